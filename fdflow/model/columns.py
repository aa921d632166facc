"""A solution laid flat, for tables and files: results by dotted name, and profiles as columns."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from fdflow.model.elastic import Elastic
from fdflow.model.fluid import Array
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS

if TYPE_CHECKING:
    from fdflow.model.solution import Answer, Profile, Result, Solution, Stresses

Fields = TypeVar("Fields", "Profile", "Stresses")
ELASTIC_STRESSES = ("polymer_shear_stress", "first_normal_stress", "second_normal_stress")
_ELASTIC_COLUMNS = [name + end for name in ELASTIC_STRESSES for end in ("", "_error")]
COLUMN_UNITS = {"time": "s", **PROFILE_UNITS, **dict.fromkeys(_ELASTIC_COLUMNS, "Pa")}
# A sweep's result in time is that at the last time, unless its name ends in one of these.
_OVER_TIME = re.compile(r"(.+?)(?:\.(max|min)|\[([0-9]{1,5})\])")
# These results are tables: of each layer, link or node, and then of its own results.
_TABLES = ("layers", "links", "nodes")


def dotted_result(answer: "Answer", name: str) -> "Result | None":
    """A result such as "layers.0.flow_rate" and its bound, or None if it does not apply."""
    table, _, rest = name.partition(".")
    result = answer.result(table)
    if result is None or not rest:
        return result
    part, _, own = rest.rpartition(".")
    values, bounds = (each[int(part) if table == "layers" else part] for each in result)
    return (values[own], bounds.get(own)) if own in values else None


def dotted_results(answer: "Answer") -> Iterator[tuple[str, "Result"]]:
    """Each result with its bound, the tables opened up."""
    for name in answer.names():
        if name == "at" or (result := answer.result(name)) is None:
            continue
        if name not in _TABLES:
            yield name, result
            continue
        values, bounds = result
        for part in values if isinstance(values, Mapping) else range(len(values)):
            for own, value in values[part].items():
                yield f"{name}.{part}.{own}", (value, bounds[part].get(own))


def si_unit(problem: Problem | Network, name: str) -> str:
    """Of a result, by dotted name."""
    if name == "found" and problem.unknown:
        return problem._number_keys()[problem.unknown].unit or ""
    if isinstance(problem, Network):
        return problem._result_units().get(name, "")
    return RESULT_UNITS.get(name.rpartition(".")[2], "")


def is_elastic(problem: Problem | Network) -> bool:
    return any(isinstance(fluid, Elastic) for fluid in problem._fluids.values())


def is_in_time(problem: Problem | Network) -> bool:
    return isinstance(problem, Problem) and problem.time is not None


def over_time(name: str) -> tuple[str, str | int]:
    """The result that a column is taken from, and "max", "min" or the index of its time."""
    match = _OVER_TIME.fullmatch(name)
    return (name, -1) if match is None else (match[1], match[2] or int(match[3]))


def result_columns(solution: "Solution") -> tuple[dict[str, Array], dict[str, str]]:
    """Each result that is a number, then its bound, with a row for each time; and their units."""
    rows = len(getattr(solution, "times", [0.0]))
    columns, units = {}, {}
    for name, (value, bound) in dotted_results(solution._answer):
        if not isinstance(value, float | np.ndarray):
            continue
        unit = si_unit(solution.problem, name)
        for column, numbers in ((name, value), (f"{name}_error", bound)):
            if numbers is not None:
                columns[column], units[column] = np.full(rows, numbers), unit
    return columns, units


def profile_columns(solution: "Solution", positions: Array) -> dict[str, Array]:
    """A profile's fields, and an elastic fluid's stresses; in time, a row for each time."""
    columns = at_each_time(solution, solution.profile_at, positions)._asdict()
    if is_elastic(solution.problem):
        stresses = at_each_time(solution, solution.stresses_at, positions)
        columns |= {name: getattr(stresses, name) for name in _ELASTIC_COLUMNS}
    return columns


def point_columns(solution: "Solution", positions: Array) -> dict[str, Array]:
    """What `solve(at=...)` reports: those columns, and the shear stress's bound if it has one."""
    columns = profile_columns(solution, positions)
    if solution._answer.stresses(positions) is not None:
        stresses = at_each_time(solution, solution.stresses_at, positions)
        columns["stress_error"] = stresses.shear_stress_error
    return columns


def at_each_time(
    solution: "Solution", fields_at: Callable[..., Fields], positions: Array
) -> Fields:
    """What `profile_at` or `stresses_at` gives, with a row for each time if there are times."""
    if not is_in_time(solution.problem):
        return fields_at(positions)
    rows = [fields_at(positions, time=time) for time in solution.times]
    return type(rows[0])(*map(np.array, zip(*rows, strict=True)))
