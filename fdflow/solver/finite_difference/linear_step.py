"""One linear solve: the flow for the frozen law, with the drive that meets the given value."""

import math

from fdflow.solver.finite_difference.domain import Domain, Section, metric
from fdflow.solver.finite_difference.scheme import Grid, half_cell, node_flux
from fdflow.solver.finite_difference.tridiagonal import add, solve_tridiagonal
from fdflow.solver.jit import inner
from fdflow.solver.summary import DRIVE, MEAN, PEAK, WALL_STRESS


@inner
def solve_frozen(domain: Domain, grid: Grid, drive: float) -> float:
    """Set the velocities, stresses and rates, and return the drive; NaN if there is no solution.

    An unknown drive takes a second right-hand side: the flow is linear in it, so it is the flow
    at the last drive plus a multiple of the response to a unit drive.
    """
    section = domain.section
    nodes, cells = grid
    change, floating = 0.0, floats(section, grid)
    if section.given == DRIVE:
        drive = section.target
    elif floating:
        # The drive must balance the forces, and the given flow then sets a uniform velocity.
        drive = _balancing_drive(section, grid)
        for j in range(len(nodes)):
            nodes[j].response, cells[j].response, cells[j + 1].response = 1.0, 0.0, 0.0
    else:
        if not solve_tridiagonal(grid, section.lower, section.upper, 1.0, 0.0):
            # Nothing fixes the constant, so the two walls share the load equally.
            first, last = cells[0], cells[len(nodes)]
            _shift_flux(grid, -first.stress / (1 / first.metric + 1 / last.metric))
        for j in range(len(nodes)):
            nodes[j].response = nodes[j].velocity
        for i in range(len(cells)):
            cells[i].response = cells[i].stress
    if not solve_tridiagonal(grid, section.lower, section.upper, drive, 1.0):
        if section.lower.velocity != section.upper.velocity:
            return math.nan
        _centre_rigid_stress(domain, grid, drive)
    if section.given != DRIVE:
        change = _drive_change(domain, grid)
        for j in range(len(nodes)):
            nodes[j].velocity += change * nodes[j].response
        for i in range(len(cells)):
            cells[i].stress += change * cells[i].response
    for i in range(len(cells)):
        cells[i].rate = cells[i].fluidity * cells[i].stress + cells[i].offset
    return drive if floating else drive + change


@inner
def mean_velocity(domain: Domain, grid: Grid, of_response: bool) -> float:
    """The mean over the section, by the trapezoid rule, of the velocity or of its response."""
    flow = flow_lost = area = area_lost = 0.0
    for j in range(len(grid.nodes)):
        node = grid.nodes[j]
        velocity = node.response if of_response else node.velocity
        volume = node.volume if len(domain.layers) == 1 else _weighted_volume(domain, grid, j)
        flow, flow_lost = add(flow, flow_lost, velocity * volume)
        area, area_lost = add(area, area_lost, node.volume)
    return (flow + flow_lost) / (area + area_lost)


@inner
def _weighted_volume(domain: Domain, grid: Grid, j: int) -> float:
    nodes, cells = grid
    below, above = (
        domain.layers[cells[max(j, 1)].law],
        domain.layers[cells[min(j + 1, len(nodes) - 1)].law],
    )
    volume = above.flow_weight * nodes[j].volume
    if below.flow_weight != above.flow_weight:
        reach = (nodes[j - 1].position - nodes[j].position) / 2
        lower_half = half_cell(domain.section, below, nodes[j].position, reach)[0]
        volume += (below.flow_weight - above.flow_weight) * lower_half
    return volume


@inner
def floats(section: Section, grid: Grid) -> bool:
    """Whether neither a wall nor a drag holds the fluid."""
    return (
        section.lower.free
        and section.upper.free
        and grid.nodes[0].diagonal + grid.nodes[len(grid.nodes) // 2].diagonal == 0
    )


@inner
def _balancing_drive(section: Section, grid: Grid) -> float:
    nodes, cells = grid
    force = section.upper.stress * cells[len(nodes)].metric - section.lower.stress * cells[0].metric
    volume = 0.0
    for j in range(len(nodes)):
        force, volume = force + nodes[j].force, volume + nodes[j].volume
    return -force / volume


@inner
def _drive_change(domain: Domain, grid: Grid) -> float:
    """What to add to the drive. A peak or a wall stress is met by the first place to reach it."""
    section, (nodes, cells) = domain.section, grid
    target, sign = section.target, math.copysign(1.0, section.target)
    if section.given == MEAN:
        return _needed(
            target - mean_velocity(domain, grid, False), mean_velocity(domain, grid, True)
        )
    least = math.inf
    if section.given == PEAK:
        for j in range(len(nodes)):
            least = min(least, _needed(sign * (target - nodes[j].velocity), nodes[j].response))
    elif section.given == WALL_STRESS:
        first, last = cells[0], cells[len(nodes)]
        if not section.lower.free:
            least = _needed(sign * (target - first.stress), first.response)
        if not section.upper.free:
            least = min(least, _needed(sign * (target + last.stress), -last.response))
    return sign * least


@inner
def _needed(shortfall: float, response: float) -> float:
    if response > 0:
        return shortfall / response
    return 0.0 if shortfall == 0 else math.inf


@inner
def _shift_flux(grid: Grid, flux: float) -> None:
    for i in range(len(grid.cells)):
        grid.cells[i].stress += flux / grid.cells[i].metric


@inner
def _centre_rigid_stress(domain: Domain, grid: Grid, drive: float) -> None:
    """Of the stresses that balance a rigid body, take the one that is furthest from yield.

    The largest forward and backward shares of the yield stress are then equal. Both rise with the
    free constant, so bisection finds it.
    """
    nodes, cells = grid
    high = 0.0
    for i in range(len(cells)):
        high = max(high, abs(cells[i].stress) * cells[i].metric)
    low, high = -2 * high, 2 * high
    for _ in range(57):
        middle, forward, backward = (low + high) / 2, -math.inf, math.inf
        for i in range(len(cells)):
            cell = cells[i]
            beside = cells[min(max(i, 1), len(nodes) - 1)]
            strength = domain.laws[beside.law].yield_stress
            if cell.width > 0:
                strength = min(strength, domain.laws[cell.law].yield_stress)
            share = (cell.stress + middle / cell.metric) / max(strength, 1e-100)
            forward, backward = max(forward, share), min(backward, share)
            if 0 < i < len(nodes) - 1 and cell.law != cells[i + 1].law:
                strength = min(strength, domain.laws[cells[i + 1].law].yield_stress)
                flux = node_flux(domain, grid, drive, i) + middle
                share = flux / metric(domain.section, nodes[i].position) / max(strength, 1e-100)
                forward, backward = max(forward, share), min(backward, share)
        if forward + backward > 0:
            high = middle
        else:
            low = middle
    # A wall or an interface may be past yield, which a finer grid will show. No cell may be.
    least, most = -math.inf, math.inf
    for i in range(len(cells)):
        if cells[i].width > 0:
            strength = domain.laws[cells[i].law].yield_stress
            least = max(least, (-strength - cells[i].stress) * cells[i].metric)
            most = min(most, (strength - cells[i].stress) * cells[i].metric)
    shift, margin = (low + high) / 2, (most - least) / 1000
    if margin > 0 and not least < shift < most:
        shift = min(max(shift, least + margin), most - margin)
    _shift_flux(grid, shift)
