"""Refinement to a tolerance, over a sequence of fitted grids.

A pass solves the plan on ever finer grids, and extrapolates each result to zero spacing. If the
bounds are still too wide on the finest grid, the roughest blocks are halved for another pass.
"""

import math
from typing import NamedTuple

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain, metric
from fdflow.solver.finite_difference.error_bounds import propagate, survey_blocks
from fdflow.solver.finite_difference.extrapolation import (
    BREAK_COLUMNS,
    DRIVE_COLUMN,
    FEWEST_LEVELS,
    LATER_FIRST,
    LEVELS,
    MEAN_COLUMN,
    STRESS,
    Levels,
    error_margin,
    flux_drift,
    keeps_its_breaks,
    keeps_its_slope,
    limit,
    relative_bounds,
    summarise,
    tabulate,
    trend,
    weighted_mismatch,
)
from fdflow.solver.finite_difference.fluidity import FASTEST, largest_flux, rate_at
from fdflow.solver.finite_difference.grids import (
    Plan,
    aim_breaks,
    cut_blocks,
    lay_out,
    move_breaks,
    replan,
    reseat_breaks,
    split_blocks,
    start_from_samples,
    take_samples,
)
from fdflow.solver.finite_difference.lagged import picard_lagged
from fdflow.solver.finite_difference.picard import Iteration, picard
from fdflow.solver.finite_difference.scheme import Grid
from fdflow.solver.jit import Records, inner
from fdflow.solver.summary import CANCELLED, CONVERGED, NO_FLOW, NOT_REACHED, TOO_HIGH, Summary

MAX_PASSES, MAX_FITS = 100, 25
# Looser grids would save little, and their error estimates would rest on too few digits.
LOOSEST_RTOL = 1e-6
# The coarsest grids have so little weight that they may be solved this much less closely.
SLACK = (1e6, 1e3, 50.0, 10.0, 4.0, 2.0, 1.5, 1.0)
# How a pass may end, beside the statuses of a summary.
REPLANNED, ROUND_OFF = -1, -2


class Solver(NamedTuple):
    domain: Domain
    plan: Plan
    storage: Grid  # the grids are its first nodes and cells
    state: Iteration
    history: Array
    memory: Array  # of the lagged method


@inner
def first_nodes(storage: Grid, count: int) -> Grid:
    return Grid(storage.nodes[:count], storage.cells[: count + 1])


@inner
def iterate(solver: Solver, grid: Grid) -> int:
    """Solve one grid, from the last solution if there is one."""
    domain, plan, _, state, history, memory = solver
    state.warm = plan.counts.samples > 0
    if state.warm:
        start_from_samples(domain.section, plan, grid)
    if state.lagged:
        return picard_lagged(domain, grid, state, history, memory)
    return picard(domain, grid, state, history)


@inner
def solve_level(solver: Solver, cells: int, tolerance: float, whole_plugs: bool) -> int:
    """Solve with `cells` in each block, moving the breaks until they fit the grid's solution."""
    domain, plan, storage, state = solver.domain, solver.plan, solver.storage, solver.state
    # While the breaks are still on their way, a close solve would be wasted.
    moving = not state.lagged and plan.counts.breaks > len(domain.layers) + 1
    state.tolerance = max(tolerance, 1e-4) if moving else tolerance
    for fit in range(MAX_FITS):
        grid = first_nodes(storage, lay_out(domain, plan, storage, cells, whole_plugs))
        status = iterate(solver, grid)
        if status != CONVERGED:
            return status
        take_samples(domain, grid, state.drive, plan)
        # A misplaced break changes only the grid's error, which goes as 1/cells².
        misfit, stranded = aim_breaks(domain, plan, state.drive)
        misfit *= 5 / cells**2
        allowed = tolerance * state.motion + state.rounding
        settled = state.tolerance == tolerance or state.mismatch <= allowed
        state.mismatch += misfit
        if settled and misfit <= allowed and not (stranded and fit < 3):
            break
        state.tolerance = max(
            tolerance, min(state.tolerance, misfit / (state.motion or 1.0)) * 1e-2
        )
        move_breaks(plan)
        if fit % 8 == 7 or (stranded and fit < 3):
            reseat_breaks(domain, plan)
    return CONVERGED


@inner
def refine(
    solver: Solver,
    table: Array,
    trials: Records[Summary],
    summaries: Records[Summary],
    rtol: float,
) -> None:
    """Refine until `rtol` holds or is out of reach, and write the best summary that was found."""
    plan, state, summary, trial = solver.plan, solver.state, summaries[0], trials[0]
    plan.counts.breaks = plan.counts.blocks = plan.counts.samples = plan.counts.trusted = 0
    state.drive = 0.0
    summary.status, summary.cells = NOT_REACHED, 0
    replan(solver.domain, plan)
    cut_blocks(solver.domain, plan)
    tolerance, first, best = 0.01 * min(rtol, LOOSEST_RTOL), 0, math.inf
    replans = failures = futile = 0
    for count in range(MAX_PASSES):
        outcome, score = _run_pass(solver, table, first, tolerance, rtol, trial)
        if outcome != REPLANNED:
            futile = 0 if score < best / 2 else futile + 1
        if score < best or outcome == CONVERGED:
            best, summaries[0] = score, trial
        if (
            outcome == CONVERGED
            or (outcome == ROUND_OFF and first > 0)
            or futile > (4 if summary.status == CANCELLED else 20)
        ):
            break
        replans = replans + 1 if outcome == REPLANNED else 0
        if replans % 5:
            continue
        if outcome > NOT_REACHED:
            failures, plan.counts.samples, state.drive = failures + 1, 0, 0.0
            # A Hartmann layer may need many halvings before any grid can hold its stress.
            if failures > (0 if state.lagged else 7 if solver.domain.layers[0].drag else 3):
                summary.status = outcome if best == math.inf else summary.status
                break
        # Where the limit is in doubt, the roughest blocks may or may not be the cause.
        only_roughest = score < math.inf or (outcome == NOT_REACHED and count % 3 > 0)
        if not split_blocks(plan, 0.03 if only_roughest else 0.0):
            break
        first, tolerance = LATER_FIRST, min(tolerance, 1e-12 if state.lagged else 1e-14)


@inner
def _run_pass(
    solver: Solver,
    table: Array,
    first: int,
    tolerance: float,
    rtol: float,
    summary: Summary,
) -> tuple[int, float]:
    """How the pass ended, and a score of the summary that it wrote: the lower the better."""
    domain, plan, storage, state = solver.domain, solver.plan, solver.storage, solver.state
    if plan.counts.samples == 0:
        # A rough solve shows where the breaks are.
        status = solve_level(solver, LEVELS[first + 2], 0.01, True)
        if status != CONVERGED:
            return status, math.inf
        replan(domain, plan)
    for level in range(first, len(LEVELS)):
        levels = Levels(table, first, level, error_margin(domain))
        if level - first >= 2:
            _predict(solver, levels)
        status = solve_level(solver, LEVELS[level], tolerance * SLACK[level], True)
        if status != CONVERGED:
            return status, math.inf
        if state.motion > 1e-20 * FASTEST:
            return TOO_HIGH, math.inf
        grid = first_nodes(storage, plan.counts.samples)
        tabulate(domain, plan, grid, state, table[level])
        final = level == len(LEVELS) - 1
        judged = final or (level - first + 1 >= FEWEST_LEVELS and _may_do(levels, rtol))
        # A coarser grid than the one that found the breaks may not take them away.
        if (judged or level == max(first + 1, plan.counts.trusted)) and replan(domain, plan):
            plan.counts.trusted = max(level, plan.counts.trusted)
            return REPLANNED, math.inf
        if judged:
            outcome, score = _judge(solver, grid, levels, rtol, summary)
            if outcome == CONVERGED or final:
                return outcome, score
    return NOT_REACHED, math.inf


@inner
def _predict(solver: Solver, levels: Levels) -> None:
    """Start a level from the trend of those before it: its breaks, its drive and its stress."""
    domain, plan, state = solver.domain, solver.plan, solver.state
    for k in range(1, plan.counts.breaks):
        mark = plan.breaks[k]
        mark.ahead = mark.position
        if mark.crossing != 0:
            ahead = mark.position + trend(levels, BREAK_COLUMNS + 3 * k)
            if domain.layers[mark.layer].bottom < ahead < domain.layers[mark.layer].top:
                mark.ahead = ahead
    move_breaks(plan)
    if domain.layers[0].drag == 0:
        drive = trend(levels, DRIVE_COLUMN)
        flux = trend(levels, BREAK_COLUMNS + STRESS) * metric(domain.section, 0.0)
        for j in range(plan.counts.samples):
            x = plan.samples[j].position
            plan.samples[j].flux += flux - drive * x * metric(domain.section, x / 2)
        state.drive += drive


@inner
def _pin_idle_breaks(solver: Solver, levels: Levels) -> None:
    """In a core that a drag holds, a zero of the stress wanders from grid to grid.

    It would drag the grids of the walls' layers along, and spoil their extrapolation.
    """
    domain, plan, state = solver.domain, solver.plan, solver.state
    for k in range(plan.counts.breaks):
        mark, wander = plan.breaks[k], 0.0
        if mark.crossing != 0 and mark.stress == 0 and domain.layers[mark.layer].drag:
            for level in range(levels.first, levels.last):
                wander = max(
                    wander, abs(levels.table[level, BREAK_COLUMNS + 3 * k] - mark.position)
                )
            stress = abs(mark.gradient) * wander + abs(plan.samples[mark.node].stress)
            gain = rate_at(domain.laws[mark.layer], stress) * wander
            mark.pinned = wander > 1e-6 and gain < 1e-10 * state.motion or mark.pinned
            if mark.pinned:
                _move_to_crest(plan, k, 1e-11 * state.motion)


@inner
def _move_to_crest(plan: Plan, k: int, margin: float) -> None:
    """The peak is read on the breaks, so one must not be pinned on the flank of its crest."""
    mark = plan.breaks[k]
    highest = margin - mark.crossing * plan.samples[mark.node].velocity
    for j in range(plan.breaks[k - 1].node + 1, plan.breaks[k + 1].node):
        if -mark.crossing * plan.samples[j].velocity > highest:
            mark.position = plan.samples[j].position
            highest = margin - mark.crossing * plan.samples[j].velocity


@inner
def _may_do(levels: Levels, rtol: float) -> bool:
    """Whether the mean and the drive are close enough for the other bounds to be worth finding."""
    mean, mean_error = limit(levels, MEAN_COLUMN)
    drive, drive_error = limit(levels, DRIVE_COLUMN)
    return mean_error <= rtol * abs(mean) and drive_error <= rtol * abs(drive)


@inner
def _judge(
    solver: Solver, grid: Grid, levels: Levels, rtol: float, summary: Summary
) -> tuple[int, float]:
    """Write the summary with its whole bounds, and return as `_run_pass` does."""
    domain, plan, state = solver.domain, solver.plan, solver.state
    section = domain.section
    hidden = survey_blocks(
        domain, plan, grid, LEVELS[levels.last], flux_drift(section, plan, levels)
    )
    mismatch = weighted_mismatch(levels) + hidden
    errors = propagate(domain, grid, mismatch, state.rounding)
    # At rest the stress need not converge, so no bound would show a varying force misjudged.
    must_be_sure = state.motion == 0 and domain.layers[0].force_scale != 0
    if not (
        keeps_its_breaks(domain, plan, levels, errors, must_be_sure) and keeps_its_slope(levels)
    ):
        return NOT_REACHED, math.inf
    summarise(section, plan.counts.breaks, levels, errors, summary)
    summary.cells, summary.status = len(grid.nodes) - 1, NOT_REACHED
    worst, gross = relative_bounds(section, summary, largest_flux(grid) / metric(section, 1.0))
    two_walls = not (section.lower.free or section.upper.free)
    # On a wall at its threshold of slip, the slip may be a rounding and not zero.
    rests = state.motion == 0 or (summary.peak == 0 and state.motion <= state.rounding)
    # A coarser grid may have moved, and then the limit is not at rest.
    mean, mean_error = limit(levels, MEAN_COLUMN)
    rests &= mean_error <= 1e-12 * abs(mean)
    if rests and hidden == 0 and (two_walls or gross <= rtol):
        worst = 0.0  # Nothing moves; and between two walls there is no one stress to converge to.
    if worst <= rtol:
        summary.status = NO_FLOW if rests else CONVERGED
        return CONVERGED, 0.0
    if gross <= rtol:
        summary.status = CANCELLED
    if levels.last == len(LEVELS) - 1:
        _pin_idle_breaks(solver, levels)
    score = rtol * worst if gross <= rtol else gross
    # The grid's estimates magnify round-off too, so they cannot fall far below it.
    rounding = propagate(domain, grid, 0.0, state.rounding).velocity
    stress_error = summary.stress_0_error + summary.stress_1_error
    at_floor = (
        max(summary.mean_error, summary.peak_error) <= 4 * rounding
        and hidden <= rounding
        and stress_error <= 4 * (errors.stress_0 + errors.stress_1)
    )
    return ROUND_OFF if at_floor else NOT_REACHED, score
