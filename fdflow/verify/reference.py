"""The reference that a study judges by."""

import contextlib

from fdflow.api import solve
from fdflow.model.errors import NotConvergedError
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution


def converged(problem: Problem, tightest: float = 1e-10) -> Solution:
    """The solution to the tightest of a few tolerances that can be met."""
    for rtol in (tightest, 1e2 * tightest, 1e4 * tightest):
        with contextlib.suppress(NotConvergedError):
            return solve(problem, rtol=rtol)
    return solve(problem, rtol=1e-4)
