"""Picard iteration on one grid, accelerated by Newton's method.

Each iteration freezes the law and solves one tridiagonal system. The first ones are Picard steps:
the fluidity is rate/stress at the last stress, and zero in a plug. Alone they crawl or diverge
where the law is steep, so Newton steps follow, which freeze the law's tangent instead.

The solution minimises the complementary energy, which is convex because the law rises. A step
that overshoots or falls far short of that minimum is scaled by a line search.
"""

import math

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain
from fdflow.solver.finite_difference.fluidity import (
    SECANT,
    TANGENT,
    Residual,
    forced_speed,
    freeze,
    freeze_at_start,
    freeze_uniformly,
    newton_remainder,
)
from fdflow.solver.finite_difference.linear_step import solve_frozen
from fdflow.solver.finite_difference.scheme import Grid
from fdflow.solver.jit import Record, inner
from fdflow.solver.summary import CONVERGED, PEAK, STALLED, TOO_HIGH, WALL_STRESS

PICARD_STEPS = 2
MAX_ITERATIONS = 200
# A line search ends once the energy's slope has fallen to this share (Wolfe's strong condition).
FLAT_ENOUGH = 0.1
# How many roundings a stress has been through.
ROUNDINGS = 4.0


class Iteration(Record):
    """The settings of an iteration, and how it ended."""

    tolerance: float  # of the residual, relative to the motion
    warm: bool  # the cells hold a stress to start from
    lagged: bool  # which method it is; the next three belong to the lagged one
    relaxation: float
    anderson: int
    max_iterations: int
    count: int  # of the linear solves so far, on all grids
    work: int  # the evaluations of the law so far
    max_work: int  # 0 for no limit
    drive: float
    mismatch: float  # as in `Residual`
    rounding: float
    motion: float


@inner
def picard(domain: Domain, grid: Grid, state: Iteration, history: Array) -> int:
    """Iterate until the rates obey the law, and return a status of `summary`."""
    picard_steps = 0 if state.warm else PICARD_STEPS
    if state.warm:
        freeze_at_start(domain, grid)
    else:
        freeze_uniformly(domain, grid)
    least, best, since_best = math.inf, math.inf, 0
    for iteration in range(MAX_ITERATIONS):
        drive = _solve_or_soften(domain, grid, state.drive)
        state.work += len(grid.cells)
        if not math.isfinite(drive) or 0 < state.max_work < state.work:
            return STALLED
        state.drive = drive
        if iteration >= picard_steps:
            note(state, history, newton_remainder(domain, grid))
            if is_converged(state):
                return CONVERGED
            state.count -= 1
        descent, drag = _start_of_step(grid)
        rule = SECANT if iteration + 1 < picard_steps else TANGENT
        residual = freeze(domain, grid, 1.0, rule)
        size = note(state, history, residual)

        best, since_best = (size, 0) if size < best / 2 else (best, since_best + 1)
        # A law that loses digits, as 1 - exp(-x) does, never gets down to round-off.
        if is_converged(state) or (since_best >= 4 and size < 1e-9):
            return CONVERGED
        step = 1.0
        # The start need not balance the forces, so the energy cannot judge the first step.
        trusted = size < min(0.1 * least, 0.5)
        if descent < 0 and not trusted and (iteration > 0 or state.warm):
            step = _line_search(domain, grid, state, rule, residual, descent, drag)
        elif not math.isfinite(residual.mismatch):
            return TOO_HIGH
        if _may_be_cycling(domain, since_best):
            step *= 0.4
            freeze(domain, grid, step, rule)
        _advance(grid, step)
        least = min(least, size)
    return STALLED


@inner
def _solve_or_soften(domain: Domain, grid: Grid, drive: float) -> float:
    found = solve_frozen(domain, grid, drive)
    if math.isfinite(found):
        return found
    soften(domain, grid)
    return solve_frozen(domain, grid, drive)


@inner
def _may_be_cycling(domain: Domain, since_best: int) -> bool:
    """With a peak or a wall stress given there is no one energy to descend, so steps can cycle."""
    return since_best > 20 and since_best % 3 == 0 and domain.section.given in (PEAK, WALL_STRESS)


@inner
def keep(state: Iteration, residual: Residual) -> None:
    state.mismatch, state.motion = residual.mismatch, residual.motion
    state.rounding = ROUNDINGS * residual.rounding


@inner
def note(state: Iteration, history: Array, residual: Residual) -> float:
    """Record an iteration, and return its relative residual, which is at most 1."""
    keep(state, residual)
    size = 0.0 if residual.mismatch == 0 else 1.0
    if residual.mismatch < residual.motion:
        size = residual.mismatch / residual.motion
    if state.count < len(history):
        history[state.count] = size
    state.count += 1
    return size


@inner
def allowed_mismatch(state: Iteration) -> float:
    return state.tolerance * state.motion + min(state.rounding, 1e-4 * state.motion)


@inner
def is_converged(state: Iteration) -> bool:
    """The residual is within the tolerance; or all that moves is round-off, as on a wall at its
    threshold of slip."""
    is_noise = state.mismatch + state.motion <= state.rounding < math.inf
    return is_noise or state.mismatch <= allowed_mismatch(state) < math.inf


@inner
def _start_of_step(grid: Grid) -> tuple[float, float]:
    """The energy's slope at the start of the step, and the drag's part of its curvature."""
    curvature = drag = 0.0
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        curvature += (
            cell.width * cell.metric * cell.fluidity * (cell.stress - cell.frozen_stress) ** 2
        )
    for j in range(len(grid.nodes)):
        node = grid.nodes[j]
        if node.diagonal:
            drag += node.diagonal * (node.velocity - node.frozen_velocity) ** 2
    return -(curvature + drag), drag


@inner
def _line_search(
    domain: Domain,
    grid: Grid,
    state: Iteration,
    rule: int,
    at_full_step: Residual,
    descent: float,
    drag: float,
) -> float:
    """The share of the step at which the energy is nearly flat. The law is left frozen there."""
    step, residual = 1.0, at_full_step
    low, high, factor, last = 0.0, math.inf, 2.0, math.inf
    for _ in range(80):
        slope = residual.slope + (step - 1) * drag
        scale = min(-descent, 2 * residual.gross_slope + drag)
        if abs(slope) <= FLAT_ENOUGH * scale < math.inf or high <= low * (1 + 1e-14):
            break
        if slope < 0:
            low = step
        else:
            high = step
        ahead = step - slope / (residual.curvature + drag)
        # Newton's method on the slope, while it gains quickly; else widen or bisect the bracket.
        if not (low < ahead < high and abs(slope) < 0.25 * last and ahead < 1e3 * step):
            if low > 0 and high < math.inf:
                ahead = math.sqrt(low * high)
            else:
                ahead = step * factor if slope < 0 else step / factor
                factor = min(factor * factor, 1e16)
        step, last = ahead, abs(slope)
        residual = freeze(domain, grid, step, rule)
        state.work += len(grid.cells)
    return step


@inner
def _advance(grid: Grid, step: float) -> None:
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        change = cell.stress - cell.frozen_stress
        cell.frozen_stress = cell.stress if step == 1 else cell.frozen_stress + step * change
    for j in range(len(grid.nodes)):
        node = grid.nodes[j]
        change = node.velocity - node.frozen_velocity
        node.frozen_velocity = node.velocity if step == 1 else node.frozen_velocity + step * change


@inner
def soften(domain: Domain, grid: Grid) -> None:
    """Let rigid cells give a little, where the walls or the given flow force the fluid to move.

    This is Levenberg's damping: it adds extra × (stress - frozen stress) to each rate, so it
    changes the step, and not the solution.
    """
    extra = 0.0
    for i in range(len(grid.cells)):
        extra += 1e-3 * grid.cells[i].width * grid.cells[i].fluidity
    stress = max(domain.laws[grid.cells[1].law].yield_stress, abs(grid.cells[1].frozen_stress))
    if stress > 0:
        extra = max(extra, forced_speed(domain.section) / stress)
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        cell.fluidity += extra
        cell.offset -= extra * cell.frozen_stress
