"""The reference that a study judges by."""

import numpy as np

from fdflow.api import solve_quickly
from fdflow.model.bounded import Bounded
from fdflow.model.columns import dotted_results
from fdflow.model.elastic import Elastic
from fdflow.model.errors import AccuracyNote
from fdflow.model.fluid import Fluid
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.model.tolerance import as_tight_as_possible

# What a flow in time reaches within a second or so: if it is smooth, and if it has fronts.
_TIGHTEST_IN_TIME, _TIGHTEST_WITH_FRONTS = 1e-8, 1e-5


def converged(problem: Problem, tightest: float = 1e-10) -> Solution:
    """The solution to the tightest of a few tolerances that can be met."""
    if problem.time is not None:
        # The solver in time returns what it reaches, with a note, and does not raise.
        rough = any(map(_has_fronts, problem._fluids.values()))
        limit = _TIGHTEST_WITH_FRONTS if rough else _TIGHTEST_IN_TIME
        return solve_quickly(problem, max(tightest, limit))
    return as_tight_as_possible(lambda rtol: solve_quickly(problem, rtol), tightest, 1e-4)


def _has_fronts(fluid: Fluid) -> bool:
    """Whether it may have yield surfaces that move, or shear waves that nothing damps."""
    if fluid._unknowns:
        return True
    if isinstance(fluid, Elastic):
        return fluid.relaxation_time > 0 and not fluid.solvent_viscosity
    return bool(fluid._true_yield_stress)


def peak_speed(solution: Solution) -> float:
    """Over all its times. Cylinders have no `max_velocity`, so their profiles are searched."""
    if hasattr(solution, "max_velocity"):
        return float(np.abs(solution.max_velocity).max())
    across, times = solution.profile.position, getattr(solution, "times", [None])
    return max(float(np.abs(solution.profile_at(across, t).velocity).max()) for t in times)


def results_of(solution: Solution) -> dict[str, Bounded]:
    """Each result that is a number, or in time an array; a layer's is "layers.0.flow_rate"."""
    return {
        name: _bounded(value, 0.0 if bound is None else bound)
        for name, (value, bound) in dotted_results(solution._answer)
        if name not in ("plugs", "times") and isinstance(value, int | float | list | np.ndarray)
    }


def _bounded(value: object, bound: object) -> Bounded:
    if isinstance(value, list | np.ndarray):
        return Bounded(*np.broadcast_arrays(np.array(value, float), np.array(bound, float)))
    return Bounded(value, bound)


def flow_warnings(solution: Solution) -> list[str]:
    """The warnings on the flow itself. A study reports its reference's bound for itself."""
    return [text for text in solution.warnings if not isinstance(text, AccuracyNote)]


def with_found(problem: Problem, solution: Solution | None = None) -> Problem:
    """The problem with the value found in place of any "?"."""
    if problem.unknown is None:
        return problem
    return problem.with_inputs({problem.unknown: (solution or converged(problem)).found})
