"""The names and units of columns, from the rows of text above them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from fdflow.io.tables.cells import NUMBER, WORD, Row, text_of
from fdflow.io.tables.names import ALSO_NAMES, BRACKETED, LONGEST_NAME, looks_like_unit, split_unit

# What a trip through the wrong code page leaves of the dot in Pa·s, or before a sign such as ².
_GARBLED = re.compile(r"(?<=Pa)(?:¡¤|[?\ufffdúá])(?=s)|Â(?=[·µ°¹²³])")
# Tecplot lists its names ahead of each zone's settings, on one line or on many.
_VARIABLES = re.compile(r'(?im)^\s*variables\s*=((?:[\s,]*"[^"\n]*")+)')
# The label of a Fluent curve or a Tecplot zone.
_LABEL = re.compile(r'(?i)(?:xy/key/label\s+|^\s*zone\b.*?\bt\s*=\s*)(?:"([^"]*)"|([^\s,]+))')
_ZONE = re.compile(r"(?i)\s*zone(?:[\s,]+\w+\s*=|\s*$)")
_ROWS_SEARCHED = 4
_MOST_DECLARED = 200


class Header(NamedTuple):
    names: tuple[str, ...]
    units: tuple[str, ...]
    # The rows of text that are no part of the header.
    rest: list[Row]
    row: Row | None = None


class _Line(NamedTuple):
    """A row of text, its cells over the columns, and how many columns of numbers it covers."""

    row: Row
    cells: list[str]
    covered: int


def find_title(above: Sequence[Row]) -> str:
    """The label of a curve, zone or step, or else the nearest line of text over the header."""
    for row in above[:-8:-1]:
        if match := _LABEL.search((row.source or row.text)[:1000]):
            return (match[1] or match[2] or "")[:100]
    for marker, row in reversed(list(pairwise(above))):
        if marker.text.lower() in ("[step]", "[name]"):
            return re.sub(r"(?i)^step name\s*", "", row.text)[:100]
    texts = [row.text.strip("-=*: ") for row in above[-2:] if not _ZONE.match(row.source)]
    texts = [text for text in texts if text and not re.match(r"(?i)\[\w+\]$|variables ?=", text)]
    return texts[-1][:100] if texts else ""


def is_unit_row(row: Row) -> bool:
    return _are_units([text_of(cell) for cell in row.cells])


def _are_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-")]
    units = [c for c in filled if BRACKETED.fullmatch(c[:LONGEST_NAME]) or looks_like_unit(c)]
    plain = [cell for cell in units if cell.lower() not in ALSO_NAMES]
    return bool(plain) and 2 * len(units) >= len(filled) + (len(filled) == 2)


def _only_units(cells: Sequence[str]) -> bool:
    """Whether all are units, but for a label in front."""
    return all(looks_like_unit(_unbracketed(cell) or "-") for cell in cells[1:])


def find_header(above: list[Row], numeric: Sequence[int], width: int, spaced: bool) -> Header:
    """The header of a block whose `numeric` columns hold numbers; empty names if it has none.

    `spaced` says that the cells are set apart by spaces alone, as the words of a name are.
    """
    if declared := _tecplot_names(above, width):
        return Header(*_names_and_units(declared, [], width), above)
    lines = list(_nearest_lines(above, numeric, width, spaced))
    least = max(min(2, len(numeric)), len(numeric) // 2)
    unit_line, fitting = _unit_line(lines, least, width)
    name_line = _name_line(fitting)
    unit_row, units = unit_line[:2] if unit_line else (None, [])
    name_row, names = name_line[:2] if name_line else (None, [])
    if names and names[0].endswith(":") and 0 in numeric and len(_trimmed(names)) == width + 1:
        # The row's own label, such as "Data:", stands over no column.
        names = names[1:]
        if len(_trimmed(units)) > width:
            units = units[1:]
    rest = [row for row in above if row is not name_row and row is not unit_row]
    return Header(*_names_and_units(names, units, width), rest, name_row)


def _tecplot_names(above: list[Row], width: int) -> list[str]:
    """The names after VARIABLES =, if there is one for each column."""
    declared = _VARIABLES.search("\n".join(row.source for row in above[-_MOST_DECLARED:]))
    names = re.findall(r'"([^"]*)"', declared[1]) if declared else []
    return names if len(names) == width else []


def _nearest_lines(
    above: list[Row], numeric: Sequence[int], width: int, spaced: bool
) -> Iterator[_Line]:
    """The last few rows of text, but for rules and those that cannot be a header."""
    for row in above[-_ROWS_SEARCHED:]:
        cells = _headings(row, numeric, width, spaced)
        if any(cell.strip("-=_*: ") for cell in cells):
            covered = sum(bool(cells[column]) for column in numeric if column < len(cells))
            yield _Line(row, cells, covered)


def _names_and_units(
    headings: list[str], units: list[str], width: int
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A unit in a heading comes before one in the row of units."""
    size = max(width, len(_trimmed(headings)), len(_trimmed(units)))
    pairs = [split_unit(heading) for heading in padded(headings, size)]
    below = map(_unbracketed, padded(units, size))
    return (
        tuple(name for name, _ in pairs),
        tuple(own or unit for (_, own), unit in zip(pairs, below, strict=True)),
    )


def _unit_line(lines: list[_Line], least: int, width: int) -> tuple[_Line | None, list[_Line]]:
    """Any row of units, and the rows that cover `least` columns and so may hold the names."""
    fitting = [line for line in lines if line.covered >= least]
    for line in lines[:-3:-1]:
        cells = line.cells[:width]
        # The units may have a row of remarks under them, or the names.
        placed = line is lines[-1] or (line.covered >= least and _only_units(cells))
        others = [each for each in fitting if each is not line]
        if placed and others and _are_units(cells):
            return line, [each for each in others if each.row.line < line.row.line] or others
    return None, fitting


def _name_line(lines: list[_Line]) -> _Line | None:
    """A column or two may lack a name; a row of sub-headings has many gaps or repeats."""
    most = max((line.covered for line in lines), default=0)
    for line in reversed(lines):
        if line.covered == most or len(set(line.cells) - {""}) >= 0.7 * most:
            return line
    return None


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def padded(cells: Sequence[str], size: int) -> tuple[str, ...]:
    """The cells, cut short or filled up with empty ones."""
    return (*cells, *[""] * size)[:size]


def _unbracketed(unit: str) -> str:
    match = BRACKETED.fullmatch(unit[:LONGEST_NAME])
    return (match[1] or match[2] or "").strip() if match else unit


def _headings(row: Row, numeric: Sequence[int], width: int, spaced: bool) -> list[str]:
    """A row's cells as they stand over the columns; none if it cannot be a header."""
    cells = [_GARBLED.sub("", text_of(cell)) for cell in row.cells]
    cells = [re.sub(r"^'(.+)'$", r"\1", cell) for cell in cells]
    filled = [cell for cell in cells if cell]
    if _ZONE.match(row.source):
        return []
    if not spaced and (len(filled) > 1 or width == 1 or not row.source):
        is_title = row.kinds.startswith(NUMBER) and WORD in row.kinds and len(row.kinds) > width
        return [] if is_title or _is_setting(row, filled) else cells
    line = row.source if spaced or not filled else filled[0]
    return _names_in(line.strip(), numeric, width, by_word=spaced or row.comment)


def _is_setting(row: Row, filled: list[str]) -> bool:
    """Whether a row, whose cells with text are `filled`, is such as "Gap:", "1 mm"."""
    is_keyed = bool(filled) and filled[0].endswith((":", "="))
    return is_keyed and (len(filled) == 2 or row.kinds.count(WORD) == 1)


def _names_in(line: str, numeric: Sequence[int], width: int, by_word: bool) -> list[str]:
    """A line cut into a name or a unit for each column; none if it is a setting."""
    if re.match(r"[\w ]+: ", line) and not re.match(r"columns?:", line, re.IGNORECASE):
        return []
    if re.match(r"\w+=[^,]*, *\w+=", line):
        return []
    line = re.sub(r"(?i)^(?:columns?|variables) ?[:=]\s*", "", line)
    for parts in _splittings(line[:20_000], by_word):
        parts = [part.strip() for part in parts if part.strip()]
        if len(parts) == width:
            return parts
        if len(parts) == len(numeric) > 1 and _are_units(parts):
            placed = dict(zip(numeric, parts, strict=True))
            return [placed.get(column, "") for column in range(width)]
    return []


def _splittings(line: str, by_word: bool) -> Iterator[list[str]]:
    """The ways to cut a line into names that may hold spaces, the surest first."""
    if line.count('"') > 1:
        yield re.findall(r'"([^"]*)"', line)
        return
    if not BRACKETED.sub("", line).strip():
        yield [match[0] for match in BRACKETED.finditer(line)]
    yield line.split("\t")
    yield re.split(r"\s{2,}|\t", line)
    if by_word:
        yield re.split(r"[,;|]", line)
        yield re.split(r"\s{2,}|\t|(?<=[\])]) (?![\[(@])", line)
        outside = r"(?![\[(])(?![^\[\]()]{0,30}[\])])"
        yield re.split(rf"\s+(?!\s){outside}", line)
        yield re.split(rf"\s+(?=[A-Z]){outside}", line)
        yield re.findall(r"(?i)(?:shear )?\S+(?: ?[\[(][^\])]*[\])])?", line)
        yield line.split()
