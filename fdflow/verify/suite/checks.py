"""The rules by which one value of the solver's passes or fails."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.verify.suite.cases import Expected, SuiteCase

ORDER_WINDOW = 0.1
FINEST_ERROR_CAP = 1e-3
# An error this small is too near round-off for an order to be fitted to it.
_ROUND_OFF = 1e-10


@dataclass(frozen=True)
class Check:
    """One result against its reference. For a profile or a history, the values are at its peak.

    Attributes
    ----------
    result : str
        The result's name, "profile", or "time steps" for the profile's order in time.
    value, expected : float, str or None
        The solver's value and the reference's, in SI.
    error, bound, uncertainty : float or None
        The largest error, the solver's bound there, and the reference's own. Each is relative to
        the largest expected magnitude, or absolute where that is zero.
    order : float, str or None
        The observed order, or "exact" where every grid gives the answer to round-off.
    expected_order : float or None
    fault : str
        Why it fails. It is empty if it passes.
    """

    result: str
    value: float | str | None
    expected: float | str | None
    error: float | None = None
    bound: float | None = None
    uncertainty: float | None = None
    order: float | str | None = None
    expected_order: float | None = None
    fault: str = ""


def check_values(
    case: SuiteCase, name: str, found: Bounded, expected: Expected, *, leeway: float = 1.0
) -> Check:
    """Within `leeway` tolerances, and within the solver's own bound. A zero has only the bound.

    Each of an array's values is held to both. One that is singular, with an infinite bound, is
    passed over. A bound of None is no bound, and one of NaN fails.
    """
    unbounded = found.error is None
    given = (found.value, 0.0 if unbounded else found.error, *expected)
    values, bounds, trues, margins = (x.ravel() for x in np.broadcast_arrays(*given))
    regular = ~np.isinf(bounds) & ~np.isinf(trues)
    if not regular.any():
        return Check(name, None, None, fault="is singular at every time; list others")
    values, bounds, trues, margins = (x[regular] for x in (values, bounds, trues, margins))
    top = np.argmax(np.abs(trues))
    peak = abs(trues[top])
    errors, bounds, margins = (x / (peak or 1.0) for x in (np.abs(values - trues), bounds, margins))
    uncertainty = margins + (case.accuracy if peak else 0.0)
    allowed = margins + (leeway * case.tolerance if peak else bounds)
    fault, worst = "", np.argmax(errors)
    if not np.all(errors <= allowed):
        worst = np.argmax(errors - allowed)
        fault = f"is off by {errors[worst]:.1e}, where {allowed[worst]:.1e} is allowed"
    elif not unbounded and not np.all(errors <= bounds + uncertainty):
        worst = np.argmax(errors - bounds - uncertainty)
        fault = (
            f"is off by {errors[worst]:.1e}, outside the solver's own bound of {bounds[worst]:.1e}"
        )
    bound = None if unbounded else float(bounds[worst])
    shares = float(errors[worst]), bound, float(uncertainty[worst])
    return Check(name, float(values[top]), float(trues[top]), *shares, fault=fault)


def with_order(
    check: Check, order: float | None, exact: bool, finest_error: float, expected: float
) -> Check:
    """The order may be neither too low nor too high, and the finest grid must be near the truth."""
    fault = ""
    if exact:
        return dataclasses.replace(check, order="exact", expected_order=expected)
    if not finest_error <= FINEST_ERROR_CAP:
        fault = f"is off by {finest_error:.1e} on the finest grid, above {FINEST_ERROR_CAP:g}"
    elif order is None or not math.isfinite(order):
        fault = "shows no order of convergence" if finest_error > _ROUND_OFF else ""
    elif abs(order - expected) > ORDER_WINDOW:
        fault = f"converges at order {order:.2f}, not {expected:g} ± {ORDER_WINDOW:g}"
    fault = check.fault or fault
    return dataclasses.replace(check, order=order, expected_order=expected, fault=fault)
