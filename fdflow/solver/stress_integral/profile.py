"""The kernels that follow a converged flow across the gap, integrating in from each wall."""

import math

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array
from fdflow.model.solution import Profile
from fdflow.solver.jit import Records, entry, inner
from fdflow.solver.rheology.flow_curve import Law
from fdflow.solver.rheology.sampling import viscosities
from fdflow.solver.richardson import BLOCK_CELLS
from fdflow.solver.stress_integral.error_bounds import Outcome
from fdflow.solver.stress_integral.romberg import (
    FINEST_TIER,
    NODES,
    Effort,
    Guess,
    Node,
    NodeLog,
    forget,
    integrate,
    node_at,
)
from fdflow.solver.stress_integral.zones import (
    PIPE,
    ROTATING,
    Case,
    Zone,
    excess_at,
    extent,
    has_one_wall,
    zones,
)
from fdflow.solver.summary import CONVERGED, NO_FLOW, Summary


@entry
def trace_profile(
    laws: Records[Law],
    cases: Records[Case],
    outcomes: Records[Outcome],
    guesses: Records[Guess],
    span: tuple[float, float],
    walls: tuple[float, float],
    table: Array,
    blocks: Array,
) -> bool:
    """Fill in `table`, unless its positions fall or leave the `span`.

    Its rows are the fields of a `Profile`, of which the first is given, and one more to work in.
    `walls` are the walls' velocities, or between cylinders their angular speeds.
    """
    case, summary = cases[0], outcomes[0].summary
    profile, distances = _as_profile(table), table[-1]
    (low, high), rotating = span, case.shape == ROTATING
    # What lies in no zone moves with the peak; between cylinders, with the outer wall.
    scale, rigid, rigid_error = case.curvature, walls[1], 0.0
    if not rotating:
        scale = high - low
        rigid = summary.peak * scale
        rigid_error = summary.peak_error * scale + 4 * EPS * abs(rigid)
    last = low
    for i in range(len(distances)):
        x = profile.position[i]
        if not last <= x <= high:
            return False
        profile.velocity[i], profile.velocity_error[i] = rigid, rigid_error
        profile.stress[i], profile.shear_rate[i] = _stress_at(case, summary, low, high, x), 0.0
        last = x
    for side in range(0 if summary.status == NO_FLOW else 2):
        for i in range(len(distances)):
            length = high - profile.position[i] if side else profile.position[i] - low
            distances[i] = (math.log1p(length / low) if rotating else length) / scale
        trace_zone(laws, cases, outcomes, guesses, side, walls[side], scale, table, blocks)
    if rotating:
        for i in range(len(distances)):
            speed, x = profile.velocity[i], profile.position[i]
            profile.velocity[i] = speed * x
            profile.velocity_error[i] = (profile.velocity_error[i] + 2 * EPS * abs(speed)) * x
    viscosities(laws, profile.stress, profile.shear_rate, profile.viscosity)
    return True


@entry
def trace_zone(
    laws: Records[Law],
    cases: Records[Case],
    outcomes: Records[Outcome],
    guesses: Records[Guess],
    side: int,
    wall: float,
    scale: float,
    table: Array,
    blocks: Array,
) -> int:
    """March in from a wall, and fill in the columns of `table` that are in its zone.

    The columns run from side 0 to side 1, and the last row has their distances from this wall. The
    wall moves at `wall`, and `scale` is the unit of velocity. The rates and distances of each block
    go to `blocks`, as far as they fit, and the number of blocks is returned.
    """
    law, case, outcome, guess = laws[0], cases[0], outcomes[0], guesses[0]
    profile, distances = _as_profile(table), table[-1]
    zone = solved_zones(law, case, outcome)[side]
    end = extent(zone)
    if end == 0:
        return 0
    forget(guess)
    last = node_at(law, zone.wall_excess, 0.0, guess)
    direction = outcome.direction * zone.sign  # of the velocity's change away from the wall
    sign = -direction if side else direction  # of its gradient
    gain = gain_error = fluidity_0 = fluidity_1 = 0.0
    count, stops = 0, len(distances)
    for step in range(stops):
        i = stops - 1 - step if side else step
        if distances[i] > end * (1 + 4 * EPS):
            break
        distance, excess = min(distances[i], end), zone.end_excess
        if distance < end:
            excess = max(excess_at(zone, distance), excess)
        node = node_at(law, excess, distance, guess)
        log = NodeLog(
            int(np.intp(blocks.ctypes.data)) + count * blocks.strides[0], len(blocks) - count
        )
        effort = Effort(
            FINEST_TIER if log.capacity > 0 else _tier(last.t / node.t), outcome.accuracy
        )
        # Each stretch gets a share of the error allowed in the whole.
        part = integrate(law, zone, last, node, effort, gain / stops, log)
        if part.cells == 1 and log.capacity > 0:
            _uniform_block(blocks, count, node, last)
        count += (part.cells + BLOCK_CELLS - 1) // BLOCK_CELLS
        gain += part.sums.gain
        gain_error += part.sums.gain_error if part.status == CONVERGED else math.inf
        fluidity_0 += part.sums.fluidity_0
        fluidity_1 += part.sums.fluidity_1

        drift = _drift(case, outcome, zone, side, fluidity_0, fluidity_1)
        profile.velocity[i] = wall + direction * scale * gain
        profile.velocity_error[i] = scale * (gain_error + drift + 8 * EPS * gain) + 4 * EPS * abs(
            wall
        )
        profile.stress[i] = sign * (zone.yield_stress + node.excess)
        profile.shear_rate[i] = sign * node.rate
        last = node
    return count


@inner
def solved_zones(law: Law, case: Case, outcome: Outcome) -> tuple[Zone, Zone]:
    """The zones of the flow times `outcome.direction`."""
    drive = abs(outcome.summary.drive)
    return zones(case, law.yield_stress, drive, outcome.surplus, outcome.offset)


@inner
def _as_profile(table: Array) -> Profile:
    return Profile(table[0], table[1], table[2], table[3], table[4], table[5])


@inner
def _tier(ratio: float) -> int:
    """A stretch whose ends differ by a small ratio in t needs only a small block."""
    if ratio < 1.01:
        return 0
    return 1 if ratio < 1.6 else FINEST_TIER


@inner
def _uniform_block(blocks: Array, index: int, low: Node, high: Node) -> None:
    for i in range(NODES):
        blocks[index, 0, i] = 0.5 * (low.rate + high.rate)
        blocks[index, 1, i] = low.distance + (high.distance - low.distance) * i / BLOCK_CELLS


@inner
def _drift(
    case: Case, outcome: Outcome, zone: Zone, side: int, fluidity_0: float, fluidity_1: float
) -> float:
    """How far the errors of the wall stress and of the drive can move a velocity."""
    summary = outcome.summary
    if has_one_wall(case):
        # 0 <= P du/dP <= g_wall = P dU/dP + U, where U is the peak.
        return 2 * (outcome.peak_drift + abs(summary.peak) * summary.drive_error / zone.drive)
    stress_error = outcome.excess_error_1 if side else outcome.excess_error_0
    stress_error += 8 * EPS * zone.wall_excess
    # du = fluidity_0 dT_wall - fluidity_1 dP
    return 1.5 * (abs(fluidity_0) * stress_error + abs(fluidity_1) * summary.drive_error)


@inner
def _stress_at(case: Case, summary: Summary, low: float, high: float, x: float) -> float:
    """The signed stress, from the balance of forces out from a wall."""
    gradient = summary.drive / (high - low)
    if case.shape == ROTATING:
        return summary.stress_0 * (low / x) ** 2
    if case.shape == PIPE:
        return summary.stress_1 * x / high
    if case.curvature == 0:
        return summary.stress_1 + gradient * (high - x)
    return (summary.stress_0 * low - gradient * (x - low) * (x + low) / 2) / x
