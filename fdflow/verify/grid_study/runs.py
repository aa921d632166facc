"""One grid's solution beside the reference: a case's or a manufactured flow's, also in time."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fdflow.api import DEFAULT_RTOL, _solve
from fdflow.model.bounded import Bounded
from fdflow.model.columns import at_each_time
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.finite_difference.one_grid import solve_on_grid
from fdflow.solver.finite_difference.setup import Lagging, Setup
from fdflow.solver.positions import chosen_nodes
from fdflow.solver.rheology.compiled_law import compile_law
from fdflow.verify.grid_study.manufactured import Manufactured
from fdflow.verify.reference import results_of

ROUND_OFF = 1e-13
# The manufactured source is itself a difference, good to about this share.
_SOURCE_ERROR = 1e-11
# The steps of a fixed run are iterated to about this share.
_STEP_ERROR = 1e-11
# What the steps may add to a grid's error, and the cells times steps that may be spent on that.
_STEPS_SHARE, _MOST_WORK = 0.05, 2**20

# By name: a number, or an array over the times.
Values = Mapping[str, float | Array]


class GridRun(NamedTuple):
    """`errors` are the velocity's on the nodes, a row for each time. They are known to `floor`."""

    nodes: Array
    errors: Array
    peak: float
    floor: float
    values: Values
    history: tuple[float, ...] = ()


class CaseRuns:
    """Grids of a case, against its converged solution."""

    def __init__(self, problem: Problem, reference: Solution, lagging: Lagging | None) -> None:
        self._problem, self._reference, self._lagging = problem, reference, lagging
        self.exact = results_of(reference)

    def run(self, grid: str | Array, cells: int) -> GridRun:
        solution = _solve(self._problem, DEFAULT_RTOL, cells, grid, "picard", self._lagging)
        profile, found = solution.profile, results_of(solution)
        exact = self._reference.profile_at(profile.position)
        return GridRun(
            profile.position,
            profile.velocity - exact.velocity,
            float(np.abs(exact.velocity).max()),
            float(exact.velocity_error.max()),
            {name: found[name].value if name in found else np.nan for name in self.exact},
            solution.history,
        )


class ManufacturedRuns:
    """Grids of a manufactured flow, against the chosen velocity."""

    def __init__(self, flow: Manufactured, lagging: Lagging | None) -> None:
        self._flow, self._lagging = flow, lagging
        self.exact = _manufactured_results(flow, 1.0)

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
        values = _totals(flow.problem, found.mean(found.velocity), found.cells["stress"][[0, -1]])
        errors = found.velocity - exact
        return GridRun(grid, errors, peak, _SOURCE_ERROR * peak, values, found.history)


def _totals(problem: Problem, mean: float | Array, wall_stresses: Array) -> Values:
    area = getattr(problem.geometry, "area", None)
    axial = {"flow_rate": mean * area, "mean_velocity": mean} if area else {}
    return {**axial, "wall_shear_stress": np.abs(wall_stresses).max(axis=-1)}


def _manufactured_results(flow: Manufactured, factor: float | Array) -> dict[str, Bounded]:
    stresses = flow.stress(np.array(flow.span), np.expand_dims(factor, -1))
    values = _totals(flow.problem, factor * flow.mean_velocity(), stresses)
    return {name: Bounded(x, _SOURCE_ERROR * np.abs(x)) for name, x in values.items()}


class _Flow(NamedTuple):
    """The velocity on some nodes, and the results, at each time."""

    velocity: Array
    values: dict[str, Array]


class RunsInTime:
    """Runs with fixed steps, which part the error of the steps from that of the grid.

    The steps' error is measured against the same grid's flow with far finer steps. A grid's is what
    is left once Richardson's extrapolation, (4 u(2N) - u(N))/3, has taken out that of its N steps.
    """

    def __init__(
        self,
        problem: Problem,
        velocity: Callable[[Array], Bounded],
        exact: Mapping[str, Bounded],
        source: Callable[[Array, float], Array] | None = None,
    ) -> None:
        self._problem, self._velocity, self._source = problem, velocity, source
        self._known = exact
        self.exact: dict[str, Bounded] = {}
        self._steps = 0

    @classmethod
    def of_case(cls, problem: Problem, reference: Solution) -> "RunsInTime":
        def velocity(nodes: Array) -> Bounded:
            rows = at_each_time(reference, reference.profile_at, nodes)
            return Bounded(rows.velocity, rows.velocity_error)

        return cls(problem, velocity, results_of(reference))

    @classmethod
    def of_manufactured(cls, flow: Manufactured, times: Array) -> "RunsInTime":
        def velocity(nodes: Array) -> Bounded:
            values = np.outer(flow.growth(times), flow.velocity(nodes))
            return Bounded(values, _SOURCE_ERROR * np.abs(values))

        exact = _manufactured_results(flow, flow.growth(times))
        return cls(flow.problem, velocity, exact, flow.source_in_time)

    def _fixed(self, nodes: Array, steps: int) -> _Flow:
        from fdflow.solver.finite_difference.time_stepping.solve import run_fixed_steps

        run = run_fixed_steps(self._problem, nodes, steps, self._source)
        return _Flow(run.velocity, {k: x for k, x in run.results.items() if k in self._known})

    def step_runs(
        self, grid: str | Array, cells: int, steps: tuple[int, ...]
    ) -> tuple[list[GridRun], dict[str, Bounded]]:
        """A run for each count of steps, and the results that they tend to. Call this first."""
        nodes = chosen_nodes(self._problem, cells, grid, set)
        *flows, fine, finest = (
            self._fixed(nodes, n) for n in (*steps, 2 * steps[-1], 4 * steps[-1])
        )
        limit, rough = _extrapolated(fine, finest), _extrapolated(flows[-1], fine)
        # What extrapolation leaves. It bounds the limit's error, and that of the grids' results.
        self._steps = steps[-1]
        limits = {}
        for name, values in limit.values.items():
            known = self._known[name]
            bound = np.abs(rough.values[name] - values) + _STEP_ERROR * np.abs(values).max()
            self.exact[name] = Bounded(known.value, known.error + bound)
            # A result that is singular at some time has no finite bound there.
            limits[name] = Bounded(values, np.where(np.isinf(known.error), np.inf, bound))
        peak = float(np.abs(limit.velocity).max())
        floor = float(np.abs(rough.velocity - limit.velocity).max()) + _STEP_ERROR * peak
        runs = [GridRun(nodes, f.velocity - limit.velocity, peak, floor, f.values) for f in flows]
        return runs, limits

    def run(self, grid: str | Array, cells: int) -> GridRun:
        nodes = chosen_nodes(self._problem, cells, grid, set)
        exact, steps = self._velocity(nodes), self._steps
        peak = float(np.abs(exact.value).max())
        known = float(exact.error.max()) + _STEP_ERROR * peak
        coarse, fine = self._fixed(nodes, max(steps // 2, 1)), self._fixed(nodes, steps)
        rough = _extrapolated(coarse, fine)
        # After a jump a finer grid needs finer steps, so they are halved until they do not show.
        while True:
            steps *= 2
            coarse, fine = fine, self._fixed(nodes, steps)
            flow = _extrapolated(coarse, fine)
            errors = flow.velocity - exact.value
            remainder = float(np.abs(flow.velocity - rough.velocity).max())
            is_clear = remainder <= max(_STEPS_SHARE * np.abs(errors).max(), known)
            if is_clear or steps * cells >= _MOST_WORK:
                return GridRun(nodes, errors, peak, known + remainder, flow.values)
            rough = flow


def _extrapolated(coarse: _Flow, fine: _Flow) -> _Flow:
    values = {name: (4 * x - coarse.values[name]) / 3 for name, x in fine.values.items()}
    return _Flow((4 * fine.velocity - coarse.velocity) / 3, values)
