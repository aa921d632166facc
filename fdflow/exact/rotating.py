"""Flow between rotating cylinders, in which the stress falls as 1/r²."""

import math

import numpy as np

from fdflow.exact.linear_stress import power_terms
from fdflow.exact.numerics import Real, exp_tail, rising_root
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Cylinders
from fdflow.model.laws import Bingham, Newtonian, PowerLaw

ROTATING_NAMES: dict[type[Fluid], str] = {
    Newtonian: "circular Couette",
    PowerLaw: "power-law circular Couette",
    Bingham: "Reiner-Riwlin",
}


class Rotation:
    """The sheared zone runs from Ri to Rs: the outer wall, or the yield radius if that is nearer.

    With x = 2 ln(Rs/r), the stress is (τy + e) eˣ, where e is the excess over τy at Rs, and

        power law:  |ω - ωo| ∝ exp(x/n) - 1
        Bingham:    |ω - ωo| = (e (eˣ - 1) + τy (eˣ - 1 - x))/(2μ)
    """

    def __init__(self, geometry: Cylinders, fluid: Fluid) -> None:
        self.geometry, self.name = geometry, ROTATING_NAMES[type(fluid)]
        self.inner, self.outer = geometry.span
        self.yield_stress, (self.consistency, self.n) = fluid._yield_term, power_terms(fluid)
        self.relative_speed = abs(geometry.inner_speed - geometry.outer_speed)
        self.whole_gap = 2 * math.log1p((self.outer - self.inner) / self.inner)
        self.extent, self.excess = self.whole_gap, 0.0  # x on the inner wall, and e
        if not self.relative_speed:
            self.inner_stress, self.extent = 0.0, 0.0
        elif self.yield_stress:
            self._place_yield_radius()
            self.inner_stress = (self.yield_stress + self.excess) * math.exp(self.extent)
        else:
            rate = 2 * self.relative_speed / self.n / -math.expm1(-self.extent / self.n)
            self.inner_stress = self.consistency * np.power(rate, self.n)

    def _yield_term(self, x: Real) -> Real:
        """τy (eˣ - 1 - x)."""
        return self.yield_stress * x * x * exp_tail(x, 2)

    def _place_yield_radius(self) -> None:
        needed = 2 * self.consistency * self.relative_speed
        self.excess = (needed - self._yield_term(self.whole_gap)) / math.expm1(self.whole_gap)
        if self.excess < 0:
            self.extent, self.excess = rising_root(self._yield_term, needed), 0.0

    def velocity(self, distance: Array) -> Array:
        """The tangential velocity at a distance from the inner wall."""
        inner_speed, outer_speed = self.geometry.inner_speed, self.geometry.outer_speed
        out = np.minimum(2 * np.log1p(distance / self.inner), self.extent)
        x = self.extent - out
        if not self.relative_speed:
            share = x
        elif self.yield_stress:
            drop = self.excess * np.expm1(x) + self._yield_term(x)
            share = drop / (2 * self.consistency * self.relative_speed)
        else:
            n = self.n
            share = np.exp(-out / n) * np.expm1(-x / n) / math.expm1(-self.extent / n)
        return (self.inner + distance) * (outer_speed + (inner_speed - outer_speed) * share)

    def plugs(self) -> list[list[float]]:
        if not self.yield_stress or self.extent == self.whole_gap:
            return []
        return [[self.inner * math.exp(self.extent / 2), self.outer]]

    def torque(self, length: float) -> float:
        """On the inner cylinder: its side, and its bottom as a thin film."""
        torque = 2 * math.pi * self.inner**2 * length * self.inner_stress
        if self.geometry.bottom_clearance is not None and self.relative_speed:
            rim_rate = self.relative_speed * self.inner / self.geometry.bottom_clearance
            viscous = self.consistency * np.power(rim_rate, self.n) / (self.n + 3)
            torque += 2 * math.pi * self.inner**3 * (self.yield_stress / 3 + viscous)
        return torque
