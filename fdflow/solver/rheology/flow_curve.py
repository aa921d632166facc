"""The flow curve of a case: rate and excess stress (above yield), along the law's own argument t.

t is the shear rate, or the excess stress for a law that is written that way round.
"""

import math

from fdflow.solver.jit import call_law, inner, shared
from fdflow.solver.stress_integral.kernels.layout import (
    BY_STRESS,
    EPS,
    LIMIT,
    MAX_VISCOSITY,
    MIN_VISCOSITY,
    OFFSET,
    SOFTENING,
    YIELD,
    YIELD_TERM,
    Floats,
)

SMALLEST_ARGUMENT = 1e-280
LARGEST_ARGUMENT = 1e280
# What an inversion remembers for the next: t, its excess, and d ln(excess)/d ln(t).
LAST_T, LAST_EXCESS, SLOPE, MEMORY_SIZE = range(4)


@inner
def uncapped_point(case: Floats, t: float) -> tuple[float, float]:
    if case[BY_STRESS]:
        stress = case[YIELD] + t
        return (call_law(case, stress) if stress > case[YIELD_TERM] else 0.0), t
    excess = call_law(case, t) - case[OFFSET]
    if case[SOFTENING]:
        return t, excess - case[YIELD_TERM] * math.expm1(-case[SOFTENING] * t)
    return t, excess + (case[YIELD_TERM] - case[YIELD])


@inner
def is_capped(case: Floats) -> bool:
    return case[MIN_VISCOSITY] > 0 or case[MAX_VISCOSITY] < math.inf


@shared
def point(case: Floats, t: float) -> tuple[float, float]:
    """(rate, excess) at t. A NaN from the law passes through the caps."""
    rate, excess = uncapped_point(case, t)
    stress = case[YIELD] + excess
    if 0 <= stress < case[MIN_VISCOSITY] * rate:
        cap = case[MIN_VISCOSITY]
    elif stress > case[MAX_VISCOSITY] * rate or (rate == 0 and case[MAX_VISCOSITY] < math.inf):
        cap = case[MAX_VISCOSITY]
    else:
        return rate, excess
    return (stress / cap, excess) if case[BY_STRESS] else (rate, cap * rate - case[YIELD])


@inner
def points(case: Floats, ts: Floats, rates: Floats, excesses: Floats, count: int) -> None:
    """`point` at many t. Most laws need none of its branches."""
    if case[BY_STRESS] or case[SOFTENING] or is_capped(case):
        for i in range(count):
            rates[i], excesses[i] = point(case, ts[i])
        return
    offset = case[OFFSET]
    for i in range(count):
        rates[i], excesses[i] = ts[i], call_law(case, ts[i]) - offset


@inner
def cap_margin(case: Floats, t: float) -> tuple[int, float]:
    """Which cap acts at t (-1, 0 or 1), and the relative distance to the nearer cap."""
    rate, excess = uncapped_point(case, t)
    viscosity = (case[YIELD] + excess) / rate
    below = 1 - case[MIN_VISCOSITY] / viscosity
    above = 1 - viscosity / case[MAX_VISCOSITY] if case[MAX_VISCOSITY] < math.inf else 1.0
    if below < 0:
        return -1, -below
    return (1, -above) if above < 0 else (0, min(below, above))


@inner
def forget(memory: Floats) -> None:
    memory[LAST_T], memory[LAST_EXCESS], memory[SLOPE] = 1.0, math.nan, 1.0


@shared
def invert(case: Floats, target: float, memory: Floats) -> tuple[float, float]:
    """(t, rate) where the excess is `target`: infinite if the law never gets there.

    A secant in log-log, where most laws are nearly straight, kept inside a bracket.
    """
    if case[BY_STRESS]:
        return (target, point(case, target)[0]) if target <= case[LIMIT] else (math.inf, math.inf)
    t, excess, slope = memory[LAST_T], memory[LAST_EXCESS], memory[SLOPE]
    miss = math.log(excess / target)
    low, high, reached = 0.0, math.inf, False
    stride = 8.0
    for attempt in range(200):
        step = min(max(-miss / slope, -stride), stride) if miss == miss else 0.0
        if attempt > 0 and not (abs(step) > EPS):
            step = (2 * EPS if miss == miss else stride) * (-1.0 if t == high else 1.0)
        ahead = t * math.exp(step)
        if not SMALLEST_ARGUMENT <= ahead <= case[LIMIT]:
            ahead = min(max(ahead, SMALLEST_ARGUMENT), case[LIMIT])
            step = math.log(ahead / t)
        if (
            low > 0
            and high < math.inf
            and (not low < ahead < high or (attempt > 8 and attempt % 2))
        ):
            ahead = math.sqrt(low) * math.sqrt(high)
            step = math.log(ahead / t)
        stride *= 2
        t = ahead
        rate, excess = point(case, t)
        settled = abs(excess - target) <= 2 * EPS * (target + case[OFFSET])
        last_miss, miss = miss, 0.0 if settled else math.log(excess / target)
        if abs(miss - last_miss) > 1e-11 and 0 < (miss - last_miss) / step < math.inf:
            slope = (miss - last_miss) / step
        elif attempt > 0 and miss / last_miss > 0.5:
            slope /= 4
        if excess < target:
            low = t
        else:
            high, reached = t, excess == excess
        closed = high <= low * (1 + 4 * EPS)
        if settled or (reached and closed):
            memory[LAST_T], memory[LAST_EXCESS], memory[SLOPE] = t, excess, slope
            return t, rate
        if reached and high <= SMALLEST_ARGUMENT:
            return 0.0, 0.0
        if low >= case[LIMIT] or closed or high <= SMALLEST_ARGUMENT:
            break
    return math.inf, math.inf
