"""Finding the drive, where a flow, a peak velocity or a wall stress is given instead."""

import math
from typing import NamedTuple

from fdflow.solver.jit import inner
from fdflow.solver.rheology.flow_curve import point
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.block import FINEST_TIER
from fdflow.solver.stress_integral.kernels.flow import (
    Flow,
    Quantity,
    failed_flow,
    rigid_flow,
    widened,
)
from fdflow.solver.stress_integral.kernels.layout import EPS, Floats
from fdflow.solver.stress_integral.kernels.picard import balance
from fdflow.solver.stress_integral.kernels.refine import Effort
from fdflow.solver.stress_integral.kernels.search import (
    HANDOVER,
    ROOT,
    advance,
    note_step,
    open_bracket,
)

MAX_STEPS = 150


class Drive(NamedTuple):
    value: float
    surplus: float  # of its magnitude over the drive at yield
    error: float


@inner
def find_flow(case: Floats, accuracy: float, start: float, work: Floats) -> tuple[Flow, Drive]:
    """The flow and its drive.

    An unknown drive is found by Newton's method on the logarithms of what it and the given
    quantity have gained since the flow began to answer to it. A `start` above zero is a good
    guess at that gain.
    """
    at_yield = case[at.YIELD] * (1.0 if case[at.SHAPE] == at.FILM else 2.0)
    target, known = case[at.TARGET], case[at.GIVEN] == at.DRIVE
    dragged = case[at.VELOCITY_0] != case[at.VELOCITY_1]
    # The first pass is at the given drive, or else at none, which gives the base of the search.
    drive = target if known else 0.0
    surplus = abs(drive) - at_yield
    work[ROOT] = work[ROOT] if known else 0.0
    tier, failure = FINEST_TIER, at.STALLED
    base = goal = direction = 0.0
    bracket = open_bracket(start)
    for step in range(MAX_STEPS):
        flow = balance(case, drive, surplus, Effort(tier, accuracy), work, known)
        if known or flow.status == at.BAD_LAW or (step == 0 and flow.status > at.NO_FLOW):
            return flow, Drive(drive, surplus, case[at.TARGET_ERROR])
        measured = measure(case, flow)
        error = measured.error + case[at.TARGET_ERROR]
        left = abs(measured.value - target)
        if step == 0:
            base = measured.value
            speeds = abs(case[at.VELOCITY_0]) + abs(case[at.VELOCITY_1])
            size = abs(base) if case[at.GIVEN] == at.WALL_STRESS else speeds
            if dragged and left <= min(error, 1e-6 * size):
                found = Drive(drive, surplus, 2 * (left + error) / measured.slope)
                return enclose_drive(case, flow, found, accuracy, work)
            if not dragged and case[at.GIVEN] == at.WALL_STRESS:
                base = math.copysign(min(case[at.YIELD], abs(target)), target)
                drive = 2 * base
            if base == target:
                flow = rigid_flow(case, abs(drive), math.copysign(1.0, drive))
                return flow, Drive(drive, surplus, 0.0)
            direction, goal = math.copysign(1.0, target - base), abs(target - base)
            if not start > 0:
                tier, bracket = 1, open_bracket(first_drive(case, goal, measured.slope))
            work[ROOT] = 0.0
        else:
            x, gain = bracket.x, direction * (measured.value - base)
            miss = math.log(gain / goal) if gain > 0 else -math.inf
            if flow.status != at.CONVERGED:
                miss, failure = -math.inf if flow.status == at.TOO_LOW else math.inf, flow.status
            note_step(work, miss)
            bracket = advance(bracket, miss, measured.slope * x / gain)
            stuck = abs(bracket.x - x) <= 2 * EPS * x
            settled = flow.status == at.CONVERGED and (left <= error < math.inf or stuck)
            if tier < FINEST_TIER:
                if stuck or settled or abs(miss) < HANDOVER[1] or step > MAX_STEPS // 2:
                    tier, bracket = FINEST_TIER, open_bracket(bracket.x)
            elif settled and measured.slope > 0 and left <= max(1e-3 * goal, 4 * error):
                found = Drive(drive, surplus, 1.5 * (left + error) / measured.slope)
                if dragged or error > 0.01 * goal:
                    return enclose_drive(case, flow, found, accuracy, work)
                return flow, found
            elif stuck:
                break
            # With a moving wall the last root is an offset, which a long step leaves far behind.
            if dragged and not 0.7 * x < bracket.x < 1.5 * x:
                work[ROOT] = 0.0
        surplus = bracket.x - (at_yield if dragged else 0.0)
        drive = direction * (bracket.x + (0.0 if dragged else at_yield))
    return failed_flow(failure), Drive(drive, surplus, 0.0)


@inner
def enclose_drive(
    case: Floats, flow: Flow, drive: Drive, accuracy: float, work: Floats
) -> tuple[Flow, Drive]:
    """Widen the drive's bound until the flows at its two ends lie either side of the given value.

    With a moving wall the slope that gave the bound is a difference, which may be all round-off.
    """
    scale = abs(drive.value) + abs(flow.stress_0.value) + abs(flow.stress_1.value)
    dragged = case[at.VELOCITY_0] != case[at.VELOCITY_1]
    least = 2 * EPS * (scale if dragged else drive.surplus)
    error, side, root = max(drive.error, least) if drive.error < scale else least, -1.0, work[ROOT]
    while error < 1e3 * scale:
        ahead = drive.value + side * error
        # Just above yield, the surplus has digits that the drive lacks.
        outward = side * math.copysign(1.0, drive.value) * error
        surplus = drive.surplus + (
            outward if ahead * drive.value > 0 else abs(ahead) - abs(drive.value)
        )
        work[ROOT] = root if error < 1e-3 * abs(drive.value) else 0.0
        other = balance(case, ahead, surplus, Effort(FINEST_TIER, accuracy), work, False)
        measured = measure(case, other)
        margin = side * (measured.value - case[at.TARGET]) - case[at.TARGET_ERROR]
        if other.status > at.NO_FLOW or not margin >= measured.error:
            error *= 2.0 if error < 8 * drive.error else 8.0
            continue
        flow = widened(flow, other, error)
        if side > 0:
            work[ROOT] = root
            return flow, Drive(drive.value, drive.surplus, error)
        side = 1.0
    return failed_flow(at.STALLED), drive


@inner
def measure(case: Floats, flow: Flow) -> Quantity:
    """The given quantity in this flow, in a form that never falls as the drive rises."""
    sign = math.copysign(1.0, case[at.TARGET])
    if case[at.GIVEN] == at.MEAN:
        return flow.mean
    if case[at.GIVEN] == at.PEAK:
        wall = max(sign * case[at.VELOCITY_0], sign * case[at.VELOCITY_1])
        return flow.core if sign * flow.core.value > wall else Quantity(sign * wall, 0.0, 0.0)
    wall_0, wall_1 = flow.stress_0, flow.stress_1
    if sign * wall_0.value > -sign * wall_1.value:
        return wall_0
    return Quantity(-wall_1.value, wall_1.error, -wall_1.slope)


@inner
def first_drive(case: Floats, goal: float, slope: float) -> float:
    """A guess at the drive's gain: from the slope with no drive, or from a typical wall rate."""
    if 0 < slope < math.inf and case[at.GIVEN] != at.PEAK:
        return goal / slope
    guess = 1.0 if case[at.BY_STRESS] else 2 * point(case, 6 * goal)[1]
    return guess if 0 < guess < math.inf else 1.0
