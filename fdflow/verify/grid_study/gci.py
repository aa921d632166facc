"""A grid study of any code's numbers: order, limit and grid convergence index."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple, ParamSpec

import numpy as np

from fdflow.io.tables.columns import Table, curve_list
from fdflow.io.tables.frames import in_unit
from fdflow.io.tables.names import fits, is_error_norm
from fdflow.io.tables.reader import TableSource, read_tables
from fdflow.io.tables.selection import Where, column_word, select, titles
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.units.conversion import Number
from fdflow.verify.grid_study.gci_result import GciResult as GciResult
from fdflow.verify.grid_study.gci_result import GciStudy as GciStudy
from fdflow.verify.grid_study.orders import order_failure, pairwise_orders
from fdflow.verify.grid_study.richardson import extrapolate
from fdflow.verify.grid_study.table import (
    Sizes,
    Sizing,
    blown_up,
    find_sizing,
    separate_studies,
    unread,
)
from fdflow.verify.options import fraction, number, whole

MAX_GRIDS, MAX_RESULTS = 200, 1000
_CLOSE_RATIO = 1.3
# Values this close, relative to their size, may differ by iteration error alone.
_ITERATION_ERROR = 2e-4
# What a solver in double precision leaves of an exact result of size one.
_ROUND_OFF = 1e-13
# With fewer digits than this, one unit in the last may be a true change.
_FULL_DIGITS = 6
_REASONS = {
    "divergent": "the changes do not shrink with the spacing, so there is no estimate",
    "exact": "the values are equal, to within one unit in the last digit given",
}

Columns = str | int | Iterable[str | int]
_P = ParamSpec("_P")


@dataclass(frozen=True)
class _Request:
    """The checked keywords of `gci`."""

    sizes: Sizes
    columns: list[str | int]
    errors: list[str | int]
    errors_by_name: bool
    exact: Number | Mapping[str, Number] | None
    formal: float | None
    target: float


class _Grids(NamedTuple):
    """One result's grids, finest first: the table's sizes, the spacings, and the values."""

    sizes: Array
    spacing: Array
    values: Array


class _TooFewGridsError(InputError):
    """A column has too few values for a study."""


def _table_as_block(study: Callable[_P, GciStudy]) -> Callable[_P, GciStudy]:
    """Let gci(path, table="zone") pick a block, though the path's own name is `table` too."""

    @functools.wraps(study)
    def renamed(*given: _P.args, **keywords: _P.kwargs) -> GciStudy:
        if given and "table" in keywords:
            keywords["block"] = keywords.pop("table")
        return study(*given, **keywords)

    return renamed


@_table_as_block
def gci(
    table: TableSource,
    *,
    dimension: int | None = None,
    order: float | None = None,
    target: Number = 0.01,
    spacing: str | int | None = None,
    cells: str | int | None = None,
    levels: str | int | None = None,
    columns: Columns = (),
    errors: Columns = (),
    exact: Number | Mapping[str, Number] | None = None,
    block: str | int | None = None,
    where: Where = None,
    group: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> GciStudy:
    """Find the order, the limit and the uncertainty of results on a sequence of grids.

    A result is fitted as f(h) = f₀ + C hᵖ in the spacing h. The grid convergence index is
    GCI = Fₛ |f(h₁) - f₀| / |f(h₁)| on the finest grid, with a safety factor Fₛ of 1.25 or 3.
    Where the errors e are known there is no GCI, and each two grids give
    p = ln(e₂/e₁) / ln(h₂/h₁).

    Parameters
    ----------
    table : path, DataFrame or dict of columns
        A row for each grid: a spacing or a count of cells, and one or more results. Columns of
        Pint quantities are converted to SI. Columns are named, or numbered from 1.
    dimension : {1, 2, 3}, optional
        The dimension of a count of cells.
    order : float, optional
        The formal order. Two grids need it. Errors fail unless the finest two reach 90 % of it.
    target : float or str, optional
        The GCI for which to find the grid, such as 0.01 or "1%".
    spacing, cells, levels : str or int, optional
        The column that sizes the grids, where its name does not say. The spacing halves with
        each refinement level.
    columns : sequence of str or int, optional
        The results to study; by default, all.
    errors : sequence of str or int, optional
        Columns that are error norms, beside those named like "L2_error". With "none", no column is.
    exact : float, str, quantity or dict, optional
        The true value of the result, or of each by its name. A bare number is in the column's unit.
    block : str or int, optional
        One block, zone or step of a file, as ``--table`` picks it. By default each is a group.
        After a path given by position, ``table=`` means the same.
    where : str or dict, optional
        Keep the rows with a value, as in "Re=100".
    group : str or int, optional
        Make a study for each value of this column.
    decimal, encoding, sheet : optional
        A file's decimal mark, its text encoding, and one sheet of a workbook.

    Returns
    -------
    GciStudy
        True only if every result passes, so that a test can assert it.

    Raises
    ------
    InputError
        If the table cannot be read, has too few grids, or could mean two things.

    Examples
    --------
    >>> import fdflow
    >>> drag = fdflow.gci({"h": [1, 2, 4], "drag": [2, 5, 17]})["drag"]
    >>> round(drag.order, 9), round(drag.extrapolated, 9)
    (2.0, 1.0)
    >>> study = fdflow.gci({"nx": [10, 20, 40], "L2_error": [8e-3, 4e-3, 2e-3]}, order=2)
    >>> study["L2_error"].verdict
    'low_order'
    """
    if spacing is not None and (cells, levels, dimension) != (None, None, None):
        raise InputError(
            "goes with none of `cells=`, `levels=` and `dimension=`; drop one", "spacing"
        )
    if cells is not None and levels is not None:
        raise InputError("does not go with `cells=`; drop one", "levels")
    dimension = None if dimension is None else whole(dimension, "dimension", 1, 3)
    error_columns = _listed(errors)
    has_none = error_columns == ["none"]
    request = _Request(
        Sizes(spacing, cells, levels, dimension),
        _listed(columns),
        [] if has_none else error_columns,
        not has_none,
        exact,
        formal=None if order is None else number(order, "order", 0.1, 20),
        target=fraction(target, "target"),
    )
    tables = read_tables(table, decimal=decimal, encoding=encoding, sheet=sheet)
    parts = select(tables, table=block, where=where, group=group)
    studies: list[GciStudy] = []
    for part in parts:
        try:
            studies += _studies(part, request)
            if _sized_by(studies[-1]) != _sized_by(studies[0]):
                raise InputError("is sized by another column than the first table")
        except InputError as error:
            message = f"in {part.group!r:.40}: {error.message}" if part.group else error.message
            if len(tables) > 1 and block is None:
                choices = curve_list(titles(tables), range(len(tables)))
                message += f"; or pick one table with `block=`: {choices}"
            raise InputError(message, error.key, part.file or None) from None
    return replace(
        studies[0],
        results=tuple(result for study in studies for result in study.results),
        warnings=tuple(dict.fromkeys(text for study in studies for text in study.warnings)),
    )


def _listed(columns: Columns | None) -> list[str | int]:
    return [columns] if isinstance(columns, str | int) else list(() if columns is None else columns)


def _sized_by(study: GciStudy) -> tuple[str, str, int | None]:
    return study.size_name, study.size_unit, study.dimension


def _found(table: Table, wanted: Sequence[str | int], keyword: str) -> list[int]:
    return [index for each in wanted for index in table.find_each(each, keyword)]


def _studies(table: Table, request: _Request) -> list[GciStudy]:
    if not table.numeric or not 2 <= len(table) <= MAX_GRIDS * MAX_RESULTS:
        raise InputError(f"needs from 2 to {MAX_GRIDS} grids, one to a row")
    sizing = find_sizing(table, request.sizes, _found(table, request.errors, "errors"))
    return [_study(part, request) for part in separate_studies(table, sizing.column)]


def _study(table: Table, request: _Request) -> GciStudy:
    if len(table) > MAX_GRIDS:
        raise InputError(f"needs from 2 to {MAX_GRIDS} grids, one to a row")
    errors = _found(table, request.errors, "errors")
    sizing = find_sizing(table, request.sizes, errors)
    named = _found(table, request.columns, "columns")
    chosen = named or list(sizing.results)
    if not 1 <= len(chosen) <= MAX_RESULTS or sizing.column in (*chosen, *errors):
        lack = f"needs from 1 to {MAX_RESULTS} columns of results beside the sizes"
        raise InputError(f"{lack}{unread(table)}; add one, or name it with `columns=`")
    notes = [*table.notes, *sizing.notes]
    for index in chosen:
        if request.errors_by_name and index not in errors and _is_named_as_error(table, index):
            errors.append(index)
            if "err" not in (name := table.names[index]).lower():
                notes.append(f'{name} was taken as an error; if it is none, give `errors="none"`')
    exact = _exact_values(table, [index for index in chosen if index not in errors], request.exact)
    exact |= dict.fromkeys(errors, 0.0)
    results, skipped = [], []
    for index in chosen:
        try:
            results.append(_result(table, sizing, index, exact.get(index), request))
        except _TooFewGridsError as error:
            if named or index in exact:
                raise
            skipped.append(error)
    if not results:
        raise skipped[0]
    notes += [f"passed over a column: {each}" for each in skipped]
    size = table.name(sizing.column), table.units[sizing.column]
    return GciStudy(tuple(results), *size, sizing.dimension, tuple(notes))


def _is_named_as_error(table: Table, index: int) -> bool:
    """A bare L1 or L2 in a unit of length is a length, such as that of a separation bubble."""
    name = table.names[index]
    return is_error_norm(name) and not (len(name) < 4 and fits(table.units[index], "m"))


def _exact_values(
    table: Table, columns: list[int], exact: Number | Mapping[str, Number] | None
) -> dict[int, float]:
    """The true value of each column that has one, in the column's unit."""
    if exact is None:
        return {}
    if isinstance(exact, Mapping):
        values = {table.find(name, "exact"): value for name, value in exact.items()}
    elif len(columns) == 1:
        values = {columns[0]: exact}
    elif columns:
        choices = " or ".join(f'`columns="{column_word(table, i)}"`' for i in columns[:6])
        raise InputError(
            f"is one value, and there are {len(columns)} results; give {choices}", "exact"
        )
    else:
        raise InputError("has no use, since the columns are errors already; drop it", "exact")
    return {index: in_unit(value, table.units[index], "exact") for index, value in values.items()}


def _result(
    table: Table, sizing: Sizing, index: int, exact: float | None, request: _Request
) -> GciResult:
    sizes, values = _sizes(table, sizing), table.column(index)
    name = table.name(index)
    rank = np.argsort(-sizes if sizing.dimension or sizing.is_level else sizes)
    known = rank[np.isfinite(values[rank])]
    if np.abs(values[known]).max(initial=0) > 1e150:
        raise InputError(f"{name!r:.40} holds a number over 1e150; check it")
    grids = _Grids(sizes[known], _spacing(sizes[known], sizing), values[known])
    left_out = len(rank) - len(known)
    result = GciResult(
        name, table.units[index], "divergent", "errors", None, None, None, None, request.target,
        None, None, tuple(grids.spacing.tolist()),
        cells=tuple(grids.sizes.tolist()) if sizing.dimension else None,
        values=tuple(grids.values.tolist()),
        warnings=(f"{left_out} grid(s) without a value were left out",) if left_out else (),
        group=table.group or None,
        levels=tuple(grids.sizes.tolist()) if sizing.is_level else None,
    )  # fmt: skip
    if blown_up(table, index)[rank[0]]:
        reason = "the finest grid's value is NaN or infinite; if it was not run, leave it empty"
        return replace(result, method="none", reason=reason, warnings=())
    if len(known) < 2:
        raise _TooFewGridsError(f"{name!r:.40} has a value on fewer than two grids; add some")
    if exact is not None:
        return _with_errors(result, grids, exact, request.formal)
    if len(known) == 2 and request.formal is None:
        remedy = "add a third, or give the scheme's formal order as `order=`"
        if left_out:
            remedy = "only two rows have a number: fill the rest, or give the formal `order=`"
        raise _TooFewGridsError(f"two grids of {name!r:.40} cannot show an order; {remedy}")
    return _extrapolated(result, grids, sizing.dimension, request.formal)


def _sizes(table: Table, sizing: Sizing) -> Array:
    sizes, name = table.column(sizing.column), f"{table.name(sizing.column)!r:.40}"
    if sizing.is_level and not np.all(np.abs(sizes) <= 60):
        raise InputError(f"{name} must be a level of at most 60 in every row; correct it")
    if not sizing.is_level and not np.all((sizes > 1e-60) & (sizes < 1e60)):
        raise InputError(f"{name} must be a number above zero in every row; correct it")
    ordered = np.sort(sizes)
    if (repeats := np.isclose(ordered[1:], ordered[:-1], rtol=1e-6, atol=0)).any():
        raise InputError(f"{ordered[1:][repeats][0]:g} comes twice in {name}; keep one row a grid")
    return sizes


def _spacing(sizes: Array, sizing: Sizing) -> Array:
    """From counts or levels, it is relative to the finest grid, which comes first."""
    if sizing.is_level:
        return 2.0 ** (sizes[:1] - sizes)
    return (sizes[:1] / sizes) ** (1 / sizing.dimension) if sizing.dimension else sizes


def _resolution(values: Array) -> float:
    """The change that rounding alone can make: one unit in the last digit, if they have many."""
    size = float(np.abs(values).max())
    last = min(
        int(Decimal(repr(value)).normalize().as_tuple().exponent) for value in values.tolist()
    )
    unit = 10.0**last if size >= 10.0 ** (last + _FULL_DIGITS - 1) else 0.0
    return max(1.01 * unit, _ROUND_OFF * size)


def _with_errors(result: GciResult, grids: _Grids, exact: float, formal: float | None) -> GciResult:
    """The orders of errors that are known. An error norm is a result whose `exact` value is 0."""
    errors, spacing = np.abs(grids.values - exact).tolist(), grids.spacing.tolist()
    orders = pairwise_orders(spacing, errors)
    result = replace(result, errors=tuple(errors), orders=tuple(orders[::-1]), order=orders[0])
    failure = order_failure(spacing, errors, formal)
    floor = _resolution(grids.values) if exact else _ROUND_OFF
    if errors[0] == 0 or (failure and errors[0] <= floor):
        reason = "the finest grid's error is zero, to round-off or to the digits given"
        return replace(result, verdict="exact", order=None, reason=reason)
    if failure:
        return replace(result, verdict=failure.verdict, reason=failure.reason)
    return replace(result, verdict="monotone" if np.all(np.diff(errors) > 0) else "oscillatory")


def _extrapolated(
    result: GciResult, grids: _Grids, dimension: int | None, formal: float | None
) -> GciResult:
    sizes, spacing, values = grids
    resolution = _resolution(values)
    found = extrapolate(spacing, values, formal, resolution if np.ptp(values) <= resolution else 0)
    notes = list(_cautions(grids, found.verdict, found.limit))
    index = refinement = None
    if found.uncertainty is not None and (values[0] or not found.uncertainty):
        index = found.uncertainty / abs(float(values[0]) or 1.0)
    elif found.uncertainty is not None:
        notes.append("the finest value is zero, so there is no GCI; use the absolute uncertainty")
    if index and found.decay:
        # GCI ∝ h^decay. A coarser grid than those tried is outside what the study has seen.
        power = min(math.log(result.target / index) / found.decay, 100.0)
        refinement = min(math.exp(power), spacing[-1] / spacing[0]) if power > -10 else None
    target_cells = None
    if refinement and dimension:
        target_cells = math.ceil(sizes[0] / refinement**dimension * (1 - 1e-12))
    return replace(
        result,
        verdict=found.verdict,
        method=found.method,
        order=found.order,
        extrapolated=found.limit,
        gci=index,
        uncertainty=found.uncertainty,
        target_spacing=float(spacing[0] * refinement) if refinement else None,
        target_cells=target_cells,
        warnings=(*result.warnings, *notes, *found.warnings),
        reason=_REASONS.get(found.verdict, ""),
    )


def _cautions(grids: _Grids, verdict: str, limit: float | None) -> Iterable[str]:
    _, spacing, values = grids
    if len(values) < 4 and (closest := np.min(spacing[1:] / spacing[:-1])) < _CLOSE_RATIO - 0.01:
        yield f"a refinement ratio of {closest:.3g} magnifies noise; aim for 1.3 or more"
    if verdict == "divergent" and np.ptp(values) < _ITERATION_ERROR * abs(values[0]):
        spread = f"{np.ptp(values) / abs(values[0]):.1g} of their size"
        yield f"the values differ by only {spread}; that may be rounding or iteration error"
    if limit is not None and abs(limit) < abs(values[0]) / 4:
        yield "the values tend to about zero; if they are errors, name the column with `errors=`"
