"""A solution as CSV, in SI."""

import csv
import itertools
from collections.abc import Iterable, Mapping

import numpy as np

from fdflow.io.files import StrPath, csv_text, replacing
from fdflow.model.columns import (
    COLUMN_UNITS,
    is_in_time,
    profile_columns,
    result_columns,
    si_unit,
)
from fdflow.model.fluid import Array
from fdflow.model.solution import Solution
from fdflow.report.solution import last_results
from fdflow.report.terminal import with_unit


def write_csv(solution: Solution, path: StrPath) -> None:
    """In SI: the profile, a row a time and position; or, where there is none, a row a result."""
    profile = solution.at if hasattr(solution, "at") else solution.profile
    if profile is None:
        rows = [
            (name, csv_text(v) if isinstance(v, str) else v, bound, si_unit(solution.problem, name))
            for name, v, bound in last_results(solution)
        ]
        _write_rows(path, ["result", "value", "error_bound", "unit"], rows)
        return
    columns = profile_columns(solution, np.atleast_2d(profile.position)[0])
    if is_in_time(solution.problem):
        columns = {"time": solution.times.repeat(columns["position"].shape[1]), **columns}
    _write_columns(path, columns, COLUMN_UNITS)


def write_results_csv(solution: Solution, path: StrPath) -> None:
    """In SI: a column for each result and its bound, and a row for each time."""
    _write_columns(path, *result_columns(solution))


def _write_columns(path: StrPath, columns: Mapping[str, Array], units: Mapping[str, str]) -> None:
    header = [csv_text(with_unit(name, units[name])) for name in columns]
    _write_rows(
        path, header, zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    )


def _write_rows(path: StrPath, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(itertools.chain([header], rows))
