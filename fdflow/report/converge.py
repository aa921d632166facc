"""A grid study of a case on the terminal."""

import math

from fdflow.model.results import RESULT_UNITS
from fdflow.report.terminal import digits, print_table, say
from fdflow.verify.grid_study.converge import FORMAL_ORDER, GridStudy, judged_by_result
from fdflow.verify.grid_study.series import ResultSeries
from fdflow.verify.regularisation import ideal_problem

NORM_LABELS = {"l1": "L1", "l2": "L2", "max": "max"}
_ERRATIC = 0.15


def print_converge(study: GridStudy) -> None:
    say(study_title(study), "bold")
    against = "the manufactured flow" if study.manufactured else "the converged solution"
    say(f"\nError of the velocity on the nodes (m/s) against {against}:")
    _print_norms(study)
    for name, series in study.results.items():
        unit = f" {series.unit}" if series.unit else ""
        true = digits(series.reference, series.reference_error)
        say(f"\n{name} = {true}{unit}; order and GCI from each three grids:")
        _print_result(study, series)
    if study.yield_surfaces and study.grid != "fitted":
        _print_yield_surfaces(study)
    if study.parts:
        _print_parts(study)
    say(f"\n{_conclusion(study)}", "bold")


def study_title(study: GridStudy) -> str:
    problem, kind = study.problem, "manufactured flow, " * study.manufactured
    return (
        f"{problem.geometry.kind}, {problem.fluid.model}: {kind}{study.grid} grids, {study.method}"
    )


def _order(order: float | None, exact: bool) -> str:
    return "exact" if exact else "-" if order is None else f"{order:z.2f}"


def _print_norms(study: GridStudy) -> None:
    headers = ["cells", "iterations"]
    columns: list[list[object]] = [list(study.cells), list(study.iterations)]
    for name, norm in study.norms.items():
        headers += [NORM_LABELS[name], "order"]
        columns.append([f"{error:.2e}" for error in norm.errors])
        columns.append([_order(order, norm.exact) for order in norm.orders])
    print_table(headers, zip(*columns, strict=True), right=range(len(headers)))


def _print_result(study: GridStudy, series: ResultSeries) -> None:
    rows = []
    for index, cells in enumerate(study.cells):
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
    headers = ["cells", "value", error, "order", "extrapolated", "GCI", "verdict"]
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
        unit = RESULT_UNITS[name]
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
    sharp = study.problem.fluid.papanastasiou_time and study.grid == "fitted"
    if sharp and _is_erratic(study):
        say(
            "The regularised law bends in a thin layer at the yield stress. The order wanders"
            " until the cells resolve that layer."
        )


def _conclusion(study: GridStudy) -> str:
    if study.verdict == "exact":
        return "exact: the errors are at round-off on every grid, so there is no order"
    if study.order is None:
        return f"{study.verdict}: the errors are too near round-off to show an order"
    norm, (name, result) = study.norms["l2"], next(iter(study.results.items()))
    judged, recent = (name, ()) if judged_by_result(norm, result) else ("the L2 error", norm.orders)
    orders = [order for order in recent[-3:] if order is not None]
    observed = f"order {_order(study.order, False)}"
    if orders and max(orders) - min(orders) > 4 * _ERRATIC:
        observed = f"orders from {_order(min(orders), False)} to {_order(max(orders), False)}"
    return f"{study.verdict}: {observed} in {judged}; the formal order is {FORMAL_ORDER}"
