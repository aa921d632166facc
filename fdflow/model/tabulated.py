"""A fluid given by measured points."""

from collections.abc import Iterator, KeysView, Mapping, Sequence, ValuesView
from typing import ClassVar

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array, Fluid
from fdflow.model.keys import LARGEST, SMALLEST, Key, Table, constructor
from fdflow.model.rising import noise_floor, rising, usable
from fdflow.model.units.conversion import Number, Numbers, array_to_si

# The columns, with their units.
COLUMNS = {"shear_rate": "1/s", "stress": "Pa"}
MAX_POINTS = 100_000


class Tabulated(Fluid, more_keys={name: Key(None) for name in COLUMNS}):
    """Measured points of a flow curve, joined by a rising cubic in log-log.

    Beyond the data the curve goes on as the power law of its slope at that end. Repeats and
    sweeps are averaged and noise is pooled, which the solution's warnings report. A stress that
    falls by more than its scatter is refused.

    Parameters
    ----------
    shear_rate : array_like
        From 2 to 100,000 rates, in 1/s.
    stress : array_like
        The stress at each, in Pa. A point that is NaN, zero or negative is left out.

    Examples
    --------
    >>> round(float(Tabulated(shear_rate=[1, 100], stress=[3, 30]).stress(4)), 9)
    6.0
    """

    model = "table"
    _always_rises = True
    # The rates where the cubics join, and what was done to the data.
    _knots: ClassVar[Array]
    _notes: ClassVar[tuple[str, ...]]

    @constructor
    def __init__(
        self,
        *,
        shear_rate: Numbers,
        stress: Numbers,
        density: Number | None = None,
        specific_gravity: Number | None = None,
        min_viscosity: Number | None = None,
        max_viscosity: Number | None = None,
        papanastasiou_time: Number | None = None,
    ) -> None: ...

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name in COLUMNS:
            return tuple(number_list(name, value).tolist())
        return super()._checked(name, value, given)

    def _assign(self, given: dict[str, object]) -> None:
        super()._assign(given)
        # The columns are kept apart, so that `stress` stays the method that every fluid has.
        rate, stress = (np.array(self.__dict__.pop(name)) for name in COLUMNS)
        good, left_out = usable(*paired(rate, stress))
        measured_x, measured_y = np.log(rate[good]), np.log(stress[good])
        if np.unique(measured_x).size < 2:
            raise InputError("needs two or more rates with a stress, all above zero", "shear_rate")
        x, y, changes = rising(measured_x, measured_y, noise_floor(rate, stress))
        if x.size < 2:
            remedy = "give a wider range of rates, and check that it is not the viscosity"
            raise InputError(f"does not rise with the rate; {remedy}", "stress")
        knots = np.exp(x) if changes else np.sort(rate[good])
        knots.flags.writeable = False
        self.__dict__.update(_knots=knots, _nodes=np.array([x, y, _slopes(x, y)]))
        if changes:
            moved = np.abs(self._evaluate(rate[good]) / stress[good] - 1)
            changes.append(
                f"the curve is {100 * moved.mean():.2g} % from the measured stresses on average, "
                f"and at most {100 * moved.max():.3g} % (at {rate[good][moved.argmax()]:.4g} 1/s)"
            )
        self.__dict__["_notes"] = tuple(f"table: {note}" for note in (*left_out, *changes))

    def _parameters(self) -> list[float]:
        """The count of knots, then their log rates, log stresses and slopes."""
        return [float(self._knots.size), *self.__dict__["_nodes"].ravel().tolist()]

    @staticmethod
    def _law(rate: float, p: Sequence[float]) -> float:  # type: ignore[override]
        # For the compiled solver only: `_evaluate` is the same cubic, on arrays.
        if rate <= 0:
            return 0.0
        count = int(p[0])
        x = np.log(rate)
        low, high = 1, count
        if x <= p[low] or x >= p[high]:
            end = low if x <= p[low] else high
            return np.exp(p[end + count] + p[end + 2 * count] * (x - p[end]))
        while high - low > 1:
            middle = (low + high) // 2
            if p[middle] <= x:
                low = middle
            else:
                high = middle
        width, rise = p[high] - p[low], p[high + count] - p[low + count]
        t = (x - p[low]) / width
        left, right = width * p[low + 2 * count] - rise, width * p[high + 2 * count] - rise
        return np.exp(p[low + count] + t * (rise + (1 - t) * ((1 - t) * left - t * right)))

    def _evaluate(self, argument: Array) -> Array:
        x, y, slope = self.__dict__["_nodes"]
        with np.errstate(all="ignore"):
            wanted = np.log(argument)
            inside = np.clip(wanted, x[0], x[-1])
            low = np.clip(np.searchsorted(x, inside) - 1, 0, x.size - 2)
            width, rise = x[low + 1] - x[low], y[low + 1] - y[low]
            t = (inside - x[low]) / width
            left, right = width * slope[low] - rise, width * slope[low + 1] - rise
            beyond = (wanted - inside) * np.where(wanted < x[0], slope[0], slope[-1])
            return np.exp(y[low] + t * (rise + (1 - t) * ((1 - t) * left - t * right)) + beyond)

    def __eq__(self, other: object) -> bool:
        # A missing point is NaN, which is not equal to itself.
        return type(other) is type(self) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        columns = (np.nan_to_num(self.__dict__["_given"][name]).tobytes() for name in COLUMNS)
        return (*columns, frozenset(self._numbers().items()))


def number_list(name: str, value: object) -> Array:
    """A column of measurements as floats in SI. A missing one, NaN or None, is kept as NaN."""
    remedy = "must be a list of numbers, such as [1, 10, 100]"
    if isinstance(value, str | bytes | Mapping):
        raise InputError(remedy, name)
    items = list(value) if isinstance(value, Iterator | ValuesView | KeysView) else value
    column = np.array(array_to_si(items, COLUMNS.get(name, ""), name))
    if column.ndim != 1:
        raise InputError(remedy, name)
    if column.size > MAX_POINTS:
        raise InputError(f"has over {MAX_POINTS:,} points; thin them out", name)
    positive = column[np.isfinite(column) & (column > 0)]
    if ((positive < SMALLEST) | (positive > LARGEST)).any():
        raise InputError(f"has a value outside {SMALLEST:g} to {LARGEST:g}; check its unit", name)
    return column


def paired(rate: Array, stress: Array) -> tuple[Array, Array]:
    """The two columns, refused unless they are of one length."""
    if rate.size != stress.size:
        raise InputError(f"has {stress.size} values for {rate.size}; give one for each", "stress")
    return rate, stress


def _slopes(x: Array, y: Array) -> Array:
    """Fritsch and Butland's slopes. All are above zero, so the cubics rise strictly."""
    width, secant = np.diff(x), np.diff(y) / np.diff(x)
    if x.size == 2:
        return np.repeat(secant, 2)
    before, after = width[:-1] + 2 * width[1:], 2 * width[:-1] + width[1:]
    inner = (before + after) / (before / secant[:-1] + after / secant[1:])
    # An end takes the slope of the parabola there, kept near the secant: it goes on for ever.
    ends = secant[[0, -1]]
    first, last = np.clip(2 * ends - inner[[0, -1]], ends / 2, 2 * ends)
    return np.array([first, *inner, last])
