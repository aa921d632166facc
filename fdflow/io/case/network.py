"""A case with [[node]], [[pipe]] and [[pump]] tables, as a `Network`."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fdflow.io.case.tables import read_fluid, read_keyed, read_value, respelt, spelling
from fdflow.model.errors import InputError
from fdflow.model.network import PART_RESULTS, Network
from fdflow.model.network_parts import CURVE_SHAPE, PARTS, Part, as_list, part_label


def read_network(case: Mapping[str, Any], folder: Path) -> Network:
    """The network in a case whose values may carry units."""
    keys = respelt(case, Network._keys)
    if "geometry" in keys:
        remedy = "a case has a [geometry] or a network of [[node]] and [[pipe]], not both"
        raise InputError(remedy, "geometry")
    # A turbulent pipe alone also turns laminar by its Reynolds number, so that says nothing new.
    if spelling(keys.pop("regime", "turbulent"), ["turbulent"]) != "turbulent":
        raise InputError("each pipe of a network finds its own regime; remove this", "regime")
    if "fluid" not in keys:
        raise InputError("is missing; add a [fluid] table (see `fdflow example`)", "fluid")
    keys["fluid"] = read_fluid(keys["fluid"], folder)
    for table in PARTS:
        if (parts := as_list(keys.get(table))) is not None:
            keys[table] = [_part(table, index, part) for index, part in enumerate(parts)]
    if keys.get("gravity") is not None:
        keys["gravity"] = read_value(keys["gravity"], "m/s^2", "gravity")
    if isinstance(keys.get("given"), Mapping):
        keys["given"] = dict(_given(keys["given"])) or None
    return Network(**keys)


def _part(table: str, index: int, keys: Any) -> Part:
    label = part_label(table, index, keys)
    try:
        keys = respelt(keys, PARTS[table]._keys)
        label = part_label(table, index, keys)
        if "curve" in keys and table == "pump":
            keys["curve"] = [_point(point) for point in as_list(keys["curve"]) or [None]]
        if keys.get("losses") is not None:
            losses = as_list(keys["losses"])
            keys["losses"] = [_loss(k) for k in ([keys["losses"]] if losses is None else losses)]
    except InputError as error:
        raise error.within(label) from None
    return read_keyed(PARTS[table], keys, label)


def _point(point: Any) -> list[Any]:
    pair = as_list(point) or []
    if len(pair) != 2:
        raise InputError(CURVE_SHAPE, "curve")
    return [read_value(pair[0], "m^3/s", "curve"), read_value(pair[1], "m", "curve")]


def _loss(loss: Any) -> Any:
    is_name = isinstance(loss, str) and re.search(r"[^\W\d]{3}", loss)
    return loss if is_name else read_value(loss, "", "losses")


def _given(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    """Results by dotted name. TOML reads an unquoted dotted key as nested tables."""
    for name, value in table.items():
        path = f"{start}{name}"
        if isinstance(value, Mapping) and len(path) < 200:
            yield from _given(value, f"{path}.")
            continue
        result = path.rpartition(".")[2]
        unit = next((units[result] for units in PART_RESULTS.values() if result in units), None)
        yield path, read_value(value, unit, f"given.{path}")
