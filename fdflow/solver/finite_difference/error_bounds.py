"""The errors that Richardson extrapolation cannot see, and where a grid is too coarse."""

import math
from typing import NamedTuple

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.solver.finite_difference.domain import Domain
from fdflow.solver.finite_difference.fluidity import rate_at, scales
from fdflow.solver.finite_difference.grids import Block, Plan, band
from fdflow.solver.finite_difference.linear_step import floats, mean_velocity
from fdflow.solver.finite_difference.picard import ROUNDINGS
from fdflow.solver.finite_difference.scheme import Grid
from fdflow.solver.jit import inner
from fdflow.solver.summary import DRIVE, MEAN, PEAK

ORDER = 8
# The weights of a difference of that order, and of a polynomial through faces taken to their end.
DIFFERENCE = np.array([(-1.0) ** k * math.comb(ORDER, k) for k in range(ORDER + 1)])
TO_THE_END = np.array(
    [math.prod((m + 0.5) / (m - k) for m in range(ORDER) if m != k) for k in range(ORDER)]
)


class Errors(NamedTuple):
    drive: float
    velocity: float  # of any node
    stress_0: float
    stress_1: float


@inner
def propagate(domain: Domain, grid: Grid, mismatch: float, rounding: float) -> Errors:
    """What errors in the cells' rates do to the solution. Both arguments are Σ width × error.

    By the maximum principle, they move no velocity by more than their sum, or between two walls
    twice that. By reciprocity, they move a wall's flux by at most that velocity times the wall's
    admittance. An unknown drive moves until the given value is met again.
    """
    section = domain.section
    nodes, cells = grid
    first, last = cells[0], cells[len(nodes)]
    volume = fastest = response = 0.0
    least_drag = math.inf
    for j in range(len(nodes)):
        node = nodes[j]
        volume, fastest = volume + node.volume, max(fastest, abs(node.velocity))
        if node.volume > 0:
            least_drag = min(least_drag, node.diagonal / node.volume)
    admittance_0 = _admittance(grid, section.upper.free, False)
    admittance_1 = _admittance(grid, section.lower.free, True)

    # The given drive's own rounding acts as a further rounding of the stress.
    drive = section.target_error if section.given == DRIVE else 0.0
    velocity, reach = 8 * EPS * fastest, volume
    if least_drag > 0 and max(admittance_0, admittance_1) < least_drag * volume:
        # Beyond a layer at each wall, the drag takes it.
        velocity, reach = (
            velocity + drive / least_drag,
            max(admittance_0, admittance_1) / least_drag,
        )
    flux = ROUNDINGS * EPS * scales(grid)[0] * last.metric
    if flux > 0:
        rounding *= 1 + drive * reach / flux
    two_walls = not (section.lower.free or section.upper.free)
    velocity += (2 if two_walls else 1) * (mismatch + 2 * rounding)
    flux = 4 * flux + drive * reach
    stress_0 = (flux + admittance_0 * velocity) / first.metric
    stress_1 = (flux + admittance_1 * velocity) / last.metric
    if section.given == DRIVE:
        return Errors(drive, velocity, stress_0, stress_1)
    if floats(section, grid):
        return Errors(flux / volume, 2 * velocity + section.target_error, 0.0, 0.0)

    for j in range(len(nodes)):
        response = max(response, nodes[j].response)
    error, slope = _given_error(domain, grid, Errors(0.0, velocity, stress_0, stress_1))
    if error + section.target_error > 0:
        drive = (error + section.target_error) / slope if slope > 0 else math.inf
    stress_0 += drive * abs(first.response)
    stress_1 += drive * abs(last.response)
    return Errors(drive, velocity + drive * response, stress_0, stress_1)


@inner
def _admittance(grid: Grid, far_end_is_free: bool, upward: bool) -> float:
    """The flux that a unit velocity of one boundary takes, summed from the other.

    It is 0 if all is rigid between two walls: no rate can be in error then.
    """
    nodes, cells = grid
    flux, velocity = (0.0, 1.0) if far_end_is_free else (1.0, 0.0)
    for k in range(len(cells)):
        i = k if upward else len(nodes) - k
        velocity += flux * cells[i].width * cells[i].fluidity / cells[i].metric
        if k < len(nodes) and nodes[i if upward else i - 1].diagonal and velocity > 0:
            flux, velocity = flux / velocity + nodes[i if upward else i - 1].diagonal, 1.0
    return flux / velocity if velocity > 0 else 0.0


@inner
def given_slope(domain: Domain, grid: Grid) -> float:
    """Of the given quantity, against the drive."""
    if domain.section.given == DRIVE or floats(domain.section, grid):
        return 1.0
    return _given_error(domain, grid, Errors(0.0, 0.0, 0.0, 0.0))[1]


@inner
def _given_error(domain: Domain, grid: Grid, errors: Errors) -> tuple[float, float]:
    """The error of the given quantity at a fixed drive, and its slope against the drive."""
    nodes, cells = grid
    sign = math.copysign(1.0, domain.section.target)
    if domain.section.given == MEAN:
        return errors.velocity, mean_velocity(domain, grid, True)
    if domain.section.given == PEAK:
        peak = nodes[0]
        for j in range(len(nodes)):
            if sign * nodes[j].velocity > sign * peak.velocity:
                peak = nodes[j]
        return errors.velocity, peak.response
    first, last = cells[0], cells[len(nodes)]
    if domain.section.upper.free or (
        sign * first.stress > -sign * last.stress and not domain.section.lower.free
    ):
        return errors.stress_0, abs(first.response)
    return errors.stress_1, abs(last.response)


@inner
def survey_blocks(domain: Domain, plan: Plan, grid: Grid, cells: int, drift: float) -> float:
    """Set each block's roughness, and return the velocity that may hide between the faces.

    The roughness is the largest eighth difference along the block, of the cells' gains in
    velocity and of the flux, each as a share of its scale. It goes as the block's truncation
    error. `drift` is how far the flux on the breaks is from its limit.
    """
    stress, motion = scales(grid)
    flux, total = stress * grid.cells[len(grid.nodes)].metric, 0.0
    for i in range(len(grid.cells)):
        motion += grid.cells[i].width * abs(grid.cells[i].rate)
    force_error = _survey_force(domain, plan, grid, cells)
    drift, at_crests = drift + force_error, 0.0
    for index in range(plan.counts.blocks):
        block = plan.blocks[index]
        low = plan.breaks[block.segment]
        layer = domain.layers[low.layer]
        block.roughness = 0.0
        if low.rigid and layer.force_scale == 0:
            total += _hidden_in_rigid_cells(domain, plan, grid, block.node, 1)
            continue
        of_velocity = of_flux = 0.0
        for j in range(block.node, block.node + cells - ORDER):
            velocity = stress = 0.0
            for k in range(ORDER + 1):
                cell = grid.cells[j + k + 1]
                velocity += DIFFERENCE[k] * cell.width * cell.rate
                stress += DIFFERENCE[k] * plan.samples[j + k].flux
            of_velocity, of_flux = max(of_velocity, abs(velocity)), max(of_flux, abs(stress))
        noise = _noise(plan, grid, block, cells)
        of_velocity = max(of_velocity - noise, 0.0)
        of_flux = max(of_flux - 2**ORDER * EPS * flux, 0.0)
        hidden = 0.0
        # With a drag and a uniform force, the stress has no crests but round-off.
        if layer.force_scale or not layer.drag:
            # What drifts at a wall does not reach through fluid that a drag holds.
            reaches = low.rigid or not layer.drag
            hidden = _hidden_at_crests(domain, plan, grid, block, cells, drift if reaches else 0.0)
            at_crests += hidden
        hidden += _hidden_in_rigid_cells(domain, plan, grid, block.node, cells)
        if not low.rigid:
            hidden += max(_hidden_at_ends(domain, plan, grid, block, cells) - noise, 0.0)
        if layer.may_hide_kinks or (layer.drag and _outgrows_drag(grid, block, cells)):
            hidden += of_velocity
        total += hidden
        if hidden + of_velocity > 0:
            block.roughness = (hidden + of_velocity / 16) / max(motion, hidden)
        if of_flux > 0:
            block.roughness += of_flux / 16 / flux
    if at_crests > 0 and force_error > 0:
        # A crest is in doubt until the blocks that cause the drift are refined too.
        for index in range(plan.counts.blocks):
            block = plan.blocks[index]
            block.roughness += at_crests / max(motion, at_crests) * block.force_error / force_error
    return total + 4 * _hidden_crest(plan)


@inner
def _outgrows_drag(grid: Grid, block: Block, cells: int) -> bool:
    """Whether a cell is wider than about half of √(μ/σ), so that the tail of a Hartmann layer may
    lie within it. That error is the same on every such grid."""
    for j in range(block.node, block.node + cells):
        cell = grid.cells[j + 1]
        drag = min(grid.nodes[j].diagonal, grid.nodes[j + 1].diagonal)
        if 4 * drag * cell.width * cell.fluidity > cell.metric:
            return True
    return False


@inner
def _survey_force(domain: Domain, plan: Plan, grid: Grid, cells: int) -> float:
    """Set each block's force error, which is within its bulges' total variation; return the sum."""
    total = 0.0
    for index in range(plan.counts.blocks):
        block = plan.blocks[index]
        block.force_error, block.force_error_below = 0.0, total
        if domain.layers[plan.breaks[block.segment].layer].force_scale:
            for j in range(block.node + 1, block.node + cells):
                change = _bulge(plan, grid, j) - _bulge(plan, grid, j - 1)
                block.force_error += abs(change) * grid.cells[j].metric
        total += block.force_error
    return total


@inner
def _hidden_crest(plan: Plan) -> float:
    """How much faster than every break a node is. In a flat core the stress is too small to fit."""
    on_nodes = on_breaks = 0.0
    for j in range(plan.counts.samples):
        on_nodes = max(on_nodes, abs(plan.samples[j].velocity))
    for k in range(plan.counts.breaks):
        on_breaks = max(on_breaks, abs(plan.samples[plan.breaks[k].node].velocity))
    return on_nodes - on_breaks


@inner
def _noise(plan: Plan, grid: Grid, block: Block, cells: int) -> float:
    """The most that round-off alone gives an eighth difference of the gains."""
    noise = 0.0
    for j in range(block.node, block.node + cells):
        cell, sample = grid.cells[j + 1], plan.samples[j]
        noise = max(
            noise,
            cell.width * cell.fluidity * sample.stress_scale + abs(cell.rate) * sample.position,
        )
    return 2**ORDER * EPS * noise


@inner
def _hidden_at_ends(domain: Domain, plan: Plan, grid: Grid, block: Block, cells: int) -> float:
    """No face of any grid lies in the half cell at a block's end."""
    low = plan.breaks[block.segment]
    law, hidden = domain.laws[low.layer], 0.0
    spacing = (block.end - block.start) / cells
    for side in range(2):
        inward = 1 - 2 * side
        end = block.node + side * cells
        first = end + 1 - side
        near = 1 - block.end if side else block.start
        singular = plan.breaks[block.segment + side].clustering > 1 and near < spacing
        # A pure power has no scale of its own, so nothing in it can be too small to see.
        if law.exponent:
            continue
        if singular:
            # The law rises, so the cell's two nodes enclose its rate.
            stress = plan.samples[end].stress
            expected = rate_at(law, plan.samples[end + inward].stress)
        else:
            # The faces' stresses and rates, taken smoothly to the end, must still obey the law.
            stress = expected = 0.0
            for k in range(ORDER):
                stress += TO_THE_END[k] * grid.cells[first + inward * k].stress
                expected += TO_THE_END[k] * grid.cells[first + inward * k].rate
        hidden += grid.cells[first].width * abs(rate_at(law, stress) - expected)
    return hidden


@inner
def _hidden_in_rigid_cells(domain: Domain, plan: Plan, grid: Grid, first: int, cells: int) -> float:
    """If a break is out of place, a cell may be rigid on its face and past yield on a node."""
    hidden = 0.0
    for j in range(first, first + cells):
        cell, below, above = grid.cells[j + 1], plan.samples[j], plan.samples[j + 1]
        law, stress = domain.laws[cell.law], max(abs(below.stress), abs(above.stress))
        excess = stress - law.yield_stress
        if cell.rate == 0 and law.yield_stress > 0 and excess > 16 * EPS * above.stress_scale:
            yielded = min(2 * excess / abs(above.stress - below.stress), 1.0)
            hidden += yielded * cell.width * rate_at(law, stress)
    return hidden


@inner
def _bulge(plan: Plan, grid: Grid, j: int) -> float:
    """How far the stress on the face above node j is from the mean of its two nodes'."""
    return grid.cells[j + 1].stress - (plan.samples[j].stress + plan.samples[j + 1].stress) / 2


@inner
def _hidden_at_crests(
    domain: Domain, plan: Plan, grid: Grid, block: Block, cells: int, drift: float
) -> float:
    """A crest or a trough of the stress may pass a kink between two nodes, or at zero spacing."""
    hidden, force_error = 0.0, block.force_error_below
    on_axis = domain.section.lower.free and domain.section.inner_radius == 0
    for j in range(block.node, block.node + cells):
        cell, bulge = grid.cells[j + 1], _bulge(plan, grid, j)
        if on_axis and j > block.node:
            force_error += abs(bulge - _bulge(plan, grid, j - 1)) * grid.cells[j].metric
        below, above = plan.samples[j].stress, plan.samples[j + 1].stress
        # The parabola through the three has its vertex in or beside the cell.
        if abs(above - below) < 8 * abs(bulge):
            seen = max(below, above) if bulge > 0 else min(below, above)
            # The flux is exact on an axis, and its error grows from there.
            near_axis = force_error + drift * cell.metric / grid.cells[len(grid.nodes)].metric
            flux_error = min(drift, near_axis) if on_axis else drift
            crest = seen + math.copysign(2 * abs(bulge) + 2 * flux_error / cell.metric, bulge)
            layer, law = domain.layers[cell.law], domain.laws[cell.law]
            # Zero itself is in no band.
            seen_band = band(domain, layer, max(abs(seen), 1e-300), 0.0)
            if band(domain, layer, max(abs(crest), 1e-300), 0.0) != seen_band:
                hidden += 4 * cell.width * abs(rate_at(law, crest) - rate_at(law, seen))
    return hidden
