"""A grid study of any code's numbers: order, limit and grid convergence index."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.io.files import StrPath
from fdflow.io.tables.reader import read_table
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.verify.grid_study.richardson import extrapolate
from fdflow.verify.grid_study.table import Columns, Sizing, find_sizing
from fdflow.verify.options import fraction, number, whole

MAX_GRIDS, MAX_RESULTS = 200, 1000
_CLOSE_RATIO = 1.3
_NOISE = 2e-4


@dataclass(frozen=True)
class GciResult:
    """One result on its grids, finest first.

    `verdict` is "monotone", "oscillatory", "divergent" or "exact". `uncertainty` is that of the
    finest value, and `gci` the same as a fraction of that value. `target_spacing`, and for a table
    of counts `target_cells`, give the grid on which `gci` would be `target`. None means that the
    data do not support a number.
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

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class GciStudy:
    """The results of a table. `study["drag"]` or `study[0]` is one of them.

    `size_name` is the column that sized the grids. With a `dimension` it counted cells, and each
    spacing is relative to the finest.
    """

    results: tuple[GciResult, ...]
    size_name: str
    size_unit: str
    dimension: int | None
    warnings: tuple[str, ...]

    def __getitem__(self, name: str | int) -> GciResult:
        if isinstance(name, str):
            return {result.name: result for result in self.results}[name]
        return self.results[name]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "results": [result.to_dict() for result in self.results]}


def gci(
    table: StrPath | Mapping[str, Any],
    *,
    dimension: int | None = None,
    order: float | None = None,
    target: float | str = 0.01,
    spacing: str | int | None = None,
    cells: str | int | None = None,
    columns: Iterable[str | int] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> GciStudy:
    """Study a file, or columns by name, of a spacing or cell count against results.

    The header says which column sizes the grids ("h", "cells", ...), or else `spacing` or `cells`
    names it. A count needs the `dimension`. `order` is the formal order, which two grids need.
    `columns` picks the results.

    >>> round(gci({"h": [1, 2, 4], "drag": [2, 5, 17]})["drag"].extrapolated, 9)
    1.0
    """
    dimension = None if dimension is None else whole(dimension, "dimension", 1, 3)
    formal = None if order is None else number(order, "order", 0.1, 20)
    goal = fraction(target, "target")
    notes: tuple[str, ...] = ()
    if isinstance(table, str | os.PathLike):
        read = read_table(table, decimal=decimal, encoding=encoding, sheet=sheet)
        source, notes, file = Columns.of(read), read.notes, table
    elif hasattr(table, "keys"):
        source, file = Columns.of(dict(table)), None
    else:
        raise InputError('must be a path, or columns such as {"h": [...], "drag": [...]}', "table")
    try:
        if not source.numeric or not 2 <= len(source.values(source.numeric[0])) <= MAX_GRIDS:
            raise InputError(f"needs from 2 to {MAX_GRIDS} grids, one to a row")
        sizing = find_sizing(source, spacing, cells, dimension)
        wanted = [columns] if isinstance(columns, str) else columns
        chosen = [source.find(name, "--column") for name in wanted] or sizing.results
        if not 1 <= len(chosen) <= MAX_RESULTS or sizing.column in chosen:
            wanting = f"needs from 1 to {MAX_RESULTS} columns of results beside the sizes"
            raise InputError(f"{wanting}{source.unread()}; add one, or name it with --column")
        results = tuple(_study_column(source, sizing, index, formal, goal) for index in chosen)
    except InputError as error:
        raise error.within(file=file) from None
    name, unit = source.name(sizing.column), source.units[sizing.column]
    return GciStudy(results, name, unit, sizing.dimension, (*notes, *sizing.notes))


def _grids(source: Columns, sizing: Sizing, index: int) -> tuple[Array, Array, list[str]]:
    """The sizes and values of the grids that have this result, finest first."""
    sizes, values = source.values(sizing.column), source.values(index)
    known = np.isfinite(values)
    notes = [f"{np.sum(~known)} grid(s) without a value were left out"] * (not known.all())
    sizes, values, size_name = sizes[known], values[known], source.name(sizing.column)
    if len(values) < 2:
        remedy = "add some, or pick the other results with --column"
        raise InputError(f"has a value on fewer than two grids; {remedy}", source.name(index))
    if np.abs(values).max() > 1e150:
        raise InputError("holds a number over 1e150; check it", source.name(index))
    if not np.all((sizes > 1e-60) & (sizes < 1e60)):
        raise InputError("must be a number above zero in every row; correct it", size_name)
    rank = np.argsort(-sizes if sizing.dimension else sizes)
    sizes, values = sizes[rank], values[rank]
    if (repeats := np.isclose(sizes[1:], sizes[:-1], rtol=1e-6, atol=0)).any():
        raise InputError(f"{sizes[1:][repeats][0]:g} comes twice; keep one row a grid", size_name)
    return sizes, values, notes


def _study_column(
    source: Columns, sizing: Sizing, index: int, formal: float | None, target: float
) -> GciResult:
    sizes, values, notes = _grids(source, sizing, index)
    name, dimension = source.name(index), sizing.dimension
    if len(values) == 2 and formal is None:
        remedy = "add a third, or give the scheme's formal order with --order"
        if len(source.values(index)) > 2:
            remedy = "only two rows have a number: fill the rest, give --order, or see --column"
        raise InputError(f"two grids cannot show an order; {remedy}", name)
    spacing = (sizes[0] / sizes) ** (1 / dimension) if dimension else sizes
    found = extrapolate(spacing, values, formal)
    if len(values) < 4 and (closest := np.min(spacing[1:] / spacing[:-1])) < _CLOSE_RATIO - 0.01:
        notes.append(f"a refinement ratio of {closest:.3g} magnifies noise; aim for 1.3 or more")
    if found.verdict == "divergent" and np.ptp(values) < _NOISE * abs(values[0]):
        spread = f"{np.ptp(values) / abs(values[0]):.1g} of their size"
        notes.append(f"the values differ by only {spread}; that may be rounding or iteration error")
    index_of_finest = refinement = None
    if found.uncertainty is not None and (values[0] or not found.uncertainty):
        index_of_finest = found.uncertainty / abs(float(values[0]) or 1.0)
    elif found.uncertainty is not None:
        notes.append("the finest value is zero, so there is no GCI; use the absolute uncertainty")
    if index_of_finest and found.decay:
        # A coarser grid than those tried is outside what the study has seen.
        power = min(math.log(target / index_of_finest) / found.decay, 100.0)
        refinement = min(math.exp(power), spacing[-1] / spacing[0]) if power > -10 else None
    return GciResult(
        name=name,
        unit=source.units[index],
        verdict=found.verdict,
        method=found.method,
        order=found.order,
        extrapolated=found.limit,
        gci=index_of_finest,
        uncertainty=found.uncertainty,
        target=target,
        target_spacing=float(spacing[0] * refinement) if refinement else None,
        target_cells=(
            math.ceil(sizes[0] / refinement**dimension * (1 - 1e-12))
            if refinement and dimension
            else None
        ),
        spacing=tuple(spacing.tolist()),
        cells=tuple(sizes.tolist()) if dimension else None,
        values=tuple(values.tolist()),
        warnings=(*notes, *found.warnings),
    )
