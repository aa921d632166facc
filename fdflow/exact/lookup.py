"""The closed form of a problem, where it has one."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, cast

import numpy as np

from fdflow.exact.annuli import NewtonianAnnulus, PowerLawAnnulus, PowerLawCore
from fdflow.exact.flow import ExactFlow
from fdflow.exact.linear_stress import LAW_NAMES, CouettePoiseuille, PressureFlow
from fdflow.exact.matching import (
    ELASTIC_MODELS,
    NoFormError,
    matched_flow,
    polymer_of,
    stated_fall,
    weight_gradient,
)
from fdflow.exact.numerics import integral, rising_root
from fdflow.exact.rotating import ROTATING_NAMES, Rotation
from fdflow.exact.section import Section, frame_velocity, sliding_velocity
from fdflow.exact.shapes import WALLS
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Conduit, Cylinders
from fdflow.model.laws import Newtonian
from fdflow.model.problem import Problem
from fdflow.model.results import DRIVES, RESULT_UNITS

_UNDERFLOW = 1e-200


def closed_form(problem: object) -> ExactFlow | None:
    """The exact flow, or None if there is no closed form or a float cannot hold its values."""
    if not isinstance(problem, Problem) or problem.regime != "laminar" or problem.unknown:
        return None
    if not problem.is_plain or problem.fluid.model in ELASTIC_MODELS:
        return _beyond_plain(problem)
    fluid = problem.fluid
    limits = (fluid.min_viscosity, fluid.max_viscosity, fluid.papanastasiou_time)
    if any(limits) or type(fluid) not in LAW_NAMES or not set(problem.given) <= set(DRIVES):
        return None
    try:
        with np.errstate(all="ignore"):
            if isinstance(problem.geometry, Conduit):
                return _conduit_flow(problem)
            if isinstance(problem.geometry, Cylinders) and type(fluid) in ROTATING_NAMES:
                return _rotating_flow(Rotation(problem.geometry, fluid))
    except (OverflowError, ZeroDivisionError):
        pass
    return None


def _beyond_plain(problem: Problem) -> ExactFlow | None:
    try:
        with np.errstate(all="ignore"):
            return matched_flow(problem)
    except (NoFormError, InputError, OverflowError, ZeroDivisionError):
        return _as_newtonian(problem)


def _as_newtonian(problem: Problem) -> ExactFlow | None:
    """In steady shear an Oldroyd-B fluid is a Newtonian one with a normal stress."""
    polymer = None if problem.layer or problem.time else polymer_of(problem.fluid)
    if polymer is None or polymer.epsilon or not polymer.viscosity:
        return None
    fluid = Newtonian(viscosity=polymer.solvent + polymer.viscosity, density=problem.fluid.density)
    flow = closed_form(problem.replace(fluid=fluid))
    if flow is None:
        return None
    normal = float(polymer.normal_stress(np.array(flow.wall_shear_stress)))
    return dataclasses.replace(flow, results={**flow.results, "wall_first_normal_stress": normal})


def _conduit(problem: Problem) -> Conduit:
    return cast(Conduit, problem.geometry)


def _form(problem: Problem, drag_only: bool) -> type[Section] | None:
    law, sliding = problem.fluid.model, sliding_velocity(_conduit(problem))
    if problem.geometry.kind != "annulus":
        if not sliding:
            return PressureFlow
        return CouettePoiseuille if law == "newtonian" or drag_only else None
    if law == "newtonian":
        return NewtonianAnnulus
    if law == "power_law" and not sliding:
        return PowerLawAnnulus
    return PowerLawCore if law == "power_law" and drag_only else None


def _conduit_flow(problem: Problem) -> ExactFlow | None:
    geometry = _conduit(problem)
    fall = stated_fall(problem)
    gradient = None if fall is None else fall - weight_gradient(problem, problem.fluid)
    form = _form(problem, drag_only=gradient == 0)
    if form and gradient is None:
        gradient = _implied_gradient(problem, form)
    if form is None or gradient is None:
        return None
    section = form(geometry, problem.fluid, gradient)
    shears = abs(gradient) > section.yield_gradient()
    if shears and not section.sliding and abs(section.mean_velocity()) < _UNDERFLOW:
        return None
    results = {**_motion(problem, section), **_stresses(section), **_pressures(problem, section)}
    density, mean = problem.fluid.density, results["mean_velocity"]
    # A sliding wall does work too, which these forms do not give.
    if "pressure_drop" in results and not any(geometry.side_velocities):
        results["power"] = results["pressure_drop"] * results["flow_rate"]
    if density:
        results["mass_flow_rate"] = density * results["flow_rate"]
    if density and mean:
        darcy = 2 * abs(float(gradient)) * geometry.hydraulic_diameter / density / mean / mean
        results.update(darcy_friction_factor=darcy, fanning_friction_factor=darcy / 4)
    if density and (viscosity := _effective_viscosity(section)):
        results["reynolds"] = density * abs(mean) * geometry.hydraulic_diameter / viscosity
    return _flow(section.name, results, geometry, section.absolute_velocity)


def _stated_mean_velocity(problem: Problem) -> float | None:
    """The mean velocity, if the case gives it or a flow rate."""
    given, area = problem.given, _conduit(problem).area
    if "mass_flow_rate" in given:
        return given["mass_flow_rate"] / (problem.fluid.density or math.nan) / area
    if "flow_rate" in given:
        return given["flow_rate"] / area
    return given.get("mean_velocity")


def _extremes(section: Section) -> list[tuple[float, float]]:
    """(distance, velocity) at each place where the velocity may be largest or smallest."""
    turning = section.turning_point()
    places = [*([] if turning is None else [turning]), 0.0, section.depth]
    velocities = section.absolute_velocity(np.array(places))
    return list(zip(places, velocities.tolist(), strict=True))


def _implied_gradient(problem: Problem, form: type[Section]) -> Fraction | None:
    """The G that gives a flow rate, a velocity or a wall stress; None unless just one does."""
    geometry = _conduit(problem)
    ((name, target),) = problem.given.items()
    idle = form(geometry, problem.fluid, Fraction(0))
    sign = 1 if target >= 0 else -1
    measure: Callable[[Section], float]
    if name == "wall_shear_stress":
        if not idle.sliding:
            per_gradient = max(form(geometry, problem.fluid, Fraction(1)).side_stresses())
            return Fraction(target) / Fraction(per_gradient)
        target, measure = abs(target), lambda section: max(section.side_stresses())
    elif name == "max_velocity":
        if any(geometry.side_velocities) and abs(target) <= max(map(abs, geometry.side_velocities)):
            return None
        target, measure = abs(target), lambda section: max(sign * u for _, u in _extremes(section))
    else:
        target = (_stated_mean_velocity(problem) or 0.0) - frame_velocity(geometry)
        sign = 1 if target >= idle.mean_velocity() else -1
        target, measure = sign * target, lambda section: sign * section.mean_velocity()
    if target <= measure(idle):
        return Fraction(0) if target == measure(idle) else None

    # The search is on the excess over the yield gradient, which then keeps all its digits.
    def gradient(excess: float) -> Fraction:
        return sign * (idle.yield_gradient() + Fraction(excess))

    excess = rising_root(lambda x: measure(form(geometry, problem.fluid, gradient(x))), target)
    return None if math.isnan(excess) else gradient(excess)


def _effective_viscosity(section: Section) -> float | None:
    """That of the Newtonian fluid with the same flow at the same gradient (Metzner and Reed)."""
    if type(section.fluid) is Newtonian:
        return section.fluid.viscosity
    if any(section.geometry.side_velocities) or not section.mean_velocity():
        return None
    form = NewtonianAnnulus if section.geometry.kind == "annulus" else PressureFlow
    unit = form(section.geometry, Newtonian(viscosity=1), section.gradient)
    return unit.mean_velocity() / section.mean_velocity()


def _motion(problem: Problem, section: Section) -> dict[str, Any]:
    geometry, frame = section.geometry, frame_velocity(section.geometry)
    # A stated zero must stay zero, though drag and pressure cancel only to round-off.
    mean = _stated_mean_velocity(problem)
    mean = section.mean_velocity() + frame if mean is None else mean
    place, peak = max(_extremes(section), key=lambda extreme: abs(extreme[1]))
    plug = section.plug()
    results = {
        "flow_rate": mean * geometry.area,
        "mean_velocity": mean,
        "max_velocity": peak,
        "plugs": [[section.inner + edge for edge in plug]] if plug else [],
    }
    if section.sliding or peak != frame:
        results["max_velocity_position"] = section.inner + place
    if not mean:
        return results
    is_round = geometry.kind in ("pipe", "annulus")
    edges = sorted({0.0, section.depth, section.turning_point() or 0.0, *(plug or ())})
    start, end = zip(*itertools.pairwise(edges), strict=True)

    def moment(power: int) -> float:
        def weighted(distance: Array) -> Array:
            weight = section.inner + distance if is_round else 1.0
            return (section.absolute_velocity(distance) / mean) ** power * weight

        total = section.depth * (section.inner + section.depth / 2 if is_round else 1.0)
        return integral(weighted, start, end).sum() / total

    return {**results, "momentum_factor": moment(2), "kinetic_energy_factor": moment(3)}


def _stresses(section: Section) -> dict[str, float]:
    stresses = section.side_stresses()
    walls = zip(WALLS.get(section.geometry.kind, ()), stresses, strict=False)
    each = {f"{wall}_wall_shear_stress": stress for wall, stress in walls}
    return {"wall_shear_stress": max(stresses), **each}


def _pressures(problem: Problem, section: Section) -> dict[str, float]:
    if section.geometry.kind == "film":
        return {}
    weight, density = weight_gradient(problem, problem.fluid), problem.fluid.density
    fall, length = section.gradient + weight, section.geometry.length
    results = {"pressure_gradient": float(-fall)}
    if length is not None:
        results["pressure_drop"] = float(fall * Fraction(length))
        if density and problem.gravity:
            results["head_loss"] = float(section.gradient) * length / density / problem.gravity
    if section.yield_gradient():
        starting = weight + section.yield_gradient() * (1 if section.gradient >= 0 else -1)
        results["yield_pressure_gradient"] = float(-starting)
        if length is not None:
            results["yield_pressure_drop"] = float(starting * Fraction(length))
    return results


def _rotating_flow(rotation: Rotation) -> ExactFlow | None:
    stress = rotation.inner_stress
    results: dict[str, Any] = {
        "wall_shear_stress": stress,
        "inner_wall_shear_stress": stress,
        "outer_wall_shear_stress": stress * (rotation.inner / rotation.outer) ** 2,
        "plugs": rotation.plugs(),
    }
    if rotation.geometry.length is not None:
        torque = rotation.torque(rotation.geometry.length)
        results.update(torque=torque, power=torque * rotation.relative_speed)
    return _flow(rotation.name, results, rotation.geometry, rotation.velocity)


def _flow(
    name: str,
    results: dict[str, Any],
    geometry: Conduit | Cylinders,
    velocity: Callable[[Array], Array],
) -> ExactFlow | None:
    numbers = {key: float(value) + 0.0 for key, value in results.items() if key != "plugs"}
    if not all(map(math.isfinite, numbers.values())):
        return None
    ordered = {key: numbers.get(key, results[key]) for key in RESULT_UNITS if key in results}
    return ExactFlow(name, ordered, geometry.span, velocity)
