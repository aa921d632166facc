"""The reference that a study judges by."""

from fdflow.api import solve_quickly
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.model.tolerance import as_tight_as_possible


def converged(problem: Problem, tightest: float = 1e-10) -> Solution:
    """The solution to the tightest of a few tolerances that can be met."""
    return as_tight_as_possible(lambda rtol: solve_quickly(problem, rtol), tightest, 1e-4)
