"""Immutable values whose keys are those of a table in a case file."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Self, dataclass_transform

from fdflow.model.errors import InputError, suggest
from fdflow.model.ranges import ANY as ANY
from fdflow.model.ranges import LARGEST as LARGEST
from fdflow.model.ranges import NON_NEGATIVE as NON_NEGATIVE
from fdflow.model.ranges import POSITIVE as POSITIVE
from fdflow.model.ranges import SLOPE as SLOPE
from fdflow.model.ranges import SMALLEST as SMALLEST
from fdflow.model.ranges import Range as Range
from fdflow.model.ranges import checked_number as checked_number

UNKNOWN = "?"
REQUIRED: Any = object()


@dataclass(frozen=True)
class Key:
    """One key: its SI unit ("" for a pure number, None for anything but a number) and range."""

    unit: str | None
    allowed: Range = ANY
    default: Any = REQUIRED
    stands_for: str | None = None
    factor: float = 1.0


SPECIFIC_GRAVITY = Key("", POSITIVE, None, "density", 1000.0)


def key(unit: str | None, allowed: Range = ANY, *, default: Any = REQUIRED) -> Any:
    """Declare a key of a `Keyed` class."""
    return Key(unit, allowed, default)


def is_unknown(value: Any) -> bool:
    return isinstance(value, str) and value == UNKNOWN


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(key,))
class Keyed:
    """A validated, immutable set of keys in SI.

    It remembers the keys as they were given, so that `radius` is still `radius` when it is the
    unknown or is swept. An attribute that depends on a "?" is NaN.
    """

    _keys: ClassVar[dict[str, Key]] = {}
    _unknowns: ClassVar[list[str]]

    def __init_subclass__(cls) -> None:
        cls._keys = {}
        for base in reversed(cls.__bases__):
            cls._keys.update(getattr(base, "_keys", {}))
        for name, declared in vars(cls).items():
            if isinstance(declared, Key):
                cls._keys[name] = declared
                if name.endswith("diameter"):
                    radius = Key("m", declared.allowed, None, name, 2.0)
                    cls._keys[name.replace("diameter", "radius")] = radius

    def __init__(self, **given: Any) -> None:
        checked = {}
        for name, value in given.items():
            if name not in self._keys:
                raise InputError(f"unknown key; {suggest(name, self._keys)}", name)
            if value is not None:
                checked[name] = self._checked(name, value)
        self._assign(checked)
        for broken, name, message in self._conflicts():
            if broken:
                raise InputError(message, name)

    def _checked(self, name: str, value: Any) -> Any:
        declared = self._keys[name]
        if declared.unit is None or (type(value) is str and value == UNKNOWN):
            return value
        return checked_number(name, value, declared.allowed)

    def _assign(self, given: dict[str, Any]) -> None:
        defaults, required, aliases = self._layout()
        values = self.__dict__
        values.update(defaults)
        values.update(given)
        values["_given"], values["_unknowns"] = given, []
        for name, value in given.items():
            if type(value) is str and value == UNKNOWN and self._keys[name].unit is not None:
                values[name] = math.nan
                values["_unknowns"].append(name)
        for name, meaning in aliases:
            if name in given:
                if meaning in given:
                    raise InputError(f"give this or {meaning}, not both", name)
                values[meaning] = values.pop(name) * self._factor(name, values)
        for name in required:
            if name not in values:
                unit = self._keys[name].unit
                raise InputError("is missing; add it" + (f" (in {unit})" if unit else ""), name)

    @classmethod
    @functools.cache
    def _layout(cls) -> tuple[dict[str, Any], list[str], list[tuple[str, str]]]:
        """The defaults, the required keys, and each alias with the key that it stands for."""
        own = {name: k.default for name, k in cls._keys.items() if not k.stands_for}
        defaults = {name: default for name, default in own.items() if default is not REQUIRED}
        aliases = [(name, k.stands_for) for name, k in cls._keys.items() if k.stands_for]
        return defaults, [name for name in own if name not in defaults], aliases

    def _factor(self, name: str, values: Mapping[str, Any]) -> Any:
        return self._keys[name].factor

    def _conflicts(self) -> Iterator[tuple[Any, str, str]]:
        """(broken, key, remedy) for each rule across keys. `broken` may be an array in a sweep."""
        yield from ()

    @property
    def _inputs(self) -> Mapping[str, Any]:
        """The keys as given."""
        return MappingProxyType(self.__dict__["_given"])

    def _merged(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        def meaning(name: str) -> str:
            return (name in self._keys and self._keys[name].stands_for) or name

        dropped = {meaning(name) for name in changes}
        kept = {name: v for name, v in self._inputs.items() if meaning(name) not in dropped}
        return {**kept, **changes}

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed."""
        return type(self)(**self._merged(changes))

    def _spread(self, arrays: Mapping[str, Any]) -> tuple[Self, Any]:
        """A copy whose keys hold arrays, for a sweep, and which of its rows are valid."""
        return self._unchecked(self._merged(arrays), arrays)

    def _unchecked(self, given: dict[str, Any], arrays: Mapping[str, Any]) -> tuple[Self, Any]:
        spread = object.__new__(type(self))
        spread._assign(given)
        valid: Any = True
        for name, array in arrays.items():
            valid = valid & self._number_keys()[name].allowed.holds(array)
        for broken, _, _ in spread._conflicts():
            valid = valid & (broken ^ True)
        return spread, valid

    def _number_keys(self) -> dict[str, Key]:
        """Every key that holds a number, and so can be swept or be the unknown."""
        return {
            name: declared for name, declared in self._keys.items() if declared.unit is not None
        }

    def _numbers(self) -> dict[str, Any]:
        """The numeric keys as given, "?" included."""
        return {name: v for name, v in self._inputs.items() if self._keys[name].unit is not None}

    def to_dict(self) -> dict[str, Any]:
        """The table of a case file that gives this value."""
        return dict(self._inputs)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._inputs == other._inputs

    def __hash__(self) -> int:
        return hash((type(self), frozenset(self._numbers().items())))

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilt from its keys: anything cached on it, such as a code address, is per process.
        return _rebuild, (type(self), self.__dict__["_given"])

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in self._inputs.items())
        return f"{type(self).__name__}({keys})"


def _rebuild(cls: type[Keyed], given: dict[str, Any]) -> Keyed:
    return cls(**given)
