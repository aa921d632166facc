"""Solving by finite differences alone, and deciding whether that has succeeded."""

import math

import numpy as np

from fdflow.model.errors import NoSolutionError
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.answer import PEAK_IS_HIDDEN, STRESS_IS_EXCEEDED, bad_law, not_converged
from fdflow.solver.finite_difference import kernel
from fdflow.solver.finite_difference.answer import RefinedAnswer
from fdflow.solver.finite_difference.domain import Section
from fdflow.solver.finite_difference.extrapolation import relative_bounds
from fdflow.solver.finite_difference.setup import Lagging, borrowed_workspace, setup_of
from fdflow.solver.jit import unpack
from fdflow.solver.rheology.compiled_law import CompiledLaw, compile_law
from fdflow.solver.rheology.survey import first_fault
from fdflow.solver.summary import CANCELLED, NOT_REACHED, PEAK, STALLED, WALL_STRESS, Summary

SCAN_POINTS = 600


def solve_alone(problem: Problem, rtol: float = 1e-8) -> Solution:
    """With no cross-check, so that every value and bound is this method's own."""
    return Solution(problem, unconfirmed_answer(problem, rtol))


def unconfirmed_answer(
    problem: Problem, rtol: float, lagging: Lagging | None = None, enough: float | None = None
) -> RefinedAnswer:
    """The answer, if it meets `rtol`, or at least `enough`."""
    assert problem.time is None
    laws = [compile_law(stratum.fluid) for stratum in problem.strata]
    while True:
        setup = setup_of(problem, laws)
        section = unpack(Section, setup.sections)
        _refuse_hidden_peak(section)
        with borrowed_workspace() as work:
            summary = unpack(Summary, setup.run(kernel.REFINE, work, lagging, rtol))
        answer = RefinedAnswer(setup, summary, rtol, lagging)
        sound = [
            sound_law(law, stress)
            for law, stress in zip(laws, _largest_stresses(answer), strict=True)
        ]
        if sound == laws:
            break
        laws = sound
    status = answer.summary.status
    if status <= CANCELLED or (
        enough and answer.cells and _is_within(section, answer.summary, enough)
    ):
        _refuse_unmet_given(section, answer.summary)
        return answer
    if lagging is not None and status >= STALLED:
        raise lagging.failure(answer.history, status == STALLED)
    raise not_converged(answer, rtol)


def _is_within(section: Section, summary: Summary, rtol: float) -> bool:
    return relative_bounds(section, summary, 0.0)[0] <= rtol


def _largest_stresses(answer: RefinedAnswer) -> list[float]:
    """In each layer; infinite if the solve failed."""
    summary = answer.summary
    if summary.status > NOT_REACHED or not summary.cells:
        return [math.inf] * len(answer.setup.laws)
    if answer.problem.is_plain:
        return [max(abs(summary.stress_0), abs(summary.stress_1))]
    if all(law.fluid._always_rises for law in answer.setup.laws):
        return [0.0] * len(answer.setup.laws)  # Such laws need no check, so spare the profile.
    return answer.field.largest_stresses()


def sound_law(law: CompiledLaw, stress: float) -> CompiledLaw:
    """The law, if the answer can rest on it up to `stress`; else one with which to solve again.

    That is the law in Python, where compiled code differs from it, or the law up to its first dip.
    """
    confirmed = law.confirm(stress)
    if confirmed is not law or law.fluid._always_rises:
        return confirmed
    if math.isfinite(stress) and np.isfinite(law.rates(stress)) and law.rises(stress, SCAN_POINTS):
        return law
    fault = first_fault(law.fluid)
    if fault and 0 < fault.limit < law.fields.limit:
        return law.changed(limit=fault.limit)
    if fault or math.isfinite(stress):
        raise bad_law(fault)
    return law


def _refuse_hidden_peak(section: Section) -> None:
    walls = (wall for wall in (section.lower, section.upper) if not wall.slip_length)
    fastest = max((abs(wall.velocity) for wall in walls if not wall.free), default=0.0)
    if section.given == PEAK and fastest > 0 and abs(section.target) <= fastest * (1 + 1e-15):
        raise NoSolutionError(PEAK_IS_HIDDEN)


def _refuse_unmet_given(section: Section, summary: Summary) -> None:
    """The iteration meets a peak or a wall stress of one sign; one of the other may be larger."""
    stress = max(abs(summary.stress_0), 0.0 if section.upper.free else abs(summary.stress_1))
    error = summary.stress_0_error + summary.stress_1_error
    if section.given == WALL_STRESS and stress - abs(section.target) > 2 * error:
        raise NoSolutionError(STRESS_IS_EXCEEDED)
    if section.given == PEAK and abs(summary.peak) - abs(section.target) > 2 * summary.peak_error:
        raise NoSolutionError(
            "where the flow peaks at the given max_velocity, it is faster still the other way; "
            "give a larger one, or another drive"
        )
