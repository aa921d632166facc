"""A problem in time, in the kernels' terms: its signals, its materials and its start."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.elastic import Elastic
from fdflow.model.errors import InputError
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Conduit, Film
from fdflow.model.given import FLOWS
from fdflow.model.laws import Carreau, CarreauYasuda, Cross, Newtonian, PowellEyring
from fdflow.model.problem import Problem
from fdflow.model.signals import Signal, switches
from fdflow.model.slip import FREE
from fdflow.model.tolerance import as_tight_as_possible
from fdflow.solver.conduit import mean_density, weight_gradient
from fdflow.solver.finite_difference.answer import RefinedAnswer
from fdflow.solver.finite_difference.domain import ROTATING
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.setup import Setup
from fdflow.solver.finite_difference.solve import unconfirmed_answer
from fdflow.solver.finite_difference.time_stepping import polymer
from fdflow.solver.finite_difference.time_stepping.curve import (
    MOST_PIECES,
    OCTAVES,
    Octave,
    Piece,
    Shelf,
)
from fdflow.solver.finite_difference.time_stepping.polymer import PARTS
from fdflow.solver.finite_difference.time_stepping.schedule import (
    LOWER,
    TARGET,
    UPPER,
    Input,
    Schedule,
    time_of,
)
from fdflow.solver.finite_difference.time_stepping.stage import Material, Newton
from fdflow.solver.jit import RecordArray, zeros
from fdflow.solver.rheology.compiled_law import CompiledLaw

_MILD = (Newtonian, Carreau, CarreauYasuda, Cross, PowellEyring)
# Where the constants of an expression's program begin.
_FIRST_INPUT = 3


def has_memory(fluid: Fluid) -> bool:
    """With no relaxation time, an elastic fluid is its flow curve."""
    return isinstance(fluid, Elastic) and fluid.relaxation_time > 0


def _thickens(law: CompiledLaw) -> bool:
    """Whether the viscosity falls to zero at rest."""
    if exponent := law.fields.exponent:
        return exponent < 1
    if type(law.fluid) in _MILD or isinstance(law.fluid, Elastic):
        return False
    with np.errstate(all="ignore"):
        slow, faster = law.fluid.stress([1e-30, 2e-30])
    return bool(faster > 2.01 * slow > 0)


class SetupInTime(Setup):
    """The kernel writes each signal's value into the section, so no two runs may share one."""

    def __init__(self, problem: Problem, laws: Sequence[CompiledLaw], steps: int = 0) -> None:
        self.time, self._steps = time_of(problem), steps
        self.drive_name = next(iter(problem.given), "pressure_gradient")
        self.gives_flow = self.drive_name in FLOWS
        super().__init__(problem, laws)
        self.law_records = cast(RecordArray, self.arrays.laws)
        self.ends = np.append(0.0, cast(RecordArray, self.arrays.layers)["top"])
        self.fluids = [laws[index].fluid for index in self.stratum]
        self.thickens = [_thickens(laws[index]) for index in self.stratum]
        self.yield_stresses = self.law_records["yield_stress"][: len(self.fluids)]
        self.can_stop = bool(self.yield_stresses.all())
        self.is_free = [bool(self.sections[wall]["free"][0]) for wall in ("lower", "upper")]
        self.is_held = self.can_stop and not any(self.is_free) and not self.gives_flow
        self.is_elastic = any(map(has_memory, self.fluids))
        self.inputs = [self._target(), self._wall(0), self._wall(1)]
        self.schedule = Schedule(problem, self.inputs, self.can_stop, steps)

        self.materials = zeros(Material, len(self._all_laws))
        self.newtons = zeros(Newton)
        self.newtons["has_viscous_layer"] = not all(map(has_memory, self.fluids))
        self.newtons["mild"] = self.is_smooth and not self.is_elastic
        self.shelves, self.octaves = zeros(Shelf), zeros(Octave, OCTAVES * len(self._all_laws))
        self.pieces = np.empty(MOST_PIECES, Piece.dtype)
        np.frombuffer(self.pieces[:1])[:] = math.nan
        self._polymers = np.zeros((len(self.fluids), polymer.MEMORY))
        for layer, fluid in enumerate(self.fluids):
            self.materials["density"][layer] = cast(float, fluid.density) * self.gap**2
            self.materials["has_kinks"][layer] = self._has_kinks(layer)
            if isinstance(fluid, Elastic) and has_memory(fluid):
                memory, parameters = self._polymers[layer], fluid._parameters()
                memory[: len(parameters)] = parameters
                self.materials["polymer"][layer] = polymer.newton_step(fluid).address
                self.materials["memory"][layer] = memory.ctypes.data
        self.initial_error = 0.0  # as a share of the steady start's largest velocity
        self.force_time = 0
        push = problem.forces and problem.forces.push
        if self._force is not None and isinstance(push, Expression) and "t" in push.names:
            self.force_time = self._force.parameters + 8 * (_FIRST_INPUT + push.names.index("t"))

    def __reduce__(self) -> tuple[object, ...]:
        return SetupInTime, (self.problem, self.laws, self._steps)

    def _driving_value(self) -> tuple[str, Bounded]:
        return "mean_velocity" if self.gives_flow else "gradient", Bounded(0.0)

    def _at_boundary(self, side: int) -> tuple[float, float]:
        return 0.0, 0.0

    def _has_kinks(self, layer: int) -> bool:
        """Whether a law has a yield stress, a cap that acts, or a singularity at rest."""
        if self.is_smooth:
            return False
        own = cast(RecordArray, self.arrays.layers)[layer]
        kinks = cast(RecordArray, self.arrays.kinks)[own["first_kink"] : own["last_kink"]]
        is_sharp = (kinks["stress"] > 0) & (kinks["clustering"] > 1)
        is_power = self.law_records["exponent"][layer] or self.yield_stresses[layer]
        return bool(is_sharp.any() or is_power or self.thickens[layer])

    def law_error(self, stresses: Array, speed: float) -> float:
        """The share of `speed` by which a noisy law's table may be out, up to these stresses."""
        octaves = self.octaves.reshape(-1, OCTAVES)[: len(stresses)]
        if not octaves["error"].any():
            return 0.0
        bottoms = 2.0 ** (np.arange(OCTAVES) - OCTAVES // 2 - 1)
        shares = octaves["error"] / np.maximum(octaves["integral"] / bottoms, speed + 1e-300)
        return float(shares.max(where=bottoms <= stresses[:, None], initial=0.0))

    def _target(self) -> Input:
        """The mean velocity, or G, in gaps."""
        problem, geometry, name = self.problem, self.geometry, self.drive_name
        if not isinstance(geometry, Conduit):
            return Input(0.0)
        signal, density = problem.given.get(name, 0.0), cast(float, mean_density(problem))
        if self.gives_flow:
            per = {"flow_rate": geometry.area, "mass_flow_rate": geometry.area * density}
            return Input(signal, 1 / (per.get(name, 1.0) * self.gap))
        length, weight = cast(float, geometry.length), weight_gradient(problem) * self.gap
        if name == "head_loss":
            return Input(signal, density * problem.gravity * self.gap / length)
        scale = -self.gap if name == "pressure_gradient" else self.gap / length
        # A pressure that balances the weight to within rounding is hydrostatic.
        if not isinstance(signal, Signal) and abs(scale * signal - weight) <= 8 * EPS * abs(weight):
            return Input(0.0)
        return Input(signal, scale, -weight)

    def _wall(self, side: int) -> Input:
        """A wall's speed, or the stress on a film's surface."""
        if isinstance(self.geometry, Film) and side:
            return Input(cast(float, self.geometry._inputs.get("surface_stress", 0.0)))
        return Input(0.0) if self.geometry.slips[side] == FREE else self.wall_speed(side)

    def wall_speed(self, side: int) -> Input:
        key = self.geometry._speed_keys[side]
        speed = cast("Signal | float", self.geometry._inputs.get(key or "", 0.0))
        return Input(speed, 1.0 if self.power == ROTATING else 1 / self.gap)

    @functools.cached_property
    def is_smooth(self) -> bool:
        """Whether the flow may be expected to be smooth: no law has a kink or a singularity."""
        plain = self.law_records["smooth"].all() and not self.law_records["yield_term"].any()
        slips = self.law_records["exponent"][len(self.fluids) :]
        known = all(type(fluid) in _MILD or isinstance(fluid, Elastic) for fluid in self.fluids)
        return bool(plain and known and (slips == 1).all()) and not self.is_rough

    @functools.cached_property
    def is_rough(self) -> bool:
        """Whether the rate has kinks or fronts that travel across the grid."""
        laws = self.law_records[: len(self.fluids)]
        waves = any(has_memory(fluid) and not fluid._parameters()[0] for fluid in self.fluids)
        return bool(laws["yield_stress"].any() or any(self.thickens) or waves)

    @property
    def has_sharp_waves(self) -> bool:
        """Whether an elastic fluid has too little solvent to smooth their fronts."""
        viscosities = (fluid._parameters()[:2] for fluid in self.fluids if has_memory(fluid))
        return any(solvent < 0.01 * polymer for solvent, polymer in viscosities)

    def lever(self, x: Array) -> Array | float:
        """What turns the scheme's unknown into a velocity in m/s."""
        return self.origin + self.gap * x if self.power == ROTATING else self.gap

    def rates(self, x: Array, velocity: Array) -> Array:
        """On the faces between nodes at x, from the unknown along the last axis."""
        return np.diff(velocity) / np.diff(x) * (self.lever(midpoints(x)) / self.gap)

    def layer_of_cells(self, x: Array) -> NDArray[np.intp]:
        """That of each cell between nodes at x, and of the two boundaries."""
        faces = np.concatenate([x[:1], midpoints(x), x[-1:]])
        return np.searchsorted(self.ends[1:-1], faces)

    # The start

    @functools.cached_property
    def initial(self) -> RefinedAnswer | None:
        """The steady flow from which this one starts."""
        problem = self.problem.initial_problem()
        if problem is None:
            return None
        try:
            return as_tight_as_possible(lambda rtol: unconfirmed_answer(problem, rtol), 1e-11, 1e-4)
        except InputError as error:
            raise error.within("time.initial") from None

    def start(self, x: Array) -> Array:
        """The state on nodes at x, and then the drive.

        A given profile is averaged over each node's mass, which keeps its momentum.
        """
        nodes, cells = len(x), len(x) + 1
        start = np.zeros(nodes + cells * (1 + PARTS * self.is_elastic) + 1)
        velocity, stress = start[:nodes], start[-cells - 1 : -1]
        if self.time.initial is None:
            return start
        if self.initial is None:
            velocity[:] = self._averaged_profile(x)
            stress[1:-1] = self._stress_of(x, self.rates(x, self._profile(x)))
            return start
        faces = np.concatenate([x[:1], midpoints(x), x[-1:]])
        flow = self.initial.profile_at(self.origin + self.gap * np.append(x, faces))
        velocity[:], stress[:] = flow.velocity[:nodes] / self.lever(x), flow.stress[nodes:]
        start[-1] = self.initial.summary.drive
        error = np.max(flow.velocity_error[:nodes] / self.lever(x))
        self.initial_error = float(error / np.abs(velocity).max()) if velocity.any() else 0.0
        if self.is_elastic:
            state = start[nodes : -cells - 1].reshape(PARTS, cells)
            self._set_steady_polymer(self.initial, x, flow.shear_rate[nodes:], state)
        return start

    def _set_steady_polymer(
        self, initial: RefinedAnswer, x: Array, rate: Array, state: Array
    ) -> None:
        layers = self.layer_of_cells(x)
        for layer, fluid in enumerate(self.fluids):
            before, here = initial.laws[self.stratum[layer]].fluid, layers == layer
            if has_memory(fluid) and isinstance(before, Elastic):
                if type(before) is not type(fluid):
                    remedy = "keep the model, as its stress is carried over"
                    raise InputError(f"changes an elastic fluid's law; {remedy}", "time.initial")
                state[:, here] = before._steady_state(rate[here])

    def _profile(self, x: Array) -> Array:
        return self.time.initial_velocity(self.origin + self.gap * x) / self.lever(x)

    def _stress_of(self, x: Array, rate: Array) -> Array:
        """A polymer starts relaxed, so only its solvent is stressed."""
        stress, layers = np.zeros_like(rate), self.layer_of_cells(x)[1:-1]
        for layer, fluid in enumerate(self.fluids):
            here = (layers == layer) & (rate != 0)
            if has_memory(fluid):
                stress[here] = fluid._parameters()[0] * rate[here]
            else:
                stress[here] = np.sign(rate[here]) * fluid.stress(np.abs(rate[here]))
        return stress

    @functools.cached_property
    def profile_breaks(self) -> Array:
        """Where a given profile has a jump or a kink, in gaps."""
        profile, found = self.time.initial_profile, np.empty(0)
        if isinstance(profile, tuple):
            found = profile[0]
        elif isinstance(profile, Expression):
            found = switches(profile, self.geometry.coordinate, *self.geometry.span)
        x = (found - self.origin) / self.gap
        return x[(x > 0) & (x < 1)]

    def _averaged_profile(self, x: Array) -> Array:
        """By Gauss's two-point rule on each piece between the nodes, the faces and the breaks."""
        faces = midpoints(x)
        edges = np.unique(np.concatenate([x, faces, self.profile_breaks]))
        middles, widths = midpoints(edges), np.diff(edges)
        points = middles + np.array([[-1.0], [1.0]]) * widths / math.sqrt(12)
        layers = np.searchsorted(self.ends[1:-1], middles)
        power = 3 if self.power == ROTATING else self.power
        mass = (
            self.materials["density"][layers] * widths * (self.origin / self.gap + points) ** power
        )
        node = np.searchsorted(faces, middles)
        momentum = np.bincount(node, (mass * self._profile(points)).sum(axis=0))
        return momentum / np.bincount(node, mass.sum(axis=0))

    def given_shapes(self) -> list[Callable[[Array], Array]]:
        """The given profile and the force, as rows of values at x, for a grid to resolve."""
        shapes: list[Callable[[Array], Array]] = []
        if self.time.initial_profile is not None:
            shapes.append(lambda x: self._profile(x)[None])
        forces = self.problem.forces
        if forces is not None and self._force is not None:
            times = self.schedule.times[:: len(self.schedule.times) // 16 + 1, None]
            shapes.append(lambda x: forces.force_at(self.origin + self.gap * x, 1.0, times))
        return shapes

    @functools.cached_property
    def impulses(self) -> NDArray[np.bool_]:
        """For each kept state, whether a wall that grips or the given flow jumps at that time."""
        times = self.schedule.kept_times
        found = np.zeros(len(times), bool)
        jumping = [TARGET] if self.gives_flow else []
        jumping += [
            index
            for index, wall in ((LOWER, "lower"), (UPPER, "upper"))
            if not self.is_free[index - LOWER] and not self.sections[wall]["slip_length"][0]
        ]
        for index in jumping:
            given = self.inputs[index]
            if self.time.initial is None and not isinstance(given.signal, Signal):
                found[0] |= given.signal != 0
                continue
            after, before = given.at(times), given.at(times, before=True)
            before[0], size = self._before_the_start(index)
            found |= np.abs(after - before) > 1e-9 * max(size, np.abs(after).max())
        return found

    @functools.cached_property
    def has_no_stress(self) -> NDArray[np.bool_]:
        """For each kept state, whether the tolerance leaves out its stresses and its drive.

        Those of a given profile are no result of the scheme. Those of a gel that a given flow of
        zero holds at rest may be anything below yield.
        """
        found = np.zeros(len(self.schedule.kept_times), bool)
        if self.gives_flow and self.can_stop and not self._has_moving_wall():
            times, flow = self.schedule.kept_times, self.inputs[TARGET]
            found = (flow.at(times, before=True) == 0) & (flow.at(times * (1 - 1e-9)) == 0)
        found[0] = self.time.initial_profile is not None
        return found

    @functools.cached_property
    def regular_rows(self) -> NDArray[np.intp]:
        """Those of the results' times at which the stresses are to meet the tolerance."""
        rows = self.schedule.rows
        return rows[~self.has_no_stress[rows]]

    @functools.cached_property
    def has_impulse(self) -> bool:
        """Whether a wall or the given flow jumps at any time in the run."""
        jumping = self.inputs[TARGET if self.gives_flow else LOWER :]
        signals = [each.signal for each in jumping if isinstance(each.signal, Signal)]
        end = self.time.duration
        if self.time.period is not None:
            return any(len(signal.jumps(end / 2, 2 * end)) for signal in signals)
        return self.impulses[0] or any(len(signal.jumps(0.0, end)) for signal in signals)

    @functools.cached_property
    def is_linear_when_fast(self) -> bool:
        """Otherwise the half cell that a wall carries off in a jump is an error of low order."""
        return all(
            type(fluid) is Newtonian or has_memory(fluid) or self.law(layer).fields.exponent == 1
            for layer, fluid in enumerate(self.fluids)
        )

    def _has_moving_wall(self) -> bool:
        return any(isinstance(wall.signal, Signal) or wall.signal for wall in self.inputs[LOWER:])

    def speed_before_start(self, side: int) -> float:
        """A wall's. Beside a given profile it is taken to have its first speed already."""
        if self.time.initial is None:
            return 0.0
        if self.initial is None:
            return float(self.wall_speed(side).at(np.zeros(1))[0])
        return self.initial.setup._at_boundary(side)[0]

    def _before_the_start(self, index: int) -> tuple[float, float]:
        """A wall's speed or the given flow, and a size to judge it by. Infinite if not known."""
        if self.time.initial is None:
            return 0.0, 0.0
        if self.initial is None:
            profile = self._profile(np.linspace(0.0, 1.0, 9))
            ends = {LOWER: profile[0], UPPER: profile[-1]}
            return ends.get(index, math.inf), np.abs(profile).max()
        section = self.initial.setup.sections[0]
        if index != TARGET:
            return section["lower" if index == LOWER else "upper"]["velocity"], 0.0
        same = section["given"] == self.sections["given"][0]
        return section["target"] if same else math.inf, 0.0
