"""Lines of text to rows of cells: the separator, quotes and comments."""

import csv
import re
from collections.abc import Iterator, Sequence

from fdflow.io.tables.cells import COMMA, MISSING, NUMBER, Cell, Row, kind_of, make_row, text_of

SPACES = " "
# Spaces and commas also turn up inside cells, so they need a clear lead to win.
_SEPARATOR_WEIGHTS = {"\t": 1.5, ";": 1.5, "|": 1.5, COMMA: 1.2, SPACES: 1.0}
_SAMPLE_LINES = 400
_SAMPLE_WIDTH = 2000
_MOST_LINES_IN_A_ROW = 30

_COMMENT = re.compile(r"\s*(\"?)(?:[#%!]+|//)")
_TRAILING_COMMENT = re.compile(r"(?<=\d)[ \t]+(?:#|//) .*")
_TOKEN = re.compile(r'"([^"]*)"|([^ \t]+)')
# What commas cut from the middle of "1,5 2,5".
_TWO_HALVES = re.compile(r"[\de+-]+\s+-?\d+")
_VECTOR = re.compile(r"\(([-+.\deE \t]+)\)")
_OPEN_QUOTE = re.compile(r'(?:^|[\t;,])"(?:[^"]|"")*+$')
_ONLY_NUMBERS = re.compile(r'"?[-+]?\d[-+.,;\deE \t"]*')
# Invisible marks go, and the full-width forms of East Asian keyboards become ASCII.
_PLAIN_FORMS = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060"), "") | {
    code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)
}


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _TOKEN.findall(_VECTOR.sub(r" \1 ", line))]
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
        if len(cells) == 1 and separator != COMMA:
            cells = cells[0].split(separator)  # Some programs quote the whole line.
    return [cell.strip() for cell in cells]


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    """The separator that leaves the most digits in cells that are numbers."""
    filled = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = [line[:_SAMPLE_WIDTH] for line in filled[:: 1 + len(filled) // _SAMPLE_LINES]]
    scores = {
        separator: weight * sum(_digits_read(line, separator) for line in sample)
        for separator, weight in _SEPARATOR_WEIGHTS.items()
    }
    if decimal == COMMA and not any('"' in line or ", " in line for line in sample):
        headed = any(COMMA in line and not re.search(r"\d,\d", line) for line in sample[:1])
        if not headed:
            scores[COMMA] = 0
    return max(scores, key=lambda separator: scores[separator])


def _digits_read(line: str, separator: str) -> int:
    cells = [cell for cell in split_line(line, separator) if cell]
    numbers = [cell for cell in cells if kind_of(cell) == NUMBER]
    if separator == COMMA and '"' not in line and any(map(_TWO_HALVES.fullmatch, cells)):
        return 0
    if len(cells) < 2 or (separator == SPACES and 2 * len(numbers) <= len(cells)):
        return 0
    return sum(character.isdigit() for cell in numbers for character in cell)


def text_rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    for number, line in _records(lines):
        if not line.isascii():
            line = line.translate(_PLAIN_FORMS)
        mark = _COMMENT.match(line)
        # A spreadsheet's "#N/A" opens a row of data, not a comment.
        if mark and _is_error_value(split_line(line, separator)[0]):
            mark = None
        if mark:
            line = mark[1] + line[mark.end() :]
        elif "#" in line or "//" in line:
            line = _TRAILING_COMMENT.sub("", line)
        if separator == "|" and line.startswith("|"):
            line = line[1:].rstrip().removesuffix("|")
        if number > 1 or not re.fullmatch(r'"?sep=."?\W*', line):
            yield make_row(number, split_line(line, separator), line, comment=bool(mark))


def sheet_row(line: int, cells: Sequence[Cell]) -> Row:
    cells = [c.translate(_PLAIN_FORMS).strip() if isinstance(c, str) else c for c in cells]
    first = text_of(cells[0]) if cells else ""
    mark = None if _is_error_value(first) else _COMMENT.match(first)
    if mark:
        cells[0] = first[mark.end() :].strip()
    return make_row(line, cells, comment=bool(mark))


def _is_error_value(cell: str) -> bool:
    return bool(cell.strip("#")) and kind_of(cell) == MISSING


def _records(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number; a quoted cell that holds line breaks makes several into one."""
    index = 0
    while index < len(lines):
        line, count = lines[index], 1
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for extra in range(2, _MOST_LINES_IN_A_ROW):
                if _ONLY_NUMBERS.fullmatch(lines[min(index + extra, len(lines)) - 1]):
                    break  # A stray quote must not swallow rows of data.
                joined = " ".join(lines[index : index + extra])
                if joined.count('"') % 2 == 0:
                    line, count = joined, extra
                    break
        yield index + 1, line
        index += count
