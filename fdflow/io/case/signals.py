"""A signal's points, from a file with a column of times and a column of values."""

import os
from typing import Any

import numpy as np

from fdflow.io.case.tables import as_keys, warn_of
from fdflow.io.tables.columns import Array, Table
from fdflow.io.tables.names import fits, is_time, name_and_unit, size_in
from fdflow.io.tables.reader import read_tables
from fdflow.io.tables.selection import select, titles, value_list
from fdflow.model import keys
from fdflow.model.errors import InputError
from fdflow.model.signals import MAX_ROWS
from fdflow.model.vocabulary import respelt, unknown_key

_OPTIONS = ("columns", "time_unit", "value_unit", "table", "where", "decimal", "encoding", "sheet")
_KEYS = ("file", "period", *_OPTIONS)


def with_points(signal: keys.Table, unit: str) -> dict[str, object]:
    """A signal's table, with `time` and `value` lists in place of its file and how to read that."""
    given: dict[str, Any] = {k: v for k, v in respelt(signal, _KEYS).items() if v is not None}
    for name, value in given.items():
        if name not in _KEYS:
            raise unknown_key(name, _KEYS)
        numbered = name in ("table", "sheet") and type(value) is int
        is_path = name == "file" and isinstance(value, os.PathLike)
        if not (name == "period" or numbered or is_path or isinstance(value, str)):
            raise InputError(f"must be text in quotes, not {value!r:.40}", name)
    if "file" not in given:
        raise InputError("is missing; name a file, or give time and value lists", "file")
    try:
        table = _one_table(given)
        times, values = _columns(table, given.get("columns"))
        time = _in_si(table, times, "s", "time_unit", given.get("time_unit"))
        value = _in_si(table, values, unit, "value_unit", given.get("value_unit"))
        for row in np.flatnonzero(np.diff(time) < 0)[:1]:
            raise table.error("the time falls; put the rows in order", int(table.lines[row + 1]))
    except InputError as error:
        raise InputError(as_keys(str(error.within(file=given["file"]))), "file") from None
    warn_of(table.file, table.notes)
    return {"time": time, "value": value, "period": given.get("period")}


def _one_table(given: dict[str, Any]) -> Table:
    reading = {name: given.get(name) for name in ("decimal", "encoding", "sheet")}
    tables = read_tables(given["file"], **reading)
    table, *others = select(tables, table=given.get("table"), where=given.get("where"))
    if others:
        names = value_list(titles([table, *others]))
        raise InputError(f"holds several tables ({names}); choose one with `table=`")
    if len(table) > MAX_ROWS:
        raise InputError(f"has over {MAX_ROWS:,} rows; thin them out")
    return table


def _columns(table: Table, wanted: str | None) -> tuple[int, int]:
    """The columns of the times and of the values."""
    advice = "name the time's and the value's, as in `columns=\"1,2\"`"
    if len(table.numeric) < 2:
        remedy = "give times and values as bare numbers, with their units in the headings"
        raise InputError(f"needs two columns of numbers, and has {table.listing()}; {remedy}")
    if wanted is not None:
        found = [table.find(word, "columns") for word in wanted.split(",")]
        if len(found) != 2 or found[0] == found[1]:
            raise InputError(f"`columns=` must be two different columns; {advice}")
        return found[0], found[1]
    if len(table.numeric) == 2:
        first, second = table.numeric
        times = [i for i in table.numeric if is_time(table, i) or fits(_unit(table, i, "s"), "s")]
        if times == [second]:
            return second, first
        if times == [first] or not (table.names[first] or table.names[second]):
            return first, second
    raise InputError(f"its columns of numbers are {table.listing()}; {advice}")


def _unit(table: Table, column: int, si_unit: str) -> str:
    return name_and_unit(table, column, si_unit)[1]


def _in_si(table: Table, column: int, si_unit: str, option: str, typed: str | None) -> Array:
    """A column in SI, by the unit that the case gives, or else its heading's. No unit is SI."""
    numbers, unit = table.column(column), typed or _unit(table, column, si_unit)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
        fault = f"column {table.label(column)} has no finite number; fill it in, or remove the row"
        raise table.error(fault, int(table.lines[row]))
    try:
        return numbers * size_in(unit, si_unit) if unit else numbers
    except InputError as error:
        raise InputError(f"column {table.label(column)}: {error.message}, by `{option}=`") from None
