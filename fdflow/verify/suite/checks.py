"""The rules by which one value of the solver's passes or fails."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from fdflow.model.fluid import Array
from fdflow.model.solution import Profile
from fdflow.verify.suite.cases import Expected, SuiteCase

PROFILE = "profile"
ORDER_WINDOW = 0.1
FINEST_ERROR_CAP = 1e-3
# An error this small is too near round-off for an order to be fitted to it.
_ROUND_OFF = 1e-10


@dataclass(frozen=True)
class Check:
    """One result against its reference. It passes if `fault` is empty.

    `error` and the solver's `bound` are relative to the expected value (for a profile, to its
    peak), or absolute where that is zero; `uncertainty` is the reference's own, likewise. `order`
    is the observed one, or "exact" where every grid gives the answer to round-off.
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


def check_number(
    case: SuiteCase,
    name: str,
    value: float,
    bound: float | None,
    expected: Expected,
    *,
    leeway: float = 1.0,
) -> Check:
    """Within `leeway` tolerances, and within the solver's own bound. A zero has only the bound."""
    scale = abs(expected.value) or 1.0
    error, margin = abs(value - expected.value) / scale, expected.margin / scale
    share = None if bound is None else bound / scale
    uncertainty = margin + (case.accuracy if expected.value else 0.0)
    allowed = margin + (leeway * case.tolerance if expected.value else share or 0.0)
    fault = ""
    if not error <= allowed:
        fault = f"is off by {error:.1e}, where {allowed:.1e} is allowed"
    elif share is not None and not error <= share + uncertainty:
        fault = f"is off by {error:.1e}, outside the solver's own bound of {share:.1e}"
    return Check(name, float(value), expected.value, error, share, uncertainty, fault=fault)


def check_profile(case: SuiteCase, found: Profile, exact: Array) -> Check:
    """The same rules at each point. It keeps the values at the peak, and the largest error."""
    peak = float(np.abs(exact).max()) or 1.0
    errors, bounds = np.abs(found.velocity - exact) / peak, found.velocity_error / peak
    worst, excess = int(np.argmax(errors)), errors - bounds - case.accuracy
    fault = ""
    if not case.on_one_grid and not errors[worst] <= case.tolerance:
        fault = f"is off by {errors[worst]:.1e} of the peak, where {case.tolerance:.1e} is allowed"
    elif not excess.max() <= 0:
        fault = f"is outside the solver's own bound at {found.position[np.argmax(excess)]:.6g} m"
    top = int(np.argmax(np.abs(exact)))
    value, error, bound = float(found.velocity[top]), float(errors[worst]), float(bounds[worst])
    return Check(PROFILE, value, float(exact[top]), error, bound, case.accuracy, fault=fault)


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
