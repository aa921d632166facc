"""The answer to one laminar case, converged to its tolerance."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Result
from fdflow.solver.cautions import cautions
from fdflow.solver.jit import RecordArray, unpack
from fdflow.solver.results import NAMES, LaminarResults
from fdflow.solver.rheology.compiled_law import CompiledLaw
from fdflow.solver.stress_integral.field import Field, converged_profile
from fdflow.solver.stress_integral.gap import Gap
from fdflow.solver.stress_integral.moments import velocity_moments
from fdflow.solver.summary import DRIVE, NO_FLOW, Summary

PROFILE_CELLS = 128


class LaminarAnswer(LaminarResults):
    """An `Answer` that works out each result, and the profile, on first use."""

    method = "stress_integral"

    def __init__(
        self,
        problem: Problem,
        gap: Gap,
        outcomes: RecordArray,
        workspace: RecordArray,
        rtol: float | None,
    ) -> None:
        self.problem, self.law, self.summary = problem, gap.law, unpack(Summary, outcomes)
        self.gap, self.outcomes, self.workspace, self.rtol = gap, outcomes, workspace, rtol
        self._known: dict[str, Result | None] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return _revive, (self.problem, self.law, self.outcomes, self.workspace, self.rtol)

    @property
    def width(self) -> float:
        return self.gap.width

    @property
    def status(self) -> str:
        return "no_flow" if self.at_rest() else "converged"

    @property
    def iterations(self) -> int:
        return self.summary.iterations

    @property
    def cells(self) -> int:
        return self.summary.cells

    @property
    def history(self) -> Sequence[float]:
        return self.workspace["history"][0, : self.iterations].tolist()

    @property
    def warnings(self) -> Sequence[str]:
        return list(cautions(self))

    @cached_property
    def field(self) -> Field:
        return Field(self.gap, self.law, self.outcomes)

    def names(self) -> Sequence[str]:
        return [name for name in NAMES[type(self.problem.geometry)] if self.result(name)]

    def result(self, name: str) -> Result | None:
        known = self._known
        if name in known:
            return known[name]
        if name not in NAMES[type(self.problem.geometry)]:
            return None
        found = self.as_given(name) if name in self.problem.given else getattr(self, name)()
        if found is None:
            return None
        if name == "plugs":
            return found.value, float(found.error)
        value, error = float(found.value), float(found.error)
        # A friction factor, say, has no value where the flow rate is zero.
        known[name] = result = (value + 0.0, error) if math.isfinite(value + error) else None
        return result

    def gradient(self) -> Bounded:
        if self.gap.given == DRIVE:
            return super().gradient()
        return Bounded(self.summary.drive, self.summary.drive_error) / self.gap.width

    def flow_rate(self) -> Bounded:
        """The commonest result, with its factor worked out once for the problem."""
        return Bounded(self.summary.mean, self.summary.mean_error) * self.gap.flow_scale

    def plugs(self) -> Bounded:
        return self.field.plugs()

    def max_velocity_position(self) -> Bounded | None:
        if self.summary.status == NO_FLOW:
            return None
        return self.field.peak_position(self.max_velocity().value)

    def momentum_factor(self) -> Bounded | None:
        return self._shape_factor(2)

    def kinetic_energy_factor(self) -> Bounded | None:
        return self._shape_factor(3)

    @cached_property
    def _moments(self) -> tuple[Bounded, Bounded]:
        return velocity_moments(self.field)

    def _shape_factor(self, power: int) -> Bounded | None:
        """mean(u^power)/mean(u)^power"""
        peak = abs(self.max_velocity().value)
        if not peak:
            return None
        factor, mean = self._moments[power - 2], self.mean_velocity() / peak
        for _ in range(power):
            factor = factor / mean
        return factor

    def profile(self, positions: Array | None) -> Profile:
        if positions is None:
            positions = np.unique(self.field.fitted_nodes(PROFILE_CELLS))
        return converged_profile(self.gap, self.law, self.outcomes, positions)


def _revive(
    problem: Problem, law: CompiledLaw, outcomes: RecordArray, workspace: RecordArray, rtol: float
) -> LaminarAnswer:
    gap = Gap(problem)
    gap.law = law
    return LaminarAnswer(problem, gap, outcomes, workspace, rtol)
