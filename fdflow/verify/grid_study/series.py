"""What a sequence of grids shows of one error norm or one result. The coarsest grid is first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdflow.model.results import RESULT_UNITS
from fdflow.verify.grid_study.richardson import Extrapolation, extrapolate
from fdflow.verify.grid_study.runs import GridRun

# An order is fitted only to errors this far above round-off.
_CLEAR = 10.0


@dataclass(frozen=True)
class NormSeries:
    """A norm of the velocity's error on each grid, in m/s, and its order from the grid before.

    It is `exact` if it is at round-off on every grid. An order is None where it is not known.
    """

    errors: tuple[float, ...]
    orders: tuple[float | None, ...]
    exact: bool


@dataclass(frozen=True)
class ResultSeries:
    """A result on each grid, and its signed error against the `reference`.

    `verdicts`, `orders`, `extrapolated` and `gci` (a fraction) come from each grid and the two
    before it, without the reference, as they would for a code that has none.
    """

    unit: str
    reference: float
    reference_error: float
    values: tuple[float, ...]
    errors: tuple[float, ...]
    verdicts: tuple[str | None, ...]
    orders: tuple[float | None, ...]
    extrapolated: tuple[float | None, ...]
    gci: tuple[float | None, ...]
    exact: bool


def error_series(cells: Sequence[int], errors: Sequence[float], floor: float) -> NormSeries:
    orders: list[float | None] = [None]
    for index in range(1, len(cells)):
        coarse, fine = errors[index - 1 : index + 1]
        clear = min(coarse, fine) > _CLEAR * floor
        orders.append(math.log(coarse / fine, cells[index] / cells[index - 1]) if clear else None)
    return NormSeries(tuple(errors), tuple(orders), max(errors) <= floor)


def norm_series(
    cells: Sequence[int], runs: Sequence[GridRun], noise: float
) -> dict[str, NormSeries]:
    """L1 and L2 are means across the gap, so that crowded nodes count for no more."""

    def mean(run: GridRun, power: int) -> float:
        size = np.abs(run.errors).max()
        total = np.trapezoid(np.abs(run.errors / (size or 1.0)) ** power, run.nodes)
        return float(size * (total / np.ptp(run.nodes)) ** (1 / power))

    norms = {
        "l1": [mean(run, 1) for run in runs],
        "l2": [mean(run, 2) for run in runs],
        "max": [float(np.abs(run.errors).max()) for run in runs],
    }
    floor = max(run.floor + noise * run.peak for run in runs)
    return {name: error_series(cells, errors, floor) for name, errors in norms.items()}


def result_series(
    name: str,
    cells: Sequence[int],
    values: Sequence[float],
    reference: tuple[float, float],
    noise: float,
) -> ResultSeries:
    true, bound = reference
    floor = bound + noise * abs(true)
    errors = [value - true for value in values]
    exact = all(abs(error) <= floor for error in errors)

    def from_three(last: int) -> Extrapolation | None:
        three = range(last, last - 3, -1)
        if last < 2 or not all(math.isfinite(values[index]) for index in three):
            return None
        spacing, found = [1 / cells[i] for i in three], [values[i] for i in three]
        estimate = extrapolate(spacing, found, noise=2 * floor if exact else _CLEAR * floor)
        # Grids that all miss a thin layer agree with each other, and are not exact.
        agree = estimate.verdict == "exact"
        return None if agree and abs(errors[last]) > _CLEAR * floor else estimate

    estimates = [from_three(last) for last in range(len(cells))]
    return ResultSeries(
        unit=RESULT_UNITS[name],
        reference=true,
        reference_error=bound,
        values=tuple(values),
        errors=tuple(errors),
        verdicts=tuple(each.verdict if each else None for each in estimates),
        orders=tuple(each.order if each else None for each in estimates),
        extrapolated=tuple(each.limit if each else None for each in estimates),
        gci=tuple(
            each.uncertainty / abs(value)
            if each and each.uncertainty is not None and value
            else None
            for each, value in zip(estimates, values, strict=True)
        ),
        exact=exact,
    )
