"""A case with slip, layers and forces, as the coefficients of one equation:

    ρ ∂u/∂t + σ u = -dp/dz + f + (1/w) ∂(w τ)/∂x,    shear rate = l ∂(u/l)/∂x

The weight w is 1, r or r², and the lever l is r between cylinders and otherwise 1.
"""

from typing import NamedTuple

import numpy as np

from verification.campaign.extended import Reals
from verification.campaign.flow_curves import FlowCurve, slip_curve
from verification.campaign.random_fluids import Table
from verification.campaign.reference import GRAVITY
from verification.campaign.section import Section
from verification.campaign.signals import Signal, formula

_POWERS = {"pipe": 1, "annulus": 1, "cylinders": 2}
# The name of each end, and the key of its speed. None is an axis or a free surface.
_ENDS = {
    "pipe": (None, ("", "")),
    "film": (("", ""), None),
    "channel": (("lower_", "other_wall_velocity"), ("upper_", "wall_velocity")),
    "annulus": (("inner_", "wall_velocity"), ("outer_", "other_wall_velocity")),
    "cylinders": (("inner_", "inner_speed"), ("outer_", "outer_speed")),
}


class End(NamedTuple):
    """One end of the gap. `prefix` begins its results' names, and is None where there is no wall.

    It has a known `stress`, or else a `speed` (angular between cylinders), from which the fluid
    slips by a `slip_length` or a `slip_law`.
    """

    prefix: str | None
    speed: Signal
    stress: float | None = None
    slip_length: float = 0.0
    slip_law: FlowCurve | None = None

    @property
    def slips(self) -> bool:
        return bool(self.slip_length or self.slip_law)


def _end(geometry: Table, names: tuple[str, str] | None) -> End:
    if names is None:
        return End(None, Signal(0.0), geometry.get("surface_stress", 0.0))
    prefix, speed = names[0], Signal(geometry.get(names[1], 0.0))
    slip = geometry.get(f"{prefix}slip") or geometry.get("slip", {})
    if slip == "free":
        return End(prefix, speed, 0.0)
    law = slip_curve(slip) if "coefficient" in slip else None
    return End(prefix, speed, None, slip.get("length", 0.0), law)


class Domain:
    """Places are offsets from `start`. Layer i lies between `bounds[i]` and `bounds[i + 1]`."""

    def __init__(self, case: Table) -> None:
        geometry, forces = case["geometry"], case.get("forces", {})
        sizes = {key: value for key, value in geometry.items() if not isinstance(value, dict)}
        section = Section.of(sizes, 0)
        self.kind, self.length = section.kind, geometry.get("length")
        self.start, self.gap = float(section.start), float(section.gap)
        self.width, self.area = float(section.width), float(section.area)
        self.ends = [_end(geometry, names) for names in _ENDS[self.kind]]
        layers = case.get("layer") or [{"fluid": case["fluid"]}]
        self.curves = [FlowCurve(layer["fluid"]) for layer in layers]
        self.densities = np.array([layer["fluid"].get("density", 0.0) for layer in layers])
        thicknesses = [layer["thickness"] for layer in layers[:-1]]
        self.bounds = np.array([0, *np.cumsum(thicknesses), self.gap])
        self.drag = forces.get("drag", 0.0)
        if "permeability" in forces:
            self.drag = case["fluid"]["viscosity"] / forces["permeability"]
        self.lift = case.get("gravity", GRAVITY) * np.sin(geometry.get("inclination", 0.0))
        self._force = formula(forces.get("body_force", 0.0))
        self._acceleration = formula(forces.get("acceleration", 0.0))

    @property
    def has_pressure(self) -> bool:
        return self.kind not in ("film", "cylinders")

    def weight(self, offset: Reals) -> Reals:
        return (self.start + offset) ** _POWERS.get(self.kind, 0)

    def lever(self, offset: Reals) -> Reals:
        return (self.start + offset) ** (1 if self.kind == "cylinders" else 0)

    def perimeter(self, offset: Reals) -> Reals:
        return self.weight(offset) * (2 * np.pi if self.kind in _POWERS else self.width)

    def layer_at(self, offset: Reals) -> Reals:
        return np.searchsorted(self.bounds[1:-1], offset)

    def force(self, offset: Reals, density: Reals, time: float = 0.0) -> Reals:
        """f, with the weight."""
        names = {"y": offset, "r": self.start + offset, "t": time}
        return self._force(names) + density * (self._acceleration(names) - self.lift)

    def gradient(self, name: str, value: Reals) -> Reals:
        """The dp/dz of a given gradient, pressure drop or head loss."""
        if name == "head_loss":
            return -self.densities[0] * (GRAVITY * value / self.length + self.lift)
        return -value / self.length if name == "pressure_drop" else value
