"""What a grid study of another code's numbers finds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdflow.model.errors import suggest
from fdflow.model.presentation import Presented, data_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

PASSING = ("monotone", "oscillatory", "exact")


@dataclass(frozen=True)
class GciResult:
    """One result on its grids, finest first. It is true only if its verdict passes.

    None stands for a number that the data do not support.

    Attributes
    ----------
    name, unit : str
        The column's.
    group : str or None
        The zone, or the value of the `group` column, that these grids belong to.
    verdict : str
        "monotone", "oscillatory" and "exact" pass. "divergent" fails, and for errors so do
        "stalled" and "low_order".
    reason : str
        Why, for an exact or failing result.
    method : str
        "two_grids", "three_grids", "least_squares", or "errors" where those are known.
    order : float or None
        The observed order. For errors it is that of the two finest grids.
    extrapolated : float or None
        The limit as the spacing tends to zero.
    uncertainty, gci : float or None
        The uncertainty of the finest value, and the same as a fraction of that value.
    target, target_spacing, target_cells : float, float or None, int or None
        A GCI, and the spacing and count of cells that would give it.
    spacing, values : tuple of float
        Of each grid. From counts or levels, the spacing is relative to the finest.
    cells, levels : tuple of float or None
        Each grid's count or refinement level, if the table gave that.
    errors : tuple of float or None
        The size of each grid's error, from an error norm or an exact value.
    orders : tuple of float or None
        For errors, the order of each pair of grids, from the coarsest pair on.
    warnings : tuple of str
        What weakens the finding.
    """

    name: str
    unit: str
    verdict: str
    method: str
    order: float | None
    extrapolated: float | None
    gci: float | None
    uncertainty: float | None
    target: float
    target_spacing: float | None
    target_cells: int | None
    spacing: tuple[float, ...]
    cells: tuple[float, ...] | None
    values: tuple[float, ...]
    warnings: tuple[str, ...]
    group: str | None = None
    levels: tuple[float, ...] | None = None
    errors: tuple[float, ...] | None = None
    orders: tuple[float | None, ...] | None = None
    reason: str = ""

    def __bool__(self) -> bool:
        return self.verdict in PASSING

    def to_dict(self) -> dict[str, object]:
        """What `--json` prints for this result."""
        return dict(vars(self))

    def to_dataframe(self) -> "DataFrame":
        """A row for each grid: its `spacing` and `value`, and any `cells`, `error` and `order`."""
        columns: dict[str, object] = {"spacing": self.spacing, "value": self.values}
        optional = {"cells": self.cells, "level": self.levels, "error": self.errors}
        columns |= {name: values for name, values in optional.items() if values is not None}
        if self.orders is not None:
            columns["order"] = np.array([*self.orders[::-1], None], dtype=float)
        return data_frame(columns, {"value": self.unit, "error": self.unit})

    def plot(self, ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw this result's panel of the study's figure, on `ax` or on a new figure."""
        return GciStudy((self,), "spacing", "", None, ()).plot(ax)


@dataclass(frozen=True, repr=False)
class GciStudy(Presented):
    """The results of a table. It is true only if `fdflow gci` would exit with 0.

    ``study["drag"]`` or ``study[0]`` is one result; with groups, ``study["codeA", "drag"]``.

    Attributes
    ----------
    results : tuple of GciResult
        One for each column of each group.
    size_name, size_unit : str
        The column that sized the grids.
    dimension : int or None
        The dimension, if that column counted cells.
    warnings : tuple of str
        What was assumed or left out in reading the table. Each result has its own too.

    Examples
    --------
    >>> import fdflow
    >>> study = fdflow.gci({"h": [0.4, 0.2, 0.1], "L2_error": [2e-4, 5e-4, 6e-4]})
    >>> bool(study), study["L2_error"].verdict
    (False, 'divergent')
    """

    _topic = "gci"

    results: tuple[GciResult, ...]
    size_name: str
    size_unit: str
    dimension: int | None
    warnings: tuple[str, ...]

    def __getitem__(self, name: str | int | tuple[str | float, str]) -> GciResult:
        if not isinstance(name, str | tuple):
            return self.results[name]
        if isinstance(name, tuple):
            group = name[0] if isinstance(name[0], str) else f"{name[0]:.12g}"
            found = [each for each in self.results if (each.group, each.name) == (group, name[1])]
        else:
            found = [each for each in self.results if each.name == name]
        if len({each.group for each in found}) == 1:
            return found[-1]
        if any(each.group for each in self.results):
            keys = ", ".join(repr((each.group, each.name)) for each in self.results[:12])
            raise KeyError(f"{name!r} is not one result; use one of: {keys}")
        raise KeyError(f"no result {name!r}; {suggest(str(name), (r.name for r in self.results))}")

    def __iter__(self) -> Iterator[GciResult]:
        return iter(self.results)

    def __bool__(self) -> bool:
        return all(self.results)

    def __repr__(self) -> str:
        parts = []
        for each in self.results:
            order = "" if each.order is None else f", order {each.order:.2f}"
            parts.append(f"{full_name(each)}: {each.verdict}{order}")
        return f"<GciStudy {'; '.join([*parts, *(f'warning: {w}' for w in all_warnings(self))])}>"

    def to_dict(self) -> dict[str, object]:
        """The fields, with each result as a dict."""
        return {**vars(self), "results": [result.to_dict() for result in self.results]}

    def to_dataframe(self) -> "DataFrame":
        """A row for each result. Each result has a `to_dataframe` for its own grids."""
        texts = ("group", "name", "unit", "verdict", "method")
        numbers = ("order", "extrapolated", "uncertainty", "gci", "target_spacing", "target_cells")
        columns: dict[str, object] = {name: [getattr(r, name) for r in self] for name in texts}
        for name in numbers:
            columns[name] = np.array([getattr(result, name) for result in self], dtype=float)
        return data_frame(columns)


def full_name(result: GciResult) -> str:
    return f"{result.group}, {result.name}" if result.group else result.name


def all_warnings(study: GciStudy) -> list[str]:
    own = (f"{full_name(result)}: {text}" for result in study for text in result.warnings)
    return [*study.warnings, *own]
