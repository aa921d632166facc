"""The span of time over which a flow is followed, and the state from which it starts."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdflow.model.editing import Editable, Rebuild
from fdflow.model.errors import InputError
from fdflow.model.expression import Expression, parsed
from fdflow.model.fluid import Array
from fdflow.model.keys import (
    POSITIVE,
    Conflict,
    Key,
    OptionalScalar,
    Table,
    flattened,
    is_unknown,
    key,
)
from fdflow.model.signals import SAME_PERIOD, read_column, read_formula, values_of
from fdflow.model.spelling import letters
from fdflow.model.units.conversion import Numbers, is_quantity
from fdflow.model.vocabulary import respelt

DEFAULT_TIMES = 101
MAX_TIMES = 10_000
POSITIONS = ("y", "r")
STEADY = "steady"
_PROFILE_KEYS = ("position", "velocity")


class Time(Editable):
    """From t = 0 to `end`; or one `period` of the state that repeats. All are in s.

    `times` is the rising array at which results are wanted. `initial` is as given, by dotted name:
    read it through `initial_changes`, `initial_profile` and `initial_velocity`.
    """

    _synonyms = {"end_time": "end", "duration": "end"}
    _in_place_of = {"period": "end"}
    end: OptionalScalar = key("s", POSITIVE, default=None)
    period: OptionalScalar = key("s", POSITIVE, default=None)
    times: Key[Array, Numbers | None] = key(None, default=None)
    initial: Key[Table | None, Table | str | None] = key(None, default=None)

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name == "times":
            return read_column(name, value, "s", MAX_TIMES)
        if name != "initial":
            return super()._checked(name, value, given)
        try:
            return _read_initial(value)
        except InputError as error:
            raise error.within(name) from None

    def _assign(self, given: dict[str, object]) -> None:
        super()._assign(given)
        if self.end is None and self.period is None:
            raise InputError("is missing; add it (in s), or a period for a repeating flow", "end")
        if "times" in given:
            times = np.array(given["times"])
            if np.ndim(self.duration) == 0:
                times[np.abs(times / self.duration - 1) <= SAME_PERIOD] = self.duration
        else:
            times = np.linspace(0.0, self.duration, DEFAULT_TIMES)
        times.flags.writeable = False
        self.__dict__["times"] = times
        if self.initial is not None:
            self.__dict__["initial"] = MappingProxyType(self.initial)

    def _conflicts(self) -> Iterator[Conflict]:
        if self.end is not None and self.period is not None:
            yield True, "period", "give this or end, not both"
        if self.period is not None and self.initial is not None:
            yield True, "initial", "a repeating flow has no start; remove this, or give an end"
        if "times" in self._inputs:
            yield bool((np.diff(self.times) <= 0).any()), "times", "must rise, with none twice"
            outside = (self.times[0] < 0) | (self.times[-1] > self.duration)
            last = "end" if self.period is None else "period"
            yield outside, "times", f"must lie from 0 to the {last}; check their units"

    @classmethod
    def _edited_inside(cls, name: str, value: object, changes: Table, rebuild: Rebuild) -> object:
        if name != "initial":
            return super()._edited_inside(name, value, changes, rebuild)
        before = flattened(value) if isinstance(value, Mapping) else {}
        return {path: v for path, v in {**before, **flattened(changes)}.items() if v is not None}

    @property
    def duration(self) -> float:
        """The end or the period, whichever was given."""
        return self.__dict__["end" if self.period is None else "period"]

    @property
    def initial_changes(self) -> Table | None:
        """If the flow starts from a steady one, the inputs in which that differs."""
        return None if self.initial is None or "velocity" in self.initial else self.initial

    @property
    def initial_profile(self) -> float | Expression | tuple[Array, Array] | None:
        """If the flow starts from a given velocity: it, or its positions and values."""
        profile = self.initial or {}
        if "position" in profile:
            return np.array(profile["position"]), np.array(profile["velocity"])
        velocity = profile.get("velocity")
        if isinstance(velocity, str):
            return parsed(velocity, POSITIONS)
        return velocity if isinstance(velocity, float) else None

    def initial_velocity(self, positions: ArrayLike) -> Array:
        """`initial_profile` at these positions, in m/s; zeros if there is none."""
        profile = self.initial_profile
        if isinstance(profile, Expression):
            return values_of(profile, "time.initial.velocity", y=positions, r=positions)
        if isinstance(profile, tuple):
            return np.interp(np.asarray(positions, dtype=float), *profile)
        return np.full(np.shape(positions), profile or 0.0)

    def _entries(self) -> dict[str, Table]:
        numbers = (self.initial or {}).items()
        return {"initial": {path: v for path, v in numbers if isinstance(v, float | np.ndarray)}}

    def to_dict(self) -> dict[str, Any]:
        """The [time] table, in SI."""
        table = super().to_dict()
        if "initial" in table:
            nested: dict[str, Any] = {}
            for path, value in table["initial"].items():
                *starts, last = path.split(".")
                inside = nested
                for start in starts:
                    inside = inside.setdefault(start, {})
                inside[last] = value
            table["initial"] = nested or STEADY
        return table


def _read_initial(value: object) -> dict[str, object] | None:
    """None for rest; a velocity; or changes by dotted name, which the problem converts."""
    if isinstance(value, str) and letters(value) in ("rest", STEADY):
        return {} if letters(value) == STEADY else None
    if not isinstance(value, Mapping):
        forms = '{ velocity = "sin(pi*y)" }, { given = { flow_rate = 1 } }, "steady" or "rest"'
        raise InputError(f"cannot read {value!r:.40}; write one of {forms}")
    initial = flattened(respelt(value, _PROFILE_KEYS))
    for name in (name for name, each in initial.items() if is_unknown(each)):
        raise InputError('cannot be "?"; give a number', name)
    if initial.keys().isdisjoint(_PROFILE_KEYS):
        return initial
    for name in (name for name in initial if name not in _PROFILE_KEYS):
        raise InputError("start from a velocity or from a steady flow, not both", name)
    if "velocity" not in initial:
        raise InputError("is missing; give one for each position (in m/s)", "velocity")
    velocity = initial["velocity"]
    if "position" not in initial:
        if np.ndim(velocity.magnitude if is_quantity(velocity) else np.array(velocity, object)):
            raise InputError("is missing; give one for each velocity (in m)", "position")
        return {"velocity": read_formula("velocity", velocity, "m/s", POSITIONS)}
    positions = read_column("position", initial["position"], "m")
    velocities = read_column("velocity", velocity, "m/s")
    if len(velocities) != len(positions):
        counts = f"{len(velocities)} values for {len(positions)} positions"
        raise InputError(f"has {counts}; give one for each", "velocity")
    if (np.diff(positions) <= 0).any():
        raise InputError("must rise, with none twice", "position")
    return {"position": positions, "velocity": velocities}
