"""The answer to a problem in time: arrays over the times, each worked out on first use."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import EPS, Bounded, larger
from fdflow.model.elastic import Elastic
from fdflow.model.fluid import Array
from fdflow.model.results import RESULT_UNITS
from fdflow.model.solution import Profile, Result, Stresses, time_index
from fdflow.solver.answer import PROFILE_CELLS
from fdflow.solver.conduit import conduit_of
from fdflow.solver.finite_difference.profile import half_volumes
from fdflow.solver.finite_difference.results import SlipSpeeds
from fdflow.solver.finite_difference.time_stepping.cautions import cautions
from fdflow.solver.finite_difference.time_stepping.fields import (
    FIRST_NORMAL,
    SECOND_NORMAL,
    SHEAR,
    Fields,
    Rows,
)
from fdflow.solver.finite_difference.time_stepping.refinement import Outcome
from fdflow.solver.finite_difference.time_stepping.run import Run
from fdflow.solver.finite_difference.time_stepping.setup import has_memory
from fdflow.solver.finite_difference.time_stepping.totals import Totals
from fdflow.solver.positions import inside
from fdflow.solver.results import NAMES

_ONLY_STEADY = {
    "max_velocity_position", "yield_pressure_gradient", "yield_pressure_drop", "reynolds",
    "darcy_friction_factor", "fanning_friction_factor", "kinetic_energy_factor", "momentum_factor",
}  # fmt: skip
_OF_STRESS = ("wall_shear_stress", "wall_shear_rate", "normal_stress", "torque", "force", "power")
_OF_DRIVE = ("pressure_gradient", "pressure_drop", "head_loss")
_WALLS = np.array([0.0, 1.0])


class AnswerInTime(SlipSpeeds):
    """A result at a time is that just before any jump there, but what is given is that after."""

    method = "picard"

    def __init__(self, outcome: Outcome) -> None:
        self.outcome, self.estimate = outcome, outcome.estimate
        self.setup, self.fields = outcome.estimate.setup, Fields(outcome.estimate)
        self.rows = self.setup.schedule.rows
        self.rtol = max(outcome.rtol, outcome.reached)
        self.iterations, self.history = outcome.solves, outcome.history
        self.cells = len(self.estimate.runs[-1].x) - 1
        self._known: dict[str, Result | None] = {}

    @property
    def status(self) -> str:
        return "converged" if self.estimate.runs[-1].largest_speed else "no_flow"

    @functools.cached_property
    def warnings(self) -> Sequence[str]:
        return list(cautions(self))

    def names(self) -> Sequence[str]:
        return [name for name in RESULT_UNITS if self.result(name)]

    def result(self, name: str) -> Result | None:
        if name not in self._known:
            self._known[name] = self._work_out(name)
        return self._known[name]

    def _work_out(self, name: str) -> Result | None:
        problem, times = self.setup.problem, self.setup.time.times
        if name == "times":
            return times, None
        if name == "stop_time":
            stop = self.estimate.stop_time
            return None if stop is None else (stop.value, stop.error)
        if name not in NAMES[type(problem.geometry)] or name in _ONLY_STEADY:
            return None
        if name in ("plugs", "layers"):
            return getattr(self, name)()
        if name in problem.given:
            return _read_only(problem.signal(f"given.{name}").at(times), 0.0, len(times))
        found = getattr(self if hasattr(self, name) else self.totals, name)()
        if found is None:
            return None
        error = found.error
        if name.endswith(_OF_STRESS) or (name in _OF_DRIVE and self.setup.gives_flow):
            error = np.where(self.is_singular[self.rows], math.inf, error)
        return _read_only(found.value, error, len(times))

    @functools.cached_property
    def is_singular(self) -> NDArray[np.bool_]:
        """For each kept state, whether its stresses have no one finite value."""
        undetermined = self.setup.has_no_stress.copy()
        undetermined[0] = False
        return self.setup.impulses | undetermined

    @functools.cached_property
    def totals(self) -> Totals:
        estimate, rows = self.estimate, self.rows
        mean = estimate.of(lambda run: run.velocity[rows] @ run.volumes, estimate.mean[rows])
        drive = estimate.of(lambda run: run.drive[rows], estimate.drive[rows])
        stress = self.fields.wall_stresses(rows)
        return Totals(self.setup, mean, drive, (_column(stress, 0), _column(stress, 1)))

    def max_velocity(self) -> Bounded:
        return self.fields.peak(self.rows)

    def _at_walls(self, found: Bounded) -> tuple[Bounded, Bounded]:
        """Zero at an axis or a film's surface."""
        first, second = (float(key is not None) for key in self.setup.geometry._slip_keys)
        return _column(found, 0) * first, _column(found, 1) * second

    def wall_shear_rate(self) -> Bounded:
        return abs(larger(*self._at_walls(self.fields.rate(_WALLS, self.rows))))

    def wall_first_normal_stress(self) -> Bounded | None:
        """At the most stressed wall. Where that is in doubt, the bound covers both."""
        fluids, keys = self.setup.fluids, self.setup.geometry._slip_keys
        if not any(isinstance(fluids[-side], Elastic) and keys[side] for side in range(2)):
            return None
        lower, upper = self._at_walls(self.fields.polymer(FIRST_NORMAL, _WALLS, self.rows))
        if None in keys:
            return lower if keys[0] else upper
        lead = self.totals.inner_wall_shear_stress() - self.totals.outer_wall_shear_stress()
        error = np.where(lead.value > 0, lower.error, upper.error)
        either = np.abs(lower.value - upper.value) + np.maximum(lower.error, upper.error)
        return Bounded(
            np.where(lead.value > 0, lower.value, upper.value),
            np.where(np.abs(lead.value) > lead.error, error, either),
        )

    def _slip(self, side: int) -> Bounded | None:
        if self.setup.geometry.slips[side] is None:
            return None
        fluid = _column(self.fields.velocity(_WALLS, self.rows), side)
        return abs(fluid - self.totals.wall_speed(side))

    @functools.cached_property
    def _layer_flows(self) -> list[Bounded]:
        setup, rows = self.setup, self.rows

        def flow(stratum: int, run: Run) -> Array:
            here = np.array(setup.stratum)[setup.layer_of_cells(run.x)[1:-1]] == stratum
            below, above = half_volumes(setup, run.x)
            velocity = run.velocity[rows]
            inside = velocity[:, :-1] @ (below * here) + velocity[:, 1:] @ (above * here)
            return inside / (below.sum() + above.sum())

        scale, least = conduit_of(setup.problem).area * setup.gap, self.estimate.mean[rows]
        strata = range(len(setup.problem.strata))
        return [self.estimate.of(functools.partial(flow, k), least) * scale for k in strata]

    def layers(self) -> Result | None:
        if not self.setup.problem.layer:
            return None
        flows = [_read_only(each.value, each.error, len(self.rows)) for each in self._layer_flows]
        return [{"flow_rate": each} for each, _ in flows], [
            {"flow_rate": each} for _, each in flows
        ]

    def mass_flow_rate(self) -> Bounded | None:
        problem = self.setup.problem
        if not problem.layer:
            return self.totals.mass_flow_rate()
        parts = zip(self._layer_flows, problem.strata, strict=True)
        return sum((flow * (each.fluid.density or 0.0) for flow, each in parts), Bounded(0.0))

    def plugs(self) -> Result:
        if not self.setup.yield_stresses.any():
            return [[] for _ in self.rows], np.zeros(len(self.rows))
        found = [self.fields.plugs(row) for row in self.rows.tolist()]
        bounds = np.where(self.is_singular[self.rows], self.setup.gap, [e for _, e in found])
        return [plugs for plugs, _ in found], bounds

    def _place(self, positions: Array, time: float | None) -> tuple[Array, Array, Rows]:
        """The positions in m and in gaps, and the row of the time."""
        setup = self.setup
        positions = inside(positions, setup.geometry.span)
        x = np.clip((positions - setup.origin) / setup.gap, 0.0, 1.0)
        return positions, x, self.rows[[time_index(setup.time.times, time)]]

    def profile(self, positions: Array | None, time: float | None = None) -> Profile:
        setup, mesh = self.setup, self.estimate.mesh
        if positions is None:
            x = mesh.nodes(max(PROFILE_CELLS // len(mesh.depths), 16))
            positions = np.interp(x, _WALLS, setup.geometry.span)
        positions, x, row = self._place(positions, time)
        velocity, stress = self.fields.velocity(x, row), self.fields.stress(x, row).value[0]
        rate, viscosity = self.fields.rate(x, row).value[0], np.empty_like(stress)
        for layer, fluid in enumerate(setup.fluids):
            here = mesh.layer_of(x) == layer
            viscosity[here] = setup.law(layer).viscosities(stress[here], rate[here])
            if has_memory(fluid):
                sheared = here & (rate != 0)
                viscosity[sheared] = stress[sheared] / rate[sheared]
        error = velocity.error[0] + 4 * EPS * np.abs(rate) * setup.geometry.span[1]
        return Profile(positions, velocity.value[0], stress, rate, viscosity, error)

    def stresses(self, positions: Array, time: float | None = None) -> Stresses:
        positions, x, row = self._place(positions, time)
        found = [self.fields.stress(x, row)]
        found += [
            self.fields.polymer(part, x, row) for part in (SHEAR, FIRST_NORMAL, SECOND_NORMAL)
        ]
        errors = [each.error[0] for each in found]
        if self.is_singular[row[0]]:
            errors[0] = np.full(len(x), math.inf)
        return Stresses(positions, *(each.value[0] for each in found), *errors)


def _column(found: Bounded, index: int) -> Bounded:
    return Bounded(found.value[:, index], found.error[:, index])


def _read_only(value: Array | float, error: Array | float, count: int) -> tuple[Array, Array]:
    """They are kept, so a caller must not change them."""
    pair = np.zeros(count) + value, np.zeros(count) + error
    pair[0].flags.writeable = pair[1].flags.writeable = False
    return pair
