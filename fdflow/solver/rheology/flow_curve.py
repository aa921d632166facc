"""A law's flow curve, and its inverse, for the kernels.

The curve gives the shear rate and the excess stress, τ - τy, along the law's own argument t.
That is the shear rate, or the excess stress for a law that is written that way round.
"""

import math
from typing import NamedTuple

from fdflow.model.bounded import EPS
from fdflow.solver.jit import Record, call_address, inner

SMALLEST_ARGUMENT = 1e-280
LARGEST_ARGUMENT = 1e280


class Law(Record):
    """A fluid's law. It is called through its address, so no kernel is compiled for one law."""

    address: int  # of the compiled function
    parameters: int  # the address of its parameters
    by_stress: bool  # the function gives the rate from the stress
    smooth: bool  # it is known to have no kink
    yield_stress: float  # the true one: zero once the law is regularised or capped
    yield_term: float  # the law's own, before that
    included_yield: float  # the part of the function's value that is its yield term
    papanastasiou_time: float  # or 0
    min_viscosity: float  # or 0
    max_viscosity: float  # or infinity
    limit: float  # the largest t at which the law is sound
    # If the exponent is above zero, rate = (excess/consistency)^exponent needs no search.
    consistency: float
    exponent: float
    knots: int  # the address of the rising rates at which a table's cubics join
    knot_count: int


class CurvePoint(NamedTuple):
    """A point that an inversion found, from which the next one starts."""

    argument: float  # t
    rate: float
    excess: float
    log_slope: float  # d ln(excess)/d ln(t), as the search last saw it


NO_GUESS = CurvePoint(1.0, math.nan, math.nan, 1.0)


@inner
def uncapped_point(law: Law, t: float) -> tuple[float, float]:
    if law.by_stress:
        stress = law.yield_stress + t
        if stress > law.yield_term:
            return call_address(law.address, stress, law.parameters), t
        return 0.0, t
    excess = call_address(law.address, t, law.parameters) - law.included_yield
    if law.papanastasiou_time:
        return t, excess - law.yield_term * math.expm1(-law.papanastasiou_time * t)
    return t, excess + (law.yield_term - law.yield_stress)


@inner
def is_capped(law: Law) -> bool:
    return law.min_viscosity > 0 or law.max_viscosity < math.inf


@inner
def point(law: Law, t: float) -> tuple[float, float]:
    """(rate, excess) at t. A NaN from the law passes through the caps."""
    rate, excess = uncapped_point(law, t)
    stress = law.yield_stress + excess
    if 0 <= stress < law.min_viscosity * rate:
        cap = law.min_viscosity
    elif stress > law.max_viscosity * rate or (rate == 0 and law.max_viscosity < math.inf):
        cap = law.max_viscosity
    else:
        return rate, excess
    if law.by_stress:
        return stress / cap, excess
    return rate, cap * rate - law.yield_stress


@inner
def invert(law: Law, target: float, guess: CurvePoint) -> CurvePoint:
    """The point whose excess is `target`. Its rate is infinite if the law never gets there.

    The secant method on ln(excess/target) against ln(t), in which most laws are nearly straight,
    safeguarded by bisection.
    """
    out_of_reach = CurvePoint(1.0, math.inf, math.nan, 1.0)
    if law.by_stress:
        if target > law.limit:
            return out_of_reach
        return CurvePoint(target, point(law, target)[0], target, 1.0)
    t, slope = guess.argument, guess.log_slope
    residual = math.log(guess.excess / target)
    low, high, defined_at_high = 0.0, math.inf, False
    longest_step = 8.0
    for attempt in range(200):
        step = _secant_step(residual, slope, longest_step, attempt > 0, t == high)
        t, step = _safeguarded(law, t, step, low, high, attempt)
        longest_step *= 2
        rate, excess = point(law, t)
        if abs(excess - target) <= 2 * EPS * (target + law.included_yield):
            return CurvePoint(t, rate, excess, slope)
        last_residual, residual = residual, math.log(excess / target)
        secant = (residual - last_residual) / step
        if abs(residual - last_residual) > 1e-11 and 0 < secant < math.inf:
            slope = secant
        elif attempt > 0 and residual / last_residual > 0.5:
            slope /= 4
        if excess < target:
            low = t
        else:
            high, defined_at_high = t, not math.isnan(excess)
        closed = high <= low * (1 + 4 * EPS)
        if defined_at_high and closed:
            return CurvePoint(t, rate, excess, slope)
        if defined_at_high and high <= SMALLEST_ARGUMENT:
            return CurvePoint(1.0, 0.0, math.nan, 1.0)
        if low >= law.limit or closed or high <= SMALLEST_ARGUMENT:
            break
    return out_of_reach


@inner
def _safeguarded(
    law: Law, t: float, step: float, low: float, high: float, attempt: int
) -> tuple[float, float]:
    """The next t and the step to it: within the law's range, and by bisection if need be."""
    ahead = t * math.exp(step)
    if not SMALLEST_ARGUMENT <= ahead <= law.limit:
        ahead = min(max(ahead, SMALLEST_ARGUMENT), law.limit)
        step = math.log(ahead / t)
    slow = attempt > 8 and attempt % 2 == 1
    if low > 0 and high < math.inf and (slow or not low < ahead < high):
        ahead = math.sqrt(low) * math.sqrt(high)
        step = math.log(ahead / t)
    return ahead, step


@inner
def _secant_step(
    residual: float, slope: float, longest: float, must_move: bool, down: bool
) -> float:
    """The step in ln(t). Where the law was undefined, or the step is lost, it still moves."""
    direction = -1.0 if down else 1.0
    if math.isnan(residual):
        return direction * longest if must_move else 0.0
    step = min(max(-residual / slope, -longest), longest)
    if must_move and not abs(step) > EPS:
        return direction * 2 * EPS
    return step
