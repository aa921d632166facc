"""Turbulent flow in a smooth pipe or channel, with Prandtl's mixing length."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdflow.engineering.friction import TURBULENT_FROM, invert, viscosity_of
from fdflow.engineering.turbulent import (
    at_rest,
    conduit_cautions,
    require_rtol,
    tabulated,
    turbulent_conduit,
)
from fdflow.engineering.wall_layer import WallLayer
from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Pipe
from fdflow.model.laws import Newtonian
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Solution, StoredAnswer
from fdflow.solver.conduit import conduit_results, driving_value, has_correlation

METHOD = "mixing length (numerical bounds only)"
_FEWEST_CELLS, _MOST_CELLS, _PROFILE_CELLS = 512, 32_768, 256
_VALIDATED_REYNOLDS = (2e4, 1e7)
_LARGEST_FRICTION_REYNOLDS = 1e12


def solve_mixing_length(problem: Problem, rtol: float = 1e-8) -> Solution:
    """The momentum equation with Nikuradse's length and van Driest's damping, refined to `rtol`."""
    geometry, fluid = turbulent_conduit(problem, (Pipe, Channel)), problem.fluid
    if not isinstance(fluid, Newtonian):
        remedy = 'use regime = "laminar"; no turbulent friction is known for this fluid'
        if has_correlation(fluid):
            remedy = 'for a power_law, use regime = "turbulent"'
        raise InputError(f"mixing_length needs a newtonian fluid; {remedy}", "fluid.model")
    if geometry.roughness:
        remedy = 'remove it, or use regime = "turbulent"'
        raise InputError(f"mixing_length needs a smooth wall; {remedy}", "geometry.roughness")
    drive, given = driving_value(problem)
    if abs(given.value) <= given.error:
        return Solution(problem, at_rest(problem, METHOD, rtol))

    is_pipe, diameter = isinstance(geometry, Pipe), geometry.hydraulic_diameter
    radius = diameter / (2 if is_pipe else 4)
    density, viscosity = fluid.density or math.nan, viscosity_of(fluid)
    viscous_speed = viscosity / density / radius
    stress = abs(given) * (diameter / 4 if drive == "gradient" else 1.0)
    # Where the drive is a velocity, this is its place in the layer's summary.
    place = {"max_velocity": 0, "mean_velocity": 1}.get(drive)
    speed = math.sqrt(stress.value / density) if place is None else abs(given.value)
    layer = _refined(WallLayer(speed / viscous_speed, is_pipe, _FEWEST_CELLS), place, rtol)
    summary, summary_error = layer.summary()

    # Each velocity rises as the friction velocity to a power from 1 to 2.
    relative_error = given.error / (abs(given.value) - given.error) + 8 * EPS
    if place is not None:
        relative_error += summary_error[place] / summary[place]
    friction_speed = Bounded(1.0, relative_error) * (layer.friction_reynolds * viscous_speed)
    peak, mean, square, cube = (
        Bounded(value, error + power * relative_error * value)
        for value, error, power in zip(summary, summary_error, (1, 1, 2, 3), strict=True)
    )
    sign = math.copysign(1.0, given.value)
    stress = friction_speed * friction_speed * density
    results = conduit_results(problem, stress * (4 * sign / diameter), mean * friction_speed * sign)
    results |= {
        "max_velocity": peak * friction_speed * sign,
        "max_velocity_position": Bounded(0.0 if is_pipe else radius),
        "wall_shear_stress": stress,
        "wall_shear_rate": stress / viscosity,
        "reynolds": mean * friction_speed * (density * diameter / viscosity),
        "kinetic_energy_factor": cube / mean / mean / mean,
        "momentum_factor": square / mean / mean,
    }
    if not is_pipe:
        results |= {"lower_wall_shear_stress": stress, "upper_wall_shear_stress": stress}
    require_rtol(results, rtol)
    answer = StoredAnswer(
        *tabulated(problem, results),
        METHOD,
        rtol=rtol,
        cells=layer.cells,
        warnings=(*_cautions(results["reynolds"].value), *conduit_cautions(problem, results)),
        profiler=_Profiler(layer, radius, sign * friction_speed.value, relative_error, viscosity),
    )
    return Solution(problem, answer)


def _refined(layer: WallLayer, place: int | None, rtol: float) -> WallLayer:
    """Double the cells until `rtol` holds.

    With a `place`, the layer comes with that velocity's Reynolds number, and its own is found.
    """
    target = layer.friction_reynolds
    if target > _LARGEST_FRICTION_REYNOLDS:
        raise InputError(
            f"the Reynolds number is above {_LARGEST_FRICTION_REYNOLDS:.0e}; check the units",
            "given",
        )

    def reynolds_at(friction_reynolds: float) -> float:
        summary, _ = replace(layer, friction_reynolds=friction_reynolds).summary()
        return friction_reynolds * float(summary[place])

    while True:
        if place is not None:
            found = invert(reynolds_at, target, layer.friction_reynolds)
            layer = replace(layer, friction_reynolds=found)
        summary, error = layer.summary()
        if (error / summary).max() <= rtol / 20 or layer.cells >= _MOST_CELLS:
            return layer
        layer = replace(layer, cells=2 * layer.cells)


def _cautions(reynolds: float) -> tuple[str, ...]:
    low, high = _VALIDATED_REYNOLDS
    if reynolds < TURBULENT_FROM:
        return (
            f"the Reynolds number, {reynolds:.4g}, is below {TURBULENT_FROM:g}: the real flow may "
            'not be turbulent, and this answer would not apply; try regime = "laminar"',
        )
    if not low * 0.999 <= reynolds <= high * 1.001:
        return (
            f"the Reynolds number, {reynolds:.4g}, is outside {low:.0e} to {high:.0e}, where the "
            "model's friction is within 3 % of Colebrook's for a pipe",
        )
    return ()


@dataclass(frozen=True)
class _Profiler:
    """The profile in SI. Its viscosity is the fluid's own plus the eddy viscosity."""

    layer: WallLayer
    radius: float
    friction_speed: float
    relative_error: float
    viscosity: float

    def __call__(self, positions: Array | None) -> Profile:
        from fdflow.solver.positions import inside

        layer, radius = self.layer, self.radius
        if positions is None:
            near = radius * np.append(layer.nodes(_PROFILE_CELLS)[:-1], 1.0)
            positions = np.unique(radius - near if layer.is_pipe else [near, 2 * radius - near])
        positions = inside(positions, (0.0, radius if layer.is_pipe else 2 * radius))
        outward = positions / radius if layer.is_pipe else positions / radius - 1
        to_wall = np.minimum(positions, 2 * radius - positions)
        distance = (radius - positions if layer.is_pipe else to_wall) / radius
        velocity, error = layer.velocity(distance)
        wall_rate = self.friction_speed * layer.friction_reynolds / radius
        gradient = layer.gradient(distance, abs(outward))
        ratio = np.divide(abs(outward), gradient, out=np.ones_like(gradient), where=gradient > 0)
        return Profile(
            positions,
            self.friction_speed * velocity,
            -outward * self.viscosity * wall_rate + 0.0,
            -np.sign(outward) * gradient * wall_rate + 0.0,
            self.viscosity * ratio,
            abs(self.friction_speed) * (error + 2 * self.relative_error * velocity),
        )
