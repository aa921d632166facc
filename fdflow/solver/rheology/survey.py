"""Where a law stops being usable: negative, undefined, falling, or level."""

from typing import NamedTuple

import numpy as np

from fdflow.model.custom import Custom
from fdflow.model.fluid import Array, Fluid

ARGUMENTS = np.logspace(-24, 24, 48 * 200 + 1)


class Fault(NamedTuple):
    limit: float  # the law is sound for arguments below this
    message: str


def _curve(fluid: Fluid, arguments: Array) -> Array:
    """The stress at each rate, or the rate at each excess stress: whichever the law gives."""
    with np.errstate(all="ignore"):
        if not fluid._by_stress:
            return fluid.stress(arguments)
        stress = fluid._true_yield_stress + arguments
        rate = fluid._whole(stress) if isinstance(fluid, Custom) else fluid._evaluate(stress)
        return np.where(stress > fluid._yield_term, rate, 0.0)


def first_fault(fluid: Fluid) -> Fault | None:
    """The first fault on the way up from rest, or None."""
    given, given_unit, taken, taken_unit, shift = "stress", "Pa", "shear rates", "1/s", 0.0
    if fluid._by_stress:
        given, given_unit, taken, taken_unit = "shear rate", "1/s", "stresses", "Pa"
        shift = fluid._true_yield_stress
    values = _curve(fluid, ARGUMENTS)
    peak = np.fmax.accumulate(np.where(np.isinf(values), np.nan, values))
    # Overflow at the far end is no fault of the law.
    undefined = ~np.isfinite(values) & ~(peak > 1e100)
    faults = {
        "is not a finite number": undefined,
        "is negative": values < 0,
        "does not rise (shear banding)": values < peak * (1 - 1e-10),
    }
    faulty = np.logical_or.reduce(list(faults.values()))
    if not faulty.any():
        if not values[-1] <= values[-201] * (1 + 1e-6) < np.inf:
            return None
        start = shift + ARGUMENTS[np.argmax(values >= values[-1] * (1 - 1e-3))]
        level = f"levels off at {values[-1]:.4g} {given_unit}, which is its maximum"
        message = f"the {given} {level}, for {taken} above {start:.3g} {taken_unit}"
        return Fault(np.inf if values[0] < values[-1] else 0.0, message)

    first = int(np.argmax(faulty))
    wording, mask = next((wording, mask) for wording, mask in faults.items() if mask[first])
    if "rise" in wording:
        mask = np.append(True, np.diff(values) < 0)
    last = first + int(np.argmin(np.append(mask[first:], False)))
    limit = _last_sound_argument(fluid, first)
    upper = f"{taken_unit} upward"
    if last < len(ARGUMENTS):
        upper = f"to {shift + ARGUMENTS[last - 1]:.3g} {taken_unit}"
    message = f"the {given} {wording} for {taken} from {shift + limit:.3g} {upper}"
    if "rise" in wording and limit:
        message += f", past its maximum of {float(_curve(fluid, np.array(limit))):.4g} {given_unit}"
    return Fault(limit, message)


def _last_sound_argument(fluid: Fluid, first_faulty: int) -> float:
    """Close in on the peak, or on the edge of the law's domain, just before a fault."""
    if first_faulty < 2:
        return 0.0
    low, high = ARGUMENTS[first_faulty - 2], ARGUMENTS[first_faulty]
    for _ in range(4):
        arguments = np.linspace(low, high, 101)
        values = _curve(fluid, arguments)
        best = int(np.argmax(np.where(np.isfinite(values), values, -np.inf)))
        low, high = arguments[max(best - 1, 0)], arguments[min(best + 1, 100)]
    return float(low)
