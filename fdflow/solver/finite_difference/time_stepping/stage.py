"""One implicit step, as coefficients of the steady scheme.

A step writes the time derivative of the state y as α (y - base). So each node gains α × mass on its
diagonal and α × mass × base in its force, and what is left is a steady flow with a drag.

The state is one array: the nodes' velocities, then any polymer's four parts in each cell, then the
cells' stresses. The stresses have no time derivative, and are carried only to be predicted.
"""

import math
from typing import NamedTuple

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain, lever
from fdflow.solver.finite_difference.fluidity import rate_and_tangent
from fdflow.solver.finite_difference.linear_step import solve_frozen
from fdflow.solver.finite_difference.picard import Iteration, picard
from fdflow.solver.finite_difference.scheme import Cell, Grid, discretise, half_cell
from fdflow.solver.finite_difference.time_stepping import polymer
from fdflow.solver.finite_difference.time_stepping.polymer import PARTS
from fdflow.solver.jit import Record, Records, call_address, floats_at, inner
from fdflow.solver.rheology.flow_curve import NO_GUESS, CurvePoint, Law, point
from fdflow.solver.summary import CONVERGED

NEWTON_STEPS, PATIENT_NEWTON_STEPS = 12, 60


class Material(Record):
    """What goes with each of the domain's laws."""

    density: float  # ρ gap²
    polymer: int  # the address of its `newton_step`, or 0
    memory: int  # the address of that function's memory
    largest_stress: float  # so far in the run


class Inertia(Record):
    """A node's mass, and its coefficients in steady flow."""

    mass: float
    force: float
    drag: float
    source: float  # a further force on a unit of volume, which Python sets


class Newton(Record):
    alpha: float
    tolerance: float  # a velocity
    relative: float  # while the flow's size is unknown, a share of its speed serves as well
    least_stress: float  # below this, a law with no yield stress is taken for a straight line
    mild: bool  # every law is smooth and has a finite viscosity


class Stage(NamedTuple):
    newton: Newton
    iteration: Iteration
    materials: Records[Material]
    inertia: Records[Inertia]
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
def solve_stage(domain: Domain, grid: Grid, stage: Stage, patient: bool) -> bool:
    """Newton's method from the predicted state. If that fails, a shorter step is the cheap remedy;
    where there is none to be had, be `patient`."""
    _load(domain, grid, stage)
    elastic = len(stage.slopes) > 0
    steps = PATIENT_NEWTON_STEPS if patient and elastic else NEWTON_STEPS
    mismatch = _newton(domain, grid, stage, steps)
    solved = mismatch <= stage.newton.tolerance
    if not solved and not elastic and (patient or not math.isfinite(mismatch)):
        solved = _picard(domain, grid, stage, math.isfinite(mismatch))
    nodes, cells = grid
    for j in range(len(nodes)):
        stage.state[j] = nodes[j].velocity
    for i in range(len(cells)):
        stage.state[len(stage.weights) + i] = cells[i].stress
    return solved


@inner
def _load(domain: Domain, grid: Grid, stage: Stage) -> None:
    nodes, cells = grid
    state, below = stage.state, domain.section.lower.velocity
    for j in range(len(nodes)):
        node, own = nodes[j], stage.inertia[j]
        stiffness = stage.newton.alpha * own.mass
        node.diagonal = own.drag + stiffness
        node.force = own.force + own.source * node.volume + stiffness * stage.base[j]
    for i in range(len(cells)):
        cell = cells[i]
        above = state[i] if i < len(nodes) else domain.section.upper.velocity
        cell.stress = cell.frozen_stress = state[len(stage.weights) + i]
        cell.rate = (above - below) / cell.width if cell.width else 0.0
        below = above


@inner
def _newton(domain: Domain, grid: Grid, stage: Stage, steps: int) -> float:
    """Returns how far the velocities may still be from the step's solution."""
    iteration, newton = stage.iteration, stage.newton
    mismatch = math.inf
    for step in range(steps + 1):
        mismatch = _linearise(domain, grid, stage, step > 0)
        if step == steps or (step > 0 and mismatch <= newton.tolerance):
            break
        drive = solve_frozen(domain, grid, iteration.drive)
        iteration.count += 1
        if not math.isfinite(drive):
            return math.inf
        iteration.drive = drive
        if newton.relative:
            for j in range(len(grid.nodes)):
                speed = abs(grid.nodes[j].velocity)
                newton.tolerance = max(newton.tolerance, newton.relative * speed)
        if newton.mild and _remainder(grid) <= newton.tolerance:
            return 0.0
    return mismatch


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
    """Freeze each cell's tangent near its stress and rate, and return their distance from it."""
    nodes, cells = grid
    mismatch = 0.0
    for i in range(len(cells)):
        cell = cells[i]
        if cell.width == 0:
            continue
        if stage.materials[cell.law].polymer:
            mismatch += _freeze_elastic(stage, cell, i, len(nodes), solved)
        else:
            _freeze_viscous(domain.laws[cell.law], cell, stage.newton.least_stress)
        if solved:
            # Inertia holds the nodes, so a soft cell's error moves them less: by 1/(1 + c d/2).
            held = nodes[min(i, len(nodes) - 1)].diagonal / 2
            influence = cell.width * cell.metric / (cell.metric + held * cell.width * cell.fluidity)
            mismatch += influence * abs(cell.fluidity * cell.stress + cell.offset - cell.rate)
    return mismatch


@inner
def _freeze_viscous(law: Law, cell: Cell, least_stress: float) -> None:
    """At the cell's rate, where that spares inverting the law or the law thickens, so long as
    it nearly gives the cell's stress. Otherwise at its stress, which alone can tell a plug."""
    stress, rate = cell.stress, abs(cell.rate)
    excess, change = abs(stress) - law.yield_stress, abs(stress - cell.frozen_stress)
    cell.frozen_stress = stress
    linear = law.yield_stress == 0 and excess < least_stress
    if linear:
        excess = least_stress
    if excess <= 0:
        cell.fluidity = cell.offset = 0.0
        return
    guess = NO_GUESS
    if law.exponent < 1 and not law.by_stress and 0 < rate < law.limit:
        found = point(law, rate)[1]
        if not linear and stress * cell.rate > 0 and abs(found - excess) < 0.3 * excess:
            tangent = law.exponent * rate / found
            if not law.exponent:
                tangent = 1e-7 * rate / (found - point(law, rate * (1 - 1e-7))[1])
            if 0 < tangent < math.inf:
                _set_line(cell, law.yield_stress + found, rate, tangent)
                return
        if found > 0:
            guess = CurvePoint(rate, rate, found, 1.0)
    rate, tangent, _ = rate_and_tangent(law, excess, guess)
    if linear:
        cell.fluidity, cell.offset = rate / excess, 0.0
        return
    if change > excess / 2 or law.exponent:
        # A thickening law's tangent overshoots past yield; its secant from there cannot.
        tangent = max(tangent, rate / excess)
    _set_line(cell, abs(stress), rate, tangent)


@inner
def _set_line(cell: Cell, stress: float, rate: float, fluidity: float) -> None:
    """Through a point given by its magnitudes, on the side of the cell's stress."""
    sign = math.copysign(1.0, cell.stress)
    cell.frozen_stress = sign * stress
    cell.fluidity, cell.offset = fluidity, sign * (rate - fluidity * stress)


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


@inner
def _picard(domain: Domain, grid: Grid, stage: Stage, warm: bool) -> bool:
    """The steady solver's iteration, with its line search: from where Newton got to, or afresh."""
    iteration = stage.iteration
    for j in range(len(grid.nodes)):
        grid.nodes[j].frozen_velocity = grid.nodes[j].velocity
    for i in range(len(grid.cells)):
        grid.cells[i].frozen_stress = grid.cells[i].stress
    for attempt in range(0 if warm else 1, 2):
        iteration.warm, iteration.mismatch = attempt == 0, math.inf
        status = picard(domain, grid, iteration, stage.weights[:0])
        if status == CONVERGED or iteration.mismatch <= stage.newton.tolerance:
            return True
    return False
