"""A solution as a terminal table, or as CSV."""

import csv
import math
from collections.abc import Iterator, Mapping

import numpy as np

from fdflow.io.files import StrPath, csv_text, replacing
from fdflow.model.geometry import Channel, Film, Geometry
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.solution import Solution
from fdflow.model.units.display import DisplayUnits
from fdflow.report.network import print_network
from fdflow.report.terminal import bound_text, counted, digits, print_table, say

_NOT_RESULTS = ("status", "error", "warnings", "method", "iterations", "cells", "at")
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
        unit, size = units.of(name, _si_unit(solution, name))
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


def _results(solution: Solution) -> Iterator[tuple[str, object, float | None]]:
    """(dotted name, value, bound) for each result, with what was found first."""
    record = solution.to_dict()
    bounds = dict(_flat(record["error"]))
    values = {name: value for name, value in record.items() if name not in _NOT_RESULTS}
    for name, value in sorted(_flat(values), key=lambda item: item[0] != "found"):
        yield name, value, _largest(bounds.get(name))


def _flat(values: Mapping[str, object], start: str = "") -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{start}{name}.")
        else:
            yield start + name, value


def _si_unit(solution: Solution, name: str) -> str:
    problem = solution.problem
    if name == "found" and problem.unknown:
        return problem._number_keys()[problem.unknown].unit or ""
    return RESULT_UNITS.get(name, "")


def _largest(bound: object) -> float | None:
    if isinstance(bound, list | tuple):
        return max((_largest(part) or 0.0 for part in bound), default=None)
    return bound if isinstance(bound, int | float) else None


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
    problem = solution.problem
    profile = solution.at if hasattr(solution, "at") else solution.profile
    with replacing(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        if profile is not None:
            writer.writerow(f"{name} ({PROFILE_UNITS[name]})" for name in profile._fields)
            writer.writerows(zip(*(column.tolist() for column in profile), strict=True))
            return
        units = problem._result_units() if isinstance(problem, Network) else {}
        writer.writerow(["result", "value", "error_bound", "unit"])
        for name, value, bound in _results(solution):
            cell = csv_text(value) if isinstance(value, str) else value
            writer.writerow([name, cell, bound, units.get(name, _si_unit(solution, name))])
