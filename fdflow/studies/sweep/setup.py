"""What a sweep is asked to do, checked before any case is solved."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdflow.api import kind_of
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.network import Network
from fdflow.model.results import RESULT_UNITS
from fdflow.model.version import __version__
from fdflow.solver.stress_integral.batch import batch_names
from fdflow.studies.sweep.blocks import flat_slice
from fdflow.studies.sweep.limits import (
    MAX_CASES,
    MAX_DIMENSIONS,
    MAX_RESULTS,
    MAX_VALUES,
    too_many,
)

# Across one gap the stress passes through the yield range once, so there is one plug at most.
PLUG_EDGES = ("plug_from", "plug_to")
# These need each case's profile, which costs far more than its solve.
ON_REQUEST = ("max_velocity_position", *PLUG_EDGES, "kinetic_energy_factor", "momentum_factor")


@dataclass(frozen=True, eq=False)
class Setup:
    """A problem, the arrays that are broadcast over it, and the results to keep."""

    problem: Any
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
        with np.errstate(all="ignore"):
            return kind_of(self.problem._spread(self.rows(0, 1))[0])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The results that are looked for in each case."""
        if self.chosen:
            return self.chosen
        known = [name for name in result_units(self.problem) if name not in ON_REQUEST]
        if self.kind != "laminar":
            return tuple(known)
        possible = ["found", *batch_names(self.problem.geometry)]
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
        return result_units(self.problem) | {name: keys[name].unit for name in self.inputs}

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

        def law(function: Any) -> Any:
            # A function's name does not tell whether it has been edited.
            code = getattr(getattr(function, "__code__", None), "co_code", b"")
            stresses = self.problem.fluid.stress(np.geomspace(1e-6, 1e9, 151))
            return [describe(function), code.hex(), stresses.tolist()]

        shapes = [(name, array.shape) for name, array in self.inputs.items()]
        parts = [__version__, self.problem.to_dict(), shapes, self.shape, self.rtol, self.names]
        digest = hashlib.sha256(json.dumps(parts, default=law, sort_keys=True).encode())
        for array in self.inputs.values():
            digest.update(array.data)
        return digest.hexdigest()


def checked_setup(problem: Any, inputs: Any, rtol: float, results: Any) -> Setup:
    if not isinstance(inputs, Mapping) or not inputs:
        example = '{"fluid.flow_index": [0.4, 0.6, 0.8]}'
        raise InputError(f"must map one or more inputs to values, as in {example}", "inputs")
    keys = problem._number_keys()
    for name in inputs:
        if name not in keys:
            whole = [key for key in keys if key.endswith(f".{name}")] or keys
            remedy = f"{suggest(name, whole):.300}"
            raise InputError(f"is not a numeric input of this case; {remedy}", f"{name!s:.80}")
        if name == problem.unknown:
            raise InputError('is the "?" that each case finds; sweep another input', name)
    arrays = {name: _numbers(name, values) for name, values in inputs.items()}
    shape = _shape(arrays)
    compact = {name: _compact(name, array) for name, array in arrays.items()}
    setup = Setup(problem, compact, shape, rtol, _chosen(problem, results))
    if len(setup.names) > MAX_RESULTS:
        remedy = "name those that you need, with results= or --result"
        raise InputError(f"a sweep keeps {MAX_RESULTS:,} results at most; {remedy}", "results")
    for broken, fault in broken_rules(problem, setup.rows(0, 1)):
        # What is wrong whatever the values are is the sweep's fault, not a case's.
        if np.ndim(broken) == 0 and broken:
            raise fault
    return setup


def broken_rules(problem: Any, rows: Mapping[str, Array]) -> Iterator[tuple[Any, InputError]]:
    """For each rule across the keys of a problem: which rows break it, and the error."""
    if isinstance(problem, Network):
        return
    with np.errstate(all="ignore"):
        spread = problem._spread(rows)[0]
        tables = {"geometry": spread.geometry, "fluid": spread.fluid, "": spread}
        rules = [(table, rule) for table, part in tables.items() for rule in part._conflicts()]
    for table, (broken, key, message) in rules:
        yield broken, InputError(message, key).within(table)


def result_units(problem: Any) -> dict[str, str]:
    """Every result that a sweep of this problem can be asked for."""
    units = {"found": problem._number_keys()[problem.unknown].unit} if problem.unknown else {}
    if isinstance(problem, Network):
        return units | problem._result_units()
    for name, unit in RESULT_UNITS.items():
        units |= dict.fromkeys(PLUG_EDGES if name == "plugs" else [name], unit)
    return units


def _numbers(name: str, values: Any) -> Any:
    if isinstance(values, range | list | tuple) and len(values[: MAX_VALUES + 1]) > MAX_VALUES:
        raise InputError(f"has over {MAX_VALUES:,} values; split the sweep", name)
    if hasattr(values, "units") and hasattr(values, "magnitude"):
        raise InputError("must be plain numbers in SI; use .to_base_units().magnitude", name)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"must be an array of real numbers in SI, not {values!r:.40}", name)
    if not array.size:
        raise InputError("holds no values; give one or more", name)
    return np.where(values.mask, np.nan, array) if np.ma.isMaskedArray(values) else array


def _shape(arrays: Mapping[str, Any]) -> tuple[int, ...]:
    depth = max(array.ndim for array in arrays.values())
    if depth > MAX_DIMENSIONS:
        raise too_many(depth, MAX_DIMENSIONS, "dimensions", "inputs")
    # Not np.broadcast_shapes, which takes a grid too large to count for a mismatch.
    padded = [(1,) * (depth - array.ndim) + array.shape for array in arrays.values()]
    shape = tuple(max(lengths) for lengths in zip(*padded, strict=True))
    if any(n not in (1, full) for own in padded for n, full in zip(own, shape, strict=True)):
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        remedy = "give equal lengths to pair them, or a[:, None] and b for a grid"
        raise InputError(f"the shapes do not broadcast ({shapes}); {remedy}", "inputs")
    if math.prod(shape) > MAX_CASES:
        raise too_many(math.prod(shape), MAX_CASES, "cases", "inputs")
    return shape


def _compact(name: str, array: Any) -> Array:
    """A private copy, without the repeats of a broadcast view."""
    single = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    if single.size > MAX_VALUES:
        raise too_many(single.size, MAX_VALUES, "values", name)
    return np.array(single, dtype=float, order="C")


def _chosen(problem: Any, results: Any) -> tuple[str, ...] | None:
    if results is None:
        return None
    known = result_units(problem)
    asked = results if isinstance(results, Iterable) and not isinstance(results, str) else [results]
    names = [n for name in map(str, asked) for n in (PLUG_EDGES if name == "plugs" else [name])]
    for name in names or [""]:
        if name not in known:
            raise InputError(f"no result {name!r:.60}; {suggest(name, known):.600}", "results")
    return tuple(dict.fromkeys(names))
