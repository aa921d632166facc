"""One run of the kernel: one grid, from a start to the last landing."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.picard import Iteration
from fdflow.solver.finite_difference.scheme import Cell, Node
from fdflow.solver.finite_difference.time_stepping import bdf
from fdflow.solver.finite_difference.time_stepping.bdf import ROWS, Clock, Memory
from fdflow.solver.finite_difference.time_stepping.polymer import PARTS
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime, has_memory
from fdflow.solver.finite_difference.time_stepping.stage import Inertia, Trial
from fdflow.solver.jit import overwrite, pack, unpack, zeros

# Work counts the cells of each linear solve, and a unit takes about 70 ns.
WORK_BETWEEN_PAUSES = 300_000
ELASTIC_COST = 3
QUIET_SECONDS = 2.0


class OutOfWorkError(NotConvergedError):
    """A run would pass the limit on work."""


class Sizes(NamedTuple):
    """What a step's errors are measured against. Zeros stand for sizes that are not yet known."""

    speed: float = 0.0
    stress: float = 0.0
    normal_stress: float = 0.0


@dataclass(frozen=True, eq=False)
class Run:
    """What came of a run. `kept` has a row for each of the schedule's `kept_times`."""

    x: Array  # the nodes, in gaps
    volumes: Array  # their shares of the section
    kept: Array
    tolerance: float
    steps: int
    largest_speed: float
    largest_stresses: Array  # in each layer
    stop_time: float  # or 0
    stop_error: float
    unsettled: float = 0.0  # how far from periodic it may be, as a share of the `Sizes`

    @property
    def velocity(self) -> Array:
        return self.kept[:, : len(self.x)]

    @property
    def polymer(self) -> Array:
        """Indexed by the time, the part and the cell."""
        states = self.kept[:, len(self.x) : -len(self.x) - 2]
        return states.reshape(len(states), -1, len(self.x) + 1)

    @property
    def stress(self) -> Array:
        return self.kept[:, -len(self.x) - 2 : -1]

    @property
    def drive(self) -> Array:
        return self.kept[:, -1]


class Effort:
    """The work of all the runs of a solve, its limit, and a line of progress on a terminal."""

    def __init__(self, limit: float, shows_progress: bool) -> None:
        self.limit, self.work, self.solves = limit, 0, 0
        self._is_watched = shows_progress and sys.stderr is not None and sys.stderr.isatty()
        self._began, self._shown = time.monotonic(), False

    def spend(self, solves: int, cost: int) -> None:
        self.solves += solves
        self.work += solves * cost

    def pause(self, cells: int, share: float) -> None:
        if self.work > self.limit:
            raise OutOfWorkError(
                f"the limit on work was reached {100 * share:.3g} % of the way through a run on "
                f"{cells} cells; ask for a looser rtol, shorten the run, or give a period"
            )
        if self._is_watched and time.monotonic() - self._began > QUIET_SECONDS:
            self._shown = True
            print(f"\rfdflow: {cells} cells, {share:4.0%}  ", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._shown:
            print("\r" + " " * 40, end="\r", file=sys.stderr, flush=True)


class Stepper:
    """The kernel's memory for one grid, whose nodes are at x.

    With no `tolerance`, each step goes from one landing to the next. `source(t)` is then a further
    force on each unit of the nodes' volumes.
    """

    def __init__(
        self,
        setup: SetupInTime,
        x: Array,
        tolerance: float,
        sizes: Sizes,
        effort: Effort,
    ) -> None:
        self.setup, self.x, self.tolerance, self.sizes = setup, x, tolerance, sizes
        self.effort, self.shortest = effort, 1e-12
        self.source: Callable[[float], Array] | None = None
        nodes, cells, schedule = len(x), len(x) + 1, setup.schedule
        self.weights = self._weights()
        size = len(self.weights) + cells
        self.clocks, self.iterations = zeros(Clock), zeros(Iteration)
        self.nodes, self.inertia = zeros(Node, nodes), zeros(Inertia, nodes)
        self._cells = zeros(Cell, cells)
        self.memory = Memory(
            self.clocks,
            setup.newtons,
            self.iterations,
            setup.materials,
            schedule.landings,
            schedule.ramps,
            schedule.waves,
            self.nodes,
            self._cells,
            self.inertia,
            zeros(Trial, cells),
            setup.shelves,
            setup.octaves,
            setup.pieces,
            np.zeros((2, ROWS, size)),
            np.zeros(ROWS),
            np.zeros(ROWS),
            np.empty(len(self.weights)),
            self.weights,
            np.empty((cells if setup.is_elastic else 0, PARTS + 1)),
            np.zeros(cells if setup.time.period else 0),
            np.zeros((len(schedule.kept_times), size + 1)),
        )
        self.nodes["position"] = x
        self._cost = cells * (ELASTIC_COST if setup.is_elastic else 1)
        self._between_pauses = 1 + WORK_BETWEEN_PAUSES // self._cost

    def _weights(self) -> Array:
        """Those of a mean over the nodes, to which the polymer adds on its own scale."""
        setup, (speed, stress, normal_stress) = self.setup, self.sizes
        on_nodes = np.full(len(self.x), 1 / len(self.x))
        if not setup.is_elastic:
            return on_nodes
        if speed and stress:
            per_stress = speed / np.array([max(stress, normal_stress), stress, stress, stress])
        else:
            viscosity = max(sum(f._parameters()[:2]) for f in setup.fluids if has_memory(f))
            per_stress = np.full(PARTS, 0.1 / viscosity)
        return np.append(on_nodes, np.repeat(per_stress / len(self.x), len(self.x) + 1))

    def run(self, start: Array) -> Run:
        """From a row such as it keeps. The next run overwrites what this one keeps."""
        setup, memory = self.setup, self.memory
        self._reset(start[:-1])
        memory.kept[0] = start
        times, solves = setup.schedule.times, 0
        while True:
            if self.source is not None:
                self._set_source(self.source, solves)
            self._call(bdf.ADVANCE)
            clock, before = unpack(Clock, self.clocks), solves
            solves = self.iterations["count"].item()
            self.effort.spend(solves - before, self._cost)
            now = clock.origin + memory.past[0]
            if clock.failed:
                raise self._failure(now)
            self.effort.pause(len(self.x) - 1, now / times[-1])
            if clock.landing == len(times):
                break
            self.clocks["pause"] = solves + self._between_pauses
        volumes = self.nodes["volume"]
        return Run(
            self.x,
            volumes / volumes.sum(),
            memory.kept,
            self.tolerance,
            clock.steps,
            clock.largest_speed,
            setup.materials["largest_stress"][: len(setup.fluids)].copy(),
            clock.stop_time,
            clock.stop_error,
        )

    def _reset(self, state: Array) -> None:
        setup, memory = self.setup, self.memory
        speed = float(np.abs(state[: len(self.x)]).sum()) / len(self.x)
        # Finer grids take more steps, even where nothing seems to happen.
        longest = setup.schedule.times[-1] / math.sqrt(len(self.x))
        clock = pack(
            Clock,
            None,
            tolerance=self.tolerance,
            speed=self.sizes.speed,
            longest=longest,
            shortest=self.shortest,
            force_time=setup.force_time,
            remembers=setup.is_elastic,
            can_stop=setup.can_stop,
            is_held=setup.is_held,
            pause=self._between_pauses,
            landing=1,
            origin=0.0,
            known=1,
            fresh=True,
            table=0,
            step=longest,
            order=1,
            steps_at_order=0,
            steps=0,
            failed=False,
            largest_speed=speed,
            moving=setup.can_stop and speed > self.tolerance * self.sizes.speed,
            stop_time=0.0,
            stop_error=0.0,
            stop_step=0,
        )
        overwrite(self.clocks, clock)
        memory.tables[0, 0] = state
        memory.past[0] = memory.viscosity[:] = setup.materials["largest_stress"] = 0.0
        self.iterations["count"] = 0

    def _set_source(self, source: Callable[[float], Array], solves: int) -> None:
        """For the next step alone."""
        self.clocks["pause"] = solves + 1
        self.inertia["source"] = source(
            self.setup.schedule.times.item(self.clocks["landing"].item())
        )

    def _call(self, task: int) -> None:
        bdf.run(task, self.setup.arrays, self.memory)
        for law in self.setup.laws:
            law.raise_pending()

    def _failure(self, now: float) -> NotConvergedError:
        remedy = "take more steps"
        if self.tolerance:
            remedy = "check that the law and the signals are finite there, and that the law rises"
        if self.tolerance and self.setup.has_sharp_waves:
            remedy = "with so little solvent a shear wave may become a shock; add solvent_viscosity"
        return NotConvergedError(f"the step after t = {now:.6g} s did not converge; {remedy}")

    def slow_modes(self, change: Array) -> Array:
        """After a period, (T A)⁻¹ of a change in the velocities."""
        setup = self.setup
        for layer, fluid in enumerate(setup.fluids):
            if has_memory(fluid):
                # A slow mode feels the whole viscosity, and not that of one short step.
                viscosity = sum(fluid._parameters()[:2]) * setup.time.duration
                self.memory.viscosity[self._cells["law"] == layer] = viscosity
        self.memory.base[: len(change)] = change
        self._call(bdf.SLOW_MODES)
        return np.nan_to_num(self.nodes["velocity"], posinf=0.0, neginf=0.0)
