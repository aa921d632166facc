"""`solve`: sends each kind of problem to the code that answers it."""

import functools
import importlib
import os
from collections.abc import Callable, Mapping
from typing import Any

from fdflow.model.errors import InputError, suggest
from fdflow.model.geometry import Conduit, Cylinders, Sphere
from fdflow.model.keys import Range, checked_number
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.stress_integral.solve import converged_answer

# What stands for a case: itself, a dict laid out like a case file, or that file's path.
Case = Problem | Network | Mapping[str, object] | str | os.PathLike[str]

DEFAULT_RTOL = 1e-8
METHODS = ("picard", "picard_lagged")
RTOL_RANGE = Range("from 1e-14 to 0.1", 1e-14, 0.1)
FITTED = "fitted"

# Imported on first use, as most need SciPy.
_SOLVERS = {
    "laminar": ("fdflow.api", "_solve_gap"),
    "turbulent": ("fdflow.engineering.turbulent", "solve_turbulent"),
    "mixing_length": ("fdflow.engineering.mixing_length", "solve_mixing_length"),
    "device": ("fdflow.engineering.devices", "solve_device"),
    "sphere": ("fdflow.engineering.sphere", "solve_sphere"),
    "network": ("fdflow.engineering.network.solve", "solve_network"),
}


def solve(
    problem: Any,
    *,
    rtol: float = DEFAULT_RTOL,
    cells: int | None = None,
    grid: Any = FITTED,
    method: str = "picard",
    relaxation: float | None = None,
    anderson: int | None = None,
    max_iterations: int | None = None,
) -> Solution:
    """Solve a problem (or a case file, or a dict laid out like one), or raise a `FdflowError`.

    By default the grid is refined until the flow rate, peak velocity, gradient and wall stress
    are each within `rtol` of the truth. `cells` solves one grid instead, and reports that grid's
    error. `grid` is "fitted", "uniform", "stretched", or the nodes' positions in m.

    `method="picard_lagged"` is the classic lagged viscosity. It alone takes `relaxation` (1),
    `anderson` (5 earlier steps; 0 for none) and `max_iterations` (20,000).
    """
    if rtol is not DEFAULT_RTOL:
        rtol = checked_number("rtol", rtol, RTOL_RANGE)
    refined = cells is None and type(grid) is str and grid == FITTED
    plain = relaxation is None and anderson is None and max_iterations is None
    if not (refined and plain and method == "picard"):
        options = {"relaxation": relaxation, "anderson": anderson, "max_iterations": max_iterations}
        return _solve_on_grids(as_problem(problem), rtol, refined, cells, grid, method, options)
    # The commonest case goes first: the steps below would add a tenth to its time.
    if (
        type(problem) is Problem
        and problem.regime == "laminar"
        and isinstance(problem.geometry, Conduit)
        and not problem._unknowns
    ):
        return Solution(problem, converged_answer(problem, rtol))
    problem = as_problem(problem)
    kind = kind_of(problem)
    if problem.unknown is not None:
        from fdflow.engineering.unknown import find_unknown

        return find_unknown(problem, rtol, _solver(kind))
    return _solver(kind)(problem, rtol)


def as_problem(case: Any) -> Any:
    """A problem or a network, from itself, a case file's path, or a dict."""
    if isinstance(case, (Problem, Network)):
        return case
    if not isinstance(case, Mapping | str | os.PathLike):
        raise InputError(
            f"must be a Problem, a dict or a case file's path, not {case!r:.40}", "case"
        )
    from fdflow.io.case.load import load_case

    return load_case(case)


def kind_of(problem: Any) -> str:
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
def _solver(kind: str) -> Callable[[Any, float], Solution]:
    module, name = _SOLVERS[kind]
    return getattr(importlib.import_module(module), name)


def _solve_gap(problem: Problem, rtol: float) -> Solution:
    answer = converged_answer(problem, rtol)
    if isinstance(problem.geometry, Cylinders):
        from fdflow.engineering.thin_film import with_thin_film

        return Solution(problem, with_thin_film(problem, answer))
    return Solution(problem, answer)


def _solve_on_grids(
    problem: Any, rtol: float, refined: bool, cells: Any, grid: Any, method: str, options: dict
) -> Solution:
    from fdflow.solver.lagged import Lagging
    from fdflow.solver.on_grids import refine_lagged, solve_one_grid

    if method not in METHODS:
        raise InputError(f"unknown method; {suggest(method, METHODS)}", "method")
    chosen = {name: value for name, value in options.items() if value is not None}
    if method == "picard" and chosen:
        raise InputError('applies only to method="picard_lagged"', next(iter(chosen)))
    if problem.unknown is not None or kind_of(problem) != "laminar":
        raise InputError(
            "a grid or a method can be chosen only for laminar flow across one gap, with no "
            '"?"; leave it out',
            "method" if refined else "cells",
        )
    lagging = None if method == "picard" else Lagging(max(rtol / 100, 1e-13), **chosen)
    if refined and lagging:
        return refine_lagged(problem, rtol, lagging)
    return solve_one_grid(problem, cells, grid, lagging)
