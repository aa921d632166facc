"""Numbers with error bounds that arithmetic carries along, round-off included."""

from __future__ import annotations

from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

EPS = 2.0**-52
Operand: TypeAlias = "Bounded | float | NDArray[np.float64]"


class Bounded:
    """A value, or an array of them, and a bound on its absolute error."""

    __slots__ = ("error", "value")
    # Makes NumPy leave `array * bounded` to this class.
    __array_ufunc__ = None

    def __init__(self, value: Any, error: Any = 0.0) -> None:
        self.value, self.error = value, error

    def __add__(self, other: Operand) -> Bounded:
        other = _operand(other)
        value = self.value + other.value
        return Bounded(value, self.error + other.error + EPS * abs(value))

    def __mul__(self, other: Operand) -> Bounded:
        if not isinstance(other, Bounded):
            value = self.value * other
            return Bounded(value, self.error * abs(other) + 4 * EPS * abs(value))
        value = self.value * other.value
        error = self.error * (abs(other.value) + other.error) + other.error * abs(self.value)
        return Bounded(value, error + EPS * abs(value))

    def __truediv__(self, other: Operand) -> Bounded:
        if not isinstance(other, Bounded):
            return self * (1 / other)
        with np.errstate(all="ignore"):
            value = np.divide(self.value, other.value)
            margin = np.maximum(abs(other.value) - other.error, 0.0)
            error = (self.error + abs(value) * other.error) / margin + EPS * abs(value)
        return Bounded(value, error)

    def __neg__(self) -> Bounded:
        return Bounded(0.0 - self.value, self.error)

    def __abs__(self) -> Bounded:
        return Bounded(abs(self.value), self.error)

    def __sub__(self, other: Operand) -> Bounded:
        return self + -_operand(other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Bounded({self.value!r}, {self.error!r})"


def _operand(number: Operand) -> Bounded:
    """A plain operand is taken to be good to a few roundings."""
    if isinstance(number, Bounded):
        return number
    return Bounded(number, 3 * EPS * cast(float, abs(number)))


def larger(first: Bounded, second: Bounded) -> Bounded:
    """Whichever has the larger magnitude."""
    lead = abs(first.value) - abs(second.value)
    # The other's error counts only as far as it could overturn the choice.
    error = np.maximum(first.error + np.minimum(lead, 0), second.error - np.maximum(lead, 0))
    return Bounded(np.where(lead >= 0, first.value, second.value)[()], error)
