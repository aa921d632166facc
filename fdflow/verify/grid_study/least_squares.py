"""Eça and Hoekstra's least-squares fits of a result against the spacing, for four or more grids.

The spacings are relative to the finest, which comes first.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdflow.model.fluid import Array

# Negative orders are searched too, because that is how divergence shows. Zero is left out.
_ORDERS = np.linspace(-4.05, 16.05, 202)


class Fit(NamedTuple):
    """value = limit + a sum of powers of the spacing. `finest` is the fit on the finest grid."""

    orders: tuple[float, ...]
    limit: float
    finest: float
    deviation: float


def free_fits(spacing: Array, values: Array) -> list[Fit]:
    """The fits of one power of unknown order, without weights and with them."""
    return [_free_fit(spacing, values, weights) for weights in _weightings(spacing)]


def fixed_fits(spacing: Array, values: Array, choices: Sequence[tuple[float, ...]]) -> list[Fit]:
    """The fits of each choice of powers, without weights and with them."""
    return [
        _fit(spacing, values, weights, orders, unknowns=len(orders) + 1)
        for orders in choices
        for weights in _weightings(spacing)
    ]


def closest(fits: Sequence[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.deviation)


def fit_uncertainty(fit: Fit, values: Array, trusted: bool) -> float:
    """The uncertainty of the finest value. `trusted` says that the observed order is credible."""
    error = abs(fit.finest - fit.limit)
    scatter = fit.deviation + abs(values[0] - fit.finest)
    data_range = np.ptp(values) / (len(values) - 1)
    if fit.deviation < data_range:
        return float((1.25 if trusted else 3) * error + scatter)
    return float(3 * fit.deviation / data_range * (error + scatter))


def _weightings(spacing: Array) -> tuple[Array, Array]:
    return np.full(len(spacing), 1 / len(spacing)), 1 / spacing / np.sum(1 / spacing)


def _free_fit(spacing: Array, values: Array, weights: Array) -> Fit:
    from scipy.optimize import minimize_scalar

    def at(order: float) -> Fit:
        return _fit(spacing, values, weights, (float(order),), unknowns=3)

    start = closest([at(order) for order in _ORDERS]).orders[0]
    step = _ORDERS[1] - _ORDERS[0]
    # Searched as an offset, twice: the search's own tolerance is relative to its variable.
    for reach in (step, 1e-6):
        start += minimize_scalar(
            lambda offset, start=start: at(start + offset).deviation ** 2,
            bounds=(-reach, reach),
            method="bounded",
            options={"xatol": 1e-13},
        ).x
    return at(start)


def _fit(
    spacing: Array, values: Array, weights: Array, orders: tuple[float, ...], unknowns: int
) -> Fit:
    # Each column and the values are scaled to one, so that no magnitude upsets the solve.
    powers = [np.exp((logs := order * np.log(spacing)) - logs.max()) for order in orders]
    basis = np.column_stack([np.ones_like(spacing), *powers])
    scale = np.ptp(values)
    reduced, root = (values - values[0]) / scale, np.sqrt(weights)
    terms = np.linalg.lstsq(basis * root[:, None], reduced * root)[0]
    fitted = basis @ terms
    variance = len(values) * np.sum(weights * (fitted - reduced) ** 2) / (len(values) - unknowns)
    limit, finest = (float(values[0] + scale * each) for each in (terms[0], fitted[0]))
    return Fit(orders, limit, finest, float(scale * np.sqrt(variance)))
