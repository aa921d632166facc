"""Rows to blocks: which rows are data, and which are the titles and headers above them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from fdflow.io.tables.cells import EMPTY, MISSING, NUMBER, SPOILT, WORD, Row, text_of
from fdflow.io.tables.columns import line_list
from fdflow.io.tables.header import is_unit_row

_SUMMARY = re.compile(
    r"(?:total|sum|mean|average|avg|median|min|max|std|summe|mittel|moyenne)", re.IGNORECASE
)
_TOTAL = re.compile(r"(?:totals?|sum|summe|gesamt|mean|average):? [-+\d]", re.IGNORECASE)
_SPACED = re.compile(r" *[ns]( +)(?:[ns]\1)*[ns]")


@dataclass
class Block:
    """Rows of data, the rows of text above them, and the rows among them with no number."""

    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    left_out: list[Row] = field(default_factory=list)

    def notes(self) -> Iterator[str]:
        """A word on each row that might have been meant as data."""
        first = self.rows[0]
        for distance, row in enumerate(reversed(self.above), 1):
            is_adjacent = row.line + distance == first.line
            if row.comment or not _resembles_data(row, first, is_adjacent):
                break
            yield f"line {row.line} was read as a heading, not as data ({row.text!r:.40})"
        if self.left_out:
            lines = line_list([row.line for row in self.left_out])
            yield f"left out {lines}: not data ({self.left_out[0].text!r:.40})"


def _resembles_data(row: Row, data: Row, is_adjacent: bool) -> bool:
    """Whether a row above the data may be a damaged one of them."""
    if row.kinds == SPOILT:
        return 2 * sum(map(str.isdigit, row.text)) >= len(row.text)
    if NUMBER not in row.kinds or WORD not in row.kinds:
        return row.kinds == NUMBER and is_adjacent
    # A row is shorter than the rest where its last cell is empty.
    is_short = is_adjacent and len(row.kinds) < len(data.kinds) and not _is_key(row)
    return len(row.kinds) == len(data.kinds) or is_short


def numeric_columns(rows: Iterable[Row]) -> list[int]:
    """The columns that hold numbers at least as often as words."""
    lead: Counter[int] = Counter()
    seen = set()
    for kinds, count in Counter(row.kinds for row in rows).items():
        for column, kind in enumerate(kinds):
            lead[column] += count * ((kind == NUMBER) - (kind == WORD))
            if kind == NUMBER:
                seen.add(column)
    return sorted(column for column in seen if lead[column] >= 0)


def find_blocks(rows: Sequence[Row]) -> list[Block]:
    """The blocks of data. Empty rows and comments alone do not end one; other text does."""
    is_data = {row.line: kept for run in _runs(rows) for row, kept in _data_rows(*run)}
    blocks: list[Block] = []
    gap: list[Row] = []
    # Rows of nothing but NaN, which come before the first of a block's numbers.
    void: list[Row] = []
    for row in rows:
        if row.line not in is_data:
            gap.append(row)
        elif not is_data[row.line]:
            has_ended = not blocks or any(WORD in each.kinds for each in gap)
            if has_ended:
                void.append(row)
            else:
                blocks[-1].left_out.append(row)
        else:
            if not blocks or _divides(gap, blocks[-1], row):
                blocks.append(Block([each for each in gap if each.kinds]))
            else:
                void += [each for each in gap if each.kinds and not each.comment]
            blocks[-1].rows.append(row)
            blocks[-1].left_out += void
            gap, void = [], []
    if blocks:
        blocks[-1].left_out += [*void, *filter(_has_values, gap)]
    return _without_metadata(blocks)


def _has_values(row: Row) -> bool:
    return bool({NUMBER, MISSING, SPOILT} & set(row.kinds)) and not (row.comment or _is_rule(row))


def _is_rule(row: Row) -> bool:
    return bool(re.fullmatch(r"[-=_:+ ]*", row.text)) and len(row.text) > 2


def _runs(rows: Sequence[Row]) -> Iterator[tuple[Row | None, list[Row]]]:
    """Each run of rows that hold values, with the row of text that precedes it."""
    before: Row | None = None
    run: list[Row] = []
    for row in rows:
        if not row.kinds or (row.comment and run):
            continue
        if not row.comment and (NUMBER in row.kinds or _is_gap_in_data(row, before, run)):
            run.append(row)
            continue
        if run:
            yield before, run
        before, run = row, []
    if run:
        yield before, run


def _is_gap_in_data(row: Row, before: Row | None, run: list[Row]) -> bool:
    """Whether a row with no number still belongs to the data: all NaN, say, or all damaged."""
    if _is_rule(row) or is_unit_row(row):
        return False
    if WORD not in row.kinds and run:
        return True
    last = run[-1] if run else before
    if last is None or len(row.kinds) > len(last.kinds):
        return False
    words = [column for column, kind in enumerate(row.kinds) if kind == WORD]
    if len(row.kinds) == len(last.kinds) > 1 and row.kinds.count(MISSING) >= len(words):
        return not _is_key(row)
    if not run or row.line != last.line + 1:
        return False
    if all(last.kinds[column] == WORD for column in words):
        return MISSING in row.kinds or row.cells[words[0]] == last.cells[words[0]]
    return len(row.kinds) == len(last.kinds) > 1 and len(set(row.cells[: len(row.kinds)])) == 1


def _data_rows(before: Row | None, run: list[Row]) -> Iterator[tuple[Row, bool]]:
    """A run without its titles and footers, and whether each row has more than gaps in it."""
    numeric = numeric_columns(run)
    width = Counter(len(row.kinds) for row in reversed(run)).most_common(1)[0][0]
    headings = before.kinds.replace(EMPTY, "") if before else ""
    headed = len(headings) >= max(len(numeric), 2)
    strays = {kinds: _words_among(kinds, numeric) for kinds in {row.kinds for row in run}}
    keys_are_text = 2 * sum(map(_is_key, run)) < len(run)
    counts = _leading_counts(run, width, headed)
    previous: Row | None = None
    for index, row in enumerate(run[counts:]):
        if _is_caption(row, index > 0 and row is run[-1], keys_are_text):
            is_text = True
        elif not strays[row.kinds]:
            is_text = index == 0 and not headed and _heads_groups(row, run[counts + 1 :][:1])
        elif previous is None:
            is_text = index > 0 or not headed or _is_title(row, strays[row.kinds], width)
        else:
            is_text = _interrupts(row, previous, width)
        previous = None if is_text else row
        if not is_text:
            yield row, NUMBER in row.kinds or _is_damaged(row, numeric)


def _words_among(kinds: str, numeric: list[int]) -> int:
    """How many of a row's cells are words in columns of numbers."""
    return sum(kinds[column : column + 1] == WORD for column in numeric)


def _is_caption(row: Row, is_last: bool, keys_are_text: bool) -> bool:
    """Whether a row is a total under the data, or a setting among rows that are not settings."""
    is_total = is_last and bool(_TOTAL.match(row.text))
    return _is_labelled(row) and (is_total or (keys_are_text and _is_key(row)))


def _leading_counts(run: list[Row], width: int, headed: bool) -> int:
    """How many lone numbers, such as a time and a count of particles, stand over wide rows."""
    lone = len(list(takewhile(lambda row: row.kinds == NUMBER, run)))
    return lone if width > 2 and not headed and 2 * lone < len(run) else 0


def _is_labelled(row: Row) -> bool:
    return row.kinds.lstrip(EMPTY)[0] == WORD


def _is_title(row: Row, strays: int, width: int) -> bool:
    """Whether a first row, with `strays` words in columns of numbers, is text and not damage."""
    return strays > row.kinds.count(NUMBER) or len(row.kinds) != width or _is_key(row)


def _interrupts(row: Row, previous: Row, width: int) -> bool:
    """Whether a later row, with words in columns of numbers, is text and not damage."""
    if row.line > previous.line + 1:
        return _is_labelled(row) or len(row.kinds) != width
    is_summary = _is_labelled(row) and bool(_SUMMARY.match(row.text) or _is_key(row))
    return is_summary or len(row.kinds) > width


def _is_damaged(row: Row, numeric: list[int]) -> bool:
    return any(row.kinds[column : column + 1] in (SPOILT, WORD) for column in numeric)


def _is_key(row: Row) -> bool:
    """Whether a row is such as "Temperature:", 25."""
    return next(text_of(cell) for cell in row.cells if cell != "").endswith((":", "="))


def _heads_groups(row: Row, following: list[Row]) -> bool:
    """Whether a row is such as 20, "", 30, "": one label over each group of columns."""
    spaced = _SPACED.fullmatch(row.kinds)
    return bool(
        spaced and following and following[0].kinds.strip(EMPTY).count(NUMBER) > len(spaced[0])
    )


def _divides(gap: list[Row], block: Block, row: Row) -> bool:
    """Whether what lies between two rows of data starts a new block."""
    if not gap:
        return False
    if any(WORD in each.kinds and not each.comment for each in gap):
        return True
    spaced = any(not each.kinds and not each.comment for each in gap)
    remarks = [each.text for each in gap if each.comment and WORD in each.kinds]
    if remarks and (spaced or remarks[-1] in [each.text for each in block.above[-3:]]):
        return True
    return any(each.kinds and not each.comment and _heads_groups(each, [row]) for each in gap)


def _without_metadata(blocks: list[Block]) -> list[Block]:
    """Lines such as "Gap, 1, mm" are text above the next block, unless there is nothing else."""
    if all(map(_is_metadata, blocks)):
        return blocks
    kept: list[Block] = []
    carried: list[Row] = []
    for block in blocks:
        if _is_metadata(block):
            carried += block.above + block.rows
        else:
            block.above, carried = carried + block.above, []
            kept.append(block)
    kept[-1].left_out += [row for row in carried if NUMBER in row.kinds and not row.comment]
    return kept


def _is_metadata(block: Block) -> bool:
    rows = block.rows
    if len(rows) == 1 and (rows[0].kinds.count(NUMBER) == 1 or _SPACED.fullmatch(rows[0].kinds)):
        return True
    if not all(map(_is_labelled, rows)):
        return False
    single = 2 * sum(row.kinds.count(NUMBER) < 2 for row in rows) > len(rows)
    unheaded = not block.above or len(block.above[-1].kinds) < len(rows[0].kinds)
    return single or _is_key(rows[0]) or (len(rows) == 1 and unheaded)
