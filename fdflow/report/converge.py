"""A grid study of a case on the terminal."""

import math
from collections.abc import Sequence

from fdflow.report.solution import describe
from fdflow.report.terminal import digits, print_table, say
from fdflow.verify.grid_study.series import ResultSeries, judged_by_result
from fdflow.verify.grid_study.study import FORMAL_ORDER, GridStudy, StepStudy
from fdflow.verify.regularisation import ideal_problem

NORM_LABELS = {"l1": "L1", "l2": "L2", "max": "max"}
_ERRATIC = 0.15


def print_converge(study: GridStudy) -> None:
    say(study_title(study), "bold")
    against = "the manufactured flow" if study.manufactured else "the converged solution"
    if study.times:
        say(f"Each norm is the worst of t = {', '.join(f'{time:.6g}' for time in study.times)} s.")
    say(f"\nError of the velocity on the nodes (m/s) against {against}:")
    _print_series(study, "cells", study.cells, study.iterations)
    if study.yield_surfaces and study.grid != "fitted":
        _print_yield_surfaces(study)
    if study.parts:
        _print_parts(study)
    if study.in_time is None:
        say(f"\n{_conclusion(study)}", "bold")
        return
    cells = study.in_time.cells
    say(f"\nError of the steps alone (m/s), on {cells} cells, against far finer steps:")
    _print_series(study.in_time, "steps", study.in_time.steps, ())
    say(f"\nIn space, {_conclusion(study)}", "bold")
    say(f"In time, {_conclusion(study.in_time)}", "bold")


def study_title(study: GridStudy) -> str:
    parts = ["manufactured flow"] if study.manufactured else []
    parts += [
        f"{study.grid} grids",
        "second-order backward steps" if study.in_time else study.method,
    ]
    return f"{describe(study.problem)}: {', '.join(parts)}"


def _print_series(
    study: GridStudy | StepStudy, counted: str, counts: Sequence[int], iterations: Sequence[int]
) -> None:
    headers, columns = [counted], [list(map(str, counts))]
    if iterations:
        headers.append("iterations")
        columns.append(list(map(str, iterations)))
    for name, norm in study.norms.items():
        headers += [NORM_LABELS[name], "order"]
        columns.append([f"{error:.2e}" for error in norm.errors])
        columns.append([_order(order, norm.exact) for order in norm.orders])
    print_table(headers, zip(*columns, strict=True), right=range(len(headers)))
    for name, series in study.results.items():
        true = f"{digits(series.reference, series.reference_error)} {series.unit}".strip()
        when = "" if series.time is None else f" at t = {series.time:.6g} s"
        runs = "grids" if counted == "cells" else "runs"
        say(f"\n{name} = {true}{when}; order and GCI from each three {runs}:")
        _print_result(counted, counts, series)


def _order(order: float | None, exact: bool) -> str:
    return "exact" if exact else "-" if order is None else f"{order:z.2f}"


def _print_result(counted: str, counts: Sequence[int], series: ResultSeries) -> None:
    rows = []
    for index, cells in enumerate(counts):
        verdict, limit, index_of_grid = (
            column[index] for column in (series.verdicts, series.extrapolated, series.gci)
        )
        rows.append(
            [
                cells,
                f"{series.values[index]:.9g}",
                f"{series.errors[index] / (abs(series.reference) or 1.0):+.2e}",
                _order(series.orders[index], series.exact),
                "-" if limit is None else f"{limit:.9g}",
                "-" if index_of_grid is None else f"{index_of_grid:.1e}",
                verdict or "-",
            ]
        )
    error = "rel. error" if series.reference else "error"
    headers = [counted, "value", error, "order", "extrapolated", "GCI", "verdict"]
    print_table(headers, rows, right=range(6))


def _print_yield_surfaces(study: GridStudy) -> None:
    say("\nWhere each yield surface falls in its cell (0 is a node, 0.5 the face):")
    norm = study.norms["max"]
    # Second order would keep this product constant.
    constants = [e * n**FORMAL_ORDER for e, n in zip(norm.errors, study.cells, strict=True)]
    print_table(
        ["cells", *(f"at {place:.4g} m" for place in study.yield_surfaces), "max error × cells²"],
        [
            [cells, *(f"{share:.2f}" for share in shares), f"{constant:.3g}"]
            for cells, shares, constant in zip(
                study.cells, study.yield_shares, constants, strict=True
            )
        ],
        right=range(len(study.yield_surfaces) + 2),
    )
    erratic = _is_erratic(study)
    effect = "order is erratic, and extrapolation gains little" if erratic else "order wanders"
    say(
        "The shear rate has a kink at a yield surface. The error made in the cell that holds it"
        f" depends on where it falls, which differs on each grid: so the {effect}."
        " A fitted grid keeps a node on each surface."
    )


def _is_erratic(study: GridStudy) -> bool:
    series = [study.norms["max"].orders, *(each.orders for each in study.results.values())]
    return any(abs(o - FORMAL_ORDER) > _ERRATIC for orders in series for o in orders[-3:] if o)


def _print_parts(study: GridStudy) -> None:
    limited = ideal_problem(study.problem) is not None
    against = "ideal law (no regularisation or caps)" if limited else "converged solution"
    say(f"\nError on {study.cells[-1]} cells against the {against}:")
    columns = []
    for name, parts in study.parts.items():
        errors = parts.regularisation, parts.grid, parts.iteration
        unit = study.results[name].unit if name in study.results else "m/s"
        # With no flow in the ideal fluid there is nothing to be relative to.
        shown = [
            f"{100 * error / abs(parts.ideal):+.2g} %" if parts.ideal else f"{error:+.1e} {unit}"
            for error in (*errors, math.fsum(errors))
        ]
        if study.method == "picard":
            shown[2] = "round-off"
        columns.append([f"{parts.ideal:.6g} {unit}", *shown])
    labels = ["ideal value", "regularisation error", "grid error", "iteration error", "total"]
    rows = list(zip(labels, *columns, strict=True))
    print_table(["", *study.parts], rows if limited else rows[2:], right=range(1, len(columns) + 1))
    sharp = any(fluid.papanastasiou_time for fluid in study.problem._fluids.values())
    if sharp and study.grid == "fitted" and _is_erratic(study):
        say(
            "The regularised law bends in a thin layer at the yield stress. The order wanders"
            " until the cells resolve that layer."
        )


def _conclusion(study: GridStudy | StepStudy) -> str:
    is_steady = isinstance(study, GridStudy) and study.in_time is None
    if study.verdict == "exact":
        where = "at round-off on every grid" if is_steady else "within the reference's own bound"
        return f"exact: the errors are {where}, so there is no order"
    if study.order is None:
        floor = "round-off" if is_steady else "the reference's own bound"
        return f"{study.verdict}: the errors are too near {floor} to show an order"
    norm, (name, result) = study.norms["l2"], next(iter(study.results.items()))
    judged, recent = (name, ()) if judged_by_result(norm, result) else ("the L2 error", norm.orders)
    orders = [order for order in recent[-3:] if order is not None]
    observed = f"order {_order(study.order, False)}"
    if orders and max(orders) - min(orders) > 4 * _ERRATIC:
        observed = f"orders from {_order(min(orders), False)} to {_order(max(orders), False)}"
    return f"{study.verdict}: {observed} in {judged}; the formal order is {FORMAL_ORDER}"
