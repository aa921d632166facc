"""One implicit step, as coefficients of the steady scheme.

A step writes the time derivative of the state y as α (y - base). So each node gains α × mass on its
diagonal and α × mass × base in its force, and what is left is a steady flow with a drag.

The state is one array: the nodes' velocities, then any polymer's four parts in each cell, then the
cells' stresses. The stresses have no time derivative, and are carried only to be predicted.
"""

import math
from typing import NamedTuple

from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain, lever
from fdflow.solver.finite_difference.linear_step import solve_frozen
from fdflow.solver.finite_difference.picard import Iteration, picard, soften
from fdflow.solver.finite_difference.scheme import Cell, Grid, discretise, half_cell
from fdflow.solver.finite_difference.time_stepping import polymer
from fdflow.solver.finite_difference.time_stepping.curve import (
    OCTAVES,
    Curve,
    Octave,
    Piece,
    Shelf,
)
from fdflow.solver.finite_difference.time_stepping.polymer import PARTS
from fdflow.solver.finite_difference.time_stepping.tangent import freeze_viscous, retreat_to_rate
from fdflow.solver.jit import Record, Records, call_address, floats_at, inner

NEWTON_STEPS, ELASTIC_NEWTON_STEPS = 40, 15
# Whole steps find the plugs far sooner, so the line search waits until so many have gained nothing.
SETBACKS = 3
AS_ONE_PLUG, PREDICTED, FROM_PICARD, WITH_NO_SPREAD, ATTEMPTS = range(5)


class Material(Record):
    """What goes with each of the domain's laws."""

    density: float  # ρ gap²
    polymer: int  # the address of its `newton_step`, or 0
    memory: int  # the address of that function's memory
    has_kinks: bool  # so that a cell takes its mean rate
    largest_stress: float  # so far in the run


class Inertia(Record):
    """A node's mass, and its coefficients in steady flow."""

    mass: float
    force: float
    drag: float
    source: float  # a further force on a unit of volume, which Python sets


class Trial(Record):
    """A cell's spread of stress in this step, and its last iterate."""

    spread: float
    stress: float
    rate: float
    residual: float
    piece: int  # of its law's table, as last used


class Newton(Record):
    alpha: float
    tolerance: float  # a velocity
    relative: float  # while the flow's size is unknown, a share of its speed serves as well
    least_stress: float  # below this, a law with no yield stress is taken for a straight line
    rigid: float  # with less motion than this, see first whether all is one plug
    has_viscous_layer: bool  # one that is not elastic
    mild: bool  # every law is smooth and has a finite viscosity


class Stage(NamedTuple):
    newton: Newton
    iteration: Iteration
    materials: Records[Material]
    inertia: Records[Inertia]
    trials: Records[Trial]
    octaves: Records[Octave]
    pieces: Records[Piece]
    shelf: Shelf
    last: Array
    state: Array  # predicted, and then solved
    base: Array
    weights: Array  # turn errors in the velocities and the polymer into one velocity
    slopes: Array  # of each cell's polymer: dS/dg, and the rate at which S stands


@inner
def weigh(domain: Domain, grid: Grid, stage: Stage) -> None:
    """Discretise, with the force as it is now, and give each node its mass."""
    discretise(domain, grid)
    nodes, cells = grid
    for j in range(len(nodes)):
        node, own = nodes[j], stage.inertia[j]
        above = stage.materials[cells[min(j + 1, len(nodes) - 1)].law].density
        mass = above * node.volume
        below = stage.materials[cells[max(j, 1)].law].density
        if below != above:
            reach = (nodes[j - 1].position - node.position) / 2
            layer = domain.layers[cells[j].law]
            mass += (below - above) * half_cell(domain.section, layer, node.position, reach)[0]
        own.mass = mass * lever(domain.section, node.position)
        own.force, own.drag = node.force, node.diagonal


@inner
def solve_stage(domain: Domain, grid: Grid, stage: Stage) -> bool:
    """Newton's method from the predicted state, or failing that from Picard's answer."""
    newton, solved = stage.newton, False
    _load(grid, stage)
    for attempt in range(AS_ONE_PLUG if _may_be_one_plug(domain, stage) else PREDICTED, ATTEMPTS):
        if attempt >= FROM_PICARD:
            if not newton.has_viscous_layer:
                break
            stage.iteration.warm, stage.iteration.tolerance = False, 1e-4
            picard(domain, grid, stage.iteration, stage.weights[:0])
            for i in range(len(stage.base)):
                stage.state[i] = stage.last[i]
        else:
            _guess(domain, grid, stage, 0.0 if attempt == AS_ONE_PLUG else 1.0)
        if attempt == WITH_NO_SPREAD:
            for i in range(len(stage.trials)):
                stage.trials[i].spread = 0.0
        solved = _newton(domain, grid, stage, attempt)
        if solved:
            break
    for j in range(len(grid.nodes)):
        stage.state[j] = grid.nodes[j].velocity
    for i in range(len(grid.cells)):
        stage.state[len(stage.base) + i] = grid.cells[i].stress
    return solved


@inner
def _load(grid: Grid, stage: Stage) -> None:
    nodes = grid.nodes
    for j in range(len(nodes)):
        node, own = nodes[j], stage.inertia[j]
        stiffness = stage.newton.alpha * own.mass
        node.diagonal = own.drag + stiffness
        node.force = own.force + own.source * node.volume + stiffness * stage.base[j]
    # The spread is that of the last step. Being fixed, it leaves the energy convex; and one from
    # the predicted stresses would feed their noise back into them.
    if not stage.newton.mild:
        for i in range(1, len(nodes)):
            if stage.materials[grid.cells[i].law].has_kinks:
                stage.trials[i].spread = _spread(grid, stage.last[len(stage.base) :], i)


@inner
def _spread(grid: Grid, stress: Array, i: int) -> float:
    """How much the stress changes across cell i, by the mean of its slopes on the two sides."""
    nodes, cells = grid
    low, high = nodes[i - 1].position, nodes[i].position
    below = (stress[i] - stress[i - 1]) / (high - nodes[max(i - 2, 0)].position)
    above = (stress[i + 1] - stress[i]) / (nodes[min(i + 1, len(nodes) - 1)].position - low)
    # The slope jumps at an interface.
    if i > 1 and cells[i - 1].law != cells[i].law:
        below = above
    elif i < len(nodes) - 1 and cells[i + 1].law != cells[i].law:
        above = below
    return (high - low) * abs(below + above)


@inner
def _may_be_one_plug(domain: Domain, stage: Stage) -> bool:
    """The stress in a body that two walls hold has a free constant. Trying the body as rigid
    settles that as steady flow does, where Newton's method would leave some cell at yield."""
    if not stage.newton.rigid or domain.section.lower.velocity != domain.section.upper.velocity:
        return False
    motion = 0.0
    for j in range(1, len(stage.inertia)):
        motion += abs(stage.state[j] - stage.state[j - 1])
    return motion < stage.newton.rigid


@inner
def _guess(domain: Domain, grid: Grid, stage: Stage, share: float) -> None:
    """The predicted rates, and this share of the predicted stresses."""
    nodes, cells = grid
    below = domain.section.lower.velocity
    for i in range(len(cells)):
        cell = cells[i]
        above = stage.state[i] if i < len(nodes) else domain.section.upper.velocity
        cell.stress = cell.frozen_stress = share * stage.state[len(stage.base) + i]
        if stage.materials[cell.law].polymer:
            cell.rate = (above - below) / cell.width if cell.width else 0.0
        below = above


@inner
def _newton(domain: Domain, grid: Grid, stage: Stage, attempt: int) -> bool:
    iteration, newton = stage.iteration, stage.newton
    steps = NEWTON_STEPS if newton.has_viscous_layer else ELASTIC_NEWTON_STEPS
    # A shorter step helps an elastic fluid, except at the start, where a slip law may be far out.
    if attempt != PREDICTED or not (newton.has_viscous_layer or iteration.count):
        steps = 1 if attempt == AS_ONE_PLUG else 3 * NEWTON_STEPS
    # A law frozen far from the answer may give a stress from which Newton's method only crawls.
    wild = math.inf
    if attempt == PREDICTED and newton.has_viscous_layer and not newton.mild:
        wild = 100 * _largest_stress(grid)
    _linearise(domain, grid, stage, False)
    # A prediction need not balance the forces, so the energy cannot judge the step from it.
    is_balanced, least, setbacks = attempt >= FROM_PICARD, math.inf, 0
    for step in range(steps):
        if is_balanced:
            _remember(grid, stage)
        drive = solve_frozen(domain, grid, iteration.drive)
        if not math.isfinite(drive) and is_balanced:
            # All is rigid, and yet the walls or the given flow force it to shear.
            soften(domain, grid)
            drive = solve_frozen(domain, grid, iteration.drive)
        iteration.count += 1
        if not math.isfinite(drive) or (
            step == 0 and wild < math.inf and _largest_stress(grid) > wild
        ):
            return False
        iteration.drive = drive
        if newton.relative:
            for j in range(len(grid.nodes)):
                speed = abs(grid.nodes[j].velocity)
                newton.tolerance = max(newton.tolerance, newton.relative * speed)
        if newton.mild and _remainder(grid) <= newton.tolerance:
            return True
        mismatch = _linearise(domain, grid, stage, True)
        if mismatch <= _allowed_mismatch(newton, attempt, step):
            return True
        least, setbacks = (mismatch, setbacks) if mismatch < least else (least, setbacks + 1)
        waits = newton.has_viscous_layer and setbacks <= SETBACKS and mismatch < math.inf
        if is_balanced and not waits:
            _line_search(domain, grid, stage)
        elif math.isnan(mismatch):
            return False
        is_balanced = True
    return False


@inner
def _allowed_mismatch(newton: Newton, attempt: int, step: int) -> float:
    if attempt == AS_ONE_PLUG:
        return 0.0  # A flow that creeps within the tolerance has not stopped.
    # Where a thickening fluid lingers at yield, thousands of cells flicker, each to little effect.
    return newton.tolerance * (15.0 if step > NEWTON_STEPS else 1.0)


@inner
def _largest_stress(grid: Grid) -> float:
    stress = 0.0
    for i in range(len(grid.cells)):
        stress = max(stress, abs(grid.cells[i].stress))
    return stress


@inner
def _remainder(grid: Grid) -> float:
    """Newton's remainder for a mild law: the change in the rates, times its relative size."""
    change = shift = stress = 0.0
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        if cell.width:
            moved = abs(cell.stress - cell.frozen_stress)
            change += cell.width * cell.fluidity * moved
            shift, stress = max(shift, moved), max(stress, abs(cell.stress))
    return 10 * change * shift / stress if shift < 1e-3 * stress else math.inf


@inner
def _linearise(domain: Domain, grid: Grid, stage: Stage, solved: bool) -> float:
    """Freeze each cell's tangent near its stress and rate. Once they have been `solved` for,
    returns how far the velocities may be from the step's solution."""
    nodes, cells = grid
    mismatch, least = 0.0, stage.newton.least_stress
    for i in range(len(cells)):
        cell = cells[i]
        if cell.width == 0:
            continue
        material, trial = stage.materials[cell.law], stage.trials[i]
        octaves = stage.octaves[OCTAVES * cell.law :]
        curve = Curve(domain.laws[cell.law], octaves, stage.pieces, stage.shelf)
        if material.polymer:
            mismatch += _freeze_elastic(stage, cell, i, len(nodes), solved)
        else:
            trial.piece = freeze_viscous(curve, cell, trial.spread, least, trial.piece)
        if solved:
            # Inertia holds the nodes, so a soft cell's error moves them less: by 1/(1 + c d/2).
            node = nodes[min(i, len(nodes) - 1)]
            held = node.diagonal / 2
            influence = cell.width * cell.metric / (cell.metric + held * cell.width * cell.fluidity)
            rounding = 64 * EPS * (abs(cell.offset) + abs(cell.rate))
            error = influence * (abs(_residual(cell)) - rounding)
            if cell.rate * cell.stress < 0 and not material.polymer:
                # No stress of this sign gives such a rate, however soft the cell is.
                error = max(error, cell.width * (abs(cell.rate) - rounding))
            mismatch += error - 8 * EPS * abs(node.velocity)
            if abs(_residual(cell)) > 1e3 * abs(cell.rate) > 0 and not material.polymer:
                retreat_to_rate(curve, cell, trial.spread, least)
    return mismatch


@inner
def _residual(cell: Cell) -> float:
    """The law's rate less the cell's own."""
    return cell.fluidity * cell.stress + cell.offset - cell.rate


@inner
def _remember(grid: Grid, stage: Stage) -> None:
    for i in range(len(grid.cells)):
        cell, trial = grid.cells[i], stage.trials[i]
        trial.stress, trial.rate, trial.residual = cell.stress, cell.rate, _residual(cell)


@inner
def _line_search(domain: Domain, grid: Grid, stage: Stage) -> None:
    """Take the cells back along the step while the energy still rises steeply.

    Without this, plugs may form and break in a cycle. The slope is Σ width r^m Δτ × residual.
    """
    cells, step, low, high = grid.cells, 1.0, 0.0, 1.0
    for _ in range(8):
        at_start = at_end = 0.0
        for i in range(len(cells)):
            cell, trial = cells[i], stage.trials[i]
            work = cell.width * cell.metric * (cell.stress - trial.stress)
            at_start, at_end = at_start + work * trial.residual, at_end + work * _residual(cell)
        # A step that ends short of the plugs that hold it back would only be taken again.
        is_short = step < 1 and at_end < 0.7 * at_start
        if not at_start < 0 or (at_end <= -0.3 * at_start and not is_short):
            break
        low, high = (step, high) if is_short else (low, step)
        ahead = math.sqrt(low * high)
        if not low:
            # The slope mostly bends upward, so its root lies beyond that of the chord.
            back = math.sqrt(at_start / (at_start - at_end))
            ahead = step * (min(back, 0.7) if back > 0.1 else 0.1)
        for i in range(len(cells)):
            cell, trial = cells[i], stage.trials[i]
            cell.stress = trial.stress + ahead / step * (cell.stress - trial.stress)
            cell.rate = trial.rate + ahead / step * (cell.rate - trial.rate)
        step = ahead
        stage.iteration.count += 1
        _linearise(domain, grid, stage, True)


@inner
def _freeze_elastic(stage: Stage, cell: Cell, i: int, nodes: int, solved: bool) -> float:
    """Returns the size of Newton's correction to the polymer."""
    material, slopes = stage.materials[cell.law], stage.slopes
    p = floats_at(material.memory)
    p[polymer.ALPHA] = stage.newton.alpha
    for part in range(PARTS):
        place = nodes + part * (nodes + 1) + i
        if solved:
            stage.state[place] += slopes[i, part] * (cell.rate - slopes[i, PARTS])
        p[polymer.STATE + part], p[polymer.BASE + part] = stage.state[place], stage.base[place]
    stress = call_address(material.polymer, cell.rate, material.memory)
    correction = 0.0
    for part in range(PARTS):
        place = nodes + part * (nodes + 1) + i
        correction += stage.weights[place] * abs(p[polymer.STATE + part] - stage.state[place])
        stage.state[place], slopes[i, part] = p[polymer.STATE + part], p[polymer.SLOPE + part]
    slopes[i, PARTS] = cell.rate
    cell.fluidity = 1 / p[polymer.TANGENT] if p[polymer.TANGENT] > 0 else math.nan
    cell.offset = cell.rate - cell.fluidity * stress
    return correction
