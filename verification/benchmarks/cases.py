"""The benchmark's cases, as plain numbers for the peers and as problems for fdflow."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdflow.api import solve
from fdflow.model import laws
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Channel, Pipe
from fdflow.model.problem import Problem
from verification.campaign.reference import Reference

PROFILE_POINTS = 101
# The flow rate, or G where the flow rate is given; and the velocities, if they were asked for.
Answer = tuple[float, Array | None]


@dataclass(frozen=True)
class HerschelBulkley:
    yield_stress: float
    consistency: float
    flow_index: float

    def fluid(self) -> Any:
        if self.yield_stress:
            return laws.HerschelBulkley(**vars(self))
        return laws.PowerLaw(consistency=self.consistency, flow_index=self.flow_index)

    def rates(self, stress: Array) -> Array:
        excess = np.maximum(stress - self.yield_stress, 0)
        return (excess / self.consistency) ** (1 / self.flow_index)


@dataclass(frozen=True)
class Carreau:
    zero_shear_viscosity: float
    infinite_shear_viscosity: float
    time_constant: float
    flow_index: float
    yield_stress = 0.0

    def fluid(self) -> Any:
        return laws.Carreau(**vars(self))

    def stress_function(self) -> Callable[[Any], Any]:
        """The stress at a rate, for floats or arrays, with its constants bound as locals."""
        fast, drop, time_squared, power = self._constants()
        return lambda rate: rate * (fast + drop * (1 + time_squared * rate * rate) ** power)

    def rates(self, stress: Any) -> Any:
        """By Newton's method, which climbs to the root from below as the stress is concave."""
        fast, drop, time_squared, power = self._constants()
        rate = stress / self.zero_shear_viscosity
        largest = np.max if isinstance(stress, np.ndarray) else float
        while True:
            base = 1 + time_squared * rate * rate
            thinned = drop * base**power
            slope = fast + thinned * (self.flow_index - 2 * power / base)
            step = (stress - rate * (fast + thinned)) / slope
            rate = rate + step
            if largest(step) < 1e-5:  # The next would be about its square.
                return rate

    def _constants(self) -> tuple[float, float, float, float]:
        fast = self.infinite_shear_viscosity
        drop = self.zero_shear_viscosity - fast
        return fast, drop, self.time_constant**2, (self.flow_index - 1) / 2


@dataclass(frozen=True)
class Case:
    """Flow from `inner` to `outer`. The peers see half a channel, from its middle to a wall.

    `drive` is G. Where `flow_rate` is given instead, the peers must not read `drive`.
    """

    name: str
    kind: str
    inner: float
    outer: float
    law: Any
    drive: float = 1.0
    flow_rate: float | None = None

    def problem(self, fluid: Any = None) -> Any:
        geometry: Any
        if self.kind == "annulus":
            geometry = Annulus(inner_diameter=2 * self.inner, outer_diameter=2 * self.outer)
        elif self.kind == "pipe":
            geometry = Pipe(diameter=2 * self.outer)
        else:
            geometry = Channel(gap=2 * self.outer)
        given = (
            {"flow_rate": self.flow_rate} if self.flow_rate else {"pressure_gradient": -self.drive}
        )
        return Problem(geometry, fluid or self.law.fluid(), given)

    @property
    def yield_drive(self) -> float:
        return 2 * self.law.yield_stress / (self.outer - self.inner)

    @property
    def flow_factor(self) -> float:
        """The flow rate over the integral of u dx (half a channel) or of u x dx."""
        return 2.0 if self.kind == "channel" else 2 * math.pi

    @functools.cached_property
    def positions(self) -> Array:
        """Where fdflow gives the profile."""
        start, end = self.problem().geometry.span
        return np.linspace(start, end, PROFILE_POINTS)

    @functools.cached_property
    def points(self) -> Array:
        """Where the peers give it: the last of `positions`, as they may use the symmetry."""
        count = PROFILE_POINTS // 2 + 1 if self.kind == "channel" else PROFILE_POINTS
        return np.linspace(self.inner, self.outer, count)

    @functools.cached_property
    def truth(self) -> tuple[float, Array]:
        table = replace(self, flow_rate=None).problem().to_dict()
        given = ("flow_rate", self.flow_rate) if self.flow_rate else None
        truths = Reference(table, list(self.positions)).truths(given)
        value = -truths["pressure_gradient"].value if given else truths["flow_rate"].value
        return float(value), truths["velocity"].value.astype(float)

    def error(self, answer: Answer) -> float:
        """The larger of the value's relative error and the profile's, relative to its peak."""
        (value, velocity), (true_value, true_velocity) = answer, self.truth
        errors = [abs(value / true_value - 1)]
        if velocity is not None:
            misses = abs(velocity - true_velocity[-velocity.size :])
            errors.append(misses.max() / true_velocity.max())
        return float(np.nan_to_num(np.max(errors), nan=np.inf))

    def solve(self, problem: Any, with_profile: bool) -> Answer:
        """fdflow's answer, at its default tolerance of 1e-8."""
        solution = solve(problem)
        value = -solution.pressure_gradient if self.flow_rate else solution.flow_rate
        return value, solution.profile_at(self.positions).velocity if with_profile else None


PIPE = Case("power-law pipe", "pipe", 0.0, 1.0, HerschelBulkley(0.0, 1.0, 0.6))
CHANNEL = Case("Carreau channel", "channel", 0.0, 1.0, Carreau(1.0, 0.01, 2.0, 0.5))
ANNULUS = Case("Herschel-Bulkley annulus", "annulus", 0.5, 1.0, HerschelBulkley(0.1, 1.0, 0.6))
METERED = replace(ANNULUS, name="the annulus at a given flow rate", flow_rate=0.004782142202118)
CASES = (PIPE, CHANNEL, ANNULUS, METERED)
