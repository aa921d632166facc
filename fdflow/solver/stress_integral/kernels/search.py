"""What the two root searches share: a safeguarded Newton step, and the working memory."""

import math
from typing import NamedTuple

from fdflow.solver.jit import inner
from fdflow.solver.rheology.flow_curve import MEMORY_SIZE
from fdflow.solver.stress_integral.kernels.layout import FULL_SIZE, HISTORY, Floats

# The working memory of a solve: four inversions, the last root, the step count, then the history.
ROOT = 4 * MEMORY_SIZE
STEPS, RESIDUALS = ROOT + 1, ROOT + 2
WORK_SIZE = RESIDUALS + FULL_SIZE - HISTORY
# The miss below which blocks of 6 cells, and then of 12, hand over to the next size.
HANDOVER = (0.2, 3e-3)


class Bracket(NamedTuple):
    """A positive unknown x between `low` and `high`, and the state of the search for it."""

    x: float
    low: float
    high: float
    stride: float  # the largest step allowed in ln x
    last_miss: float


@inner
def open_bracket(x: float) -> Bracket:
    return Bracket(x, 0.0, math.inf, 4.0, math.inf)


@inner
def advance(bracket: Bracket, miss: float, slope: float) -> Bracket:
    """One step toward the root of a rising function, given its value and its slope in ln x."""
    x, low, high, stride, last_miss = bracket
    low, high = (x, high) if miss < 0 else (low, x)
    step = -miss / slope
    if not (0 < slope < math.inf and abs(step) < stride):
        step = stride if miss < 0 else -stride
        stride *= 2
    ahead = min(max(x * math.exp(step), 1e-290), 1e150)
    slow = abs(miss) > 0.5 * abs(last_miss)
    if low > 0 and high < math.inf and (slow or not low <= ahead <= high):
        return Bracket(math.sqrt(low) * math.sqrt(high), low, high, stride, math.inf)
    return Bracket(ahead, low, high, stride, miss)


@inner
def note_step(work: Floats, miss: float) -> None:
    """Keep a logarithmic miss in the history, as a relative residual from 0 to 1."""
    if RESIDUALS + work[STEPS] < WORK_SIZE:
        work[RESIDUALS + int(work[STEPS])] = abs(math.expm1(-abs(miss)))
    work[STEPS] += 1
