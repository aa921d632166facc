"""What one cell of a table holds, and the numbers in it under either decimal mark."""

import math
import re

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
    return POINT if POINT in tidy else COMMA if COMMA in tidy else ""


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
