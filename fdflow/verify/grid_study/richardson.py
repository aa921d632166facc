"""The observed order, the limit and the uncertainty of one result on two or more grids."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array
from fdflow.verify.grid_study.least_squares import closest, fit_uncertainty, fixed_fits, free_fits

USUAL_ORDER = 2.0
LOWEST_CREDIBLE_ORDER = 0.5
SAFETY, WIDE_SAFETY = 1.25, 3.0
_FINEST_DIVERGE = "the three finest grids do not converge on their own; check them"


@dataclass(frozen=True)
class Extrapolation:
    """What a set of grids says of the finest one's value.

    `uncertainty` is absolute, and shrinks with the spacing to the power `decay`. A divergent
    study has no numbers.
    """

    verdict: str
    method: str
    order: float | None = None
    limit: float | None = None
    uncertainty: float | None = None
    decay: float | None = None
    warnings: tuple[str, ...] = ()

    def warned(self, warning: str) -> "Extrapolation":
        return replace(self, warnings=(*self.warnings, warning))


def extrapolate(
    spacing: ArrayLike, values: ArrayLike, formal: float | None = None, noise: float = 0.0
) -> Extrapolation:
    """Judge values given from the finest grid on. Changes within `noise` count as none.

    Two grids need the `formal` order; more are judged against it if it is given.
    """
    sizes, found = np.asarray(spacing, dtype=float), np.asarray(values, dtype=float)
    sizes = sizes / sizes[0]
    changes = np.diff(found)
    round_off = 4 * EPS * np.maximum(np.abs(found[:-1]), np.abs(found[1:]))
    changes[np.abs(changes) <= np.maximum(noise, round_off)] = 0.0
    method = {2: "two_grids", 3: "three_grids"}.get(len(found), "least_squares")
    if not changes.any():
        exact = Extrapolation("exact", method, None, float(found[0]), float(np.ptp(found)))
        return exact if len(found) > 2 else exact.warned("two grids may agree by chance; add one")
    if len(found) == 2:
        return _two_grids(sizes[1], found[0], changes[0], formal or USUAL_ORDER)
    if changes[0] == 0 and np.count_nonzero(changes[:-1]) == 0:
        return _settled(sizes, found[0], changes[-1], formal or USUAL_ORDER, method)
    if len(found) == 3:
        return _three_grids(sizes, found[0], changes, formal)
    return _least_squares(sizes, found, changes, formal or USUAL_ORDER)


def _remaining(change: float, ratio: float, order: float) -> float:
    """The error of the finer of two grids, if errors go as the spacing to this order."""
    return float(change / math.expm1(min(order * math.log(ratio), 700.0)))


def _two_grids(ratio: float, finest: float, change: float, formal: float) -> Extrapolation:
    error = _remaining(change, ratio, formal)
    warning = "two grids cannot show convergence: the order is assumed; add a third grid"
    return Extrapolation(
        "monotone", "two_grids", formal, float(finest - error), WIDE_SAFETY * abs(error), formal
    ).warned(warning)


def _settled(sizes: Array, finest: float, change: float, formal: float, how: str) -> Extrapolation:
    """Only the coarsest grid differs. The others may agree by chance, so its change is scaled."""
    error = _remaining(change, sizes[-1] / sizes[-2], formal) * sizes[-2] ** -formal
    return Extrapolation(
        "monotone", how, None, float(finest), float(WIDE_SAFETY * abs(error)), formal
    ).warned(
        "the finest grids agree to the digits given, so no order can be observed;"
        f" the uncertainty assumes order {formal:g}"
    )


def _three_grid_order(sizes: Array, changes: Array) -> float | None:
    """The positive root of Celik's equation, or None where the changes do not shrink.

    The equation is bracketed in its signed form: iterating on its absolute value, as published,
    finds false roots for unequal ratios, and gives a divergent study a positive order.
    """
    from scipy.optimize import brentq

    if not changes[0] or not changes[1]:
        return None
    fine, coarse = np.diff(np.log(sizes[:3]))
    alternating = (changes[0] > 0) != (changes[1] > 0)
    shrinkage = math.log(abs(changes[1])) - math.log(abs(changes[0]))

    def log_share(exponent: float) -> float:
        return math.log1p(math.exp(-exponent)) if alternating else math.log(-math.expm1(-exponent))

    def excess(order: float) -> float:
        return order * coarse + log_share(order * coarse) - log_share(order * fine) - shrinkage

    low, high = 1e-6, 2.0
    if excess(low) >= 0:
        return None
    while excess(high) < 0:
        high *= 2
    return float(brentq(excess, low, high, xtol=1e-14))


def _three_grids(
    sizes: Array, finest: float, changes: Array, formal: float | None
) -> Extrapolation:
    order = _three_grid_order(sizes, changes)
    if order is None:
        return Extrapolation("divergent", "three_grids")
    error = _remaining(changes[0], sizes[1], order)
    verdict = "monotone" if (changes[0] > 0) == (changes[1] > 0) else "oscillatory"
    result = Extrapolation(
        verdict, "three_grids", order, float(finest - error), SAFETY * abs(error), order
    )
    if verdict == "oscillatory":
        result = result.warned("the values oscillate, so the estimate is weak; add a fourth grid")
    if formal is not None and abs(order - formal) > 0.1 * formal:
        safe = min(order, formal)
        uncertainty = WIDE_SAFETY * abs(_remaining(changes[0], sizes[1], safe))
        return replace(result, uncertainty=uncertainty, decay=safe).warned(
            f"the observed order is over 10 % from the formal {formal:g}, so the uncertainty"
            f" uses order {safe:.3g} and a safety factor of {WIDE_SAFETY:g}"
        )
    if formal is None and not LOWEST_CREDIBLE_ORDER <= order <= 2 * USUAL_ORDER + 0.2:
        remedy = "give the formal order, or add a fourth grid"
        return result.warned(f"an order of {order:.3g} is unusual and may be chance; {remedy}")
    return result


def _least_squares(sizes: Array, values: Array, changes: Array, formal: float) -> Extrapolation:
    free = free_fits(sizes, values)
    monotone = bool(np.all(changes >= 0) or np.all(changes <= 0))
    growing = abs(changes[0]) >= np.abs(changes[1:]).max()
    if closest(free).orders[0] < 1e-4 if monotone else growing:
        return Extrapolation("divergent", "least_squares")
    credible = [fit for fit in free if LOWEST_CREDIBLE_ORDER <= fit.orders[0] <= formal]
    observed = closest(credible or free)
    order = observed.orders[0]
    lower = max(formal - 1, formal / 2)
    choices: list[tuple[float, ...]] = [(lower,), (formal,)]
    if order <= formal or not monotone:
        choices.append((lower, formal))
    safe = observed if credible else closest(fixed_fits(sizes, values, choices))
    trusted = LOWEST_CREDIBLE_ORDER <= order < 1.05 * formal
    uncertainty = fit_uncertainty(safe, values, trusted)
    # Where one power describes monotone values best, its limit stands, and must be covered.
    best = closest([observed, safe]) if monotone else safe
    result = Extrapolation(
        "monotone" if monotone else "oscillatory",
        "least_squares",
        order if monotone or credible else None,
        best.limit,
        max(uncertainty, SAFETY * abs(float(values[0]) - best.limit)),
        min(*safe.orders, *best.orders),
    )
    if changes[0] and _three_grid_order(sizes, changes) is None:
        # Scatter is small or changes sign; a run-away on the finest grids does neither.
        if changes[0] * changes[1] > 0 and abs(values[0] - values[2]) > 0.1 * np.ptp(values):
            return Extrapolation("divergent", "least_squares").warned(_FINEST_DIVERGE)
        result = result.warned(_FINEST_DIVERGE)
    if not monotone:
        return result.warned("the values do not move one way; the uncertainty holds their scatter")
    if not trusted:
        result = result.warned(
            f"the observed order is outside {LOWEST_CREDIBLE_ORDER:g} to {formal:g}, so the"
            " uncertainty is widened; give the formal order if it is another"
        )
    return result
