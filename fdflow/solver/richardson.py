"""Richardson extrapolation over nested grids, as fixed weights, and Romberg's rule."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fdflow.model.fluid import Array

# A block of 48 cells holds all these coarser grids. Early iterations and short stretches use
# smaller blocks, which hold the first 4 or 6.
LEVELS = (1, 2, 3, 6, 4, 12, 8, 16, 24, 48)
BLOCK_CELLS = LEVELS[-1]
LEVELS_BY_TIER = (4, 6, 10)
CELLS_BY_TIER = (6, 12, 48)
# With a kink, a cusp or a jump anywhere in the block, the error of the best value was at most 12
# times the larger of its two checks. For a smooth law it is far smaller.
SAFETY = 16.0


def richardson_weights(cells: Sequence[int], used: Sequence[int]) -> Array:
    """Weights on results from grids of `cells` that cancel h², h⁴, ... using those in `used`."""
    return np.array(
        [
            math.prod(n * n / (n * n - m * m) for m in used if m != n) if n in used else 0.0
            for n in cells
        ]
    )


def _checked_weights(cells: Sequence[int], used: Sequence[int]) -> Array:
    """The weights of the best value, and of two estimates of its error.

    Each estimate is the change that the finest grid makes to an extrapolation; either alone can
    vanish by chance.
    """
    used = sorted(used)
    checks = [
        richardson_weights(cells, levels) - richardson_weights(cells, levels[:-1])
        for levels in (used, used[:-3] + used[-2:])
    ]
    return np.array([richardson_weights(cells, used), *(SAFETY * check for check in checks)])


WEIGHTS = np.array([_checked_weights(LEVELS, LEVELS[:count]) for count in LEVELS_BY_TIER])


@functools.cache
def smooth_weights(cells: tuple[int, ...]) -> Array:
    """The same three rows for a problem with no kink, which needs no safety factor.

    The estimates are the changes made by the finest grid, and by the two coarsest.
    """
    best, *poorer = (richardson_weights(cells, used) for used in (cells, cells[:-1], cells[2:]))
    return np.array([best, *(best - weights for weights in poorer)])


def extrapolate(weights: Array, results: ArrayLike) -> tuple[Array, Array]:
    """The limit of `results`, a row for each grid, and a bound that leaves out round-off."""
    best, first, second = np.tensordot(weights, np.asarray(results), axes=1)
    return best, np.maximum(abs(first), abs(second))


def romberg_mean(samples: Array) -> tuple[Array, Array]:
    """The mean of a function over a block, from a row for each of its nodes, and its bound.

    >>> mean, bound = romberg_mean(np.exp(np.linspace(0, 1, BLOCK_CELLS + 1)))
    >>> bool(abs(mean - (math.e - 1)) < 1e-14), bool(bound < 1e-12)
    (True, True)
    """
    on_levels = [
        np.trapezoid(samples[:: BLOCK_CELLS // cells], dx=1 / cells, axis=0) for cells in LEVELS
    ]
    return extrapolate(WEIGHTS[-1], on_levels)
