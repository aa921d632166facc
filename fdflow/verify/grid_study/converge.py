"""A grid study of a case: its errors and orders on a sequence of grids."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.api import DEFAULT_RTOL, RTOL_RANGE, Case, as_problem, checked_method, is_one_gap
from fdflow.model.errors import FdflowError, InputError, NotConvergedError, suggest
from fdflow.model.fluid import Array
from fdflow.model.keys import checked_number
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.finite_difference.setup import Lagging
from fdflow.solver.positions import GridChoice, given_nodes, span_of
from fdflow.verify.grid_study.runs import ROUND_OFF, CaseRuns, GridRun, ManufacturedRuns
from fdflow.verify.grid_study.series import (
    NormSeries,
    ResultSeries,
    error_series,
    norm_series,
    result_series,
)
from fdflow.verify.options import number, whole
from fdflow.verify.reference import converged
from fdflow.verify.regularisation import ideal_problem

FORMAL_ORDER = 2
MAX_GRIDS, MAX_CELLS = 30, 2**21
_COARSEST = 16


@dataclass(frozen=True)
class ErrorParts:
    """The signed, absolute errors of a result on the finest grid: with `ideal` they add up to it.

    `ideal` is the converged value without regularisation or caps.
    """

    ideal: float
    regularisation: float
    grid: float
    iteration: float


@dataclass(frozen=True)
class GridStudy:
    """A study, coarsest grid first.

    `norms` has "l1", "l2" and "max". `verdict` and `order` (on the two finest grids) are those of
    the L2 error, or of the first result's error where the coarsest velocities are exact.
    `yield_shares` says how far through its cell each of `yield_surfaces` lies: 0 on a node.
    `parts` is filled for a regularised or capped law, and for the lagged method.
    """

    problem: Problem
    grid: str
    method: str
    manufactured: bool
    verdict: str
    order: float | None
    cells: tuple[int, ...]
    iterations: tuple[int, ...]
    histories: tuple[Array, ...]
    norms: dict[str, NormSeries]
    results: dict[str, ResultSeries]
    yield_surfaces: tuple[float, ...]
    yield_shares: tuple[tuple[float, ...], ...]
    parts: dict[str, ErrorParts]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        record = {name: v for name, v in vars(self).items() if name not in ("problem", "histories")}
        for table in ("norms", "results", "parts"):
            record[table] = {name: dataclasses.asdict(v) for name, v in record[table].items()}
        return record


def converge(
    problem: Case,
    *,
    grid: GridChoice = "fitted",
    cells: int | Sequence[int] | None = None,
    ratio: float = 2.0,
    grids: int = 6,
    results: Iterable[str] = (),
    manufactured: bool = False,
    method: str = "picard",
    rtol: float | None = None,
    relaxation: float | None = None,
    anderson: int | None = None,
    max_iterations: int | None = None,
) -> GridStudy:
    """Solve on `grids` grids, from `cells` (16) up by `ratio`, or on a list of cell counts.

    `grid` is "fitted", "uniform", "stretched", or nodes in m, whose cells are then divided.
    `results` names those to follow; by default, the main one. With `manufactured`, the study is
    of a chosen smooth flow in the case's geometry and fluid, with a source that varies across the
    gap. `method` and the options after it are those of `solve`; `rtol` stops the lagged method.
    """
    problem = as_problem(problem)
    if not isinstance(problem, Problem) or not is_one_gap(problem):
        flows = "a pipe, channel, annulus or film, or between cylinders without a bottom"
        raise InputError(f'a grid study needs laminar flow in {flows}, and no "?"', "case")
    options = {"relaxation": relaxation, "anderson": anderson, "max_iterations": max_iterations}
    settings, lagging = _method(method, rtol, options)
    nodes = None if isinstance(grid, str) else given_nodes(grid, span_of(problem))
    first = _COARSEST if nodes is None else len(nodes) - 1
    counts = _counts(first if cells is None else cells, ratio, grids)
    family = (
        "given" if nodes is not None else "uniform" if manufactured and grid == "fitted" else grid
    )

    reference = converged(problem, 1e-12)
    maker = ManufacturedRuns(reference, lagging) if manufactured else CaseRuns(reference, settings)
    names = _result_names(results, maker.exact, problem, manufactured)

    def run(count: int, by: CaseRuns | ManufacturedRuns = maker) -> GridRun:
        try:
            return by.run(family if nodes is None else _divided(nodes, count), count)
        except NotConvergedError as error:
            raise NotConvergedError(f"on {count} cells, {error}", history=error.history) from None

    runs = [run(count) for count in counts]
    # A tight iteration's residual is noise. A loose one's is an error that the study should show.
    noise = ROUND_OFF + (min(max(each.history[-1] for each in runs), 1e-10) if lagging else 0.0)
    norms = norm_series(counts, runs, noise)
    series = {
        name: result_series(name, counts, [r.values[name] for r in runs], maker.exact[name], noise)
        for name in names
    }
    verdict, order = _judge(counts, norms["l2"], series[names[0]], noise)

    warnings, ideal = [], None if manufactured else reference
    if ideal and (unlimited := ideal_problem(problem)):
        try:
            ideal = converged(unlimited, 1e-12)
        except FdflowError as error:
            ideal = None
            warnings.append(f"the regularisation error is unknown; without it, {error}")
    parts = {}
    if ideal and (lagging or ideal is not reference):
        settled = run(counts[-1], CaseRuns(reference, {})) if lagging else runs[-1]
        parts = dict(_parts(names, ideal, reference, settled, runs[-1]))
    surfaces = _yield_surfaces(ideal) if ideal else ()
    if manufactured and (problem.fluid.min_viscosity or problem.fluid.max_viscosity):
        warnings.append("a viscosity cap puts a jump in the source, which can lower the order")
    if reference.status == "no_flow" and not manufactured:
        warnings.append("the case does not flow, so there is no error to study; raise the drive")
    wanders = order is not None and abs(order - FORMAL_ORDER) > 0.02
    if family == "fitted" and (surfaces or wanders) and any(count % 8 for count in counts):
        warnings.append("fitted grids are alike only with multiples of 8 cells; orders may wander")
    return GridStudy(
        problem=problem,
        grid=family,
        method=method,
        manufactured=bool(manufactured),
        verdict=verdict,
        order=order,
        cells=counts,
        iterations=tuple(len(each.history) for each in runs),
        histories=tuple(np.array(each.history) for each in runs),
        norms=norms,
        results=series,
        yield_surfaces=surfaces,
        yield_shares=tuple(_shares(each.nodes, surfaces) for each in runs),
        parts=parts,
        warnings=tuple(warnings if manufactured else [*reference.warnings, *warnings]),
    )


def _method(
    method: str, rtol: float | None, options: dict[str, Any]
) -> tuple[dict[str, Any], Lagging | None]:
    """The settings for `solve`, and the same for the bare scheme."""
    if method == "stress_integral":
        raise InputError('has no grid to study; use "picard" or "picard_lagged"', "method")
    tolerance = DEFAULT_RTOL if rtol is None else checked_number("rtol", rtol, RTOL_RANGE)
    lagging = checked_method(method, tolerance, **options)
    if lagging is not None:
        return {"method": method, "rtol": tolerance, **options}, lagging
    if rtol is not None:
        raise InputError('applies only to `method="picard_lagged"`', "rtol")
    return {}, None


def _counts(cells: Any, ratio: float, grids: int) -> tuple[int, ...]:
    if np.ndim(cells):
        counts = sorted(whole(count, "cells", 2, MAX_CELLS) for count in cells)
    else:
        first, step = whole(cells, "cells", 2, MAX_CELLS), number(ratio, "ratio", 1.01, 100)
        counts = [
            round(first * step**level) for level in range(whole(grids, "grids", 2, MAX_GRIDS))
        ]
    if not 2 <= len(counts) <= MAX_GRIDS or len(set(counts)) < len(counts):
        remedy = "list other counts, or raise the ratio"
        raise InputError(f"needs from 2 to {MAX_GRIDS} different grids; {remedy}", "cells")
    if counts[-1] > MAX_CELLS:
        remedy = "use fewer grids, or a lower ratio"
        raise InputError(f"the finest grid would be over {MAX_CELLS:,} cells; {remedy}", "grids")
    return tuple(counts)


def _divided(nodes: Array, cells: int) -> Array:
    return np.interp(np.linspace(0, len(nodes) - 1, cells + 1), np.arange(len(nodes)), nodes)


def _result_names(
    wanted: Iterable[str], available: Iterable[str], problem: Problem, manufactured: bool
) -> list[str]:
    names = [wanted] if isinstance(wanted, str) else list(dict.fromkeys(wanted))
    for name in names:
        if name not in available:
            raise InputError(
                f"this study has no {name!r:.40}; {suggest(name, available)}", "result"
            )
    by_flow = {"flow_rate", "mass_flow_rate", "mean_velocity"} & problem.given.keys()
    main = "pressure_gradient" if by_flow and not manufactured else "flow_rate"
    return names or [next(n for n in (main, "torque", "wall_shear_stress") if n in available)]


def judged_by_result(norm: NormSeries, result: ResultSeries) -> bool:
    """The nodes can be exact on coarse grids, as when all of them miss a thin sheared layer."""
    return norm.orders[1] is None and not result.exact


def _judge(
    cells: Sequence[int], norm: NormSeries, result: ResultSeries, noise: float
) -> tuple[str, float | None]:
    if norm.exact and result.exact:
        return "exact", None
    if judged_by_result(norm, result):
        floor = result.reference_error + noise * abs(result.reference)
        norm = error_series(cells, [abs(error) for error in result.errors], floor)
    orders = [order for order in norm.orders if order is not None]
    half = len(cells) // 2
    if orders and not min(norm.errors[half:]) < max(norm.errors[:half]):
        return "divergent", orders[-1]
    verdict = "monotone" if min(orders, default=1) > 0 else "oscillatory"
    return verdict, orders[-1] if orders else None


def _parts(
    names: Sequence[str], ideal: Solution, reference: Solution, settled: GridRun, finest: GridRun
) -> Iterator[tuple[str, ErrorParts]]:
    for name in dict.fromkeys([*names, "max_velocity"]):
        if hasattr(ideal, name) and name in finest.values and name not in reference.problem.given:
            values = [getattr(each, name) for each in (ideal, reference)]
            values += [settled.values[name], finest.values[name]]
            yield name, ErrorParts(values[0], *np.diff(values).tolist())


def _yield_surfaces(solution: Solution) -> tuple[float, ...]:
    low, high = solution.problem.geometry.span
    near = 1e-9 * (high - low)
    return tuple(float(x) for x in np.ravel(solution.plugs) if low + near < x < high - near)


def _shares(nodes: Array, surfaces: Sequence[float]) -> tuple[float, ...]:
    places = np.interp(surfaces, nodes, np.arange(len(nodes)))
    return tuple((np.round(places, 4) % 1).round(4).tolist())
