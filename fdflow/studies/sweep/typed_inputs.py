"""The inputs of a sweep as a command takes them: lists, ranges and tables of cases, with units."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdflow.io.tables.reader import Table
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.units.conversion import to_si, unit_factor
from fdflow.model.units.numbers import split_number, tidy
from fdflow.studies.sweep.limits import MAX_CASES, MAX_DIMENSIONS, MAX_VALUES, too_many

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


def typed_inputs(
    problem: Any, varied: Sequence[str], cases: Table | None, pair: bool
) -> tuple[dict[str, Array], list[str]]:
    """Arrays that broadcast to every combination, or else pair up; and notes for the user."""
    keys = problem._number_keys()
    columns, notes = _columns(cases, keys) if cases else ([], [])
    axes: list[list[tuple[str, Any]]] = [columns] if columns else []
    axes += [[_varied(text, keys)] for text in varied]
    lengths = [len(axis[0][1]) for axis in axes]
    if pair and len(set(lengths) - {1}) > 1:
        counts = ", ".join(map(str, lengths))
        raise InputError(f"needs equally many values of each input, not {counts}", "--pair")
    if not pair and len(axes) > MAX_DIMENSIONS:
        raise too_many(len(axes), MAX_DIMENSIONS, "dimensions", "--vary")
    if not pair and (size := np.prod(lengths, dtype=float)) > MAX_CASES:
        raise too_many(size, MAX_CASES, "cases", "--vary")
    inputs = {}
    for place, axis in enumerate(axes):
        for name, values in axis:
            if name in inputs:
                raise InputError("is swept twice; keep one", name)
            after = 0 if pair else len(axes) - place - 1
            inputs[name] = np.asarray(values).reshape(-1, *[1] * after)
    return inputs, notes


class _Range:
    """Evenly spaced values, which take no memory until the sweep's size has been checked."""

    def __init__(self, start: float, stop: float, count: int, log: bool) -> None:
        self.start, self.stop, self.count, self.log = start, stop, count, log

    def __len__(self) -> int:
        return self.count

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return (np.geomspace if self.log else np.linspace)(self.start, self.stop, self.count)


def _varied(text: str, keys: dict[str, Any]) -> tuple[str, Any]:
    word, equals, values = (part.strip() for part in text.partition("="))
    if not (word and equals and values):
        raise InputError(f"cannot read {text!r:.60}; give KEY=VALUES, and {_FORMS}", "--vary")
    name = _input_name(word, keys)
    values = values.strip("\"'") if values[0] in "\"'" else values
    unit = _unit(name, keys)
    if ":" in values:
        return name, _range(values, unit, name)
    return name, _in_si(_items(values.strip("[]"), name), unit, name)


def _input_name(word: str, keys: dict[str, Any]) -> str:
    """The input that a word names, in any letter case, and without its table if that is clear."""
    if word in keys:
        return word
    end = "." + _letters(word)
    found = [name for name in keys if ("." + _letters(name)).endswith(end)]
    # A result may share the name of an input, as a dashpot's velocity does.
    found = [name for name in found if not name.startswith("given.")] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"could be {' or '.join(found[:4])}; give the whole name", word[:80])
    short = {name.rpartition(".")[2]: name for name in keys}
    remedy = suggest(word, keys if "." in word else short)
    raise InputError(f"is not a numeric input of this case; {remedy:.300}", word[:80])


def _letters(word: str) -> str:
    return re.sub(r"[\s_\-]", "", word).lower()


def _unit(name: str, keys: dict[str, Any]) -> Any:
    """None for a parameter of a custom law, which may have any dimension."""
    return None if name.startswith("fluid.parameters.") else keys[name].unit


def _items(text: str, name: str) -> list[str]:
    if ";" in text:
        return text.rstrip("; ").split(";")
    text = text.rstrip(", ")
    if re.search(r"\d,0\d", text) or (", " in text and re.search(r"\d,\d", text)):
        remedy = "write decimal points and no thousands marks, or put ; between the values"
        raise InputError(f"a comma in {text!r:.60} may be inside a number; {remedy}", name)
    return text.split(",")


def _range(text: str, unit: Any, name: str) -> _Range:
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


def _in_si(items: list[str], unit: Any, name: str) -> list[float]:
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


def _columns(table: Table, keys: dict[str, Any]) -> tuple[list[tuple[str, Any]], list[str]]:
    columns, notes = [], [f"{table.file}: {note}" for note in table.notes]
    if not any(table.names):
        raise table.error("the table has no header; name each column, as in yield_stress (Pa)")
    for index, (heading, unit) in enumerate(zip(table.names, table.units, strict=True)):
        if not unit and (bracketed := re.fullmatch(r"([^(]+?) ?\((.*)\)", heading)):
            heading, unit = bracketed.groups()
        try:
            name = _input_name(heading, keys)
            factor = unit_factor(unit, _unit(name, keys)) if unit.strip("-– ") else 1.0
        except InputError as error:
            unknown = error.key is not None
            label = _LABEL.fullmatch(re.sub(r"[\W_]", "", heading).lower())
            if not (unknown and (label or index not in table.numeric)):
                where = f"column {table.label(index)}"
                raise InputError(error.message, where, table.file) from None
            if heading or index in table.numeric:
                notes.append(f"{table.file}: column {table.label(index)} is no input; left out")
            continue
        with np.errstate(over="ignore"):
            columns.append((name, table.column(index) * factor))
    if not columns:
        raise table.error("no column is an input; name each one, as in yield_stress (Pa)")
    return columns, notes
