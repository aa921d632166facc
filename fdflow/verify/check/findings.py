"""What a formula check finds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from fdflow.model.fluid import Array
from fdflow.model.presentation import Presented, data_frame
from fdflow.model.problem import Problem
from fdflow.verify.check.validity import Validity

if TYPE_CHECKING:
    from pandas import DataFrame

Verdict = Literal["confirmed", "refuted", "inconclusive"]


@dataclass(frozen=True)
class CheckPoint:
    """The formula beside the converged value at one sample; of several points, at the worst.

    Attributes
    ----------
    inputs : dict of str to float
        The inputs that differ from the case, by dotted name, in SI.
    expected, predicted : float
        The converged value of the left side, and the formula's, in SI.
    relative_error : float
        (predicted - expected)/|expected|. A profile's or a history's is relative to its peak.
    bound : float
        The absolute difference that the solver's error and round-off could explain.
    position : float or None
        For a profile, where the error is largest, in m.
    profile : numpy.ndarray or None
        For a profile, three rows: the positions, the converged values and the formula's.
    time : float or None
        For a flow in time, when the error is largest, in s. `profile` is at that time.
    history : numpy.ndarray or None
        For such a flow, three rows: the times, and both values; of a profile, at `position`.

    Examples
    --------
    >>> import fdflow
    >>> oil = fdflow.Newtonian(viscosity=1)
    >>> case = fdflow.Problem(fdflow.Pipe(radius=1), oil, {"pressure_gradient": -8})
    >>> point = fdflow.check(case, "V = G*R^2/(4*mu)", samples=0).case
    >>> round(point.predicted, 6), round(point.expected, 6)
    (2.0, 1.0)
    """

    inputs: dict[str, float]
    expected: float
    predicted: float
    relative_error: float
    bound: float
    position: float | None
    profile: Array | None
    time: float | None = None
    history: Array | None = None

    def to_dict(self) -> dict[str, object]:
        """The attributes but the two arrays, as plain values for JSON."""
        return {k: value for k, value in vars(self).items() if k not in ("profile", "history")}


@dataclass(frozen=True, repr=False)
class FormulaCheck(Presented):
    """The verdict on a formula, with its evidence. It is true only if the formula is confirmed.

    `print` gives the command's report, `plot` its figure, and `to_dataframe` each sample.

    Attributes
    ----------
    verdict : {"confirmed", "refuted", "inconclusive"}
    reason : str
        Why, in a sentence.
    problem : Problem
        The case.
    formula, result, unit : str
        The formula as text, what it predicts, and the SI unit of that.
    max_relative_error : float
        The magnitude of the error at `worst`.
    tolerance : float or None
        The relative error that was allowed; None if the error bound was the measure.
    samples : int
        The number of comparisons, the case among them.
    errors : tuple of float
        The signed relative error of each, with the case first.
    points : tuple of CheckPoint
        Each comparison, with the case first. Only `case` and `worst` keep their profiles.
    case, worst : CheckPoint
        The comparison at the case, and the one with the largest error.
    skipped : dict of str to int
        The number of draws left out, by cause.
    factor : float or None
        The formula over the right value, where that is constant.
    breaks_with : tuple of str
        The inputs that, changed alone, spoil a formula that holds at the case.
    convention : str or None
        The definitions, ready for `let`, under which a formula that fails as it was read holds.
    hints : tuple of str
        What may explain a formula that is not confirmed.
    varied : dict of str to (float, float)
        The range that each input covered, in SI.
    legend : dict of str to str
        What each symbol meant, by the word that was typed.
    symbols : dict of str to str
        The legend, with each symbol under its usual plain name too, such as "mu" for μ.
    validity : Validity or None
        The scan that `against` asked for.
    seed : int
        The seed of the samples.
    warnings : tuple of str
        What was assumed, and what was not tried.

    Examples
    --------
    >>> import fdflow
    >>> oil = fdflow.Newtonian(viscosity=1, density=1)
    >>> case = fdflow.Problem(fdflow.Pipe(radius=1), oil, {"pressure_gradient": -8})
    >>> found = fdflow.check(case, "f = 16/Re", samples=4)
    >>> bool(found), found.verdict, found.convention
    (False, 'inconclusive', 'f = fanning_friction_factor')
    """

    _topic = "check"

    problem: Problem
    formula: str
    result: str
    unit: str
    verdict: Verdict
    reason: str
    max_relative_error: float
    tolerance: float | None
    samples: int
    errors: tuple[float, ...]
    skipped: dict[str, int]
    case: CheckPoint
    worst: CheckPoint
    factor: float | None
    breaks_with: tuple[str, ...]
    varied: dict[str, tuple[float, float]]
    symbols: dict[str, str]
    validity: Validity | None
    seed: int
    warnings: tuple[str, ...]
    legend: dict[str, str] = field(default_factory=dict)
    convention: str | None = None
    hints: tuple[str, ...] = ()
    points: tuple[CheckPoint, ...] = ()

    def __bool__(self) -> bool:
        return self.verdict == "confirmed"

    def __repr__(self) -> str:
        shown = ["formula", "verdict", "reason", "max_relative_error"]
        shown += [name for name in ("hints", "warnings") if getattr(self, name)]
        return f"FormulaCheck({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def to_dict(self) -> dict[str, object]:
        """What ``--json`` prints: all but `problem`, `errors` and `points`, as plain values."""
        left_out = ("problem", "errors", "points")
        return {name: value for name, value in vars(self).items() if name not in left_out} | {
            "case": self.case.to_dict(),
            "worst": self.worst.to_dict(),
            "validity": self.validity.to_dict() if self.validity else None,
        }

    def to_dataframe(self) -> "DataFrame":
        """A row for each comparison, with the case first.

        Returns
        -------
        pandas.DataFrame
            The inputs that were varied (NaN in the case's row), then any `time` and `position`,
            `expected`, `predicted`, `bound` and `relative_error`, in SI. The units are in
            ``attrs["units"]``.

        Raises
        ------
        FdflowError
            If pandas is not installed.
        """
        if not self.points:  # An older saved run has only the errors.
            return data_frame({"relative_error": self.errors})
        columns = {
            path: [point.inputs.get(path, float("nan")) for point in self.points]
            for path in self.varied
        }
        names = ["expected", "predicted", "bound", "relative_error"]
        if self.case.position is not None:
            names.insert(0, "position")
        if self.case.time is not None:
            names.insert(0, "time")
        columns |= {name: [getattr(point, name) for point in self.points] for name in names}
        units = {path: key.unit or "" for path, key in self.problem._number_keys().items()}
        units |= dict.fromkeys(("expected", "predicted", "bound"), self.unit)
        return data_frame(columns, units | {"G": "Pa/m", "position": "m", "time": "s"})
