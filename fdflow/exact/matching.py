"""Which closed form a problem has, if it has slip, layers, forces, time or an elastic fluid."""

import cmath
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from fdflow.exact.flow import ExactFlow
from fdflow.exact.linear import Drive, LinearFlow
from fdflow.exact.numerics import rising_root
from fdflow.exact.shapes import (
    Polymer,
    Shape,
    Sheet,
    Wall,
    brinkman,
    electro_osmosis,
    layered,
    polymer_flow,
    steady_flow,
)
from fdflow.exact.transients import repeating_flow, starting_flow
from fdflow.model.expression import Expression
from fdflow.model.fluid import Fluid
from fdflow.model.geometry import Channel, Conduit, Cylinders, Film, Pipe
from fdflow.model.given import FLOWS
from fdflow.model.laws import HerschelBulkley, Newtonian
from fdflow.model.problem import Problem
from fdflow.model.slip import Slip, WallSlip
from fdflow.model.time import Time

# The elastic laws that have closed forms.
ELASTIC_MODELS = ("oldroyd_b", "ptt")
_PRESSURES = ("pressure_gradient", "pressure_drop", "head_loss")

# The flow under a given -dp/dz.
Form = Callable[[Fraction], Shape]


class NoFormError(Exception):
    """The problem has something that no closed form here allows for."""


def _require(condition: object) -> None:
    if not condition:
        raise NoFormError


def polymer_of(fluid: Fluid) -> Polymer | None:
    """The fluid's constants, if it is Newtonian, Oldroyd-B or PTT with no solvent, and uncapped."""
    if fluid.min_viscosity or fluid.max_viscosity:
        return None
    if type(fluid) is Newtonian:
        return Polymer(fluid.viscosity, 0.0, 0.0)
    if fluid.model not in ELASTIC_MODELS:
        return None
    names = ("solvent_viscosity", "polymer_viscosity", "relaxation_time", "epsilon")
    solvent, viscosity, relaxation, epsilon = (getattr(fluid, name, 0.0) for name in names)
    if solvent and epsilon:
        return None
    is_exponential = getattr(fluid, "form", "") == "exponential"
    return Polymer(solvent, viscosity, relaxation, epsilon, is_exponential)


def _viscosity(fluid: Fluid) -> Fraction:
    polymer = polymer_of(fluid)
    if polymer is None or polymer.viscosity:
        raise NoFormError
    return Fraction(polymer.solvent)


def _compliance(slip: WallSlip, fluid: Fluid) -> Fraction | None:
    """Slip speed over stress; None for a free wall."""
    if not isinstance(slip, Slip):
        return None if slip else Fraction(0)
    factor, law = slip._as_shear_rate()
    if law is None:
        return Fraction(factor) / _viscosity(fluid)
    if type(law) is not HerschelBulkley or law.flow_index != 1 or law.yield_stress:
        raise NoFormError
    return Fraction(factor) / Fraction(law.consistency)


def weight_gradient(problem: Problem, fluid: Fluid) -> Fraction:
    """ρ g sin θ."""
    slope = math.sin(getattr(problem.geometry, "inclination", 0.0))
    return Fraction(fluid.density or 0) * Fraction(problem.gravity) * Fraction(slope)


def _body_force(problem: Problem, fluid: Fluid) -> Fraction:
    """A uniform f, less the weight."""
    forces = problem.forces
    _require(forces is None or not isinstance(forces.push, Expression))
    push = 0.0 if forces is None else float(forces.force_at(0.0, fluid.density))
    return Fraction(push) - weight_gradient(problem, fluid)


def _drag(problem: Problem) -> float:
    return problem.forces.drag_in(problem.strata[0].fluid) if problem.forces else 0.0


def _linear_flow(problem: Problem) -> LinearFlow:
    passage = problem.geometry
    polymer = None if problem.layer else polymer_of(problem.fluid)
    if not isinstance(passage, Pipe | Channel) or polymer is None or polymer.epsilon:
        raise NoFormError
    slips = passage.slips[1:] if isinstance(passage, Pipe) else passage.slips
    compliance, *others = {_compliance(slip, problem.fluid) for slip in slips}
    if compliance is None or others or (compliance and polymer.viscosity):
        raise NoFormError
    length, density = float(compliance * Fraction(polymer.solvent)), problem.fluid.density or 0.0
    elastic = (polymer.viscosity, polymer.relaxation)
    return LinearFlow(passage, polymer.solvent, density, *elastic, _drag(problem), length)


def _per_unit(problem: Problem, name: str) -> tuple[Fraction, Fraction]:
    """A given value v is a -dp/dz, or a mean velocity, of factor × v + offset."""
    geometry = problem.geometry
    if not isinstance(geometry, Conduit) or name not in (*FLOWS, *_PRESSURES):
        raise NoFormError
    factor, offset = Fraction(-1 if name == "pressure_gradient" else 1), Fraction(0)
    if name in ("head_loss", "mass_flow_rate"):
        _require(not problem.layer)
        density = Fraction(problem.fluid.density or 0)
        factor = 1 / density
        if name == "head_loss":
            factor, offset = (
                density * Fraction(problem.gravity),
                weight_gradient(problem, problem.fluid),
            )
    if name in ("pressure_drop", "head_loss"):
        factor /= Fraction(geometry.length or 0)
    if name.endswith("flow_rate"):
        factor /= Fraction(geometry.area)
    return factor, offset


def _layered_form(problem: Problem) -> Form:
    geometry, strata = problem.geometry, problem.strata
    if not isinstance(geometry, Pipe | Channel | Film | Cylinders):
        raise NoFormError
    forces = [_body_force(problem, stratum.fluid) for stratum in strata]
    speeds = [getattr(geometry, name) if name else 0.0 for name in geometry._speed_keys]
    first, second = (
        Wall(speed, _compliance(slip, stratum.fluid))
        for speed, slip, stratum in zip(
            speeds, geometry.slips, (strata[0], strata[-1]), strict=True
        )
    )
    if isinstance(geometry, Film):
        second = Wall(0.0, None, geometry.surface_stress)
    elif isinstance(geometry, Pipe):
        _require(len(set(forces)) == 1)
    elif isinstance(geometry, Cylinders):
        _require(not any(forces) and geometry.bottom_clearance is None)
    sheets = [
        Sheet(Fraction(stratum.bottom), Fraction(stratum.top), _viscosity(stratum.fluid), force)
        for stratum, force in zip(strata, forces, strict=True)
    ]
    return lambda fall: layered(
        geometry.kind,
        [sheet._replace(force=sheet.force + fall) for sheet in sheets],
        (first, second),
    )


def _electro_osmotic_form(problem: Problem) -> Form:
    """For a force in a channel whose values are those of A cosh(κ (y - h)), in any writing."""
    flow, forces = _linear_flow(problem), problem.forces
    channel = flow.passage
    if not isinstance(channel, Channel) or forces is None:
        raise NoFormError
    _require(not (flow.drag or flow.slip_length or flow.polymer or any(channel.side_velocities)))
    shares = np.append([-1, 0], np.cos(np.linspace(0, math.pi, 1000)))
    values = forces.force_at(channel.gap * (1 + shares) / 2, problem.fluid.density)
    depth = np.arccosh(values[0] / values[1])
    _require(depth > 0.1)
    misfit = np.abs(values / values[0] - np.cosh(depth * shares) / np.cosh(depth))
    _require(misfit.max() < 1e-14 * (1 + depth))
    wavenumber, weight = float(2 * depth / channel.gap), weight_gradient(problem, problem.fluid)
    speed = values[0] / (flow.solvent * wavenumber**2)
    return lambda fall: electro_osmosis(
        channel, flow.solvent, float(fall - weight), speed, wavenumber
    )


def _steady_form(problem: Problem) -> Form:
    if problem.forces and isinstance(problem.forces.push, Expression):
        return _electro_osmotic_form(problem)
    geometry, fluid = problem.geometry, problem.strata[0].fluid
    force, polymer = _body_force(problem, fluid), polymer_of(fluid)
    if polymer and polymer.viscosity:
        if not isinstance(geometry, Pipe | Channel) or problem.layer or _drag(problem):
            raise NoFormError
        _require(not any(geometry.slips) and not any(geometry.side_velocities))
        return lambda fall: polymer_flow(geometry, polymer, float(fall + force))
    if not _drag(problem):
        return _layered_form(problem)
    flow = _linear_flow(problem)
    lower, upper = flow.passage.side_velocities
    return lambda fall: brinkman(flow, Drive(float(fall + force), lower, upper))


def stated_fall(problem: Problem) -> Fraction | None:
    """-dp/dz, if the case gives it as a pressure or a head, or gives nothing."""
    name, value = next(iter(problem.given.items()), ("pressure_gradient", 0.0))
    if name not in _PRESSURES:
        return None
    factor, offset = _per_unit(problem, name)
    return factor * Fraction(value) + offset


def _pressure_fall(problem: Problem, form: Form) -> Fraction:
    """The -dp/dz that gives the driving value."""
    name, value = next(iter(problem.given.items()))
    if (stated := stated_fall(problem)) is not None:
        return stated
    idle = form(Fraction(0))
    measures: dict[str, Callable[[Shape], float]] = {
        "max_velocity": lambda shape: shape.peak or 0.0,
        "wall_shear_stress": lambda shape: math.copysign(max(map(abs, shape.stresses)), shape.mean),
    }
    measure = measures.get(name, lambda shape: shape.mean)
    if name in measures:
        # With anything else to drive the flow, more than one gradient may give these.
        _require(idle.peak == 0)
    else:
        value = float(_per_unit(problem, name)[0] * Fraction(value))
    if value == measure(idle):
        return Fraction(0)
    sign = 1 if value > measure(idle) else -1
    size = rising_root(lambda x: sign * measure(form(sign * Fraction(x))), sign * value)
    _require(math.isfinite(size))
    return sign * Fraction(size)


def _flow_in_time(problem: Problem, time: Time) -> ExactFlow:
    flow = _linear_flow(problem)
    name = next(iter(problem.given), "pressure_gradient")
    factor, offset = _per_unit(problem, name)
    steady, is_flow = _body_force(problem, problem.fluid), name in FLOWS
    inputs = {"mean" if is_flow else "force": (f"given.{name}", float(factor))}
    if isinstance(flow.passage, Channel):
        inputs["lower"] = ("geometry.other_wall_velocity", 1.0)
        inputs["upper"] = ("geometry.wall_velocity", 1.0)
    amplitudes: dict[float, dict[str, complex]] = {0.0: {}}
    for field, (path, scale) in inputs.items():
        signal = problem.signal(path)
        _require(signal.kind == "constant" or (signal.kind == "cosine" and time.period))
        amplitudes[0.0][field] = scale * signal.mean
        if signal.period:
            swing = scale * signal.amplitude * cmath.exp(1j * signal.phase)
            amplitudes.setdefault(2 * math.pi / signal.period, {})[field] = swing
    if not is_flow:
        amplitudes[0.0]["force"] += float(offset + steady)
    held: dict[str, complex] = {"mean": 0.0} if is_flow else {}
    drives = {frequency: Drive(**held | parts) for frequency, parts in amplitudes.items()}
    if time.period:
        return repeating_flow(flow, drives, time.times, float(steady))
    drive = drives[0.0]
    _require(time.initial is None and not is_flow)
    _require(not (flow.is_elastic and (flow.drag or drive.lower or drive.upper)))
    return starting_flow(flow, drive, time.times, float(steady))


def matched_flow(problem: Problem) -> ExactFlow:
    """The closed form of a laminar problem with no unknown; raises NoFormError if it has none."""
    geometry = problem.geometry
    if not isinstance(geometry, Conduit | Cylinders):
        raise NoFormError
    if problem.time is not None:
        return _flow_in_time(problem, problem.time)
    form = _steady_form(problem)
    fall = _pressure_fall(problem, form) if problem.given else Fraction(0)
    has_pressure = isinstance(geometry, Pipe | Channel)
    return steady_flow(form(fall), geometry, float(-fall) if has_pressure else None)
