"""One grid that the user chooses. Its error bounds come from the converged answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Film, Pipe
from fdflow.model.solution import Profile, Result
from fdflow.solver.answer import SteadyAnswer
from fdflow.solver.finite_difference import kernel
from fdflow.solver.finite_difference.answer import distance_between
from fdflow.solver.finite_difference.domain import ROTATING
from fdflow.solver.finite_difference.grids import Counts
from fdflow.solver.finite_difference.picard import MAX_ITERATIONS
from fdflow.solver.finite_difference.profile import half_volumes
from fdflow.solver.finite_difference.results import FiniteDifferenceAnswer
from fdflow.solver.finite_difference.scheme import Cell, Node
from fdflow.solver.finite_difference.setup import Lagging, Setup, borrowed_workspace
from fdflow.solver.jit import RecordArray, unpack, zeros
from fdflow.solver.positions import inside
from fdflow.solver.summary import CONVERGED, STALLED, Summary

# A longer grid starts from a rough refined solution; a shorter one shows its whole history.
COLD_START_CELLS = 10_000
# The converged profile is compared at this many nodes at a time, to keep memory down.
CHUNK = 65536


@dataclass(frozen=True)
class GridFlow:
    """The discrete solution, with the coefficients of the last system that was solved."""

    setup: Setup
    lagging: Lagging | None
    positions: Array  # of the nodes, in m
    nodes: RecordArray
    cells: RecordArray
    summary: Summary
    history: tuple[float, ...]

    @property
    def velocity(self) -> Array:
        """On the nodes, in m/s."""
        rotating = self.setup.power == ROTATING
        return self.nodes["velocity"] * (self.positions if rotating else self.setup.gap)

    def mean(self, values: Array) -> float:
        """The mean over the section of values on the nodes."""
        return float(np.sum(values * self.nodes["volume"]) / np.sum(self.nodes["volume"]))


def solve_on_grid(
    setup: Setup,
    positions: Array,
    lagging: Lagging | None = None,
    source: Callable[[Array], Array] | None = None,
) -> GridFlow:
    """Solve on these nodes, in m. `source` is a further body force, in Pa/m."""
    nodes, cells = zeros(Node, len(positions)), zeros(Cell, len(positions) + 1)
    np.subtract(positions, setup.origin, out=nodes["position"])
    nodes["position"] /= setup.gap
    history = np.zeros(MAX_ITERATIONS if lagging is None else lagging.max_iterations)
    with borrowed_workspace() as work:
        if len(positions) > COLD_START_CELLS and lagging is None and source is None:
            setup.run(kernel.REFINE, work, None, 1e-6)
        else:
            work.counts[:], work.states["drive"] = zeros(Counts), 0.0
        work = work._replace(states=work.states.copy(), nodes=nodes, cells=cells, history=history)
        work.states["max_work"] = 0  # The grid is as large as the user asked for.
        setup.run(kernel.DISCRETISE, work, None, 0.0)
        if source is not None:
            edges = np.concatenate([positions[:1], midpoints(positions), positions[-1:]])
            nodes["force"] += source(midpoints(edges)) * setup.gap * nodes["volume"]
        tolerance = 1e-15 if lagging is None else lagging.tolerance
        summary = unpack(Summary, setup.run(kernel.SOLVE_GRID, work, lagging, tolerance))
    steps = tuple(history[: summary.iterations].tolist())
    if summary.status == CONVERGED:
        return GridFlow(setup, lagging, positions, nodes, cells, summary, steps)
    if lagging is not None:
        raise lagging.failure(steps, summary.status == STALLED)
    raise NotConvergedError(
        f"the iteration stalled after {len(steps)} steps; refine the grid, or try another",
        history=steps,
    )


def midpoints(positions: Array) -> Array:
    return (positions[:-1] + positions[1:]) / 2


class GridAnswer(FiniteDifferenceAnswer):
    """Each bound is the distance from the `reference`, plus the reference's own bound."""

    rtol = None

    def __init__(self, flow: GridFlow, reference: SteadyAnswer) -> None:
        super().__init__(flow.setup, flow.summary, flow.lagging)
        self.flow, self.reference = flow, reference

    @property
    def status(self) -> str:
        return self.reference.status

    @property
    def history(self) -> Sequence[float]:
        return self.flow.history

    @property
    def warnings(self) -> Sequence[str]:
        notes = list(self.reference.warnings)
        if self.status == "converged" and not self.summary.peak:
            remedy = "use a finer or fitted grid"
            notes.append(f"no face of this grid lies in the thin layer that shears; {remedy}")
        return notes

    def _work_out(self, name: str) -> Result | None:
        converged = self.reference.result(name)
        own = super()._work_out(name) if converged else None
        if own is None or converged is None:
            return None
        if name == "layers":
            return own[0], [
                {key: abs(value - true[key]) + bounds[key] for key, value in layer.items()}
                for layer, true, bounds in zip(own[0], *converged, strict=True)
            ]
        return own[0], (distance_between(own[0], converged[0]) + converged[1]) * (1 + 4 * EPS)

    def layer_means(self) -> list[Bounded]:
        nodes = self.flow.nodes
        below, above = half_volumes(self.setup, nodes["position"])
        flows = nodes["velocity"][:-1] * below + nodes["velocity"][1:] * above
        strata = np.array(self.setup.stratum)[self.flow.cells["law"][1:-1]]
        sums = np.bincount(strata, flows, len(self.setup.laws)) / np.sum(nodes["volume"])
        return [Bounded(flow) for flow in sums.tolist()]

    def stress_error(self, profile: Profile) -> Array:
        converged = self.reference.profile(profile.position)
        return np.abs(profile.stress - converged.stress) + self.reference.stress_error(converged)

    def plugs(self) -> Bounded:
        cells = self.flow.cells[1:-1]
        yield_stress = self.setup.arrays.laws["yield_stress"][cells["law"]]
        rigid = (np.abs(cells["stress"]) <= yield_stress) & (yield_stress > 0)
        edges = np.flatnonzero(np.diff(rigid, prepend=False, append=False))
        return Bounded(self.flow.positions[edges].reshape(-1, 2).tolist())

    def max_velocity_position(self) -> Bounded:
        speed = np.abs(self.flow.nodes["velocity"])
        fastest = self.flow.positions[speed >= speed.max() * (1 - 4 * EPS)]
        low, high = self.geometry.span
        if isinstance(self.geometry, Pipe) and fastest[0] == low:
            return Bounded(low)
        if isinstance(self.geometry, Film) and fastest[-1] == high:
            return Bounded(high)
        return Bounded((fastest[0] + fastest[-1]) / 2)

    def _shape_factor(self, power: int) -> Bounded:
        velocity, mean = self.flow.nodes["velocity"], self.summary.mean
        return Bounded(self.flow.mean((velocity / mean) ** power) if mean else math.nan)

    def profile(self, positions: Array | None) -> Profile:
        """On the nodes, or linear between them."""
        nodes, cells = self.flow.positions, self.flow.cells
        positions = nodes if positions is None else inside(positions, self.geometry.span)
        velocity = np.interp(positions, nodes, self.flow.velocity)
        faces = np.concatenate([nodes[:1], midpoints(nodes), nodes[-1:]])
        stress = np.interp(positions, faces, cells["stress"])
        layer = cells["law"][np.maximum(np.searchsorted(nodes, positions), 1)]
        error = np.empty_like(velocity)
        for start in range(0, len(positions), CHUNK):
            part = slice(start, start + CHUNK)
            converged = self.reference.profile(positions[part])
            error[part] = np.abs(velocity[part] - converged.velocity) + converged.velocity_error
        return self._profile(positions, velocity, stress, layer, error)
