"""The errors that fdflow raises."""

from collections.abc import Iterable, Mapping

from fdflow.model.spelling import intended


class FdflowError(Exception):
    """The base of every error that fdflow raises on purpose.

    Examples
    --------
    >>> import fdflow
    >>> try:
    ...     fdflow.Pipe(diameter=0)
    ... except fdflow.FdflowError as error:
    ...     print(error)
    diameter: must be above zero, not 0
    """


class InputError(FdflowError, ValueError):
    """Bad input. It is a `ValueError` too, and the command line exits with 2.

    Parameters
    ----------
    message : str
        What is wrong, and the remedy.
    key : str, optional
        The key or keyword at fault, by its dotted name.
    file : str, optional
        The file that holds it.

    Attributes
    ----------
    message, key, file
        As given.

    Examples
    --------
    >>> import fdflow
    >>> try:
    ...     fdflow.Pipe(diameter="2 s")
    ... except fdflow.InputError as error:
    ...     print(error.key)
    diameter
    """

    def __init__(self, message: str, key: str | None = None, file: str | None = None) -> None:
        super().__init__(message, key, file)
        self.message, self.key, self.file = message, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)

    def within(self, table: str | None = None, file: object = None) -> "InputError":
        """The same error, placed in a table of a file."""
        key = ".".join(part for part in (table, self.key) if part) or None
        return InputError(self.message, key, self.file or (str(file) if file else None))


class NotConvergedError(FdflowError):
    """The tolerance was not met. The command line exits with 3.

    Parameters
    ----------
    message : str
        What was reached, and what to try.
    reached : mapping, optional
        Any results that were found: a (value, error bound) pair in SI for each name.
    history : iterable of float, optional
        The residual of each iteration.

    Attributes
    ----------
    reached : dict
    history : tuple of float

    Examples
    --------
    >>> error = NotConvergedError("rtol is out of reach", {"flow_rate": (2.5e-3, 1e-9)})
    >>> value, bound = error.reached["flow_rate"]
    >>> bound
    1e-09
    """

    def __init__(
        self,
        message: str,
        reached: Mapping[str, tuple[float, float]] | None = None,
        history: Iterable[float] = (),
    ) -> None:
        super().__init__(message)
        self.reached = dict(reached or {})
        self.history = tuple(history)


class NoSolutionError(FdflowError):
    """The problem has no solution, or more than one. The message says why.

    The command line exits with 3.

    Examples
    --------
    No viscosity makes a steel ball rise in oil:

    >>> import fdflow
    >>> ball = fdflow.Sphere(diameter="2 mm", density=7800)
    >>> oil = fdflow.Newtonian(viscosity="?", density=900)
    >>> try:
    ...     fdflow.solve(fdflow.Problem(ball, oil, {"velocity": "-1 cm/s"}))
    ... except fdflow.NoSolutionError:
    ...     print("no solution")
    no solution
    """


class AccuracyNote(str):
    """A warning on how well a solver met its `rtol`, and not on the flow.

    A study that picks its own `rtol`, and reports the bound that it got, leaves these out.
    """


def failure_status(error: Exception) -> str:
    """The `status` that stands in place of an answer."""
    if isinstance(error, InputError):
        return "bad_input"
    return "no_solution" if isinstance(error, NoSolutionError) else "not_converged"


def suggest(word: object, choices: Iterable[str]) -> str:
    """A remedy for an unknown word: the choice that it misspells, or else all of them."""
    names = list(dict.fromkeys(choices))
    if meant := intended(word, names):
        return f"did you mean '{meant}'?"
    return "use one of: " + ", ".join(names)
