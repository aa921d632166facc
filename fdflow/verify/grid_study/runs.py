"""One grid's solution beside the reference: for a case, or for a manufactured flow."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fdflow.api import solve
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.finite_difference.one_grid import solve_on_grid
from fdflow.solver.finite_difference.setup import Lagging, Setup
from fdflow.solver.positions import chosen_nodes
from fdflow.solver.rheology.compiled_law import compile_law
from fdflow.verify.grid_study.manufactured import Manufactured

ROUND_OFF = 1e-13
# The manufactured source is itself a difference, good to about this share.
_SOURCE_ERROR = 1e-11


class GridRun(NamedTuple):
    """`errors` are those of the velocity on the nodes; the reference is good to `floor`."""

    nodes: Array
    errors: Array
    peak: float
    floor: float
    values: dict[str, float]
    history: tuple[float, ...]


class CaseRuns:
    """Grids of a case, against its converged solution."""

    def __init__(self, reference: Solution, settings: Mapping[str, Any]) -> None:
        self._reference, self._settings = reference, settings
        self.exact = {
            name: (getattr(reference, name), bound)
            for name, bound in reference.error.items()
            if name != "plugs"
        }

    def run(self, grid: str | Array, cells: int) -> GridRun:
        solution = solve(self._reference.problem, grid=grid, cells=cells, **self._settings)
        profile = solution.profile
        assert profile is not None
        exact = self._reference.profile_at(profile.position)
        return GridRun(
            profile.position,
            profile.velocity - exact.velocity,
            float(np.abs(exact.velocity).max()),
            float(exact.velocity_error.max()),
            {name: getattr(solution, name, np.nan) for name in self.exact},
            solution.history,
        )


class ManufacturedRuns:
    """Grids of a manufactured flow at the case's own shear rate, against the chosen velocity."""

    def __init__(self, reference: Solution, lagging: Lagging | None) -> None:
        self._lagging = lagging
        self._flow = flow = Manufactured(reference.problem, reference.wall_shear_rate or 1.0)
        exact = self._results(flow.mean_velocity(), flow.stress(np.array(flow.span)))
        self.exact = {name: (value, _SOURCE_ERROR * abs(value)) for name, value in exact.items()}

    def run(self, grid: str | Array, cells: int) -> GridRun:
        flow = self._flow
        grid = chosen_nodes(flow.problem, cells, grid, set)
        setup = Setup(flow.problem, [compile_law(flow.problem.fluid)])
        # The source alone drives the flow.
        for name in ("given", "target", "target_error"):
            setup.sections[name] = 0
        found = solve_on_grid(setup, grid, self._lagging, flow.source)
        exact = flow.velocity(grid)
        peak = float(np.abs(exact).max())
        values = self._results(found.mean(found.velocity), found.cells["stress"][[0, -1]])
        errors = found.velocity - exact
        return GridRun(grid, errors, peak, _SOURCE_ERROR * peak, values, found.history)

    def _results(self, mean: float, wall_stresses: Any) -> dict[str, float]:
        problem: Problem = self._flow.problem
        area = getattr(problem.geometry, "area", None)
        axial = {"flow_rate": mean * area, "mean_velocity": mean} if area else {}
        return axial | {"wall_shear_stress": float(np.abs(wall_stresses).max())}
