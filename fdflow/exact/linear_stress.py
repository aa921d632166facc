"""Pipe, channel and film, in which the stress is linear across the flow."""

import math
from fractions import Fraction
from typing import cast

import numpy as np

from fdflow.exact.numerics import Real
from fdflow.exact.section import Section
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Conduit
from fdflow.model.laws import Bingham, Casson, Ellis, HerschelBulkley, Newtonian, PowerLaw

LAW_NAMES: dict[type[Fluid], str] = {
    Newtonian: "Newtonian",
    PowerLaw: "power-law",
    Bingham: "Bingham",
    HerschelBulkley: "Herschel-Bulkley",
    Casson: "Casson",
    Ellis: "Ellis",
}
_CLASSIC_NAMES = {
    (Newtonian, "pipe"): "Hagen-Poiseuille",
    (Newtonian, "channel"): "plane Poiseuille",
    (Newtonian, "film"): "Nusselt film",
    (Bingham, "pipe"): "Buckingham-Reiner",
}


def power_terms(fluid: Fluid) -> tuple[float, float]:
    """K and n of a Newtonian, power-law, Bingham or Herschel-Bulkley fluid."""
    if isinstance(fluid, PowerLaw | HerschelBulkley):
        return fluid.consistency, fluid.flow_index
    if isinstance(fluid, Bingham):
        return fluid.plastic_viscosity, 1.0
    return cast(Newtonian, fluid).viscosity, 1.0


class PressureFlow(Section):
    """Walls at rest. The stress rises from zero, on the axis, mid-plane or top, to τw on the wall.

    With s = τ/τw and z running from 0 at the plug's edge to 1 at the wall, each law integrates to

        u = reach Σ c (1 - z^q)

    where `reach` is the distance over which s rises by 1. Every c is positive, so nothing cancels.
    HB and its special cases have s = φ + (1 - φ) z, and Casson √s = √φ + (1 - √φ) z; φ = τy/τw.
    """

    def __init__(self, geometry: Conduit, fluid: Fluid, gradient: Fraction) -> None:
        super().__init__(geometry, fluid, gradient)
        law, kind = type(fluid), geometry.kind
        self.name = _CLASSIC_NAMES.get((law, kind), f"{LAW_NAMES[law]} {kind}")
        self.reach = self.depth / 2 if kind == "channel" else self.depth
        self.lever = Fraction(self.reach) / (2 if kind == "pipe" else 1)
        wall = abs(gradient) * self.lever
        self.wall_stress = float(wall)
        self.excess = float(wall - Fraction(fluid._yield_term))
        self.flowing = self.excess > 0
        # φ and 1 - φ, each to full relative accuracy.
        self.rigid = fluid._yield_term / self.wall_stress if self.flowing else 1.0
        self.sheared = self.excess / self.wall_stress if self.flowing else 0.0

    def _terms(self) -> list[tuple[float, float]]:
        """(c, q) of each term."""
        fluid, wall = self.fluid, self.wall_stress
        if isinstance(fluid, Ellis):
            a, half, at_rest = fluid.exponent, fluid.half_stress, fluid.zero_shear_viscosity
            thinning = half * np.power(wall / half, a) / at_rest
            return [(wall / at_rest / 2, 2), (thinning / (a + 1), a + 1)]
        if isinstance(fluid, Casson):
            edge, rise = self._casson_roots()
            scale = 2 * wall * rise**3 / fluid.plastic_viscosity
            return [(scale * edge / 3, 3), (scale * rise / 4, 4)]
        consistency, n = power_terms(fluid)
        wall_rate = np.power(self.excess / consistency, 1 / n)
        return [(wall_rate * self.sheared * n / (n + 1), 1 + 1 / n)]

    def _casson_roots(self) -> tuple[float, float]:
        """√φ and 1 - √φ."""
        edge = math.sqrt(self.rigid)
        return edge, self.sheared / (1 + edge)

    def velocity(self, distance: Array) -> Array:
        if not self.flowing:
            return np.zeros_like(distance)
        kind = self.geometry.kind
        from_wall = self.depth - distance if kind == "pipe" else distance
        if kind == "channel":
            from_wall = np.minimum(distance, self.depth - distance)
        drop = np.clip(from_wall / self.reach, 0, 1)  # 1 - s
        if self.fluid.model == "casson":
            inward = drop / (1 + np.sqrt(1 - drop)) / self._casson_roots()[1]
        else:
            inward = drop / self.sheared
        log_z = np.log1p(-np.minimum(inward, 1))
        return self._scaled(np.sum([-c * np.expm1(q * log_z) for c, q in self._terms()], axis=0))

    def mean_velocity(self) -> float:
        if not self.flowing:
            return 0.0
        # By parts, the mean of 1 - z^q is ∫ q z^(q-1) s^k dz, with k = 2 in a pipe and else 1.
        k = 2 if self.geometry.kind == "pipe" else 1
        edge, rise = self.rigid, self.sheared
        if self.fluid.model == "casson":
            (edge, rise), k = self._casson_roots(), 2 * k
        binomial = [math.comb(k, j) * edge ** (k - j) * rise**j for j in range(k + 1)]
        terms = (c * b * q / (q + j) for c, q in self._terms() for j, b in enumerate(binomial))
        return self._scaled(sum(terms))

    def _scaled(self, value: Real) -> Real:
        return value * (self.reach if self.gradient > 0 else -self.reach)

    def side_stresses(self) -> tuple[float, float]:
        kind, wall = self.geometry.kind, self.wall_stress
        return {"pipe": (0.0, wall), "film": (wall, 0.0)}.get(kind, (wall, wall))

    def turning_point(self) -> float:
        return 0.0 if self.geometry.kind == "pipe" else self.reach

    def plug(self) -> tuple[float, float] | None:
        if not self.fluid._yield_term:
            return None
        if self.geometry.kind == "pipe":
            return 0.0, self.rigid * self.reach
        layer = self.sheared * self.reach
        return layer, self.depth - (layer if self.geometry.kind == "channel" else 0.0)

    def yield_gradient(self) -> Fraction:
        return Fraction(self.fluid._yield_term) / self.lever


class CouettePoiseuille(Section):
    """A channel with a moving wall: a Newtonian fluid at any G, or any fluid at G = 0."""

    name = "Couette-Poiseuille"

    def __init__(self, geometry: Conduit, fluid: Fluid, gradient: Fraction) -> None:
        super().__init__(geometry, fluid, gradient)
        self.curvature = float(gradient) / power_terms(fluid)[0] if gradient else 0.0
        if not gradient:
            self.name = "plane Couette"

    def velocity(self, distance: Array) -> Array:
        return distance * (self.sliding / self.depth + self.curvature * (self.depth - distance) / 2)

    def mean_velocity(self) -> float:
        return self.sliding / 2 + self.curvature * self.depth**2 / 12

    def side_stresses(self) -> tuple[float, float]:
        drag = float(self.fluid.stress(self.sliding / self.depth))
        pressure = float(self.gradient) * self.depth / 2
        return abs(drag + pressure), abs(drag - pressure)

    def turning_point(self) -> float | None:
        if not self.curvature:
            return None
        distance = self.depth / 2 + self.sliding / self.depth / self.curvature
        return distance if 0 <= distance <= self.depth else None
