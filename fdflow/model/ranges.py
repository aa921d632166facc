"""The ranges of inputs, and the check that a number lies in one."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from fdflow.model.errors import InputError

# Products of a few inputs must stay inside the range of a float.
SMALLEST, LARGEST = 1e-60, 1e60


@dataclass(frozen=True)
class Range:
    """The values that a number may take, from `low` to `high`."""

    wording: str
    low: float = -LARGEST
    high: float = LARGEST

    def holds(self, value: float | NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether a number, or each of an array, is allowed."""
        representable = (value == 0) | (np.abs(value) >= SMALLEST)
        return np.asarray((value >= self.low) & (value <= self.high) & representable)


ANY = Range("a finite number")
POSITIVE = Range("above zero", SMALLEST)
NON_NEGATIVE = Range("zero or more", 0.0)
SLOPE = Range('from -90 to 90 deg (a bare number is in radians; write "30 deg")',
              -math.pi / 2 * (1 + 1e-6), math.pi / 2 * (1 + 1e-6))  # fmt: skip


def checked_number(name: str, value: object, allowed: Range = ANY) -> float:
    """The value as a float, or an error that names the key."""
    number = float(value) if isinstance(value, float) else _as_float(name, value)
    if allowed.low <= number <= allowed.high and (number == 0 or abs(number) >= SMALLEST):
        return number
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, not {number}", name)
    if number and not SMALLEST <= abs(number) <= LARGEST:
        raise InputError(f"{number:g} is outside {SMALLEST:g} to {LARGEST:g}; check its unit", name)
    raise InputError(f"must be {allowed.wording}, not {number:g}", name)


def _as_float(name: str, value: object) -> float:
    # To NumPy a duration is an integer, in a unit of its own.
    if type(value) is not int and (
        isinstance(value, bool | np.timedelta64) or not isinstance(value, Real)
    ):
        shown = " ".join(f"{value!r:.40}".split())
        raise InputError(f"must be a number, not {shown}", name)
    try:
        return float(value)
    except OverflowError:
        return math.inf
