"""Adaptive Romberg quadrature of the shear rate over a zone.

A zone is cut into blocks. A block's nodes are spaced along the flow curve, and stand where the
stress takes their value, so the law is inverted only at the zone's ends. The trapezoidal sums on
the nested grids of a block are extrapolated to zero spacing, and the block is split if that cannot
be trusted. Node 0 is the one furthest from the wall.
"""

import math
from typing import NamedTuple

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.solver.jit import (
    Floats,
    Record,
    call_address,
    floats_at,
    inlined,
    inner,
    scratch,
)
from fdflow.solver.rheology.flow_curve import (
    LARGEST_ARGUMENT,
    CurvePoint,
    Law,
    invert,
    is_capped,
    point,
    uncapped_point,
)
from fdflow.solver.rheology.sampling import ROUND_OFF_DIP
from fdflow.solver.richardson import BLOCK_CELLS, CELLS_BY_TIER, LEVELS, LEVELS_BY_TIER, WEIGHTS
from fdflow.solver.stress_integral.zones import AT_MINIMUM, Zone, locate, locate_in_conduit
from fdflow.solver.summary import BAD_LAW, CONVERGED, TOO_HIGH

NODES = BLOCK_CELLS + 1
FINEST_TIER = 2
MAX_POWER = 8
MAX_DEPTH = 128
MAX_SPLITS = 2000
# An estimate within this factor of the round-off is mostly round-off, and no split would lower it.
NOISE_FACTOR = 4.0
# By tier: clustering toward zero rate leaves an error of this power of the spacing there.
SINGULAR_ORDER = (3.0, 4.5, 6.55)
# By tier: s^power at each node, and how many nodes a cell of each coarser grid spans.
CLUSTERED = np.array(
    [(np.arange(NODES) / cells) ** np.arange(MAX_POWER + 1)[:, None] for cells in CELLS_BY_TIER]
)
STRIDES = np.array([[cells // level for level in LEVELS] for cells in CELLS_BY_TIER])


class Effort(NamedTuple):
    tier: int  # blocks of 6, 12 or 48 cells
    accuracy: float  # relative, for each block


class Node(NamedTuple):
    t: float  # the law's argument
    rate: float
    excess: float
    distance: float


class Block(NamedTuple):
    """The values at the nodes of one block."""

    t: Floats
    rate: Floats
    excess: Floats
    distance: Floats
    steepness: Floats  # as `locate` gives it
    area: Floats  # A, between the wall and the node
    volume: Floats  # ∫ A dd


class Sums(NamedTuple):
    """Integrals over the distance d, where g is the rate."""

    gain: float  # ∫ g: the velocity gained
    moment: float  # ∫ g A: how far the flow falls short of the far end's velocity times the area
    gain_error: float
    moment_error: float
    # ∫ (dg/dT) Aⁿ/r for n = 0, 1, 2: the derivatives of those two by the wall stress and the drive.
    fluidity_0: float
    fluidity_1: float
    fluidity_2: float
    fluidity_error: float


class Integral(NamedTuple):
    status: int
    cells: int
    sums: Sums


class NodeLog(NamedTuple):
    """Where the accepted blocks are copied to: for each, its rates and then its distances."""

    address: int
    capacity: int  # in blocks


class Guess(Record):
    """The last point that an inversion found at one place, from which the next starts."""

    argument: float
    excess: float
    log_slope: float


NO_SUMS = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
NO_LOG = NodeLog(0, 0)


@inner
def integrate(
    law: Law, zone: Zone, start: Node, end: Node, effort: Effort, scale: float, log: NodeLog
) -> Integral:
    """The sums from `start` in to `end`, accurate against themselves or a gain of `scale`."""
    if not start.rate < LARGEST_ARGUMENT:
        return Integral(TOO_HIGH, 0, NO_SUMS)
    if start.rate == 0 or end.distance <= start.distance:
        return Integral(CONVERGED, 0, NO_SUMS)
    if start.excess - end.excess <= 1e-12 * start.excess or end.t >= start.t:
        return _uniform_stretch(law, zone, end, start)

    block = Block(
        scratch(NODES), scratch(NODES), scratch(NODES), scratch(NODES), scratch(NODES),
        scratch(NODES), scratch(NODES),
    )  # fmt: skip
    cuts = scratch(MAX_DEPTH)  # a stack of the t at which blocks are still to end
    tier, total = effort.tier, NO_SUMS
    gain_scale, moment_scale = scale, scale * end.distance
    turning = zone.ending == AT_MINIMUM and end.distance == zone.reach
    high, depth, splits, cells = start, 0, 0, 0
    while True:
        t = max(cuts[depth - 1] if depth else end.t, _knot_below(law, high.t))
        if turning and t <= end.t and 0 < 4 * end.t < high.t and depth < MAX_DEPTH:
            # Clustering would hide a change in the law inside the first cell.
            cuts[depth] = 2 * end.t
            depth += 1
            continue
        low, power = _lower_node(law, zone, t, high, end, turning, tier)
        if not _place_nodes(law, zone, low, high, power, tier, block):
            return Integral(BAD_LAW, 0, NO_SUMS)

        sums, gain_noise, moment_noise = _enclose(law, zone, block, tier)
        gain_scale = max(gain_scale, total.gain + sums.gain - sums.gain_error)
        moment_scale = max(moment_scale, total.moment + sums.moment - sums.moment_error)
        gain_allowed = effort.accuracy * gain_scale + NOISE_FACTOR * gain_noise
        moment_allowed = 4 * effort.accuracy * moment_scale + NOISE_FACTOR * moment_noise
        cut = 0.0
        if sums.gain_error > 0.1 * gain_allowed or sums.moment_error > 0.1 * moment_allowed:
            fine = _extrapolate(block, tier)
            cut = _find_cap(law, block, CELLS_BY_TIER[tier])
            if cut == 0 and fine.gain_error <= gain_allowed and fine.moment_error <= moment_allowed:
                sums = fine
            elif cut == 0:
                cut = _middle(low.t, high.t, power)
        if low.t < cut < high.t and depth < MAX_DEPTH and splits < MAX_SPLITS:
            cuts[depth] = cut
            depth += 1
            splits += 1
            continue

        total = _add(total, sums, gain_noise, moment_noise)
        if tier == FINEST_TIER:
            _log_block(log, cells // BLOCK_CELLS, block)
        cells += CELLS_BY_TIER[tier]
        if low.t <= end.t:
            # An estimate far below what was asked for may be luck, so the bound stays above it.
            floor = 0.25 * effort.accuracy
            total = _add(total, NO_SUMS, floor * total.gain, floor * total.moment)
            return Integral(CONVERGED, cells, total)
        if depth and cuts[depth - 1] >= low.t:
            depth -= 1
        high = low


@inner
def node_at(law: Law, excess: float, distance: float, guess: Guess) -> Node:
    """The node with this excess stress. The search starts from `guess`, and updates it."""
    if excess <= 0:
        return Node(0.0, 0.0, 0.0, distance)
    found = invert(law, excess, CurvePoint(guess.argument, 0.0, guess.excess, guess.log_slope))
    if math.isnan(found.excess):  # The rate is zero or infinite.
        return Node(found.rate, found.rate, excess, distance)
    guess.argument, guess.excess, guess.log_slope = found.argument, found.excess, found.log_slope
    return Node(found.argument, found.rate, excess, distance)


@inner
def forget(guess: Guess) -> None:
    guess.argument, guess.excess, guess.log_slope = 1.0, math.nan, 1.0


@inner
def _add(total: Sums, sums: Sums, gain_error: float, moment_error: float) -> Sums:
    return Sums(
        total.gain + sums.gain,
        total.moment + sums.moment,
        total.gain_error + (sums.gain_error + gain_error),
        total.moment_error + (sums.moment_error + moment_error),
        total.fluidity_0 + sums.fluidity_0,
        total.fluidity_1 + sums.fluidity_1,
        total.fluidity_2 + sums.fluidity_2,
        total.fluidity_error + sums.fluidity_error,
    )


@inner
def _log_block(log: NodeLog, index: int, block: Block) -> None:
    if index < log.capacity:
        row, first = floats_at(log.address), 2 * NODES * index
        for i in range(NODES):
            row[first + i], row[first + NODES + i] = block.rate[i], block.distance[i]


@inner
def _uniform_stretch(law: Law, zone: Zone, low: Node, high: Node) -> Integral:
    """A stretch over which the stress hardly changes, as in plane Couette flow."""
    rate, excess = point(law, high.t)
    other_rate, other_excess = point(law, high.t * (1 - 1e-5))
    stress = excess + law.included_yield  # as the law's function rounds it
    if not (other_rate <= rate and other_excess <= excess + 1e-13 * stress):
        return Integral(BAD_LAW, 0, NO_SUMS)
    near, far, k = high.distance, low.distance, zone.curvature
    width = far - near
    area = 0.5 * (far + near) + k * (far * far + far * near + near * near) / 6  # the mean of A
    square = area * area + width * width / 12  # and of A²
    fluidity = width * (rate - other_rate) / max(excess - other_excess, EPS * excess)
    gain = 0.5 * (low.rate + high.rate) * width
    error = (0.5 * abs(high.rate - low.rate) + 4 * EPS * rate) * width + 8 * EPS * stress * fluidity
    sums = Sums(
        gain, gain * area, error, error * area, fluidity, fluidity * area, fluidity * square,
        1e-3 * fluidity,
    )  # fmt: skip
    return Integral(CONVERGED, 1, sums)


@inner
def _knot_below(law: Law, t: float) -> float:
    """The last point of a table below t, or 0."""
    knots, low, high = floats_at(law.knots), 0, law.knot_count
    while low < high:
        middle = (low + high) // 2
        if knots[middle] < t:
            low = middle + 1
        else:
            high = middle
    return knots[low - 1] if low else 0.0


@inner
def _lower_node(
    law: Law, zone: Zone, t: float, high: Node, end: Node, turning: bool, tier: int
) -> tuple[Node, int]:
    """The node at t, or `end`; and the power with which the block's nodes cluster toward it."""
    if t > end.t:
        rate, excess = point(law, t)
        distance = min(max(locate(zone, excess)[0], high.distance), end.distance)
        return Node(t, rate, excess, distance), 0
    if end.t > 0:
        # At a minimum of stress, d varies as the root of the change in t.
        return end, 2 if turning else 0
    # If rate × excess grows as t^growth, then t ~ s^power leaves an error of order power × growth.
    rate, excess = point(law, 0.5 * high.t)
    growth = math.log2(high.rate / rate * (high.excess / excess))
    if growth > 1:
        return end, int(math.ceil(SINGULAR_ORDER[tier] / min(growth, 10.0)))
    return end, MAX_POWER


@inner
def _middle(low: float, high: float, power: int) -> float:
    """The t at which to split a block: its middle node, but three decades down at most."""
    if power:
        return low + (high - low) * 0.5**power
    return max(math.sqrt(low) * math.sqrt(high), 1e-3 * high)


@inner
def _place_nodes(
    law: Law, zone: Zone, low: Node, high: Node, power: int, tier: int, block: Block
) -> bool:
    """Fill in the block, and say whether the law rises through its nodes."""
    cells = CELLS_BY_TIER[tier]
    _sample_curve(law, low, high, power, tier, block)
    # These loops are kept apart so that each vectorises.
    if zone.rotating:
        for i in range(cells + 1):
            block.distance[i], block.steepness[i] = locate(zone, block.excess[i])
    else:
        for i in range(cells + 1):
            block.distance[i], block.steepness[i] = locate_in_conduit(zone, block.excess[i])
    for i in range(cells + 1):
        block.distance[i] = min(max(block.distance[i], high.distance), low.distance)
    block.distance[0], block.distance[cells] = low.distance, high.distance
    half, sixth = zone.curvature / 2, zone.curvature / 6
    for i in range(cells + 1):
        d = block.distance[i]
        block.area[i], block.volume[i] = d * (1 + half * d), d * d * (0.5 + sixth * d)

    slack = ROUND_OFF_DIP * (zone.wall_excess + law.included_yield)
    rate_slack = ROUND_OFF_DIP * high.rate
    rises = 0
    for i in range(cells):
        rises += block.excess[i + 1] >= block.excess[i] - slack
        rises += block.rate[i + 1] >= block.rate[i] - rate_slack
    return rises == 2 * cells


@inlined
def _sample_curve(law: Law, low: Node, high: Node, power: int, tier: int, block: Block) -> None:
    """Space the nodes in t as s^power from the low end; if `power` is 0, geometrically."""
    cells = CELLS_BY_TIER[tier]
    if power:
        for i in range(cells):
            block.t[i] = low.t + (high.t - low.t) * CLUSTERED[tier, power, i]
    else:
        growth, t = math.exp(math.log(high.t / low.t) / cells), low.t
        for i in range(cells):
            block.t[i] = t
            t *= growth
    block.rate[0], block.excess[0] = low.rate, low.excess
    block.t[cells], block.rate[cells], block.excess[cells] = high.t, high.rate, high.excess
    if law.by_stress or law.papanastasiou_time or is_capped(law):
        for i in range(1, cells):
            block.rate[i], block.excess[i] = point(law, block.t[i])
    else:  # Most laws need none of the branches of `point`.
        address, parameters, included = law.address, law.parameters, law.included_yield
        for i in range(1, cells):
            block.rate[i] = block.t[i]
            block.excess[i] = call_address(address, block.t[i], parameters) - included


@inner
def _cell_fluidity(block: Block, i: int, j: int) -> tuple[float, float]:
    """∫ (dg/dT)/r between two nodes, and the area at which it acts."""
    # Δd/ΔT = 2 r/(the sum of the two steepnesses), exactly.
    fluidity = 2 * (block.rate[j] - block.rate[i]) / (block.steepness[i] + block.steepness[j])
    return fluidity, 0.5 * (block.area[i] + block.area[j])


@inner
def _extrapolate(block: Block, tier: int) -> Sums:
    """The trapezoidal sums on each grid in the block, extrapolated to zero spacing."""
    cells = CELLS_BY_TIER[tier]
    gain = moment = gain_check = other_check = moment_check = 0.0
    for level in range(LEVELS_BY_TIER[tier]):
        stride = STRIDES[tier, level]
        gain_sum = moment_sum = 0.0
        i = 0
        while i < cells:
            j = i + stride
            twice_mean_rate = block.rate[i] + block.rate[j]
            gain_sum += twice_mean_rate * (block.distance[i] - block.distance[j])
            moment_sum += twice_mean_rate * (block.volume[i] - block.volume[j])
            i = j
        gain += WEIGHTS[tier, 0, level] * gain_sum
        moment += WEIGHTS[tier, 0, level] * moment_sum
        gain_check += WEIGHTS[tier, 1, level] * gain_sum
        moment_check += WEIGHTS[tier, 1, level] * moment_sum
        other_check += WEIGHTS[tier, 2, level] * gain_sum
    # A kink that the first check overlooks upsets both sums at the same place.
    gain_error = max(abs(gain_check), abs(other_check)) / 2
    moment_error = max(abs(moment_check), abs(other_check * block.area[0])) / 2
    if block.t[0] == 0:
        # No grid sees inside the last cell, where a law may do anything as the rate falls to 0.
        gain_error += 0.5 * block.rate[1] * (block.distance[0] - block.distance[1])
        moment_error += 0.5 * block.rate[1] * (block.volume[0] - block.volume[1])

    # The fluidities steer Newton's steps and scale errors, so the coarser grids are enough.
    rough = min(tier, 1)
    fluidity_0 = fluidity_1 = fluidity_2 = check = 0.0
    for level in range(LEVELS_BY_TIER[rough]):
        stride = STRIDES[tier, level]
        sum_0 = sum_1 = sum_2 = 0.0
        i = 0
        while i < cells:
            fluidity, area = _cell_fluidity(block, i, i + stride)
            sum_0 += fluidity
            sum_1 += fluidity * area
            sum_2 += fluidity * area * area
            i += stride
        fluidity_0 += WEIGHTS[rough, 0, level] * sum_0
        fluidity_1 += WEIGHTS[rough, 0, level] * sum_1
        fluidity_2 += WEIGHTS[rough, 0, level] * sum_2
        check += WEIGHTS[rough, 1, level] * sum_0
    return Sums(
        gain / 2, moment / 2, gain_error, moment_error, fluidity_0, fluidity_1, fluidity_2,
        abs(check),
    )  # fmt: skip


@inner
def _enclose(law: Law, zone: Zone, block: Block, tier: int) -> tuple[Sums, float, float]:
    """Trapezoidal sums whose errors hold for any rising law, and the round-off of the two.

    In a cell the rate lies between its nodes' rates, so the error is at most |Δg Δd|/2.
    """
    gain = moment = gain_error = moment_error = gain_noise = moment_noise = 0.0
    fluidity_0 = fluidity_1 = fluidity_2 = 0.0
    cells = CELLS_BY_TIER[tier]
    stride, i = max(cells // 12, 1), 0
    # A rounded exponent n changes tⁿ by EPS × n ln t, which counts at an extreme argument.
    top = block.t[cells]
    rounding = EPS * (8.0 if 1e-7 < top < 1e7 else 0.5 * abs(math.log(top)))
    while i < cells:
        j = i + stride
        mean_rate, step = 0.5 * (block.rate[i] + block.rate[j]), block.rate[j] - block.rate[i]
        width, volume = block.distance[i] - block.distance[j], block.volume[i] - block.volume[j]
        gain += mean_rate * width
        moment += mean_rate * volume
        gain_error += 0.5 * abs(step * width)
        moment_error += 0.5 * abs(step * volume)
        fluidity, area = _cell_fluidity(block, i, j)
        fluidity_0 += fluidity
        fluidity_1 += fluidity * area
        fluidity_2 += fluidity * area * area
        # Round-off δT in a node's stress changes the gain by ∫ (dg/dT) δT = fluidity × r × δT.
        radius = 1 + zone.curvature * block.distance[j]
        if zone.rotating:
            radius = (zone.yield_stress + zone.wall_excess) / (zone.yield_stress + block.excess[j])
        noise = rounding * abs(fluidity) * radius * (abs(block.excess[j]) + law.included_yield)
        gain_noise += noise
        moment_noise += noise * area
        i = j
    sums = Sums(
        gain, moment, gain_error, moment_error, fluidity_0, fluidity_1, fluidity_2, fluidity_0
    )
    return sums, gain_noise + 16 * EPS * gain, moment_noise + 16 * EPS * moment


@inner
def _find_cap(law: Law, block: Block, cells: int) -> float:
    """A t inside the block where a viscosity cap sets in, or might between nodes; else 0."""
    # The ends may be kinks already found, so look just inside them.
    upper = block.t[cells] * (1 - 1e-12)
    lowest = max(block.t[0] * (1 + 1e-12), block.t[1] * 1e-6)
    if not is_capped(law) or lowest >= block.t[1]:
        return 0.0
    cap, margin = _cap_margin(law, upper)
    margin_before = math.nan
    for i in range(cells - 1, -1, -1):
        lower = block.t[i] if i > 0 else lowest
        lower_cap, lower_margin = _cap_margin(law, lower)
        if lower_cap != cap:
            while upper - lower > 2 * EPS * upper:
                middle = 0.5 * (lower + upper)
                if _cap_margin(law, middle)[0] == cap:
                    upper = middle
                else:
                    lower = middle
            return upper
        # A least margin that is below its own second difference may reach zero between nodes.
        least = margin < min(margin_before, lower_margin)
        if least and 1e-13 < margin < margin_before + lower_margin - 2 * margin:
            return upper
        upper, margin_before, margin = lower, margin, lower_margin
    return 0.0


@inner
def _cap_margin(law: Law, t: float) -> tuple[int, float]:
    """Which cap acts at t (-1, 0 or 1), and the relative distance to the nearer cap."""
    rate, excess = uncapped_point(law, t)
    viscosity = (law.yield_stress + excess) / rate
    below = 1 - law.min_viscosity / viscosity
    above = 1 - viscosity / law.max_viscosity if law.max_viscosity < math.inf else 1.0
    if below < 0:
        return -1, -below
    if above < 0:
        return 1, -above
    return 0, min(below, above)
