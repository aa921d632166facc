"""What a sequence of grids shows of one error norm or one result. The coarsest grid is first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.results import RESULT_UNITS
from fdflow.verify.grid_study.orders import pairwise_orders
from fdflow.verify.grid_study.richardson import Extrapolation, extrapolate
from fdflow.verify.grid_study.runs import GridRun

# An order is fitted only to errors this far above round-off.
_CLEAR = 10.0


@dataclass(frozen=True)
class NormSeries:
    """A norm of the velocity's error on each grid; in time, the worst of the times.

    Attributes
    ----------
    errors : tuple of float
        In m/s, from the coarsest grid on.
    orders : tuple of float or None
        ln(e₁/e₂)/ln(N₂/N₁), from the grid before. None where it is not known.
    exact : bool
        Whether the error is at round-off, or within the reference's own bound, on every grid.
    """

    errors: tuple[float, ...]
    orders: tuple[float | None, ...]
    exact: bool


@dataclass(frozen=True)
class ResultSeries:
    """A result on each grid, from the coarsest on, in SI.

    Attributes
    ----------
    unit : str
    reference, reference_error : float
        The value that the grids should tend to, and the bound on its own error.
    values, errors : tuple of float
        The result, and its signed error against the reference.
    verdicts, orders, extrapolated, gci : tuple
        From each grid and the two before it, without the reference, as for a code that has none.
        The GCI is a fraction. Each is None where it cannot be had.
    exact : bool
        Whether the error is within the reference's own bound on every grid.
    time : float or None
        For a flow in time, the moment of these values: that of the coarsest run's largest error.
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
    time: float | None = None


def error_series(
    cells: Sequence[int], errors: Sequence[float], floors: Sequence[float]
) -> NormSeries:
    """Each error is known to its floor."""
    clear = [e if e > _CLEAR * floor else 0.0 for e, floor in zip(errors, floors, strict=True)]
    orders = pairwise_orders([1 / count for count in cells], clear)
    return NormSeries(tuple(errors), (None, *orders), max(errors) <= max(floors))


def norm_series(
    cells: Sequence[int], runs: Sequence[GridRun], noise: float
) -> dict[str, NormSeries]:
    """L1 and L2 are means across the gap, so that crowded nodes count for no more."""

    def mean(run: GridRun, power: int) -> float:
        size = np.abs(run.errors).max()
        total = np.trapezoid(np.abs(run.errors / (size or 1.0)) ** power, run.nodes).max()
        return float(size * (total / np.ptp(run.nodes)) ** (1 / power))

    norms = {
        "l1": [mean(run, 1) for run in runs],
        "l2": [mean(run, 2) for run in runs],
        "max": [float(np.abs(run.errors).max()) for run in runs],
    }
    floors = [run.floor + noise * run.peak for run in runs]
    return {name: error_series(cells, errors, floors) for name, errors in norms.items()}


def result_series(
    name: str,
    cells: Sequence[int],
    runs: Sequence[GridRun],
    reference: Bounded,
    noise: float,
    times: Sequence[float] = (),
) -> ResultSeries:
    trues, bounds = np.broadcast_arrays(np.ravel(reference.value), reference.error)
    at = int(np.argmax(np.where(np.isinf(bounds), -1.0, np.abs(runs[0].values[name] - trues))))
    true, bound = float(trues[at]), float(bounds[at])
    values = [float(np.ravel(run.values[name])[at]) for run in runs]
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
        unit=RESULT_UNITS[name.rpartition(".")[2]],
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
        exact=exact and math.isfinite(bound),
        time=times[at] if times else None,
    )


def judged_by_result(norm: NormSeries, result: ResultSeries) -> bool:
    """The nodes can be exact on coarse grids, as when all of them miss a thin sheared layer."""
    return norm.orders[1] is None and not result.exact


def verdict_and_order(
    cells: Sequence[int], norm: NormSeries, result: ResultSeries, noise: float
) -> tuple[str, float | None]:
    if norm.exact and result.exact:
        return "exact", None
    if judged_by_result(norm, result):
        floor = result.reference_error + noise * abs(result.reference)
        norm = error_series(cells, [abs(error) for error in result.errors], [floor] * len(cells))
    orders = [order for order in norm.orders if order is not None]
    half = len(cells) // 2
    if orders and not min(norm.errors[half:]) < max(norm.errors[:half]):
        return "divergent", orders[-1]
    verdict = "monotone" if min(orders, default=1) > 0 else "oscillatory"
    return verdict, orders[-1] if orders else None
