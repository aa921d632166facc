"""Solving one chunk of a sweep: in one call of the kernel where it can, else case by case."""

import math
import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from fdflow.api import solve_quickly
from fdflow.model.columns import dotted_result, is_in_time, over_time
from fdflow.model.custom import Custom
from fdflow.model.errors import FdflowError, InputError, failure_status
from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Film, Geometry
from fdflow.model.keys import LARGEST, SMALLEST, Range
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.solution import Result, Solution
from fdflow.model.tabulated import Tabulated
from fdflow.model.version import __version__
from fdflow.solver.rheology.compiled_law import SLOW_LAW, compile_law
from fdflow.solver.stress_integral.batch import batch_names, solve_batch
from fdflow.studies.sweep import blocks
from fdflow.studies.sweep.blocks import STATUSES, Block
from fdflow.studies.sweep.python_law import LawSignature, law_signature, pickled_with_its_values
from fdflow.studies.sweep.setup import (
    NEED_PROFILE,
    PLUG_EDGES,
    Setup,
    broken_rules,
)

NOT_LAMINAR = (
    "the Reynolds number is above its laminar limit: the real flow is probably not laminar, and "
    "this laminar answer would not apply"
)
NO_DENSITY = (
    "the flow could not be checked for turbulence, as the fluid has no density. At that of water "
    "it would not be laminar; add fluid.density"
)
SIDE_WALLS = (
    "side walls are left out, but at this width they would take some 5 % or more off the flow; "
    "solve the case alone for an estimate"
)
# The gap over the width at which side walls take 5 % off a Newtonian flow: 1 - 0.63 a = 1/1.05.
NARROW_DUCT = 0.0756
SEVERAL_PLUGS = "there are several plugs, and plug_from and plug_to are those of the first"
OTHER_LAW = (
    "the fluid's function is not the same on a worker as here: a value that it reads from another "
    "module or from a file differs there. Make it one of the law's parameters, or use no executor"
)
# The fewest cases in a chunk, the most, and its share of those that are left. The Python around a
# kernel call costs as much as a hundred cases.
KERNEL_CHUNK, PYTHON_CHUNK = (1024, 4096, 1 / 4), (1, 32, 1 / 16)
_FLOW_DRIVES = {"flow_rate", "mass_flow_rate", "mean_velocity", "max_velocity"}


@dataclass(frozen=True)
class Job:
    """What a worker needs besides a chunk's rows."""

    problem: Problem | Network
    rtol: float
    names: tuple[str, ...]
    batched: bool
    # Whether the time goes in compiled code, where threads run side by side.
    compiled: bool
    version: str
    # Set in a worker whose copy of a Python law is not the caller's.
    has_another_law: bool = False

    def chunks(self, start: int, size: int) -> Iterator[tuple[int, int]]:
        """Where each chunk starts and stops. They shrink at the end, so that workers end together.

        They depend on the sweep alone, so that neither the workers nor a restart change a bit.
        """
        fewest, most, share = KERNEL_CHUNK if self.compiled else PYTHON_CHUNK
        while start < size:
            stop = min(start + min(max(int((size - start) * share), fewest), most), size)
            yield start, stop
            start = stop

    def __call__(self, rows: Mapping[str, Array]) -> Block:
        if self.version != __version__:
            remedy = f"install {self.version} on every worker"
            raise InputError(f"a worker has fdflow {__version__}; {remedy}", "executor")
        if self.has_another_law:
            raise InputError(OTHER_LAW, "executor")
        return _Chunk(self, rows).solved()

    def __reduce__(self) -> tuple[Callable[[bytes], "Job"], tuple[bytes]]:
        return _received, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        fluids = self.problem._fluids.values()
        values = [getattr(self, field.name) for field in fields(self)]
        laws = [getattr(fluid, "_definition", None) for fluid in fluids]
        return pickled_with_its_values((values, [*map(law_signature, fluids)]), laws)


@lru_cache(maxsize=4)
def _received(pickled: bytes) -> Job:
    """A job in a worker. Its chunks share one copy of the law, which is so compiled once."""
    signatures: list[LawSignature | None]
    values, signatures = pickle.loads(pickled)
    job = Job(*values)
    for signature, fluid in zip(signatures, job.problem._fluids.values(), strict=True):
        if signature and isinstance(fluid, Custom) and not signature.is_that_of(fluid):
            return replace(job, has_another_law=True)
    return job


def job_of(setup: Setup) -> Job:
    problem, names = setup.problem, setup.names
    batched = compiled = False
    # A table's warnings about its range need each case's profile.
    plain = setup.is_plain and not isinstance(problem.fluid, Tabulated)
    plain = plain and not problem.fluid._kinematic_only
    plain = plain and problem.unknown is None and set(names).isdisjoint(NEED_PROFILE)
    if plain and isinstance(problem, Problem):
        possible = batch_names(problem.geometry)
        names = tuple(name for name in names if name in possible)
        batched, compiled = True, not compile_law(problem.fluid).is_slow
    return Job(problem, setup.rtol, names, batched, compiled, __version__)


class _Chunk:
    def __init__(self, job: Job, rows: Mapping[str, Array]) -> None:
        self.job, self.rows = job, rows
        self.size = size = len(next(iter(rows.values())))
        self.status, self.note = np.zeros(size, np.uint8), np.zeros(size, np.int32)
        self.unsettled = np.ones(size, dtype=bool)
        self.note_numbers = {"": 0}
        self.values: dict[str, Array] = {}
        self.errors: dict[str, Array] = {}

    def solved(self) -> Block:
        if self.job.batched and isinstance(self.job.problem, Problem):
            self.solve_together(self.job.problem)
        if self.unsettled.any():
            unsolved = np.flatnonzero(self.unsettled)
            for column in (*self.values.values(), *self.errors.values()):
                column[unsolved] = np.nan
            for broken, fault in self.faults():
                if (newly := self.unsettled & broken).any():
                    self.settle(newly, blocks.BAD_INPUT, str(fault))
            for row in np.flatnonzero(self.unsettled).tolist():
                self.solve_alone(row)
        # Adding zero turns -0.0 into 0.0.
        values = {k: v + 0.0 for k, v in self.values.items() if not np.isnan(v).all()}
        errors = {name: self.errors[name] for name in values}
        return Block(self.status, self.note, list(self.note_numbers), values, errors)

    def settle(self, rows: int | NDArray[np.bool_], status: int, text: str) -> None:
        self.status[rows], self.unsettled[rows] = status, False
        self.note[rows] = self.note_numbers.setdefault(text, len(self.note_numbers))

    def solve_together(self, problem: Problem) -> None:
        job = self.job
        batch = solve_batch(problem, self.rows, job.rtol, job.names)
        self.values, self.errors = batch.values, batch.errors
        always = [SLOW_LAW] if batch.slow_law else []
        moving = batch.solved & ~batch.at_rest
        with np.errstate(all="ignore"):
            spread = problem._spread(self.rows)[0]
            narrow = np.broadcast_to(_is_narrow(spread.geometry), self.size)
        turbulence = NO_DENSITY if spread.fluid.density is None else NOT_LAMINAR
        for rows, warnings in (
            (moving, []),
            (moving & batch.not_laminar, [turbulence]),
            (moving & narrow, [SIDE_WALLS]),
            (moving & narrow & batch.not_laminar, [turbulence, SIDE_WALLS]),
        ):
            if rows.any():
                self.settle(rows, blocks.CONVERGED, "\n".join([*always, *warnings]))
        swept = {name.removeprefix("given.") for name in self.rows if name.startswith("given.")}
        # A given flow of zero leaves the gradient open; alone, such a case says so.
        if _FLOW_DRIVES.isdisjoint(swept or problem.given):
            self.settle(batch.solved & batch.at_rest, blocks.NO_FLOW, "\n".join(always))

    def faults(self) -> Iterator[tuple[bool | NDArray[np.bool_], InputError]]:
        """The invalid rows, a rule at a time. No message quotes a value, so that rows share it."""
        keys = self.job.problem._number_keys()
        for name, values in self.rows.items():
            allowed = keys[name].allowed
            yield ~np.isfinite(values), InputError("is missing, or is not a finite number", name)
            extreme = f"is outside {SMALLEST:g} to {LARGEST:g}; check its unit"
            yield ~Range("").holds(values), InputError(extreme, name)
            yield ~allowed.holds(values), InputError(f"must be {allowed.wording}", name)
        yield from broken_rules(self.job.problem, self.rows)

    def solve_alone(self, row: int) -> None:
        job = self.job
        inputs = {name: values.item(row) for name, values in self.rows.items()}
        try:
            solution = solve_quickly(job.problem.with_inputs(inputs), job.rtol)
            found = {name: _result(solution, name) for name in job.names}
            warnings = [*solution.warnings, *_plug_warnings(solution, job.names)]
            self.settle(row, STATUSES.index(solution.status), "\n".join(warnings))
        except (FdflowError, ArithmeticError) as error:
            self.settle(row, STATUSES.index(failure_status(error)), str(error))
            return
        for name, result in found.items():
            if result is None:
                continue
            if name not in self.values:
                self.values[name], self.errors[name] = np.full((2, self.size), np.nan)
            self.values[name][row], self.errors[name][row] = result


def _is_narrow(geometry: Geometry) -> bool | NDArray[np.bool_]:
    if not isinstance(geometry, Channel | Film) or "width" not in geometry._inputs:
        return False
    # A film is half of a channel.
    gap = geometry.span[1] * (2 if isinstance(geometry, Film) else 1)
    return gap > NARROW_DUCT * geometry.width


def _result(solution: Solution, name: str) -> tuple[float, float] | None:
    """A result as one number and its bound, or None where it does not apply."""
    whole, which = over_time(name) if is_in_time(solution.problem) else (name, -1)
    if whole in PLUG_EDGES:
        result = _plug_edge(solution, PLUG_EDGES.index(whole))
    else:
        result = dotted_result(solution._answer, whole)
    if result is None or np.ndim(result[0]) == 0:
        return result
    values, bounds = np.broadcast_arrays(result[0], 0.0 if result[1] is None else result[1])
    if isinstance(which, int):
        value, bound = values[which], bounds[which]
    else:
        # The true extreme may be at another time, within that time's bound.
        signed = values if which == "max" else -values
        value = values[np.argmax(signed)]
        with np.errstate(invalid="ignore"):
            bound = np.max(bounds - (signed.max() - signed))
    return (value, bound) if math.isfinite(value + bound) else None


def _plugs(solution: Solution) -> list[list[list[float]]]:
    """The plugs at each time; a steady flow has one time."""
    plugs = getattr(solution, "plugs", [])
    return plugs if is_in_time(solution.problem) else [plugs]


def _plug_edge(solution: Solution, side: int) -> Result | None:
    edges = [plugs[0][side] if plugs else math.nan for plugs in _plugs(solution)]
    return (edges, solution.error["plugs"]) if "plugs" in solution.error else None


def _plug_warnings(solution: Solution, names: tuple[str, ...]) -> list[str]:
    wanted = any(name.startswith(PLUG_EDGES) for name in names)
    return [SEVERAL_PLUGS] if wanted and any(len(each) > 1 for each in _plugs(solution)) else []
