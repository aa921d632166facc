"""Grids that are fitted to the flow.

*Breaks* cut the gap into segments in which the flow is smooth. They stand on the boundaries, on
the interfaces of layers, and wherever the stress passes a kink of the law, such as a yield surface.
A segment maps s, from 0 to 1, to positions that cluster toward its singular ends. It is divided
in s into *blocks*, and a grid gives every block the same number of equal cells. So the grids of one
plan are alike, which is what Richardson extrapolation needs.
"""

import math
from typing import NamedTuple

from fdflow.model.bounded import EPS
from fdflow.solver.finite_difference.domain import (
    PLANE,
    Domain,
    Layer,
    Section,
    body_force,
    lever,
    metric,
)
from fdflow.solver.finite_difference.fluidity import scales
from fdflow.solver.finite_difference.scheme import Grid, discretise, node_flux
from fdflow.solver.jit import Record, Records, inlined, inner

# A stress this near zero, as a share of the largest, has no reliable sign.
ZERO_STRESS = 1e-11


class Break(Record):
    """A break, and the segment above it."""

    position: float
    crossing: int  # 1 or -1 if the stress rises or falls through `stress` here; 0 if it is fixed
    stress: float
    clustering: int
    node: int  # on the present grid
    ahead: float  # where it is about to move
    gradient: float  # of the stress there
    layer: int
    pinned: bool  # its place hardly matters, so all grids keep the one it has
    rigid: bool
    logarithmic: bool  # round a core the stress goes as a power of r, so space by ln r


class Block(Record):
    segment: int
    start: float  # in s
    end: float
    node: int  # its first, on the present grid
    roughness: float
    force_error: float  # the most that the trapezoid rule misses of the force on it
    force_error_below: float  # and on all the blocks below it


class Sample(Record):
    """The last solution on one of its nodes. The next grid starts from these."""

    position: float
    flux: float
    velocity: float
    stress: float
    stress_scale: float  # the stress is rounded as one of this size is
    divides_blocks: bool


class Counts(Record):
    breaks: int
    blocks: int
    samples: int
    trusted: int  # the finest level that has changed the breaks


class Plan(NamedTuple):
    """The arrays have space to grow; `counts` says how much of each is in use."""

    counts: Counts
    breaks: Records[Break]
    blocks: Records[Block]
    samples: Records[Sample]


@inlined
def position_at(section: Section, low: Break, high: Break, s: float) -> float:
    """The segment's map, 1 - (1 - s^p)^q.

    If the rate goes as d^a at a distance d from an end, the error there is of order p (1 + a).
    """
    share = _power(s, low.clustering)
    if high.clustering > 1:
        share = 1 - _power(1 - share, high.clustering)
    length = high.position - low.position
    if not low.logarithmic:
        return low.position + share * length
    radius = section.inner_radius + low.position
    return low.position + radius * math.expm1(share * math.log1p(length / radius))


@inner
def _power(base: float, exponent: int) -> float:
    """For an exponent from 1 to 4; many times as fast as `**`."""
    if exponent <= 2:
        return base if exponent == 1 else base * base
    return base * base * (base if exponent == 3 else base * base)


@inner
def place_in_segment(section: Section, low: Break, high: Break, x: float) -> float:
    """The inverse of `position_at`."""
    share = (x - low.position) / (high.position - low.position)
    if low.logarithmic:
        radius = section.inner_radius + low.position
        whole = math.log1p((high.position - low.position) / radius)
        share = math.log1p((x - low.position) / radius) / whole
    if not share < 1:
        return 1.0
    share = -math.expm1(math.log1p(-max(share, 0.0)) / high.clustering)
    return share ** (1 / low.clustering)


@inner
def lay_out(domain: Domain, plan: Plan, storage: Grid, cells: int, whole_plugs: bool) -> int:
    """Put `cells` in each block, set the scheme's coefficients, and return the count of nodes.

    With `whole_plugs`, a plug under a uniform force is one cell, as the scheme is exact there.
    """
    nodes, breaks, j = storage.nodes, plan.breaks, 0
    for index in range(plan.counts.blocks):
        block = plan.blocks[index]
        low, high = breaks[block.segment], breaks[block.segment + 1]
        if block.start == 0:
            low.node = j
            nodes[j].position = low.position
        block.node = j
        exact = whole_plugs and low.rigid and domain.layers[low.layer].force_scale == 0
        count = 1 if exact else cells
        spacing = (block.end - block.start) / count
        x = nodes[j].position
        for k in range(1, count + 1):
            ahead = position_at(domain.section, low, high, block.start + k * spacing)
            j += 1
            x = nodes[j].position = min(max(ahead, x), high.position)
    last = breaks[plan.counts.breaks - 1]
    last.node, nodes[j].position = j, 1.0
    discretise(domain, Grid(nodes[: j + 1], storage.cells[: j + 2]))
    return j + 1


@inner
def take_samples(domain: Domain, grid: Grid, drive: float, plan: Plan) -> None:
    plan.counts.samples = len(grid.nodes)
    section, flux = domain.section, 0.0
    outer_stress = scales(grid)[0]
    for j in range(len(grid.nodes)):
        sample = plan.samples[j]
        sample.position, sample.velocity = grid.nodes[j].position, grid.nodes[j].velocity
        sample.flux, sample.divides_blocks = node_flux(domain, grid, drive, j), False
        flux, weight = max(flux, abs(sample.flux)), metric(section, sample.position)
        inverse = 1 / weight if weight > 0 else 0.0
        sample.stress, sample.stress_scale = (
            sample.flux * inverse,
            max(flux * inverse, outer_stress),
        )
    for index in range(plan.counts.blocks):
        plan.samples[plan.blocks[index].node].divides_blocks = plan.blocks[index].start > 0


@inner
def start_from_samples(section: Section, plan: Plan, grid: Grid) -> None:
    """Interpolate the last solution. Under a uniform force the flux is linear in the volume."""
    samples, last = plan.samples, plan.counts.samples - 1
    nodes, cells = grid
    k = 0
    for i in range(len(cells)):
        x = (nodes[max(i - 1, 0)].position + nodes[min(i, len(nodes) - 1)].position) / 2
        while k < last - 1 and samples[k + 1].position < x:
            k += 1
        below, above = samples[k], samples[k + 1]
        part, whole = x - below.position, above.position - below.position
        if section.power != PLANE:
            part *= 2 * section.inner_radius + below.position + x
            whole *= 2 * section.inner_radius + below.position + above.position
        share = part / whole if whole > 0 else 0.0
        cell = cells[i]
        cell.stress = (below.flux + share * (above.flux - below.flux)) / cell.metric
        cell.frozen_stress, cell.fluidity, cell.offset, cell.rate = cell.stress, 0.0, 0.0, 0.0
        node = nodes[min(i, len(nodes) - 1)]
        node.velocity = below.velocity + share * (above.velocity - below.velocity)
        node.frozen_velocity = node.velocity


@inner
def band(domain: Domain, layer: Layer, stress: float, scale: float) -> int:
    """The index of the first kink above a stress; -1 if it is within the noise of a kink."""
    for index in range(layer.first_kink, layer.last_kink):
        kink = domain.kinks[index].stress
        if abs(stress - kink) <= scale * (16 * EPS if kink else ZERO_STRESS):
            return -1
        if stress < kink:
            return index
    return layer.last_kink


@inner
def _set_break(found: Break, position: float, layer: int, clustering: int) -> None:
    found.position, found.layer, found.clustering = position, layer, clustering
    found.crossing, found.stress, found.rigid, found.pinned = 0, 0.0, False, False


@inner
def _is_plug(domain: Domain, layer: int, above: int) -> bool:
    """Whether the band below kink `above` is the one between the two yield stresses."""
    inside = domain.layers[layer].first_kink < above < domain.layers[layer].last_kink
    return inside and domain.kinks[above - 1].stress == -domain.kinks[above].stress


@inner
def find_breaks(domain: Domain, plan: Plan, found: Records[Break]) -> int:
    """Write the breaks that the samples show, and return their count; 0 if they do not fit."""
    section, samples = domain.section, plan.samples
    count = j = 0
    for index in range(len(domain.layers)):
        layer = domain.layers[index]
        _set_break(found[count], layer.bottom, index, 1 if index else section.lower.clustering)
        count += 1
        last_band, last_x, last_stress = -1, 0.0, 0.0
        while j < plan.counts.samples and samples[j].position <= layer.top:
            x, stress = samples[j].position, samples[j].stress
            now = band(domain, layer, stress, samples[j].stress_scale)
            j += 1
            if now < 0:
                continue
            if last_band < 0:
                last_band, found[count - 1].rigid = now, _is_plug(domain, index, now)
            while last_band != now:
                if count + len(domain.layers) >= len(found):
                    return 0
                crossing = 1 if now > last_band else -1
                kink = domain.kinks[min(last_band, last_band + crossing)]
                share = (kink.stress - last_stress) / (stress - last_stress)
                last_band += crossing
                mark = found[count]
                _set_break(mark, last_x + share * (x - last_x), index, kink.clustering)
                mark.crossing, mark.stress = crossing, kink.stress
                mark.rigid = _is_plug(domain, index, last_band)
                count += 1
            last_x, last_stress = x, stress
        j = max(j - 1, 0)
    _set_break(found[count], 1.0, len(domain.layers) - 1, section.upper.clustering)
    return count + 1


@inner
def replan(domain: Domain, plan: Plan) -> bool:
    """If the samples show other breaks than the plan's, take those. Returns whether they did.

    With no samples, this makes the first plan. The blocks keep their edges.
    """
    counts, breaks, half = plan.counts, plan.breaks, len(plan.breaks) // 2
    found = breaks[half:]
    count = find_breaks(domain, plan, found)
    if count == 0 or _same_breaks(plan, found, count):
        return count == 0
    counts.breaks, counts.blocks, j = count, 0, 0
    for k in range(count):
        breaks[k] = found[k]
    for k in range(count - 1):
        low, high = breaks[k], breaks[k + 1]
        radius = domain.section.inner_radius
        low.logarithmic = radius > 0 and radius + high.position > 3 * (radius + low.position)
        start = 0.0
        while j < counts.samples and plan.samples[j].position < high.position:
            if plan.samples[j].divides_blocks and counts.blocks + count < len(plan.blocks):
                edge = place_in_segment(domain.section, low, high, plan.samples[j].position)
                if start + 1e-12 < edge < 1 - 1e-12:
                    _add_block(plan, k, start, edge)
                    start = edge
            j += 1
        _add_block(plan, k, start, 1.0)
    return True


@inner
def _same_breaks(plan: Plan, found: Records[Break], count: int) -> bool:
    same = count == plan.counts.breaks
    for k in range(count):
        old, new = plan.breaks[k], found[k]
        same &= old.crossing == new.crossing and old.stress == new.stress and old.rigid == new.rigid
    return same


@inner
def reseat_breaks(domain: Domain, plan: Plan) -> None:
    """Put the breaks where the samples show them. Newton's steps can strand one beyond a crest."""
    found = plan.breaks[len(plan.breaks) // 2 :]
    if _same_breaks(plan, found, find_breaks(domain, plan, found)):
        for k in range(plan.counts.breaks):
            plan.breaks[k].position = found[k].position


@inner
def cut_blocks(domain: Domain, plan: Plan) -> None:
    """Divide the first plan's segments at the domain's edges."""
    plan.counts.blocks, k = 0, 0
    for segment in range(plan.counts.breaks - 1):
        low, high, start = plan.breaks[segment], plan.breaks[segment + 1], 0.0
        while k < len(domain.edges) and domain.edges[k] < high.position:
            edge = place_in_segment(domain.section, low, high, domain.edges[k])
            _add_block(plan, segment, start, edge)
            start, k = edge, k + 1
        _add_block(plan, segment, start, 1.0)


@inner
def _add_block(plan: Plan, segment: int, start: float, end: float) -> None:
    block = plan.blocks[plan.counts.blocks]
    block.segment, block.start, block.end, block.roughness = segment, start, end, 0.0
    plan.counts.blocks += 1


@inner
def split_blocks(plan: Plan, share: float) -> bool:
    """Halve each block that has this share of the largest roughness. False if they do not fit."""
    blocks, old = plan.blocks, plan.counts.blocks
    new, roughness = old, 0.0
    for index in range(old):
        roughness = max(roughness, share * blocks[index].roughness)
    for index in range(old):
        if blocks[index].roughness >= roughness:
            new += 1
    if new == old or new > len(blocks):
        return False
    plan.counts.blocks = new
    for index in range(old - 1, -1, -1):
        new -= 1
        blocks[new] = blocks[index]
        if blocks[new].roughness >= roughness:
            new -= 1
            blocks[new] = blocks[new + 1]
            blocks[new].end = blocks[new + 1].start = (blocks[new].start + blocks[new].end) / 2
    return True


@inner
def stress_gradient(domain: Domain, layer: int, drive: float, sample: Sample) -> float:
    """dτ/dx = σ u - P - f - m τ/r."""
    section, x = domain.section, sample.position
    drag = domain.layers[layer].drag * lever(section, x) * sample.velocity
    gradient = drag - drive - body_force(section, domain.layers[layer], x)
    if section.power == PLANE:
        return gradient
    return gradient - section.power * sample.stress / (section.inner_radius + x)


@inner
def aim_breaks(domain: Domain, plan: Plan, drive: float) -> tuple[float, bool]:
    """Find where each moving break should be, by a Newton step on the stress at its node.

    Returns the misfit, a velocity: each distance as a share of the segments beside it, times the
    velocity that those gain. Also whether one is stranded, out of the reach of such steps.
    """
    breaks, count, misfit, stranded = plan.breaks, plan.counts.breaks, 0.0, False
    for k in range(count):
        mark = breaks[k]
        mark.ahead = mark.position
        if mark.crossing == 0:
            continue
        sample, layer = plan.samples[mark.node], domain.layers[mark.layer]
        scale = sample.stress_scale
        shortfall = mark.stress - sample.stress
        gradient = mark.gradient = stress_gradient(domain, mark.layer, drive, sample)
        distance = shortfall / gradient
        lost_in_noise = abs(shortfall) <= ZERO_STRESS * scale and abs(distance) > 1e-6
        if abs(shortfall) <= 2 * EPS * scale or lost_in_noise or mark.pinned:
            continue
        if not gradient * mark.crossing > 0:
            mark.gradient, stranded = 0.0, True
            continue
        clearance = mark.position - layer.bottom if distance < 0 else layer.top - mark.position
        mark.ahead += math.copysign(min(abs(distance), 0.9 * clearance), distance)
        for side in range(k - 1, k + 1):
            low, high = breaks[side], breaks[side + 1]
            gain = abs(plan.samples[high.node].velocity - plan.samples[low.node].velocity)
            if (
                gain == 0
                and not low.rigid
                and abs(distance) > 0.01 * (high.position - low.position)
            ):
                stranded = True  # The segment should shear, and no face of it does.
            if gain > 0:
                misfit += gain * min(abs(distance) / (high.position - low.position), 1.0)
    return misfit, stranded


@inner
def move_breaks(plan: Plan) -> None:
    for k in range(1, plan.counts.breaks):
        plan.breaks[k].position = max(plan.breaks[k].ahead, plan.breaks[k - 1].position)
