"""A solution as a terminal table, or as CSV."""

import csv
import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np

from fdflow.io.files import StrPath, csv_text, replacing
from fdflow.model.columns import (
    COLUMN_UNITS,
    dotted_results,
    profile_columns,
    result_columns,
    si_unit,
)
from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Film, Geometry
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.results import PROFILE_UNITS
from fdflow.model.solution import Solution
from fdflow.model.units.display import DisplayUnits
from fdflow.report.network import print_network
from fdflow.report.terminal import bound_text, counted, digits, print_table, say

_POINT_HEADINGS = {
    "velocity": "velocity",
    "velocity_error": "error bound",
    "stress": "shear stress",
    "shear_rate": "shear rate",
    "viscosity": "viscosity",
}


def describe(problem: Problem | Network) -> str:
    """A problem in a few words, such as "bingham fluid, pipe"."""
    if isinstance(problem, Network):
        return f"{problem.fluid.model} fluid, network"
    regime = "" if problem.regime == "laminar" else f", {problem.regime}"
    models = " and ".join(dict.fromkeys(fluid.model for fluid in problem._fluids.values()))
    return f"{models} {'layers' if problem.layer else 'fluid'}, {problem.geometry.kind}{regime}"


def print_solution(solution: Solution) -> None:
    """The status, the results and the method. The caller prints the warnings."""
    problem, units = solution.problem, solution._units or DisplayUnits()
    say(f"{describe(problem)}: {solution.status}", "bold")
    if isinstance(problem, Network):
        print_network(solution, problem, units)
    else:
        _print_results(solution, units)
        if hasattr(solution, "at"):
            _print_points(solution, position_name(problem.geometry), units)
    say(_method_line(solution))


def position_name(geometry: Geometry) -> str:
    return "height y" if isinstance(geometry, Channel | Film) else "radius"


def _print_results(solution: Solution, units: DisplayUnits) -> None:
    rows = []
    for name, value, bound in _results(solution):
        unit, size = units.of(name.rpartition(".")[2], si_unit(solution.problem, name))
        if isinstance(value, list):
            for start, end in value:
                rows.append(_row("plug from", start, bound, unit, size))
                rows.append(_row("plug to", end, bound, unit, size))
            continue
        label = f"found {solution.problem.unknown}" if name == "found" else name
        rows.append(_row(label, value, bound, unit, size))
        if unit == "rad":
            rows.append(_row("", value, bound, "deg", math.pi / 180))
    print_table(["result", "value", "error bound", "unit"], rows, right=(1, 2))


def _print_points(solution: Solution, across: str, units: DisplayUnits) -> None:
    """The profile at the positions asked for. Only the velocity has a bound of its own."""
    points = solution.at
    # The others are shown to the digits that hold at the wall.
    at_wall = [
        name for name in ("wall_shear_stress", "wall_shear_rate") if getattr(solution, name, 0)
    ]
    share = max((solution.error[name] / getattr(solution, name) for name in at_wall), default=0.0)
    headers, columns = [], []
    for name, words in {"position": across, **_POINT_HEADINGS}.items():
        unit, size = units.of(name.removesuffix("_error"), PROFILE_UNITS[name])
        values = getattr(points, name) / size
        if np.isnan(values).all():
            continue
        headers.append(f"{words}\n{unit}")
        if name == "velocity":
            columns.append(list(map(digits, values, points.velocity_error / size)))
        elif name == "velocity_error":
            columns.append(list(map(bound_text, values)))
        else:
            relative_error = 0.0 if name == "position" else share
            columns.append([digits(value, relative_error * abs(value), most=6) for value in values])
    say("")
    print_table(headers, zip(*columns, strict=True), right=range(len(headers)))
    say("")


def _results(solution: Solution) -> list[tuple[str, object, float | None]]:
    """(dotted name, value, bound) for each result, with what was found first."""
    results = sorted(dotted_results(solution._answer), key=lambda item: item[0] != "found")
    return [(name, value, bound) for name, (value, bound) in results]


def _row(label: str, value: object, bound: float | None, unit: str, size: float) -> tuple[str, ...]:
    if bound is not None:
        bound /= size
    text = digits(value / size, bound) if isinstance(value, int | float) else str(value)
    return label, text, "" if bound is None else bound_text(bound), unit


def _method_line(solution: Solution) -> str:
    parts = [f"method {solution.method}"]
    if solution.cells:
        parts.append(counted(solution.cells, "cell"))
    if solution.iterations:
        parts.append(counted(solution.iterations, "iteration"))
    if solution.rtol is not None:
        parts.append(f"rtol {solution.rtol:g}")
    return ", ".join(parts)


def write_csv(solution: Solution, path: StrPath) -> None:
    """In SI: the profile, a row a position; or, where there is none, a row a result."""
    profile = solution.at if hasattr(solution, "at") else solution.profile
    if profile is None:
        rows = [
            (name, csv_text(v) if isinstance(v, str) else v, bound, si_unit(solution.problem, name))
            for name, v, bound in _results(solution)
        ]
        _write_rows(path, ["result", "value", "error_bound", "unit"], rows)
    else:
        _write_columns(path, profile_columns(solution, profile), COLUMN_UNITS)


def write_results_csv(solution: Solution, path: StrPath) -> None:
    """In SI: a column for each result and its bound, and a row for each time."""
    _write_columns(path, *result_columns(solution))


def _write_columns(path: StrPath, columns: Mapping[str, Array], units: Mapping[str, str]) -> None:
    header = [csv_text(f"{name} ({units[name]})" if units[name] else name) for name in columns]
    _write_rows(
        path, header, zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    )


def _write_rows(path: StrPath, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(itertools.chain([header], rows))
