"""A problem in the kernels' terms, and the calls that run them on it."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Conduit, Cylinders, Film, Pipe
from fdflow.model.keys import Range, checked_number
from fdflow.model.problem import Problem
from fdflow.model.slip import FREE, Slip
from fdflow.solver.conduit import driving_value, mean_density, weight_gradient
from fdflow.solver.finite_difference import kernel
from fdflow.solver.finite_difference.domain import (
    AXIAL,
    PLANE,
    ROTATING,
    Boundary,
    DomainArrays,
    Kink,
    Layer,
    Section,
)
from fdflow.solver.finite_difference.forces import jumps, resolving_edges
from fdflow.solver.finite_difference.kernel import Workspace, new_workspace
from fdflow.solver.finite_difference.lagged import MAX_ANDERSON, memory_rows
from fdflow.solver.jit import RecordArray, Records, direct, pack, stack
from fdflow.solver.results import GIVEN
from fdflow.solver.rheology.compiled_law import CompiledLaw, compile_expression, compile_law
from fdflow.solver.rheology.kinks import clustering_at_rest, law_kinks
from fdflow.solver.summary import DRIVE, WALL_STRESS, Summary

POWERS: dict[type, int] = {Pipe: AXIAL, Annulus: AXIAL, Cylinders: ROTATING}
_NO_EDGES, _NO_MEMORY = np.empty(0), np.empty((0, 0))
_idle_workspaces: list[Workspace] = []
_run = direct(kernel.run)


@dataclass(frozen=True)
class Lagging:
    """The settings of the lagged method."""

    tolerance: float = 1e-10  # on one grid
    relaxation: float = 1.0  # of the logarithm of the viscosity
    anderson: int = 5  # how many earlier steps are mixed in; 0 gives the plain method
    max_iterations: int = 20_000

    def __post_init__(self) -> None:
        checked_number("relaxation", self.relaxation, Range("above 0 and at most 2", 1e-6, 2.0))
        for name, low, high in (("anderson", 0, MAX_ANDERSON), ("max_iterations", 1, 10**7)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or not low <= value <= high:
                raise InputError(f"must be a whole number from {low} to {high}", name)

    def memory(self, work: Workspace) -> Array:
        """Put the settings in a workspace, and return the memory that the method needs."""
        for name in ("relaxation", "anderson", "max_iterations"):
            work.states[name] = getattr(self, name)
        return np.empty((memory_rows(self.anderson), len(work.cells)))

    def failure(self, history: Sequence[float], ran_out: bool) -> NotConvergedError:
        remedy = "lower the relaxation, raise anderson, regularise a yield stress, or use picard"
        how = "had not settled" if ran_out else "diverged"
        steps = f"after {len(history)} steps (residual {history[-1]:.1e})"
        return NotConvergedError(f"picard_lagged {how} {steps}; {remedy}", history=history)


class Setup:
    """A steady problem's `Domain`, with the compiled code that it points to.

    `laws` has one law for each of the problem's strata. The domain's layers are those strata, cut
    again wherever the force jumps; `stratum` says which one each is part of.
    """

    def __init__(self, problem: Problem, laws: Sequence[CompiledLaw]) -> None:
        geometry = problem.geometry
        assert isinstance(geometry, Conduit | Cylinders)
        self.problem, self.geometry, self.laws = problem, geometry, laws
        self.origin, outer = geometry.span
        self.gap = gap = outer - self.origin
        self.power = POWERS.get(type(geometry), PLANE)
        given, target, weight, self.finds_flow = DRIVE, Bounded(0.0), 0.0, False
        if isinstance(geometry, Conduit):
            name, target = self._driving_value()
            given, weight = GIVEN[name], weight_gradient(problem) * gap
            self.flow_scale = geometry.area * gap
            self.finds_flow = "flow_rate" not in problem.given
            if given != WALL_STRESS:
                target *= gap if given == DRIVE else 1 / gap
        push = problem.forces and problem.forces.push
        self._force = None
        if isinstance(push, Expression):
            self._force = compile_expression(push, geometry.coordinate, {"t": 0.0})

        self.stratum: list[int] = []
        self._kinks: list[RecordArray] = []
        layers = stack([part for index in range(len(laws)) for part in self._layers(index)])
        self._all_laws = [laws[index] for index in self.stratum]
        self.sections = pack(
            Section,
            None,
            power=self.power,
            inner_radius=self.origin / gap,
            lower=self._boundary(0).tobytes(),
            upper=self._boundary(1).tobytes(),
            given=given,
            target=target.value,
            target_error=target.error,
            weight=weight,
            force_address=0 if self._force is None else self._force.address,
            force_parameters=0 if self._force is None else self._force.parameters,
            origin=self.origin,
            gap=gap,
        )
        edges = _NO_EDGES
        if self._force is not None and problem.forces is not None:
            tops = self.origin + gap * np.append(0.0, layers["top"])
            edges = (resolving_edges(problem.forces, tops) - self.origin) / gap
        records = stack([law.records for law in self._all_laws])
        self.arrays = DomainArrays(self.sections, layers, records, stack(self._kinks), edges)

    def _driving_value(self) -> tuple[str, Bounded]:
        return driving_value(self.problem)

    def _at_boundary(self, side: int) -> tuple[float, float]:
        """The wall's speed, and the stress on a film's surface."""
        geometry = self.geometry
        if isinstance(geometry, Cylinders):
            return geometry.outer_speed if side else geometry.inner_speed, 0.0
        stress = geometry.surface_stress if isinstance(geometry, Film) and side else 0.0
        return geometry.side_velocities[side] / self.gap, stress

    def _layers(self, index: int) -> Iterator[RecordArray]:
        problem, gap = self.problem, self.gap
        bottom, top, fluid = problem.strata[index]
        found = law_kinks(fluid, self.laws[index].fields)
        signed = {-stress: power for stress, power in found.clustering.items()} | found.clustering
        first_kink = len(self._kinks)
        self._kinks += [pack(Kink, None, stress=s, clustering=signed[s]) for s in sorted(signed)]

        force, scale, drag, flow_weight = 0.0, 0.0, 0.0, 1.0
        if problem.layer and isinstance(self.geometry, Conduit) and (mean := mean_density(problem)):
            # The drive takes the weight of the mean density, and each layer the rest of its own.
            share = cast(float, fluid.density) / mean
            force = weight_gradient(problem) * (1 - share)
            flow_weight = share if "mass_flow_rate" in problem.given else 1.0
        cuts = [bottom, top]
        if (forces := problem.forces) is not None:
            drag = forces.drag_in(fluid)
            if self._force is None:
                force += float(forces.force_at(bottom, fluid.density))
            else:
                scale = 1.0 if forces.acceleration is None else cast(float, fluid.density)
                margin = 1e-12 * gap
                cuts[1:1] = [x for x in jumps(problem) if bottom + margin < x < top - margin]
        for low, high in itertools.pairwise(cuts):
            self.stratum.append(index)
            yield pack(
                Layer,
                None,
                bottom=(low - self.origin) / gap,
                top=(high - self.origin) / gap,
                force=force * gap,
                force_scale=scale * gap,
                drag=drag * gap**2,
                flow_weight=flow_weight,
                first_kink=first_kink,
                last_kink=len(self._kinks),
                may_hide_kinks=not found.complete,
            )

    def _boundary(self, side: int) -> RecordArray:
        geometry, slip = self.geometry, self.geometry.slips[side]
        velocity, stress = self._at_boundary(side)
        surface = isinstance(geometry, Film) and side == 1
        free = surface or slip == FREE or (isinstance(geometry, Pipe) and side == 0)
        law, slip_length = side * (len(self.stratum) - 1), 0.0
        if isinstance(slip, Slip):
            factor, own_law = slip._as_shear_rate()
            slip_length = factor / self.gap
            if factor and own_law is not None:
                law = len(self._all_laws)
                self._all_laws.append(compile_law(own_law))
        beside = self.laws[-side].fields
        return pack(
            Boundary,
            None,
            free=free,
            velocity=0.0 if free else velocity,
            stress=stress,
            slip_length=slip_length,
            law=law,
            clustering=clustering_at_rest(beside) if free and not beside.yield_stress else 1,
        )

    def law(self, index: int) -> CompiledLaw:
        """By its place in the domain: that of a layer, or a wall's own."""
        return self._all_laws[index]

    def push(self, x: Array) -> Array:
        """The compiled part of the force, at positions in gaps."""
        if self._force is None or self.problem.forces is None:
            return np.zeros_like(x)
        return self.problem.forces.force_at(self.origin + self.gap * x, 1.0)

    def __reduce__(self) -> tuple[object, ...]:
        return Setup, (self.problem, self.laws)

    def run(
        self,
        task: int,
        work: Workspace,
        lagging: Lagging | None,
        tolerance: float,
        cells: int = 0,
    ) -> Records[Summary]:
        """Do one of the kernel's tasks. The workspace's next task overwrites the summary."""
        memory = _NO_MEMORY if lagging is None else lagging.memory(work)
        _run(task, self.arrays, work, memory, float(tolerance), cells)
        for law in self.laws:
            law.raise_pending()
        return work.summaries


def take_workspace() -> Workspace:
    """One that no other thread has, until it is put back. A new one costs more than most solves."""
    try:
        return _idle_workspaces.pop()
    except IndexError:
        return new_workspace()


def put_back(work: Workspace) -> None:
    _idle_workspaces.append(work)


@contextlib.contextmanager
def borrowed_workspace() -> Iterator[Workspace]:
    work = take_workspace()
    yield work
    put_back(work)


def setup_of(problem: Problem, laws: list[CompiledLaw]) -> Setup:
    """The problem's setup. It is made once, and again if a law has changed."""
    setup = problem.__dict__.get("_setup")
    if setup is None or setup.laws != laws:
        setup = problem.__dict__["_setup"] = Setup(problem, laws)
    return setup
