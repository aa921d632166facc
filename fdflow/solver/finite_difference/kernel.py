"""The one way into the compiled solver, so that what its tasks share is compiled only once."""

from typing import NamedTuple

import numpy as np

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Domain, DomainArrays
from fdflow.solver.finite_difference.error_bounds import propagate, survey_blocks
from fdflow.solver.finite_difference.extrapolation import BREAK_COLUMNS, LEVELS
from fdflow.solver.finite_difference.fluidity import SECANT, freeze
from fdflow.solver.finite_difference.grids import Block, Break, Counts, Plan, Sample
from fdflow.solver.finite_difference.linear_step import mean_velocity, solve_frozen
from fdflow.solver.finite_difference.picard import Iteration
from fdflow.solver.finite_difference.refinement import (
    Solver,
    first_nodes,
    iterate,
    refine,
    solve_level,
)
from fdflow.solver.finite_difference.scheme import Cell, Grid, Node, discretise
from fdflow.solver.jit import Records, entry, inner
from fdflow.solver.spans import span
from fdflow.solver.summary import CONVERGED, Summary, clear

MAX_BREAKS, MAX_BLOCKS = 256, 1024
MAX_NODES = MAX_BLOCKS * LEVELS[-1] + 1
# A kernel cannot be interrupted, so a refinement that is getting nowhere ends after some seconds.
MAX_WORK = 50_000_000
REFINE, SOLVE_LEVEL, DISCRETISE, SOLVE_GRID = range(4)


class Workspace(NamedTuple):
    """The memory of a solve. The first four have one record each."""

    states: Records[Iteration]
    counts: Records[Counts]
    summaries: Records[Summary]
    trials: Records[Summary]
    breaks: Records[Break]
    blocks: Records[Block]
    samples: Records[Sample]
    nodes: Records[Node]
    cells: Records[Cell]
    history: Array
    table: Array


def new_workspace(nodes: int = MAX_NODES) -> Workspace:
    """Pages of memory that a solve does not reach cost nothing."""
    states = np.zeros(1, Iteration.dtype)
    states["max_work"] = MAX_WORK
    return Workspace(
        states,
        np.zeros(1, Counts.dtype),
        np.zeros(1, Summary.dtype),
        np.zeros(1, Summary.dtype),
        np.zeros(2 * MAX_BREAKS, Break.dtype),
        np.zeros(MAX_BLOCKS, Block.dtype),
        np.zeros(nodes, Sample.dtype),
        np.zeros(nodes, Node.dtype),
        np.zeros(nodes + 1, Cell.dtype),
        np.zeros(0),
        np.zeros((len(LEVELS), BREAK_COLUMNS + 3 * MAX_BREAKS)),
    )


@entry
def run(
    task: int, arrays: DomainArrays, work: Workspace, memory: Array, tolerance: float, cells: int
) -> None:
    """Do a task, and write what came of it in the summary. With any `memory`, by the lagged method.

    REFINE extrapolates to a relative `tolerance`. SOLVE_LEVEL then solves its last plan with
    `cells` in each block. DISCRETISE and SOLVE_GRID take all of the workspace's nodes as they are.
    """
    sections, layers, laws, kinks, edges = arrays
    domain = Domain(sections[0], span(layers), span(laws), span(kinks), span(edges))
    grid = Grid(span(work.nodes), span(work.cells))
    plan = Plan(work.counts[0], span(work.breaks), span(work.blocks), span(work.samples))
    state, summary = work.states[0], work.summaries[0]
    solver = Solver(domain, plan, grid, state, span(work.history), memory)
    state.count, state.work, state.lagged = 0, 0, len(memory) > 0
    clear(summary)
    if task == REFINE:
        refine(solver, work.table, span(work.trials), span(work.summaries), tolerance)
    elif task == DISCRETISE:
        discretise(domain, grid)
    elif task == SOLVE_LEVEL:
        summary.status = solve_level(solver, cells, tolerance, False)
        if summary.status == CONVERGED:
            grid = first_nodes(grid, plan.counts.samples)
            hidden = survey_blocks(domain, plan, grid, cells, 0.0)
            errors = propagate(domain, grid, state.mismatch + hidden, state.rounding)
            summary.cells, summary.peak_error = len(grid.nodes) - 1, errors.velocity
            summary.stress_0_error, summary.stress_1_error = errors.stress_0, errors.stress_1
    else:
        state.tolerance = tolerance
        summary.status = iterate(solver, grid)
        if summary.status == CONVERGED and not state.lagged:
            # End on a Picard step, so that the last system holds the solution's own viscosities.
            freeze(domain, grid, 1.0, SECANT)
            state.drive = solve_frozen(domain, grid, state.drive)
        _totals(domain, grid, state.drive, summary)
    summary.iterations, summary.out_of_work = state.count, 0 < state.max_work < state.work


@inner
def _totals(domain: Domain, grid: Grid, drive: float, summary: Summary) -> None:
    nodes, cells = grid
    summary.cells, summary.drive, summary.mean = (
        len(nodes) - 1,
        drive,
        mean_velocity(domain, grid, False),
    )
    summary.stress_0, summary.stress_1 = cells[0].stress, cells[len(nodes)].stress
    for j in range(len(nodes)):
        if abs(nodes[j].velocity) > abs(summary.peak):
            summary.peak = nodes[j].velocity
