"""The problem that a regularised or capped law stands in for."""

from fdflow.model.fluid import LIMITS
from fdflow.model.problem import Problem


def ideal_problem(problem: Problem) -> Problem | None:
    """The same problem without regularisation and viscosity caps; None if it has neither."""
    present = [
        f"{place}.{name}"
        for place, fluid in problem._fluids.items()
        for name in LIMITS
        if getattr(fluid, name) is not None
    ]
    return problem.with_inputs(dict.fromkeys(present)) if present else None
