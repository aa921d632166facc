"""The one reader of tables: delimited text and workbooks, as people and programs save them."""

import array
import dataclasses
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from fdflow.io.files import StrPath, read_bytes
from fdflow.io.tables.blocks import Block, find_blocks, numeric_columns
from fdflow.io.tables.cells import (
    COMMA,
    EMPTY,
    MISSING,
    NUMBER,
    POINT,
    SPOILT,
    WORD,
    Row,
    make_row,
    read_numbers,
    usual_mark,
)
from fdflow.io.tables.columns import Array, Table
from fdflow.io.tables.frames import Frame, frame_table
from fdflow.io.tables.header import Header, find_header, find_title, padded
from fdflow.io.tables.names import is_convergence_rate, is_error_norm
from fdflow.io.tables.rows import SPACES, find_separator, text_rows
from fdflow.io.tables.workbook import is_workbook, read_sheets
from fdflow.io.text import decode
from fdflow.model.errors import InputError, suggest

# A file, a pandas DataFrame or a dict of columns.
TableSource = StrPath | Frame

MAX_BYTES = 256 * 2**20
MAX_COLUMNS = 5_000
MAX_TABLES = 10_000
# One block of plain numbers goes straight to NumPy, so it may be far longer than any other.
MAX_PLAIN_CELLS = 20_000_000
MAX_CELLS = 2_000_000
MAX_LINES = 500_000
_HEAD_LINES = 1_000
_LONGEST_LINE = 200_000
# A LAMMPS dump's sections before the atoms: the heading, and the lines up to the next one.
_DUMP_SECTION = re.compile(r"(?m)^ITEM: (?:ATOMS |(.*)\n((?:(?!ITEM: ).*\n){0,3}))")
# In its averages over chunks, a row of the step, the chunks and the atoms opens each block.
_CHUNK_STEP = re.compile(r"(?m)^(\d+) \d+ [\d.e+]+$")
_DECIMALS = {".": POINT, "point": POINT, "dot": POINT, ",": COMMA, "comma": COMMA}


def read_tables(
    path: TableSource,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> list[Table]:
    """Every block of numbers in a text file or a workbook, in file order: at least one.

    `decimal` ("." or ",") and `encoding` are needed only where the file leaves them open.
    `sheet` picks one sheet of a workbook, by name or by number from 1; a hidden one is read
    only so. A DataFrame, or a dict of columns, is one table.
    """
    if not isinstance(path, str | os.PathLike):
        if not isinstance(path, Frame):
            forms = 'a path, a DataFrame, or columns such as {"h": [...], "drag": [...]}'
            raise InputError(f"must be {forms}", "table")
        return [frame_table(path)]
    try:
        if decimal is not None and decimal not in _DECIMALS:
            raise InputError(f'must be "." or ",", not {decimal!r:.20}', "decimal")
        reader = _Reader(str(path), decimal and _DECIMALS[decimal])
        content = read_bytes(path, MAX_BYTES)
        if is_workbook(content):
            tables = reader.from_workbook(content, sheet)
        else:
            text = decode(content, path, encoding)
            del content
            tables = reader.from_text(text)
        if not tables:
            remedy = "it needs columns of bare numbers, with any units in the header"
            raise InputError(f"holds no table of numbers; {remedy}")
    except InputError as error:
        raise error.within(file=path) from None
    except MemoryError:
        raise InputError("does not fit in memory; split it", file=str(path)) from None
    return tables


def read_table(
    path: TableSource,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """The one table of a file; more than one is an error."""
    first, *others = read_tables(path, decimal=decimal, encoding=encoding, sheet=sheet)
    if not others:
        return first
    second = others[0]
    if second.sheet != first.sheet:
        sheets = ", ".join(dict.fromkeys(table.sheet for table in (first, *others[:11])))
        raise InputError(f"has tables on sheets {sheets}; pick one with `sheet=`", file=str(path))
    where = f"the one from {first.place()} ends at {first.place(int(first.lines[-1]))}"
    remedy = "keep one table, and put # before any text between its rows"
    raise second.error(f"a second table starts here ({where}); {remedy}")


@dataclasses.dataclass
class _Reader:
    file: str
    decimal: str | None

    def from_workbook(self, content: bytes, wanted: str | int | None) -> list[Table]:
        sheets, hidden = read_sheets(content, MAX_CELLS)
        names = [name for name in sheets if name not in hidden]
        if wanted is not None:
            # The numbers are those of the tabs that the user sees, and then the hidden ones'.
            choices = {str(number): name for number, name in enumerate(names + hidden, 1)}
            choices |= {name.casefold(): name for name in sheets}
            if str(wanted).casefold() not in choices:
                raise InputError(f"no such sheet; {suggest(str(wanted), sheets)}", "sheet")
            names = [choices[str(wanted).casefold()]]
        blocks = {name: find_blocks(sheets[name]) for name in names}
        # A sheet of settings has labels and one column of numbers.
        wide = [n for n in names if any(len(numeric_columns(b.rows)) > 1 for b in blocks[n])]
        tables = [table for name in wide or names for table in self.tables(blocks[name], "", name)]
        unread = [name for name in hidden if wanted is None and find_blocks(sheets[name])]
        if not unread:
            return tables
        note = f"passed over the hidden sheet {unread[0]!r:.40}; name it with `sheet=` to read it"
        if not tables:
            raise InputError(f"shows no table of numbers; {note}")
        return [dataclasses.replace(tables[0], notes=(*tables[0].notes, note)), *tables[1:]]

    def from_text(self, text: str) -> list[Table]:
        if re.match(r"\s*<(?:\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
            raise InputError("is XML or HTML; open it in a spreadsheet and save it as CSV or xlsx")
        if text.startswith("ITEM: "):
            text = _DUMP_SECTION.sub(_plain_section, text)
        elif text.startswith("# Chunk-averaged"):
            text = _CHUNK_STEP.sub(r"step_\1", text)
        count = text.count("\n")
        too_long = count > MAX_LINES or len(text) > 25 * MAX_CELLS
        irregular = ""
        if count > 2 * _HEAD_LINES:
            try:
                return self.from_plain_text(text)
            except _IrregularError as error:
                irregular = f", and {error}"
        if too_long or sum(map(text.count, "\t;,|\n")) > MAX_CELLS:
            raise _too_large(irregular)
        lines = text.split("\n")
        separator = self.separator(lines)
        if separator == SPACES and sum(len(line.split()) for line in lines) > MAX_CELLS:
            raise _too_large(irregular)
        return self.tables(find_blocks(list(text_rows(lines, separator))), separator)

    def separator(self, lines: Sequence[str]) -> str:
        for number, line in enumerate(lines, 1):
            if len(line) > _LONGEST_LINE:
                message = f"is over {_LONGEST_LINE:,} characters long; give a row a line"
                raise InputError(message, f"line {number}")
        return find_separator(lines, self.decimal)

    def from_plain_text(self, text: str) -> list[Table]:
        """A long file: its head is read with care, and the rest must be rows of plain numbers."""
        lines = _lines(text)
        head = [next(lines) for _ in range(_HEAD_LINES)]
        separator = self.separator(head)
        if sum(len(line.split(separator.strip() or None)) for line in head) > MAX_CELLS:
            raise _too_large("")
        blocks = find_blocks(list(text_rows(head, separator)))
        last = blocks[-1].rows[-1] if blocks else None
        if not last or set(last.kinds) != {NUMBER} or any(map(str.strip, head[last.line :])):
            raise _IrregularError(f"line {_HEAD_LINES} is not")
        width = len(last.kinds)
        if width * text.count("\n") > MAX_PLAIN_CELLS:
            raise InputError(f"is over the limit of {MAX_PLAIN_CELLS:,} cells; split it")
        *tables, table = self.tables(blocks, separator)
        decimal = self.decimal or usual_mark(blocks[-1].rows, separator)
        numbers, rest = _plain_numbers(lines, separator, width, decimal)
        if table._faults or len(rest) != len(numbers) or (decimal is None and np.any(rest % 1)):
            raise _IrregularError("it has damaged cells, or needs `decimal=`")
        rest = np.pad(rest, ((0, 0), (0, len(table.names) - width)), constant_values=np.nan)
        whole = dataclasses.replace(
            table,
            lines=np.concatenate([table.lines, numbers]),
            _values=np.concatenate([table._values, rest]),
        )
        return [*tables, whole]

    def tables(self, blocks: list[Block], separator: str, sheet: str = "") -> list[Table]:
        if len(blocks) > MAX_TABLES:
            raise InputError(f"holds over {MAX_TABLES:,} blocks of numbers; split it")
        widths = [max(len(row.kinds) for row in block.rows) for block in blocks]
        cells = sum(width * len(block.rows) for width, block in zip(widths, blocks, strict=True))
        if max(widths, default=0) > MAX_COLUMNS or cells > MAX_CELLS:
            raise InputError(f"is over {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells; split it")
        usual = self.decimal or usual_mark([r for b in blocks for r in b.rows], separator)
        tables: list[Table] = []
        for block in blocks:
            rows, header = _aligned(block, separator)
            numeric = tuple(numeric_columns(rows))
            names, units = header.names, header.units
            if header.row is None and tables and tables[-1].numeric == numeric:
                # One header may serve all the blocks below it.
                names = padded(tables[-1].names, len(names))
                units = padded(tables[-1].units, len(names))
            values, faults, notes = read_numbers(rows, len(names), usual, bool(self.decimal))
            table = Table(
                self.file, sheet, names, units, numeric, np.array([row.line for row in rows]),
                tuple(header.rest), (*notes, *block.notes()), values,
                faults | _misshapen(rows, header, separator), rows,
                title=", ".join(filter(None, [sheet, find_title(header.rest)])),
                void_rows=sum(MISSING in row.kinds for row in block.left_out),
            )  # fmt: skip
            tables.append(table)
        return tables


class _IrregularError(Exception):
    """A long file is not one block of plain numbers."""


def _plain_numbers(
    lines: Iterator[str], separator: str, width: int, decimal: str | None
) -> tuple[Sequence[int], Array]:
    """The number and the values of each line that follows a long file's head."""
    numbers = array.array("q")

    def rows() -> Iterator[str]:
        yield separator.join("0" * width)  # This makes NumPy check the width.
        for number, line in enumerate(lines, _HEAD_LINES + 1):
            if line := line.rstrip(separator + " "):
                numbers.append(number)
                # A point among decimal commas is made to fail.
                yield line.replace(".", "x").replace(",", ".") if decimal == COMMA else line

    try:
        delimiter = None if separator == SPACES else separator
        values = np.loadtxt(rows(), delimiter=delimiter, comments=None, ndmin=2)[1:]
    except ValueError:
        raise _IrregularError(f"line {numbers[-1]} is not") from None
    if np.isinf(values).any():
        raise _IrregularError(f"line {numbers[np.isinf(values).any(axis=1).argmax()]} is not")
    return numbers, values


def _too_large(detail: str) -> InputError:
    limit = f"{MAX_CELLS:,} cells or {MAX_LINES:,} lines"
    return InputError(f"past {limit}, a file must be rows of plain numbers{detail}; split it")


def _plain_section(section: re.Match[str]) -> str:
    """A dump's time step as a title, and no more of it. Every line keeps its number."""
    title = f"step_{section[2].strip()}" if section[1] == "TIMESTEP" else ""
    return title + "\n" * section[0].count("\n")


def _lines(text: str) -> Iterator[str]:
    """The lines, without a second copy of the whole text."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def _aligned(block: Block, separator: str) -> tuple[list[Row], Header]:
    """The rows and their header, without any tabs that were typed only to line the columns up."""
    rows, above = block.rows, block.above
    flush = all(row.kinds[0] != EMPTY and row.kinds[-1] != WORD for row in rows)
    if separator == "\t" and above and flush:
        lines = [above[-1], *rows]
        shapes = {tuple(kind == EMPTY for kind in row.kinds) for row in lines}
        if len(shapes) > 1 and len({shape.count(False) for shape in shapes}) == 1:
            rows, above = [_packed(row) for row in rows], [_packed(row) for row in above]
    widths = [len(row.kinds) for row in rows]
    width = max(widths)
    if separator == SPACES:
        width = Counter(reversed(widths)).most_common(1)[0][0]
    header = find_header(above, numeric_columns(rows), width, separator == SPACES)
    if separator == SPACES and len(rows) > 1:
        rows, header = _with_rates(rows, above, header)
    size = max(len(header.names), max(widths))
    return rows, header._replace(names=padded(header.names, size), units=padded(header.units, size))


def _with_rates(rows: list[Row], above: list[Row], header: Header) -> tuple[list[Row], Header]:
    """A convergence table's columns of rates, which have no value in the first row.

    deal.II writes a dash there and gives those columns no name. Others name them and write nothing.
    """
    first, width = rows[0], len(rows[1].kinds)
    if header.row is None and set(rows[1].kinds) == {NUMBER} and len(first.kinds) == width:
        named = [index for index, cell in enumerate(first.cells) if cell != "-"]
        short = find_header(above, range(len(named)), len(named), spaced=True)
        if short.row and 0 in named and not any(header.names):
            names, units = ["rate"] * width, [""] * width
            for index, name, unit in zip(named, short.names, short.units, strict=False):
                names[index], units[index] = name, unit
            return rows, short._replace(names=tuple(names), units=tuple(units))
    rates = [index for index, name in enumerate(header.names) if is_convergence_rate(name)]
    has_errors = any(map(is_error_norm, header.names))
    if has_errors and rates and len(first.kinds) + len(rates) == width:
        cells = list(first.cells)
        for index in rates:
            cells.insert(index, "-")
        return [make_row(first.line, cells, first.source), *rows[1:]], header
    return rows, header


def _packed(row: Row) -> Row:
    return make_row(row.line, [cell for cell in row.cells if cell], row.source, row.comment)


def _misshapen(rows: list[Row], header: Header, separator: str) -> dict[int, tuple[int, str]]:
    """A fault for every column, if some row's cells cannot be matched to the columns."""
    if separator == SPACES:
        counts = [len(row.kinds.rstrip(WORD)) for row in rows]
        usual = Counter(counts).most_common(1)[0][0]
        odd = [row for row, count in zip(rows, counts, strict=True) if count != usual]
        odd = [row for row in odd if len(row.kinds) != usual or WORD not in row.kinds]
        remedy = "write nan for a missing value, and put quotes around text with spaces"
    elif separator:
        usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
        if header.row is not None and len(header.row.cells) > 1:
            usual = len(header.row.cells)
        elif separator != COMMA:
            # Ragged columns only ever get shorter; a longer row has had a cell cut in two.
            usual = max(usual, len(rows[0].cells))
        odd = [row for row in rows if set(row.kinds[usual:]) & {NUMBER, MISSING, SPOILT}]
        remedy = "correct the row or the header"
        if separator == COMMA:
            remedy = "if a comma is inside a number, quote it, or separate cells by semicolons"
    else:
        return {}
    if not odd:
        return {}
    fault = f"this row has {len(odd[0].kinds)} cells where the table has {usual}; {remedy}"
    return dict.fromkeys(range(len(header.names)), (odd[0].line, fault))
