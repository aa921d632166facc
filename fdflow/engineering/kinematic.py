"""A Newtonian fluid of which only the kinematic viscosity is known.

With μ = ρ ν, every pressure and stress is proportional to ρ, and nothing else depends on it. So the
flow is solved at any one density, and only the results that do not depend on it are kept.
"""

from collections.abc import Callable

import numpy as np

from fdflow.model.fluid import Array
from fdflow.model.given import KINEMATIC_RESULTS
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Solution, StoredAnswer

ANY_DENSITY = 1000.0
NOTE = "with a kinematic_viscosity and no density, there are no pressures, stresses or power"


def solve_kinematic(problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
    dense = solve(problem.replace(fluid=problem.fluid.replace(density=ANY_DENSITY)))
    answer = dense._answer
    names = [name for name in answer.names() if name in (*KINEMATIC_RESULTS, "found")]

    def profile(positions: Array | None) -> Profile | None:
        found = answer.profile(positions)
        if found is None:
            return None
        unknown = np.full_like(found.stress, np.nan)
        return found._replace(stress=unknown, viscosity=unknown)

    kept = StoredAnswer(
        {name: getattr(dense, name) for name in names},
        {name: dense.error[name] for name in names if name in dense.error},
        dense.method,
        dense.status,
        dense.rtol,
        dense.iterations,
        dense.cells,
        dense.history,
        [*dense.warnings, NOTE],
        profile,
    )
    return Solution(problem, kept)
