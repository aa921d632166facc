"""Backward differentiation formulas of orders 1 to 5, with the step and the order controlled.

The past is a table of divided differences. The polynomial P through it predicts the state, and the
formula of order k is  dy/dt = P' + α (y - P),  where α = Σ 1/(t - t_i) over the last k times.
Each step is one implicit solve, and the stresses and the drive that come with it have its full
order, even in a plug or with a given flow rate. The steps land on each time of the schedule.
"""

import math
from typing import NamedTuple

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain, DomainArrays, Section
from fdflow.solver.finite_difference.fluidity import quick_power
from fdflow.solver.finite_difference.linear_step import solve_frozen
from fdflow.solver.finite_difference.picard import Iteration
from fdflow.solver.finite_difference.scheme import Cell, Grid, Node
from fdflow.solver.finite_difference.time_stepping.curve import Octave, Piece, Shelf
from fdflow.solver.finite_difference.time_stepping.schedule import (
    LOWER,
    TARGET,
    UPPER,
    Landing,
    Wave,
)
from fdflow.solver.finite_difference.time_stepping.stage import (
    Inertia,
    Material,
    Newton,
    Stage,
    Trial,
    solve_stage,
    weigh,
)
from fdflow.solver.jit import Record, Records, call_address, direct, entry, floats_at, inner
from fdflow.solver.spans import span

HIGHEST_ORDER = 5
ROWS = HIGHEST_ORDER + 2
# By order: steps that keep growing by more than 2.41, 1.62, 1.28 and 1.13 are unstable.
GROWTH = (0.0, 5.0, 2.0, 1.5, 1.25, 1.12)
SAFETY = 0.8
ADVANCE, SLOW_MODES = range(2)


class Clock(Record):
    """The settings of a run, and how far it has come."""

    tolerance: (
        float  # of a step's error, as a share of `speed`; 0 for steps from landing to landing
    )
    speed: float  # or 0, for the largest so far
    longest: float
    shortest: float  # as a share of the time between two landings
    force_time: int  # the address of the force's t, or 0
    remembers: bool  # a polymer keeps what errors are made in it
    can_stop: bool
    is_held: bool  # two walls may hold the fluid as one plug
    pause: int  # return to Python once so many systems have been solved

    landing: int  # the next one
    origin: float  # the last restart, from which `past` counts
    known: int  # how many states since then are in the table
    fresh: bool  # the last of them is from before the restart
    table: int  # which of the two is current
    step: float
    order: int
    steps_at_order: int
    steps: int
    failed: bool
    largest_speed: float
    moving: bool
    stop_time: float  # the first; or 0
    stop_error: float
    stop_step: int


class Memory(NamedTuple):
    """All that a run keeps. The first three have one record each."""

    clocks: Records[Clock]
    newtons: Records[Newton]
    iterations: Records[Iteration]
    materials: Records[Material]
    landings: Records[Landing]
    ramps: Array
    waves: Records[Wave]
    nodes: Records[Node]
    cells: Records[Cell]
    inertia: Records[Inertia]
    trials: Records[Trial]
    shelves: Records[Shelf]
    octaves: Records[Octave]
    pieces: Records[Piece]
    tables: Array  # two of ROWS states each: the current one, and the one that a step would leave
    past: Array  # the times of the table, the latest first
    norms: Array  # of the rows of the table that a step would leave
    base: Array
    weights: Array
    slopes: Array
    viscosity: Array  # of each cell's tangent, integrated over time
    kept: Array  # the state at each time of a result, and then the drive


@direct
@entry
def run(task: int, arrays: DomainArrays, memory: Memory) -> None:
    """ADVANCE steps on until the end, a failure or the pause. SLOW_MODES is `_slow_modes`."""
    sections, layers, laws, kinks, edges = arrays
    domain = Domain(sections[0], span(layers), span(laws), span(kinks), span(edges))
    grid = Grid(span(memory.nodes), span(memory.cells))
    clock, iteration = memory.clocks[0], memory.iterations[0]
    if task == SLOW_MODES:
        _slow_modes(domain, grid, memory)
        return
    while clock.landing < len(memory.landings) and iteration.count < clock.pause:
        stage = Stage(
            memory.newtons[0],
            iteration,
            span(memory.materials),
            span(memory.inertia),
            span(memory.trials),
            span(memory.octaves),
            span(memory.pieces),
            memory.shelves[0],
            span(memory.tables[clock.table, 0]),
            span(memory.tables[1 - clock.table, 0]),
            span(memory.base),
            span(memory.weights),
            memory.slopes,
        )
        _try_step(domain, grid, stage, memory)
        if clock.failed:
            return


@inner
def _try_step(domain: Domain, grid: Grid, stage: Stage, memory: Memory) -> None:
    clock, past, norms = memory.clocks[0], span(memory.past), span(memory.norms)
    landing, last = memory.landings[clock.landing], memory.landings[clock.landing - 1]
    old, new = memory.tables[clock.table], memory.tables[1 - clock.table]
    step = remaining = (landing.time - clock.origin) - past[0]
    # A shorter step than this would gain nothing, and a plug's stress would be all round-off.
    shortest = max(clock.shortest * (landing.time - last.time), 0.3 * clock.tolerance * past[0])
    if clock.tolerance:
        if clock.fresh:
            # The first two steps have no error estimate, and are of the first order.
            # Beside a wall that jumps, a polymer's error is (step/h)², which must fall too.
            share = clock.tolerance if clock.remembers else math.sqrt(clock.tolerance)
            clock.step = min(clock.step, 0.1 * share * remaining)
        wanted = min(max(clock.step, shortest), clock.longest)
        step = remaining / math.ceil(remaining / wanted * (1 - 1e-9))
    lands, now = step == remaining, past[0] + step
    can_shorten = clock.tolerance > 0 and step > 1.01 * shortest

    _set_signals(domain.section, memory, landing.time if lands else clock.origin + now)
    if clock.force_time or stage.iteration.count == 0:
        weigh(domain, grid, stage)
    stage.newton.alpha = _predict(old, past, clock, now, stage)
    to_result = remaining if landing.row > 0 else math.inf
    share_left, is_short = to_result / (landing.time - last.time), step < 1e-4 * past[0]
    allowed = _set_tolerances(clock, stage, to_result / step, share_left, is_short)
    if not solve_stage(domain, grid, stage):
        clock.step, clock.failed = step / 4, not can_shorten
        return
    _extend(old, new, past, min(clock.known, ROWS - 1), now)

    speed = _measure(new, clock.order, len(grid.nodes), stage.weights, norms)
    stops = clock.moving and speed == 0
    if clock.tolerance and clock.known > 1:
        if not clock.remembers:
            # What is amiss in a thin new layer has mostly diffused away by the next landing.
            allowed *= min(max(math.sqrt((now + remaining - step) / now) / 2, 1.0), 100.0)
        error = _error(norms, past, clock.order, now) / allowed
        if can_shorten and not error <= 1:
            _retreat(clock, norms, past, now, allowed)
            return
        if can_shorten and stops and step > 3 * clock.tolerance * (clock.origin + now):
            clock.step = step / 4
            return
        _choose_next(clock, norms, past, now, allowed)
    elif not clock.tolerance:
        clock.order = 2
    _accept(grid, stage, memory, now, speed, allowed)
    if stops and not clock.stop_time:
        clock.stop_time, clock.stop_error = clock.origin + now - step / 2, step / 2
        clock.stop_step = clock.steps
    elif speed > 0 and clock.steps == clock.stop_step + 1:
        # A plug that only passes through rest, as it reverses, has not stopped.
        clock.stop_time = 0.0
    if lands:
        _land(memory, landing, stage)
    if (lands and landing.restart) or (stops and clock.tolerance > 0):
        clock.origin = landing.time if lands else clock.origin + now
        past[0], clock.known, clock.order, clock.fresh = 0.0, 1, 1, True
        clock.step = clock.longest


@inner
def _set_signals(section: Section, memory: Memory, time: float) -> None:
    """A step that ends on a jump takes the value from before it."""
    clock = memory.clocks[0]
    start, end = memory.landings[clock.landing - 1].time, memory.landings[clock.landing].time
    share, before = (time - start) / (end - start), min(time, end * (1 - 4e-15))
    if clock.force_time:
        floats_at(clock.force_time)[0] = before
    for signal in range(len(memory.waves)):
        wave, ramp = memory.waves[signal], memory.ramps[clock.landing, signal]
        value = ramp[0] + share * (ramp[1] - ramp[0])
        if wave.address:
            argument = before % wave.period if wave.period else before
            value += wave.amplitude * call_address(wave.address, argument, wave.parameters)
        elif wave.amplitude:
            value += wave.amplitude * math.cos(2 * math.pi * time / wave.period + wave.phase)
        _set_signal(section, signal, value)


@inner
def _set_signal(section: Section, signal: int, value: float) -> None:
    if signal == TARGET:
        section.target = value
    elif signal == LOWER:
        section.lower.velocity = value
    elif signal == UPPER and section.upper.free:
        section.upper.stress = value
    else:
        section.upper.velocity = value


@inner
def _predict(table: Array, past: Array, clock: Clock, now: float, stage: Stage) -> float:
    """Set the state to P and the base to P - P'/α, and return α."""
    alpha = 0.0
    for k in range(clock.order):
        alpha += 1 / (now - past[k])
    state, base = stage.state, stage.base
    for i in range(len(state)):
        state[i] = table[0, i]
    for i in range(len(base)):
        base[i] = table[0, i]
    product, derivative = 1.0, 0.0  # Π (t - t_i), and its derivative
    for k in range(1, min(clock.order + 1, clock.known)):
        derivative = derivative * (now - past[k - 1]) + product
        product *= now - past[k - 1]
        row, in_base = table[k], product - derivative / alpha
        for i in range(len(state)):
            state[i] += product * row[i]
        for i in range(len(base)):
            base[i] += in_base * row[i]
    return alpha


@inner
def _set_tolerances(
    clock: Clock, stage: Stage, steps_to_result: float, share_left: float, is_short: bool
) -> float:
    """Returns the error that a step may make."""
    tolerance = clock.tolerance if clock.tolerance else 1e-10
    allowed = tolerance * (clock.speed if clock.speed else clock.largest_speed) + 1e-300
    # Newton's measure adds up errors that inertia keeps local, and so is lenient enough with kinks.
    # But after a very short step, its error would pass for the step's own and keep the next short.
    share = 0.1 if stage.newton.mild or is_short else 1.0
    if clock.speed and not stage.newton.mild:
        # A plug's stress follows from its acceleration, and so from the last few steps.
        allowed *= min(max(10 * share_left, 0.02), 1.0)
        if steps_to_result < 5:
            allowed, share = allowed / 4, 0.1
    if steps_to_result == 1:
        share = 0.01
    stage.newton.tolerance = allowed * max(share, 1e-14 / tolerance)
    stage.newton.relative = 0.0 if clock.speed else max(share * tolerance, 1e-14)
    stage.newton.rigid = 10 * allowed if clock.is_held else 0.0
    stress = math.inf
    for layer in range(len(stage.materials)):
        if stage.materials[layer].density:
            stress = min(stress, stage.materials[layer].largest_stress)
    stage.newton.least_stress = 1e-6 * tolerance * stress + 1e-100
    return allowed


@inner
def _extend(old: Array, new: Array, past: Array, rows: int, now: float) -> None:
    """The divided differences with the new state, which is the first row of `new`."""
    for k in range(rows):
        scale = 1 / (now - past[k])
        earlier, later, difference = old[k], new[k], new[k + 1]
        for i in range(len(difference)):
            difference[i] = (later[i] - earlier[i]) * scale


@inner
def _measure(table: Array, order: int, nodes: int, weights: Array, norms: Array) -> float:
    """Set the norms of the rows that judge this order and those beside it. Returns the speed."""
    top = min(order + 2, ROWS - 1)
    speed = lower = own = higher = 0.0
    for i in range(len(weights)):
        speed += weights[i] * abs(table[0, i]) if i < nodes else 0.0
        lower += weights[i] * abs(table[order, i])
        own += weights[i] * abs(table[order + 1, i])
        higher += weights[i] * abs(table[top, i])
    norms[order], norms[order + 1], norms[top] = lower, own, higher
    return speed


@inner
def _error(norms: Array, past: Array, order: int, now: float) -> float:
    """The local error that the step has, or would have had, at this order."""
    product, alpha = 1.0, 0.0
    for k in range(order):
        product *= now - past[k]
        alpha += 1 / (now - past[k])
    return norms[order + 1] * product / alpha


@inner
def _growth(norms: Array, past: Array, order: int, now: float, allowed: float) -> float:
    error = _error(norms, past, order, now) / allowed
    return min(SAFETY * quick_power(error, -1 / (order + 1)), GROWTH[order])


@inner
def _retreat(clock: Clock, norms: Array, past: Array, now: float, allowed: float) -> None:
    """After too long a step, take whichever of this order and the one below goes further."""
    growth = _growth(norms, past, clock.order, now, allowed)
    if clock.order > 1:
        lower = _growth(norms, past, clock.order - 1, now, allowed)
        if lower > growth:
            growth, clock.order, clock.steps_at_order = lower, clock.order - 1, 0
    clock.step = (now - past[0]) * (min(growth, SAFETY) if growth > 0.1 else 0.1)


@inner
def _choose_next(clock: Clock, norms: Array, past: Array, now: float, allowed: float) -> None:
    """Of this order and the two beside it, take the one that allows the longest step."""
    order, best = clock.order, 0.0
    may_change = clock.steps_at_order >= 1
    lowest = max(order - 1, 1) if may_change else order
    highest = min(order + 1, HIGHEST_ORDER, clock.known - 1) if may_change else order
    for candidate in range(lowest, highest + 1):
        growth = _growth(norms, past, candidate, now, allowed)
        if growth > best:
            best, clock.order = growth, candidate
    clock.steps_at_order = clock.steps_at_order + 1 if clock.order == order else 0
    clock.step = (now - past[0]) * best


@inner
def _accept(
    grid: Grid, stage: Stage, memory: Memory, now: float, speed: float, allowed: float
) -> None:
    clock, past = memory.clocks[0], memory.past
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        material = stage.materials[cell.law]
        if abs(cell.stress) > material.largest_stress:
            material.largest_stress = abs(cell.stress)
    for i in range(len(memory.viscosity)):
        memory.viscosity[i] += (now - past[0]) / grid.cells[i].fluidity
    for k in range(ROWS - 1, 0, -1):
        past[k] = past[k - 1]
    past[0], clock.table = now, 1 - clock.table
    # A jump parts the first state from the rest, so the controlled formulas leave it out.
    if not (clock.fresh and clock.tolerance):
        clock.known = min(clock.known + 1, ROWS)
    clock.fresh = False
    clock.steps += 1
    clock.largest_speed = max(clock.largest_speed, speed)
    clock.moving = clock.can_stop and speed > 0 and (clock.moving or speed > allowed)


@inner
def _land(memory: Memory, landing: Landing, stage: Stage) -> None:
    if landing.row > 0:
        kept = memory.kept[landing.row]
        for i in range(len(stage.state)):
            kept[i] = stage.state[i]
        kept[len(stage.state)] = stage.iteration.drive
    memory.clocks[0].landing += 1


@inner
def _slow_modes(domain: Domain, grid: Grid, memory: Memory) -> None:
    """After a period T, set the nodes to (T A)⁻¹ of the velocities in `base`.

    A is the linearised operator, with each cell's viscosity averaged over the period.
    """
    period = memory.landings[len(memory.landings) - 1].time
    for signal in range(len(memory.waves)):
        _set_signal(domain.section, signal, 0.0)
    for j in range(len(grid.nodes)):
        node, own = grid.nodes[j], memory.inertia[j]
        node.force = own.mass * memory.base[j] / period
        node.diagonal = own.drag + 1e-9 * own.mass / period
    for i in range(len(grid.cells)):
        grid.cells[i].fluidity, grid.cells[i].offset = period / memory.viscosity[i], 0.0
    solve_frozen(domain, grid, 0.0)
