"""A result and its error bound, from the last four runs.

Each run halves the spacing of the one before, and tightens the steps' tolerance. So the differences
between runs hold the errors of both space and time. Richardson's table is

    T0 = the run,    T1 = T0 + ΔT0/3,    T2 = T1 + ΔT1/15,

where Δ is the change from the run before. T2 is used only where the flow shows the orders that it
assumes. A difference may vanish by chance, so no bound rests on one alone.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.time_stepping.mesh import Mesh
from fdflow.solver.finite_difference.time_stepping.run import Run, Sizes
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime

Reader = Callable[[Run], Array]
RUNS = 4
# Weights on the three changes from run to run, the coarsest first.
_T0_BEFORE, _T0, _T1_BEFORE, _T1, _T2 = _CHANGES = np.array(
    [[0, 1, 0], [0, 0, 1], [-1 / 3, 4 / 3, 0], [0, -1 / 3, 4 / 3], [1 / 45, -20 / 45, 64 / 45]]
)
# What is added to the last run, and then the terms of which the largest is the bound.
_SMOOTH = np.array([_T0 / 3 + _T1 / 15, 2 * _T2, _T1 / 8])
_ROUGH = np.array([_T0 / 3, _T1, _T1_BEFORE / 5, _T0 / 4])
# The steps' errors add up to some tolerances, which the differences might hide.
TOLERANCES = 10.0
NEIGHBOURS = 2


class Estimate:
    """Bounds in the kernels' units, each an array over the kept times.

    `velocity` and `stress` hold across the gap, and `walls` has a column for each boundary.
    """

    def __init__(self, setup: SetupInTime, mesh: Mesh, runs: Sequence[Run], sizes: Sizes) -> None:
        self.setup, self.mesh, self.runs, self.sizes = setup, mesh, runs, sizes
        last, nodes = runs[-1], len(runs[0].x)
        samples = np.array([_on_coarsest(run, 2**k) for k, run in enumerate(runs)])
        samples[:, setup.has_no_stress, nodes + 1 :] = 0.0
        if setup.time.initial_profile is not None:
            samples[:, 0, :nodes] = 0.0  # It is known, and its kinks are no error.
        changes = samples[1:] - samples[:-1]
        self._allowance = TOLERANCES * last.tolerance + 2 * last.unsettled + 64 * EPS
        self._choose_rule(changes[:, :, :nodes], changes[:, :, nodes + 1 : -1])

        bounds = _with_neighbours(self._combined(changes)[1])
        velocity, stress = bounds[:, :nodes], bounds[:, nodes + 1 : -1]
        in_speed, in_stress = self._allowance * sizes.speed, self._allowance * sizes.stress
        kinks = 0.0 if self.is_smooth else _with_neighbours(self._kinks(last))
        self.velocity = velocity.max(axis=1) + in_speed + kinks
        spread = velocity @ runs[0].volumes / 2
        self.mean = np.maximum(bounds[:, nodes], spread) + in_speed + kinks / 4
        self.stress = stress.max(axis=1) + in_stress
        spread = stress.sum(axis=1, keepdims=True) / (2 * nodes)
        self.walls = np.maximum(stress[:, [0, -1]], spread) + in_stress
        self.drive = np.maximum(bounds[:, -1], self.walls.sum(axis=1))

    def _choose_rule(self, velocity: Array, stress: Array) -> None:
        """By the orders that the largest changes show, unless the steps' errors hide them."""
        ratio, self.is_smooth = 4.0, not self.setup.is_rough
        for changes, size in ((velocity, self.sizes.speed), (stress, self.sizes.stress)):
            largest = np.abs(_CHANGES @ changes.reshape(RUNS - 1, -1)).max(axis=1)
            before, now, extrapolated_before, extrapolated, _ = largest.tolist()
            noise = 4 * self._allowance * size
            if now > noise:
                ratio = min(ratio, before / now)
                self.is_smooth &= 3.5 < before / now < 4.6
            if extrapolated > noise:
                self.is_smooth &= extrapolated_before > 8 * extrapolated
        # Changes that shrink by a ratio r leave 1/(r - 1) of the last one still to come.
        self._slowness = 1 / min(max(ratio - 1, 0.1) / 1.5, 1.0)
        self.points = 8 if self.is_smooth else 4

    def _combined(self, changes: Array) -> tuple[Array, Array]:
        rule = _SMOOTH if self.is_smooth else _ROUGH
        terms = (rule @ changes.reshape(RUNS - 1, -1)).reshape(len(rule), *changes.shape[1:])
        return terms[0], self._slowness * np.abs(terms[1:]).max(axis=0)

    def _kinks(self, run: Run) -> Array:
        """The velocity that the midpoint rule may lose where the rate has a kink.

        On nested grids that loss can be the same in each, so the changes do not show it. If the
        rate's slope jumps by J, it is up to J h²/12, and the fifth differences sum to over 2 J h².
        """
        layers = len(self.mesh.depths)
        gains = np.diff(run.velocity).reshape(len(run.kept), layers, -1)
        lost = np.abs(np.diff(gains, 4)).sum(axis=(1, 2)) / 24
        # A layer that shears may be thinner than the half cell beside a wall.
        for side, layer in ((0, 0), (-1, layers - 1)):
            if self.setup.yield_stresses[layer]:
                rate = self.setup.law(layer).rates(run.stress[:, side])
                width = np.diff(run.x)[side] * self.setup.gap / self.setup.lever(run.x[side])
                lost += np.where(gains[:, layer, side] == 0, np.abs(rate) * width / 2, 0.0)
        lost[0] *= self.setup.time.initial_profile is None
        return lost

    def of(self, read: Reader, least: Array | float = 0.0) -> Bounded:
        """What `read` takes from a run, extrapolated. Its bound is at least `least`."""
        values = np.array([read(run) for run in self.runs])
        correction, bound = self._combined(values[1:] - values[:-1])
        return Bounded(values[-1] + correction, np.maximum(bound, least))

    def field(self, read: Reader, x: Array, rows: NDArray[np.intp], on_faces: bool) -> Bounded:
        """The same for values on the nodes or on the inner faces, at positions x at some times."""
        # The coarsest run adds nothing to the value but would add its interpolation to the bound.
        values = [
            self.mesh.interpolate(read(run)[rows], x, self.points, on_faces)
            for run in self.runs[1:]
        ]
        before, now = values[1] - values[0], values[2] - values[1]
        correction, bound = self._combined(np.array([4 * before, before, now]))
        if self.is_smooth:
            bound = np.abs(4 * now - before) / 24
        return Bounded(values[2] + correction, bound)

    def across_gap(self, read: Reader) -> Array:
        """A bound at each time on values on the inner faces."""
        coarsest = len(self.runs[0].x) - 1
        found = self.of(lambda run: read(run).reshape(len(run.kept), coarsest, -1).mean(axis=2))
        bound = _with_neighbours(found.error.max(axis=1))
        return bound + self._allowance * np.abs(found.value).max()

    @functools.cached_property
    def stop_time(self) -> Bounded | None:
        """Its order may be only 1, as a grid yields at a face and not at the wall."""
        stops = [run.stop_time for run in self.runs[1:]]
        if not all(stops):
            return None
        before, now = np.diff(stops)
        bound = max(2 * abs(now), abs(before) / 2) + self._allowance * stops[-1]
        return Bounded(stops[-1], float(bound + self.runs[-1].stop_error))


def _on_coarsest(run: Run, ratio: int) -> Array:
    """At each time: the velocities, their mean, the stresses and the drive."""
    velocity, stress, nodes = run.velocity, run.stress, (len(run.x) - 1) // ratio + 1
    sample = np.empty((len(velocity), 2 * nodes + 3))
    sample[:, :nodes], sample[:, nodes] = velocity[:, ::ratio], velocity @ run.volumes
    sample[:, nodes + 1], sample[:, -2:] = stress[:, 0], run.kept[:, -2:]
    sample[:, nodes + 2 : -2] = stress[:, 1:-1].reshape(len(stress), -1, ratio).sum(axis=2) / ratio
    return sample


def _with_neighbours(bounds: Array) -> Array:
    """At each time, the largest of the bounds at the times about it."""
    widened = bounds.copy()
    for shift in range(1, NEIGHBOURS + 1):
        np.maximum(widened[shift:], bounds[:-shift], out=widened[shift:])
        np.maximum(widened[:-shift], bounds[shift:], out=widened[:-shift])
    return widened
