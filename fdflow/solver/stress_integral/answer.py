"""The answer to one laminar case, converged to its tolerance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.fluid import Array
from fdflow.model.solution import Profile
from fdflow.solver.cautions import cautions
from fdflow.solver.grids import fitted_nodes
from fdflow.solver.results import NAMES, LaminarResults
from fdflow.solver.stress_integral.field import Field
from fdflow.solver.stress_integral.gap import Gap
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.moments import velocity_moments
from fdflow.solver.stress_integral.profile import converged_profile

PROFILE_CELLS = 128


class LaminarAnswer(LaminarResults):
    """An `Answer` that works out each result, and the profile, on first use."""

    __slots__ = ("known", "rtol")
    method = "picard"

    def __init__(self, problem: Any, gap: Gap, out: Array, rtol: float | None) -> None:
        self.problem, self.gap, self.out, self.rtol = problem, gap, out, rtol
        self.known: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _revive, (self.problem, self.out, self.rtol, self.gap.rows[0, at.LIMIT])

    def read(self, place: int) -> Bounded:
        return Bounded(self.out.item(place), self.out.item(place + 1))

    @property
    def status(self) -> str:
        unsheared = self.out.item(at.STATUS) == at.NO_FLOW
        return "no_flow" if unsheared and self.at_rest()[0] else "converged"

    @property
    def iterations(self) -> int:
        return int(self.out.item(at.ITERATIONS))

    @property
    def cells(self) -> int:
        return int(self.out.item(at.CELLS))

    @property
    def history(self) -> Sequence[float]:
        return self.out[0, at.HISTORY : at.HISTORY + self.iterations].tolist()

    @property
    def warnings(self) -> Sequence[str]:
        return list(cautions(self))

    @property
    def field(self) -> Field:
        if " field" not in self.known:
            self.known[" field"] = Field(self.problem, self.gap, self.out[0])
        return self.known[" field"]

    def names(self) -> Sequence[str]:
        return [name for name in NAMES[type(self.problem.geometry)] if self.result(name)]

    def result(self, name: str) -> tuple[Any, Any] | None:
        known = self.known
        if name in known:
            return known[name]
        if name not in NAMES[type(self.problem.geometry)]:
            return None
        found: Any = self.as_given(name) if name in self.problem.given else getattr(self, name)()
        if name == "plugs":
            return found.value, float(found.error)
        # A friction factor, say, has no value where the flow rate is zero.
        value, error = (
            (math.nan, 0.0) if found is None else (float(found.value), float(found.error))
        )
        known[name] = result = (value + 0.0, error) if math.isfinite(value + error) else None
        return result

    def plugs(self) -> Bounded:
        return self.field.plugs()

    def max_velocity_position(self) -> Bounded | None:
        if self.out.item(at.STATUS) == at.NO_FLOW:
            return None
        return self.field.peak_position(self.max_velocity().value)

    def momentum_factor(self) -> Bounded | None:
        return self._shape_factor(2)

    def kinetic_energy_factor(self) -> Bounded | None:
        return self._shape_factor(3)

    def _shape_factor(self, power: int) -> Bounded | None:
        peak = abs(self.max_velocity().value)
        if not peak:
            return None
        if " moments" not in self.known:
            self.known[" moments"] = velocity_moments(self.field)
        factor, mean = self.known[" moments"][power - 2], self.mean_velocity() / peak
        for _ in range(power):
            factor = factor / mean
        return factor

    def profile(self, positions: Array | None) -> Profile:
        if positions is None:
            positions = np.unique(fitted_nodes(self.field, PROFILE_CELLS))
        return converged_profile(self.problem.geometry, self.gap, self.out, positions)


def _revive(problem: Any, out: Array, rtol: float, limit: float) -> LaminarAnswer:
    gap = Gap(problem)
    gap.rows[0, at.LIMIT] = limit
    return LaminarAnswer(problem, gap, out, rtol)
