"""The results that a refined answer and one grid's work out alike, with slip, layers and forces."""

import functools
from collections.abc import Sequence
from typing import cast

import numpy as np

from fdflow.model.bounded import Bounded, larger
from fdflow.model.fluid import Array
from fdflow.model.geometry import Cylinders
from fdflow.model.solution import Profile
from fdflow.solver.answer import SteadyAnswer
from fdflow.solver.conduit import conduit_of, has_body_force, mean_density, weight_gradient
from fdflow.solver.finite_difference.domain import ROTATING, Section
from fdflow.solver.finite_difference.setup import Lagging, Setup
from fdflow.solver.finite_difference.yielding import yield_drive
from fdflow.solver.jit import unpack
from fdflow.solver.results import rate_with_bound
from fdflow.solver.rheology.compiled_law import CompiledLaw
from fdflow.solver.summary import NO_FLOW, Summary


class SlipSpeeds:
    """The results that follow from the fluid's speed past each wall, steady or in time."""

    def _slip(self, side: int) -> Bounded | None:
        raise NotImplementedError

    def inner_slip_velocity(self) -> Bounded | None:
        return self._slip(0)

    def outer_slip_velocity(self) -> Bounded | None:
        return self._slip(1)

    lower_slip_velocity, upper_slip_velocity = inner_slip_velocity, outer_slip_velocity

    def slip_velocity(self) -> Bounded | None:
        speeds = [speed for side in range(2) if (speed := self._slip(side)) is not None]
        return functools.reduce(larger, speeds) if speeds else None


class FiniteDifferenceAnswer(SlipSpeeds, SteadyAnswer):
    """A subclass supplies the methods here that raise NotImplementedError."""

    def __init__(self, setup: Setup, summary: Summary, lagging: Lagging | None) -> None:
        self.problem, self.law, self.summary = setup.problem, setup.laws[0], summary
        self.setup, self.lagging = setup, lagging
        self.method = "picard" if lagging is None else "picard_lagged"
        self._known = {}

    @property
    def width(self) -> float:
        return self.setup.gap

    @property
    def laws(self) -> Sequence[CompiledLaw]:
        return self.setup.laws

    def layer_means(self) -> list[Bounded]:
        """Each stratum's part of the mean velocity, in gaps a second."""
        raise NotImplementedError

    def volume_mean(self) -> Bounded:
        return sum(self.layer_means(), Bounded(0.0))

    def at_rest(self) -> bool:
        return self.summary.status == NO_FLOW and self.summary.peak == 0

    def _mean(self) -> Bounded:
        if self.problem.layer and "mass_flow_rate" in self.problem.given:
            return self.volume_mean()  # The summary's is weighted by density.
        return super()._mean()

    def layers(self) -> Bounded | None:
        """A table for each layer, and one of its bounds."""
        if not self.problem.layer:
            return None
        flows = [mean * (conduit_of(self.problem).area * self.width) for mean in self.layer_means()]
        values = [{"flow_rate": float(flow.value)} for flow in flows]
        return Bounded(values, [{"flow_rate": float(flow.error)} for flow in flows])

    def mass_flow_rate(self) -> Bounded | None:
        if not self.problem.layer or mean_density(self.problem) is None:
            return super().mass_flow_rate()
        parts = zip(self.layer_means(), self.problem.strata, strict=True)
        mass = sum(
            (mean * cast(float, stratum.fluid.density) for mean, stratum in parts), Bounded(0.0)
        )
        return mass * (conduit_of(self.problem).area * self.width)

    def _slip(self, side: int) -> Bounded | None:
        """The fluid's speed past a wall that lets it slip."""
        if self.geometry.slips[side] is None:
            return None
        section = unpack(Section, self.setup.sections)
        wall, position = section.upper if side else section.lower, self.geometry.span[side]
        if not wall.free:
            rate = rate_with_bound(self.setup.law(wall.law), self._wall_stresses()[side])
            return rate * (wall.slip_length * self.width)
        if isinstance(self.geometry, Cylinders):
            speed = position * (self.geometry.outer_speed if side else self.geometry.inner_speed)
        else:
            speed = self.geometry.side_velocities[side]
        profile = self.profile(np.array([position]))
        return abs(Bounded(profile.velocity[0], profile.velocity_error[0]) - speed)

    def yield_pressure_gradient(self) -> Bounded | None:
        if self.problem.is_plain:
            return super().yield_pressure_gradient()
        forward, backward = yield_drive(self.setup, 1.0), yield_drive(self.setup, -1.0)
        if forward is None or backward is None:
            return None
        is_backward = self.summary.drive < (forward.value + backward.value) / 2
        drive = backward if is_backward else forward
        return -(drive / self.width + weight_gradient(self.problem))

    def power(self) -> Bounded | None:
        geometry = self.geometry
        if has_body_force(self.problem):
            return None  # It would leave out the force's work.
        if self.problem.forces is None or not isinstance(geometry, Cylinders):
            return super().power()
        if geometry.length is None:
            return None
        # With a drag, the two torques differ.
        inner, outer = geometry.span
        work = self._stress_1() * (outer**2 * geometry.outer_speed)
        work -= self._stress_0() * (inner**2 * geometry.inner_speed)
        return work * (2 * np.pi * geometry.length)

    def max_velocity(self) -> Bounded:
        peak = Bounded(self.summary.peak, self.summary.peak_error) * self.width
        # A wall's own speed is returned as it came.
        for wall in getattr(self.geometry, "side_velocities", ()):
            if wall / self.width == self.summary.peak:
                return Bounded(wall, peak.error)
        return peak

    def _profile(
        self, positions: Array, velocity: Array, stress: Array, layer: Array, error: Array
    ) -> Profile:
        """With the rate and the viscosity that each layer's law gives for the stress."""
        rate, viscosity = np.empty_like(stress), np.empty_like(stress)
        for index in range(len(self.setup.stratum)):
            law, here = self.setup.law(index), layer == index
            rate[here] = law.rates(stress[here])
            viscosity[here] = law.viscosities(stress[here], rate[here])
        return Profile(positions, velocity, stress, rate, viscosity, error)

    def _speed_scale(self, positions: Array) -> Array | float:
        """What turns the scheme's unknown into a velocity in m/s."""
        return positions if self.setup.power == ROTATING else self.width
