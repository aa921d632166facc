"""A solution on the terminal."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from fdflow.model.columns import (
    COLUMN_UNITS,
    dotted_results,
    is_in_time,
    result_columns,
    si_unit,
)
from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Film, Geometry
from fdflow.model.network import Network
from fdflow.model.problem import Problem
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
    "first_normal_stress": "N1",
}
MOST_TIMES, MOST_HISTORIES = 11, 4
# The results in time that tell most, in order. Of each group, the first that there is.
_HISTORIES = (
    ("torque", "flow_rate"),
    ("pressure_drop", "pressure_gradient"),
    ("wall_first_normal_stress",),
    ("slip_velocity",),
    ("layers.0.flow_rate",),
    ("wall_shear_stress",),
    ("max_velocity",),
)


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
        if is_in_time(problem):
            _print_histories(solution, units)
        if hasattr(solution, "at"):
            _print_points(solution, position_name(problem.geometry), units)
    say(_method_line(solution))


def position_name(geometry: Geometry) -> str:
    return "height y" if isinstance(geometry, Channel | Film) else "radius"


def _print_results(solution: Solution, units: DisplayUnits) -> None:
    rows = []
    for name, value, bound in last_results(solution):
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
    heading = "value"
    if is_in_time(solution.problem):
        unit, size = units.of("times", "s")
        heading = f"at {solution.times[-1] / size:.6g} {unit}"
    print_table(["result", heading, "error bound", "unit"], rows, right=(1, 2))


def main_histories(columns: Mapping[str, Array]) -> list[str]:
    """Of a flow's `result_columns`, the most telling of those that change in time."""
    firsts = (next((name for name in group if name in columns), None) for group in _HISTORIES)
    return [
        name
        for name in filter(None, firsts)
        if np.ptp(columns[name]) > 1e-12 * np.abs(columns[name]).max()
    ]


def _shown_times(solution: Solution) -> list[int]:
    """Every so many of the times, and the last."""
    last = len(solution.times) - 1
    return sorted({*range(0, last, math.ceil(last / (MOST_TIMES - 1)) or 1), last})


def _print_histories(solution: Solution, units: DisplayUnits) -> None:
    columns, si_units = result_columns(solution)
    names, shown = main_histories(columns)[:MOST_HISTORIES], _shown_times(solution)
    if not names:
        return
    unit, size = units.of("times", "s")
    table = {f"time\n{unit}": [*(f"{t / size:.6g}" for t in solution.times[shown]), "bound"]}
    for name in names:
        unit, size = units.of(name.rpartition(".")[2], si_units[name])
        values, bounds = columns[name][shown] / size, columns[f"{name}_error"][shown] / size
        worst = np.max(bounds, where=np.isfinite(bounds), initial=0.0)
        heading = name.replace("first_", "first_\n")
        table[f"{heading}\n{unit}"] = [*map(_number, values, bounds), bound_text(worst)]
    say("")
    _print_columns(table)
    if len(shown) < len(solution.times):
        say(f"{len(shown)} of {len(solution.times):,} times")


def _print_columns(table: Mapping[str, list[str]]) -> None:
    print_table(list(table), zip(*table.values(), strict=True), right=range(len(table)))


def _number(value: float, bound: float | None, most: int = 10) -> str:
    """A stress at a jump has an infinite bound, and so no digits."""
    return "unknown" if bound == math.inf else digits(value, bound, most)


def _print_points(solution: Solution, across: str, units: DisplayUnits) -> None:
    """The profile at the positions asked for, each value to the digits that hold."""
    points, table = _points(solution), {}
    for name, words in {"time": "time", "position": across, **_POINT_HEADINGS}.items():
        if name not in points or np.isnan(points[name]).all():
            continue
        unit, size = units.of(name.removesuffix("_error"), COLUMN_UNITS[name])
        values = points[name] / size
        bounds = points.get(f"{name}_error", np.zeros(len(values))) / size
        most = itertools.repeat(10 if name == "velocity" else 6)
        is_bound = name == "velocity_error"
        cells = map(bound_text, values) if is_bound else map(_number, values, bounds, most)
        table[f"{words}\n{unit}"] = list(cells)
    say("")
    _print_columns(table)
    say("")


def _points(solution: Solution) -> dict[str, Array]:
    """The columns of `at` for the times shown. Where one has no bound, the wall's stands in."""
    listed, _ = solution._answer.result("at") or ({}, None)
    points = {name: np.atleast_2d(column) for name, column in listed.items()}
    shape = points["position"].shape

    def across_the_gap(values: Array | float) -> Array:
        return np.broadcast_to(np.reshape(values, (-1, 1)), shape)

    points.setdefault("stress_error", across_the_gap(solution.error.get("wall_shear_stress", 0.0)))
    points["shear_rate_error"] = across_the_gap(solution.error.get("wall_shear_rate", 0.0))
    with np.errstate(all="ignore"):
        share = sum(points[f"{n}_error"] / np.abs(points[n]) for n in ("stress", "shear_rate"))
        # Where nothing is sheared, the viscosity is the law's own at rest.
        is_sheared = np.abs(points["shear_rate"]) > points["shear_rate_error"]
        points["viscosity_error"] = np.where(is_sheared, share * np.abs(points["viscosity"]), 0.0)
    rows = [0]
    if is_in_time(solution.problem):
        points["time"], rows = across_the_gap(solution.times), _shown_times(solution)
    return {name: column[rows].ravel() for name, column in points.items()}


def last_results(solution: Solution) -> Iterator[tuple[str, object, float | None]]:
    """(dotted name, value, bound) for each result at the last time, with what was found first."""
    results = sorted(dotted_results(solution._answer), key=lambda item: item[0] != "found")
    for name, (value, bound) in results:
        if np.ndim(bound):
            yield name, value[-1], bound[-1]
        elif name != "times":
            yield name, value, bound


def _row(label: str, value: object, bound: float | None, unit: str, size: float) -> tuple[str, ...]:
    if bound is not None:
        bound /= size
    text = _number(value / size, bound) if isinstance(value, int | float) else str(value)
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
