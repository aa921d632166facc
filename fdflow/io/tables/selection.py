"""The one way of choosing from a file: a table by name, rows by value, and groups of rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fdflow.io.tables.columns import Array, Rows, Table, distinct, pick
from fdflow.io.tables.frames import in_unit
from fdflow.io.tables.names import coordinate_axis, is_time
from fdflow.model.errors import InputError

# "x=0.06", several of those, or values by column.
Where = str | Sequence[str] | Mapping[str, object] | None
MAX_GROUPS = 1000
# With no column of such a name, `group` means the file's own tables.
_WHOLE_TABLES = ("zone", "table", "block", "step", "sheet")
# Coordinates closer than this share of the widest step between them are one station.
_SAME_STATION = 1e-3


def select(
    tables: Sequence[Table],
    *,
    table: str | int | None = None,
    where: Where = None,
    group: str | int | None = None,
) -> list[Table]:
    """The parts of a file that the user has chosen, in file order: at least one.

    `table` picks one by its title, a part of that, or its number from 1. `where` keeps the rows
    with a value. `group` parts the rows by their value in a column. Each part's `group` is that
    value, or its title if the file has several tables, or both; else it is "".
    """
    try:
        names = titles(tables)
        chosen = list(tables)
        if len(tables) > 1:
            chosen = [replace(each, group=name) for each, name in zip(tables, names, strict=True)]
        if table is not None:
            chosen = [chosen[pick(names, table, "table")]]
        if group is not None and _means_whole_tables(chosen, group):
            group = None
        conditions = list(_conditions(where))
        return _in_each(chosen, lambda each: _parts(each, conditions, group, len(chosen) > 1))
    except InputError as error:
        raise error.within(file=tables[0].file) from None


def titles(tables: Sequence[Table]) -> list[str]:
    """The name by which `table` knows each."""
    return distinct([each.title or f"table {number}" for number, each in enumerate(tables, 1)])


def rows_by_value(table: Table, column: int) -> dict[str, Rows]:
    """The rows of each value of a column, in file order. An empty cell repeats the one above."""
    texts = table.texts(column)
    if column in table.numeric:
        texts = _number_labels(table, column, texts)
    return rows_by_label(filled_down(texts))


def rows_by_label(labels: Iterable[str]) -> dict[str, Rows]:
    """The rows of each label, in file order."""
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows.setdefault(label, []).append(row)
    return {label: np.array(found) for label, found in rows.items()}


def filled_down(labels: Iterable[str]) -> list[str]:
    """Each empty label as the one above it, since a label is often typed only once."""
    filled = [""]
    for label in labels:
        filled.append(label or filled[-1])
    return filled[1:]


def distinct_values(table: Table, column: int) -> Array:
    """A column's values in rising order. Coordinates that differ by a mesh's jitter are one."""
    values = table.hint(column)
    levels = np.unique(values[np.abs(values) < 1e300])
    if len(levels) < 2 or coordinate_axis(table, column) is None:
        return levels
    steps = np.diff(levels)
    return levels[np.append(True, steps > _SAME_STATION * steps.max())]


def value_list(labels: Sequence[str]) -> str:
    """Some values of a column, for a message."""
    shown = [f"{label:.30}" for label in labels]
    if len(shown) > 12:
        shown[10:-1] = ["..."]
    return ", ".join(shown)


def column_word(table: Table, column: int) -> str:
    """What to type for a column: its name where that is plain and its own, else its number."""
    name = table.names[column]
    if re.fullmatch(r"[^\W\d][\w:.-]*", name) and table.named(name) == [column]:
        return name
    return str(column + 1)


def _number_labels(table: Table, column: int, texts: list[str]) -> list[str]:
    """One label for 1, 1.0 and 1e0, and for coordinates that differ by rounding."""
    values, levels = table.column(column), distinct_values(table, column)
    labels = [f"{level + 0.0:.12g}" for level in levels]
    which = np.searchsorted(levels, values, side="right") - 1
    return [
        labels[level] if is_number else text
        for level, is_number, text in zip(which, np.abs(values) < 1e300, texts, strict=True)
    ]


def _conditions(where: Where) -> Iterator[tuple[str, object]]:
    if isinstance(where, Mapping):
        yield from ((str(column), value) for column, value in where.items())
        return
    for text in where if isinstance(where, list | tuple) else [where]:
        if text is None:
            continue
        for condition in re.split(r"[,;](?=[^,;=]+=)", str(text)):
            column, _, value = condition.rpartition("=")
            if not column.strip(" =") or not value.strip() or column.endswith(("<", ">", "!")):
                remedy = 'must be a column and its value, as in "x=0.06"'
                raise InputError(f"{remedy}, not {condition!r:.40}", "where")
            yield column.strip(" ="), value.strip().strip("'\"")


def _in_each(tables: list[Table], choose: Callable[[Table], list[Table]]) -> list[Table]:
    """What `choose` takes from each table. One in which it fails is passed over, with a note."""
    parts: list[Table] = []
    faults: list[InputError] = []
    for table in tables:
        try:
            parts += choose(table)
        except InputError as error:
            faults.append(error)
    if not parts:
        raise min(faults, key=lambda fault: "there is no column" in fault.message)
    notes = [f"passed over the table at {fault.key}: {fault.message}" for fault in faults[:3]]
    return [replace(parts[0], notes=(*parts[0].notes, *notes)), *parts[1:]]


def _parts(
    table: Table, conditions: list[tuple[str, object]], group: str | int | None, titled: bool
) -> list[Table]:
    if not conditions and group is None:
        return [table]
    kept = np.ones(len(table), dtype=bool)
    for wanted, value in conditions:
        column = _column(table, wanted, "where")
        rows, notes = _rows_with(table, column, value, kept)
        kept = np.isin(np.arange(len(table)), rows)
        table = replace(table, notes=(*table.notes, *notes), chosen_by=(*table.chosen_by, column))
    if group is None:
        return [table.take(np.flatnonzero(kept))]
    column = _column(table, group, "group")
    groups = _among(rows_by_value(table, column), kept)
    if "" in groups:
        line = int(table.lines[groups[""][0]])
        raise table.error(f"`group=`: column {table.label(column)} is empty; fill it in", line)
    if len(groups) > MAX_GROUPS:
        fault = f"column {table.label(column)} has over {MAX_GROUPS:,} values"
        raise table.error(f"`group=`: {fault}; name one that labels the rows")
    table = replace(table, grouped_by=column, chosen_by=(*table.chosen_by, column))
    prefix = f"{table.group}, " if titled else ""
    return [replace(table.take(rows), group=prefix + label) for label, rows in groups.items()]


def _column(table: Table, wanted: str | int, keyword: str) -> int:
    """A column by name or number. A plain x also names "x-coordinate" or "Points:0"."""
    axes = [index for index in table.numeric if coordinate_axis(table, index) == wanted]
    if len(axes) == 1 and not table.named(str(wanted)):
        return axes[0]
    return table.find(wanted, keyword)


def _among(groups: dict[str, Rows], kept: NDArray[np.bool_]) -> dict[str, Rows]:
    return {label: rows[kept[rows]] for label, rows in groups.items() if kept[rows].any()}


def _rows_with(
    table: Table, column: int, value: object, kept: NDArray[np.bool_]
) -> tuple[Rows, list[str]]:
    """Those of the `kept` rows that have a value, and a note if it is only the nearest."""
    rows = _among(rows_by_value(table, column), kept)
    if column in table.numeric:
        label, notes = _numeric_match(table, column, list(rows), value)
    else:
        alike = [text for text in rows if text.casefold() == str(value).casefold()]
        label, notes = (alike[0] if len(alike) == 1 else str(value)), []
    if label is None or label not in rows:
        lack = f"no row has {value!s:.40} in column {table.label(column)}"
        raise table.error(f"`where=`: {lack}; its values are {value_list(list(rows))}")
    return rows[label], notes


def _numeric_match(
    table: Table, column: int, labels: list[str], value: object
) -> tuple[str | None, list[str]]:
    """The label of a value: the equal one, or for a coordinate or a time the nearest."""
    target = in_unit(value, table.units[column], "where")
    levels = {float(label): label for label in labels if re.match(r"-?\d", label)}
    if not levels:
        return None, []
    nearest = min(levels, key=lambda level: abs(level - target))
    if abs(nearest - target) <= 1e-9 * abs(target):
        return levels[nearest], []
    # Past the last station by more than a step, the value is more likely in another unit.
    step = np.diff(sorted(levels)).max(initial=1e-3 * abs(nearest))
    is_coordinate = coordinate_axis(table, column) is not None or is_time(table, column)
    if not is_coordinate or abs(nearest - target) > step:
        return None, []
    note = f"took {table.names[column]} = {levels[nearest]}, the nearest to {target:g}"
    return levels[nearest], [note]


def _means_whole_tables(tables: Sequence[Table], group: str | int) -> bool:
    word = str(group).casefold()
    return word in _WHOLE_TABLES and not any(table.named(word) for table in tables)
