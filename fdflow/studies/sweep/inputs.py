"""A sweep's inputs as arrays in SI: from Python, from a table of cases, or typed as `--vary`."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from fdflow.io.tables.columns import Table
from fdflow.io.tables.names import split_unit
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.keys import Key
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.spelling import letters
from fdflow.model.units.conversion import array_to_si, to_si, unit_factor
from fdflow.model.units.numbers import split_number, tidy

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_CASES = 1_000_000_000
MAX_VALUES = 20_000_000
MAX_DIMENSIONS = 20

_FORMS = (
    'write a list, as in "1, 2, 5 Pa", or START:STOP:COUNT, as in "0:10 Pa:21" or "1:1e3:4:log"'
)
_COUNT = re.compile(
    r"(?P<count>\d[\d_]{0,20}(?:\.\d{1,9})?(?:e\+?\d\d?)?)(?: (?P<unit>\D.*))?", re.I
)
# Columns that only label the cases.
_LABEL = re.compile(
    r"(case|run|row|test|sample)?(id|no|nr|number|index|name|label)?|notes?|comments?"
)


def too_many(count: float, limit: int, what: str, key: str) -> InputError:
    return InputError(f"{count:.4g} {what} are over the limit of {limit:,}; split the sweep", key)


def checked_inputs(
    problem: Problem | Network, inputs: object
) -> tuple[dict[str, Array], tuple[int, ...]]:
    """A mapping's or a DataFrame's values in SI by dotted name, and the shape of the sweep."""
    keys = problem._number_keys()
    if is_data_frame(inputs):
        inputs = _frame_columns(inputs, keys)
    if not isinstance(inputs, Mapping) or not inputs:
        example = '{"fluid.flow_index": [0.4, 0.6, 0.8]}'
        raise InputError(f"must map one or more inputs to values, as in {example}", "inputs")
    for name in inputs:
        if name not in keys:
            whole = [key for key in keys if key.endswith(f".{name}")]
            remedy = (
                f"did you mean '{whole[0]}'?" if len(whole) == 1 else suggest(name, whole or keys)
            )
            raise InputError(f"is not a numeric input of this case; {remedy:.300}", f"{name!s:.80}")
        if name == problem.unknown:
            raise InputError('is the "?" that each case finds; sweep another input', name)
    # A consistency in such as Pa s^0.6 has a meaning only while the flow index stays fixed.
    indices = {
        f"{place}.consistency": getattr(fluid, "flow_index", None)
        for place, fluid in problem._fluids.items()
        if f"{place}.flow_index" not in inputs
    }
    arrays = {n: _array(n, inputs[n], _unit(n, keys), indices.get(n)) for n in inputs}
    shape = _shape(arrays)
    return {name: _compact(name, array) for name, array in arrays.items()}, shape


def _array(name: str, values: object, unit: str | None, flow_index: float | None) -> Array:
    if isinstance(values, range | list | tuple):
        if len(values[: MAX_VALUES + 1]) > MAX_VALUES:
            raise InputError(f"has over {MAX_VALUES:,} values; split the sweep", name)
        if set(map(type, values)) <= {int, float}:
            values = np.asarray(values)
    if type(values) is np.ndarray and values.dtype.kind in "iuf":
        array = values  # Converting a broadcast view would fill it in.
    else:
        array = array_to_si(values, unit, name, flow_index=flow_index)
    if not array.size:
        raise InputError("holds no values; give one or more", name)
    return array


def _shape(arrays: Mapping[str, Array]) -> tuple[int, ...]:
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


def _compact(name: str, array: Array) -> Array:
    """A private copy, without the repeats of a broadcast view."""
    single = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    if single.size > MAX_VALUES:
        raise too_many(single.size, MAX_VALUES, "values", name)
    return np.array(single, dtype=float, order="C")


def typed_inputs(
    problem: Problem | Network, varied: Sequence[str], cases: Table | None, pair: bool
) -> tuple[dict[str, Array], list[str]]:
    """Arrays that broadcast to every combination, or else pair up; and notes for the user."""
    keys = problem._number_keys()
    columns, notes = _columns(cases, keys) if cases else ([], [])
    axes: list[Sequence[tuple[str, Array | _Range]]] = [columns] if columns else []
    axes += [[_varied(text, keys)] for text in varied]
    lengths = [len(axis[0][1]) for axis in axes]
    if pair and len(set(lengths) - {1}) > 1:
        counts = ", ".join(map(str, lengths))
        raise InputError(f"needs equally many values of each input, not {counts}", "pair")
    if not pair and len(axes) > MAX_DIMENSIONS:
        raise too_many(len(axes), MAX_DIMENSIONS, "dimensions", "vary")
    if not pair and (size := np.prod(lengths, dtype=float)) > MAX_CASES:
        raise too_many(size, MAX_CASES, "cases", "vary")
    inputs = {}
    for place, axis in enumerate(axes):
        for name, values in axis:
            if name in inputs:
                raise InputError("is swept twice; keep one", name)
            after = 0 if pair else len(axes) - place - 1
            inputs[name] = np.asarray(values).reshape(-1, *[1] * after)
    return inputs, notes


@dataclass(frozen=True)
class _Range:
    """Evenly spaced values, which take no memory until the sweep's size has been checked."""

    start: float
    stop: float
    count: int
    log: bool

    def __len__(self) -> int:
        return self.count

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return (np.geomspace if self.log else np.linspace)(self.start, self.stop, self.count)


def _varied(text: str, keys: Mapping[str, Key]) -> tuple[str, Array | _Range]:
    word, equals, values = (part.strip() for part in text.partition("="))
    if not (word and equals and values):
        raise InputError(f"cannot read {text!r:.60}; give KEY=VALUES, and {_FORMS}", "vary")
    name = _input_name(word, keys)
    values = values.strip("\"'") if values[0] in "\"'" else values
    unit = _unit(name, keys)
    if ":" in values:
        return name, _range(values, unit, name)
    return name, np.array(_in_si(_items(values.strip("[]"), name), unit, name))


def _input_name(word: str, keys: Mapping[str, Key]) -> str:
    """The input that a word names, in any letter case, and without its table if that is clear."""
    if word in keys:
        return word
    end = "." + letters(word)
    found = [name for name in keys if ("." + letters(name)).endswith(end)]
    # A result may share the name of an input, as a dashpot's velocity does.
    found = [name for name in found if not name.startswith("given.")] or found
    # A slip's length and exponent go by their dotted names.
    found = [name for name in found if "slip." not in name] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"could be {' or '.join(found[:4])}; give the whole name", word[:80])
    short = {name.rpartition(".")[2]: name for name in keys}
    remedy = suggest(word, keys if "." in word else short)
    raise InputError(f"is not a numeric input of this case; {remedy:.300}", word[:80])


def _unit(name: str, keys: Mapping[str, Key]) -> str | None:
    """None for a parameter of a custom law, which may have any dimension."""
    return None if "fluid.parameters." in name else keys[name].unit


def _items(text: str, name: str) -> list[str]:
    if ";" in text:
        return text.rstrip("; ").split(";")
    text = text.rstrip(", ")
    if re.search(r"\d,0\d", text) or (", " in text and re.search(r"\d,\d", text)):
        remedy = "write decimal points and no thousands marks, or put ; between the values"
        raise InputError(f"a comma in {text!r:.60} may be inside a number; {remedy}", name)
    return text.split(",")


def _range(text: str, unit: str | None, name: str) -> _Range:
    parts = [part.strip() for part in text.split(":")]
    spacing = parts.pop().lower() if len(parts) == 4 else "lin"
    match = _COUNT.fullmatch(parts[2]) if len(parts) == 3 else None
    if not match or spacing not in ("lin", "log") or "__" in text or match["count"].endswith("_"):
        raise InputError(f"cannot read {text!r:.60}; {_FORMS}", name)
    count = float(match["count"].replace("_", ""))
    if count > MAX_VALUES:
        raise too_many(count, MAX_VALUES, "values", name)
    # A unit on both means that the three were meant as start, step and stop.
    stepped = match["unit"] and parts[1].endswith(match["unit"])
    if count < 2 or not count.is_integer() or stepped:
        raise InputError(f"the last of START:STOP:COUNT is a count of 2 or more; {_FORMS}", name)
    start, stop = _in_si([parts[0], f"{parts[1]} {match['unit'] or ''}"], unit, name)
    if spacing == "log" and not start * stop > 0:
        raise InputError("a log range cannot reach or cross zero; move its ends", name)
    return _Range(start, stop, int(count), spacing == "log")


def _in_si(items: list[str], unit: str | None, name: str) -> list[float]:
    """A unit on the last value alone is that of them all."""
    try:
        numbers, units = zip(*(split_number(tidy(item[:200])) for item in items), strict=True)
    except InputError as error:
        raise InputError(f"{error.message}; {_FORMS}", name) from None
    if any(re.match(r"[-+.]*\d+(?![\d/])", each) for each in units):
        raise InputError(f"the values in {','.join(items)!r:.60} run together; {_FORMS}", name)
    if units[-1] and not any(units[:-1]):
        items = [f"{item} {units[-1]}" for item in items[:-1]] + items[-1:]
    elif any(units) and any(number and not own for number, own in zip(numbers, units, strict=True)):
        raise InputError("some values have no unit; give each one, or the last alone", name)
    return [to_si(item.strip(), unit, name) for item in items]


def _heading_input(heading: str, unit: str, keys: Mapping[str, Key]) -> tuple[str, float]:
    """The input that a column holds, and the size of its unit. Only an unknown name has a key."""
    if not unit and (bracketed := re.fullmatch(r"([^(]+?) ?\((.*)\)", heading)):
        heading, unit = bracketed.groups()
    name = _input_name(heading, keys)
    if not unit.strip("-– "):
        return name, 1.0
    si_unit = _unit(name, keys)
    return name, to_si(f"1 {unit}", None, "") if si_unit is None else unit_factor(unit, si_unit)


def _is_label(heading: str) -> bool:
    return bool(_LABEL.fullmatch(re.sub(r"[\W_]", "", heading).lower()))


def _columns(table: Table, keys: Mapping[str, Key]) -> tuple[list[tuple[str, Array]], list[str]]:
    """The inputs in a file's table of cases, and notes for the user."""
    columns, notes = [], [f"{table.file}: {note}" for note in table.notes]
    if not any(table.names):
        raise table.error("the table has no header; name each column, as in yield_stress (Pa)")
    for index, (heading, unit) in enumerate(zip(table.names, table.units, strict=True)):
        try:
            name, size = _heading_input(heading, unit, keys)
        except InputError as error:
            if not error.key or (index in table.numeric and not _is_label(heading)):
                where = f"column {table.label(index)}"
                raise InputError(error.message, where, table.file) from None
            if heading or index in table.numeric:
                notes.append(f"{table.file}: column {table.label(index)} is no input; left out")
            continue
        with np.errstate(over="ignore"):
            columns.append((name, table.column(index) * size))
    if not columns:
        raise table.error("no column is an input; name each one, as in yield_stress (Pa)")
    return columns, notes


def is_data_frame(value: object) -> "TypeGuard[DataFrame]":
    return hasattr(value, "iloc") and hasattr(value, "columns")


def _frame_columns(frame: "DataFrame", keys: Mapping[str, Key]) -> dict[str, object]:
    """The inputs in a DataFrame. Unlike a file's, its cells may carry their own units."""
    columns: dict[str, object] = {}
    for label, cells in frame.items():
        heading, unit = split_unit(str(label))
        where = f"column {label!r:.60}"
        try:
            name, size = _heading_input(
                heading, unit or frame.attrs.get("units", {}).get(label, ""), keys
            )
        except InputError as error:
            words = all(isinstance(cell, str) and cell[:1].isalpha() for cell in cells.dropna())
            if not error.key or not (words or _is_label(heading)):
                raise InputError(error.message, where) from None
            logging.getLogger("fdflow").warning("%s is no input; left out", where)
            continue
        if name in columns:
            raise InputError("is swept twice; keep one", name)
        if size != 1 and not (isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf"):
            try:
                cells = cells.astype(object).where(cells.notna()).map(_bare_number)
            except (TypeError, ValueError):
                remedy = "its cells must be bare numbers, as its name has the unit"
                raise InputError(remedy, where) from None
        columns[name] = cells if size == 1 else cells * size
    return columns


def _bare_number(cell: object) -> float:
    if not isinstance(cell, Real | str):
        raise TypeError
    return float(cell)
