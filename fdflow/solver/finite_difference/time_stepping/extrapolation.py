"""A result and its error bound, from the last four runs.

Each run about halves the spacing of the one before, and at least quarters the steps' tolerance. So
the changes between runs hold the errors of both space and time. For a half, Richardson's table is

    T0 = the run,    T1 = T0 + ΔT0/3,    T2 = T1 + ΔT1/15,

where Δ is the change from the run before. T2 is used only where the flow shows the orders that it
assumes. A difference may vanish by chance, so no bound rests on one alone.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import Bounded
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.time_stepping.mesh import Mesh, third_differences
from fdflow.solver.finite_difference.time_stepping.run import Run, Sizes
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime

Reader = Callable[[Run], Array]
RUNS = 4
# The steps' errors add up to some tolerances, which the changes might hide. The stress and the
# drive hold the acceleration, and a polymer's stress the rate's history, so they have more.
TOLERANCES, IN_STRESS, IN_POLYMER = 15.0, 2.5, 20.0
# A law with a cap or a sharp bend may show the orders of a smooth one by chance.
BY_CHANCE = 2.0
NEIGHBOURS = 2
MOST_SAMPLES = 256


class Table(NamedTuple):
    """Weights on the three changes from run to run, the coarsest first."""

    changes: Array  # of T0 and of T1, each before and now
    # Of these two, the first row is added to the last run, and the largest other is the bound.
    smooth: Array
    rough: Array


@functools.lru_cache(maxsize=256)
def _table(cells: tuple[int, ...]) -> Table:
    square = 1 / np.array(cells, dtype=float)[:, None] ** 2
    t0 = np.tri(RUNS, RUNS - 1, -1)
    t1 = t0[1:] + np.diff(t0, axis=0) * square[1:] / (square[:-1] - square[1:])
    t2 = t1[1:] + np.diff(t1, axis=0) * square[2:] / (square[:-2] - square[2:])
    d0, d1, d2 = (np.diff(column, axis=0) for column in (t0, t1, t2))
    # On a coarse grid, T1 may be no better than the run.
    distrust = min(60 / cells[-1], 1.0) ** 2
    return Table(
        np.array([d0[-2], d0[-1], d1[-2], d1[-1]]),
        np.array([t2[-1] - t0[-1], 3 * d2[-1], d1[-1] / 3]),
        np.array([t1[-1] - t0[-1], 2 * d1[-1], 0.4 * d1[-2], distrust * d0[-1]]),
    )


class Estimate:
    """Bounds in the kernels' units, each an array over the kept times.

    `velocity` and `stress` hold across the gap, and `walls` has a column for each boundary.
    """

    def __init__(self, setup: SetupInTime, mesh: Mesh, runs: Sequence[Run], sizes: Sizes) -> None:
        self.setup, self.mesh, self.runs, self.sizes = setup, mesh, runs, sizes
        self._table, last = _table(tuple(len(run.x) - 1 for run in runs)), runs[-1]
        of_law = setup.law_error(last.largest_stresses, sizes.speed)
        inherited = last.unsettled + setup.initial_error + of_law
        self._allowance = TOLERANCES * last.tolerance + 2 * inherited
        samples = np.array([self._samples(run) for run in runs])
        nodes = (samples.shape[2] - 3) // 2
        samples[:, setup.has_no_stress, nodes + 1 :] = 0.0
        if setup.time.initial_profile is not None:
            samples[:, 0, :nodes] = 0.0  # It is known, and its kinks are no error.
        changes = samples[1:] - samples[:-1]
        self._choose_rule(changes[:, :, :nodes], changes[:, :, nodes + 1 : -1])

        own = self._combined(changes)[1]
        bounds = self._with_neighbours(own)
        # Where every run is at rest, they do not agree by chance.
        moves = np.abs(samples[:, :, :nodes]).max(axis=(0, 2)) > 0
        moves[0] |= setup.time.initial_profile is not None
        bounds[~moves] = own[~moves]
        velocity, stress = bounds[:, :nodes], bounds[:, nodes + 1 : -1]
        in_speed, in_stress = (
            self._allowance * sizes.speed,
            IN_STRESS * self._allowance * sizes.stress,
        )
        self._velocity, self._moves = velocity.max(axis=1) + in_speed, moves
        # The stress is sampled as means over cells, or between the kinks that plugs put in it.
        self.stress = 2 * self._stress_slowness * stress.max(axis=1) + in_stress
        usual_speed, usual_stress = velocity.sum(axis=1) / nodes, stress.sum(axis=1) / nodes
        if mesh.warps:
            shares = np.gradient(self._places[0][0]) / len(mesh.depths)
            usual_speed, usual_stress = velocity @ shares, stress[:, 1:] @ shares
        if self.is_smooth:
            self.mean = np.maximum(bounds[:, nodes], usual_speed / 2) + in_speed
            self.peak, least = self._velocity, usual_stress[:, None] / 2
        else:
            # The errors are largest about a few kinks, which matter little to the totals.
            self.mean = np.maximum(bounds[:, nodes], usual_speed / 4) + in_speed
            # Only an adapted mesh is sure to have nodes close about a sharp crest.
            margin = 1.0 if mesh.warps else 1.5
            at_peak = margin * moves * self._with_neighbours(self.of(nodal_peak).error)
            self.peak = np.maximum(at_peak + in_speed, self.mean)
            # A plug's stress is the most erratic, but that reaches a wall only from close by.
            like_speed = usual_speed * sizes.stress / (sizes.speed + 1e-300)
            least = np.stack([stress[:, :3].max(axis=1), stress[:, -3:].max(axis=1)], axis=1)
            least = np.maximum(least, np.minimum(like_speed, usual_stress)[:, None])
            least = np.maximum(least, self._sawtooth(last))
        self.walls = np.maximum(stress[:, [0, -1]], least) + in_stress
        self.walls[:, setup.is_free] = 0.0
        in_drive = IN_STRESS * self._allowance * np.abs(last.drive).max()
        self.drive = np.maximum(bounds[:, -1] + in_drive, self.walls.max(axis=1))

    @functools.cached_property
    def velocity(self) -> Array:
        if self.is_smooth and not self.setup.materials["has_kinks"].any():
            return self._velocity
        return self._velocity + self._moves * self._with_neighbours(self._kinks(self.runs[-1]))

    def _samples(self, run: Run) -> Array:
        """At each time: velocities, their mean, stresses from wall to wall, and the drive."""
        velocity, stress = run.velocity, run.stress
        on_nodes, on_faces = self._sampled(velocity, False), self._sampled(stress[:, 1:-1], True)
        mean = (velocity @ run.volumes)[:, None]
        return np.concatenate([on_nodes, mean, stress[:, :1], on_faces, run.kept[:, -2:]], axis=1)

    def _sampled(self, values: Array, on_faces: bool) -> Array:
        """Where all four runs can be compared: on the coarsest one's nodes, or over its cells."""
        cells = len(self.runs[0].x) - 1
        if len(self.runs[1].x) - 1 != 2 * cells:
            nodes, faces = self._places
            points = 4 if self.setup.is_rough else 8
            return self.mesh.interpolate(values, faces if on_faces else nodes, points, on_faces)
        ratio = values.shape[1] // cells
        if not on_faces:
            return values[:, ::ratio]
        return values.reshape(len(values), cells, ratio).sum(axis=2) / ratio

    @functools.cached_property
    def _places(self) -> tuple[Array, Array]:
        layers = len(self.mesh.depths)
        cells = min(len(self.runs[0].x) - 1, MOST_SAMPLES) // layers
        places = np.append(0.0, self.mesh.shares(cells)[:, 1:] + np.arange(layers)[:, None])
        places = np.minimum(places, layers)
        return places[None], midpoints(places)[None]

    def _choose_rule(self, velocity: Array, stress: Array) -> None:
        """By the orders that the changes show, unless the steps' errors hide them."""
        slowness, self.is_smooth = [], not self.setup.is_rough
        for changes, size in ((velocity, self.sizes.speed), (stress, self.sizes.stress)):
            sizes = np.abs(self._table.changes @ changes.reshape(RUNS - 1, -1))
            before, now, extrapolated_before, extrapolated = sizes.max(axis=1).tolist()
            noise = 4 * self._allowance * size
            if now > noise:
                self.is_smooth &= 3.5 < before / now < 5.5
            if extrapolated > noise:
                self.is_smooth &= extrapolated_before > 8 * extrapolated
            before, now = (sizes[:2].sum(axis=1) / sizes.shape[1]).tolist()
            # Changes that shrink by a ratio r leave 1/(r - 1) of the last one still to come.
            slowness.append(1 / min(max(before / now - 1, 0.1) / 1.5, 1.0) if now > noise else 1.0)
        # With plugs, the stress is too erratic to show the order of anything else.
        self._slowness = slowness[0] if self.setup.yield_stresses.any() else max(slowness)
        self._stress_slowness = max(slowness) / self._slowness
        if self.is_smooth and not self.setup.is_smooth:
            self._slowness *= BY_CHANCE
        self.points = 8 if self.is_smooth else 4

    def _combined(self, changes: Array) -> tuple[Array, Array]:
        rule = self._table.smooth if self.is_smooth else self._table.rough
        terms = (rule @ changes.reshape(RUNS - 1, -1)).reshape(len(rule), *changes.shape[1:])
        return terms[0], self._slowness * np.abs(terms[1:]).max(axis=0)

    def _sawtooth(self, run: Run) -> Array:
        """The error in each wall's stress from the edge of a plug that is on or near that wall.

        A plug grows a cell at a time, so its stress is out by up to h × the jump in its slope.
        """
        found = np.zeros((len(run.kept), 2))
        if not self.setup.yield_stresses.any():
            return found
        layers, stress = self.setup.layer_of_cells(run.x)[1:-1], run.stress[:, 1:-1]
        shears = np.abs(stress) >= self.setup.yield_stresses[layers]
        kinks = third_differences(stress, midpoints(run.x)) * (layers[3:] == layers[:-3])
        for side, inward in enumerate((1, -1)):
            if self.setup.is_free[side] or shears[1:, ::inward][:, :8].all():
                continue
            passed = np.cumsum(shears[:, ::inward], axis=1)[:, :-3]
            has_plug = passed[:, 7:8] < 8
            found[:, side] = (kinks[:, ::inward] * (has_plug & (passed <= 4))).max(axis=1) / 2
        return found

    def _kinks(self, run: Run) -> Array:
        """What interpolation may lose beside a kink that lies between the samples."""
        layers = len(self.mesh.depths)
        faces, widths = midpoints(run.x).reshape(layers, -1), np.diff(run.x).reshape(layers, -1)
        rates = np.diff(run.velocity).reshape(len(run.kept), layers, -1) / widths
        lost = (third_differences(rates, faces) * widths[:, 1:-2]).max(axis=(1, 2)) / 4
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
        places = self.mesh.place_of(x)
        values = [
            self.mesh.interpolate(read(run)[rows], places, self.points, on_faces)
            for run in self.runs[1:]
        ]
        before, now = values[1] - values[0], values[2] - values[1]
        correction, bound = self._combined(np.array([4 * before, before, now]))
        if self.is_smooth:
            bound = 4 * np.abs(correction - self._table.rough[0, 2] * now)  # 4 |T2 - T1|
        return Bounded(values[2] + correction, bound)

    def across_gap(self, read: Reader) -> Array:
        """A bound at each time on values on the inner faces."""
        found = self.of(lambda run: self._sampled(read(run), True))
        own = found.error.max(axis=1)
        bound = self._with_neighbours(own)
        if self.setup.time.initial_profile is not None:
            # Its kinks, and its means over the cells at the walls, are gone after the start.
            bound[1:] = self._with_neighbours(np.append(0.0, own[1:]))[1:]
        return bound + IN_POLYMER * self._allowance * np.abs(found.value).max()

    def _with_neighbours(self, bounds: Array) -> Array:
        """At each time, the largest of its own bound and those of the results about it."""
        widened, of_results = bounds.copy(), np.zeros(bounds.shape)
        of_results[self.setup.schedule.rows] = bounds[self.setup.schedule.rows]
        for shift in range(1, NEIGHBOURS + 1):
            np.maximum(widened[shift:], of_results[:-shift], out=widened[shift:])
            np.maximum(widened[:-shift], of_results[shift:], out=widened[:-shift])
        return widened

    @functools.cached_property
    def stop_time(self) -> Bounded | None:
        """Its order may be only 1, as a grid yields at a face and not at the wall."""
        stops = [run.stop_time for run in self.runs]
        if not all(stops[1:]):
            return None
        # The steps' errors are a share of the fastest flow, which may dwarf the one that stops.
        changes = np.abs(np.diff(stops)) * [0.5 if stops[0] else 0.0, 2.0, 4.0]
        bound = changes.max() + self._allowance * stops[-1]
        return Bounded(stops[-1], float(bound + self.runs[-1].stop_error))


def nodal_peak(run: Run) -> Array:
    """The largest speed at each time: at a node, or on the parabola through three."""
    speeds, every, last = np.abs(run.velocity), np.arange(len(run.kept)), len(run.x) - 1
    top = speeds.argmax(axis=1)
    middle = np.clip(top, 1, last - 1)
    peak, centre = speeds[every, top], speeds[every, middle]
    down, up = centre - speeds[every, middle - 1], centre - speeds[every, middle + 1]
    is_crest = (down > 0) & (up > 0)
    # If a wall's node is the fastest, its stress tells whether a crest hides in the cell beside it.
    inward = np.where(top == 0, run.stress[:, 0], -run.stress[:, -1]) * run.velocity[every, top]
    is_crest |= (down * up < 0) & (inward > 0) & (np.abs(down - up) < 2 * (down + up))
    crest = centre + (down - up) ** 2 / np.where(is_crest, 8 * (down + up), 1.0)
    return np.where(is_crest, crest, peak)
