"""A problem in the kernels' terms, and the calls that run them on it."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Conduit, Cylinders, Film, Pipe
from fdflow.model.keys import Range, checked_number
from fdflow.model.problem import Problem
from fdflow.solver.conduit import driving_value, weight_gradient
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
from fdflow.solver.finite_difference.kernel import Workspace, new_workspace
from fdflow.solver.finite_difference.lagged import MAX_ANDERSON, memory_rows
from fdflow.solver.jit import RecordArray, pack, stack, zeros
from fdflow.solver.results import GIVEN
from fdflow.solver.rheology.compiled_law import CompiledLaw
from fdflow.solver.rheology.kinks import law_kinks
from fdflow.solver.summary import DRIVE, WALL_STRESS, Summary

POWERS: dict[type, int] = {Pipe: AXIAL, Annulus: AXIAL, Cylinders: ROTATING}
_idle_workspaces: list[Workspace] = []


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
    """A problem's `Domain`, with the compiled laws that it points to."""

    def __init__(self, problem: Problem, laws: Sequence[CompiledLaw]) -> None:
        geometry = problem.geometry
        assert isinstance(geometry, Conduit | Cylinders)
        self.problem, self.laws = problem, laws
        self.origin, outer = geometry.span
        self.gap = gap = outer - self.origin
        self.power = POWERS.get(type(geometry), PLANE)
        if isinstance(geometry, Cylinders):
            speeds = geometry.inner_speed, geometry.outer_speed
            given, target, weight = DRIVE, Bounded(0.0), 0.0
        else:
            speeds = geometry.side_velocities[0] / gap, geometry.side_velocities[1] / gap
            name, target = driving_value(problem)
            given, weight = GIVEN[name], weight_gradient(problem) * gap
            if given != WALL_STRESS:
                target *= gap if given == DRIVE else 1 / gap

        found = law_kinks(problem.fluid, laws[0].fields)
        signed = {-stress: power for stress, power in found.clustering.items()} | found.clustering
        kinks = [pack(Kink, None, stress=s, clustering=signed[s]) for s in sorted(signed)]
        layers = pack(
            Layer,
            None,
            bottom=0.0,
            top=1.0,
            force=0.0,
            force_scale=0.0,
            drag=0.0,
            first_kink=0,
            last_kink=len(kinks),
            may_hide_kinks=not found.complete,
        )
        lower, upper = (
            pack(
                Boundary,
                None,
                free=free,
                velocity=speed,
                stress=0.0,
                slip_length=0.0,
                law=0,
                clustering=signed.get(0.0, 1) if free else 1,
            )
            for free, speed in zip(
                (type(geometry) is Pipe, type(geometry) is Film), speeds, strict=True
            )
        )
        self.sections = pack(
            Section,
            None,
            power=self.power,
            inner_radius=self.origin / gap,
            lower=lower.tobytes(),
            upper=upper.tobytes(),
            given=given,
            target=target.value,
            target_error=target.error,
            weight=weight,
            force_address=0,
            force_parameters=0,
            origin=self.origin,
            gap=gap,
        )
        self.arrays = DomainArrays(self.sections, layers, laws[0].records, stack(kinks))

    def __reduce__(self) -> tuple[object, ...]:
        return Setup, (self.problem, self.laws)

    def run(
        self,
        task: int,
        work: Workspace,
        lagging: Lagging | None,
        tolerance: float,
        cells: int = 0,
    ) -> RecordArray:
        """Do one of the kernel's tasks, and return its `Summary`."""
        summaries = zeros(Summary)
        memory = None if lagging is None else lagging.memory(work)
        kernel.run(task, self.arrays, work, memory, summaries, tolerance, cells)
        for law in self.laws:
            law.raise_pending()
        return summaries

    def refine(self, rtol: float, lagging: Lagging | None) -> RecordArray:
        # As `borrowed_workspace` does, but this path is timed in microseconds.
        work = _take_workspace()
        summaries = self.run(kernel.REFINE, work, lagging, rtol)
        _idle_workspaces.append(work)
        return summaries


def _take_workspace() -> Workspace:
    try:
        return _idle_workspaces.pop()
    except IndexError:
        return new_workspace()


@contextlib.contextmanager
def borrowed_workspace() -> Iterator[Workspace]:
    """A workspace that no other thread has. Making one takes longer than most solves."""
    work = _take_workspace()
    yield work
    _idle_workspaces.append(work)


def setup_of(problem: Problem, laws: list[CompiledLaw]) -> Setup:
    """The problem's setup. It is made once, and again if a law has changed."""
    setup = problem.__dict__.get("_setup")
    if setup is None or setup.laws != laws:
        setup = problem.__dict__["_setup"] = Setup(problem, laws)
    return setup
