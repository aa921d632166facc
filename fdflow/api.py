"""`solve`: checks the options once, and sends each kind of problem to the code that answers it."""

import functools
import importlib
import os
from collections.abc import Callable, Mapping, Sequence

from fdflow.model.asked import as_asked
from fdflow.model.errors import InputError, suggest
from fdflow.model.geometry import Conduit, Cylinders, Sphere
from fdflow.model.keys import Range, checked_number
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.solution import Answer, Solution
from fdflow.model.units.conversion import Numbers
from fdflow.solver.cross_check import confirmed_answer
from fdflow.solver.finite_difference.setup import Lagging
from fdflow.solver.positions import GridChoice
from fdflow.solver.steady import grid_answer, refined_answer
from fdflow.solver.stress_integral.solve import converged_answer

# What stands for a case: itself, a dict laid out like a case file, or that file's path.
Case = Problem | Network | Mapping[str, object] | str | os.PathLike[str]

DEFAULT_RTOL, DEFAULT_RTOL_IN_TIME = 1e-8, 1e-6
METHODS = ("picard", "picard_lagged", "stress_integral")
RTOL_RANGE = Range("from 1e-14 to 0.1", 1e-14, 0.1)
FITTED = "fitted"


class _Unset(float):
    """A default that can be told from the same number given by a caller."""


UNSET_RTOL: float = _Unset(DEFAULT_RTOL)

# By `kind_of` a problem. Each is imported on first use, as most need SciPy.
_SOLVERS = {
    "laminar": ("fdflow.api", "_by_faster_method"),
    "turbulent": ("fdflow.engineering.turbulent", "solve_turbulent"),
    "mixing_length": ("fdflow.engineering.mixing_length", "solve_mixing_length"),
    "device": ("fdflow.engineering.devices", "solve_device"),
    "sphere": ("fdflow.engineering.sphere", "solve_sphere"),
    "network": ("fdflow.engineering.network.solve", "solve_network"),
}


def solve(
    problem: Case,
    *,
    rtol: float = UNSET_RTOL,
    cells: int | None = None,
    grid: GridChoice = FITTED,
    method: str = "picard",
    relaxation: float | None = None,
    anderson: int | None = None,
    max_iterations: int | None = None,
    at: Numbers | None = None,
    units: str | Sequence[str] | None = None,
) -> Solution:
    """Solve a flow, with a bound on the error of each result.

    Laminar flow obeys (1/x^m) d(x^m τ)/dx = -G. By default it is solved by finite differences, on
    grids that are fitted to the flow and refined, and confirmed by the stress integral. With
    [time], ρ ∂u/∂t joins the equation, and each result is an array over `Solution.times`.

    Parameters
    ----------
    problem : Problem, Network, dict or path
        The case. A dict is laid out like a case file.
    rtol : float
        The relative error allowed in the flow rate, the peak velocity, the pressure gradient and
        the wall stress, from 1e-14 to 0.1. With [time] the default is 1e-6, of each result's
        largest magnitude, and a warning says what was reached if it is out of reach.
    cells : int, optional
        Solve on one grid of this many cells, and report that grid's error.
    grid : str or array_like
        "fitted", "uniform" or "stretched"; or the nodes' positions, in m or with units.
    method : str
        "picard" is Picard iteration on the stress, accelerated by Newton steps. "picard_lagged"
        lags the viscosity on the shear rate, as CFD codes do. "stress_integral" is the second
        method alone: the fastest, for steady flow of one fluid with no slip.
    relaxation, anderson, max_iterations : optional
        For "picard_lagged" only: the share of each step to take (1), how many earlier steps
        Anderson's acceleration mixes in (5; 0 for none), and the most steps on a grid (20,000).
    at : float, str, Pint quantity, or an array of them, optional
        Radii or heights at which to report the profile, as `Solution.at`. Bare numbers are in m.
    units : str or sequence of str, optional
        Such as "gpm,psi,in". It changes only what ``print`` shows.

    Returns
    -------
    Solution
        Its results are attributes in SI, and `error` holds their bounds.

    Raises
    ------
    InputError
        If the case or an option is at fault.
    NotConvergedError
        If `rtol` is out of reach. It holds what was reached.
    NoSolutionError
        If no flow, or more than one, has the given values.

    Examples
    --------
    >>> import fdflow
    >>> paste = fdflow.Bingham(yield_stress=1, plastic_viscosity=1)
    >>> problem = fdflow.Problem(fdflow.Pipe(radius=1), paste, {"pressure_gradient": -4})
    >>> solution = fdflow.solve(problem)
    >>> round(solution.max_velocity, 8), solution.method
    (0.25, 'picard')
    """
    is_unset = rtol is UNSET_RTOL
    rtol = DEFAULT_RTOL if is_unset else checked_number("rtol", rtol, RTOL_RANGE)
    lagging = None
    if method != "picard" or not (relaxation is anderson is max_iterations is None):
        lagging = checked_method(method, rtol, relaxation, anderson, max_iterations)
    if type(problem) is not Problem:
        problem = as_problem(problem)
    by_default = method == "picard" and cells is None and grid is FITTED
    if by_default and type(problem) is Problem and problem._is_plain_conduit:
        # The commonest case, whose solve is so short that sorting it out would add a tenth.
        solution = Solution(problem, confirmed_answer(problem, rtol))
    else:
        rtol = default_rtol(problem) if is_unset else rtol
        solution = _solve(problem, rtol, cells, grid, method, lagging)
    return solution if at is None and units is None else as_asked(solution, at, units)


def default_rtol(problem: Problem | Network) -> float:
    in_time = isinstance(problem, Problem) and problem.time is not None
    return DEFAULT_RTOL_IN_TIME if in_time else DEFAULT_RTOL


def solve_quickly(problem: Problem | Network, rtol: float) -> Solution:
    """For studies of many cases: by the stress integral alone, where it applies."""
    if isinstance(problem, Problem) and problem.time is not None and problem.unknown is None:
        return _in_time(problem, rtol, shows_progress=False)
    plain = isinstance(problem, Network) or problem.is_plain
    return _solve(problem, rtol, None, FITTED, "stress_integral" if plain else "picard", None)


def checked_method(
    method: str,
    rtol: float,
    relaxation: float | None,
    anderson: int | None,
    max_iterations: int | None,
) -> Lagging | None:
    """The settings of the lagged method, if that is the one."""
    if method not in METHODS:
        raise InputError(f"unknown method; {suggest(method, METHODS)}", "method")
    if method == "picard_lagged":
        return Lagging(
            max(rtol / 100, 1e-13),
            Lagging.relaxation if relaxation is None else relaxation,
            Lagging.anderson if anderson is None else anderson,
            Lagging.max_iterations if max_iterations is None else max_iterations,
        )
    options = {"relaxation": relaxation, "anderson": anderson, "max_iterations": max_iterations}
    for name, value in options.items():
        if value is not None:
            raise InputError('applies only to `method="picard_lagged"`', name)
    return None


def _solve(
    problem: Problem | Network,
    rtol: float,
    cells: int | None,
    grid: GridChoice,
    method: str,
    lagging: Lagging | None,
) -> Solution:
    if isinstance(problem, Problem) and not problem.layer and problem.fluid._kinematic_only:
        from fdflow.engineering.kinematic import solve_kinematic

        return solve_kinematic(
            problem, lambda dense: _solve(dense, rtol, cells, grid, method, lagging)
        )
    refined = cells is None and type(grid) is str and grid == FITTED
    if isinstance(problem, Problem) and is_one_gap(problem):
        if problem.time is not None:
            if not refined or method != "picard":
                remedy = "leave it out, or use `fdflow converge` to see each grid's error"
                key = "method" if refined else "cells"
                raise InputError(f"flow in time picks its own grids and method; {remedy}", key)
            return _in_time(problem, rtol, shows_progress=True)
        if method == "stress_integral":
            if not refined:
                raise InputError('needs a finite-difference method, such as "picard"', "cells")
            return with_extras(problem, converged_answer(problem, rtol))
        if refined:
            return with_extras(problem, refined_answer(problem, rtol, lagging))
        return Solution(problem, grid_answer(problem, cells, grid, lagging))
    if not refined or lagging is not None:
        raise InputError(
            "a grid or a method can be chosen only for laminar flow across one gap, with no "
            '"?"; leave it out',
            "method" if refined else "cells",
        )
    if problem.unknown is not None:
        from fdflow.engineering.unknown import find_unknown

        return find_unknown(problem, rtol, _solver(kind_of(problem)))
    return _solver(kind_of(problem))(problem, rtol)


def as_problem(case: Case) -> Problem | Network:
    """A problem or a network, from itself, a case file's path, or a dict."""
    if isinstance(case, (Problem, Network)):
        return case
    if not isinstance(case, Mapping | str | os.PathLike):
        raise InputError(
            f"must be a Problem, a dict or a case file's path, not {case!r:.40}", "case"
        )
    from fdflow.io.case.load import load_case

    return load_case(case)


def is_one_gap(problem: Problem) -> bool:
    """Whether this is laminar flow across one gap, with no "?"."""
    return not problem._unknowns and kind_of(problem) == "laminar"


def kind_of(problem: Problem | Network) -> str:
    """Which solver answers a problem."""
    if isinstance(problem, Network):
        return "network"
    geometry = problem.geometry
    if isinstance(geometry, Conduit):
        return problem.regime
    if problem.regime != "laminar":
        raise InputError(f'a {geometry.kind} case must be "laminar"; remove this key', "regime")
    if isinstance(geometry, Cylinders) and geometry.bottom_clearance is None:
        return "laminar"
    return "sphere" if isinstance(geometry, Sphere) else "device"


@functools.cache
def _solver(kind: str) -> Callable[[Problem | Network, float], Solution]:
    module, name = _SOLVERS[kind]
    return getattr(importlib.import_module(module), name)


def _by_faster_method(problem: Problem, rtol: float) -> Solution:
    if problem.time is not None:
        return _in_time(problem, rtol, shows_progress=False)
    method = converged_answer if problem.is_plain else refined_answer
    return with_extras(problem, method(problem, rtol))


def _in_time(problem: Problem, rtol: float, shows_progress: bool) -> Solution:
    from fdflow.solver.finite_difference.time_stepping.solve import answer_in_time

    return Solution(problem, answer_in_time(problem, rtol, shows_progress))


def with_extras(problem: Problem, answer: Answer) -> Solution:
    """The solution, with the textbook's thin-film values where there are any."""
    if type(problem.geometry) is Cylinders and problem.is_plain:
        from fdflow.engineering.thin_film import with_thin_film

        answer = with_thin_film(problem, answer)
    return Solution(problem, answer)
