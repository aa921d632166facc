"""Steady laminar flow across one gap, by whichever method and grid were asked for."""

from fdflow.model.problem import Problem
from fdflow.model.tolerance import as_tight_as_possible
from fdflow.solver.answer import SteadyAnswer
from fdflow.solver.cross_check import confirmed_answer
from fdflow.solver.finite_difference.one_grid import GridAnswer, solve_on_grid
from fdflow.solver.finite_difference.setup import Lagging, setup_of
from fdflow.solver.finite_difference.solve import unconfirmed_answer
from fdflow.solver.positions import GridChoice, chosen_nodes

# A reference is as tight as round-off allows, and this is close enough to judge a grid by.
TIGHTEST, CLOSE_ENOUGH, LOOSEST = 1e-12, 1e-9, 1e-3


def refined_answer(
    problem: Problem, rtol: float, lagging: Lagging | None = None, enough: float | None = None
) -> SteadyAnswer:
    """By finite differences; and where the stress integral applies, confirmed by it."""
    if problem.is_plain:
        return confirmed_answer(problem, rtol, lagging, enough)
    return unconfirmed_answer(problem, rtol, lagging, enough)


def reference_answer(problem: Problem) -> SteadyAnswer:
    """The converged answer by which a single grid is judged. It is kept with the problem."""
    answer = problem.__dict__.get("_reference")
    if answer is None or not all(law.is_current() for law in answer.laws):
        answer = problem.__dict__["_reference"] = as_tight_as_possible(
            lambda rtol: refined_answer(problem, rtol, None, max(rtol, CLOSE_ENOUGH)),
            TIGHTEST,
            LOOSEST,
        )
    return answer


def grid_answer(
    problem: Problem, cells: int | None, grid: GridChoice, lagging: Lagging | None
) -> GridAnswer:
    reference = reference_answer(problem)
    nodes = chosen_nodes(problem, cells, grid, reference.kinks)
    flow = solve_on_grid(setup_of(problem, list(reference.laws)), nodes, lagging)
    return GridAnswer(flow, reference)
