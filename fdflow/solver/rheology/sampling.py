"""Kernels that read a law at given points. Row i of each array belongs to law i."""

import math

import numpy as np
from numpy.typing import NDArray

from fdflow.model.fluid import Array
from fdflow.solver.jit import Records, entry, inner
from fdflow.solver.rheology.flow_curve import NO_GUESS, Law, invert, point

# The relative fall in a law's value that is put down to round-off.
ROUND_OFF_DIP = 1e-11


@entry
def shear_rates(laws: Records[Law], stresses: Array, rates: Array) -> None:
    """The rate at each stress, with its sign."""
    for row in range(len(laws)):
        law, guess = laws[row], NO_GUESS
        for i in range(stresses.shape[1]):
            excess, rate = abs(stresses[row, i]) - law.yield_stress, 0.0
            if excess > 0:
                guess = invert(law, excess, guess)
                rate = guess.rate
            rates[row, i] = math.copysign(rate, stresses[row, i])


@entry
def viscosities(laws: Records[Law], stresses: Array, rates: Array, found: Array) -> None:
    """Stress over rate for the first law; where the fluid is not sheared, the limit at rest."""
    at_rest = _viscosity_at_rest(laws[0])
    for i in range(len(found)):
        found[i] = stresses[i] / rates[i] if abs(rates[i]) > 1e-200 else at_rest


@inner
def _viscosity_at_rest(law: Law) -> float:
    if law.yield_stress != 0:
        return math.inf
    (rate, stress), (other_rate, other_stress) = point(law, 1e-100), point(law, 1e-50)
    nearest, near = stress / rate, other_stress / other_rate
    if abs(nearest - near) <= 1e-3 * near:
        return nearest
    # A law written in the stress may have an underflowing rate, and so 1/0 twice.
    return 0.0 if nearest < near else math.inf


@entry
def scan_laws(
    laws: Records[Law], stresses: Array, arguments: Array, points: int, rises: NDArray[np.bool_]
) -> None:
    """Whether each law rises through `points` on the six decades of t below a stress.

    An argument above zero is the t that a solver found for that stress.
    """
    for row in range(len(laws)):
        law, other = laws[row], arguments[row]
        rises[row] = True
        if not stresses[row] > law.yield_stress:
            continue
        found = invert(law, stresses[row] - law.yield_stress, NO_GUESS)
        t = found.rate if math.isnan(found.excess) else found.argument
        # Two arguments for one stress mean a dip between them, however far apart they are.
        if other > 0 and abs(math.log(t / other)) > 1e-6:
            middle = point(law, math.sqrt(t) * math.sqrt(other))[1]
            low, high = point(law, min(t, other))[1], point(law, max(t, other))[1]
            slack = ROUND_OFF_DIP * (high + law.included_yield)
            rises[row] = low - slack <= middle <= high + slack
        if not _rises_below(law, max(t, other), points):
            rises[row] = False


@inner
def _rises_below(law: Law, t: float, points: int) -> bool:
    ratio = 1e-6 ** (1 / points)
    rate, excess = point(law, t)
    rate_slack, slack = ROUND_OFF_DIP * rate, ROUND_OFF_DIP * (excess + law.included_yield)
    for _ in range(points):
        t *= ratio
        lower_rate, lower = point(law, t)
        if not (-slack <= lower <= excess + slack and 0 <= lower_rate <= rate + rate_slack):
            return False
        rate, excess = min(rate, lower_rate), min(excess, lower)
    return True
