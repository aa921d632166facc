"""Two methods, one answer: finite differences, confirmed by the stress integral.

Each bound is widened to cover the distance to the other method's value, plus that value's own
bound. So it holds if either method's does.
"""

import contextlib
import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Result
from fdflow.solver.answer import SteadyAnswer
from fdflow.solver.finite_difference.answer import RefinedAnswer, distance_between
from fdflow.solver.finite_difference.domain import ROTATING, Section
from fdflow.solver.finite_difference.extrapolation import relative_bounds
from fdflow.solver.finite_difference.kernel import REFINE
from fdflow.solver.finite_difference.setup import Lagging, put_back, setup_of, take_workspace
from fdflow.solver.finite_difference.solve import unconfirmed_answer
from fdflow.solver.jit import RecordArray, Records, direct, entry, inner, unpack, zeros
from fdflow.solver.rheology.compiled_law import CompiledLaw
from fdflow.solver.stress_integral.answer import LaminarAnswer
from fdflow.solver.stress_integral.error_bounds import Outcome
from fdflow.solver.stress_integral.gap import gap_of
from fdflow.solver.stress_integral.newton import Workspace as Search
from fdflow.solver.stress_integral.solve import converged_answer
from fdflow.solver.summary import CANCELLED, CONVERGED, NO_FLOW, STALLED, Summary

AGREED, TOO_WIDE, DISAGREED, UNSOLVED = range(4)
# These do not follow from the summary, so each is compared by itself.
OF_THE_PROFILE = ("plugs", "max_velocity_position", "momentum_factor", "kinetic_energy_factor")
DISAGREEMENT = (
    "finite differences and the stress integral differ in {} by more than their two error bounds. "
    "Unless the law has a spike narrower than their grids, that is a fault in fdflow: please "
    "report this case"
)
UNCONFIRMED = "the stress integral stalled, so no second method confirms this answer"

_idle_records: list[tuple[RecordArray, RecordArray]] = []


def confirmed_answer(
    problem: Problem, rtol: float, lagging: Lagging | None = None, enough: float | None = None
) -> SteadyAnswer:
    """The finite-difference answer if it meets `rtol` (or `enough`); else the other method's."""
    try:
        verdict, answer = _by_both(problem, rtol, lagging, enough or rtol)
    except NotConvergedError as failure:
        return _unconfirmed(problem, rtol, lagging, failure)
    if verdict == AGREED:
        return answer
    if verdict == UNSOLVED:
        if lagging is not None and answer.summary.status >= STALLED:
            raise lagging.failure(answer.history, answer.summary.status == STALLED)
        return answer.integral
    # Two bounds that each meet rtol may add up to more.
    with contextlib.suppress(NotConvergedError):
        second, closer = _by_both(problem, rtol / 8, lagging, enough or rtol)
        if second == AGREED:
            closer.rtol = rtol
            if verdict == DISAGREED:
                closer.disputed = ("the results on a coarser grid",)
            return closer
        verdict = DISAGREED if second == DISAGREED else verdict
    if verdict == DISAGREED:
        raise NotConvergedError(DISAGREEMENT.format("the main results"))
    return answer.integral


def _by_both(
    problem: Problem, rtol: float, lagging: Lagging | None, enough: float
) -> tuple[int, "ConfirmedAnswer"]:
    """The verdict of `compare`, and the answer. It raises if the stress integral fails.

    This was profiled: with a built-in law, no record is made that the answer does not keep.
    """
    try:
        records = _idle_records.pop()
    except IndexError:
        records = zeros(Outcome), zeros(Search)
    gap, integral, outcomes = gap_of(problem), None, records[0]
    is_built_in = gap.checked and type(gap.law) is CompiledLaw
    if not (is_built_in and gap.solve_into(outcomes, records[1], rtol) <= CANCELLED):
        integral = converged_answer(problem, rtol)
        gap, outcomes = integral.gap, integral.outcomes
    setup, work = setup_of(problem, [gap.law]), take_workspace()
    summaries = setup.run(REFINE, work, lagging, rtol)
    verdict = compare(setup.sections, summaries, outcomes, float(enough))
    answer = ConfirmedAnswer(setup, unpack(Summary, summaries), rtol, lagging)
    put_back(work)
    _idle_records.append(records)
    if integral is not None:
        answer.integral = integral
    return verdict, answer


def _unconfirmed(
    problem: Problem, rtol: float, lagging: Lagging | None, failure: NotConvergedError
) -> SteadyAnswer:
    """Finite differences alone, where the stress integral has stalled with no value at all."""
    if failure.reached or not failure.history:
        raise failure
    try:
        answer = unconfirmed_answer(problem, rtol, lagging)
    except NotConvergedError:
        raise failure from None
    answer.notes = (UNCONFIRMED,)
    return answer


@direct
@entry
def compare(
    sections: Records[Section], summaries: Records[Summary], outcomes: Records[Outcome], rtol: float
) -> int:
    """Widen the bounds of the finite-difference summary, and judge what comes of it."""
    section, ours, other = sections[0], summaries[0], outcomes[0].summary
    if ours.cells == 0 or (ours.status == NO_FLOW) != (other.status == NO_FLOW):
        return UNSOLVED
    stress = max(abs(ours.stress_0), abs(ours.stress_1))
    if not relative_bounds(section, ours, stress)[1] <= rtol:
        return UNSOLVED
    ours.drive_error, apart = _cover(
        ours.drive, ours.drive_error, other.drive, other.drive_error, False
    )
    ours.stress_0_error, apart = _cover(
        abs(ours.stress_0), ours.stress_0_error, abs(other.stress_0), other.stress_0_error, apart
    )
    ours.stress_1_error, apart = _cover(
        abs(ours.stress_1), ours.stress_1_error, abs(other.stress_1), other.stress_1_error, apart
    )
    if section.power != ROTATING:
        ours.mean_error, apart = _cover(
            ours.mean, ours.mean_error, other.mean, other.mean_error, apart
        )
        peak = max(abs(other.peak), abs(section.lower.velocity), abs(section.upper.velocity))
        error = max(abs(other.peak) + other.peak_error - peak, 0.0)
        ours.peak_error, apart = _cover(abs(ours.peak), ours.peak_error, peak, error, apart)
    if apart:
        return DISAGREED
    worst, gross = relative_bounds(section, ours, stress)
    if worst <= 0.99 * rtol:
        ours.status = NO_FLOW if other.status == NO_FLOW else CONVERGED
        return AGREED
    if other.status == CANCELLED and gross <= 0.99 * rtol:
        ours.status = CANCELLED
        return AGREED
    return TOO_WIDE


@inner
def _cover(
    value: float, bound: float, other: float, other_bound: float, apart: bool
) -> tuple[float, bool]:
    """The widened bound, and whether this or an earlier pair is further apart than its bounds."""
    distance = abs(value - other)
    rounding = 4 * EPS * abs(value)
    return max(
        bound, distance + other_bound
    ), apart or not distance <= bound + other_bound + rounding


class ConfirmedAnswer(RefinedAnswer):
    disputed: tuple[str, ...] = ()

    @functools.cached_property
    def integral(self) -> LaminarAnswer:
        """The other method's answer. Solving again costs less than keeping it."""
        return converged_answer(self.problem, self._refined_to)

    @property
    def warnings(self) -> Sequence[str]:
        return [*super().warnings, *map(DISAGREEMENT.format, self.disputed)]

    def result(self, name: str) -> Result | None:
        if name == "flow_rate" and self.setup.finds_flow:
            # The commonest result. The usual route to it takes a tenth as long as the solve.
            summary, scale = self.summary, self.setup.flow_scale
            value = summary.mean * scale + 0.0
            error = summary.mean_error * scale + 4 * EPS * abs(value)
            if math.isfinite(value + error):
                return value, error
        return super().result(name)

    def _work_out(self, name: str) -> Result | None:
        if name not in OF_THE_PROFILE:
            return super()._work_out(name)
        other = self.integral.result(name)
        try:
            own = super()._work_out(name)
        except NotConvergedError:
            return other
        if own is None or other is None:
            return other
        distance = distance_between(own[0], other[0])
        if name != "max_velocity_position" and distance > own[1] + other[1]:
            self._dispute(name)
        return own[0], max(own[1], (distance + other[1]) * (1 + 4 * EPS))

    def profile_at(self, positions: Array) -> Profile:
        other = self.integral.profile_at(positions)
        try:
            own = super().profile_at(positions)
        except NotConvergedError:
            return other
        distance = np.abs(own.velocity - other.velocity)
        if (distance > own.velocity_error + other.velocity_error).any():
            self._dispute("the profile")
        return own._replace(
            velocity_error=np.maximum(own.velocity_error, distance + other.velocity_error)
        )

    def stress_error(self, profile: Profile) -> Array:
        other = self.integral.profile_at(profile.position)
        return np.abs(profile.stress - other.stress) + self.integral.stress_error(other)

    def kinks(self) -> set[float]:
        try:
            return super().kinks()
        except NotConvergedError:
            return self.integral.kinks()

    def _dispute(self, subject: str) -> None:
        """The warnings may have been read by now, so Python's own warning goes out too."""
        if subject not in self.disputed:
            self.disputed += (subject,)
            warnings.warn(DISAGREEMENT.format(subject), RuntimeWarning, stacklevel=2)
