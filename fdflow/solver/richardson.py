"""Richardson extrapolation over nested grids, as fixed weights."""

import math
from collections.abc import Sequence

import numpy as np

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


def _tier_weights(count: int) -> list[Array]:
    used = sorted(LEVELS[:count])
    best = richardson_weights(LEVELS, used)
    checks = [
        richardson_weights(LEVELS, levels) - richardson_weights(LEVELS, levels[:-1])
        for levels in (used, used[:-3] + used[-2:])
    ]
    return [best, *(SAFETY * check for check in checks)]


# By tier: the weights of the best value, and of two estimates of its error. Each is the change that
# the finest grid makes to an extrapolation; either alone can vanish by chance.
WEIGHTS = np.array([_tier_weights(count) for count in LEVELS_BY_TIER])
