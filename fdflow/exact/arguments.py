"""The arguments of the closed forms: converted to SI, and checked."""

import math

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.keys import POSITIVE, Range, checked_number
from fdflow.model.units.conversion import Numbers, array_to_si

Values = float | Array


class Arguments:
    """Converts the arguments of one call, and checks that their arrays broadcast together."""

    def __init__(self) -> None:
        self.shape: tuple[int, ...] = ()

    def __call__(self, name: str, value: Numbers, unit: str, allowed: Range = POSITIVE) -> Values:
        if type(value) is float or value is None:
            return checked_number(name, value, allowed)
        values = array_to_si(value, unit, name)
        if not values.ndim:
            return checked_number(name, float(values), allowed)
        for refused in values[~allowed.holds(values)].tolist():
            checked_number(name, refused, allowed)
        self.require_shape(name, values)
        return values

    def require_shape(self, name: str, values: Array) -> None:
        try:
            self.shape = np.broadcast_shapes(self.shape, values.shape)
        except ValueError:
            clash = f"has shape {values.shape}, and the other arrays {self.shape}"
            raise InputError(f"{clash}; give arrays that broadcast together", name) from None

    def radii(
        self, inner_diameter: Numbers, outer_diameter: Numbers, inner_range: Range = POSITIVE
    ) -> tuple[Values, Values]:
        """The radii of two coaxial surfaces."""
        inner = self("inner_diameter", inner_diameter, "m", inner_range)
        outer = self("outer_diameter", outer_diameter, "m")
        if np.any(inner >= outer):
            raise InputError("must be below outer_diameter; swap them", "inner_diameter")
        return inner / 2, outer / 2


def finite(result: Values) -> Values:
    """A float, or an array of them, refused if any has overflowed."""
    if isinstance(result, np.ndarray):
        if np.isfinite(result).all():
            return result
    elif math.isfinite(result):
        return float(result)
    raise InputError("the result is beyond the range of a float; check the inputs' units")


def checked_positions(places: Array, low: float, high: Values) -> Array:
    """Positions inside the fluid. One that rounding has put just outside is moved to the wall."""
    slack = 1e-12 * (high - low) + 4 * np.spacing(high)
    if not np.all((places >= low - slack) & (places <= high + slack)):
        raise InputError(f"must lie in the fluid, from {low:g} to {np.min(high):g} m", "positions")
    return np.clip(places, low, high)
