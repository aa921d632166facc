"""Where the fluid shears, and the stress there.

Momentum conservation fixes the stress across the gap up to one constant. Its magnitude is largest
at the walls, so the sheared fluid forms at most two zones, each running in from a wall until it
meets a plug, the zero or the minimum of stress, or the other wall. Distances d are taken from the
zone's own wall and stresses from the yield stress, so that a thin layer keeps all its digits.
"""

import math
from typing import NamedTuple

from fdflow.model.bounded import EPS
from fdflow.solver.jit import Record, inner

TWO_WALLS, PIPE, FILM, ROTATING = range(4)


class Case(Record):
    """A flow to solve, in the units of `Summary`. Side 0 is the inner or the lower one."""

    shape: int
    curvature: float  # κ, the gap over the inner radius; 0 if there is no inner wall, or it is flat
    velocity_0: float
    velocity_1: float
    given: int  # which quantity the target is
    target: float
    target_error: float
    weight: float  # the part of the drive that gravity takes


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
    ending: int
    rotating: bool


# How a zone ends: at rest, where the stress stops falling, or with the stress still falling.
AT_REST, AT_MINIMUM, ON_SLOPE = range(3)


@inner
def is_dragged(case: Case) -> bool:
    """Whether one wall moves past the other."""
    return case.velocity_0 != case.velocity_1


@inner
def has_one_wall(case: Case) -> bool:
    return case.shape == PIPE or case.shape == FILM  # noqa: SIM109 (`in` compiles slowly)


@inner
def zones(
    case: Case, yield_stress: float, drive: float, surplus: float, offset: float
) -> tuple[Zone, Zone]:
    """The zones at sides 0 and 1, for a drive P >= 0 that is `surplus` above the drive at yield.

    `offset` sets the free constant. If positive, it is the excess of a forward stress at side 0.
    If negative, it is how far that stress lies below the value at which backward shear sets in.
    """
    kappa, none = case.curvature, -math.inf
    empty = Zone(1.0, 0.0, 0.0, yield_stress, none, none, 0.0, AT_REST, False)
    if case.shape == PIPE:
        return empty, Zone(
            1.0, -1.0, drive, yield_stress, surplus / 2, -yield_stress, 1.0, AT_REST, False
        )
    if case.shape == FILM:
        return Zone(
            1.0, 0.0, drive, yield_stress, surplus, -yield_stress, 1.0, AT_REST, False
        ), empty
    if case.shape == ROTATING:
        far = (offset - yield_stress * kappa * (2 + kappa)) / (1 + kappa) ** 2
        reach = math.log1p(kappa) / kappa
        return Zone(1.0, kappa, 0.0, yield_stress, offset, far, reach, _ending(far), True), empty
    return _between_walls(kappa, yield_stress, drive, surplus, offset)


@inner
def _between_walls(
    kappa: float, yield_stress: float, drive: float, surplus: float, offset: float
) -> tuple[Zone, Zone]:
    # The forces balance: T_0 - outer × T_1 = P × area, in units of side 0's radius. That gives the
    # excess of a forward or a backward stress at each wall.
    outer, area = 1 + kappa, 1 + kappa / 2
    if offset >= 0:
        forward_0, backward_1 = offset, (surplus * area - offset) / outer
        backward_0 = -offset - 2 * yield_stress
    else:
        # Where this is positive, side 1 yields backward before side 0 does.
        lead = drive * area - kappa * yield_stress
        backward_0, backward_1 = -offset - max(lead, 0.0), (min(lead, 0.0) - offset) / outer
        forward_0 = (surplus * area if lead > 0 else -2 * yield_stress) + offset

    k = -kappa / outer
    if backward_0 <= 0:
        second = Zone(1.0, k, drive, yield_stress, backward_1, backward_0, 1.0, AT_REST, False)
        if backward_0 > forward_0:
            return Zone(
                -1.0, kappa, -drive, yield_stress, backward_0, -math.inf, 0.0, AT_REST, False
            ), second
        far = (forward_0 - kappa * yield_stress - drive * area) / outer
        return Zone(
            1.0, kappa, drive, yield_stress, forward_0, far, 1.0, _ending(far), False
        ), second

    # Both walls shear backward; the stress has its minimum where r² = 2 k T_wall/P - 1.
    ratio = kappa * (yield_stress + backward_0) / drive
    meeting, least, ending = 0.0, backward_0, ON_SLOPE
    if ratio > 1:
        meeting = 2 * (ratio - 1) / (kappa * (1 + math.sqrt(2 * ratio - 1)))
        if meeting < 1:
            least = backward_0 - 0.5 * drive * kappa * meeting**2
            ending = AT_MINIMUM if least > 0 else AT_REST
        else:
            meeting, least, ending = 1.0, backward_1, _ending(backward_1)
    return (
        Zone(-1.0, kappa, -drive, yield_stress, backward_0, least, meeting, ending, False),
        Zone(1.0, k, drive, yield_stress, backward_1, least, 1 - meeting, ending, False),
    )


@inner
def _ending(far_excess: float) -> int:
    return ON_SLOPE if far_excess > 0 else AT_REST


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
    """The root of p k d²/2 + (p + k T) d = T_wall - T. With no logarithm, a loop vectorises."""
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
