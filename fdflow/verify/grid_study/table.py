"""What the columns of a grid study's table are: which sizes the grids, and which are results."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdflow.io.tables.columns import Table
from fdflow.io.tables.names import is_convergence_rate, is_error_norm, words
from fdflow.io.tables.selection import column_word, rows_by_value, select
from fdflow.model.errors import InputError

SPACING, CELLS, CELLS_A_SIDE, LEVEL = "spacing", "cells", "cells a side", "refinement level"
# Such as h², which follows the size but is not it; and a column that only numbers the grids.
POWER, LABEL = "power", "label"
_COUNTED = r"(cell|element|elem|node|point|volume|dof|zelle|elemente|maille)(s|n)?"
_SCALE = r"(k|m|mio|(in)?(million|thousand)s?|[x×/]?(1e|10\^)\d|[x×/]?10+)?"
_LENGTH = "(mm|cm|[uμ]m|nm|m)"
# Matched against a name in lower case, without spaces, underscores and the like.
_ROLES = {
    SPACING: r"(h|hi|hi?/h(1|min|0|fine)|h(max|min|avg|mean|rel)|(d|delta|[δ∆])[xyzrst]|delta|[δ∆]"
    r"|.*spacing.*|(cell|element|step|base|edge)(size|length|width)h?|(grid|mesh)sizeh|timestep"
    rf"|.*(relative|representative|normali[sz]ed).*(size|length|h)){_LENGTH}?"
    rf"|(grid|mesh)?size{_LENGTH}",
    CELLS_A_SIDE: r"n[xyzr]|1/(h|d[xyzr])"
    rf"|n?{_COUNTED}(per|a|each|/)(side|direction|edge|axis|dim.*)",
    CELLS: rf"n|{_SCALE}(n|no|nr|nb|num|number|total|mesh|grid)*(of)?{_COUNTED}"
    rf"(count|number|total|n)?{_SCALE}",
    POWER: r"(h|d[xyz])(\^[\d/]+|[²³])|1/(n|cells).*|n\^.*|(sqrt|log\d*|ln)(1/)?(n|h|cells)",
    LEVEL: r"(grid|mesh|ref|refine|refinement|max|amr)?(level|lev|lvl)s?"
    r"|n?ref(ine|inement)?s?|cycle",
    LABEL: r"(grid|mesh|case|run)?(no|nr|number|id|index)?|i",
}
_CHANGE = re.compile(r"\b(change|diff|difference|delta|deviation)\b")
# What a run that blew up prints, as against the blank or the dash of a run that was not made.
_BLOWN_UP = re.compile(r"(?i)[+-]?(nan.*|inf(inity)?|∞|1\.#\w+)|\*{3,}|#(div/0|num)!")
_NEEDS = "needs a column of spacings or cell counts and one of results"
_HOW_TO_SAY = "give its column as `spacing=`, as `levels=`, or as `cells=` with `dimension=`"


class Sizes(NamedTuple):
    """What the user said of the grids' sizes: at most one of three columns, and a dimension."""

    spacing: str | int | None = None
    cells: str | int | None = None
    levels: str | int | None = None
    dimension: int | None = None


@dataclass(frozen=True)
class Sizing:
    """The column that sizes the grids, and the results. A count of cells has a `dimension`."""

    column: int
    dimension: int | None
    is_level: bool
    results: tuple[int, ...]
    notes: tuple[str, ...]


def unread(table: Table) -> str:
    """A clause on the first column that is not numbers: it may be the one that is missing."""
    names = [table.name(i) for i in range(len(table.names)) if i not in table.numeric]
    return f" ({names[0]!r:.40} does not hold bare numbers)" if names else ""


def blown_up(table: Table, index: int) -> list[bool]:
    """Whether each cell of a column is NaN or infinite, and not just empty."""
    return [bool(_BLOWN_UP.fullmatch(text)) for text in table.texts(index)]


def find_sizing(table: Table, said: Sizes, errors: Collection[int] = ()) -> Sizing:
    """`errors` are the columns that the user called error norms."""
    columns = [i for i in table.numeric if i not in (*table.chosen_by, *errors)]
    roles = {index: _role(table, index) for index in columns}
    column, role, notes = _size_column(table, roles, said)
    name = f"{table.name(column)!r:.40}"
    if role == CELLS and said.dimension is None:
        remedy = "give `dimension=2` or 3, or 1 if it counts the cells along one side"
        raise InputError(f"{name} is a cell count, so the dimension is needed; {remedy}")
    if role != CELLS and said.dimension not in (None, 1):
        notes.append(f"{name} holds the {role}, so the dimension was not used; see `cells=`")
    if role != SPACING and re.search("node|point", name, re.IGNORECASE):
        notes.append(f"{name} was taken as a count of cells; on small grids, give the cells")
    others = {column, *table.chosen_by, *_companions(table, roles, column, role)}
    results = [
        index
        for index in range(len(table.names))
        if index not in others
        and (index in table.numeric or any(blown_up(table, index)))
        and (index in errors or not _is_derived(table, index))
    ]
    dimension = {CELLS_A_SIDE: 1, CELLS: said.dimension}.get(role)
    return Sizing(column, dimension, role == LEVEL, tuple(results), tuple(notes))


def separate_studies(table: Table, size_column: int) -> list[Table]:
    """The table; or where its sizes repeat, its parts by the one column that tells them apart."""
    sizes = table.column(size_column)
    values, counts = np.unique(sizes[np.isfinite(sizes)], return_counts=True)
    if not np.any(counts > 1):
        return [table]
    partitions: dict[tuple[tuple[int, ...], ...], int] = {}
    for index in range(len(table.names)):
        groups = rows_by_value(table, index).values()
        if all(1 < len(rows) == len(set(sizes[rows])) for rows in groups):
            partitions.setdefault(tuple(tuple(rows) for rows in groups), index)
    found = list(partitions.values())
    if len(found) == 1 and _role(table, found[0]) in (None, LABEL, CELLS) and not table.group:
        first, *rest = select([table], group=found[0] + 1)
        note = f"the sizes repeat, so each value of {table.name(found[0])} is a study"
        return [replace(first, notes=(*first.notes, note)), *rest]
    remedy = "keep one row a grid, or put a line with a title over each study"
    labels = [
        table.name(index)
        for index in range(len(table.names))
        if 1 < len(rows_by_value(table, index)) <= counts.max() and not _role(table, index)
    ]
    if labels:
        remedy = f"choose by the columns {', '.join(labels[:6])} with `where=` and `group=`"
    if found and table.grouped_by is None:
        choices = " or ".join(f'`group="{column_word(table, index)}"`' for index in found[:4])
        remedy = f"for a study of each value of a column, give {choices}"
    twice = f"{values[counts > 1][0]:g} comes twice in {table.name(size_column)!r:.40}"
    raise InputError(f"{twice}; {remedy}")


def _role(table: Table, index: int) -> str | None:
    # A heading such as h=sqrt(1/N) gives the name, and then its definition.
    name = table.names[index].partition("=")[0].replace("**", "^")
    if name.strip() == "#":
        return LABEL
    if name.lower() == "n" and np.any(table.hint(index) % 1 > 0):
        return None  # A flow index.
    folded = re.sub(r"[\s_.#()\[\]{}$\\*-]", "", name).casefold()
    if folded.endswith("size") and re.fullmatch(_LENGTH, table.units[index].casefold()):
        folded += "m"
    roles = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, folded[:80]))
    return next(roles, None) if folded else None


def _size_column(
    table: Table, roles: Mapping[int, str | None], said: Sizes
) -> tuple[int, str, list[str]]:
    """The column that sizes the grids, what it holds, and a note if that was assumed."""
    named = (
        (said.spacing, "spacing", SPACING),
        (said.cells, "cells", CELLS),
        (said.levels, "levels", LEVEL),
    )
    for wanted, keyword, role in named:
        if wanted is not None:
            return table.find(wanted, keyword), role, []
    sizes = [index for index, role in roles.items() if role in (SPACING, CELLS, CELLS_A_SIDE)]
    # A time step, say, that is the same on several grids does not size them.
    sizes.sort(key=lambda index: -len(np.unique(table.column(index))))
    if sizes:
        twins = [index for index in sizes if _in_step(table, sizes[0], index)] or sizes[:1]
        column = min(twins, key=lambda i: (roles[i] == CELLS) != (said.dimension is not None))
        return column, roles[column] or SPACING, []
    column, role = _unnamed(table, roles, said.dimension)
    halving = ", with which the spacing halves" if role == LEVEL else ""
    taken = f"{table.name(column)} was taken as the {role}{halving}"
    return column, role, [f"{taken}; if another sizes the grids, {_HOW_TO_SAY}"]


def _companions(
    table: Table, roles: Mapping[int, str | None], column: int, role: str
) -> Iterator[int]:
    """The other columns that size or number the grids."""
    for index, own in roles.items():
        if own in (LABEL, LEVEL):
            if not np.any(table.column(index) % 1 > 0):
                yield index
        elif own is not None:
            is_constant = own == SPACING and not np.ptp(table.column(index))
            if role == LEVEL or own == POWER or is_constant or _in_step(table, column, index):
                yield index


def _is_derived(table: Table, index: int) -> bool:
    """Whether a column is the table's own order or change from grid to grid."""
    name, ends = table.names[index], table.hint(index)[[0, -1]]
    if is_convergence_rate(name):
        return any(map(is_error_norm, table.names)) or not np.all(np.abs(ends) > 0)
    return (
        bool(_CHANGE.search(words(name)))
        and np.isnan(table.hint(index)).sum() == np.isnan(ends).sum() == 1
    )


def _in_step(table: Table, first: int, second: int) -> bool:
    """Whether two columns change together as sizes do. A result may be called h or N too."""
    with np.errstate(all="ignore"):
        spans = [np.ptp(np.log(table.column(index))) for index in (first, second)]
    return bool(spans[0] < 4 * spans[1] and spans[1] < 4 * spans[0])


def _counts_up(table: Table, index: int) -> bool:
    values = np.unique(table.column(index))
    return bool(values[0] % 1 == 0 and np.all(np.diff(values) == 1))


def _unnamed(
    table: Table, roles: Mapping[int, str | None], dimension: int | None
) -> tuple[int, str]:
    """The first column that does not just number the rows, where its numbers leave no doubt."""
    counting = [i for i, role in roles.items() if role in (LABEL, LEVEL) and _counts_up(table, i)]
    # Levels 1, 2 and 3 may well number the grids from the finest, at any ratio.
    levels = [i for i in counting if roles[i] == LEVEL and table.column(i).min() > 1]
    if levels:
        return levels[0], LEVEL
    free = [i for i in roles if i not in counting and not is_error_norm(table.names[i])]
    lack = f"{_NEEDS}{unread(table)}; {_HOW_TO_SAY}"
    if counting:
        halves = f"if the spacing halves with each {table.name(counting[0])}"
        lack = f'{_NEEDS}; {halves}, give `levels="{column_word(table, counting[0])}"`'
    if not free or len(table.numeric) - len(counting) < 2:
        raise InputError(lack)
    column, name = free[0], table.name(free[0])
    values = table.column(column)
    is_whole, is_counting = not np.any(values % 1 > 0), _counts_up(table, column)
    if dimension is not None and is_whole and not is_counting and values.min() > 1:
        return column, CELLS
    is_relative = values.min() == 1 and not is_counting
    if dimension is None and not counting and (is_relative or not is_whole):
        # Where words name the grids, or the numbers hardly change, this may well be a result.
        is_doubtful = unread(table) or not values.max() > 1.2 * values.min()
        if is_doubtful and not re.search("size|step|grid|mesh|resol", name.lower()):
            raise InputError(lack)
        return column, SPACING
    if counting and not is_whole and roles[counting[0]] == LEVEL:
        raise InputError(lack)
    raise InputError(
        f"cannot tell whether {name!r:.40} is a spacing or a cell count; {_HOW_TO_SAY}"
    )
