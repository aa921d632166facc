"""Many laminar cases in one call of the kernel, which releases the GIL."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdflow.model.fluid import Array
from fdflow.model.geometry import Geometry
from fdflow.model.problem import Problem
from fdflow.solver.cautions import WATER_DENSITY, laminar_margin
from fdflow.solver.jit import columns
from fdflow.solver.results import NAMES, LaminarResults
from fdflow.solver.stress_integral.gap import Gap
from fdflow.solver.stress_integral.solve import confirmed_solve, doubtful_rows
from fdflow.solver.summary import NO_FLOW, Summary

Mask = NDArray[np.bool_]
SCAN_POINTS = 72


class Batch(NamedTuple):
    """Arrays with an entry for each case. Where `solved` is false the others mean nothing."""

    solved: Mask  # the rest are invalid, failed or doubtful: solve those alone to learn why
    at_rest: Mask
    not_laminar: Mask
    slow_law: bool
    values: dict[str, Array]  # NaN where a result does not apply
    errors: dict[str, Array]


def batch_names(geometry: Geometry) -> list[str]:
    """The results that a batch can give. The others need each case's profile."""
    return [name for name in NAMES[type(geometry)] if hasattr(LaminarResults, name)]


def solve_batch(
    problem: Problem, inputs: Mapping[str, Array], rtol: float, names: Iterable[str]
) -> Batch:
    """Solve the problem with each row of `inputs`: equally long arrays, by dotted name."""
    count = len(next(iter(inputs.values())))
    solved, at_rest, not_laminar = np.zeros((3, count), dtype=bool)
    values = {name: np.full(count, np.nan) for name in names}
    errors = {name: np.full(count, np.nan) for name in values}
    with np.errstate(all="ignore"):
        spread, valid = problem._spread(inputs)
        if not np.any(valid):
            return Batch(solved, at_rest, not_laminar, False, values, errors)
        rows: slice | Mask = slice(None)
        if not np.all(valid):
            rows, count = np.asarray(valid), int(np.sum(valid))
            spread = problem._spread({path: array[rows] for path, array in inputs.items()})[0]
        gap = Gap(spread, count)
        outcomes = confirmed_solve(gap, rtol)[0]
        summary = columns(Summary, outcomes["summary"])
        solved[rows] = summary.status <= NO_FLOW
        if not gap.checked:
            solved[rows] &= ~doubtful_rows(gap, outcomes, SCAN_POINTS)
        results = LaminarResults(spread, gap.law, summary)
        at_rest[rows] = results.at_rest()
        margin = laminar_margin(results, WATER_DENSITY if spread.fluid.density is None else None)
        if margin is not None:
            not_laminar[rows] = margin[0] > margin[1]
        for name in values:
            result = results.as_given(name) or getattr(results, name)()
            if result is not None:
                usable = np.isfinite(result.value + result.error)
                values[name][rows] = np.where(usable, result.value, np.nan)
                errors[name][rows] = np.where(usable, result.error, np.nan)
    return Batch(solved, at_rest, not_laminar, gap.law.is_slow, values, errors)
