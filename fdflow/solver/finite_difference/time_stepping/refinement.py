"""Whole runs on finer and finer grids and steps, until the bounds meet the tolerance."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdflow.model.errors import NotConvergedError
from fdflow.solver.finite_difference.domain import ROTATING
from fdflow.solver.finite_difference.time_stepping.adaptation import (
    WIDEST,
    adapted,
    cells_for_given_shapes,
    depths_of,
    first_mesh,
)
from fdflow.solver.finite_difference.time_stepping.extrapolation import RUNS, Estimate
from fdflow.solver.finite_difference.time_stepping.goals import Goals, least_stress
from fdflow.solver.finite_difference.time_stepping.mesh import Mesh
from fdflow.solver.finite_difference.time_stepping.periodic import Shooting, predicted_start
from fdflow.solver.finite_difference.time_stepping.run import (
    Effort,
    OutOfWorkError,
    Run,
    Sizes,
    Stepper,
)
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime

# No further run is begun that would pass the first; the four that a bound needs have the second.
ENOUGH_WORK, MOST_WORK = 8e8, 1.6e9
MOST_CELLS, MOST_KEPT = 2**17, 2**24
PILOT_CELLS, PILOT_TOLERANCE, PILOTS = 16, 1e-3, 6
FIRST_DEPTH = 0.3
TIGHTEST_TOLERANCE = 2e-13
TIGHTER = 150  # With so much tighter steps, their part of a bound is a quarter of `rtol`.
# The mesh is adapted from so many cells on, unless the bounds are within so many times `rtol`.
ADAPT_FROM, WITHIN_REACH = 125, 4.0
# On an adapted mesh, the bounds fall and the work grows about as these powers of the cells.
BOUND_POWER, WORK_POWER, LARGEST_JUMP = 2.5, 1.8, 2.5


class Rung(NamedTuple):
    """The settings of one run."""

    cells: int  # in each layer
    tolerance: float  # of its steps


def _ladder(cells: int, tolerance: float, nested: bool) -> list[Rung]:
    """Four runs, from the cells of the coarsest and the tolerance of the finest.

    A step's error falls at least as fast as h², so that the changes between runs show it. On nested
    grids, a kink beside a node would make the same error in each.
    """
    rungs = []
    for level in reversed(range(RUNS)):
        rungs.append(Rung(cells, max(tolerance * 4**level, TIGHTEST_TOLERANCE)))
        cells = 2 * cells if nested else 2 * cells + 2
    return rungs


class Outcome(NamedTuple):
    estimate: Estimate
    rtol: float  # as asked
    reached: float
    history: list[float]  # what each estimate reached
    solves: int


class Refinement:
    def __init__(self, setup: SetupInTime, rtol: float, effort: Effort) -> None:
        self.setup, self.rtol, self.effort = setup, rtol, effort
        self.shooting, self.history = Shooting(), list[float]()
        self.mesh, self.last = self._pilot()
        self._least_stress = least_stress(setup, self.last)
        self.goals = Goals(setup, self.last, self._least_stress)

    def best(self) -> Outcome:
        """The first estimate that meets the tolerance, or else the best that the limits allow."""
        fewest = cells_for_given_shapes(self.setup, self.mesh, self.rtol)
        met_at, best, least = math.inf, None, math.inf
        for estimate in self.estimates():
            if len(self.last.x) <= fewest * (WIDEST if self.mesh.warps else 1):
                continue
            if self.history[-1] <= max(least, self.rtol) or best is None:
                best, least = estimate, self.history[-1]
            if self.history[-1] <= self.rtol:
                met_at = min(met_at, self.effort.work)
                if self._has_found_stop(estimate) or self.effort.work > min(16 * met_at, 1e7):
                    break
        if best is None:
            raise OutOfWorkError("the force or the first profile is too fine for any grid allowed")
        return Outcome(best, self.rtol, least, self.history, self.effort.solves)

    def estimates(self) -> Iterator[Estimate]:
        runs: list[Run] = []
        rungs = self._first_rungs()
        while rungs:
            try:
                for rung in rungs:
                    before = self.effort.work
                    self.last = self._run(self.mesh, *rung, runs or [self.last])
                    runs = [*runs[1 - RUNS :], self.last]
                    if len(runs) >= RUNS - 1:
                        self.goals = Goals(self.setup, self.last, self._least_stress)
            except NotConvergedError:
                if not self.history:
                    raise
                return
            estimate = Estimate(self.setup, self.mesh, runs, self.goals.sizes)
            self.history.append(self.goals.reached(estimate))
            yield estimate
            mesh, rungs = self._next(estimate, rungs[-1], self.effort.work - before)
            if mesh is not self.mesh:
                self.mesh, runs = mesh, []

    def _first_rungs(self) -> list[Rung]:
        """Where the flow is smooth, extrapolation leaves so little that the steps must be good to
        `rtol` at once. Otherwise they need only keep ahead of the grid."""
        cells, enough = self.mesh.fewest_cells(), self.rtol / TIGHTER
        if self.setup.is_smooth:
            tolerance = min(enough, 0.004 / (8 * cells) ** 2)
            return _ladder(cells, tolerance, nested=True)
        if self.rtol < 1e-4 and cells < 20:
            cells = 2 * cells + 2
        square = (8 * cells + 14) ** 2  # of the finest
        loosest = (0.04 if self.setup.is_rough else 0.004) / square
        return _ladder(cells, min(max(enough, 0.002 / square), loosest), nested=False)

    def _next(self, estimate: Estimate, last: Rung, cost: int) -> tuple[Mesh, list[Rung]]:
        """One finer run on this mesh, or four on one that is adapted; or none, at the limits."""
        setup, bound = self.setup, self.history[-1]
        work_left = max(min(self.effort.limit, ENOUGH_WORK) - self.effort.work, 0) / cost
        room = min(MOST_CELLS / len(self.last.x), MOST_KEPT / self.last.kept.size)
        is_smooth = setup.is_smooth and estimate.is_smooth
        if is_smooth or last.cells < ADAPT_FROM or bound < WITHIN_REACH * self.rtol:
            tolerance = last.tolerance / 4
            if not setup.is_smooth:
                wanted = max(bound / 1000, self.rtol / TIGHTER, last.tolerance / 32)
                tolerance = min(wanted, tolerance)
            cells = 2 * last.cells + (0 if setup.is_smooth and not self.mesh.warps else 2)
            if room >= 2 and work_left >= 2**WORK_POWER:
                return self.mesh, [Rung(cells, max(tolerance, TIGHTEST_TOLERANCE))]
        wanted = min(max((1.5 * bound / self.rtol) ** (1 / BOUND_POWER), 1.5), LARGEST_JUMP)
        factor = min(wanted, room, (work_left / 1.5) ** (1 / WORK_POWER))
        if is_smooth or factor < 1.25:
            return self.mesh, []
        cells = round(factor * last.cells / 8) - 1
        return self._adapted(cells), _ladder(cells, self._tolerance_for(last, factor), nested=False)

    def _tolerance_for(self, last: Rung, factor: float) -> float:
        """That of the finest run on a new mesh, which has `factor` times the cells."""
        goals, bound = self.goals, self.history[-1]
        tolerance = max(0.4 * bound / factor**2, self.rtol) / TIGHTER
        if self.setup.power == ROTATING and goals.stress:
            tolerance *= goals.inner_stress / goals.stress
        # A bound that has hardly fallen may be the steps' own doing.
        if len(self.history) > 1 and bound > self.history[-2] / 3:
            return min(tolerance, last.tolerance / 8)
        was_for_rtol = self.setup.is_smooth and not self.mesh.warps
        return tolerance if was_for_rtol else min(tolerance, last.tolerance / 3)

    def _adapted(self, cells: int) -> Mesh:
        run, goals, rows = self.last, self.goals, self.setup.schedule.rows
        rows = rows[rows > 0] if rows.any() else rows
        velocity = run.velocity[rows] / (goals.velocity + 1e-300)
        stress = run.stress[rows, 1:-1] / (goals.stress + 1e-300)
        return adapted(self.mesh, run.x, velocity, stress, cells)

    def _run(self, mesh: Mesh, cells: int, tolerance: float, earlier: Sequence[Run]) -> Run:
        setup, x, shooting = self.setup, mesh.nodes(cells), self.shooting
        for_steps = max(tolerance / shooting.periods_to_settle, TIGHTEST_TOLERANCE)
        sizes = Sizes() if tolerance == PILOT_TOLERANCE else self.goals.sizes
        stepper = Stepper(setup, x, for_steps, sizes, self.effort)
        if tolerance == PILOT_TOLERANCE:
            stepper.shortest = 1e-4
        if setup.time.period is None:
            return stepper.run(setup.start(x))
        tolerance = for_steps * shooting.periods_to_settle
        start = predicted_start(mesh, earlier, x) if earlier else setup.start(x)
        run = shooting.periodic_run(stepper, start, (5 if setup.is_smooth else 20) * tolerance)
        return dataclasses.replace(run, tolerance=tolerance)

    def _pilot(self) -> tuple[Mesh, Run]:
        """Rough runs, until the mesh is as fine at each end as the layers that they show there."""
        setup, run = self.setup, None
        depths = np.full((len(setup.ends) - 1, 2), FIRST_DEPTH)
        for _ in range(PILOTS):
            mesh = first_mesh(setup, depths)
            run = self._run(
                mesh, max(PILOT_CELLS, mesh.fewest_cells()), PILOT_TOLERANCE, [run] if run else []
            )
            found = depths_of(setup, run)
            is_settled = (found > depths / 3).all()
            depths = np.minimum(found, 3 * depths)
            if is_settled:
                break
        assert run is not None
        return first_mesh(setup, depths), run

    def _has_found_stop(self, estimate: Estimate) -> bool:
        stop = estimate.stop_time
        if stop is None:
            return not any(run.stop_time for run in estimate.runs[1:])
        return stop.error <= 100 * self.rtol * stop.value
