"""A block's cells to numbers: the decimal mark is settled from the whole file, or asked for."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdflow.io.tables.cells import (
    COMMA,
    EITHER,
    NUMBER,
    POINT,
    SPOILT,
    WORD,
    Cell,
    mark_of,
    number_in,
)
from fdflow.io.tables.columns import Array
from fdflow.io.tables.rows import Row

_ASK = 'give the decimal mark with --decimal "." or --decimal ","'


class Numbers(NamedTuple):
    values: Array
    # The first fault of each column: its line, and what is wrong.
    faults: dict[int, tuple[int, str]]
    notes: list[str]


def usual_mark(rows: Sequence[Row], separator: str) -> str | None:
    """The decimal mark of a file's data; None if they show both, or leave it open."""
    cells = {cell for row in rows for cell in row.cells if isinstance(cell, str)}
    marks = {cell: mark_of(cell) for cell in cells}
    shown = set(marks.values()) & {POINT, COMMA}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    # 1.234 is an everyday number, except between the semicolons of a decimal-comma country.
    has_comma = any(COMMA in cell for cell, mark in marks.items() if mark == EITHER)
    return None if has_comma or separator == ";" or _may_be_thousands(rows, marks) else POINT


def _may_be_thousands(rows: Sequence[Row], marks: dict[str, str]) -> bool:
    """Whether a column steps from such as 440 to 1.550, as whole numbers with points do."""
    for pair in pairwise(rows):
        for cells in zip(*(row.cells for row in pair), strict=False):
            short, long = sorted(map(str, cells), key=len)
            if len(short) == 3 and short.isdigit() and len(long) == 5 and marks.get(long) == EITHER:
                return True
    return False


def read_numbers(rows: Sequence[Row], width: int, usual: str | None, given: bool) -> Numbers:
    """`usual` is the file's decimal mark, which the user has `given` or the data show."""
    numbers = Numbers(np.full((len(rows), width), np.nan), {}, [])
    for column in range(width):
        cells: list[tuple[int, Cell, str]] = []
        for index, row in enumerate(rows):
            kind = row.kinds[column : column + 1]
            if kind == NUMBER:
                cells.append((index, row.cells[column], mark_of(row.cells[column])))
            elif kind in (SPOILT, WORD) and column not in numbers.faults:
                remedy = "correct it (a unit belongs in the header), or put # before the row"
                fault = f"{row.cells[column]!r:.40} is not a number; {remedy}"
                numbers.faults[column] = row.line, fault
        shown = [mark for _, _, mark in cells if mark in (POINT, COMMA)]
        decimal = usual if given or not shown else max((POINT, COMMA), key=shown.count)
        grouped = None
        for index, cell, mark in cells:
            value = numbers.values[index, column] = number_in(cell, decimal or POINT)
            if fault := _fault(cell, mark, decimal, value):
                numbers.faults.setdefault(column, (rows[index].line, fault))
            elif mark == EITHER and not given and str(decimal) not in str(cell):
                grouped = grouped or f"line {rows[index].line}: {cell} was read as {value:g}"
        if grouped:
            numbers.notes.append(f"{grouped}, since other numbers show the decimal mark")
    return numbers


def _fault(cell: Cell, mark: str, decimal: str | None, value: float) -> str:
    if mark == EITHER and decimal is None:
        readings = sorted(number_in(cell, each) for each in (POINT, COMMA))
        return f"{cell} may be {readings[0]:g} or {readings[1]:g}; {_ASK}"
    if mark in (POINT, COMMA) and mark != decimal:
        return f"{cell!r:.40} does not fit the decimal mark '{decimal}'; correct it, or --decimal"
    if not math.isfinite(value):
        return f"{cell!r:.40} is too large; correct it"
    return ""
