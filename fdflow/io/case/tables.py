"""One table of a case as a value of the model. The keys and units come from the model's classes."""

import contextlib
import difflib
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from fdflow.io.case.roughness import material_roughness
from fdflow.model import laws as laws  # Defining a law is what lists it in FLUIDS.
from fdflow.model.custom import PARAMETER, Custom
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import FLUIDS, Fluid
from fdflow.model.geometry import GEOMETRIES, Geometry
from fdflow.model.keys import UNKNOWN, Keyed
from fdflow.model.problem import GIVABLE, REGIMES, Problem
from fdflow.model.results import DRIVES, PROFILE_UNITS, RESULT_UNITS
from fdflow.model.tabulated import COLUMNS, Tabulated
from fdflow.model.units.conversion import to_si

K = TypeVar("K", bound=Keyed)

# A table's file, and then the options of `read_flow_curves`.
_FILE_KEYS = (
    "file", "curve",
    "columns", "rate_unit", "stress_unit", "viscosity_unit", "decimal", "encoding", "sheet",
)  # fmt: skip
_HOMES = {
    "at the top of the file, above the first table": ("gravity", "regime"),
    "in [given]": DRIVES,
    "in [fluid]": ("model", *Fluid._keys),
    "in [geometry]": ("kind", "length", "diameter", "radius", "inclination"),
}


def spelling(word: Any, choices: Iterable[str]) -> str:
    """The choice that a word is, letter case, spaces and hyphens aside; or else the word."""
    letters = _letters(word)
    return next((choice for choice in choices if _letters(choice) == letters), str(word))


def _letters(word: Any) -> str:
    return re.sub(r"[\s_\-–]", "", str(word)).lower()


def respelt(table: Any, choices: Iterable[str]) -> dict[str, Any]:
    """A table with its keys spelt as in `choices`."""
    if not isinstance(table, Mapping):
        raise InputError(f"must be one table of keys, not {table!r:.40}")
    by_letters = {_letters(choice): choice for choice in choices}
    result: dict[str, Any] = {}
    for word, value in table.items():
        name = by_letters.get(_letters(word), str(word))
        if name in result:
            raise InputError("is given twice; keep one", name)
        result[name] = value
    return result


def known_keys(table: Any, choices: Collection[str]) -> dict[str, Any]:
    """The same, and with no other keys."""
    keys = respelt(table, choices)
    for name in (name for name in keys if name not in choices):
        for home, names in _HOMES.items():
            if name in names and set(names).isdisjoint(choices):
                raise InputError(f"does not belong here; put it {home}", name)
        raise InputError(f"unknown key; {suggest(name, choices)}", name[:80])
    return keys


@contextlib.contextmanager
def _inside(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(name) from None


def read_value(value: Any, unit: str | None, key: str, flow_index: float | None = None) -> Any:
    """A number in SI, or "?"."""
    if isinstance(value, str) and value.strip() == UNKNOWN:
        return UNKNOWN
    if key == "roughness" and isinstance(value, str) and value.strip()[:1].isalpha():
        return material_roughness(value, key)
    return to_si(value, unit, key, flow_index=flow_index)


def read_keyed(cls: type[K], table: Any, name: str) -> K:
    """A table as an instance of `cls`. Errors are placed under `name`."""
    with _inside(name):
        return cls(**_in_si(cls, known_keys(table, cls._keys)))


def _in_si(cls: type[Keyed], table: Mapping[str, Any]) -> dict[str, Any]:
    index = table.get("flow_index")
    index = None if index is None else read_value(index, "", "flow_index")
    # An index that is unknown or out of range cannot be the n of a unit.
    index = index if isinstance(index, float) and 0 < index < 100 else None
    values = dict(table)
    for name, value in table.items():
        unit = cls._keys[name].unit
        if unit is not None and value is not None:
            values[name] = read_value(value, unit, name, index)
    return values


def _chosen(table: dict[str, Any], name: str, classes: Mapping[str, type[K]]) -> type[K]:
    """The class that the key `name` selects; that key is taken out of the table."""
    if table.get(name) is None:
        for near in difflib.get_close_matches(name, table, n=1, cutoff=0.7):
            raise InputError(f"unknown key; did you mean '{name}'?", near)
        raise InputError(f"is missing; add it, as one of: {', '.join(classes)}", name)
    word = spelling(table.pop(name), classes)
    if word not in classes:
        raise InputError(f"unknown {name} {word!r:.40}; {suggest(word, classes)}", name)
    return classes[word]


def read_geometry(table: Any) -> Geometry:
    if isinstance(table, Geometry):
        return table
    with _inside("geometry"):
        keys = respelt(table, ["kind"])
        cls = _chosen(keys, "kind", GEOMETRIES)
    return read_keyed(cls, keys, "geometry")


def read_fluid(table: Any, folder: Path = Path()) -> Fluid:
    """The [fluid] table. A `file` in it is looked for from `folder`."""
    if isinstance(table, Fluid):
        return table
    with _inside("fluid"):
        keys = respelt(table, ["model"])
        cls = _chosen(keys, "model", FLUIDS)
        keys = known_keys(keys, [*cls._keys, *(_FILE_KEYS if cls is Tabulated else ())])
        if cls is Custom and isinstance(keys.get("parameters"), Mapping):
            keys["parameters"] = _parameters(keys["parameters"])
        if cls is Tabulated:
            keys = _with_curve(keys, folder) if "file" in keys else _with_lists(keys)
    return read_keyed(cls, keys, "fluid")


def _parameters(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: read_value(value, None, f"{PARAMETER}{name}") for name, value in table.items()}


def _with_lists(keys: dict[str, Any]) -> dict[str, Any]:
    if keys.keys().isdisjoint(COLUMNS):
        raise InputError("is missing; name a file, or give shear_rate and stress lists", "file")
    for name in COLUMNS:
        if isinstance(keys.get(name), list | tuple):
            keys[name] = [
                to_si(value, PROFILE_UNITS[name], name) if isinstance(value, str) else value
                for value in keys[name]
            ]
    return keys


def _with_curve(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    from fdflow.io.rheometer.curves import read_flow_curves

    for name in sorted(keys.keys() & set(COLUMNS)):
        raise InputError("give this or file, not both", name)
    options = {name: keys.pop(name) for name in _FILE_KEYS if name in keys}
    for name, value in options.items():
        numbered = name in ("curve", "sheet") and type(value) is int
        if not (numbered or isinstance(value, str) or (name == "file" and isinstance(value, Path))):
            raise InputError(f"must be text in quotes, not {value!r:.40}", name)
    path = folder / options.pop("file")
    try:
        curve, *others = read_flow_curves(path, **options)
    except InputError as error:
        raise InputError(_flags_as_keys(str(error)), "file") from None
    if others:
        names = ", ".join(repr(each.name) for each in (curve, *others[:4]))
        remedy = f"choose one by its number, from 1, or by its name: {names:.200}"
        raise InputError(f"is missing, and {path} holds {1 + len(others)}; {remedy}", "curve")
    nominal = "dial readings were put at their Newtonian shear rates; `fdflow fit` does better"
    for remark in (*curve.notes, *([] if curve.dial is None else [nominal])):
        line = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", _flags_as_keys(f"{path}: {remark}"))
        logging.getLogger(__name__).warning("warning: %s", line)
    return {**keys, "shear_rate": curve.shear_rate, "stress": curve.stress}


def _flags_as_keys(message: str) -> str:
    """The table reader speaks of flags such as --rate-unit; in a case they are keys."""
    return re.sub(r"(?<=[ (])--(\w[\w-]*)", lambda flag: flag[1].replace("-", "_"), message)


def read_given(table: Any) -> dict[str, Any]:
    with _inside("given"):
        keys = known_keys(table, GIVABLE)
        return {name: read_value(value, RESULT_UNITS[name], name) for name, value in keys.items()}


def read_problem(case: Mapping[str, Any], folder: Path) -> Problem:
    """A case with one geometry."""
    keys = _in_si(Problem, case)
    for name in ("geometry", "fluid"):
        if name not in keys:
            raise InputError(f"is missing; add a [{name}] table (see `fdflow example`)", name)
    if "regime" in keys:
        keys["regime"] = spelling(keys["regime"], REGIMES)
    keys["geometry"] = read_geometry(keys["geometry"])
    keys["fluid"] = read_fluid(keys["fluid"], folder)
    keys["given"] = read_given(keys.get("given", {})) or None
    return Problem(**keys)
