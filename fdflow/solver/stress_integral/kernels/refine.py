"""Refinement: a zone is cut into blocks until the extrapolation in each can be trusted."""

import math
from typing import NamedTuple

from fdflow.solver.jit import inner, scratch, shared
from fdflow.solver.rheology.flow_curve import LARGEST_ARGUMENT, invert, is_capped, point
from fdflow.solver.richardson import BLOCK_CELLS, CELLS_BY_TIER
from fdflow.solver.stress_integral.kernels.block import (
    BLOCK_SIZE,
    DISTANCE,
    FINEST_TIER,
    MAX_POWER,
    NODES,
    RATE,
    VOLUME,
    Node,
    Sums,
    enclose,
    extrapolate,
    find_kink,
    place_nodes,
)
from fdflow.solver.stress_integral.kernels.layout import (
    BAD_LAW,
    CONVERGED,
    EPS,
    KNOTS_END,
    KNOTS_START,
    OFFSET,
    TOO_HIGH,
    Floats,
)
from fdflow.solver.stress_integral.kernels.zone import AT_MINIMUM, Zone, locate

MAX_DEPTH = 128
MAX_SPLITS = 2000
# An estimate this close to the round-off is mostly round-off, and no split would lower it.
NOISE_ROOM = 4.0
# Clustering toward zero rate hides the law's singularity there behind this power of the spacing.
SINGULAR_ORDER = (3.0, 4.5, 6.55)


class Effort(NamedTuple):
    tier: int  # blocks of 6, 12 or 48 cells
    accuracy: float  # relative, for each block


class Integral(NamedTuple):
    status: int
    cells: int
    sums: Sums


@inner
def nothing(status: int) -> Integral:
    return Integral(status, 0, Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))


@shared
def node_at(case: Floats, excess: float, distance: float, memory: Floats) -> Node:
    if excess <= 0:
        return Node(0.0, 0.0, 0.0, distance)
    t, rate = invert(case, excess, memory)
    return Node(t, rate, excess, distance)


@inner
def uniform_sums(case: Floats, zone: Zone, low: Node, high: Node) -> Integral:
    """A stretch over which the stress hardly changes, as in plane Couette flow."""
    rate, excess = point(case, high.t)
    other_rate, other_excess = point(case, high.t * (1 - 1e-5))
    near, far, k = high.distance, low.distance, zone.curvature
    width = far - near
    area = 0.5 * (far + near) + k * (far * far + far * near + near * near) / 6
    if not (other_rate <= rate and other_excess <= excess + 1e-13 * (excess + case[OFFSET])):
        return nothing(BAD_LAW)
    fluidity = width * (rate - other_rate) / max(excess - other_excess, EPS * excess)
    rise = 0.5 * (low.rate + high.rate) * width
    error = (0.5 * abs(high.rate - low.rate) + 4 * EPS * rate) * width + 8 * EPS * (
        excess + case[OFFSET]
    ) * fluidity
    square = area * area + width * width / 12
    sums = Sums(
        rise, rise * area, error, error * area, fluidity, fluidity * area, fluidity * square,
        1e-3 * fluidity,
    )  # fmt: skip
    return Integral(CONVERGED, 1, sums)


@inner
def clustering(case: Floats, high: Node, tier: int) -> int:
    """The power of the clustering toward zero rate, from how fast rate x stress grows with t."""
    rate, excess = point(case, 0.5 * high.t)
    growth = math.log2(high.rate / rate * (high.excess / excess))
    return int(math.ceil(SINGULAR_ORDER[tier] / min(growth, 10.0))) if growth > 1 else MAX_POWER


@shared
def integrate(
    case: Floats,
    zone: Zone,
    end: Node,
    start: Node,
    effort: Effort,
    scale: float,
    record: Floats,
    room: int,
) -> Integral:
    """The sums from `start` in to `end`, accurate against themselves or against `scale`.

    The rates and distances of the blocks are copied to `record`, as far as it has `room`.
    """
    if not start.rate < LARGEST_ARGUMENT:
        return nothing(TOO_HIGH)
    if start.rate == 0 or end.distance <= start.distance:
        return nothing(CONVERGED)
    if start.excess - end.excess <= 1e-12 * start.excess or end.t >= start.t:
        return uniform_sums(case, zone, end, start)

    block, pending = scratch(BLOCK_SIZE), scratch(MAX_DEPTH)
    tier, size = effort.tier, CELLS_BY_TIER[effort.tier]
    turning = zone.ending == AT_MINIMUM and end.distance == zone.reach
    rise = lag = rise_error = lag_error = fluidity_0 = fluidity_1 = fluidity_2 = doubt = 0.0
    rise_scale, lag_scale = scale, scale * end.distance
    knot = int(case[KNOTS_END]) - 1
    high, depth, splits, cells = start, 0, 0, 0
    while True:
        while knot >= case[KNOTS_START] and case[knot] >= high.t:
            knot -= 1
        t = pending[depth - 1] if depth else end.t
        if knot >= case[KNOTS_START]:
            t = max(t, case[knot])
        low, power = end, 0
        if t > end.t:
            rate, excess = point(case, t)
            distance = min(max(locate(zone, excess)[0], high.distance), end.distance)
            low = Node(t, rate, excess, distance)
        elif end.t == 0:
            power = clustering(case, high, tier)
        elif turning and high.t > 4 * end.t and depth < MAX_DEPTH:
            # Clustering would hide a change in the law inside the first cell.
            pending[depth] = 2 * end.t
            depth += 1
            continue
        elif turning:
            power = 2
        if not place_nodes(case, zone, low, high, power, tier, block):
            return nothing(BAD_LAW)

        sums, rise_noise, lag_noise = enclose(case, zone, block, tier)
        rise_scale = max(rise_scale, rise + sums.rise - sums.rise_error)
        lag_scale = max(lag_scale, lag + sums.lag - sums.lag_error)
        rise_allowed = effort.accuracy * rise_scale + NOISE_ROOM * rise_noise
        lag_allowed = 4 * effort.accuracy * lag_scale + NOISE_ROOM * lag_noise
        cut = 0.0
        if sums.rise_error > 0.1 * rise_allowed or sums.lag_error > 0.1 * lag_allowed:
            fine = extrapolate(block, tier)
            # No grid sees inside the last cell, where a law may do anything as the rate falls to 0.
            unseen = 0.5 * block[RATE + 1] if low.t == 0 else 0.0
            rise_doubt = fine.rise_error + unseen * (block[DISTANCE] - block[DISTANCE + 1])
            lag_doubt = fine.lag_error + unseen * (block[VOLUME] - block[VOLUME + 1])
            cut = find_kink(case, block, size) if is_capped(case) else 0.0
            if cut == 0 and rise_doubt <= rise_allowed and lag_doubt <= lag_allowed:
                sums = Sums(
                    fine.rise, fine.lag, rise_doubt, lag_doubt, fine[4], fine[5], fine[6], fine[7]
                )
            elif cut == 0 and power:
                cut = low.t + (high.t - low.t) * 0.5**power
            elif cut == 0:
                cut = max(math.sqrt(low.t) * math.sqrt(high.t), 1e-3 * high.t)
        if low.t < cut < high.t and depth < MAX_DEPTH and splits < MAX_SPLITS:
            pending[depth] = cut
            depth += 1
            splits += 1
            continue

        rise += sums.rise
        lag += sums.lag
        rise_error += sums.rise_error + rise_noise
        lag_error += sums.lag_error + lag_noise
        fluidity_0 += sums.fluidity_0
        fluidity_1 += sums.fluidity_1
        fluidity_2 += sums.fluidity_2
        doubt += sums.fluidity_error
        if tier == FINEST_TIER and cells // BLOCK_CELLS < room:
            row = 2 * NODES * (cells // BLOCK_CELLS)
            for i in range(NODES):
                record[row + i], record[row + NODES + i] = block[RATE + i], block[DISTANCE + i]
        cells += size
        if low.t <= end.t:
            break
        if depth and pending[depth - 1] >= low.t:
            depth -= 1
        high = low

    # An estimate far below what was asked for may be luck, so the bound does not go that low.
    floor = 0.25 * effort.accuracy
    rise_error, lag_error = rise_error + floor * rise, lag_error + floor * lag
    sums = Sums(rise, lag, rise_error, lag_error, fluidity_0, fluidity_1, fluidity_2, doubt)
    return Integral(CONVERGED, cells, sums)
