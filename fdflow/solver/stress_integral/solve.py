"""Solving one laminar case to a tolerance, and deciding whether that has succeeded."""

import numpy as np
from numpy.typing import NDArray

from fdflow.model.errors import FdflowError, NoSolutionError
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.answer import PEAK_IS_HIDDEN, STRESS_IS_EXCEEDED, bad_law, not_converged
from fdflow.solver.jit import RecordArray, columns, unpack
from fdflow.solver.rheology.survey import first_fault
from fdflow.solver.stress_integral.answer import LaminarAnswer
from fdflow.solver.stress_integral.gap import Gap, gap_of
from fdflow.solver.stress_integral.zones import Case
from fdflow.solver.summary import (
    BAD_LAW,
    CANCELLED,
    NOT_REACHED,
    PEAK,
    STALLED,
    TOO_HIGH,
    WALL_STRESS,
    Summary,
)

SCAN_POINTS = 600


def solve_laminar(problem: Problem, rtol: float = 1e-8) -> Solution:
    """A pipe, channel, annulus, film or pair of cylinders, with no unknown, to `rtol`."""
    return Solution(problem, converged_answer(problem, rtol))


def converged_answer(problem: Problem, rtol: float) -> LaminarAnswer:
    gap = gap_of(problem)
    if gap.checked:
        outcomes, workspace, status = gap.solve(rtol)
        if status <= CANCELLED:
            return LaminarAnswer(problem, gap, outcomes, workspace, rtol)
    return _careful_answer(problem, gap, rtol)


def confirmed_solve(gap: Gap, rtol: float) -> tuple[RecordArray, RecordArray]:
    """Solve; and again in Python, if a compiled function differs from it over the flow's range."""
    outcomes, workspace, _ = gap.solve(rtol)
    summary = columns(Summary, outcomes["summary"])
    law = gap.law.confirm(np.where(summary.status <= NOT_REACHED, _wall_stress(summary), np.inf))
    if law is gap.law:
        return outcomes, workspace
    gap.law = law
    return confirmed_solve(gap, rtol)


def doubtful_rows(gap: Gap, outcomes: RecordArray, points: int) -> NDArray[np.bool_]:
    """Which converged rows rest on a law that does not rise, or do not meet their given value."""
    case, summary = columns(Case, gap.cases), columns(Summary, outcomes["summary"])
    stress, error = _wall_stress(summary), summary.stress_0_error + summary.stress_1_error
    too_stressed = (case.given == WALL_STRESS) & (stress - abs(case.target) > 2 * error)
    rises = gap.law.rises(stress, points, outcomes["wall_argument"])
    return ~rises | too_stressed | _peak_is_hidden(case)


def _wall_stress(summary: Summary) -> Array:
    return np.maximum(abs(summary.stress_0), abs(summary.stress_1))


def _peak_is_hidden(case: Case) -> NDArray[np.bool_]:
    """Where a given max_velocity is no faster than a wall."""
    wall = np.maximum(abs(case.velocity_0), abs(case.velocity_1))
    return (case.given == PEAK) & (wall > 0) & (abs(case.target) <= wall * (1 + 1e-15))


def _careful_answer(problem: Problem, gap: Gap, rtol: float) -> LaminarAnswer:
    """Solve and check the answer; or solve again below a fault in the law; or raise."""
    if _peak_is_hidden(unpack(Case, gap.cases)):
        raise NoSolutionError(PEAK_IS_HIDDEN)
    answer = LaminarAnswer(problem, gap, *confirmed_solve(gap, rtol), rtol)
    status = answer.summary.status
    if status <= CANCELLED and not doubtful_rows(gap, answer.outcomes, SCAN_POINTS)[0]:
        gap.checked = True
        return answer
    fault = first_fault(problem.fluid)
    if fault and 0 < fault.limit < gap.law.fields.limit:
        gap.law = gap.law.changed(limit=fault.limit)
        return _careful_answer(problem, gap, rtol)
    if fault and (status in (BAD_LAW, TOO_HIGH, STALLED) or fault.limit == 0):
        raise bad_law(fault)
    raise _failure(answer, rtol)


def _failure(answer: LaminarAnswer, rtol: float) -> FdflowError:
    status = answer.summary.status
    if status <= CANCELLED and answer.given == WALL_STRESS:
        return NoSolutionError(STRESS_IS_EXCEEDED)
    if status <= CANCELLED or status == BAD_LAW:
        return bad_law(None)
    return not_converged(answer, rtol)
