"""The steady flows with slip, layers, drag, a body force or an elastic fluid.

Each is a `Shape` for a given G = -(dp/dz + ρ g sin θ) + f, whose results `steady_flow` names.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdflow.exact.flow import ExactFlow
from fdflow.exact.linear import (
    FIRST_STRESS,
    MEAN,
    SECOND_STRESS,
    VELOCITIES,
    Complex,
    Drive,
    LinearFlow,
    Passage,
    even_response,
    half_width,
)
from fdflow.exact.numerics import integral
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Conduit, Cylinders, Pipe

WALLS = {
    "channel": ("lower", "upper"),
    "annulus": ("inner", "outer"),
    "cylinders": ("inner", "outer"),
}


class Shape(NamedTuple):
    """A steady flow. Places are distances from the low end of the span, and `stresses` and `slips`
    are at its two ends. `layers` are each layer's part of the mean velocity."""

    name: str
    velocity: Callable[[Array], Array]
    mean: float
    stresses: tuple[float, float]
    peak: float | None = None
    slips: tuple[float, float] | None = None
    layers: Sequence[float] = ()
    normal_stress: Callable[[Array], Array] | None = None


def wall_results(kind: str, stresses: ArrayLike, slips: ArrayLike | None) -> dict[str, Array]:
    """The largest magnitude and each wall's, from values at the two ends of the span."""
    results = {}
    for name, values in (("wall_shear_stress", stresses), ("slip_velocity", slips)):
        if values is not None:
            sides = np.abs(values)
            results[name] = sides[0] if kind == "film" else sides.max(axis=0)
            results |= {f"{wall}_{name}": sides[i] for i, wall in enumerate(WALLS.get(kind, ()))}
    return results


def steady_flow(shape: Shape, geometry: Conduit | Cylinders, gradient: float | None) -> ExactFlow:
    """The results of a shape, under the pressure gradient dp/dz if the geometry has one."""
    numbers: dict[str, float | Array] = {}
    if isinstance(geometry, Conduit):
        numbers |= {"flow_rate": shape.mean * geometry.area, "mean_velocity": shape.mean}
    elif geometry.length is not None:
        arm = 2 * math.pi * geometry.span[0] ** 2 * geometry.length
        numbers["torque"] = arm * abs(shape.stresses[0])
    if shape.peak is not None:
        numbers["max_velocity"] = shape.peak
    if gradient is not None:
        numbers["pressure_gradient"] = gradient
        if geometry.length is not None:
            numbers["pressure_drop"] = -gradient * geometry.length
    numbers |= wall_results(geometry.kind, shape.stresses, shape.slips)
    if shape.normal_stress:
        numbers["wall_first_normal_stress"] = shape.normal_stress(np.array(geometry.span)).max()
    if not all(map(math.isfinite, numbers.values())):
        raise InputError("the result is beyond the range of a float; check the inputs' units")
    results: dict[str, object] = {name: float(value) + 0.0 for name, value in numbers.items()}
    if isinstance(geometry, Conduit) and len(shape.layers) > 1:
        results["layers"] = [{"flow_rate": part * geometry.area} for part in shape.layers]
    results["plugs"] = []
    return ExactFlow(
        shape.name, results, geometry.span, shape.velocity, _normal_stress=shape.normal_stress
    )


def _centre(passage: Passage) -> float:
    return 0.0 if isinstance(passage, Pipe) else half_width(passage)


def brinkman(flow: LinearFlow, drive: Drive) -> Shape:
    """A Newtonian fluid under a linear drag."""

    state = flow.response(0, drive, np.array([_centre(flow.passage)])).real
    first, second = state[FIRST_STRESS], state[SECOND_STRESS]
    compliance = flow.slip_length / flow.solvent
    return Shape(
        "Brinkman-Hartmann",
        partial(_steady_velocity, flow, drive),
        state[MEAN],
        (first, second),
        None if drive.lower or drive.upper else state[VELOCITIES],
        (compliance * first, compliance * second) if compliance else None,
    )


def _steady_velocity(flow: LinearFlow, drive: Drive, distance: Array) -> Array:
    return flow.response(0, drive, distance)[VELOCITIES:].real


def electro_osmosis(
    passage: Passage, viscosity: float, force: float, slip_speed: float, wavenumber: float
) -> Shape:
    """u = U κ² p(κ) + G p(0)/μ, for the Helmholtz-Smoluchowski speed U and the p of `linear`."""
    weights = np.array([slip_speed * wavenumber**2, force / viscosity])

    k: Complex = np.array([[wavenumber], [0j]])
    parts = even_response(passage, k, np.array([_centre(passage)]))
    centre, mean, slope = (float((weights @ part.real)[0]) for part in parts)
    stresses = (0.0 if isinstance(passage, Pipe) else viscosity * slope, viscosity * slope)
    peak = centre if force * slip_speed >= 0 else None
    velocity = partial(_weighted_response, passage, k, weights)
    return Shape("electro-osmotic (Debye-Hückel)", velocity, mean, stresses, peak)


def _weighted_response(passage: Passage, k: Complex, weights: Array, distance: Array) -> Array:
    return weights @ even_response(passage, k, distance)[0].real


class Polymer(NamedTuple):
    """An Oldroyd-B fluid, or with an `epsilon` and no solvent a Phan-Thien-Tanner one."""

    solvent: float
    viscosity: float
    relaxation: float
    epsilon: float = 0.0
    is_exponential: bool = False

    def normal_stress(self, stress: Array) -> Array:
        """N1 = 2 λ τp²/ηp, at a whole shear stress of which τp is the polymer's part."""
        whole = self.solvent + self.viscosity
        return 2 * self.relaxation * self.viscosity * (stress / whole) ** 2


def polymer_flow(passage: Passage, polymer: Polymer, force: float) -> Shape:
    """At ξ = x/h the rate is (τw/η) ξ (1 + a ξ²) or (τw/η) ξ exp(a ξ²), with a = 2ε (λ τw/η)²."""
    h, dimension = half_width(passage), 2 if isinstance(passage, Pipe) else 1
    stress = force * h / dimension
    rate = stress / (polymer.solvent + polymer.viscosity)
    a = 2 * polymer.epsilon * np.square(polymer.relaxation * rate)
    is_exponential = polymer.is_exponential and a > 0

    velocity = partial(_polymer_velocity, passage, rate * h, a, is_exponential)
    moment = 1 / (dimension + 2) + a / (dimension + 4)
    if is_exponential:
        moment = integral(lambda xi: xi ** (dimension + 1) * np.exp(a * xi * xi), 0, 1)
    return Shape(
        "Oliveira-Pinho" if polymer.epsilon else "Oldroyd-B Poiseuille",
        velocity,
        float(rate * h * moment),
        (stress if dimension == 1 else 0.0, stress),
        float(velocity(np.array(_centre(passage)))),
        normal_stress=partial(_polymer_normal_stress, passage, polymer, stress),
    )


def _share(passage: Passage, distance: Array) -> Array:
    """ξ, which is 0 in the middle and 1 on a wall."""
    return np.abs(distance - _centre(passage)) / half_width(passage)


def _polymer_velocity(
    passage: Passage, speed: float, a: float, is_exponential: bool, distance: Array
) -> Array:
    xi = _share(passage, distance)
    rest = (1 - xi) * (1 + xi)
    if is_exponential:
        return -speed * np.exp(a) * np.expm1(-a * rest) / (2 * a)
    return speed * rest * (1 / 2 + a * (1 + xi * xi) / 4)


def _polymer_normal_stress(
    passage: Passage, polymer: Polymer, wall_stress: float, distance: Array
) -> Array:
    return polymer.normal_stress(wall_stress * _share(passage, distance))


class Sheet(NamedTuple):
    """A Newtonian layer between two positions, under the force G. Its sums are exact."""

    bottom: Fraction
    top: Fraction
    viscosity: Fraction
    force: Fraction

    def crossed(self, kind: str, stress: Fraction, speed: Fraction) -> tuple[Fraction, ...]:
        """τ and u (or ω) at the top from those at the bottom, and ∫u dy or ∫u 2r dr."""
        a, b, viscosity, force = self
        if kind == "cylinders":
            ratio = (a / b) ** 2
            return stress * ratio, speed + stress * (1 - ratio) / (2 * viscosity), Fraction(0)
        if kind == "pipe":
            area = b * b - a * a
            drop = force * area / (4 * viscosity)
            return -force * b / 2, speed - drop, (speed - drop / 2) * area
        d = b - a
        rise = (stress - force * d / 2) * d / viscosity
        flow = (speed + (stress / 2 - force * d / 6) * d / viscosity) * d
        return stress - force * d, speed + rise, flow


class Wall(NamedTuple):
    """Slip speed = `compliance` × τ. With none, the wall is free, and has this `stress`."""

    speed: float = 0.0
    compliance: Fraction | None = Fraction(0)
    stress: float = 0.0


def _march(
    kind: str, sheets: Sequence[Sheet], first: Wall, unknown: int | Fraction
) -> list[tuple[Fraction, ...]]:
    """τ, u and the flow below, at each interface. The unknown is τ on a wall, and else u."""
    if kind == "pipe" or first.compliance is None:
        stress, speed = Fraction(0), Fraction(unknown)
    else:
        lever = sheets[0].bottom if kind == "cylinders" else 1
        stress, speed = (
            Fraction(unknown),
            Fraction(first.speed) + first.compliance * unknown / lever,
        )
    states: list[tuple[Fraction, ...]] = [(stress, speed, Fraction(0))]
    for sheet in sheets:
        states.append(sheet.crossed(kind, *states[-1][:2]))
    return states


def layered(kind: str, sheets: Sequence[Sheet], walls: Sequence[Wall]) -> Shape:
    """Newtonian layers with Navier slip: in a channel, a film, cylinders, or a pipe with one G."""
    first, second = walls
    lever = sheets[-1].top if kind == "cylinders" else 1

    def mismatch(unknown: int) -> Fraction:
        stress, speed, _ = _march(kind, sheets, first, unknown)[-1]
        if second.compliance is None:
            return stress - Fraction(second.stress)
        return speed + second.compliance * stress / lever - Fraction(second.speed)

    states = _march(kind, sheets, first, mismatch(0) / (mismatch(0) - mismatch(1)))
    area = sheets[-1].top ** (2 if kind == "pipe" else 1)
    flows, ends = [state[2] / area for state in states[1:]], (states[0][0], states[-1][0])
    slips = [float((wall.compliance or 0) * end) for wall, end in zip(walls, ends, strict=True)]
    has_slip = any(wall.compliance for wall in walls)
    is_free = any(w.compliance is None for w in walls) and kind not in ("pipe", "film")
    return Shape(
        _layered_name(kind, len(sheets), has_slip),
        partial(_layered_velocity, kind, sheets, states),
        float(sum(flows)),
        (float(ends[0]), float(ends[1])),
        None if kind == "cylinders" else _layered_peak(kind, sheets, states),
        (slips[0], slips[1]) if has_slip and not is_free else None,
        [float(flow) for flow in flows],
    )


def _layered_name(kind: str, layers: int, has_slip: bool) -> str:
    if layers > 1:
        return "core-annular" if kind == "pipe" else "layered Couette-Poiseuille"
    return "Navier slip" if has_slip else "Couette-Poiseuille"


def _layered_peak(
    kind: str, sheets: Sequence[Sheet], states: Sequence[Sequence[Fraction]]
) -> float:
    speeds = [state[1] for state in states]
    for sheet, (stress, speed, _), above in zip(sheets, states, states[1:], strict=False):
        if kind != "pipe" and stress * above[0] < 0:
            speeds.append(speed + stress**2 / (2 * sheet.force * sheet.viscosity))
    return float(max(speeds, key=abs))


def _layered_velocity(
    kind: str, sheets: Sequence[Sheet], states: Sequence[Sequence[Fraction]], distance: Array
) -> Array:
    start = sheets[0].bottom
    bottoms = np.array([float(sheet.bottom - start) for sheet in sheets])
    index = np.searchsorted(bottoms[1:], distance)
    a, _, viscosity, force = np.array(sheets, dtype=float)[index].T
    stress, speed, _ = np.array(states, dtype=float)[index].T
    d = distance - bottoms[index]
    if kind == "cylinders":
        return speed * (a + d) + stress * d * (2 * a + d) / (2 * viscosity * (a + d))
    if kind == "pipe":
        return speed - force * d * (2 * a + d) / (4 * viscosity)
    return speed + (stress - force * d / 2) * d / viscosity
