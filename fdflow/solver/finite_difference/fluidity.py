"""Freezing the law in each cell as rate = fluidity × stress + offset."""

import math
from typing import NamedTuple

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.solver.finite_difference.domain import Domain, Section, lever
from fdflow.solver.finite_difference.scheme import Cell, Grid
from fdflow.solver.jit import inlined, inner
from fdflow.solver.rheology.flow_curve import (
    NO_GUESS,
    CurvePoint,
    Law,
    invert,
    point,
)
from fdflow.solver.summary import DRIVE, WALL_STRESS

# How the law is frozen: by its secant through zero (Picard), or by its tangent (Newton).
SECANT, TANGENT = range(2)
FASTEST = 1e120  # 1/s
QUICK_ERROR = 1000 * EPS


class Residual(NamedTuple):
    """How far the rates of the last solve are from the law's. The first three are velocities."""

    mismatch: float  # Σ width |law's rate - rate|
    motion: float  # Σ width |rate|, and the speed that a drag holds
    rounding: float  # what one rounding of every stress would add to the mismatch
    # The complementary energy's first and second derivatives along the step.
    slope: float
    curvature: float
    gross_slope: float  # the slope, were none of its terms to cancel


UNKNOWN = Residual(math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def rate_and_tangent(law: Law, excess: float, guess: CurvePoint) -> tuple[float, float, CurvePoint]:
    """The rate and d(rate)/d(stress) at a stress above yield, and a guess for the next."""
    if law.exponent == 1:
        return excess / law.consistency, 1 / law.consistency, guess
    if law.exponent:
        rate = (excess / law.consistency) ** law.exponent
        return rate, law.exponent * rate / excess, guess
    return _search_rate(law, excess, guess)


@inlined
def quick_power(base: float, exponent: float) -> float:
    """Twice as fast as `**`, but out by about |ln result| roundings: at most QUICK_ERROR."""
    return np.exp2(exponent * np.log2(base))


@inner
def difference_step(law: Law, excess: float) -> float:
    """The relative step for a tangent. A custom law's excess is rounded as its whole stress is."""
    return min(1e-6 + math.sqrt(EPS * law.included_yield / excess), 0.5)


@inner
def _search_rate(law: Law, excess: float, guess: CurvePoint) -> tuple[float, float, CurvePoint]:
    found = invert(law, excess, guess)
    if found.rate == math.inf or (found.rate > FASTEST and not law.by_stress):
        # An iterate may pass the law's largest stress, so the curve goes on as a steep line.
        # An answer that lies on that line is refused afterwards.
        rate, largest = point(law, min(law.limit, FASTEST))
        tangent = 1e3 * rate / largest
        return rate + tangent * (excess - largest), tangent, guess
    rate, lower = point(law, found.argument * (1 - difference_step(law, excess)))
    tangent = (found.rate - rate) / (found.excess - lower)
    if not 0 < tangent < math.inf:
        tangent = found.rate / excess
    return found.rate, tangent, found


@inner
def rate_at(law: Law, stress: float) -> float:
    excess = abs(stress) - law.yield_stress
    return math.copysign(rate_and_tangent(law, excess, NO_GUESS)[0], stress) if excess > 0 else 0.0


@inlined
def stress_at(law: Law, rate: float) -> float:
    """The stress at a rate above zero."""
    if not law.by_stress:
        return law.yield_stress + point(law, min(rate, law.limit))[1]
    return _search_stress(law, rate)


@inner
def _search_stress(law: Law, rate: float) -> float:
    low, high = 1e-150, min(1e150, law.limit)
    while high > low * (1 + 2 * EPS):
        middle = math.sqrt(low * high) if high > 2 * low else (low + high) / 2
        if point(law, middle)[0] < rate:
            low = middle
        else:
            high = middle
    return law.yield_stress + high


@inner
def largest_flux(grid: Grid) -> float:
    flux = 0.0
    for i in range(len(grid.cells)):
        flux = max(flux, abs(grid.cells[i].stress) * grid.cells[i].metric)
    return flux


@inner
def scales(grid: Grid) -> tuple[float, float]:
    """The stress at the upper boundary that sets the round-off, and the speed that a drag holds.

    Where a drag balances the drive, the stress and the rates may be nothing but round-off.
    """
    flux, speed = largest_flux(grid), 0.0
    if grid.nodes[0].diagonal or grid.nodes[len(grid.nodes) // 2].diagonal:
        for j in range(len(grid.nodes)):
            node = grid.nodes[j]
            flux, speed = (
                max(flux, node.diagonal * abs(node.velocity) / 4),
                max(speed, abs(node.velocity)),
            )
    return flux / grid.cells[len(grid.nodes)].metric, speed


@inlined
def _own_guess(law: Law, cell: Cell, stress: float, neighbour: CurvePoint) -> CurvePoint:
    """Near convergence, the cell's frozen law is a better guess than its neighbour."""
    excess = abs(stress) - law.yield_stress
    rate = abs(cell.fluidity * stress + cell.offset)
    if law.exponent or not abs(stress - cell.frozen_stress) * cell.fluidity < 0.01 * rate:
        return neighbour
    return CurvePoint(rate, rate, excess, rate / (cell.fluidity * excess))


@inner
def freeze(domain: Domain, grid: Grid, step: float, rule: int) -> Residual:
    """Freeze the law at the stress a share `step` of the way from the frozen to the solved one."""
    return _freeze(domain, grid, step, rule, False)


@inner
def freeze_at_start(domain: Domain, grid: Grid) -> None:
    """Freeze the tangent at a first guess. That has no residual, so the compiler drops its sums."""
    _freeze(domain, grid, 1.0, TANGENT, True)


@inlined
def _freeze(domain: Domain, grid: Grid, step: float, rule: int, quickly: bool) -> Residual:
    nodes, cells = grid
    outer_stress, speed = scales(grid)
    motion = speed
    flux = near_mismatch = near_rounding = 0.0
    mismatch = rounding = slope = curvature = gross_slope = 0.0
    guess = NO_GUESS
    for i in range(len(cells)):
        cell = cells[i]
        flux = max(flux, abs(cell.stress) * cell.metric)
        if cell.width == 0:
            cell.fluidity = cell.offset = 0.0
            continue
        law = domain.laws[cell.law]
        change = cell.stress - cell.frozen_stress
        stress = cell.stress if step == 1 else cell.frozen_stress + step * change
        excess = abs(stress) - law.yield_stress
        # The flux is a running sum, so it is rounded as its largest value so far was.
        stress_rounding = EPS * max(flux / cell.metric, outer_stress)
        if step != 1:
            stress_rounding = EPS * abs(stress) + 1e-100
        if law.yield_stress == 0:
            # At zero stress the fluidity may be infinite, so take it just beside.
            excess = max(excess, 1e-3 * stress_rounding)
        rate = fluidity = offset = tangent = 0.0
        if excess > 0:
            if quickly and law.exponent not in (0.0, 1.0):
                rate = quick_power(excess / law.consistency, law.exponent)
                tangent = law.exponent * rate / excess
            else:
                near = _own_guess(law, cell, stress, guess)
                rate, tangent, guess = rate_and_tangent(law, excess, near)
            if rule == SECANT or abs(stress) < excess:
                fluidity = rate / (law.yield_stress + excess)
                rate = fluidity * stress
            else:
                fluidity = tangent
                if abs(step * change) > excess / 2:
                    # A thickening law's tangent overshoots past yield; its secant from yield can't.
                    fluidity = max(tangent, rate / excess)
                rate = math.copysign(rate, stress)
                offset = rate - fluidity * stress
        softness = 0.0
        if 0 < i < len(nodes) and nodes[i].diagonal:
            drag = min(nodes[i - 1].diagonal, nodes[i].diagonal) / 2
            softness = drag * cell.width * max(tangent, cell.fluidity) / cell.metric
        cell.fluidity, cell.offset = fluidity, offset

        error = cell.width * abs(rate - cell.rate)
        noise = cell.width * (tangent * stress_rounding + EPS * abs(rate))
        if 0 < excess < stress_rounding and 0 < tangent * excess < abs(rate):
            noise *= (excess / stress_rounding) ** (1 - tangent * excess / abs(rate))
        if softness > 0:
            # Drag holds the nodes: it takes up most of a soft cell's error, and the rest dies
            # away by the root of λ + 1/λ = 2 (1 + c d/2) a cell. So far errors do not add up.
            decay = 1 / (1 + softness + math.sqrt(softness * (softness + 2)))
            error, noise = 2 * error / (1 + softness), 2 * noise / (1 + softness)
            near_mismatch, near_rounding = decay * near_mismatch, decay * near_rounding
        near_mismatch, near_rounding = near_mismatch + error, near_rounding + noise
        mismatch, rounding = max(mismatch, near_mismatch), max(rounding, near_rounding)
        # A soft cell's rate may be all round-off, but its nodes' velocities are not.
        motion += min(cell.width * abs(cell.rate), 2 * speed if softness > 1 else math.inf)
        work = cell.width * cell.metric * change
        slope += work * (rate - cell.rate)
        curvature += work * change * tangent
        gross_slope += abs(work) * (abs(rate) + abs(cell.rate))
    if math.isnan(near_mismatch):
        mismatch = math.inf
    return Residual(mismatch, motion, rounding, slope, curvature, gross_slope)


@inner
def newton_remainder(domain: Domain, grid: Grid) -> Residual:
    """The residual of a small Newton step on a plain power law, with no need to evaluate it.

    For rate ∝ excess^a, the tangent is off by |a - 1| × fluidity × change² / (2 excess), which is
    doubled here. For any other law or step, the mismatch is infinite.
    """
    cells = grid.cells
    outer_stress, motion = scales(grid)
    flux = mismatch = rounding = 0.0
    for i in range(len(cells)):
        cell = cells[i]
        flux = max(flux, abs(cell.stress) * cell.metric)
        law = domain.laws[cell.law]
        if cell.width == 0 or (cell.fluidity == 0 and abs(cell.stress) < law.yield_stress):
            continue
        change = abs(cell.stress - cell.frozen_stress)
        share = change / (abs(cell.frozen_stress) - law.yield_stress)
        if not (law.exponent and 0 <= share * max(law.exponent, 1.0) < 0.1):
            return UNKNOWN
        compliance = cell.width * cell.fluidity
        if 0 < i < len(grid.nodes) and compliance * grid.nodes[i].diagonal > 100 * cell.metric:
            return UNKNOWN  # `freeze` judges such a cell fairly.
        mismatch += compliance * abs(law.exponent - 1) * change * share
        # The slope that was frozen may have been a safeguard, and not the tangent.
        frozen_rate = abs(cell.fluidity * cell.frozen_stress + cell.offset)
        mismatch += abs(compliance * change - cell.width * law.exponent * frozen_rate * share)
        if law.exponent != 1:
            mismatch += QUICK_ERROR * cell.width * abs(cell.rate)
        motion += cell.width * abs(cell.rate)
        rounding += compliance * EPS * max(flux / cell.metric, outer_stress)
    return Residual(mismatch, motion, rounding + EPS * motion, 0.0, 0.0, 0.0)


@inner
def freeze_uniformly(domain: Domain, grid: Grid) -> None:
    """The first guess: in each layer one fluidity, the law's at a stress typical of the flow."""
    section = domain.section
    speed, stress = forced_speed(section), abs(section.lower.stress) + abs(section.upper.stress)
    if section.given == DRIVE:
        stress += abs(section.target) / 2
    elif section.given == WALL_STRESS:
        stress += abs(section.target)
    for j in range(len(grid.nodes)):
        if grid.nodes[j].volume > 0:
            stress = max(stress, abs(grid.nodes[j].force) / grid.nodes[j].volume / 2)
    index, fluidity = -1, 1.0
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        if cell.law != index:
            index = cell.law
            fluidity = _typical_fluidity(domain.laws[index], stress, speed)
        cell.fluidity, cell.offset = fluidity, 0.0
        cell.frozen_stress = cell.stress = 0.0


@inner
def forced_speed(section: Section) -> float:
    """A shear rate that the walls' motion, or the given flow, imposes whatever the law is."""
    lower, upper = section.lower, section.upper
    speed = 0.0 if lower.free or upper.free else abs(upper.velocity - lower.velocity)
    if section.given != DRIVE and section.given != WALL_STRESS:
        speed += 4 * abs(section.target - (lower.velocity + upper.velocity) / 2)
    return speed * lever(section, 0.5)


@inner
def _typical_fluidity(law: Law, stress: float, rate: float) -> float:
    fluidity = 0.0
    if rate > 0 and stress_at(law, rate) >= stress:
        fluidity = rate / stress_at(law, rate)
    else:
        excess = stress - law.yield_stress if stress > law.yield_stress else law.yield_stress
        if excess > 0:
            fluidity = rate_and_tangent(law, excess, NO_GUESS)[0] / (law.yield_stress + excess)
    return fluidity if 0 < fluidity < math.inf else 1.0
