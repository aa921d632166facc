"""The scheme on one block of a fitted grid, extrapolated over the coarser grids that it holds.

Nodes are spaced along the flow curve, and stand where the stress takes their value. Each face lies
where the rate is the mean of its two nodes', so a cell adds (face rate) x (width) to the velocity
and the law is never inverted. Node 0 is the one furthest from the wall.
"""

import math
from typing import NamedTuple

import numpy as np

from fdflow.solver.jit import inner, shifted
from fdflow.solver.rheology.flow_curve import cap_margin, points
from fdflow.solver.richardson import (
    BLOCK_CELLS,
    CELLS_BY_TIER,
    LEVELS,
    LEVELS_BY_TIER,
    WEIGHTS,
)
from fdflow.solver.stress_integral.kernels.layout import EPS, OFFSET, Floats
from fdflow.solver.stress_integral.kernels.zone import Zone, locate, locate_in_conduit

NODES = BLOCK_CELLS + 1
# The arrays of a block, one after another.
ARGUMENT, RATE, EXCESS, DISTANCE, STEEPNESS, AREA, VOLUME = range(0, 7 * NODES, NODES)
BLOCK_SIZE = 7 * NODES
FINEST_TIER = 2
MAX_POWER = 8
# By tier: s^power at each node, and how many nodes a cell of each coarser grid spans.
CLUSTERED = np.array(
    [(np.arange(NODES) / cells) ** np.arange(MAX_POWER + 1)[:, None] for cells in CELLS_BY_TIER]
)
SPACINGS = np.array([[cells // level for level in LEVELS] for cells in CELLS_BY_TIER])


class Node(NamedTuple):
    t: float
    rate: float
    excess: float
    distance: float


class Sums(NamedTuple):
    """Integrals over the distance d, with g the rate and A the area between the wall and d."""

    rise: float  # of g: the velocity gained
    lag: float  # of g A: the flow lost against the velocity at the far end
    rise_error: float
    lag_error: float
    # Of (dg/dT)/r times 1, A and A²: how those two answer to the wall stress and to the drive.
    fluidity_0: float
    fluidity_1: float
    fluidity_2: float
    fluidity_error: float


@inner
def place_nodes(
    case: Floats, zone: Zone, low: Node, high: Node, power: int, tier: int, block: Floats
) -> bool:
    """Fill in the nodes, and say whether the law rises through them.

    They cluster toward the low end as s^power; if `power` is 0, they are spaced geometrically.
    """
    cells = CELLS_BY_TIER[tier]
    if power:
        for i in range(cells):
            block[ARGUMENT + i] = low.t + (high.t - low.t) * CLUSTERED[tier, power, i]
    else:
        growth, t = math.exp(math.log(high.t / low.t) / cells), low.t
        for i in range(cells):
            block[ARGUMENT + i] = t
            t *= growth
    block[RATE], block[EXCESS] = low.rate, low.excess
    inside = shifted(block, 1)
    points(
        case, shifted(inside, ARGUMENT), shifted(inside, RATE), shifted(inside, EXCESS), cells - 1
    )
    block[ARGUMENT + cells], block[RATE + cells], block[EXCESS + cells] = high[:3]

    # These loops are kept apart so that each vectorises.
    if zone.rotating:
        for i in range(cells + 1):
            block[DISTANCE + i], block[STEEPNESS + i] = locate(zone, block[EXCESS + i])
    else:
        for i in range(cells + 1):
            block[DISTANCE + i], block[STEEPNESS + i] = locate_in_conduit(zone, block[EXCESS + i])
    for i in range(cells + 1):
        block[DISTANCE + i] = min(max(block[DISTANCE + i], high.distance), low.distance)
    block[DISTANCE], block[DISTANCE + cells] = low.distance, high.distance
    half, sixth = zone.curvature / 2, zone.curvature / 6
    for i in range(cells + 1):
        d = block[DISTANCE + i]
        block[AREA + i], block[VOLUME + i] = d * (1 + half * d), d * d * (0.5 + sixth * d)
    slack, rate_slack = 1e-11 * (zone.wall_excess + case[OFFSET]), 1e-11 * high.rate
    rises = 0
    for i in range(cells):
        rises += block[EXCESS + i + 1] >= block[EXCESS + i] - slack
        rises += block[RATE + i + 1] >= block[RATE + i] - rate_slack
    return rises == 2 * cells


@inner
def cell_fluidity(block: Floats, i: int, j: int) -> tuple[float, float]:
    """The integral of (dg/dT)/r between two nodes, and the area at which it acts."""
    # A cell's width over its step in stress is 2 r/(sum of the steepnesses), exactly.
    steepness = block[STEEPNESS + i] + block[STEEPNESS + j]
    fluidity = 2 * (block[RATE + j] - block[RATE + i]) / steepness
    return fluidity, 0.5 * (block[AREA + i] + block[AREA + j])


@inner
def extrapolate(block: Floats, tier: int) -> Sums:
    """Sum the cells of each grid in the block, and extrapolate to zero spacing."""
    cells = CELLS_BY_TIER[tier]
    rise = lag = rise_check = other_check = lag_check = 0.0
    for level in range(LEVELS_BY_TIER[tier]):
        stride = SPACINGS[tier, level]
        rise_sum = lag_sum = 0.0
        i = 0
        while i < cells:
            j = i + stride
            twice_face_rate = block[RATE + i] + block[RATE + j]
            rise_sum += twice_face_rate * (block[DISTANCE + i] - block[DISTANCE + j])
            lag_sum += twice_face_rate * (block[VOLUME + i] - block[VOLUME + j])
            i = j
        rise += WEIGHTS[tier, 0, level] * rise_sum
        lag += WEIGHTS[tier, 0, level] * lag_sum
        rise_check += WEIGHTS[tier, 1, level] * rise_sum
        lag_check += WEIGHTS[tier, 1, level] * lag_sum
        other_check += WEIGHTS[tier, 2, level] * rise_sum
    # A kink that the first check misses upsets both sums at the same place.
    rise_error = max(abs(rise_check), abs(other_check))
    lag_error = max(abs(lag_check), abs(other_check * block[AREA]))

    # The slopes steer the iteration and scale errors, so the coarser grids are enough for them.
    rough = min(tier, 1)
    fluidity_0 = fluidity_1 = fluidity_2 = check = 0.0
    for level in range(LEVELS_BY_TIER[rough]):
        stride = SPACINGS[tier, level]
        sum_0 = sum_1 = sum_2 = 0.0
        i = 0
        while i < cells:
            fluidity, area = cell_fluidity(block, i, i + stride)
            sum_0 += fluidity
            sum_1 += fluidity * area
            sum_2 += fluidity * area * area
            i += stride
        fluidity_0 += WEIGHTS[rough, 0, level] * sum_0
        fluidity_1 += WEIGHTS[rough, 0, level] * sum_1
        fluidity_2 += WEIGHTS[rough, 0, level] * sum_2
        check += WEIGHTS[rough, 1, level] * sum_0
    return Sums(
        rise / 2,
        lag / 2,
        rise_error / 2,
        lag_error / 2,
        fluidity_0,
        fluidity_1,
        fluidity_2,
        abs(check),
    )


@inner
def enclose(case: Floats, zone: Zone, block: Floats, tier: int) -> tuple[Sums, float, float]:
    """Plain sums, with errors that hold for any rising law, and the round-off of the two."""
    rise = lag = rise_error = lag_error = rise_noise = lag_noise = 0.0
    fluidity_0 = fluidity_1 = fluidity_2 = 0.0
    cells = CELLS_BY_TIER[tier]
    stride, i = max(cells // 12, 1), 0
    # An exponent that the law works out is rounded, which counts for more at an extreme argument.
    top = block[ARGUMENT + cells]
    rounding = EPS * (8.0 if 1e-7 < top < 1e7 else 0.5 * abs(math.log(top)))
    while i < cells:
        j = i + stride
        face_rate, step = (
            0.5 * (block[RATE + i] + block[RATE + j]),
            block[RATE + j] - block[RATE + i],
        )
        width = block[DISTANCE + i] - block[DISTANCE + j]
        volume = block[VOLUME + i] - block[VOLUME + j]
        rise += face_rate * width
        lag += face_rate * volume
        rise_error += 0.5 * abs(step * width)
        lag_error += 0.5 * abs(step * volume)
        fluidity, area = cell_fluidity(block, i, j)
        fluidity_0 += fluidity
        fluidity_1 += fluidity * area
        fluidity_2 += fluidity * area * area
        # Round-off in a node's stress moves the node.
        radius = 1 + zone.curvature * block[DISTANCE + j]
        if zone.rotating:
            radius = (zone.yield_stress + zone.wall_excess) / (
                zone.yield_stress + block[EXCESS + j]
            )
        shift = rounding * abs(fluidity) * radius * (abs(block[EXCESS + j]) + case[OFFSET])
        rise_noise += shift
        lag_noise += shift * area
        i = j
    sums = Sums(rise, lag, rise_error, lag_error, fluidity_0, fluidity_1, fluidity_2, fluidity_0)
    return sums, rise_noise + 16 * EPS * rise, lag_noise + 16 * EPS * lag


@inner
def find_kink(case: Floats, block: Floats, cells: int) -> float:
    """A t inside the block where a viscosity cap sets in, or might between nodes; else 0."""
    # The ends may be kinks already found, so look just inside them.
    upper = block[ARGUMENT + cells] * (1 - 1e-12)
    lowest = max(block[ARGUMENT] * (1 + 1e-12), block[ARGUMENT + 1] * 1e-6)
    if lowest >= block[ARGUMENT + 1]:
        return 0.0
    side, margin = cap_margin(case, upper)
    margin_before = math.nan
    for i in range(cells - 1, -1, -1):
        lower = block[ARGUMENT + i] if i > 0 else lowest
        lower_side, lower_margin = cap_margin(case, lower)
        if lower_side != side:
            while upper - lower > 2 * EPS * upper:
                middle = 0.5 * (lower + upper)
                if cap_margin(case, middle)[0] == side:
                    upper = middle
                else:
                    lower = middle
            return upper
        dips = margin < min(margin_before, lower_margin)
        if dips and 1e-13 < margin < margin_before + lower_margin - 2 * margin:
            return upper
        upper, margin_before, margin = lower, margin, lower_margin
    return 0.0
