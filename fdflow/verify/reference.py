"""The reference that a study judges by."""

from fdflow.api import solve_quickly
from fdflow.model.errors import AccuracyNote
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.model.tolerance import as_tight_as_possible


def converged(problem: Problem, tightest: float = 1e-10) -> Solution:
    """The solution to the tightest of a few tolerances that can be met."""
    return as_tight_as_possible(lambda rtol: solve_quickly(problem, rtol), tightest, 1e-4)


def flow_warnings(solution: Solution) -> list[str]:
    """The warnings on the flow itself. A study reports its reference's bound for itself."""
    return [text for text in solution.warnings if not isinstance(text, AccuracyNote)]
