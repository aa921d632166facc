"""The tables of a case as a problem or a network.

The model reads its own keys. Here is what only a case file has: the files that it names, and
the textbook's quantities that need a second key to become one of ours.
"""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fdflow.model.errors import InputError
from fdflow.model.fluid import Fluid
from fdflow.model.geometry import Concentric, Geometry
from fdflow.model.keys import POSITIVE, Table, as_list, checked_number, is_unknown, read_number
from fdflow.model.layers import MAX_LAYERS
from fdflow.model.network import Network
from fdflow.model.problem import NOT_BOTH, STANDARD_GRAVITY, Problem
from fdflow.model.spelling import letters
from fdflow.model.tabulated import COLUMNS, Tabulated
from fdflow.model.vocabulary import respelt, unknown_key

# A table's file, and then the options of `read_flow_curves`.
_FILE_KEYS = (
    "file", "curve", "table", "where", "group",
    "columns", "rate_unit", "stress_unit", "viscosity_unit", "decimal", "encoding", "sheet",
)  # fmt: skip
# What each clearance is multiplied by to give the difference of the diameters.
_CLEARANCES = {"radial_clearance": 2.0, "radial_gap": 2.0, "diametral_clearance": 1.0}
_WEIGHTS = ("specific_weight", "weight_density", "unit_weight")


def read_problem(case: Table, folder: Path) -> Problem:
    """A case with one geometry."""
    _require_tables(case, "geometry", *([] if "layer" in case else ["fluid"]))
    if "layer" in case and "fluid" in case:
        raise InputError(NOT_BOTH, "fluid")
    keys, gravity = dict(case), case.get("gravity")
    keys["geometry"] = _read_geometry(_with_paths(case["geometry"], folder))
    keys["given"] = _with_paths(case.get("given"), folder)
    if "fluid" in case:
        keys["fluid"] = read_fluid(case["fluid"], folder, gravity)
    elif (layers := as_list(case["layer"])) and len(layers) <= MAX_LAYERS:
        keys["layer"] = [_read_layer(i, each, folder, gravity) for i, each in enumerate(layers)]
    return Problem._read(keys)


def _read_layer(index: int, layer: object, folder: Path, gravity: object) -> object:
    try:
        keys = respelt(layer, ["fluid"]) if isinstance(layer, Mapping) else {}
        if keys.get("fluid") is None:
            return layer
        return {**keys, "fluid": read_fluid(keys["fluid"], folder, gravity)}
    except InputError as error:
        raise error.within(f"layer.{index}") from None


def _with_paths(table: object, folder: Path) -> object:
    """A table in which each signal's file is looked for from `folder`."""
    if not isinstance(table, Mapping):
        return table
    found = dict(table)
    for name, signal in table.items():
        if isinstance(signal, Mapping):
            files = {word: folder / v for word, v in signal.items() if _names_a_file(word, v)}
            found[name] = {**signal, **files}
    return found


def _names_a_file(word: object, value: object) -> bool:
    return isinstance(value, str | Path) and letters(word) == "file"


def files_named(tables: object, depth: int = 5) -> Iterator[str | Path]:
    """Each `file` in a case's tables."""
    if isinstance(tables, Mapping):
        yield from (value for word, value in tables.items() if _names_a_file(word, value))
        # A custom law may have a parameter of any name.
        tables = [value for word, value in tables.items() if letters(word) != "parameters"]
    if isinstance(tables, list | tuple) and depth:
        for part in tables:
            if type(part) is not float:
                yield from files_named(part, depth - 1)


def read_network(case: Table, folder: Path) -> Network:
    """A case with [[node]], [[pipe]] and [[pump]] tables."""
    keys = dict(case)
    if "geometry" in keys:
        remedy = "a case has a [geometry] or a network of [[node]] and [[pipe]], not both"
        raise InputError(remedy, "geometry")
    for name in (name for name in ("layer", "forces", "time") if name in keys):
        raise InputError("is for one [geometry], and a network does not take it; remove it", name)
    # A turbulent pipe alone also turns laminar by its Reynolds number, so that says nothing new.
    if letters(keys.pop("regime", "turbulent")) != "turbulent":
        raise InputError("each pipe of a network finds its own regime; remove this", "regime")
    _require_tables(case, "fluid")
    return Network._read({**keys, "fluid": read_fluid(keys["fluid"], folder, keys.get("gravity"))})


def _require_tables(case: Table, *names: str) -> None:
    for name in (name for name in names if name not in case):
        raise InputError(f"is missing; add a [{name}] table (see `fdflow example`)", name)


def _read_geometry(table: object) -> Geometry:
    if not isinstance(table, Mapping):
        return Geometry._read(table, "geometry")
    try:
        cls, keys = Geometry._chosen(table)
        keys = _present(cls._respelt(keys), *_CLEARANCES)
        if issubclass(cls, Concentric) and "gap" not in cls._keys:
            for name in (name for name in _CLEARANCES if name in keys):
                _fill_in_diameter(keys, name)
        return cls._built(keys)
    except InputError as error:
        raise error.within("geometry") from None


def read_fluid(table: object, folder: Path = Path(), gravity: object = None) -> Fluid:
    """The [fluid] table. A `file` in it is looked for from `folder`."""
    if not isinstance(table, Mapping):
        return Fluid._read(table, "fluid")
    try:
        cls, keys = Fluid._chosen(table)
        keys = _present(cls._respelt(keys), *_WEIGHTS, *_FILE_KEYS)
        for name in (name for name in _WEIGHTS if name in keys):
            _fill_in_density(keys, name, gravity)
        if cls is Tabulated:
            keys = _with_columns(keys, folder)
        return cls._built(keys)
    except InputError as error:
        raise error.within("fluid") from None


def _present(keys: Table, *more: str) -> dict[str, object]:
    """The keys that have a value, with our spelling for these `more`."""
    return respelt({name: value for name, value in keys.items() if value is not None}, more)


def _known(keys: Table, name: str, unit: str, instead: str) -> float:
    """A number that another is worked out from, and so cannot be the "?"."""
    number = read_number(name, keys[name], unit, POSITIVE)
    if isinstance(number, str):
        raise InputError(f'cannot be "?" here; give {instead}', name)
    return number


def _fill_in_diameter(keys: dict[str, object], clearance: str) -> None:
    instead = 'inner_diameter and outer_diameter, with one of them "?"'
    sizes = [name for name in Concentric._keys if name in keys]
    if len(sizes) != 1:
        raise InputError("goes with just one of inner_diameter and outer_diameter", clearance)
    diameter = _known(keys, sizes[0], "m", instead) * Concentric._keys[sizes[0]].factor
    difference = _known(keys, clearance, "m", instead) * _CLEARANCES[clearance]
    del keys[clearance]
    if sizes[0].startswith("inner"):
        keys["outer_diameter"] = diameter + difference
    elif difference < diameter:
        keys["inner_diameter"] = diameter - difference
    else:
        raise InputError("leaves no room for the inner cylinder; check its unit", clearance)


def _fill_in_density(keys: dict[str, object], weight: str, gravity: object) -> None:
    """ρ = γ/g, at the case's own gravity."""
    for other in (other for other in ("density", "specific_gravity") if other in keys):
        raise InputError(f"give this or {other}, not both", weight)
    if gravity is None:
        gravity = STANDARD_GRAVITY
    acceleration = read_number("gravity", gravity, "m/s^2")
    if is_unknown(acceleration) or not acceleration:
        raise InputError("needs a known gravity above zero; give the density", weight)
    specific_weight = _known(keys, weight, "N/m^3", 'density = "?"')
    del keys[weight]
    keys["density"] = specific_weight / checked_number("gravity", acceleration, POSITIVE)


def _with_columns(keys: dict[str, object], folder: Path) -> dict[str, object]:
    allowed = [*Tabulated._keys, *_FILE_KEYS]
    for name in (name for name in keys if name not in allowed):
        raise unknown_key(name, allowed)
    if "file" in keys:
        return _with_curve(keys, folder)
    if keys.keys().isdisjoint(COLUMNS):
        raise InputError("is missing; name a file, or give shear_rate and stress lists", "file")
    return keys


def _with_curve(keys: dict[str, Any], folder: Path) -> dict[str, object]:
    from fdflow.io.rheometer.curves import read_flow_curves

    for name in sorted(keys.keys() & set(COLUMNS)):
        raise InputError("give this or file, not both", name)
    options = {name: keys.pop(name) for name in _FILE_KEYS if name in keys}
    for name, value in options.items():
        numbered = name in ("curve", "sheet", "table", "group") and type(value) is int
        if not (numbered or isinstance(value, str) or (name == "file" and isinstance(value, Path))):
            raise InputError(f"must be text in quotes, not {value!r:.40}", name)
    path = folder / options.pop("file")
    try:
        curve, *others = read_flow_curves(path, **options)
    except InputError as error:
        raise InputError(as_keys(str(error)), "file") from None
    if others:
        names = ", ".join(repr(each.name) for each in (curve, *others[:4]))
        remedy = f"choose one by its number, from 1, or by its name: {names:.200}"
        raise InputError(f"is missing, and {path} holds {1 + len(others)}; {remedy}", "curve")
    notes = list(curve.notes)
    if curve.dial is not None:
        notes.append(
            "dial readings were put at their Newtonian shear rates; `fdflow fit` does better"
        )
    warn_of(path, notes)
    return {**keys, "shear_rate": curve.shear_rate, "stress": curve.stress}


def warn_of(file: Path | str, notes: Iterable[str]) -> None:
    """Log the table reader's notes on a file that a case names."""
    for note in notes:
        line = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", as_keys(f"{file}: {note}"))
        logging.getLogger(__name__).warning("warning: %s", line)


def as_keys(message: str) -> str:
    """The table reader advises keywords, as in `rate_unit=`. Here they are keys, not options."""
    message = re.sub(r"`(\w+)=`", r"\1", message)
    return re.sub(r"`(\w+)=([^`]+)`", r"\1 = \2", message)
