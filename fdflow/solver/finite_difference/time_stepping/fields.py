"""The flow across the gap at the times kept: profiles, the peak and the plugs, with bounds."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.elastic import Elastic
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.answer import distance_between
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.time_stepping.extrapolation import Estimate, nodal_peak
from fdflow.solver.finite_difference.time_stepping.run import Run
from fdflow.solver.finite_difference.time_stepping.setup import has_memory
from fdflow.solver.results import rate_with_bound

Rows = NDArray[np.intp]
Plugs = list[list[float]]
FIRST_NORMAL, SECOND_NORMAL, SHEAR, RATE = range(4)
CRESTS, ZOOMS = 3, 6


class Fields:
    """Positions x are in gaps, and the results in SI, with a row for each of the kept `rows`."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.setup, self.mesh = estimate, estimate.setup, estimate.mesh
        self._known: dict[int, tuple[dict[Run, Array], Array]] = {}

    def velocity(self, x: Array, rows: Rows) -> Bounded:
        """x may have a row for each time."""
        setup, estimate = self.setup, self.estimate
        found = estimate.field(lambda run: run.velocity, np.atleast_2d(x), rows, False)
        found.error = np.maximum(found.error, estimate.velocity[rows, None])
        found *= setup.lever(x)
        if setup.time.initial_profile is not None:
            given = setup.time.initial_velocity(setup.origin + setup.gap * x)
            at_start = rows[:, None] == 0
            found.value = np.where(at_start, given, found.value)
            found.error = np.where(at_start, 64 * EPS * np.abs(given).max(initial=0.0), found.error)
        return found

    def stress(self, x: Array, rows: Rows) -> Bounded:
        estimate, inner = self.estimate, lambda run: run.stress[:, 1:-1]
        found = estimate.field(inner, x[None], rows, True)
        found.error = np.maximum(found.error, estimate.stress[rows, None])
        stepped = np.ones(len(rows), bool)
        if self.setup.time.initial_profile is not None and not rows.all():
            stepped = rows > 0
            found.error[~stepped] += estimate.across_gap(inner)[0]
        walls = self._stepped_wall_stresses(rows)
        for side in range(2):
            here = stepped[:, None] & (x == side)
            found.value = np.where(here, walls.value[:, [side]], found.value)
            found.error = np.where(here, walls.error[:, [side]], found.error)
        return found

    def _stepped_wall_stresses(self, rows: Rows) -> Bounded:
        return self.estimate.of(lambda run: run.stress[:, [0, -1]][rows], self.estimate.walls[rows])

    def wall_stresses(self, rows: Rows) -> Bounded:
        if self.setup.time.initial_profile is None:
            return self._stepped_wall_stresses(rows)
        return self.stress(np.array([0.0, 1.0]), rows)

    def rate(self, x: Array, rows: Rows) -> Bounded:
        """From the stress by the law; or in a fluid with a memory, from the velocities."""
        setup, stress, layers = self.setup, self.stress(x, rows), self.mesh.layer_of(x)
        found = Bounded(*np.zeros((2, len(rows), len(x))))
        for layer in np.unique(layers).tolist():
            here = layers == layer
            if has_memory(setup.fluids[layer]):
                own = self._on_faces(RATE, x[here], rows)
            else:
                flat = Bounded(stress.value[:, here].ravel(), stress.error[:, here].ravel())
                own = rate_with_bound(setup.law(layer), flat)
            found.value[:, here] = own.value.reshape(len(rows), -1)
            found.error[:, here] = own.error.reshape(len(rows), -1)
        return found

    def _on_faces(self, part: int, x: Array, rows: Rows) -> Bounded:
        if part not in self._known:
            read = {run: self._polymer(part, run) for run in self.estimate.runs}
            self._known[part] = read, self.estimate.across_gap(read.__getitem__)
        read, across_gap = self._known[part]
        found = self.estimate.field(read.__getitem__, x[None], rows, True)
        # At a wall this extrapolates beyond the faces, which magnifies their errors.
        return Bounded(found.value, 2 * (found.error + across_gap[rows, None]))

    def polymer(self, part: int, x: Array, rows: Rows) -> Bounded:
        """FIRST_NORMAL, SECOND_NORMAL or SHEAR. It is zero in a fluid that is not elastic."""
        if not any(isinstance(fluid, Elastic) for fluid in self.setup.fluids):
            return Bounded(*np.zeros((2, len(rows), len(x))))
        return self._on_faces(part, x, rows)

    def _polymer(self, part: int, run: Run) -> Array:
        setup = self.setup
        if part == RATE:
            return setup.rates(run.x, run.velocity)
        found = np.zeros((len(run.kept), len(run.x) - 1))
        layers = setup.layer_of_cells(run.x)[1:-1]
        for layer, fluid in enumerate(setup.fluids):
            if not isinstance(fluid, Elastic):
                continue
            here = layers == layer
            if has_memory(fluid):
                state = run.polymer[:, :, 1:-1][:, :, here]
                parts = state[:, 0], state[:, 1], state[:, 2], state[:, 3]
                xx, xy, yy, zz = fluid._polymer_stress(parts, fluid._parameters())
            else:
                xx, xy, yy, zz = fluid._steady_stress(setup.rates(run.x, run.velocity)[:, here])
            found[:, here] = (xx - yy, yy - zz, xy)[part]
        return found

    def peak(self, rows: Rows) -> Bounded:
        """The velocity of largest magnitude, by closing in on each of the highest crests."""
        estimate = self.estimate
        run, every = estimate.runs[-1], np.arange(len(rows))[:, None]
        if not estimate.is_smooth:
            fastest = run.velocity[rows, np.abs(run.velocity[rows]).argmax(axis=1)]
            speed = estimate.of(lambda run: nodal_peak(run)[rows], estimate.peak[rows])
            return Bounded(np.copysign(speed.value, fastest), speed.error) * self.setup.gap
        speeds = np.pad(np.abs(run.velocity[rows]), ((0, 0), (1, 1)))
        is_crest = (speeds[:, 1:-1] > speeds[:, :-2]) & (speeds[:, 1:-1] >= speeds[:, 2:])
        crests = np.argpartition(np.where(is_crest, -speeds[:, 1:-1], 1.0), CRESTS)[:, :CRESTS]
        centres, reach = run.x[crests], 1.5 * np.gradient(run.x)[crests]
        for _ in range(ZOOMS):
            x = np.clip(centres[..., None] + reach[..., None] * np.linspace(-1, 1, 9), 0.0, 1.0)
            speeds = np.abs(self.velocity(x.reshape(len(rows), -1), rows).value).reshape(x.shape)
            centres, reach = x[every, np.arange(CRESTS), speeds.argmax(axis=2)], reach / 4
        found = self.velocity(centres, rows)
        best = every[:, 0], np.abs(found.value).argmax(axis=1)
        return Bounded(found.value[best], found.error[best])

    def plugs(self, row: int) -> tuple[Plugs, float]:
        """On the finest grid; and how far the stress's error, or the grid before, moves them."""
        *_, before, last = self.estimate.runs
        found, error = self._plugs(last, row, 0.0), 2 * self.estimate.stress[row]
        others = self._plugs(last, row, error), self._plugs(last, row, -error)
        moves = [distance_between(found, other) for other in (*others, self._plugs(before, row, 0))]
        if row == 0 and self.setup.time.initial_profile is not None:
            moves.append(2 * np.diff(last.x).max() * self.setup.gap)
        return found, max(moves) + 4 * EPS * self.setup.geometry.span[1]

    def _plugs(self, run: Run, row: int, margin: float) -> Plugs:
        """Where the stress, straight between the faces, is within yield plus the margin."""
        setup, layers = self.setup, len(self.mesh.depths)
        faces = midpoints(run.x).reshape(layers, -1)
        stresses = run.stress[row, 1:-1].reshape(layers, -1)
        edges: list[float] = []
        for layer in np.flatnonzero(setup.yield_stresses).tolist():
            x = np.concatenate([self.mesh.ends[[layer]], faces[layer], self.mesh.ends[[layer + 1]]])
            stress = np.pad(stresses[layer], 1)
            for end, near, far in ((0, 1, 2), (-1, -2, -3)):
                slope = (stress[far] - stress[near]) / (x[far] - x[near])
                stress[end] = stress[near] + slope * (x[end] - x[near])
            for edge in _edges_within(x, stress, max(setup.yield_stresses[layer] + margin, 0.0)):
                # A plug may go on through an interface.
                if edges and edges[-1] == edge == x[0]:
                    edges.pop()
                else:
                    edges.append(edge)
        bottom, top = setup.geometry.span
        return cast(Plugs, np.interp(edges, [0, 1], [bottom, top]).reshape(-1, 2).tolist())


def _edges_within(x: Array, values: Array, limit: float) -> list[float]:
    """The starts and ends, in order, of the stretches in which |values| ≤ limit."""
    edges = x[[0, -1]][np.abs(values[[0, -1]]) <= limit].tolist()
    for excess in (values - limit, -values - limit):
        at = np.flatnonzero(np.diff(excess > 0))
        edges += (x[at] + np.diff(x)[at] * excess[at] / (excess[at] - excess[at + 1])).tolist()
    return sorted(edges)
