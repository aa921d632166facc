"""The answer to one laminar case, converged to its tolerance."""

from collections.abc import Sequence
from functools import cached_property

from fdflow.model.bounded import Bounded
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile
from fdflow.solver.answer import SteadyAnswer
from fdflow.solver.jit import RecordArray, unpack
from fdflow.solver.rheology.compiled_law import CompiledLaw
from fdflow.solver.stress_integral.field import Field, converged_profile
from fdflow.solver.stress_integral.gap import Gap
from fdflow.solver.stress_integral.moments import velocity_moments
from fdflow.solver.summary import DRIVE, NO_FLOW, Summary


class LaminarAnswer(SteadyAnswer):
    method = "stress_integral"
    _summary: Summary | None = None

    def __init__(
        self,
        problem: Problem,
        gap: Gap,
        outcomes: RecordArray,
        workspace: RecordArray,
        rtol: float | None,
    ) -> None:
        self.problem, self.law, self.gap = problem, gap.law, gap
        self.outcomes, self.workspace, self.rtol = outcomes, workspace, rtol
        self._known = {}

    def __reduce__(self) -> tuple[object, ...]:
        return _revive, (self.problem, self.law, self.outcomes, self.workspace, self.rtol)

    @property
    def summary(self) -> Summary:  # type: ignore[override]
        """A cross-check that agrees never reads it. `cached_property` would spend a lock on it."""
        if self._summary is None:
            self._summary = unpack(Summary, self.outcomes)
        return self._summary

    @property
    def width(self) -> float:
        return self.gap.width

    @property
    def history(self) -> Sequence[float]:
        return self.workspace["history"][0, : self.iterations].tolist()

    @cached_property
    def field(self) -> Field:
        return Field(self.gap, self.law, self.outcomes)

    def gradient(self) -> Bounded:
        if self.gap.given == DRIVE:
            return super().gradient()
        return Bounded(self.summary.drive, self.summary.drive_error) / self.gap.width

    def flow_rate(self) -> Bounded:
        """The commonest result, with its factor worked out once for the problem."""
        summary = self.summary
        return Bounded(summary.mean, summary.mean_error) * self.gap.flow_scale

    def plugs(self) -> Bounded:
        return self.field.plugs()

    def max_velocity_position(self) -> Bounded | None:
        if self.summary.status == NO_FLOW:
            return None
        return self.field.peak_position(self.max_velocity().value)

    @cached_property
    def _moments(self) -> tuple[Bounded, Bounded]:
        return velocity_moments(self.field)

    def velocity_moment(self, power: int) -> Bounded:
        return self._moments[power - 2]

    def kinks(self) -> set[float]:
        return self.field.kinks()

    def profile_at(self, positions: Array) -> Profile:
        return converged_profile(self.gap, self.law, self.outcomes, positions)


def _revive(
    problem: Problem, law: CompiledLaw, outcomes: RecordArray, workspace: RecordArray, rtol: float
) -> LaminarAnswer:
    gap = Gap(problem)
    gap.law = law
    return LaminarAnswer(problem, gap, outcomes, workspace, rtol)
