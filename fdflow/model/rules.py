"""The rules across a problem's keys.

Each yields what is broken, the key to blame and the remedy, and works on a sweep's arrays too.
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fdflow.model.elastic import Elastic
from fdflow.model.errors import InputError
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array, Fluid
from fdflow.model.forces import Forces
from fdflow.model.geometry import Conduit, Cylinders, Film, Geometry, Sphere, has_one_gap
from fdflow.model.given import FLOWS, GIVABLE, KINEMATIC_RESULTS, VARYING_DRIVES
from fdflow.model.keys import Conflict, Truth, is_unknown
from fdflow.model.laws import Newtonian
from fdflow.model.results import DRIVES
from fdflow.model.signals import SAME_PERIOD, Signal
from fdflow.model.slip import FREE, Slip
from fdflow.model.time import POSITIONS, Time

if TYPE_CHECKING:
    from fdflow.model.problem import Problem

# In one run: the most cycles of a signal, and the most points of its table.
MAX_CYCLES, MAX_POINTS = 10_000, 1_000_000
_FEWER_CYCLES = "shorten the run, or give time.period for the state that repeats"
_AT_REST = {"yield_pressure_gradient", "yield_pressure_drop"}
_NEED_LENGTH = ("pressure_drop", "head_loss", "power", "torque", "force", "yield_pressure_drop")
_NEED_DENSITY = ("mass_flow_rate", "head_loss", "reynolds")
_OF_ONE_FLUID = ("head_loss", "reynolds", "darcy_friction_factor", "fanning_friction_factor")
# Shares of a period or a span, spread by the golden ratio so that no harmonic hides between them.
_SHARES = np.arange(1, 65) * (math.sqrt(5) - 1) / 2 % 1


def conflicts(problem: "Problem") -> Iterator[Conflict]:
    """Every rule, in the order in which a user should hear of them."""
    unknowns = problem._unknowns
    if len(unknowns) > 1:
        yield True, unknowns[1], f'only one input may be "?", and {unknowns[0]} is too'
    if unknowns and all(map(is_unknown, problem.given.values())):
        yield True, "given", 'add the result that fixes the "?"'
    yield from _drive_conflicts(problem, len(problem.given) - len(unknowns))
    if problem._extras:
        yield from _extra_conflicts(problem)
    elif problem.regime != "laminar" and isinstance(problem.fluid, Elastic):
        yield True, "regime", "an elastic fluid's turbulent drag is not known; remove this"
    yield from _given_conflicts(problem)
    for place, fluid in problem._fluids.items():
        if fluid.density is None:
            yield from _density_conflicts(problem, place, fluid)
    if "head_loss" in problem.given:
        yield problem.gravity == 0, "gravity", "must be above zero for a head_loss"


def _given_conflicts(problem: "Problem") -> Iterator[Conflict]:
    for name in problem.given:
        if name in _NEED_LENGTH and getattr(problem.geometry, "length", 0) is None:
            yield True, "geometry.length", f"is missing; {name} needs it (in m)"
        if name not in GIVABLE and int(name.split(".")[1]) >= len(problem.layer):
            count = f"this case has {len(problem.layer)}, counted from 0"
            yield True, f"given.{name}", f"there is no such [[layer]]; {count}"


def _drive_conflicts(problem: "Problem", drives: int) -> Iterator[Conflict]:
    geometry = problem.geometry
    if not isinstance(geometry, Conduit) or isinstance(geometry, Film):
        if drives > 0:
            yield _too_much(problem, "no driving value")
        if isinstance(geometry, Film) and "inclination" not in geometry._inputs:
            remedy = "add it (in rad), or drive the film by a surface_stress or by [forces]"
            idle = not has_other_drive(problem)
            yield idle, "geometry.inclination", f"is missing; {remedy}"
    elif "velocity" in problem.given:
        yield True, "given.velocity", "is a sphere's; write mean_velocity or max_velocity"
    elif drives > 1:
        yield _too_much(problem, "one driving value")
    elif drives and problem.given.keys().isdisjoint(DRIVES):
        remedy = f'add flow_rate = "?" beside it, or use one of: {", ".join(DRIVES)}'
        if sum(name not in GIVABLE for name in problem.given) > 1:
            remedy = "give the layers' total as flow_rate, and one layer's flow_rate"
        yield True, "given", f"holds no driving value; {remedy}"
    elif not drives and not (problem._extras and has_other_drive(problem)):
        yield _idle(problem, geometry)


def _idle(problem: "Problem", geometry: Conduit) -> Conflict:
    first, second = geometry.side_velocities
    idle = (first == 0) & (second == 0) & (geometry.inclination == 0)
    if problem.regime == "laminar" and problem.time is None and problem.given.keys() <= _AT_REST:
        # A yield-stress fluid at rest has an answer: the pressure that starts it.
        for fluid in problem._fluids.values():
            idle = idle & (fluid._true_yield_stress == 0)
    more = f"one of: {', '.join(DRIVES)}"
    if problem.given:
        more = 'one more result, to fix the "?"'
    return idle, "given", f"nothing drives the flow; add {more}"


def _too_much(problem: "Problem", takes: str) -> Conflict:
    remedy = f'the {problem.geometry.kind} takes {takes}, and one more result if an input is "?"'
    return True, "given", f"holds too much ({', '.join(problem.given)}): {remedy}"


def _density_conflicts(problem: "Problem", place: str, fluid: Fluid) -> Iterator[Conflict]:
    geometry = problem.geometry
    if kinematic := fluid._kinematic_only:
        users = [name for name in problem.given if name not in KINEMATIC_RESULTS]
        if not isinstance(geometry, Conduit):
            users.append(f"with a kinematic_viscosity, a {geometry.kind} case")
    else:
        users = [name for name in problem.given if name in _NEED_DENSITY]
        if isinstance(geometry, Sphere):
            users.append("a sphere")
        if problem.regime != "laminar":
            users.append("turbulent flow")
    if problem._extras:
        users += _density_users(problem, kinematic)
    if users:
        yield True, f"{place}.density", f"is missing; {users[0]} needs it (in kg/m^3)"
    if not kinematic:
        sloped = (getattr(geometry, "inclination", 0) != 0) & (problem.gravity != 0)
        yield sloped, f"{place}.density", "is missing; an inclination needs it (in kg/m^3)"


def _extra_conflicts(problem: "Problem") -> Iterator[Conflict]:
    """The rules that slip, layers, forces and time add."""
    geometry, first = problem.geometry, problem._extras[0]
    if not has_one_gap(geometry):
        device = "bottom_clearance" if isinstance(geometry, Cylinders) else geometry.kind
        takers = "a pipe, channel, annulus, film or cylinders with no bottom"
        yield True, first, f"does not go with a {device}; remove it, or use {takers}"
        return
    if problem.regime != "laminar":
        yield True, first, "is for laminar flow only; remove it, or remove the regime"
    if problem.layer:
        yield from _layer_conflicts(problem)
    if problem.forces is not None:
        yield from _force_conflicts(problem, problem.forces)
    yield from _free_wall_conflicts(problem)
    if problem.time is not None:
        yield from _time_conflicts(problem, problem.time)
    else:
        for path in problem._signals:
            yield True, path, "is a signal; add a [time] table with an end or a period"


def has_other_drive(problem: "Problem") -> bool:
    """Whether a force, a surface stress, a signal or an initial state sets the fluid moving."""
    forces, time = problem.forces, problem.time
    return (
        (forces is not None and forces.push is not None)
        or (time is not None and time.initial is not None)
        or "surface_stress" in problem.geometry._inputs
        or bool(problem._signals)
    )


def _density_users(problem: "Problem", kinematic: bool) -> list[str]:
    """What needs a density. With a `kinematic` viscosity, a force in proportion to it does not."""
    users = [] if problem.time is None else ["flow in time"]
    forces = problem.forces
    if not kinematic:
        if forces is not None and forces.acceleration is not None:
            users.append("an acceleration")
        return users
    stresses = [] if forces is None else forces._dynamic_keys
    if problem.layer:
        stresses.append("layer")
    if "surface_stress" in problem.geometry._inputs:
        stresses.append("surface_stress")
    if any(isinstance(slip, Slip) and slip.length is None for slip in problem.geometry.slips):
        stresses.append("slip coefficient")
    return [*users, *(f"with a kinematic_viscosity, a {name}" for name in stresses)]


def _layer_conflicts(problem: "Problem") -> Iterator[Conflict]:
    *inner, last = problem.layer
    for index, layer in enumerate(inner):
        if layer.thickness is None:
            remedy = "add it (in m): only the last layer has none"
            yield True, f"layer.{index}.thickness", f"is missing; {remedy}"
            return
    if last.thickness is not None:
        yield True, f"layer.{len(inner)}.thickness", "the last layer fills the rest; remove this"
    for index, (bottom, top, _) in enumerate(problem.strata):
        if index < len(inner):
            remedy = "check the units; in a pipe or an annulus a thickness is along the radius"
            yield bottom >= top, f"layer.{index}.thickness", "is too thin for a float to tell"
            full = top >= problem.strata[-1].top
            yield full, f"layer.{index}.thickness", f"leaves no room for the last layer; {remedy}"
    for name in (name for name in _OF_ONE_FLUID if name in problem.given):
        remedy = "give a pressure or a flow"
        yield True, f"given.{name}", f"has no one meaning for several fluids; {remedy}"


def _force_conflicts(problem: "Problem", forces: Forces) -> Iterator[Conflict]:
    push, name = forces.push, f"forces.{forces.push_key}"
    if push is not None and "head_loss" in problem.given:
        remedy = "give pressure_gradient or pressure_drop"
        yield True, "given.head_loss", f"may or may not count the {forces.push_key}; {remedy}"
    if forces.permeability is not None:
        other = not all(isinstance(fluid, Newtonian) for fluid in problem._fluids.values())
        yield other, "forces.permeability", "needs a Newtonian fluid; give drag (in Pa s/m^2)"
    if not isinstance(push, Expression):
        return
    yield from _position_conflicts(problem.geometry, push, name)
    if "t" in push.names and problem.time is None:
        yield True, name, "varies with t; add a [time] table with an end or a period"
    elif "t" in push.names and problem.time and problem.time.period is not None:
        bottom, top = problem.strata[0].bottom, problem.strata[-1].top
        positions = bottom + (top - bottom) * _SHARES[::-1, None]
        drifts = _drifts(push, problem.time.period, y=positions, r=positions)
        yield drifts, name, "does not repeat with time.period; correct one of them"
    x = problem.strata[0].bottom * _SHARES[0] + problem.strata[-1].top * (1 - _SHARES[0])
    if "t" in push.names and problem.time and _is_one_number(x):
        yield from _history_conflicts(name, lambda t: forces.force_at(x, 1.0, t), problem.time)


def _position_conflicts(geometry: Geometry, formula: Expression, name: str) -> Iterator[Conflict]:
    ours = geometry.coordinate
    for other in (other for other in POSITIONS if other != ours and other in formula.names):
        yield True, name, f"uses {other}, but the position in the {geometry.kind} is {ours}"


def _drifts(formula: Expression, period: float, **positions: np.ndarray) -> Truth:
    """Whether an expression in t differs from itself one period later."""
    times = _SHARES[:, None] * period
    now, later = (formula.evaluate({**positions, "t": t}) for t in (times, times + period))
    now, later, _ = np.broadcast_arrays(now, later, times)
    drifts = np.abs(later - now).max(axis=0) > 100 * SAME_PERIOD * np.abs(now).max(axis=0)
    return drifts.item() if drifts.size == 1 else drifts


def _is_one_number(value: float | Array) -> bool:
    """Neither swept nor sought. Each value of such an input meets the rules on its own."""
    return np.ndim(value) == 0 and math.isfinite(value)


def _history_conflicts(name: str, at: Callable[[Array], Array], time: Time) -> Iterator[Conflict]:
    """An expression in t must be finite, and has a cosine's limit on its cycles."""
    if not _is_one_number(time.duration):
        return
    end = time.period or time.times[-1]
    # Random times cannot keep step with a fast wave. Most signals need only the first few.
    for count in (1024, 16 * MAX_CYCLES):
        try:
            values = at(end * np.sort(np.append([0, 1], np.random.default_rng(0).random(count))))
        except InputError as error:
            yield True, name, error.message
            return
        changes = np.diff(values)
        turns = np.count_nonzero(
            np.diff(changes[np.abs(changes) > 1e-9 * np.abs(values).max()] > 0)
        )
        if turns < count / 16:
            return
    yield bool(turns > 2 * MAX_CYCLES + 1), name, f"has over {MAX_CYCLES:,} cycles; {_FEWER_CYCLES}"


def _free_wall_conflicts(problem: "Problem") -> Iterator[Conflict]:
    """With no wall to hold it, the fluid's speed is fixed only by drag, inertia or a given flow."""
    geometry = problem.geometry
    walls = [slip for slip, name in zip(geometry.slips, geometry._slip_keys, strict=True) if name]
    if not all(slip == FREE for slip in walls):
        return
    name = "geometry." + next(name for name, v in geometry._inputs.items() if _is_free(v))
    if "wall_shear_stress" in problem.given:
        yield True, "given.wall_shear_stress", "a free wall has no stress; give another result"
    from_a_start = problem.time is not None and problem.time.period is None
    drives = [each for each in problem.given if each != problem._fixing_result]
    if from_a_start or not set(drives).isdisjoint(FLOWS):
        return
    no_drag = problem.forces is None or problem.forces._lacks_drag
    more = "" if isinstance(geometry, Film | Cylinders) else ", or give the flow_rate"
    remedy = f"let a wall hold it, or add a drag{more}"
    yield no_drag, name, f"with every wall free, nothing fixes the fluid's speed; {remedy}"


def _is_free(value: object) -> bool:
    return isinstance(value, str) and value == FREE


def _time_conflicts(problem: "Problem", time: Time) -> Iterator[Conflict]:
    target = problem._fixing_result
    for name in (name for name in problem.given if name not in (*VARYING_DRIVES, target)):
        remedy = f"give one of: {', '.join(VARYING_DRIVES)}"
        yield True, f"given.{name}", f"cannot drive a flow in time; {remedy}"
    if target is not None:
        if isinstance(problem.given[target], Signal):
            yield True, f"given.{target}", 'fixes the "?", so it must be one number'
        if target != "stop_time" and ("times" not in time._inputs or len(time.times) > 1):
            yield True, "time.times", f'must be the one time at which {target} fixes the "?"'
        yield problem.unknown == "time.end", "time.end", 'cannot be "?": no result depends on it'
    for path, signal in problem._signals.items():
        yield from _signal_conflicts(path, signal, time)
    profile = time.initial_profile
    if isinstance(profile, Expression):
        yield from _position_conflicts(problem.geometry, profile, "time.initial.velocity")
    elif isinstance(profile, tuple):
        bottom, top = problem.strata[0].bottom, problem.strata[-1].top
        margin = 1e-9 * (top - bottom)
        short = (profile[0][0] > bottom + margin) | (profile[0][-1] < top - margin)
        yield short, "time.initial.position", "must reach both sides of the flow; check its units"


def _signal_conflicts(path: str, signal: Signal, time: Time) -> Iterator[Conflict]:
    if signal.period is not None:
        cycles = time.duration / signal.period
        most = min(MAX_CYCLES, MAX_POINTS // len(signal.time or [0]))
        yield cycles > most + 0.5, f"{path}.period", f"fits over {most:,} times; {_FEWER_CYCLES}"
        if time.period is not None:
            uneven = np.abs(cycles - np.round(cycles)) > SAME_PERIOD * cycles
            yield uneven, f"{path}.period", "must go into time.period a whole number of times"
    elif time.period is not None and signal.time is not None:
        yield True, f"{path}.period", "is missing; a repeating flow needs a table that repeats"
    elif time.period is not None and signal.expression is not None:
        remedy = "correct one of them, or give the signal a period, after which it starts again"
        drifts = _drifts(signal.expression, time.period)
        yield drifts, f"{path}.expression", f"does not repeat with time.period; {remedy}"
    if signal.expression is not None and (signal.period is None or _is_one_number(signal.period)):
        yield from _history_conflicts(f"{path}.expression", signal.at, time)
