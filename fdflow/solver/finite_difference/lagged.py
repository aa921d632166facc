"""The classic Picard iteration, as CFD codes run it: the viscosity lags on the last shear rate.

Unaided, it contracts by |1 - n| a step, where n is the law's slope in log-log. Anderson's method
accelerates it, by mixing the last few steps in the logarithm of the fluidity.
"""

import math

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain
from fdflow.solver.finite_difference.fluidity import SECANT, freeze, freeze_uniformly, stress_at
from fdflow.solver.finite_difference.linear_step import solve_frozen
from fdflow.solver.finite_difference.picard import Iteration, is_converged, note
from fdflow.solver.finite_difference.scheme import Grid
from fdflow.solver.jit import inner, scratch
from fdflow.solver.summary import CONVERGED, STALLED, TOO_HIGH

MAX_ANDERSON = 50
# Where the stress is zero a viscosity may be 0 or infinite, so rates stop at this share of the top.
RATE_FLOOR = 1e-15
# Anderson's steps can wander on a yield-stress law; after this many with no new best, pause them.
PATIENCE = 100
# In ln(fluidity). A few nearly rigid cells would otherwise be thrown further at each step.
LARGEST_JUMP = 20.0
# The rows of the memory. Each earlier step then has four: its two differences, and a copy of each.
FLUIDITY, CHANGE, AHEAD, LAST_CHANGE, LAST_AHEAD, WEIGHT, STEPS = range(7)


def memory_rows(anderson: int) -> int:
    return STEPS + 4 * anderson


@inner
def picard_lagged(
    domain: Domain, grid: Grid, state: Iteration, history: Array, memory: Array
) -> int:
    """Iterate until the rates obey the law, and return a status of `summary`.

    A small step is not a small error, so the test compares the rates with those that the law
    gives for the same stresses. `memory` has `memory_rows` rows, and a column for each cell.
    """
    cells = grid.cells
    if state.warm:
        _freeze_from_stress(domain, grid)
    else:
        freeze_uniformly(domain, grid)
    best, since_best, plain_steps, pause, stored = math.inf, 0, 0, PATIENCE, 0
    for _ in range(state.max_iterations):
        state.drive = solve_frozen(domain, grid, state.drive)
        for i in range(len(cells)):
            memory[FLUIDITY, i], cells[i].frozen_stress = cells[i].fluidity, cells[i].stress
        residual = freeze(domain, grid, 1.0, SECANT)
        if _law_is_at_rest(grid):
            # The lagged rates would only creep toward zero, so try a rigid body.
            if math.isfinite(solve_frozen(domain, grid, state.drive)):
                residual = freeze(domain, grid, 1.0, SECANT)
            else:
                _restore_fluidity(grid, memory)
                solve_frozen(domain, grid, state.drive)
        size = note(state, history, residual)
        if is_converged(state):
            if state.motion > 0:
                _restore_fluidity(grid, memory)
            return CONVERGED

        best, since_best = (size, 0) if size < best else (best, since_best + 1)
        if since_best > PATIENCE and plain_steps == 0:
            plain_steps, pause, best, since_best = pause, 2 * pause, math.inf, 0
        if plain_steps > 0:
            plain_steps, stored = plain_steps - 1, 0
        if not _lag_viscosity(domain, grid, memory):
            return TOO_HIGH
        if state.anderson > 0 or state.relaxation != 1:
            _accelerate(grid, state, memory, stored)
            stored += 1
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
def _law_is_at_rest(grid: Grid) -> bool:
    for i in range(len(grid.cells)):  # noqa: SIM110 (Numba has no generators)
        if grid.cells[i].fluidity != 0:
            return False
    return True


@inner
def _restore_fluidity(grid: Grid, memory: Array) -> None:
    for i in range(len(grid.cells)):
        grid.cells[i].fluidity = memory[FLUIDITY, i]


@inner
def _lag_viscosity(domain: Domain, grid: Grid, memory: Array) -> bool:
    """Set each fluidity to 1/μ at the cell's last rate. False if the iteration has diverged."""
    cells, top = grid.cells, 0.0
    for i in range(len(cells)):
        if cells[i].width > 0:
            top = max(top, abs(cells[i].rate))
    for i in range(len(cells)):
        cell = cells[i]
        cell.fluidity = memory[FLUIDITY, i]
        if cell.width > 0:
            rate = max(abs(cell.rate), RATE_FLOOR * top)
            cell.fluidity = rate / stress_at(domain.laws[cell.law], rate)
            if not 1e-130 < cell.fluidity / memory[FLUIDITY, i] < 1e130:
                return False
    return True


@inner
def _accelerate(grid: Grid, state: Iteration, memory: Array, stored: int) -> None:
    """Relax the step just taken, and mix it with the `stored` ones before it."""
    cells, largest = grid.cells, 0.0
    for i in range(len(cells)):
        cell = cells[i]
        change = ahead = 0.0
        if cell.width > 0:
            start = math.log(memory[FLUIDITY, i])
            change = math.log(cell.fluidity / memory[FLUIDITY, i])
            ahead = start + state.relaxation * change
        if stored > 0 and state.anderson > 0:
            row = STEPS + 4 * ((stored - 1) % state.anderson)
            memory[row, i] = change - memory[LAST_CHANGE, i]
            memory[row + 1, i] = ahead - memory[LAST_AHEAD, i]
        memory[CHANGE, i] = memory[LAST_CHANGE, i] = change
        memory[AHEAD, i] = memory[LAST_AHEAD, i] = ahead
        memory[WEIGHT, i] = cell.width * abs(cell.rate) / state.motion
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
