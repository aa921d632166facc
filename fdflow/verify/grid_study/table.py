"""Which column of a grid study's table sizes the grids, and whether as a spacing or a count."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.io.tables.reader import Table
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array

SPACING, CELLS, CELLS_A_SIDE, LABEL = "spacing", "cells", "cells a side", "label"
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
    LABEL: r"(grid|mesh|case|run|refinement)?(level|no|nr|number|id|index)?|i",
}
_NEEDS = "needs a column of spacings or cell counts and one of results"
_HOW_TO_SAY = "pass --spacing COLUMN, or for cell counts --dimension 1, 2 or 3"


@dataclass(frozen=True)
class Columns:
    """The columns of numbers in a file or a mapping, with any file's table behind them."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    numeric: tuple[int, ...]
    source: Table | Sequence[Array]

    @classmethod
    def of(cls, source: Table | Mapping[str, Any]) -> "Columns":
        if isinstance(source, Table):
            return cls(source.names, source.units, source.numeric, source)
        try:
            arrays = [np.asarray(column, dtype=float) for column in source.values()]
        except (TypeError, ValueError, OverflowError):
            raise InputError("each column must be a list of numbers", "table") from None
        if len({each.shape for each in arrays}) != 1 or arrays[0].ndim != 1:
            raise InputError("each column must be a list of numbers, all of one length", "table")
        return cls(tuple(map(str, source)), ("",) * len(arrays), tuple(range(len(arrays))), arrays)

    def values(self, index: int) -> Array:
        return self.source.column(index) if isinstance(self.source, Table) else self.source[index]

    def name(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def find(self, wanted: str | int, option: str) -> int:
        if isinstance(self.source, Table):
            return self.source.find(wanted, option)
        if wanted not in self.names:
            raise InputError(
                f"no column {wanted!r:.40}; {suggest(str(wanted), self.names)}", option
            )
        return self.names.index(str(wanted))

    def unread(self) -> str:
        """A clause on the first column that is not numbers: it may be the one that is missing."""
        names = [self.name(i) for i in range(len(self.names)) if i not in self.numeric]
        return f" ({names[0]!r:.40} does not hold bare numbers)" if names else ""

    def role(self, index: int) -> str | None:
        if self.names[index].strip() == "#":
            return LABEL
        folded = re.sub(r"[\s_.#()\[\]{}$\\*-]", "", self.names[index]).casefold()
        if folded.endswith("size") and re.fullmatch(_LENGTH, self.units[index].casefold()):
            folded += "m"
        roles = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, folded[:80]))
        return next(roles, None) if folded else None


@dataclass(frozen=True)
class Sizing:
    """The column that sizes the grids. `dimension` is None where it holds a spacing."""

    column: int
    dimension: int | None
    results: tuple[int, ...]
    notes: tuple[str, ...]


def find_sizing(
    columns: Columns, spacing: str | int | None, cells: str | int | None, dimension: int | None
) -> Sizing:
    if spacing is not None and (cells is not None or dimension is not None):
        raise InputError("goes with neither --cells nor --dimension; drop one", "--spacing")
    roles = {index: columns.role(index) for index in columns.numeric}
    sizes = [index for index, role in roles.items() if role not in (None, LABEL)]
    # A time step, say, that is the same on every grid does not size them.
    sizes.sort(key=lambda index: not np.ptp(columns.values(index)))
    notes = []
    if spacing is not None:
        column, role = columns.find(spacing, "--spacing"), SPACING
    elif cells is not None:
        column, role = columns.find(cells, "--cells"), CELLS
    elif sizes:
        twins = [index for index in sizes if _in_step(columns, sizes[0], index)] or sizes[:1]
        column = min(twins, key=lambda i: (roles[i] == CELLS) != (dimension is not None))
        role = roles[column] or SPACING
    else:
        column, role = _unnamed(columns, roles, dimension)
        notes.append(f"{columns.name(column)} was taken as the {role}; if it is not, {_HOW_TO_SAY}")
    name = columns.name(column)
    if role == CELLS and dimension is None:
        remedy = "pass --dimension 1, 2 or 3 (1 if it counts the cells along one side)"
        raise InputError(f"{name!r:.40} is a cell count, so the dimension is needed; {remedy}")
    if role != CELLS and dimension not in (None, 1):
        notes.append(f"{name!r:.40} holds the {role}, so the dimension was not used; see --cells")
    if role != SPACING and re.search("node|point", name, re.IGNORECASE):
        notes.append(f"{name!r:.40} was taken as a count of cells; on small grids, give the cells")
    others = [index for index in sizes if _in_step(columns, column, index)]
    others += [i for i in roles if roles[i] == LABEL and not np.any(columns.values(i) % 1 > 0)]
    results = tuple(index for index in roles if index not in (column, *others))
    counted = {SPACING: None, CELLS_A_SIDE: 1, CELLS: dimension}[role]
    return Sizing(column, counted, results, tuple(notes))


def _in_step(columns: Columns, first: int, second: int) -> bool:
    """Whether two columns change together as sizes do. A result may be called h or N too."""
    with np.errstate(all="ignore"):
        spans = [np.ptp(np.log(columns.values(index))) for index in (first, second)]
    return bool(spans[0] < 4 * spans[1] and spans[1] < 4 * spans[0])


def _unnamed(
    columns: Columns, roles: Mapping[int, str | None], dimension: int | None
) -> tuple[int, str]:
    """The first column that does not just number the rows, where its numbers leave no doubt."""

    def numbers_rows(index: int) -> bool:
        values = np.sort(columns.values(index))
        return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))

    labels = [index for index in roles if roles[index] == LABEL and numbers_rows(index)]
    column, *rest = [index for index in roles if index not in labels] or list(roles)
    if not rest:
        raise InputError(f"{_NEEDS}{columns.unread()}; {_HOW_TO_SAY}")
    values = columns.values(column)
    whole = not np.any(values % 1 > 0)
    if dimension is not None and whole and not numbers_rows(column) and values.min() > 1:
        return column, CELLS
    relative = values.min() == 1 and not numbers_rows(column)
    if dimension is None and not labels and (relative or not whole):
        # Where words name the grids, or the numbers hardly change, this may well be a result.
        doubtful = columns.unread() or not values.max() > 1.2 * values.min()
        if doubtful and not re.search("size|step|grid|mesh|resol", columns.name(column).lower()):
            raise InputError(f"{_NEEDS}{columns.unread()}; {_HOW_TO_SAY}")
        return column, SPACING
    question = f"cannot tell whether {columns.name(column)!r:.40} is a spacing or a cell count"
    remedy = "name it h or cells, or pass --spacing COLUMN, or --cells COLUMN with --dimension"
    raise InputError(f"{question}; {remedy}")
