"""Changing a value's keys by their dotted names: for `replace`, `--set` and sweeps."""

from collections.abc import Callable, Collection, Mapping
from typing import ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fdflow.model.errors import InputError, suggest
from fdflow.model.keys import Keyed, Table, Truth, as_list, labels_of
from fdflow.model.spelling import letters
from fdflow.model.vocabulary import key_named, respelt, unknown_key

# How a value inside another is made anew with changes: checked, or spread for a sweep.
Rebuild: TypeAlias = Callable[["Editable", Table], "Editable"]


class Editable(Keyed):
    """A set of keys that makes changed copies of itself. Every table of a case is one."""

    # Keys that are given in place of another, but are no multiple of it as an alias is.
    _in_place_of: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def _edited(cls, given: Table, changes: Table, rebuild: Rebuild) -> dict[str, object]:
        """A table of this class with changes by dotted name. Neither need be valid yet.

        A new key takes the place of any that means the same, and None removes one.
        """
        direct: dict[str, object] = {}
        nested: dict[str, dict[str, object]] = {}
        for path, value in changes.items():
            word, dot, rest = path.partition(".")
            name = cls._spelt(word)
            if dot:
                nested.setdefault(name, {})[rest] = value
            elif value is not None or name not in direct:
                direct[name] = value
        edited = cls._respelt(given)
        if direct:
            dropped = set(map(cls._meaning, direct))
            edited = {name: v for name, v in edited.items() if cls._meaning(name) not in dropped}
            edited |= direct
        for name, inner in nested.items():
            if name not in cls._keys:
                raise unknown_key(name, cls._keys)
            edited[name] = cls._edited_inside(name, edited.get(name), inner, rebuild)
        return edited

    @classmethod
    def _meaning(cls, name: str) -> str:
        declared = cls._keys.get(name)
        if declared is None:
            return letters(name)
        return declared.stands_for or cls._in_place_of.get(name, name)

    @classmethod
    def _edited_inside(cls, name: str, value: object, changes: Table, rebuild: Rebuild) -> object:
        declared = cls._keys[name]
        if declared.many or isinstance(value, (list, tuple)):
            return _edited_list(name, as_list(value) or [], declared.holds, changes, rebuild)
        if declared.holds is not None:
            return edited_table(name, value, declared.holds, changes, rebuild)
        if declared.unit is not None or not (value is None or isinstance(value, Mapping)):
            raise _not_a_table(name, changes)
        edited = cls._edited_entries(name, value or {}, changes)
        return {label: number for label, number in edited.items() if number is not None}

    @classmethod
    def _as_table(cls, value: object) -> object:
        """What a word or a number in place of this class's table becomes, once a key is set."""
        return value

    @classmethod
    def _edited_entries(cls, name: str, entries: Table, changes: Table) -> Table:
        """A plain mapping of numbers with some of them changed."""
        return {**entries, **changes}

    def _changed(self, changes: Table) -> Self:
        return self._built(self._edited(self.__dict__["_given"], changes, Editable._changed))

    def replace(self, **changes: object) -> Self:
        """A copy with some keys changed.

        Parameters
        ----------
        **changes
            Any of the constructor's arguments. One takes the place of another that means the
            same, as a radius does of a diameter, and None removes one.

        Returns
        -------
        A new value of the same class.

        Raises
        ------
        InputError
            If a key is unknown, or the new value is not valid.

        Examples
        --------
        >>> import fdflow
        >>> fdflow.Pipe(diameter=0.1, length=5).replace(radius="1 in", length=None)
        Pipe(radius=0.0254)
        """
        return self._changed(changes)

    def _spread(self, arrays: Mapping[str, NDArray[np.float64]]) -> tuple[Self, Truth]:
        """A copy whose keys hold arrays, for a sweep, and which of its rows are valid."""
        keys = self._number_keys()
        rules: list[Truth] = [keys[path].allowed.holds(array) for path, array in arrays.items()]

        def unchecked(value: Editable, changes: Table) -> Editable:
            return assigned(type(value), value._edited(value._inputs, changes, unchecked))

        def assigned(cls: type[Editable], given: dict[str, object]) -> Editable:
            for name in cls._nested:
                # A table that the value lacked, and that the sweep's keys begin.
                if isinstance(begun := given.get(name), dict):
                    given[name] = assigned(cls._keys[name].holds or cls, begun)
            spread = object.__new__(cls)
            spread._assign(given)
            rules.extend(np.logical_not(broken) for broken, _, _ in spread._conflicts())
            return spread

        spread = unchecked(self, self._completed(arrays))
        assert isinstance(spread, type(self))
        valid: Truth = True
        for rule in rules:
            valid = valid & rule
        return spread, valid

    def _completed(self, changes: Table) -> Table:
        """These changes by dotted name, and any others that they imply."""
        return changes


def require_known(paths: Collection[str], starts: Collection[str], known: Collection[str]) -> None:
    """Refuse a dotted name whose first part is none of `starts`."""
    for path in paths:
        if key_named(path.partition(".")[0], starts) not in starts:
            raise InputError(f"unknown input; {suggest(path, known):.600}", path[:80])


def _not_a_table(place: str, changes: Table) -> InputError:
    path = f"{place}.{next(iter(changes))}"
    return InputError(f"cannot be set, since {place} is not one table", path)


def edited_table(
    place: str, value: object, holds: type[Editable] | None, changes: Table, rebuild: Rebuild
) -> object:
    """A value of the class `holds`, or its table, with changes. Errors name `place`."""
    if holds is not None and not isinstance(value, Editable):
        value = holds._as_table(value)
    if holds is None or not (value is None or isinstance(value, (Editable, Mapping))):
        raise _not_a_table(place, changes)
    try:
        if isinstance(value, Editable):
            return rebuild(value, changes)
        given = respelt(value or {}, ())
        # What a word means depends on the table's kind or model, which may be changing too.
        for each in (given, changes):
            for word in each:
                if letters(word) == holds._tag:
                    holds = holds._family.get(key_named(each[word], holds._family), holds)
        return holds._edited(given, changes, rebuild)
    except InputError as error:
        raise error.within(place) from None


def _edited_list(
    name: str, items: list[object], holds: type[Editable] | None, changes: Table, rebuild: Rebuild
) -> tuple[object, ...]:
    places = {label: index for index, label in enumerate(labels_of(items))}
    inside: dict[str, dict[str, object]] = {}
    for path, value in changes.items():
        # A name may hold dots, so the longest start that names an item wins.
        starts = (path[:end] for end in reversed(range(len(path))) if path[end] == ".")
        label = next((start for start in starts if start in places), None)
        if label is not None:
            inside.setdefault(label, {})[path[len(label) + 1 :]] = value
        elif path in places:
            items[places[path]] = value
        else:
            raise _no_such_item(name, path, places)
    for label, inner in inside.items():
        index = places[label]
        items[index] = edited_table(f"{name}.{label}", items[index], holds, inner, rebuild)
    return tuple(item for item in items if item is not None)


def _no_such_item(name: str, path: str, labels: Collection[str]) -> InputError:
    _, dot, last = path.rpartition(".")
    if dot and labels:
        remedy = suggest(f"{name}.{path}", (f"{name}.{label}.{last}" for label in labels))
    else:
        example = "layer.0.thickness" if name == "layer" else "pipe.line.diameter"
        remedy = f"name the part and then its key, as in {example}"
    return InputError(f"cannot be set; {remedy:.200}", f"{name}.{path}")
