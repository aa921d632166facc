"""Roots and Gauss rules in extended precision, which SciPy does not offer."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

Real = np.longdouble
EPS = np.finfo(Real).eps
# A scalar or an array of `Real`.
Reals = Any


class NoReferenceError(Exception):
    """The reference cannot be trusted here."""


def require_extended_precision() -> None:
    if EPS > 2e-19:
        raise NoReferenceError(
            "the reference needs a long double of 80 bits or more, and here it is a plain double; "
            "run it on Linux"
        )


class Rule(NamedTuple):
    """Gauss-Legendre on [0, 1]. Values times `partial` are the integrals up to each node, and
    times `tail` the last two Legendre coefficients."""

    nodes: Reals
    weights: Reals
    partial: Reals
    tail: Reals


@functools.cache
def gauss_rule(order: int) -> Rule:
    x = legendre.leggauss(order)[0].astype(Real)
    for _ in range(3):
        # Not `legval`, whose recurrence has coefficients in double precision.
        values = legendre.legvander(x, order)
        slope = order * (values[:, -2] - x * values[:, -1]) / (1 - x * x)
        x = x - values[:, -1] / slope
    weights = 1 / ((1 - x * x) * slope**2)
    degree = np.arange(order, dtype=Real)
    coefficients = weights[:, None] * values[:, :-1] * (2 * degree + 1)
    # The integral of P(k) from -1 is (P(k + 1) - P(k - 1))/(2k + 1), with P(-1) = -1.
    below = np.column_stack([-np.ones_like(x), values[:, :-2]])
    integrals = (values[:, 1:] - below) / (4 * degree + 2)
    return Rule((x + 1) / 2, weights, coefficients @ integrals.T, coefficients[:, -2:])


def rising_root(
    function: Callable[[Reals], Reals],
    low: Reals,
    high: Reals,
    tolerance: float,
    start: tuple[Reals, Reals] | None = None,
) -> tuple[Reals, Reals]:
    """The root of a rising function that may be infinite, and the slope near it.

    Secant steps from `start`, an earlier (root, slope), fall back on bisection. The root is the
    last point evaluated.
    """
    x, slope = start or ((low + high) / 2, Real("nan"))
    last_x = last_value = Real("nan")
    steps = [Real("inf")] * 2
    for _ in range(400):
        value = function(x)
        secant = (value - last_value) / (x - last_x)
        # Points a few roundings apart say nothing about the slope.
        if 0 < secant < np.inf and abs(x - last_x) > 100 * EPS * abs(x):
            slope = secant
        low, high = (x, high) if value < 0 else (low, x)
        step = -value / slope
        if abs(value) <= tolerance or high - low <= 2 * EPS * abs(x):
            return x, slope
        if abs(step) <= EPS * abs(x) and abs(value) < 1e-6:
            return x, slope
        if not (low < x + step < high and abs(step) < steps[-2] / 2):
            nearby = x + 4 * step
            is_noise = abs(step) < 1e-13 * abs(x) and low < nearby < high
            step = 4 * step if is_noise else (low + high) / 2 - x
        steps.append(abs(step))
        last_x, last_value, x = x, value, x + step
    raise NoReferenceError("no root was found")


def bracketed_roots(
    function: Callable[[Reals], Reals],
    targets: Reals,
    ends: tuple[Reals, Reals],
    end_values: tuple[Reals, Reals],
) -> Reals:
    """Where a positive function meets each target: regula falsi after Anderson and Björck."""
    far, near = ends
    far_residual, near_residual = end_values[0] - targets, end_values[1] - targets
    roots, active = near.copy(), np.arange(targets.size)
    for _ in range(200):
        step = np.where(
            near_residual == far_residual,
            0,
            near_residual * (far - near) / (near_residual - far_residual),
        )
        roots[active] = x = near + step
        unsettled = (abs(step) > 1e-14 * x) & (abs(near_residual) > EPS * targets)
        if not unsettled.all():
            if not unsettled.any():
                return roots
            state = (active, x, targets, far, near, far_residual, near_residual)
            active, x, targets, far, near, far_residual, near_residual = (
                a[unsettled] for a in state
            )
        residual = function(x) - targets
        same_side = (residual < 0) == (near_residual < 0)
        shrink = 1 - residual / near_residual
        far_residual = np.where(
            same_side, far_residual * np.where(shrink > 0.01, shrink, 0.5), near_residual
        )
        far, near, near_residual = np.where(same_side, far, near), x, residual
    raise NoReferenceError("a law could not be inverted")
