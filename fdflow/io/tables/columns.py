"""A table as read: named columns of numbers, each cell traceable to its line."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from fdflow.io.tables.cells import Row, text_of
from fdflow.model.errors import InputError, suggest

Array = NDArray[np.float64]
Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Table:
    """One block of data. Columns count from 0 here, and from 1 wherever a user sees them.

    `names` and `units` are "" where the file gives none. `numeric` lists the columns that hold
    numbers, `lines` the line of each row, `above` the rows of text over the header, and `notes`
    what the user should be told, such as rows left out; `void_rows` counts those of nothing but
    NaN. `title` names the block, zone or step. `selection` sets `group` and its column
    `grouped_by`; `chosen_by` has that and the columns of `where`. A table from memory has no
    `file`.
    """

    file: str
    sheet: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    numeric: tuple[int, ...]
    lines: NDArray[np.int64]
    above: tuple[Row, ...]
    notes: tuple[str, ...]
    _values: Array = field(repr=False)
    _faults: Mapping[int, tuple[int, str]] = field(repr=False)
    _rows: Sequence[Row] = field(repr=False)
    title: str = ""
    group: str = ""
    grouped_by: int | None = None
    chosen_by: tuple[int, ...] = ()
    void_rows: int = 0

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> Array:
        """A column's numbers, NaN where a cell is empty or says so. A damaged cell is an error."""
        if index in self._faults:
            line, fault = self._faults[index]
            raise self.error(f"column {self.label(index)}: {fault}", line)
        return self._values[:, index].copy()

    def hint(self, index: int) -> Array:
        """A column that only guides the reading, so that damage in it need not stop that."""
        return np.full(len(self), np.nan) if index in self._faults else self.column(index)

    def texts(self, index: int) -> list[str]:
        """A column's cells as text."""
        typed = [text_of(row.cells[index]) if index < len(row.cells) else "" for row in self._rows]
        return typed + [text_of(value) for value in self._values[len(typed) :, index].tolist()]

    def take(self, rows: Rows) -> "Table":
        """The table with only these rows, which are in rising order."""
        typed = [self._rows[row] for row in rows[rows < len(self._rows)]]
        return replace(self, lines=self.lines[rows], _values=self._values[rows], _rows=typed)

    def turned(self, names: Sequence[str], units: Sequence[str]) -> "Table":
        """The table with its rows as columns, under these names."""
        values = np.array([self.column(index) for index in self.numeric])
        lines = np.full(len(values), self.lines[0])
        return Table(
            self.file, self.sheet, tuple(names), tuple(units), tuple(range(len(names))), lines,
            self.above, self.notes, values, {}, (), self.title, self.group,
        )  # fmt: skip

    def name(self, index: int) -> str:
        """A column's name, or else its number."""
        return self.names[index] or f"column {index + 1}"

    def label(self, index: int) -> str:
        """A column for a message: its number, and its name if it has one."""
        name = self.names[index]
        return f"{index + 1} ({name:.40})" if name else str(index + 1)

    def listing(self, columns: Sequence[int] | None = None) -> str:
        """Some columns for a message; by default, those of numbers."""
        columns = self.numeric if columns is None else columns
        shown = ", ".join(self.label(index) for index in columns[:12])
        return f"{shown}, ..." if len(columns) > 12 else shown

    def find(self, wanted: str | int, keyword: str) -> int:
        """The column that a user names, or numbers from 1, with a `keyword`."""
        text = str(wanted).strip()
        if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        found = self.named(text)
        if len(found) == 1:
            return found[0]
        if found:
            numbers = ", ".join(str(index + 1) for index in found[:12])
            raise self.error(f"`{keyword}=`: columns {numbers} are all {text!r:.40}; give a number")
        hint = suggest(text, filter(None, self.names))
        columns = [i for i, name in enumerate(self.names) if name or i in self.numeric]
        remedy = hint if hint.endswith("?") else f"the columns are {self.listing(columns)}"
        raise self.error(f"`{keyword}=`: there is no column {text!r:.40}; {remedy}")

    def find_each(self, wanted: str | int, keyword: str) -> list[int]:
        """One column, or several as in "2,3". A column's own name may hold a comma."""
        text = str(wanted)
        return [
            self.find(part, keyword) for part in ([text] if self.named(text) else text.split(","))
        ]

    def named(self, name: str) -> list[int]:
        """The columns of this name, with or without its unit; letter case counts only in a tie."""
        exact = [index for index, own in enumerate(self.names) if own == name]
        return exact or [
            index
            for index, (own, unit) in enumerate(zip(self.names, self.units, strict=True))
            if _folded(name) and _folded(name) in (_folded(own), _folded(own + unit))
        ]

    def place(self, line: int | None = None) -> str:
        """Where a line is, or else where the data start."""
        line = int(self.lines[0]) if line is None else line
        if self.sheet:
            return f"sheet {self.sheet!r:.40}, row {line}"
        return f"line {line}" if self.file else f"row {line}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, self.place(line), self.file or None)


def _folded(name: str) -> str:
    return re.sub(r"[\s_\[\]()]", "", name).casefold()


def line_list(lines: Sequence[int]) -> str:
    """Such as "lines 3, 8", cut short if there are many."""
    shown = ", ".join(str(line) for line in lines[:6])
    more = f" and {len(lines) - 6} more" if len(lines) > 6 else ""
    return f"lines {shown}{more}" if len(lines) > 1 else f"line {shown}"


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with a count after those that repeat."""
    total, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} ({seen[name]})" if total[name] > 1 else name)
    return numbered


def pick(names: Sequence[str], wanted: str | int, kind: str = "curve") -> int:
    """Which curve or table a user means: by name, by number from 1, or by a part of its name."""
    text = str(wanted).strip()
    if isinstance(wanted, str) and text in names:
        return names.index(text)
    if re.fullmatch(r"[0-9]{1,9}", text):
        found = [int(text) - 1] if 1 <= int(text) <= len(names) else []
    else:
        found = [index for index, name in enumerate(names) if name.casefold() == text.casefold()]
        found = found or [i for i, name in enumerate(names) if text.casefold() in name.casefold()]
    if len(found) == 1:
        return found[0]
    fault = f"{len(found)} {kind}s match" if found else f"there is no {kind}"
    choices = curve_list(names, found or range(len(names)))
    raise InputError(f"{fault} {text!r:.40}; give a name or number: {choices}", kind)


def curve_list(names: Sequence[str], places: Sequence[int]) -> str:
    """Some of the names with their numbers, for a message."""
    shown = ", ".join(f"{index + 1} {names[index]!r:.50}" for index in places[:12])
    return f"{shown} and {len(places) - 12} more" if len(places) > 12 else shown
