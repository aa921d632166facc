"""Newton's method for the wall stress, and round that for the drive where it is not given.

Both work in logarithms, where a power law is a straight line, and inside a bracket. Their first
steps use a coarse quadrature.
"""

import math
from typing import Annotated, NamedTuple

from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array
from fdflow.solver.jit import Record, Records, entry, inlined, inner
from fdflow.solver.rheology.flow_curve import Law, point
from fdflow.solver.stress_integral.error_bounds import (
    Drive,
    Flow,
    Outcome,
    Quantity,
    failed_flow,
    judge,
    last_step,
    one_wall_flow,
    rigid_flow,
    steepened,
    two_wall_flow,
    write_outcome,
)
from fdflow.solver.stress_integral.romberg import (
    FINEST_TIER,
    NO_LOG,
    Effort,
    Guess,
    Integral,
    Node,
    forget,
    integrate,
    node_at,
)
from fdflow.solver.stress_integral.zones import (
    FILM,
    PIPE,
    ROTATING,
    Case,
    Zone,
    extent,
    has_one_wall,
    is_dragged,
    zones,
)
from fdflow.solver.summary import (
    BAD_LAW,
    CONVERGED,
    DRIVE,
    MEAN,
    NO_FLOW,
    PEAK,
    STALLED,
    TOO_HIGH,
    TOO_LOW,
    WALL_STRESS,
)

# Looser blocks would save little, and their error estimates would rest on too few digits.
LOOSEST_RTOL = 1e-5
FINEST_ACCURACY = 1e-15
# For blocks of 6 cells, and of 12: their accuracy, and the residual at which they hand over.
COARSE_ACCURACY = (2.0, 2e-2)
HANDOVER = (0.2, 3e-3)
MAX_STRESS_STEPS = 80
MAX_DRIVE_STEPS = 150
HISTORY_SIZE = 100


class Workspace(Record):
    """What a solve carries from step to step."""

    wall_0: Guess  # at the two ends of each zone
    end_0: Guess
    wall_1: Guess
    end_1: Guess
    root: float  # the last search's x for the wall stress, or 0 to start afresh
    steps: int
    history: Annotated[Array, HISTORY_SIZE]  # the relative residual of each step


class Bracket(NamedTuple):
    """A positive unknown x between `low` and `high`, and the state of the search for it."""

    x: float
    low: float
    high: float
    longest_step: float  # in ln x
    last_residual: float


@entry
def solve_cases(
    laws: Records[Law],
    cases: Records[Case],
    rtol: float,
    outcomes: Records[Outcome],
    workspace: Records[Workspace],
) -> int:
    """Solve each case with its law, tightening the quadrature until the bounds meet `rtol`.

    Returns the worst status.
    """
    work, status = workspace[0], CONVERGED
    for row in range(len(cases)):
        law, case, outcome = laws[row], cases[row], outcomes[row]
        summary = outcome.summary
        _reset(work)
        accuracy, start = min(rtol, LOOSEST_RTOL) / 8, 0.0
        while True:
            flow, drive = find_flow(law, case, accuracy, start, work)
            write_outcome(outcome, case, flow, drive)
            if flow.status != CONVERGED:
                break
            worst = judge(case, summary, rtol)
            if summary.status in (CONVERGED, TOO_HIGH) or accuracy <= FINEST_ACCURACY:
                break
            accuracy = max(FINEST_ACCURACY, accuracy * min(0.1, 0.3 * rtol / worst))
            start = abs(drive.value) if is_dragged(case) else drive.surplus
        summary.iterations, outcome.accuracy = work.steps, accuracy
        outcome.wall_argument = _wall_argument(law, work)
        if case.given == MEAN:
            summary.mean, summary.mean_error = case.target, case.target_error
        status = max(status, summary.status)
    return status


@inner
def _reset(work: Workspace) -> None:
    forget(work.wall_0)
    forget(work.end_0)
    forget(work.wall_1)
    forget(work.end_1)
    work.root, work.steps = 0.0, 0


@inner
def _wall_argument(law: Law, work: Workspace) -> float:
    """The larger t that a search found at a wall, or 0."""
    first = work.wall_0.argument if work.wall_0.excess > 0 else 0.0
    second = work.wall_1.argument if work.wall_1.excess > 0 else 0.0
    return 0.0 if law.by_stress else max(first, second)


@inner
def open_bracket(x: float) -> Bracket:
    return Bracket(x, 0.0, math.inf, 4.0, math.inf)


@inner
def newton_step(bracket: Bracket, residual: float, slope: float) -> Bracket:
    """ln x -= residual/slope, for a rising function. It bisects where that would not converge."""
    x, low, high, longest_step, last_residual = bracket
    if residual < 0:
        low = x
    else:
        high = x
    step = -residual / slope
    if not (0 < slope < math.inf and abs(step) < longest_step):
        step = longest_step if residual < 0 else -longest_step
        longest_step *= 2
    ahead = min(max(x * math.exp(step), 1e-290), 1e150)
    slow = abs(residual) > 0.5 * abs(last_residual)
    if low > 0 and high < math.inf and (slow or not low <= ahead <= high):
        return Bracket(math.sqrt(low) * math.sqrt(high), low, high, longest_step, math.inf)
    return Bracket(ahead, low, high, longest_step, residual)


@inner
def _record_step(work: Workspace, residual: float) -> None:
    """Keep a residual ln(a/b) in the history, as |a - b|/max(a, b)."""
    if work.steps < HISTORY_SIZE:
        work.history[work.steps] = abs(math.expm1(-abs(residual)))
    work.steps += 1


# The wall stress, for a known drive.


@inner
def flow_at(law: Law, case: Case, drive: Drive, effort: Effort, work: Workspace) -> Flow:
    """The flow at one drive. A backward flow is solved as the mirror image of a forward one."""
    sliding = case.velocity_1 - case.velocity_0
    direction = -1.0 if drive.value < 0 or (drive.value == 0 and sliding < 0) else 1.0
    if sliding == 0 and (drive.surplus <= 0 or case.shape == ROTATING):
        return rigid_flow(case, abs(drive.value), direction)
    if not has_one_wall(case):
        return find_wall_stress(law, case, drive, direction, effort, work)
    both = zones(case, law.yield_stress, abs(drive.value), drive.surplus, 0.0)
    zone = both[1] if case.shape == PIPE else both[0]
    wall, end = _zone_ends(law, zone, work.wall_0, work.end_0)
    integral = integrate(law, zone, wall, end, _effort_at(effort.tier, effort), 0.0, NO_LOG)
    if case.given == DRIVE:
        _record_step(work, 0.0)
    return one_wall_flow(case, abs(drive.value), direction, wall.rate, integral)


@inlined
def find_wall_stress(
    law: Law, case: Case, drive: Drive, direction: float, effort: Effort, work: Workspace
) -> Flow:
    """Newton's method on ln(velocity gained/velocity lost) across a gap between two walls.

    If one wall slides past the other, the unknown x is the size of the offset that `zones` takes.
    If not, the zones share the force above yield, and x is the ratio of their shares.
    """
    sliding = direction * (case.velocity_1 - case.velocity_0)
    force = drive.surplus * (1 + case.curvature / 2)
    symmetric = case.curvature == 0 and sliding == 0
    tier = effort.tier if work.root > 0 or symmetric else 0
    bracket = open_bracket(work.root if work.root > 0 else _first_offset(law, case, sliding, force))
    steps, failure = 0, STALLED
    while True:
        x = bracket.x
        offset, offset_slope = math.copysign(x, sliding), x  # d|offset|/d ln x
        if sliding == 0:
            offset = force * x / (1 + x)
            offset_slope = offset / (1 + x)
        both = zones(case, law.yield_stress, abs(drive.value), drive.surplus, offset)
        now = _effort_at(tier, effort)
        wall, end = _zone_ends(law, both[0], work.wall_0, work.end_0)
        near = far = integrate(law, both[0], wall, end, now, 0.0, NO_LOG)
        if not symmetric:
            wall, end = _zone_ends(law, both[1], work.wall_1, work.end_1)
            far = integrate(law, both[1], wall, end, now, 0.0, NO_LOG)
        if near.status == BAD_LAW or far.status == BAD_LAW:
            return failed_flow(BAD_LAW)

        residual, slope, mismatch = _velocity_residual(case, sliding, both[0].sign, near, far)
        if math.isnan(residual):
            return failed_flow(TOO_LOW if mismatch == 0 else TOO_HIGH)
        if math.isinf(mismatch):
            failure = TOO_HIGH
        if case.given == DRIVE:
            _record_step(work, residual)
        bracket = newton_step(bracket, residual, slope * offset_slope)
        steps += 1
        stuck = steps >= MAX_STRESS_STEPS or abs(bracket.x - x) <= 2 * EPS * x
        if tier < effort.tier:
            if stuck or abs(residual) < HANDOVER[tier]:
                tier = effort.tier if abs(residual) < HANDOVER[1] else tier + 1
                bracket, steps = open_bracket(bracket.x), 0
            continue

        log_slope = min(work.wall_0.log_slope, work.wall_1.log_slope)
        step = last_step(law, case, both, near.sums, far.sums, offset, mismatch, log_slope)
        if (step.remainder <= step.error / 2 or stuck) and abs(residual) < 0.05:
            work.root = bracket.x
            cells = near.cells + far.cells
            return two_wall_flow(case, direction, both, near.sums, far.sums, cells, step)
        if stuck:
            return failed_flow(failure)


@inner
def _effort_at(tier: int, final: Effort) -> Effort:
    return Effort(tier, final.accuracy if tier == FINEST_TIER else COARSE_ACCURACY[tier])


@inner
def _zone_ends(law: Law, zone: Zone, at_wall: Guess, at_end: Guess) -> tuple[Node, Node]:
    if not (zone.wall_excess > 0 and zone.reach > 0):
        unsheared = Node(0.0, 0.0, 0.0, 0.0)
        return unsheared, unsheared
    wall = node_at(law, zone.wall_excess, 0.0, at_wall)
    return wall, node_at(law, zone.end_excess, extent(zone), at_end)


@inner
def _first_offset(law: Law, case: Case, sliding: float, force: float) -> float:
    # A fit to how the force divides between the walls of an annulus.
    ratio = (1 + case.curvature) ** -0.67
    if sliding == 0:
        return ratio
    share = (ratio if sliding > 0 else 1.0) / (1 + ratio)
    drag = 0.0 if law.by_stress else point(law, abs(sliding))[1]
    guess = share * max(force, 0.0) + (drag if 0 < drag < math.inf else 0.0)
    return guess if guess > 0 else 1.0


@inner
def _velocity_residual(
    case: Case, sliding: float, sign: float, near: Integral, far: Integral
) -> tuple[float, float, float]:
    """The velocity gained across the gap must equal that lost, the walls' motion included.

    Returns the logarithm of their ratio, signed to rise with x; its slope against the offset's
    size; and their difference.
    """
    gain_0 = math.inf if near.status == TOO_HIGH else near.sums.gain
    gain_1 = math.inf if far.status == TOO_HIGH else far.sums.gain
    gained, lost = max(-sliding, 0.0), max(sliding, 0.0) + gain_1
    if sign > 0:
        gained += gain_0
        slope = near.sums.fluidity_0 / gained
    else:
        lost += gain_0
        slope = near.sums.fluidity_0 / lost
    slope += far.sums.fluidity_0 / (1 + case.curvature) / lost
    residual = math.log(gained / lost)
    return -residual if sliding < 0 else residual, slope, gained - lost


# The drive, where a mean velocity, a peak velocity or a wall stress is given instead.


@inlined
def find_flow(
    law: Law, case: Case, accuracy: float, start: float, work: Workspace
) -> tuple[Flow, Drive]:
    """The flow and its drive. A `start` above zero is a good guess for `find_drive`."""
    effort = Effort(FINEST_TIER, accuracy)
    if case.given == DRIVE:
        drive = Drive(case.target, abs(case.target) - _yield_drive(law, case), case.target_error)
        return flow_at(law, case, drive, effort, work), drive

    # The flow with no drive gives the base from which the given quantity is measured.
    work.root = 0.0
    drive = Drive(0.0, -_yield_drive(law, case), 0.0)
    flow = flow_at(law, case, drive, effort, work)
    if flow.status > NO_FLOW:
        return flow, drive
    base = _given_quantity(case, flow)
    if case.given == WALL_STRESS and not is_dragged(case):
        stress = math.copysign(min(law.yield_stress, abs(case.target)), case.target)
        base, drive = (
            Quantity(stress, base.error, base.slope),
            Drive(2 * stress, drive.surplus, 0.0),
        )

    residual, error = abs(base.value - case.target), base.error + case.target_error
    size = abs(case.velocity_0) + abs(case.velocity_1)
    if case.given == WALL_STRESS:
        size = abs(base.value)
    if is_dragged(case) and residual <= min(error, 1e-6 * size):  # The drag alone gives it.
        drive, trusted = Drive(0.0, drive.surplus, 2 * (residual + error) / base.slope), False
    elif residual == 0:
        return rigid_flow(case, abs(drive.value), math.copysign(1.0, drive.value)), drive
    else:
        flow, drive, trusted = find_drive(law, case, base, accuracy, start, work)
    if trusted:
        return flow, drive
    return enclose_drive(law, case, flow, drive, effort, work)


@inlined
def find_drive(
    law: Law, case: Case, base: Quantity, accuracy: float, start: float, work: Workspace
) -> tuple[Flow, Drive, bool]:
    """Newton's method on ln((quantity - base)/(target - base)).

    The unknown x is the drive's surplus over yield, or its whole size if a wall drags the fluid.
    Returns the flow, its drive, and whether the slope can be trusted to bound that drive.
    """
    direction, goal = math.copysign(1.0, case.target - base.value), abs(case.target - base.value)
    tier, bracket = FINEST_TIER, open_bracket(start)
    if not start > 0:
        tier, bracket = 1, open_bracket(_first_drive(law, case, goal, base.slope))
    work.root, failure = 0.0, STALLED
    for step in range(1, MAX_DRIVE_STEPS):
        x = bracket.x
        drive = _trial_drive(law, case, direction, x)
        flow = flow_at(law, case, drive, Effort(tier, accuracy), work)
        if flow.status == BAD_LAW:
            return flow, drive, True
        if flow.status != CONVERGED:
            failure = flow.status
        found = _given_quantity(case, flow)
        change = direction * (found.value - base.value)
        residual = _drive_residual(flow.status, change, goal)
        _record_step(work, residual)
        bracket = newton_step(bracket, residual, found.slope * x / change)

        distance, error = abs(found.value - case.target), found.error + case.target_error
        stuck = abs(bracket.x - x) <= 2 * EPS * x
        settled = flow.status == CONVERGED and (distance <= error < math.inf or stuck)
        if tier < FINEST_TIER:
            if stuck or settled or abs(residual) < HANDOVER[1] or step > MAX_DRIVE_STEPS // 2:
                tier, bracket = FINEST_TIER, open_bracket(bracket.x)
        elif settled and found.slope > 0 and distance <= max(1e-3 * goal, 4 * error):
            drive = Drive(drive.value, drive.surplus, 1.5 * (distance + error) / found.slope)
            return flow, drive, not (is_dragged(case) or error > 0.01 * goal)
        elif stuck:
            break
        # With a moving wall the last root is an offset, which a long step leaves far behind.
        if is_dragged(case) and not 0.7 * x < bracket.x < 1.5 * x:
            work.root = 0.0
    return failed_flow(failure), _trial_drive(law, case, direction, bracket.x), True


@inlined
def enclose_drive(
    law: Law, case: Case, flow: Flow, drive: Drive, effort: Effort, work: Workspace
) -> tuple[Flow, Drive]:
    """Widen the drive's bound until the flows at its two ends lie either side of the given value.

    With a moving wall the slope that gave the bound is a difference, which may be all round-off.
    """
    scale = abs(drive.value) + abs(flow.stress_0.value) + abs(flow.stress_1.value)
    error = 2 * EPS * (scale if is_dragged(case) else drive.surplus)
    if drive.error < scale:
        error = max(drive.error, error)
    side, root = -1.0, work.root
    while error < 1e3 * scale:
        work.root = root if error < 1e-3 * abs(drive.value) else 0.0
        other = flow_at(law, case, _moved(drive, side * error), effort, work)
        found = _given_quantity(case, other)
        margin = side * (found.value - case.target) - case.target_error
        if other.status > NO_FLOW or not margin >= found.error:
            error *= 2.0 if error < 8 * drive.error else 8.0
            continue
        flow = steepened(flow, other, error)
        if side > 0:
            work.root = root
            return flow, Drive(drive.value, drive.surplus, error)
        side = 1.0
    return failed_flow(STALLED), drive


@inner
def _yield_drive(law: Law, case: Case) -> float:
    return law.yield_stress * (1.0 if case.shape == FILM else 2.0)


@inner
def _trial_drive(law: Law, case: Case, direction: float, x: float) -> Drive:
    if is_dragged(case):
        return Drive(direction * x, x - _yield_drive(law, case), 0.0)
    return Drive(direction * (x + _yield_drive(law, case)), x, 0.0)


@inner
def _moved(drive: Drive, step: float) -> Drive:
    value = drive.value + step
    if value * drive.value > 0:  # Just above yield, the surplus has digits that the drive lacks.
        return Drive(value, drive.surplus + math.copysign(1.0, drive.value) * step, 0.0)
    return Drive(value, drive.surplus + (abs(value) - abs(drive.value)), 0.0)


@inner
def _drive_residual(status: int, change: float, goal: float) -> float:
    if status != CONVERGED:
        return -math.inf if status == TOO_LOW else math.inf
    return math.log(change / goal) if change > 0 else -math.inf


@inner
def _given_quantity(case: Case, flow: Flow) -> Quantity:
    """The given quantity in this flow, in a form that never falls as the drive rises."""
    sign = math.copysign(1.0, case.target)
    if case.given == MEAN:
        return flow.mean
    if case.given == PEAK:
        wall = max(sign * case.velocity_0, sign * case.velocity_1)
        return flow.peak if sign * flow.peak.value > wall else Quantity(sign * wall, 0.0, 0.0)
    wall_0, wall_1 = flow.stress_0, flow.stress_1
    if sign * wall_0.value > -sign * wall_1.value:
        return wall_0
    return Quantity(-wall_1.value, wall_1.error, -wall_1.slope)


@inner
def _first_drive(law: Law, case: Case, goal: float, slope: float) -> float:
    """A guess at x: from the slope with no drive, or from a Newtonian channel's wall rate, 6 V."""
    if 0 < slope < math.inf and case.given != PEAK:
        return goal / slope
    guess = 1.0 if law.by_stress else 2 * point(law, 6 * goal)[1]
    return guess if 0 < guess < math.inf else 1.0
