"""Freezing a viscous cell's law as its tangent, rate = fluidity × stress + offset.

A steady grid puts a node on each yield surface. In time the surfaces cross the cells, and the rate
at the face alone would be out by an erratic h², or h^(1 + 1/n), that no extrapolation removes and
that the steps would have to follow. So a cell's rate is the law's mean over the cell, across which
the stress is taken to change evenly by its `spread`.
"""

import math

from fdflow.solver.finite_difference.fluidity import FASTEST, stress_at
from fdflow.solver.finite_difference.scheme import Cell
from fdflow.solver.finite_difference.time_stepping.curve import (
    Curve,
    find,
    integral,
    rate_at,
    within,
)
from fdflow.solver.jit import inlined, inner


@inlined
def freeze_viscous(curve: Curve, cell: Cell, spread: float, least_stress: float, hint: int) -> int:
    """With no yield stress, the law is taken for a straight line below `least_stress`, as its
    fluidity at rest may be infinite. `hint` is the piece to try first; returns the next hint."""
    law, stress = curve.law, abs(cell.stress)
    excess, change = stress - law.yield_stress, abs(cell.stress - cell.frozen_stress)
    low, high = excess - spread / 2, excess + spread / 2
    cell.frozen_stress = cell.stress
    if high <= 0 and law.yield_stress > 0:
        cell.fluidity = cell.offset = 0.0
        return hint
    is_straight = law.yield_stress == 0 and high < least_stress
    if is_straight:
        low = high = excess = least_stress
    piece = curve.pieces[hint]
    if piece.start <= low and high < piece.end:
        rate, tangent = within(piece, low, high)
    elif law.exponent == 1 and (low > 0 or law.yield_stress == 0):
        tangent = 1 / law.consistency
        rate = excess * tangent
    else:
        rate, tangent, hint = _mean(curve, low, high)
    if is_straight:
        cell.fluidity, cell.offset = rate / least_stress, 0.0
        return hint
    if change > high / 2 or not tangent > 0:
        # A thickening law's tangent overshoots past yield; its secant from there cannot.
        tangent = max(tangent, rate / high)
    cell.fluidity = tangent
    cell.offset = math.copysign(1.0, cell.stress) * (rate - tangent * stress)
    return hint


@inner
def retreat_to_rate(curve: Curve, cell: Cell, spread: float, least_stress: float) -> None:
    """For a frozen cell whose stress has overshot: if the law is steep there, freeze it at the
    cell's rate instead. On an exponential, Newton's method would come back by an e-fold a step."""
    law, stress = curve.law, cell.stress
    rate = abs(cell.fluidity * stress + cell.offset)
    is_steep = cell.fluidity * (abs(stress) - law.yield_stress) > 8 * rate
    if is_steep or rate > FASTEST:
        cell.stress = cell.frozen_stress = math.copysign(stress_at(law, abs(cell.rate)), stress)
        freeze_viscous(curve, cell, spread, least_stress, 0)
        cell.stress = stress


@inner
def _mean(curve: Curve, low: float, high: float) -> tuple[float, float, int]:
    """The mean rate between two excess stresses, its derivative, and the piece at the higher."""
    law = curve.law
    # Where the stress passes the opposite yield stress, the rates there cancel those above yield.
    opposite = max(-low - 2 * law.yield_stress, 0.0)
    start = max(low, opposite)
    if law.exponent == 1:
        total = (high - start) * (high + start) / 2
        per_spread = 1 / (law.consistency * (high - low))
        return total * per_spread, (high + opposite) * per_spread, 0
    index = find(curve, high)
    if curve.pieces[index].start <= low:
        rate, tangent = within(curve.pieces[index], low, high)
        return rate, tangent, index
    total, rise = integral(curve, start, high)
    if opposite:
        rise += 2 * rate_at(curve, opposite)
    return total / (high - low), rise / (high - low), index
