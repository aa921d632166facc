"""Cells to numbers. The decimal mark is settled from the whole file, or else asked for."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A workbook gives floats; every cell of a text file is text.
Cell = str | float
# A cell's kind is one letter, so that a row's kinds are one string.
EMPTY, NUMBER, MISSING, SPOILT, WORD = " ", "n", "m", "s", "w"
POINT, COMMA, EITHER = ".", ",", "?"

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\u00a0\u202f\u2009'’", " ")
    | dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺dD", "0123456789-+ee", strict=True))
)
_TIMES_TEN = re.compile(r" ?[x×*·] ?10(?:\^|(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]))")
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_MISSING = re.compile(
    r"[+-]?(?:nan(?:\(ind\))?|inf(?:inity)?|∞|1\.#\w+)|n[./]?[ad]\.?|null|none|[-–—*?#.]+|eeee+"
    r"|#(?:n/a|nv|[a-z/0]+[!?])|invalid(?: point)?|ungültig(?:er punkt)?|(?:point )?invalide",
    re.IGNORECASE,
)
# Such as "1.2.3", "4.O", "<0.1" or "5 Pa": meant as a number, but not one.
_SPOILT = re.compile(r"[<>~≈=($'\"]? ?[+\-−]?[.,]?\d")
_LONGEST_NUMBER = 400
_ASK = 'give the decimal mark with `decimal="."` or `decimal=","`'


class Row(NamedTuple):
    """One row. `kinds` has a letter for each cell, up to the last that is not empty."""

    line: int
    cells: Sequence[Cell]
    kinds: str
    comment: bool = False
    # The line as typed, where there is one: a header may be spaced unlike its numbers.
    source: str = ""

    @property
    def text(self) -> str:
        return " ".join(filter(None, map(text_of, self.cells)))


def make_row(line: int, cells: Sequence[Cell], source: str = "", comment: bool = False) -> Row:
    return Row(line, cells, "".join(map(kind_of, cells)).rstrip(EMPTY), comment, source)


def kind_of(cell: Cell) -> str:
    if not isinstance(cell, str):
        return NUMBER
    if not cell:
        return EMPTY
    if _tidy(cell) is not None:
        return NUMBER
    if _MISSING.fullmatch(cell):
        return MISSING
    return SPOILT if _SPOILT.match(cell) else WORD


def _tidy(cell: str) -> str | None:
    """A number in ASCII, with its decimal and thousands marks as they were; None if it is none."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    if _PLAIN.fullmatch(cell):
        return cell
    tidy = _TIMES_TEN.sub("e", cell).translate(_TYPOGRAPHY).strip()
    return tidy if _PLAIN.fullmatch(tidy) or _GROUPED.fullmatch(tidy) else None


def mark_of(cell: Cell) -> str:
    """The decimal mark that a number shows: POINT, COMMA, EITHER (as in 1,234) or "" (none)."""
    tidy = _tidy(cell) if isinstance(cell, str) else None
    if tidy is None:
        return ""
    if _TWO_WAYS.fullmatch(tidy):
        return EITHER
    if grouped := _GROUPED.fullmatch(tidy):
        return grouped[2] or {POINT: COMMA, COMMA: POINT, " ": ""}[grouped[1]]
    return next((mark for mark in (POINT, COMMA) if mark in tidy), "")


def number_in(cell: Cell, decimal: str) -> float:
    """The value of a number whose decimal mark is `decimal`; the other mark groups thousands."""
    if not isinstance(cell, str):
        return cell
    tidy = _tidy(cell)
    if tidy is None:
        return math.nan
    thousands = COMMA if decimal == POINT else POINT
    return float(tidy.replace(thousands, "").replace(" ", "").replace(COMMA, POINT))


def text_of(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


class Numbers(NamedTuple):
    values: NDArray[np.float64]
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
    if has_comma or separator == ";" or _may_be_thousands(rows, marks):
        return None
    return POINT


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
        fault = f"{cell!r:.40} does not fit the decimal mark '{decimal}'"
        return f"{fault}; correct it, or give `decimal=`"
    if not math.isfinite(value):
        return f"{cell!r:.40} is too large; correct it"
    return ""
