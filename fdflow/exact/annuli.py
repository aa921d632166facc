"""Axial flow in an annulus, written in t = ln(r/Ri) so that nothing cancels in a narrow gap."""

import functools
import math
from fractions import Fraction

import numpy as np

from fdflow.exact.linear_stress import power_terms
from fdflow.exact.numerics import Real, exp_tail, integral, rising_root
from fdflow.exact.section import Section
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Conduit


class _Annular(Section):
    def __init__(self, geometry: Conduit, fluid: Fluid, gradient: Fraction) -> None:
        super().__init__(geometry, fluid, gradient)
        self.log_ratio = math.log1p(self.depth / self.inner)
        self.consistency, self.n = power_terms(fluid)

    def _log_radius(self, distance: Array) -> Array:
        return np.minimum(np.log1p(distance / self.inner), self.log_ratio)


class NewtonianAnnulus(_Annular):
    """With x = 2 ln(Ro/Ri) and E(x) = (eˣ - 1 - x)/x,

    u = G Ri² t (E(x) - E(2t))/(2μ) + U (1 - 2t/x)
    """

    name = "Newtonian annulus"

    def __init__(self, geometry: Conduit, fluid: Fluid, gradient: Fraction) -> None:
        super().__init__(geometry, fluid, gradient)
        self.x = 2 * self.log_ratio
        self.bulge = self.x * exp_tail(self.x, 2)  # E(x)
        self.scale = float(gradient) * self.inner**2 / (2 * self.consistency)

    def velocity(self, distance: Array) -> Array:
        t = self._log_radius(distance)
        drag = self.sliding * np.log1p((self.depth - distance) / (self.inner + distance))
        return self.scale * t * (self.bulge - 2 * t * exp_tail(2 * t, 2)) + drag / self.log_ratio

    def mean_velocity(self) -> float:
        x = self.x
        pressure = self.scale * x**2 * (exp_tail(x, 2) - 2 * exp_tail(x, 3)) / 4
        return pressure + self.sliding * self.bulge / math.expm1(x)

    def _inner_slope(self) -> float:
        """du/dt on the inner wall; further out it is less by scale (e^(2t) - 1)."""
        return self.scale * self.bulge - self.sliding / self.log_ratio

    def side_stresses(self) -> tuple[float, float]:
        inner = self._inner_slope()
        outer = inner - self.scale * math.expm1(self.x)
        viscosity = self.consistency
        return viscosity * abs(inner) / self.inner, viscosity * abs(outer) / self.outer

    def turning_point(self) -> float | None:
        growth = self._inner_slope() / self.scale if self.scale else -1.0
        if not 0 <= growth <= math.expm1(self.x):
            return None
        return self.inner * growth / (1 + math.sqrt(1 + growth))


def _climb(start: float | Array, end: float, side: int, reference: float, n: float) -> Array:
    """∫ (sinh v/sinh reference)^(1/n) exp(side v) dv, where v = |ln(r/r0)|."""

    def slope(v: Array) -> Array:
        return (np.sinh(v) / math.sinh(reference)) ** (1 / n) * np.exp(side * v)

    return integral(slope, start, end)


@functools.lru_cache(maxsize=64)
def _peak_log_radius(log_ratio: float, n: float) -> float:
    """ln(r0/Ri): the velocity climbs as much from the inner wall to r0 as from the outer."""

    def climb_ratio(inside: float) -> float:
        if inside >= log_ratio:
            return math.inf
        outside = log_ratio - inside
        larger = max(inside, outside)
        return float(_climb(0.0, inside, -1, larger, n) / _climb(0.0, outside, 1, larger, n))

    return rising_root(climb_ratio, 1.0)


class PowerLawAnnulus(_Annular):
    """Walls at rest. The stress is G r0 sinh(ln(r0/r)), where r0 is the radius of the peak."""

    name = "power-law annulus"

    def __init__(self, geometry: Conduit, fluid: Fluid, gradient: Fraction) -> None:
        super().__init__(geometry, fluid, gradient)
        self.inside = _peak_log_radius(self.log_ratio, self.n)
        self.outside = self.log_ratio - self.inside
        self.peak_radius = self.inner * math.exp(self.inside)

    def _scale(self) -> float:
        """r0 times the shear rate on the inner wall, with the sign of G."""
        rate = np.power(self.side_stresses()[0] / self.consistency, 1 / self.n)
        return math.copysign(self.peak_radius * rate, self.gradient)

    def velocity(self, distance: Array) -> Array:
        v = self._log_radius(distance) - self.inside
        n, climbed = self.n, np.empty_like(v)
        climbed[v < 0] = _climb(-v[v < 0], self.inside, -1, self.inside, n)
        climbed[~(v < 0)] = _climb(v[~(v < 0)], self.outside, 1, self.inside, n)
        return self._scale() * climbed

    def mean_velocity(self) -> float:
        # By parts, Q = π ∫ |r² - r0²| |du/dr| dr. Hanks and Larsen's algebraic form of this
        # integral is a difference, which cancels in a narrow gap.
        def moment(w: Array) -> Array:
            rate = np.abs(np.sinh(w) / math.sinh(self.inside)) ** (1 / self.n)
            return np.abs(np.expm1(2 * w)) * np.exp(w) * rate

        total = integral(moment, 0.0, self.outside) - integral(moment, 0.0, -self.inside)
        area = self.depth * (self.inner + self.outer)
        return self._scale() * float(total) * self.peak_radius**2 / area

    def side_stresses(self) -> tuple[float, float]:
        size = abs(float(self.gradient)) * self.peak_radius
        return size * math.sinh(self.inside), size * math.sinh(self.outside)

    def turning_point(self) -> float:
        return self.inner * math.expm1(self.inside)


class PowerLawCore(_Annular):
    """A moving core at G = 0. The stress falls as 1/r, so du/dt varies as exp((1 - 1/n) t)."""

    name = "power-law annular Couette"

    def __init__(self, geometry: Conduit, fluid: Fluid, gradient: Fraction) -> None:
        super().__init__(geometry, fluid, gradient)
        self.growth = 1 - 1 / self.n

    def _run(self, length: Real) -> Real:
        """∫ exp(growth t) dt from 0 to `length`."""
        return np.expm1(self.growth * length) / self.growth if self.growth else length

    def velocity(self, distance: Array) -> Array:
        t = self._log_radius(distance)
        rest = np.exp(self.growth * t) * self._run(self.log_ratio - t)
        return self.sliding * rest / self._run(self.log_ratio)

    def mean_velocity(self) -> float:
        # By parts, Q = π ∫ (r² - Ri²) |du/dr| dr.
        total = integral(lambda t: np.expm1(2 * t) * np.exp(self.growth * t), 0.0, self.log_ratio)
        return (
            self.sliding * float(total) / self._run(self.log_ratio) / math.expm1(2 * self.log_ratio)
        )

    def side_stresses(self) -> tuple[float, float]:
        rate = abs(self.sliding) / self.inner / self._run(self.log_ratio)
        stress = float(self.fluid.stress(rate))
        return stress, stress * self.inner / self.outer

    def turning_point(self) -> None:
        return None
