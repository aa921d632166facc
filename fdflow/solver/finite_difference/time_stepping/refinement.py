"""Whole runs on finer and finer grids and steps, until the bounds meet the tolerance."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import ROTATING
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.time_stepping.extrapolation import RUNS, Estimate
from fdflow.solver.finite_difference.time_stepping.mesh import Mesh
from fdflow.solver.finite_difference.time_stepping.periodic import Shooting
from fdflow.solver.finite_difference.time_stepping.run import (
    Effort,
    OutOfWorkError,
    Run,
    Sizes,
    Stepper,
)
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime

# No further run is begun that would pass the first; the four that a bound needs have the second.
ENOUGH_WORK, MOST_WORK = 2e8, 1e9
MOST_CELLS, MOST_KEPT = 2**17, 2**24
PILOT_CELLS, PILOT_TOLERANCE, PILOTS = 16, 1e-3, 6
FIRST_DEPTH, CUSP_DEPTH, IMPULSE_DEPTH, LEAST_DEPTH = 0.3, 1e-3, 1e-4, 1e-7
TIGHTEST_TOLERANCE = 2e-13
# A result that is small at every time kept is measured against this share of what it is part of.
LEAST_SHARE = 0.01


class Magnitudes(NamedTuple):
    """The largest of each result at the times kept, in the kernels' units."""

    velocity: float
    mean: float
    stress: float
    inner_stress: float
    drive: float


class Outcome(NamedTuple):
    estimate: Estimate
    rtol: float  # as asked
    history: list[float]  # what each estimate reached
    solves: int


class Refinement:
    def __init__(self, setup: SetupInTime, rtol: float, effort: Effort) -> None:
        self.setup, self.rtol, self.effort = setup, rtol, effort
        self.shooting, self.history = Shooting(), list[float]()
        self.sizes, self._least_stress = Sizes(), 0.0
        self.mesh, self.last = self._pilot()

    def best(self) -> Outcome:
        """The first estimate that meets the tolerance, or else the last that the limits allow."""
        fewest, met_at = self._cells_for_given_shapes(), math.inf
        for estimate in self.estimates():
            if len(self.last.x) <= fewest:
                continue
            if self.history[-1] <= self.rtol:
                met_at = min(met_at, self.effort.work)
                if self._has_found_stop(estimate) or self.effort.work > min(16 * met_at, 1e7):
                    break
        if len(estimate.runs[-1].x) <= fewest:
            raise OutOfWorkError("the force or the first profile is too fine for any grid allowed")
        return Outcome(estimate, self.rtol, self.history, self.effort.solves)

    def estimates(self) -> Iterator[Estimate]:
        runs: list[Run] = []
        cells, cost = self.mesh.fewest_cells(), 0
        while True:
            before = self.effort.work
            try:
                self.last = self._run(self.mesh, cells, self._tolerance(cells), runs or [self.last])
            except NotConvergedError:
                if len(runs) < RUNS:
                    raise
                return
            runs = [*runs[1 - RUNS :], self.last]
            if len(runs) >= RUNS - 1:
                self._measure(self.last)
            growth, cost = (self.effort.work - before) / max(cost, 1), self.effort.work - before
            # On nested grids, a kink beside a node would make the same error in each.
            cells = 2 * cells if self.setup.is_smooth else 2 * cells + 2
            if len(runs) == RUNS:
                estimate = Estimate(self.setup, self.mesh, runs, self.sizes)
                self.history.append(self.reached(estimate))
                yield estimate
                allowed = min(self.effort.limit, ENOUGH_WORK)
                too_large = 2 * len(self.last.x) > MOST_CELLS or 2 * self.last.kept.size > MOST_KEPT
                if too_large or self.effort.work + growth * cost > allowed:
                    return

    def _tolerance(self, cells: int) -> float:
        """A step's error falls at least as fast as h², so that the changes between runs show it.

        Where the flow is smooth, extrapolation leaves so little that the steps must be good to
        `rtol` from the start. Otherwise they keep ahead of the bounds.
        """
        tolerance, enough = (0.04 if self.setup.is_rough else 0.004) / cells**2, self.rtol / 150
        if self.setup.is_smooth:
            tolerance = min(tolerance, enough * (8 * self.mesh.fewest_cells() / cells) ** 2)
        elif self.history:
            last = self.last.tolerance
            tolerance = min(max(self.history[-1] / 1000, enough, last / 32), last / 4)
        return max(tolerance, TIGHTEST_TOLERANCE)

    def _run(self, mesh: Mesh, cells: int, tolerance: float, earlier: Sequence[Run]) -> Run:
        setup, x, shooting = self.setup, mesh.nodes(cells), self.shooting
        for_steps = max(tolerance / shooting.periods_to_settle, TIGHTEST_TOLERANCE)
        stepper = Stepper(setup, x, for_steps, self.sizes, self.effort)
        if tolerance == PILOT_TOLERANCE:
            stepper.shortest = 1e-4
        if setup.time.period is None:
            return stepper.run(setup.start(x))
        tolerance = for_steps * shooting.periods_to_settle
        start = predicted_start(mesh, earlier, x) if earlier else setup.start(x)
        run = shooting.periodic_run(stepper, start, (5 if setup.is_smooth else 20) * tolerance)
        return dataclasses.replace(run, tolerance=tolerance)

    # The mesh

    def _pilot(self) -> tuple[Mesh, Run]:
        """Rough runs, until the mesh is as fine at each end as the layers that they show there."""
        setup = self.setup
        ends = setup.ends
        depths, run = np.full((len(ends) - 1, 2), FIRST_DEPTH), None
        for _ in range(PILOTS):
            mesh = self._mesh(ends, depths)
            run = self._run(
                mesh, max(PILOT_CELLS, mesh.fewest_cells()), PILOT_TOLERANCE, [run] if run else []
            )
            found = _depths(setup, run, ends)
            is_settled = (found > depths / 3).all()
            depths = np.minimum(found, 3 * depths)
            if is_settled:
                break
        assert run is not None
        # Stresses that have died away, or are all rounding, are no measure of themselves.
        speed = max(np.abs(run.velocity).max(), run.largest_speed)
        rate = speed * float(setup.lever(np.array(1.0))) / setup.gap
        viscous = min(float(fluid.stress(rate)) for fluid in setup.fluids) if rate else 0.0
        largest = min(max(run.largest_stresses.max(), 1e-4 * viscous), viscous)
        self._least_stress = LEAST_SHARE * largest if math.isfinite(largest) else 0.0
        self._measure(run)
        return self._mesh(ends, depths), run

    def _mesh(self, ends: Array, depths: Array) -> Mesh:
        """About an axis the mapping is symmetric. With no stress, a thickening fluid has a cusp."""
        depths = depths.copy()
        if self.setup.geometry._slip_keys[0] is None:
            depths[0, 0] = 1 + depths[0, 1]
        for side, layer in enumerate((0, len(depths) - 1)):
            law = self.setup.law(layer).fields
            if self.setup.is_free[side] and 0 < law.exponent < 1 and not law.yield_stress:
                depths[layer, side] = CUSP_DEPTH
        if self.setup.has_impulse and not self.setup.is_linear_when_fast:
            for place, is_free in zip(((0, 0), (-1, 1)), self.setup.is_free, strict=True):
                if not is_free:
                    depths[place] = min(depths[place], IMPULSE_DEPTH)
            if self.setup.gives_flow:
                # A jump in the flow moves layers of different densities at different speeds.
                depths[:-1, 1], depths[1:, 0] = IMPULSE_DEPTH, IMPULSE_DEPTH
        return Mesh(ends, depths)

    def _cells_for_given_shapes(self) -> int:
        """The fewest cells on which a narrow bump in the force or the first profile can be seen.

        That is where doubling them makes the error of interpolation fall, or it is too small.
        """
        shapes, mesh = self.setup.given_shapes(), self.mesh
        if not shapes:
            return 0
        x, cells = midpoints(mesh.nodes(4096))[None], 32
        for shape in shapes:
            scanned = shape(x[0])
            errors = [math.inf]
            for count in (cells * 2**k for k in range(7) if cells * 2**k <= 2048):
                sampled = shape(midpoints(mesh.nodes(count)))
                errors.append(np.abs(mesh.interpolate(sampled, x, 6, True) - scanned).mean())
                cells = count
                is_small = errors[-1] <= 0.01 * self.rtol * np.abs(scanned).mean()
                if is_small or errors[-1] < errors[-2] / 3 < math.inf:
                    break
        return cells * len(mesh.depths)

    # The goal

    def _measure(self, run: Run) -> None:
        setup = self.setup
        own = magnitudes(setup, run)
        velocity = max(own.velocity, LEAST_SHARE * run.largest_speed)
        mean = max(own.mean, LEAST_SHARE * max(own.velocity, run.largest_speed))
        inside = float(np.abs(run.stress[setup.regular_rows]).max(initial=0.0))
        stress = max(own.stress, LEAST_SHARE * inside, self._least_stress)
        least = LEAST_SHARE * stress
        self.goals = Magnitudes(
            velocity, mean, stress, max(own.inner_stress, least), max(own.drive, least)
        )
        normal_stress = float(np.abs(run.polymer).max()) if setup.is_elastic else 0.0
        self.sizes = Sizes(velocity / 2 if setup.power == ROTATING else mean, stress, normal_stress)

    def reached(self, estimate: Estimate) -> float:
        """The largest bound of a main result, as a share of its magnitude."""
        setup, goals = self.setup, self.goals
        rows, regular = setup.schedule.rows, setup.regular_rows
        pairs = [(estimate.walls[regular], goals.stress)]
        if setup.power == ROTATING:
            pairs.append((estimate.walls[regular, 0], goals.inner_stress))
        else:
            pairs.append((estimate.mean[rows], goals.mean))
            pairs.append((1.1 * estimate.peak[rows], goals.velocity))
        if setup.gives_flow:
            pairs.append((estimate.drive[regular], goals.drive))
        shares = [(float(bounds.max(initial=0.0)), goal) for bounds, goal in pairs]
        return max(bound / (goal + 1e-300) for bound, goal in shares)

    def _has_found_stop(self, estimate: Estimate) -> bool:
        stop = estimate.stop_time
        if stop is None:
            return not any(run.stop_time for run in estimate.runs[1:])
        return stop.error <= 100 * self.rtol * stop.value


def magnitudes(setup: SetupInTime, run: Run) -> Magnitudes:
    velocity, regular = run.velocity[setup.schedule.rows], run.kept[setup.regular_rows]
    walls = np.abs(regular[:, [-len(run.x) - 2, -2]]).max(axis=0, initial=0.0).tolist()
    if setup.geometry._slip_keys[1] is None:
        walls[1] = 0.0
    return Magnitudes(
        float(np.abs(velocity).max()),
        float(np.abs(velocity @ run.volumes).max()),
        max(walls),
        walls[0],
        float(np.abs(regular[:, -1] + setup.sections["weight"]).max(initial=0.0)),
    )


def predicted_start(mesh: Mesh, runs: Sequence[Run], x: Array) -> Array:
    """The last run's last state on finer nodes, plus a quarter of the change that it made."""
    if len(runs) < 3:
        return _carried_over(runs[-1], x)
    before, last = starts = [_carried_over(run, x) for run in runs[-2:]]
    for start, run in zip(starts, runs[-2:], strict=True):
        start[: len(x)] = mesh.interpolate(run.velocity[-1:], x[None], 4)[0]
    return last + (last - before) / 4


def _carried_over(run: Run, x: Array) -> Array:
    old, new = (np.concatenate([each[:1], midpoints(each), each[-1:]]) for each in (run.x, x))
    on_cells = [np.interp(new, old, part) for part in (*run.polymer[-1], run.stress[-1])]
    return np.concatenate([np.interp(x, run.x, run.velocity[-1]), *on_cells, run.drive[-1:]])


def _depths(setup: SetupInTime, run: Run, ends: Array) -> Array:
    """At each end of each layer, the shortest distance in which the rate or the stress would change
    by its own size, at any time kept. It is a share of the layer, and at most 1."""
    layers = len(ends) - 1
    rows = setup.schedule.rows
    faces = midpoints(run.x).reshape(layers, -1)
    fields = np.array([setup.rates(run.x, run.velocity[rows]), run.stress[rows, 1:-1]])
    sizes = np.abs(fields).max(axis=2)
    sizes = np.maximum(sizes, LEAST_SHARE * sizes.max(axis=1, keepdims=True)) + 1e-300
    by_layer = fields.reshape(2, len(rows), layers, -1) / sizes[:, :, None, None]
    slopes = (np.abs(np.diff(by_layer)) / np.diff(faces)).max(axis=(0, 1))
    steepest = np.stack([slopes[:, :2].max(axis=1), slopes[:, -2:].max(axis=1)], axis=1)
    # A layer that is thinner than the first cell shows only in the wall's own stress.
    stress = run.stress[setup.regular_rows]
    size = np.abs(stress).max(axis=1, keepdims=True)
    size = np.maximum(size, LEAST_SHARE * size.max(initial=0.0)) + 1e-300
    at_walls = (np.abs(stress[:, [0, -1]] - stress[:, [1, -2]]) / size).max(axis=0, initial=0.0)
    steepest[0, 0] = max(steepest[0, 0], at_walls[0] / faces[0, 0])
    steepest[-1, 1] = max(steepest[-1, 1], at_walls[1] / (1 - faces[-1, -1]))
    return np.maximum(1 / np.maximum(steepest * np.diff(ends)[:, None], 1.0), LEAST_DEPTH)
