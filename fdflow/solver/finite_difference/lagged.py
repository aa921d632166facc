"""The classic Picard iteration, as CFD codes run it: the viscosity lags on the last shear rate.

Unaided, it contracts by |1 - n| a step, where n is the law's slope in log-log. Anderson's method
accelerates it, by mixing the last few steps in the logarithm of the fluidity.
"""

import math

from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain
from fdflow.solver.finite_difference.fluidity import (
    SECANT,
    Residual,
    freeze,
    freeze_uniformly,
    stress_at,
)
from fdflow.solver.finite_difference.linear_step import solve_frozen
from fdflow.solver.finite_difference.picard import (
    Iteration,
    allowed_mismatch,
    is_converged,
    keep,
    note,
)
from fdflow.solver.finite_difference.scheme import Grid
from fdflow.solver.jit import inner, scratch
from fdflow.solver.summary import CONVERGED, STALLED, TOO_HIGH

MAX_ANDERSON = 50
# Where the stress is zero a viscosity may be 0 or infinite, so rates stop at this share of the top.
RATE_FLOOR = 1e-15
# Anderson's steps can wander on a yield-stress law; after this many with no new best, pause them.
PATIENCE = 100
# The ratio of the two residuals drifts, so it is measured again after this many steps.
CONFIRM_EVERY = 100
# In ln(fluidity). A few nearly rigid cells would otherwise be thrown further at each step.
LARGEST_JUMP = 20.0
# The rows of the memory. Each earlier step then has four: its two differences, and a copy of each.
FLUIDITY, LAGGED, CHANGE, AHEAD, LAST_CHANGE, LAST_AHEAD, WEIGHT, STEPS = range(8)


def memory_rows(anderson: int) -> int:
    return STEPS + 4 * anderson


@inner
def picard_lagged(
    domain: Domain, grid: Grid, state: Iteration, history: Array, memory: Array
) -> int:
    """Iterate until the rates obey the law, and return a status of `summary`.

    The history holds each step's residual in the stress, which the step gives at no cost. Where
    the law is flat, that is far less than the error. So convergence is confirmed by the residual
    in the rate, for which the law must be inverted, once their last ratio says that it may do.

    `memory` has `memory_rows` rows, and a column for each cell.
    """
    if state.warm:
        _freeze_from_stress(domain, grid)
    else:
        freeze_uniformly(domain, grid)
    best, since_best, plain_steps, pause, stored = math.inf, 0, 0, PATIENCE, 0
    may_do = state.tolerance + 64 * EPS
    for step in range(1, state.max_iterations + 1):
        state.drive = solve_frozen(domain, grid, state.drive)
        lag = _lag_viscosity(domain, grid, memory)
        size = note(state, history, lag)
        diverged, rests = lag.mismatch == math.inf, _is_below_yield(domain, grid)
        due = step % CONFIRM_EVERY == 0 or step == state.max_iterations
        if size <= may_do or due or diverged or rests:
            keep(state, _rate_residual(domain, grid, state, memory, rests))
            if is_converged(state):
                if state.motion > 0:
                    _set_fluidity(grid, memory, FLUIDITY)
                elif state.count <= len(history):
                    history[state.count - 1] = 0.0  # A body at rest is exact.
                return CONVERGED
            may_do = allowed_mismatch(state) * min(size / state.mismatch, 1 / state.motion)
        if diverged:
            return TOO_HIGH

        best, since_best = (size, 0) if size < best else (best, since_best + 1)
        if since_best > PATIENCE and plain_steps == 0:
            plain_steps, pause, best, since_best = pause, 2 * pause, math.inf, 0
        if plain_steps > 0:
            plain_steps, stored = plain_steps - 1, 0
        if state.anderson > 0 or state.relaxation != 1:
            _accelerate(grid, state, memory, stored)
            stored += 1
        else:
            _set_fluidity(grid, memory, LAGGED)
    return STALLED


@inner
def _freeze_from_stress(domain: Domain, grid: Grid) -> None:
    freeze(domain, grid, 1.0, SECANT)
    top = 0.0
    for i in range(len(grid.cells)):
        top = max(top, grid.cells[i].fluidity)
    if not 0 < top < math.inf:
        freeze_uniformly(domain, grid)
    for i in range(len(grid.cells)):
        if grid.cells[i].fluidity == 0:
            grid.cells[i].fluidity = RATE_FLOOR * top


@inner
def _lag_viscosity(domain: Domain, grid: Grid, memory: Array) -> Residual:
    """Write 1/μ at each cell's rate to the row LAGGED, and return how far that moves the rates.

    The mismatch, Σ width |rate| |τ/τ(rate) - 1|, is infinite if the iteration has diverged.
    """
    cells, top = grid.cells, 0.0
    for i in range(len(cells)):
        if cells[i].width > 0 and abs(cells[i].rate) > top:
            top = abs(cells[i].rate)
    mismatch = motion = 0.0
    for i in range(len(cells)):
        cell = cells[i]
        fluidity = cell.fluidity
        if cell.width > 0:
            rate = max(abs(cell.rate), RATE_FLOOR * top)
            fluidity = rate / stress_at(domain.laws[cell.law], rate)
            mismatch += cell.width * abs(fluidity * cell.stress - cell.rate)
            if not 1e-130 * cell.fluidity < fluidity < 1e130 * cell.fluidity:
                mismatch = math.inf
        memory[FLUIDITY, i], memory[LAGGED, i] = cell.fluidity, fluidity
        memory[WEIGHT, i] = cell.width * abs(cell.rate)
        motion += cell.width * abs(cell.rate)
    return Residual(mismatch if mismatch < math.inf else math.inf, motion, 0.0, 0.0, 0.0, 0.0)


@inner
def _is_below_yield(domain: Domain, grid: Grid) -> bool:
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        yield_stress = domain.laws[cell.law].yield_stress
        if cell.width > 0 and not (yield_stress > 0 and abs(cell.stress) <= yield_stress):
            return False
    return True


@inner
def _rate_residual(
    domain: Domain, grid: Grid, state: Iteration, memory: Array, rests: bool
) -> Residual:
    """How far the rates are from the law's at the same stresses. This overwrites the fluidities."""
    for i in range(len(grid.cells)):
        grid.cells[i].frozen_stress = grid.cells[i].stress
    residual = freeze(domain, grid, 1.0, SECANT)
    if rests:
        # The lagged rates would only creep toward zero, so try a rigid body.
        if math.isfinite(solve_frozen(domain, grid, state.drive)):
            return freeze(domain, grid, 1.0, SECANT)
        _set_fluidity(grid, memory, FLUIDITY)
        solve_frozen(domain, grid, state.drive)
    return residual


@inner
def _set_fluidity(grid: Grid, memory: Array, row: int) -> None:
    for i in range(len(grid.cells)):
        grid.cells[i].fluidity = memory[row, i]


@inner
def _accelerate(grid: Grid, state: Iteration, memory: Array, stored: int) -> None:
    """Relax the step just taken, and mix it with the `stored` ones before it."""
    cells, largest = grid.cells, 0.0
    for i in range(len(cells)):
        cell = cells[i]
        change = ahead = 0.0
        if cell.width > 0:
            start = math.log(memory[FLUIDITY, i])
            change = math.log(memory[LAGGED, i] / memory[FLUIDITY, i])
            ahead = start + state.relaxation * change
        if stored > 0 and state.anderson > 0:
            row = STEPS + 4 * ((stored - 1) % state.anderson)
            memory[row, i] = change - memory[LAST_CHANGE, i]
            memory[row + 1, i] = ahead - memory[LAST_AHEAD, i]
        memory[CHANGE, i] = memory[LAST_CHANGE, i] = change
        memory[AHEAD, i] = memory[LAST_AHEAD, i] = ahead
        largest = max(largest, abs(change))
    _anderson(memory, len(cells), min(stored, state.anderson))
    limit = min(max(2 * largest, 2.0), LARGEST_JUMP)
    for i in range(len(cells)):
        mixing = min(max(memory[AHEAD, i] - memory[LAST_AHEAD, i], -limit), limit)
        cells[i].fluidity = math.exp(memory[LAST_AHEAD, i] + mixing)


@inner
def _anderson(memory: Array, size: int, depth: int) -> None:
    """Take from AHEAD the mixture of earlier steps that leaves the least weighted CHANGE.

    The least squares are solved by modified Gram-Schmidt, on copies of the differences.
    """
    norms = scratch(MAX_ANDERSON)
    for k in range(depth):
        row = STEPS + 4 * k + 2
        for i in range(size):
            memory[row, i], memory[row + 1, i] = memory[row - 2, i], memory[row - 1, i]
        before = _dot(memory, size, row, row)
        for earlier in range(k):
            _project(memory, size, row, STEPS + 4 * earlier + 2, norms[earlier])
        norms[k] = _dot(memory, size, row, row)
        if not norms[k] > 1e-20 * before:
            norms[k] = math.inf  # It depends on the others, so it gets no weight.
        _project(memory, size, CHANGE, row, norms[k])


@inner
def _dot(memory: Array, size: int, first: int, second: int) -> float:
    total = 0.0
    for i in range(size):
        total += memory[WEIGHT, i] * memory[first, i] * memory[second, i]
    return total


@inner
def _project(memory: Array, size: int, row: int, onto: int, norm: float) -> None:
    """Remove from a change its part along another, and likewise from the row after each."""
    share = _dot(memory, size, row, onto) / norm
    for i in range(size):
        memory[row, i] -= share * memory[onto, i]
        memory[row + 1, i] -= share * memory[onto + 1, i]
