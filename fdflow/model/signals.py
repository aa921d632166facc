"""Inputs that vary: a signal in time, or an expression in position."""

import functools
import importlib
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdflow.model.bounded import EPS
from fdflow.model.editing import Editable, Rebuild
from fdflow.model.errors import InputError
from fdflow.model.expression import Expression, parsed
from fdflow.model.fluid import Array
from fdflow.model.keys import (
    ANY,
    LARGEST,
    POSITIVE,
    Conflict,
    Key,
    OptionalScalar,
    Scalar,
    Table,
    key,
    read_number,
)
from fdflow.model.spelling import letters
from fdflow.model.units.conversion import Number, Numbers, array_to_si

MAX_ROWS = 100_000
# Periods that differ by less than this share are the same: 0.333333333333 s is a third of 1 s.
SAME_PERIOD = 1e-10
# An expression is searched for jumps and kinks at this many times.
SCAN_POINTS = 2**14 + 1
# The keys of each kind of signal. Any kind may have a period too.
_KINDS = {"cosine": ("mean", "amplitude", "phase"), "expression": ("expression",),
          "table": ("time", "value")}  # fmt: skip

Column: TypeAlias = Key[tuple[float, ...] | None, Numbers | None]
Varying: TypeAlias = Key[float, Number | Table | None]


class Signal(Editable):
    """An input as a function of the time t, in SI. Its `kind` is one of:

    "constant"    `mean`
    "cosine"      `mean` + `amplitude` cos(2π t/`period` + `phase`)
    "expression"  `expression`, in t
    "table"       the points (`time`, `value`) joined by straight lines. A time that is listed
                  twice is a jump. Beyond the table its first and last values hold.

    An expression or a table with a `period` repeats. Use `signal_in(unit)`, which knows the unit.
    """

    unit: ClassVar[str]
    mean: Scalar = key("", default=0.0)
    amplitude: Scalar = key("", default=0.0)
    period: OptionalScalar = key("s", POSITIVE, default=None)
    phase: Scalar = key("rad", default=0.0)
    expression: Key[Expression | None, str | None] = key(None, default=None)
    time: Column = key(None, default=None)
    value: Column = key(None, default=None)

    def _build(self, given: Table) -> None:
        if any(letters(word) == "file" and value is not None for word, value in given.items()):
            # Files are read in a higher layer, which is imported only when there is one.
            given = importlib.import_module("fdflow.io.case.signals").with_points(given, self.unit)
        super()._build(given)

    @classmethod
    def _edited(cls, given: Table, changes: Table, rebuild: Rebuild) -> dict[str, object]:
        """A key of another kind of signal begins a new one."""
        old, new = _kinds_in(given), _kinds_in(changes)
        is_new = old and new and old.isdisjoint(new)
        return super()._edited({} if is_new else given, changes, rebuild)

    @classmethod
    def _as_table(cls, value: object) -> object:
        if value is None or isinstance(value, Signal | Mapping):
            return value
        return {"mean": value}

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name in ("time", "value"):
            return read_column(name, value, "s" if name == "time" else self.unit)
        if name != "expression":
            return super()._checked(name, value, given)
        if not isinstance(value, str):
            raise InputError('must be an expression in quotes, such as "-4*(1 - exp(-t))"', name)
        try:
            return parsed(value, ("t",)).text
        except InputError as error:
            raise error.within(name) from None

    def _assign(self, given: dict[str, object]) -> None:
        super()._assign(given)
        if "expression" in given:
            self.__dict__["expression"] = parsed(given["expression"], ("t",))

    def _conflicts(self) -> Iterator[Conflict]:
        given = self._inputs
        firsts = [next((n for n in names if n in given), "") for names in _KINDS.values()]
        first, *others = [name for name in firsts if name] or [""]
        if not first:
            forms = "mean, amplitude and period; an expression; time and value lists; or a file"
            yield True, "", f"is an empty signal; give {forms}"
        elif others:
            yield True, others[0], f"is of another kind of signal than {first}; keep one kind"
        elif first in _KINDS["table"]:
            yield from self._table_conflicts()
        elif first in _KINDS["cosine"] and given.keys() != {"mean"}:
            for name in (name for name in ("amplitude", "period") if name not in given):
                yield True, name, f"is missing; a cosine needs it (in {self._keys[name].unit})"

    def _table_conflicts(self) -> Iterator[Conflict]:
        if self.time is None or self.value is None:
            yield True, "time" if self.time is None else "value", "is missing; a table needs it"
            return
        time, counts = np.array(self.time), f"{len(self.value)} values for {len(self.time)} times"
        yield len(self.value) != len(time), "value", f"has {counts}; give one for each"
        yield time[-1] == time[0], "time", "needs two or more different times"
        for row in np.flatnonzero(np.diff(time) < 0)[:1]:
            yield True, "time", f"falls from {time[row]:g} to {time[row + 1]:g} s; put it in order"
        for row in np.flatnonzero(time[2:] == time[:-2])[:1]:
            yield True, "time", f"has {time[row]:g} s three times; list a jump's time twice"
        if self.period is not None:
            span = time[-1] - time[0]
            too_short = self.period * (1 + SAME_PERIOD) < span
            yield too_short, "period", f"is shorter than the table's {span:.12g} s; give one cycle"

    @property
    def kind(self) -> str:
        """One of "constant", "cosine", "expression" and "table"."""
        if self.expression is not None:
            return "expression"
        if self.time is not None:
            return "table"
        return "constant" if self.period is None else "cosine"

    def at(self, times: ArrayLike, *, before: bool = False) -> Array:
        """The value at each time. At a jump it is the value just after, or just `before`."""
        t = np.asarray(times, dtype=float)
        if self.expression is None and self.time is None:
            turns = np.zeros_like(t) if self.period is None else t / self.period
            return self.mean + self.amplitude * np.cos(2 * math.pi * turns + self.phase)
        # A time within rounding of a jump is taken for the jump's, so the side is found from a
        # time that is a few roundings away.
        aside = 4 * EPS * (np.abs(t) + (self.period or 0.0)) + 1e-300
        probe = t - aside if before else t + aside
        if self.period is not None:
            first = self.time[0] if self.time else 0.0
            elapsed = self.period * np.floor((probe - first) / self.period)
            t, probe = np.clip(t - elapsed, first, first + self.period), probe - elapsed
        if self.expression is not None:
            can_jump = any(operation == "sign" for operation, _, _ in self.expression.steps)
            return values_of(self.expression, "expression", t=probe if can_jump else t)
        time, value = self._points
        row = np.clip(np.searchsorted(time, probe, side="right") - 1, 0, len(time) - 2)
        share = np.clip((t - time[row]) / (time[row + 1] - time[row]), 0.0, 1.0)
        return (1 - share) * value[row] + share * value[row + 1]

    @functools.cached_property
    def _points(self) -> tuple[Array, Array]:
        """A table's points, closed into a cycle if it repeats, with a level piece at each end."""
        time, value = list(self.time or ()), list(self.value or ())
        span = time[-1] - time[0]
        if self.period is not None and span < self.period * (1 - SAME_PERIOD):
            time, value = [*time, time[0] + self.period], [*value, value[0]]
        elif self.period is not None:
            time = [time[0] + self.period if each == time[-1] else each for each in time]
        time = [time[0] - span, *time, time[-1] + span]
        return np.array(time), np.array([value[0], *value, value[-1]])

    def jumps(self, start: float, end: float) -> Array:
        """The times between `start` and `end`, both left out, at which the value jumps."""
        times, is_jump = self._breaks(start, end)
        return times[is_jump]

    def kinks(self, start: float, end: float) -> Array:
        """The other times between `start` and `end` at which the slope may jump."""
        times, is_jump = self._breaks(start, end)
        return times[~is_jump]

    def _breaks(self, start: float, end: float) -> tuple[Array, np.ndarray]:
        period = self.period
        if self.expression is not None and period is not None:
            times = np.append(0.0, switches(self.expression, "t", 0.0, period))
        elif self.expression is not None:
            times = switches(self.expression, "t", start, end)
        else:
            times = np.unique(self.time or ())
        if period is not None and times.size:
            times = times[times < times[0] + period * (1 - SAME_PERIOD)]
            first, last = (math.floor((t - times[0]) / period) for t in (start, end))
            times = (period * np.arange(first, last + 1)[:, None] + times).ravel()
        margin = 8 * EPS * max(abs(start), abs(end))
        times = times[(times > start + margin) & (times < end - margin)]
        before, after = self.at(times, before=True), self.at(times)
        size = np.abs(np.append(after, self.at(np.linspace(start, end, 257)))).max()
        return times, np.abs(after - before) > 1e-9 * size

    def __float__(self) -> float:
        raise InputError("a signal varies in time, and a steady flow needs a number here", "time")

    def __bool__(self) -> bool:
        return bool(float(self))

    def __reduce__(self) -> tuple[Callable[..., "Signal"], tuple[str, Table]]:  # type: ignore[override]
        return _rebuilt, (self.unit, self.__dict__["_given"])


def _kinds_in(table: Table) -> set[str]:
    words = {letters(word) for word, value in table.items() if value is not None}
    kinds = {**_KINDS, "file": ("file",)}
    return {kind for kind, names in kinds.items() if not words.isdisjoint(names)}


@functools.cache
def signal_in(unit: str) -> type[Signal]:
    """The class of the signals whose values have this unit."""
    values = {name: key(unit, default=0.0) for name in ("mean", "amplitude")}
    return type("Signal", (Signal,), {"unit": unit, "__module__": __name__, **values})


def _rebuilt(unit: str, given: Table) -> Signal:
    return signal_in(unit)._built(given)


def varying(unit: str) -> Key:
    """Declare a key that holds a number, 0 by default, or with [time] a signal."""
    return Key(unit, ANY, 0.0, holds=signal_in(unit))


def read_varying(name: str, value: object, unit: str) -> float | str | Signal:
    """A number in `unit`, "?" or a signal."""
    if type(value) is not float and isinstance(value, Signal | Mapping):
        return signal_in(unit)._read(value, name)
    try:
        return read_number(name, value, unit)
    except InputError:
        if isinstance(value, str) and _names_in(value, ("t",)):
            remedy = f"write {{ expression = {value!r:.60} }}, in a case with a [time] table"
            raise InputError(f"is no number; for a signal, {remedy}", name) from None
        if _is_formula(value) or hasattr(value, "to_numpy"):
            forms = '{"expression": "sin(t)"}, or as {"time": [...], "value": [...]}'
            raise InputError(f"is no number; give a signal as {forms}", name) from None
        raise


def read_column(name: str, value: object, unit: str, most: int = MAX_ROWS) -> tuple[float, ...]:
    """A list of finite numbers in `unit`."""
    if isinstance(value, list | tuple | range) and len(value) > most:
        column = np.zeros(most + 1)  # Too long to be worth reading.
    else:
        column = array_to_si(value, unit, name)
    if column.ndim != 1 or not column.size:
        raise InputError("must be a list of numbers, such as [0, 0.5, 1]", name)
    if column.size > most:
        raise InputError(f"has over {most:,} values; thin them out", name)
    for row in np.flatnonzero(~(np.abs(column) <= LARGEST))[:1]:
        raise InputError(f"value number {row + 1} is {column[row]:g}; give a finite number", name)
    return tuple(column.tolist())


def read_formula(name: str, value: object, unit: str, variables: tuple[str, ...]) -> float | str:
    """A number in `unit`, "?", or the text of an expression in some of the `variables`."""
    if _is_formula(value):
        example = f'"sin(pi*{variables[0]})"'
        raise InputError(f"must be a number, or an expression as text, such as {example}", name)
    if not isinstance(value, str):
        return read_number(name, value, unit)
    if _names_in(value, variables):
        return value
    try:
        return read_number(name, value, unit)
    except InputError as not_a_number:
        try:
            constant = parsed(value, variables).evaluate({})
        except InputError as error:
            has_unit = re.match(
                r"\s*[-+.,\d]+([eE][-+]?\d+)?\s*(?![xyzrt]\b)[^\W\d]+(?![\w(])", value
            )
            raise (not_a_number if has_unit else error.within(name)) from None
    return read_number(name, float(constant), unit)


def _is_formula(value: object) -> bool:
    """Whether it is a Python function, or a SymPy expression in some symbol."""
    return callable(value) or bool(getattr(value, "free_symbols", None))


def _names_in(text: str, variables: tuple[str, ...]) -> tuple[str, ...]:
    """The variables that a text uses, if it is an expression in them."""
    try:
        return parsed(text, variables).names
    except InputError:
        return ()


def values_of(expression: Expression, path: str, **variables: ArrayLike) -> Array:
    """The values of the expression at this key, in its variables' shape. Each must be finite."""
    arrays = dict(zip(variables, np.broadcast_arrays(*variables.values()), strict=True))
    values = expression.evaluate(arrays) + np.zeros(next(iter(arrays.values())).shape)
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        place = ", ".join(f"{name} = {arrays[name].flat[index]:g}" for name in expression.names)
        where = f" at {place}" if place else ""
        raise InputError(f"{expression.text!r:.60} is not a finite number{where}; correct it", path)
    return values


def switches(expression: Expression, name: str, low: float, high: float, **fixed: float) -> Array:
    """Where an abs, sign, min or max changes branch as one variable runs from `low` to `high`.

    Two that are closer than one step of the scan may be missed.
    """
    points = np.linspace(low, high, SCAN_POINTS)
    found = [_sign_changes(each, name, points, fixed) for each in expression.switching_functions()]
    return np.unique(np.concatenate([np.empty(0), *found]))


def _sign_changes(
    function: Expression, name: str, points: Array, fixed: Mapping[str, float]
) -> Array:
    """Where a function turns positive, or stops being so, between the points: by bisection."""

    def side(x: Array) -> np.ndarray:
        return np.broadcast_to(function.evaluate({**fixed, name: x}) > 0, x.shape)

    sides = side(points)
    rows = np.flatnonzero(sides[:-1] != sides[1:])
    low, high = points[rows], points[rows + 1]
    for _ in range(64 if rows.size else 0):
        middle = (low + high) / 2
        same = side(middle) == sides[rows]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    # The end at which the side is false is the one at which the two branches can be equal.
    return np.where(sides[rows], high, low)
