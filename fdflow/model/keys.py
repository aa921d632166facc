"""Immutable values whose keys are those of a table in a case file.

A class declares each key once, with `key`, `alias`, `table` or `tables`. From that come its
signature, the conversion and checking of its inputs, and their dotted names, by which any number
inside it can be the "?". `editing` changes and sweeps them by those names.
"""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeAlias,
    TypeVar,
    cast,
    dataclass_transform,
    get_args,
    overload,
)

import numpy as np
from numpy.typing import NDArray

from fdflow.model.errors import InputError
from fdflow.model.ranges import ANY as ANY
from fdflow.model.ranges import LARGEST as LARGEST
from fdflow.model.ranges import NON_NEGATIVE as NON_NEGATIVE
from fdflow.model.ranges import POSITIVE as POSITIVE
from fdflow.model.ranges import SLOPE as SLOPE
from fdflow.model.ranges import SMALLEST as SMALLEST
from fdflow.model.ranges import Range as Range
from fdflow.model.ranges import checked_number as checked_number
from fdflow.model.spelling import intended, spelling
from fdflow.model.units.conversion import Number, to_si
from fdflow.model.vocabulary import MISTAKEN_FOR, key_named, remedy_for, respelt, unknown_key

if TYPE_CHECKING:
    from fdflow.model.editing import Editable

UNKNOWN = "?"
# The default of a key that has none. Where an alias may stand for the key, `default=REQUIRED` is
# written out, so that a type checker lets the key be left out.
REQUIRED = object()

Read = TypeVar("Read")
Given = TypeVar("Given")
Initialiser = TypeVar("Initialiser", bound=Callable[..., None])
Table: TypeAlias = Mapping[str, object]
# One truth value, or one for each row of a sweep.
Truth: TypeAlias = bool | NDArray[np.bool_]
# A rule across keys: whether it is broken, the key to blame, and the remedy.
Conflict: TypeAlias = tuple[Truth, str, str]


@dataclass
class Key(Generic[Read, Given]):
    """One key, which is given as a `Given` and whose attribute is a `Read`."""

    # Its SI unit: "" for a pure number, and None for anything but a number.
    unit: str | None
    allowed: Range = ANY
    default: object = REQUIRED
    # An alias gives the key that it `stands_for`, once multiplied by `factor` and by the
    # attribute named `times`.
    stands_for: str | None = None
    factor: float = 1.0
    times: str | None = None
    # The class of a nested table, or of each of `many` in a list. A key with a unit may hold a
    # number or such a table, and in the second case cannot be read as a number.
    holds: "type[Editable] | None" = None
    many: bool = False
    name: str = field(default="", compare=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def takes(self, number: float) -> bool:
        """Whether a number is above zero and may be kept as it is."""
        in_range = self.allowed.low <= number <= self.allowed.high
        return in_range and number >= SMALLEST and self.unit is not None

    def scale(self, value: "Keyed") -> float | None:
        """What an alias is multiplied by; None if that is not known."""
        other = 1.0 if self.times is None else getattr(value, self.times)
        return None if other is None else self.factor * other

    @overload
    def __get__(self, value: None, owner: type) -> Self: ...
    @overload
    def __get__(self, value: "Keyed", owner: type) -> Read: ...
    def __get__(self, value: "Keyed | None", owner: type) -> object:
        # Reached only for what the value does not store: an alias that was not given, or a key
        # that has no one value.
        if value is None:
            return self
        if self.stands_for is None:
            raise value._unreadable(self.name)
        meaning, scale = getattr(value, self.stands_for), self.scale(value)
        return None if meaning is None or scale is None else meaning / scale

    if TYPE_CHECKING:
        # A type checker takes the type of the constructor's argument from here.
        def __set__(self, value: "Keyed", given: Given) -> None: ...


Scalar: TypeAlias = Key[float, Number | None]
OptionalScalar: TypeAlias = Key[float | None, Number | None]


def key(unit: str | None, allowed: Range = ANY, *, default: object = REQUIRED) -> Key:
    """Declare a key that holds a number in `unit`, or with None, one that `_checked` reads."""
    return Key(unit, allowed, default)


def alias(
    stands_for: str, unit: str, allowed: Range, factor: float = 1.0, times: str | None = None
) -> Key:
    """Declare another way to give a key, as a radius gives a diameter."""
    return Key(unit, allowed, None, stands_for, factor, times)


def table(holds: "type[Editable]", *, default: object = REQUIRED) -> Key:
    """Declare a nested table. Its numbers go by names such as `geometry.diameter`."""
    return Key(None, default=default, holds=holds)


def tables(holds: "type[Editable]") -> Key:
    """Declare a list of tables. Each goes by its `name` if it has one, or else by its index."""
    return Key(None, default=(), holds=holds, many=True)


def is_unknown(value: object) -> bool:
    return isinstance(value, str) and value == UNKNOWN


def as_list(value: object) -> list[object] | None:
    """The items of a list, a tuple or an array; None for anything else."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple) else None


def flattened(tables: Table, start: str = "") -> dict[str, object]:
    """Values by dotted name. TOML reads an unquoted dotted key as nested tables."""
    flat: dict[str, object] = {}
    for name, value in tables.items():
        path = f"{start}{name}"
        if isinstance(value, Mapping) and len(path) < 200:
            flat |= flattened(value, f"{path}.")
        else:
            flat[path] = value
    return flat


def read_number(
    name: str,
    value: object,
    unit: str | None,
    allowed: Range = ANY,
    flow_index: float | None = None,
) -> float | str:
    """A number, text or a quantity as a checked float in `unit`; or else "?"."""
    if isinstance(value, (float, int)):
        return checked_number(name, value, allowed)
    if isinstance(value, str) and value.strip() == UNKNOWN:
        return UNKNOWN
    try:
        number = to_si(value, unit, name, flow_index=flow_index)
    except InputError as error:
        for other, its_unit in MISTAKEN_FOR.get(name, {}).items():
            if fits(value, its_unit):
                raise InputError(f"{error.message}, or call it {other}", name) from None
        raise
    return checked_number(name, number, allowed)


def fits(value: object, unit: str) -> bool:
    """Whether a value can be read in this unit."""
    try:
        to_si(value, unit, "")
    except InputError:
        return False
    return True


# Not `frozen_default`: with it, mypy gives an inherited attribute the type of its argument.
@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(key, table))
class Keyed:
    """A validated, immutable set of keys in SI.

    It remembers the keys as they were given, so that `radius` is still `radius` when it is the
    unknown or is swept. An attribute that depends on a "?" is NaN.
    """

    _keys: ClassVar[dict[str, Key]] = {}
    # A family of classes, such as the geometries, has a key that picks one of them.
    _tag: ClassVar[str | None] = None
    _family: ClassVar[Mapping[str, "type[Editable]"]] = {}
    # Words that mean one of its keys in this class alone. The others are in `vocabulary`.
    _synonyms: ClassVar[Mapping[str, str]] = {}
    # Worked out from `_keys`, once for each class.
    _defaults: ClassVar[dict[str, object]]
    _required: ClassVar[dict[str, set[str]]]  # Each with the names that can give it.
    _aliases: ClassVar[list[Key]]
    _nested: ClassVar[list[str]]
    # The dotted names of the inputs that are "?".
    _unknowns: ClassVar[list[str]]

    def __init_subclass__(cls, more_keys: Mapping[str, Key] = MappingProxyType({})) -> None:
        """`more_keys` are those that cannot be attributes, such as `from` or a law's `stress`."""
        cls._keys = {}
        for base in reversed(cls.__bases__):
            cls._keys.update(getattr(base, "_keys", {}))
        cls._keys.update({name: k for name, k in vars(cls).items() if isinstance(k, Key)})
        cls._keys.update(more_keys)
        own = {name: k.default for name, k in cls._keys.items() if not k.stands_for}
        cls._defaults = {name: default for name, default in own.items() if default is not REQUIRED}
        # An alias that is a multiple of another attribute comes last, as that may have one too.
        aliases = [declared for declared in cls._keys.values() if declared.stands_for]
        cls._aliases = sorted(aliases, key=lambda declared: declared.times is not None)
        cls._required = {
            name: {name, *(other.name for other in aliases if other.stands_for == name)}
            for name in own
            if name not in cls._defaults
        }
        cls._nested = [name for name, declared in cls._keys.items() if declared.holds]
        # A constructor that was written by hand is inherited as usual.
        if cls.__init__ is object.__init__ or hasattr(cls.__init__, "__signature__"):
            cls.__init__ = _generated_constructor(cls)  # type: ignore[method-assign]

    # Building

    def _build(self, given: Table) -> None:
        keys = self._keys
        if not given.keys() <= keys.keys():
            given = self._respelt(given)
            for name in (name for name in given if name not in keys):
                raise unknown_key(name, keys)
        checked: dict[str, object] = {}
        for name, value in given.items():
            # Sweeps and searches build many values, nearly all from numbers that are in range.
            if (type(value) is float or type(value) is int) and keys[name].takes(value):
                checked[name] = float(value)
            elif value is not None and (read := self._checked(name, value, given)) is not None:
                checked[name] = read
        self._assign(checked)
        for broken, name, message in self._conflicts():
            if broken:
                raise InputError(message, name)

    def _checked(self, name: str, value: object, given: Table) -> object:
        """One key's value as it is kept, or None if it is as good as left out."""
        declared = self._keys[name]
        if declared.unit is not None:
            return read_number(name, value, declared.unit, declared.allowed)
        if declared.holds is None or (not declared.many and isinstance(value, declared.holds)):
            return value
        if not declared.many:
            return declared.holds._read(value, name)
        items = as_list(value)
        if items is None:
            raise InputError(f"must be a list of tables; head each one [[{name}]]", name)
        holds = declared.holds
        places = (holds._place(name, index, item) for index, item in enumerate(items))
        return tuple(map(holds._read, items, places)) or None

    def _assign(self, given: dict[str, object]) -> None:
        """Set the attributes from keys that have been checked, or that hold a sweep's arrays."""
        values = self.__dict__
        values.update(self._defaults)
        values.update(given)
        values["_given"] = given
        values["_unknowns"] = unknowns = []
        for name, value in given.items():
            if type(value) is float:
                continue
            if isinstance(value, Keyed):
                if value._unknowns:
                    unknowns += [f"{name}.{path}" for path in value._unknowns]
            elif type(value) is tuple and name in self._nested:
                unknowns += _unknowns_in_list(name, value)
            elif type(value) is str and value == UNKNOWN and self._keys[name].unit is not None:
                values[name] = math.nan
                unknowns.append(name)
        for name, givers in self._required.items():
            if givers.isdisjoint(given):
                unit = self._keys[name].unit
                raise InputError("is missing; add it" + (f" (in {unit})" if unit else ""), name)
        for declared in self._aliases:
            if declared.name in given:
                self._assign_from_alias(declared, given)

    def _assign_from_alias(self, declared: Key, given: Table) -> None:
        if declared.stands_for in given:
            raise InputError(f"give this or {declared.stands_for}, not both", declared.name)
        if (scale := declared.scale(self)) is not None:
            self.__dict__[str(declared.stands_for)] = self.__dict__[declared.name] * scale

    def _unreadable(self, name: str) -> InputError:
        """Why a key has no attribute."""
        given = next(k for k in self._keys.values() if k.stands_for == name)
        return InputError(f"needs the {given.times} too for this; add it", given.name)

    def _conflicts(self) -> Iterator[Conflict]:
        """Each rule across keys."""
        yield from ()

    @classmethod
    def _built(cls, given: Table) -> Self:
        value = object.__new__(cls)
        value._build(given)
        return value

    # Reading a table

    @classmethod
    def _read(cls, value: object, place: str | None = None) -> Self:
        """A value of this class or family, from itself or its table. Errors name `place`."""
        if isinstance(value, cls):
            return value
        try:
            if isinstance(value, Keyed):
                raise InputError(f"must be a {cls.__name__}, not {value!r:.40}")
            chosen, given = cls._chosen(value)
            return chosen._built({name: v for name, v in given.items() if v is not None})
        except InputError as error:
            raise error.within(place) from None

    @classmethod
    def _chosen(cls, table: object) -> tuple[type[Self], dict[str, object]]:
        """The class that a table's `kind` or `model` picks, and the rest of the table."""
        if cls._tag is None:
            return cls, respelt(table, ())
        tag, given = cls._tag, respelt(table, [cls._tag])
        if given.get(tag) is None:
            for word in (word for word in given if word != tag and intended(word, [tag])):
                raise InputError(f"unknown key; did you mean '{tag}'?", word)
            raise InputError(f"is missing; add it, as one of: {', '.join(cls._family)}", tag)
        word = key_named(given.pop(tag), cls._family)
        chosen = cls._family.get(word)
        if chosen is None or not issubclass(chosen, cls):
            raise InputError(f"unknown {tag} {word!r:.40}; {remedy_for(word, cls._family)}", tag)
        return chosen, given

    @classmethod
    def _spelt(cls, word: str) -> str:
        if word in cls._keys:
            return word
        return key_named(cls._synonyms.get(spelling(word, cls._synonyms), word), cls._keys)

    @classmethod
    def _respelt(cls, given: Table) -> dict[str, object]:
        if given.keys() <= cls._keys.keys():
            return dict(given)
        result: dict[str, object] = {}
        for word, value in given.items():
            if (name := cls._spelt(word)) in result:
                raise InputError("is given twice; keep one", name)
            result[name] = value
        return result

    @classmethod
    def _place(cls, start: str, index: int, item: object) -> str:
        """Where one of a list of tables is, for a message."""
        label = _name_of(item) if "name" in cls._keys else str(index)
        return f"{start}.{label}" if label else f"{start} number {index + 1}"

    # Dotted names

    @property
    def _inputs(self) -> Table:
        """The keys as given."""
        return MappingProxyType(self.__dict__["_given"])

    def _tables(self) -> "dict[str, Keyed]":
        """Each value nested in this one, by the start of its dotted names."""
        found: dict[str, Keyed] = {}
        for name in self._nested:
            found |= _named(name, self.__dict__["_given"].get(name))
        return found

    def _number_keys(self) -> dict[str, Key]:
        """Every key that holds a number, and so can be swept or be the unknown."""
        nested = {start: part._number_keys() for start, part in self._tables().items()}
        own = {name: declared for name, declared in self._keys.items() if declared.unit is not None}
        return dotted({**nested, **self._entry_keys()}) | own

    def _numbers(self) -> dict[str, Any]:
        """The numbers as given, by dotted name: floats, "?" or a sweep's arrays."""
        nested = {start: part._numbers() for start, part in self._tables().items()}
        own = {
            name: value
            for name, value in self._inputs.items()
            if self._keys[name].unit is not None
            if is_unknown(value) or not isinstance(value, str | Keyed)  # An expression or a signal.
        }
        return dotted({**nested, **self._entries()}) | own

    def _entries(self) -> dict[str, Table]:
        """The numbers in each key that is a plain mapping or list of them, such as `given`."""
        return {}

    def _entry_keys(self) -> dict[str, Mapping[str, Key]]:
        """The keys of those numbers, and of any others that could stand there."""
        return {}

    # As a value

    def to_dict(self) -> dict[str, Any]:
        """The table of a case file that gives this value, in SI.

        Returns
        -------
        dict
            The keys as they were given. `fdflow.load_case` reads a whole case back.

        Examples
        --------
        >>> import fdflow
        >>> fdflow.Pipe(radius="5 cm").to_dict()
        {'kind': 'pipe', 'radius': 0.05}
        """
        tag = {} if self._tag is None else {self._tag: getattr(self, self._tag)}
        return tag | {name: _plain(value) for name, value in self._inputs.items()}

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._inputs == other._inputs

    def __hash__(self) -> int:
        return hash((type(self), frozenset(self._numbers().items())))

    def __reduce__(self) -> tuple[Callable[[Table], Self], tuple[Table]]:
        # Rebuilt from its keys: anything cached on it, such as a code address, is per process.
        return type(self)._built, (self.__dict__["_given"],)

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={_as_argument(value)!r}" for name, value in self._inputs.items())
        return f"{type(self).__name__}({keys})"


def constructor(declared: Initialiser) -> Initialiser:
    """The `__init__` of a class whose signature its attributes cannot give, from an empty one.

    A key that is unknown or missing is then an InputError with its remedy, as in any other class.
    """
    parameters = list(inspect.signature(declared).parameters.values())[1:]
    in_order = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]

    @functools.wraps(declared)
    def __init__(self: Keyed, /, *values: object, **named: object) -> None:
        given = dict(zip(in_order, values, strict=False), **named)
        if len(given) < len(values) + len(named):
            declared(self, *values, **named)  # Raises Python's own TypeError.
        self._build(given)

    return cast(Initialiser, __init__)


def _generated_constructor(cls: type[Keyed]) -> Callable[..., None]:
    """An `__init__` that shows the class's keys as its signature, the required ones first."""

    def __init__(self: Keyed, /, **given: object) -> None:
        self._build(given)

    hints = {n: h for base in cls.__mro__[::-1] for n, h in inspect.get_annotations(base).items()}
    has_alias = {declared.stands_for for declared in cls._aliases}
    parameters = [inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)]
    needed = set().union(*cls._required.values())
    for name in sorted((n for n in cls._keys if n in hints), key=lambda n: n not in needed):
        declared = cls._keys[name]
        default = declared.default
        if default is REQUIRED:
            default = None if name in has_alias else inspect.Parameter.empty
        hint: object = "float | str | Quantity"
        if declared.unit is None:
            hint = (get_args(hints[name]) or [hints[name]])[-1]
        elif declared.holds is not None:
            hint = "float | str | Quantity | Mapping"
        kind = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, kind, default=default, annotation=hint))
    __init__.__dict__["__signature__"] = inspect.Signature(parameters, return_annotation=None)
    __init__.__qualname__ = f"{cls.__qualname__}.__init__"
    return __init__


def dotted(groups: Mapping[str, Mapping[str, Read]]) -> dict[str, Read]:
    return {f"{start}.{name}": v for start, group in groups.items() for name, v in group.items()}


def _plain(value: object) -> object:
    if isinstance(value, Keyed):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _as_argument(value: object) -> object:
    """A value as a user would type it. Of the tables, only geometries and fluids have a class."""
    if isinstance(value, Keyed) and value._tag is None:
        value = value._inputs
    if isinstance(value, Mapping):
        return {name: _as_argument(each) for name, each in value.items()}
    return tuple(map(_as_argument, value)) if isinstance(value, tuple) else value


def _name_of(item: object) -> str | None:
    if isinstance(item, Mapping):
        name = item.get(spelling("name", map(str, item)))
    else:
        name = getattr(item, "name", None)
    return str(name) if isinstance(name, str | int) and str(name).strip() else None


def labels_of(items: Sequence[object]) -> list[str]:
    return [_name_of(item) or str(index) for index, item in enumerate(items)]


def _named(name: str, inside: object) -> dict[str, Keyed]:
    """What a key holds, by the start of its dotted names."""
    if isinstance(inside, tuple):
        return {
            f"{name}.{label}": part for label, part in zip(labels_of(inside), inside, strict=True)
        }
    return {name: inside} if isinstance(inside, Keyed) else {}


def _unknowns_in_list(name: str, items: tuple[Keyed, ...]) -> list[str]:
    parts = _named(name, items).items()
    return [f"{start}.{path}" for start, part in parts for path in part._unknowns]
