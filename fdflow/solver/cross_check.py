"""Two methods, one answer: finite differences, confirmed by the stress integral.

Each bound is widened to cover the distance to the other method's value, plus that value's own
bound. So it holds if either method's does.
"""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Result
from fdflow.solver.answer import SteadyAnswer
from fdflow.solver.finite_difference.answer import RefinedAnswer, distance_between
from fdflow.solver.finite_difference.domain import ROTATING, Section
from fdflow.solver.finite_difference.extrapolation import relative_bounds
from fdflow.solver.finite_difference.setup import Lagging, Setup, setup_of
from fdflow.solver.jit import RecordArray, Records, direct, entry, inner
from fdflow.solver.stress_integral.answer import LaminarAnswer
from fdflow.solver.stress_integral.error_bounds import Outcome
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


def confirmed_answer(
    problem: Problem, rtol: float, lagging: Lagging | None = None, enough: float | None = None
) -> SteadyAnswer:
    """The finite-difference answer if it meets `rtol` (or `enough`); else the other method's."""
    integral = converged_answer(problem, rtol)
    setup = setup_of(problem, [integral.law])
    summaries = setup.refine(rtol, lagging)
    verdict = compare(setup.sections, summaries, integral.outcomes, float(enough or rtol))
    if verdict == AGREED:
        return ConfirmedAnswer(setup, summaries, rtol, lagging, integral)
    if verdict == UNSOLVED:
        if lagging is not None and summaries["status"][0] >= STALLED:
            history = RefinedAnswer(setup, summaries, rtol, lagging).history
            raise lagging.failure(history, summaries["status"][0] == STALLED)
        return integral
    # Two bounds that each meet rtol may add up to more.
    with contextlib.suppress(NotConvergedError):
        closer = converged_answer(problem, rtol / 8)
        summaries = setup.refine(rtol / 8, lagging)
        second = compare(setup.sections, summaries, closer.outcomes, float(enough or rtol))
        if second == AGREED:
            answer = ConfirmedAnswer(setup, summaries, rtol / 8, lagging, closer)
            answer.rtol = rtol
            if verdict == DISAGREED:
                answer.disputed.append("the results on a coarser grid")
            return answer
        verdict = DISAGREED if second == DISAGREED else verdict
    if verdict == DISAGREED:
        raise NotConvergedError(DISAGREEMENT.format("the main results"))
    return integral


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
    def __init__(
        self,
        setup: Setup,
        summaries: RecordArray,
        rtol: float,
        lagging: Lagging | None,
        integral: LaminarAnswer,
    ) -> None:
        super().__init__(setup, summaries, rtol, lagging)
        self.integral = integral
        self.disputed: list[str] = []

    @property
    def warnings(self) -> Sequence[str]:
        return [*super().warnings, *map(DISAGREEMENT.format, self.disputed)]

    def flow_rate(self) -> Bounded:
        """The commonest result, with its factor worked out once for the problem."""
        return Bounded(self.summary.mean, self.summary.mean_error) * self.integral.gap.flow_scale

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
            self.disputed.append(subject)
            warnings.warn(DISAGREEMENT.format(subject), RuntimeWarning, stacklevel=2)
