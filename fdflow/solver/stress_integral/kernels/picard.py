"""Picard iteration on the stress, for a known drive.

With each cell's fluidity frozen, the cells are resistances in series, and the linear system has
one free constant: the stress at a wall. Each step solves for it with the tangent fluidity, in
logarithms and inside a bracket, and the grid is refined as the steps shrink.
"""

import math

from fdflow.solver.jit import inner, shifted
from fdflow.solver.rheology.flow_curve import MEMORY_SIZE, SLOPE, point
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.block import FINEST_TIER
from fdflow.solver.stress_integral.kernels.flow import (
    Flow,
    LastStep,
    failed_flow,
    one_wall_flow,
    rigid_flow,
    two_wall_flow,
)
from fdflow.solver.stress_integral.kernels.layout import EPS, Floats
from fdflow.solver.stress_integral.kernels.refine import (
    Effort,
    Integral,
    integrate,
    node_at,
    nothing,
)
from fdflow.solver.stress_integral.kernels.search import (
    HANDOVER,
    ROOT,
    advance,
    note_step,
    open_bracket,
)
from fdflow.solver.stress_integral.kernels.zone import AT_REST, Zone, extent, zones

COARSE_ACCURACY = (2.0, 2e-2)
MAX_STEPS = 80


@inner
def balance(
    case: Floats, drive: float, surplus: float, effort: Effort, work: Floats, noted: bool
) -> Flow:
    """The flow for a drive whose magnitude is `surplus` above the drive at yield.

    The unknown x is the size of the offset that `zones` takes; if the walls move together, it is
    the offset's ratio to what it leaves for the other zone. The steps are kept if `noted`.
    """
    shape, kappa = int(case[at.SHAPE]), case[at.CURVATURE]
    slip = case[at.VELOCITY_1] - case[at.VELOCITY_0]
    direction = -1.0 if drive < 0 or (drive == 0 and slip < 0) else 1.0
    drive, slip = abs(drive), direction * slip
    if slip == 0 and (surplus <= 0 or shape == at.ROTATING):
        return rigid_flow(case, drive, direction)
    spare = surplus * (1 + kappa / 2)
    symmetric, warm = kappa == 0 and slip == 0, work[ROOT] > 0
    tier = effort.tier if warm or symmetric else 0
    bracket = open_bracket(work[ROOT] if warm else first_guess(case, slip, spare))
    steps, failure = 0, at.STALLED
    while True:
        x = bracket.x
        offset = spare * x / (1 + x) if slip == 0 else math.copysign(x, slip)
        both = zones(shape, kappa, case[at.YIELD], drive, surplus, offset)
        now = Effort(tier, effort.accuracy if tier == FINEST_TIER else COARSE_ACCURACY[tier])
        near = far = nothing(at.CONVERGED)
        for side in range(2):
            zone = both[side]
            if side and symmetric and shape == at.TWO_WALLS:
                far = near
            elif zone.wall_excess > 0 and zone.reach > 0:
                memory = shifted(work, 2 * MEMORY_SIZE * side)
                wall = node_at(case, zone.wall_excess, 0.0, memory)
                end = node_at(case, zone.end_excess, extent(zone), shifted(memory, MEMORY_SIZE))
                integral = integrate(case, zone, end, wall, now, 0.0, work, 0 * side)
                if integral.status == at.BAD_LAW:
                    return failed_flow(at.BAD_LAW)
                if shape == at.PIPE or shape == at.FILM:
                    if noted:
                        note_step(work, 0.0)
                    return one_wall_flow(shape, drive, direction, wall.rate, integral)
                near, far = (near, integral) if side else (integral, far)

        miss, slope, gap = mismatch(kappa, slip, both[0].sign, near, far)
        if miss != miss:
            return failed_flow(at.TOO_LOW if gap == 0 else at.TOO_HIGH)
        failure = at.TOO_HIGH if abs(gap) == math.inf else failure
        if noted:
            note_step(work, miss)
        bracket = advance(bracket, miss, slope * (offset / (1 + x) if slip == 0 else x))
        steps += 1
        stuck = steps >= MAX_STEPS or abs(bracket.x - x) <= 2 * EPS * x
        if tier < effort.tier:
            if stuck or abs(miss) < HANDOVER[tier]:
                tier = effort.tier if abs(miss) < HANDOVER[1] else tier + 1
                bracket, steps = open_bracket(bracket.x), 0
            continue
        step = last_step(case, both, near, far, offset, gap, work)
        if (step.doubt <= step.error / 2 or stuck) and abs(miss) < 0.05:
            work[ROOT] = bracket.x
            cells = near.cells + far.cells
            return two_wall_flow(case, direction, both, near.sums, far.sums, cells, step)
        if stuck:
            return failed_flow(failure)


@inner
def first_guess(case: Floats, slip: float, spare: float) -> float:
    # A fit to how the stress divides between the walls of an annulus.
    odds = (1 + case[at.CURVATURE]) ** -0.67
    if slip == 0:
        return odds
    share = (odds if slip > 0 else 1.0) / (1 + odds)
    dragged = 0.0 if case[at.BY_STRESS] else point(case, abs(slip))[1]
    guess = share * max(spare, 0.0) + (dragged if 0 < dragged < math.inf else 0.0)
    return guess if guess > 0 else 1.0


@inner
def mismatch(
    kappa: float, slip: float, sign: float, near: Integral, far: Integral
) -> tuple[float, float, float]:
    """The velocity gained across the gap must equal that lost, the walls' motion included.

    Returns the logarithm of their ratio, signed to rise with x; its slope against the offset's
    size; and their difference.
    """
    rise_0 = math.inf if near.status == at.TOO_HIGH else near.sums.rise
    rise_1 = math.inf if far.status == at.TOO_HIGH else far.sums.rise
    gained = max(-slip, 0.0) + (rise_0 if sign > 0 else 0.0)
    lost = max(slip, 0.0) + rise_1 + (rise_0 if sign < 0 else 0.0)
    slope = near.sums.fluidity_0 / (gained if sign > 0 else lost)
    slope += far.sums.fluidity_0 / (1 + kappa) / lost
    return math.log(gained / lost) * (-1.0 if slip < 0 else 1.0), slope, gained - lost


@inner
def last_step(
    case: Floats,
    both: tuple[Zone, Zone],
    near: Integral,
    far: Integral,
    offset: float,
    gap: float,
    work: Floats,
) -> LastStep:
    first, second = both
    a, b, outer = near.sums, far.sums, 1 + case[at.CURVATURE]
    fluidity = a.fluidity_0 + b.fluidity_0 / outer
    shift = -gap / fluidity

    # The step bends by its size over the room that it has before a zone appears or vanishes, and
    # the more so the flatter the law is at a wall. At a kink nothing is known.
    room = min(abs(first.wall_excess), outer * abs(second.wall_excess))
    if not (
        first.ending == second.ending == AT_REST and min(first.wall_excess, second.wall_excess) > 0
    ):
        room = min(room, abs(first.end_excess))
    flatness = min(work[SLOPE], work[2 * MEMORY_SIZE + SLOPE], 1.0)
    bend = min(2.0, 4 * abs(shift) / (room * flatness)) if shift else 0.0
    if not case[at.SMOOTH]:
        bend = 2.0

    slope_error = (a.fluidity_error + b.fluidity_error / outer) / fluidity
    margin = 1 + min(slope_error, 1.0)
    slip = abs(case[at.VELOCITY_1] - case[at.VELOCITY_0])
    error = (a.rise_error + b.rise_error + 2 * EPS * slip) / fluidity
    doubt = abs(shift) * (bend + slope_error)
    return LastStep(offset, shift, (error + doubt) * margin, doubt * margin, bend < 1)
