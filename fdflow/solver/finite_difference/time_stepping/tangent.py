"""Freezing a viscous cell's law as its tangent, rate = fluidity × stress + offset.

A steady grid puts a node on each yield surface. In time the surfaces cross the cells, and the rate
at the face alone would be out by an erratic h², or h^(1 + 1/n), that no extrapolation removes and
that the steps would have to follow. So a cell's rate is the law's mean over the cell, across which
the stress is taken to change evenly by its `spread`.
"""

import math

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.fluidity import difference_step, rate_and_tangent
from fdflow.solver.finite_difference.scheme import Cell
from fdflow.solver.jit import Record, inlined, inner
from fdflow.solver.rheology.flow_curve import NO_GUESS, CurvePoint, Law, point


class Tangent(Record):
    """A point of the flow curve, and d(stress)/d(rate) there."""

    rate: float
    stress: float
    slope: float


@inner
def freeze_viscous(law: Law, kinks: Array, cell: Cell, spread: float, least_stress: float) -> None:
    """`kinks` are the stresses at which the law has one. With no yield stress, it is taken for a
    straight line below `least_stress`, as its fluidity at rest may be infinite."""
    stress = abs(cell.stress)
    excess, change = stress - law.yield_stress, abs(cell.stress - cell.frozen_stress)
    cell.frozen_stress = cell.stress
    if not law.exponent:
        spread = _with_one_kink(kinks, spread)
    reach = excess + spread / 2
    if reach <= 0 and law.yield_stress > 0:
        cell.fluidity = cell.offset = 0.0
        return
    if law.yield_stress == 0 and (reach if law.exponent else excess) < least_stress:
        cell.fluidity = _at_stress(law, least_stress, abs(cell.rate))[0] / least_stress
        cell.offset = 0.0
        return
    if law.exponent:
        rate, tangent = _mean_of_power(law, stress, spread)
    else:
        kink = _kink_within(kinks, stress, spread)
        if kink:
            rate, tangent = _mean_about_kink(law, stress, spread, kink, abs(cell.rate))
        elif _freeze_at_rate(law, cell, excess):
            return
        else:
            rate, tangent = _at_stress(law, excess, abs(cell.rate))
    if change > reach / 2:
        # A thickening law's tangent overshoots past yield; its secant from there cannot.
        tangent = max(tangent, rate / reach)
    _set_line(cell, stress, rate, tangent)


@inlined
def freeze_mild(law: Law, cell: Cell, last: Tangent, afresh: bool) -> bool:
    """At the cell's rate, for a law that is smooth through zero. False if that fails.

    The secant from the `last` point is the mean of the two tangents, to second order. Unless it is
    to be found `afresh`, that gives the new tangent without a second evaluation of the law.
    """
    rate = max(abs(cell.rate), 1e-100)
    stress = point(law, rate)[1]
    if afresh or not 1e-6 * rate < abs(rate - last.rate) < 0.1 * rate:
        slope = (stress - point(law, rate * (1 - 1e-7))[1]) / (1e-7 * rate)
    else:
        slope = 2 * (stress - last.stress) / (rate - last.rate) - last.slope
    last.rate, last.stress, last.slope = rate, stress, slope
    cell.frozen_stress, cell.fluidity = math.copysign(stress, cell.rate), 1 / slope
    cell.offset = cell.rate - cell.fluidity * cell.frozen_stress
    return 0 < slope < math.inf and rate < law.limit


@inner
def _set_line(cell: Cell, stress: float, rate: float, fluidity: float) -> None:
    """Through a point given by its magnitudes, on the side of the cell's stress."""
    sign = math.copysign(1.0, cell.stress)
    cell.frozen_stress = sign * stress
    cell.fluidity, cell.offset = fluidity, sign * (rate - fluidity * stress)


@inner
def _freeze_at_rate(law: Law, cell: Cell, excess: float) -> bool:
    """This spares inverting the law. It is done only if the cell is near the flow curve."""
    rate = abs(cell.rate)
    if law.by_stress or not (cell.stress * cell.rate > 0 and rate < law.limit):
        return False
    found = point(law, rate)[1]
    if not abs(found - excess) < 0.3 * excess:
        return False
    step = difference_step(law, excess)
    tangent = step * rate / (found - point(law, rate * (1 - step))[1])
    if not (tangent > 0 and tangent * abs(found - excess) < 0.05 * rate):
        return False
    _set_line(cell, law.yield_stress + found, rate, tangent)
    return True


@inner
def _at_stress(law: Law, excess: float, near: float) -> tuple[float, float]:
    """The rate and the tangent at a stress above yield. The search starts from the rate `near`."""
    if excess <= 0:
        return 0.0, 0.0
    guess = NO_GUESS
    if not law.exponent and not law.by_stress and 0 < near < law.limit:
        found = point(law, near)[1]
        if found > 0:
            guess = CurvePoint(near, near, found, 1.0)
    rate, tangent, _ = rate_and_tangent(law, excess, guess)
    return rate, tangent


@inner
def _mean_of_power(law: Law, stress: float, spread: float) -> tuple[float, float]:
    """The exact mean of (excess/K)^a, and its derivative."""
    a, excess = law.exponent, stress - law.yield_stress
    if a == 1 and (law.yield_stress == 0 or excess > spread / 2):
        return excess / law.consistency, 1 / law.consistency
    if spread < 0.02 * excess:
        # The series, as the difference below would lose digits.
        rate, square = (excess / law.consistency) ** a, (spread / excess) ** 2
        mean = rate * (1 + a * (a - 1) * square / 24 * (1 + (a - 2) * (a - 3) * square / 80))
        return mean, a * rate / excess
    integral = rise = 0.0
    for side in (-1.0, 1.0):
        end = stress + side * spread / 2
        beyond = max(abs(end) - law.yield_stress, 0.0)
        rate = (beyond / law.consistency) ** a
        integral += side * rate * beyond / (a + 1)
        rise += side * math.copysign(rate, end)
    return integral / spread, rise / spread


@inner
def _with_one_kink(kinks: Array, spread: float) -> float:
    """Too narrow to hold two kinks, or one and zero, where the mean would not be continuous."""
    below = 0.0
    for k in range(len(kinks)):
        if kinks[k] > 0:
            spread, below = min(spread, kinks[k] - below), kinks[k]
    return spread


@inner
def _kink_within(kinks: Array, stress: float, spread: float) -> float:
    for k in range(len(kinks)):
        if kinks[k] > 0 and abs(stress - kinks[k]) < spread / 2:
            return kinks[k]
    return 0.0


@inner
def _mean_about_kink(
    law: Law, stress: float, spread: float, kink: float, near: float
) -> tuple[float, float]:
    """By the midpoint rule on each side of the kink."""
    mean = slope = 0.0
    for side in (-1.0, 1.0):
        length = spread / 2 + side * (stress - kink)
        rate, tangent = _at_stress(law, kink + side * length / 2 - law.yield_stress, near)
        mean += length * rate
        slope += side * rate + length * tangent / 2
    return mean / spread, slope / spread
