"""Where the fluid shears, and the stress there.

Momentum conservation fixes the stress across the gap up to one constant. Its magnitude is largest
at the walls, so the sheared fluid forms at most two zones, each running in from a wall until it
meets a plug, the zero or the minimum of stress, or the other wall. Distances d are taken from the
zone's own wall and stresses from the yield stress, so that a thin layer keeps all its digits.
"""

import math
from typing import NamedTuple

from fdflow.solver.jit import inner
from fdflow.solver.stress_integral.kernels.layout import EPS, FILM, PIPE, ROTATING

# How a zone ends: at rest, where the stress stops falling, or with the stress still falling.
AT_REST, AT_MINIMUM, ON_SLOPE = range(3)


class Zone(NamedTuple):
    """With r = 1 + k d and A = d (1 + k d/2), the stress is T = (T_wall - p A)/r.

    Between rotating cylinders T = T_wall/r², and d stands for ln(r)/k.
    """

    sign: float  # of the velocity's change away from the wall
    curvature: float  # k
    drive: float  # p
    yield_stress: float
    wall_excess: float  # the zone is empty unless this is above zero
    end_excess: float  # at the furthest that it could reach; below zero if it stops short
    reach: float
    ending: float
    rotating: float


@inner
def locate(zone: Zone, excess: float) -> tuple[float, float]:
    """The distance at which the stress has this excess, and there |dT/dd| over dT/dT_wall."""
    if not zone.rotating:
        return locate_in_conduit(zone, excess)
    stress, drop = zone.yield_stress + excess, zone.wall_excess - excess
    distance = math.log1p(drop / stress) / (2 * zone.curvature)
    steepness = 2 * zone.curvature * (zone.yield_stress + zone.wall_excess)
    return min(max(distance, 0.0), zone.reach), steepness


@inner
def locate_in_conduit(zone: Zone, excess: float) -> tuple[float, float]:
    """Kept apart from the logarithm, so that a loop over it vectorises."""
    k, p = zone.curvature, zone.drive
    stress, drop = zone.yield_stress + excess, zone.wall_excess - excess
    square = (k * stress) ** 2
    # In a pipe this is zero, and its rounding would move a thin plug's edge.
    rest = 0.0 if k == -1 else p * (p + 2 * k * (zone.yield_stress + zone.wall_excess))
    steepness = math.sqrt(max(square + rest, EPS * square)) + 1e-300
    distance = 2 * drop / (p + k * stress + steepness)
    return min(max(distance, 0.0), zone.reach), steepness


@inner
def excess_at(zone: Zone, distance: float) -> float:
    """The inverse of `locate`."""
    k, p = zone.curvature, zone.drive
    if zone.rotating:
        fall = math.expm1(-2 * k * distance)
        return zone.wall_excess * math.exp(-2 * k * distance) + zone.yield_stress * fall
    if k == -1:  # In a pipe the general form is 0/0 on the axis.
        return zone.wall_excess - (zone.yield_stress + zone.wall_excess) * distance
    lost = distance * (k * zone.yield_stress + p * (1 + k * distance / 2))
    return (zone.wall_excess - lost) / (1 + k * distance)


@inner
def extent(zone: Zone) -> float:
    """How far the zone runs."""
    if zone.wall_excess <= 0:
        return 0.0
    return zone.reach if zone.end_excess >= 0 else locate(zone, 0.0)[0]


@inner
def zones(
    shape: int, kappa: float, yield_stress: float, drive: float, surplus: float, offset: float
) -> tuple[Zone, Zone]:
    """The two zones for a drive P >= 0, of which `surplus` is what exceeds the drive at yield.

    `offset` sets the free constant. If positive, it is the excess of a forward stress at side 0.
    If negative, it is how far that stress lies below the value at which backward shear sets in.
    """
    empty = Zone(1.0, 0.0, 0.0, yield_stress, -math.inf, -math.inf, 0.0, 0.0, 0.0)
    if shape in (PIPE, FILM):
        k, excess = (-1.0, surplus / 2) if shape == PIPE else (0.0, surplus)
        only = Zone(1.0, k, drive, yield_stress, excess, -yield_stress, 1.0, 0.0, 0.0)
        return (empty, only) if shape == PIPE else (only, empty)
    outer = 1 + kappa
    if shape == ROTATING:
        far = (offset - yield_stress * kappa * (2 + kappa)) / outer**2
        reach = math.log1p(kappa) / kappa
        return Zone(1.0, kappa, 0.0, yield_stress, offset, far, reach, ending(far), 1.0), empty

    # The excess of a stress of either sign at each wall, from the balance of forces.
    area = 1 + kappa / 2
    spare = surplus * area
    if offset >= 0:
        forward_0, backward_1 = offset, (spare - offset) / outer
        backward_0 = -offset - 2 * yield_stress
    else:
        lead = drive * area - kappa * yield_stress
        backward_0, backward_1 = -offset - max(lead, 0.0), (min(lead, 0.0) - offset) / outer
        forward_0 = (spare if lead > 0 else -2 * yield_stress) + offset

    k = -kappa / outer
    if backward_0 <= 0:
        far = (forward_0 - kappa * yield_stress - drive * area) / outer
        first = Zone(1.0, kappa, drive, yield_stress, forward_0, far, 1.0, ending(far), 0.0)
        if backward_0 > forward_0:
            first = Zone(-1.0, kappa, -drive, yield_stress, backward_0, -math.inf, 0.0, 0.0, 0.0)
        return first, Zone(1.0, k, drive, yield_stress, backward_1, backward_0, 1.0, 0.0, 0.0)

    # Both walls shear backward; the stress has its minimum where r² = 2 k T_wall/P - 1.
    wall = yield_stress + backward_0
    ratio = kappa * wall / drive
    meeting, least, kind = 0.0, backward_0, float(ON_SLOPE)
    if ratio > 1:
        meeting = 2 * (ratio - 1) / (kappa * (1 + math.sqrt(2 * ratio - 1)))
        if meeting < 1:
            least = backward_0 - 0.5 * drive * kappa * meeting**2
            kind = float(AT_MINIMUM if least > 0 else AT_REST)
        else:
            meeting, least, kind = 1.0, backward_1, ending(backward_1)
    return (
        Zone(-1.0, kappa, -drive, yield_stress, backward_0, least, meeting, kind, 0.0),
        Zone(1.0, k, drive, yield_stress, backward_1, least, 1 - meeting, kind, 0.0),
    )


@inner
def ending(far_excess: float) -> float:
    return float(ON_SLOPE if far_excess > 0 else AT_REST)
