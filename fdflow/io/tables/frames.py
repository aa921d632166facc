"""Columns that are already in memory, as a table: a pandas DataFrame, or a dict of columns."""

import contextlib
import math
from collections.abc import Hashable, Iterable
from decimal import Decimal
from numbers import Real
from typing import Protocol, runtime_checkable

import numpy as np

from fdflow.io.tables.cells import NUMBER, SPOILT, WORD, Cell, Row, kind_of
from fdflow.io.tables.columns import Table
from fdflow.io.tables.names import spelt, split_unit
from fdflow.model.errors import InputError
from fdflow.model.units.conversion import is_duration, is_quantity, to_si

# A column of quantities is converted to the first of these that fits it.
_SI_UNITS = (
    "m", "m/s", "Pa", "s", "1/s", "Pa s", "m^3/s", "kg/s", "N", "N m", "Pa/m", "W", "K", "kg/m^3",
    "m^2/s", "m^2", "m^3", "N/m", "kg", "rad/s", "",
)  # fmt: skip
_MISSING = ("None", "<NA>", "NaT", "--")


@runtime_checkable
class Frame(Protocol):
    """Columns by name, as a DataFrame and a dict have them."""

    def items(self) -> Iterable[tuple[Hashable, object]]: ...


def frame_table(frame: Frame) -> Table:
    """The columns as a table. Quantities become SI; a heading such as "y [mm]" gives a unit."""
    headings, units, columns = [], [], []
    for key, values in _columns(frame):
        parts = key if isinstance(key, tuple) else (key,)
        # pandas numbers the columns that have no name.
        name, unit = split_unit(" ".join(part for part in parts if isinstance(part, str)))
        cells, own_unit = _cells(name, values)
        headings.append(name)
        units.append(unit if own_unit is None else own_unit)
        columns.append(cells)
    if len({len(cells) for cells in columns}) != 1 or not columns[0]:
        raise InputError("each column must be a list of numbers, all of one length", "table")
    numbers = np.array([[_number(cell) for cell in cells] for cells in columns]).T
    numeric, faults = [], {}
    for index, cells in enumerate(columns):
        words = [row for row, cell in enumerate(cells) if kind_of(cell) in (WORD, SPOILT)]
        if words:
            faults[index] = words[0] + 1, f"{cells[words[0]]!r:.40} is not a number; correct it"
        if np.sum(~np.isnan(numbers[:, index])) >= max(len(words), 1):
            numeric.append(index)
    rows = [Row(line, cells, "") for line, cells in enumerate(zip(*columns, strict=True), 1)]
    lines = np.arange(1, len(rows) + 1)
    return Table(
        "", "", tuple(headings), tuple(units), tuple(numeric), lines, (), (), numbers, faults, rows
    )


def in_unit(value: object, unit: str, key: str) -> float:
    """A value for a column of this unit: a bare number as it is, and a quantity converted."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = float(value)
    is_bare = not isinstance(value, bool) and not is_duration(value)
    if isinstance(value, Real) and is_bare and math.isfinite(value):
        return float(value)
    if unit.strip("-"):
        unit = spelt(unit)
        zero, one = (to_si(f"{size} {unit}", unit, key) for size in (0, 1))
        return (to_si(value, unit, key) - zero) / (one - zero)
    if converted := _in_si([value]):
        return converted[0][0]
    raise InputError(f"must be a number, with or without a unit, not {value!r:.40}", key)


def _columns(frame: Frame) -> list[tuple[Hashable, object]]:
    """The columns, after any named levels of a DataFrame's index."""
    columns = list(frame.items())
    index = getattr(frame, "index", None)
    if index is None:
        return columns
    own = [key for key, _ in columns]
    levels = [name for name in getattr(index, "names", ()) if name not in (None, *own)]
    return [*((name, index.get_level_values(name)) for name in levels), *columns]


def _cells(name: str, values: object) -> tuple[list[Cell], str | None]:
    """A column's cells, and their unit if they carried one."""
    remedy = "each column must be a list of numbers, all of one length"
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise InputError(remedy, "table")
    try:
        items = list(values)
    except TypeError:
        raise InputError(remedy, "table") from None
    if any(isinstance(item, list | tuple) or getattr(item, "ndim", 0) for item in items):
        raise InputError(remedy, "table")
    has_quantities = any(is_quantity(item) or is_duration(item) for item in items)
    if has_quantities or all(isinstance(item, str) and kind_of(item) == SPOILT for item in items):
        if converted := _in_si(items):
            return list(converted[0]), converted[1]
        if has_quantities:
            raise InputError("its values must all have units of one kind", name or "table")
    return [_cell(item) for item in items], None


def _in_si(items: list[object]) -> tuple[list[float], str] | None:
    """Quantities, or texts with units, in the SI unit that fits them all."""
    known = [item for item in items if not _is_gap(item)] or items
    for unit in _SI_UNITS:
        with contextlib.suppress(InputError):
            to_si(known[0], unit, "table")
            return [math.nan if _is_gap(i) else to_si(i, unit, "table") for i in items], unit
    base = [item.to_base_units() for item in items if hasattr(item, "to_base_units")]
    if len(base) == len(items) and len({str(item.units) for item in base}) == 1:
        return [float(item.magnitude) for item in base], f"{base[0].units:~}"
    return None


def _is_gap(item: object) -> bool:
    if str(item) == "NaT":
        return True
    size = getattr(item, "magnitude", item)
    return size is None or (isinstance(size, float | np.floating) and not math.isfinite(size))


def _cell(item: object) -> Cell:
    if isinstance(item, Real | Decimal) and not isinstance(item, bool):
        with contextlib.suppress(OverflowError):
            return float(item)
    text = str(item).strip()
    if text in _MISSING:
        return ""
    with contextlib.suppress(ValueError):
        return float(text)
    # Such as "1,5": only a file's other numbers could say what its comma means.
    return f"'{text}'" if kind_of(text) == NUMBER else text


def _number(cell: Cell) -> float:
    return math.nan if isinstance(cell, str) else cell
