"""Solving on a grid that the user chooses, and refining with the lagged method."""

from typing import Any

import numpy as np

from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.solution import Solution
from fdflow.solver.grid_answer import GridAnswer, summary
from fdflow.solver.grids import checked_cells, family_nodes, given_nodes
from fdflow.solver.lagged import Lagging
from fdflow.solver.single_grid import GridFlow, solve_on_grid
from fdflow.solver.stress_integral.answer import LaminarAnswer
from fdflow.solver.stress_integral.solve import MAIN_RESULTS, converged_answer
from fdflow.solver.summary import DRIVE, MEAN, NO_FLOW, PEAK

REFERENCE_RTOLS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-3)
LAGGED_CELLS = tuple(2**power for power in range(5, 17))


def solve_one_grid(problem: Any, cells: int | None, grid: Any, lagging: Lagging | None) -> Solution:
    reference = _reference(problem)
    flow = _driven_flow(reference, _nodes(reference, cells, grid), lagging)
    method = "picard_lagged" if lagging else "picard"
    return Solution(
        problem, GridAnswer(reference, flow, summary(flow, reference.gap.width), method, None)
    )


def refine_lagged(problem: Any, rtol: float, lagging: Lagging) -> Solution:
    """Double a fitted grid and extrapolate the last two, until the main results meet `rtol`."""
    reference, coarse = _reference(problem), None
    for cells in LAGGED_CELLS:
        flow = _driven_flow(reference, _nodes(reference, cells, "fitted"), lagging)
        fine = summary(flow, reference.gap.width)
        out = fine if coarse is None else fine + (fine - coarse) / 3
        answer, coarse = GridAnswer(reference, flow, out, "picard_lagged", rtol), fine
        reached = {name: found for name in MAIN_RESULTS if (found := answer.result(name))}
        if all(bound <= rtol * abs(value) for value, bound in reached.values() if value):
            return Solution(problem, answer)
    worst = max(bound / abs(value) for value, bound in reached.values() if value)
    raise NotConvergedError(
        f"picard_lagged reached {worst:.1e} on {cells} cells, not rtol={rtol:g}; "
        "ask for less, or use picard",
        reached,
        flow.history,
    )


def _reference(problem: Any) -> LaminarAnswer:
    """The converged answer, as tight as round-off allows."""
    for rtol in REFERENCE_RTOLS[:-1]:
        try:
            return converged_answer(problem, rtol)
        except NotConvergedError:
            continue
    return converged_answer(problem, REFERENCE_RTOLS[-1])


def _nodes(reference: LaminarAnswer, cells: int | None, grid: Any) -> Array:
    gap = reference.gap
    if not isinstance(grid, str):
        nodes = given_nodes(grid, gap.span)
        if cells not in (None, len(nodes) - 1):
            raise InputError(f"the nodes make {len(nodes) - 1} cells; leave this out", "cells")
        return nodes
    if cells is None:
        raise InputError(
            "is missing; only the fitted grid refines itself, so give a count", "cells"
        )
    if grid == "fitted":
        return reference.field.fitted_nodes(checked_cells(cells))
    return family_nodes(grid, checked_cells(cells), gap.span, gap.shape)


def _driven_flow(reference: LaminarAnswer, nodes: Array, lagging: Lagging | None) -> GridFlow:
    """The grid's flow that meets the given value, searched for from the converged gradient."""
    problem, width, row = reference.problem, reference.gap.width, reference.gap.cases[0]
    start = reference.gradient().value
    # A long grid starts from the converged stress; a short one shows its whole history.
    guess = reference.summary.stress_0 if len(nodes) > 10_000 else None

    def flow_at(gradient: float) -> GridFlow:
        return solve_on_grid(problem, nodes, gradient=gradient, lagging=lagging, wall_stress=guess)

    if row["given"] == DRIVE or reference.summary.status == NO_FLOW:
        return flow_at(start)
    sign = np.copysign(1.0, row["target"])

    def miss(gradient: float) -> float:
        flow = flow_at(gradient)
        if row["given"] == MEAN:
            return flow.mean(flow.velocity) / width - row["target"]
        if row["given"] == PEAK:
            return sign * np.max(sign * flow.velocity) / width - row["target"]
        first, second = flow.wall_stresses
        return sign * max(sign * first, -sign * second) - row["target"]

    from scipy.optimize import brentq

    scale = max(abs(start), reference.wall_shear_stress().value / width)
    first_miss = miss(start)
    for step in 1e-6 * scale * 8.0 ** np.arange(12):
        end = start - np.copysign(step, first_miss)
        if np.sign(miss(end)) != np.sign(first_miss):
            return flow_at(brentq(miss, start, end, xtol=1e-15 * scale, maxiter=500))
    raise NotConvergedError("no gradient gives the given value on this grid; refine the grid")
