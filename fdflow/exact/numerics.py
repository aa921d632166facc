"""Arithmetic that keeps the closed forms accurate. It shares nothing with the solver's."""

import math
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fdflow.model.fluid import Array

# The tanh-sinh rule on (0, 1), which keeps its accuracy where an end point is singular.
_STEP = 1 / 48
_LEVELS = np.arange(-160, 161) * _STEP
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_LEVELS)))
_WEIGHTS = _STEP * math.pi * np.cosh(_LEVELS) * _NODES * _NODES[::-1]
_BATCH = 2048
_ROOT_LIMIT = 1e200

Real = TypeVar("Real", float, Array)


def integral(function: Callable[[Array], Array], start: ArrayLike, end: ArrayLike) -> Array:
    """The integral between each pair of limits, of a function that is smooth between them."""
    starts, ends = np.broadcast_arrays(start, end)
    origin, width = starts.reshape(-1, 1), (ends - starts).reshape(-1, 1)
    result = np.empty(starts.size)
    for first in range(0, starts.size, _BATCH):
        rows = slice(first, first + _BATCH)
        result[rows] = (function(origin[rows] + width[rows] * _NODES) * width[rows]) @ _WEIGHTS
    return result.reshape(starts.shape)[()]


def exp_tail(x: Real, skipped: int) -> Real:
    """What is left of exp(x) after the first `skipped` terms of its series, over x^skipped."""
    small, large = np.minimum(x, 2.0), np.maximum(x, 2.0)
    series = sum(small**k / math.factorial(k + skipped) for k in reversed(range(24)))
    head = sum(large**k / math.factorial(k) for k in range(skipped))
    return cast(Real, np.where(x < 2, series, (np.exp(large) - head) / large**skipped)[()])


def rising_root(function: Callable[[float], float], target: float) -> float:
    """Where a function that rises from x = 0 reaches `target`, to the last bit; else NaN."""
    low, high = 0, int(np.float64(_ROOT_LIMIT).view(np.int64))
    # Positive floats are in the order of their bits. An overflow counts as past the target.
    while high - low > 1:
        middle = (low + high) // 2
        if function(float(np.int64(middle).view(np.float64))) < target:
            low = middle
        else:
            high = middle
    root = float(np.int64(high).view(np.float64))
    return root if target <= function(root) < math.inf else math.nan
