"""What a sweep is asked to do, checked before any case is solved."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fdflow.api import kind_of
from fdflow.model.columns import is_elastic, is_in_time, over_time, si_unit
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.given import SLIP_RESULTS
from fdflow.model.keys import Conflict, Keyed
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.version import __version__
from fdflow.solver.stress_integral.batch import batch_names
from fdflow.studies.sweep.blocks import flat_slice
from fdflow.studies.sweep.inputs import checked_inputs
from fdflow.studies.sweep.python_law import law_signature

MAX_RESULTS = 2_000
# Of the first plug. Only layers, forces or time can make a second.
PLUG_EDGES = ("plug_from", "plug_to")
# These need each case's profile, which costs far more than its solve.
NEED_PROFILE = ("max_velocity_position", *PLUG_EDGES, "kinetic_energy_factor", "momentum_factor")
ON_REQUEST = (*NEED_PROFILE, "hydraulic_diameter")


@dataclass(frozen=True, eq=False)
class Setup:
    """A problem, the arrays that are broadcast over it, and the results to keep."""

    problem: Problem | Network
    inputs: dict[str, Array]
    shape: tuple[int, ...]
    rtol: float
    # Results that were named by the user, and so are kept even where no case has them.
    chosen: tuple[str, ...] | None

    @cached_property
    def kind(self) -> str:
        """Which solver answers. A swept key may be one that the case lacks, and change this."""
        if isinstance(self.problem, Network):
            return "network"
        return kind_of(self._first)

    @cached_property
    def is_plain(self) -> bool:
        """Whether each case is a laminar flow across one gap that the stress integral takes."""
        return self.kind == "laminar" and isinstance(self._first, Problem) and self._first.is_plain

    @cached_property
    def _first(self) -> Problem | Network:
        with np.errstate(all="ignore"):
            return self.problem._spread(self.rows(0, 1))[0]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The results that are looked for in each case."""
        if self.chosen:
            return self.chosen
        known = [name for name in result_units(self.problem) if name not in ON_REQUEST]
        first = self._first
        if isinstance(first, Network):
            return tuple(known)
        if not is_elastic(first):
            known.remove("wall_first_normal_stress")
        if first.is_plain:
            known = [name for name in known if name not in SLIP_RESULTS]
        possible = ["found", *batch_names(first.geometry)] if self.is_plain else known
        return tuple(name for name in known if name in possible)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def bytes(self) -> int:
        """The room that the answers take, at most."""
        return self.size * (16 * len(self.names) + 17)

    @cached_property
    def spread(self) -> dict[str, Array]:
        """Each input as a view of the sweep's whole shape."""
        return {name: np.broadcast_to(array, self.shape) for name, array in self.inputs.items()}

    @cached_property
    def units(self) -> dict[str, str]:
        keys = self.problem._number_keys()
        units = result_units(self.problem)
        if is_in_time(self.problem):
            wholes = {name: over_time(name)[0] for name in self.chosen or ()}
            units |= {name: units[whole] for name, whole in wholes.items() if whole in units}
        return units | {name: keys[name].unit or "" for name in self.inputs}

    def rows(self, start: int, stop: int) -> dict[str, Array]:
        return {name: flat_slice(array, start, stop) for name, array in self.spread.items()}

    def kept(self, found: Iterable[str]) -> tuple[str, ...]:
        """The table's results, given those that some case has."""
        present = set(found)
        if self.chosen or not present:
            return self.names
        return tuple(name for name in self.names if name in present)

    def fingerprint(self) -> str:
        """A digest of all that decides the answers."""
        from fdflow.io.case.saved import describe

        def law(function: object) -> object:
            # A function's name does not tell whether it has been edited.
            signatures = filter(None, map(law_signature, self.problem._fluids.values()))
            return [describe(function), *((s.digest, s.values.tolist()) for s in signatures)]

        shapes = [(name, array.shape) for name, array in self.inputs.items()]
        parts = [__version__, self.problem.to_dict(), shapes, self.shape, self.rtol, self.names]
        digest = hashlib.sha256(json.dumps(parts, default=law, sort_keys=True).encode())
        for array in self.inputs.values():
            digest.update(array.data)
        return digest.hexdigest()


def checked_setup(
    problem: Problem | Network, inputs: object, rtol: float, results: Iterable[str] | None
) -> Setup:
    arrays, shape = checked_inputs(problem, inputs)
    setup = Setup(problem, arrays, shape, rtol, _chosen(problem, results))
    if len(setup.names) > MAX_RESULTS:
        remedy = "name those that you need, with `results=`"
        raise InputError(f"a sweep keeps {MAX_RESULTS:,} results at most; {remedy}", "results")
    for broken, fault in broken_rules(problem, setup.rows(0, 1)):
        # What is wrong whatever the values are is the sweep's fault, not a case's.
        if np.ndim(broken) == 0 and broken:
            raise fault
    return setup


def broken_rules(
    problem: Problem | Network, rows: Mapping[str, Array]
) -> Iterator[tuple[bool | NDArray[np.bool_], InputError]]:
    """For each rule across the keys of a problem: which rows break it, and the error."""
    if isinstance(problem, Network):
        return
    with np.errstate(all="ignore"):
        spread = problem._spread(rows)[0]
        rules = list(_rules(spread, ""))
    for table, (broken, key, message) in rules:
        yield broken, InputError(message, key).within(table)


def _rules(value: Keyed, place: str) -> Iterator[tuple[str, Conflict]]:
    """The rules of each table inside a value, and then its own."""
    for name, part in value._tables().items():
        yield from _rules(part, f"{place}.{name}".lstrip("."))
    yield from ((place, rule) for rule in value._conflicts())


def result_units(problem: Problem | Network) -> dict[str, str]:
    """Every result that a sweep of this problem can be asked for."""
    units = {"found": si_unit(problem, "found")} if problem.unknown else {}
    if isinstance(problem, Network):
        return units | problem._result_units()
    columns: dict[str, Iterable[str]] = {
        "plugs": PLUG_EDGES,
        "layers": [f"layers.{index}.flow_rate" for index in range(len(problem.layer))],
        "times": ["times"] if problem.time else [],
        "stop_time": ["stop_time"] if problem.time else [],
    }
    for name, unit in RESULT_UNITS.items():
        units |= dict.fromkeys(columns.get(name, [name]), unit)
    return units


def _chosen(problem: Problem | Network, results: Iterable[str] | None) -> tuple[str, ...] | None:
    if results is None:
        return None
    known = result_units(problem)
    asked = results if isinstance(results, Iterable) and not isinstance(results, str) else [results]
    groups = {"plugs": PLUG_EDGES, "layers": [n for n in known if n.startswith("layers.")]}
    names = [each for name in map(str, asked) for each in groups.get(name) or [name]]
    time = problem.time if isinstance(problem, Problem) else None
    for name in names or [""]:
        whole, which = over_time(name) if time else (name, -1)
        if whole not in known:
            raise InputError(f"no result {name!r:.60}; {suggest(name, known):.600}", "results")
        if time and isinstance(which, int) and which >= len(time.times):
            count = f"there are {len(time.times)} times, counted from 0"
            raise InputError(f"no result {name!r:.60}; {count}", "results")
    return tuple(dict.fromkeys(names))
