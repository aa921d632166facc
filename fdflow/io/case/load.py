"""Loading a case from a file or a dict, with changes such as those of `--set`."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fdflow.io.case.network import read_network
from fdflow.io.case.tables import known_keys, read_problem, respelt, spelling
from fdflow.io.case.text import read_case_file
from fdflow.io.files import StrPath
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import FLUIDS
from fdflow.model.geometry import GEOMETRIES
from fdflow.model.keys import Keyed, is_unknown
from fdflow.model.network import Network
from fdflow.model.network_parts import PARTS
from fdflow.model.problem import Problem

_TOP_KEYS = [*dict.fromkeys([*Problem._keys, *Network._keys])]
# Each key that may stand for another, as a radius does for a diameter.
_STANDS_FOR = {
    name: declared.stands_for
    for cls in (*GEOMETRIES.values(), *FLUIDS.values(), *PARTS.values())
    for name, declared in cls._keys.items()
    if declared.stands_for
}


def load_case(
    case: StrPath | Mapping[str, Any] | Problem | Network,
    overrides: Mapping[str, Any] | None = None,
) -> Any:
    """The `Problem` or `Network` in a TOML or JSON file, or in a dict with the same layout.

    `overrides` changes keys by dotted name, such as {"fluid.yield_stress": "2 Pa"}. None removes
    a key, and a new driving value takes the place of the only one given.
    """
    if isinstance(case, Problem | Network):
        return load_case(case.to_dict(), overrides) if overrides else case
    if isinstance(case, Mapping):
        return _read(case, overrides or {}, Path())
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case must be a file's path or a dict, not {case!r:.40}")
    try:
        return _read(read_case_file(case), overrides or {}, Path(case).parent)
    except InputError as error:
        raise error.within(file=os.fspath(case)) from None


def input_files(path: StrPath, overrides: Mapping[str, Any] | None = None) -> list[Path]:
    """The case file, and any table that it names. A fault in it is left for `load_case`."""
    try:
        case = _changed(read_case_file(path), overrides or {})
        table = respelt(case.get("fluid"), ["file"]).get("file")
    except InputError:
        table = None
    return [Path(path), *([Path(path).parent / table] if isinstance(table, str) else [])]


def parse_settings(settings: Iterable[str] | None) -> dict[str, Any]:
    """Overrides from texts such as "fluid.yield_stress=2 Pa". An empty value removes the key."""
    overrides: dict[str, Any] = {}
    for setting in settings or ():
        path, equals, text = (part.strip() for part in setting.partition("="))
        if not (path and equals):
            remedy = 'write KEY=VALUE, as in fluid.yield_stress="2 Pa"'
            raise InputError(f"cannot read {setting!r:.60}; {remedy}", "--set")
        try:
            overrides[path] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[path] = text or None
    return overrides


def _read(tables: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path) -> Any:
    case = _changed(tables, overrides)
    return (read_problem if case.keys().isdisjoint(PARTS) else read_network)(case, folder)


def _changed(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    case = known_keys(tables, _TOP_KEYS)
    given = case.get("given")
    for path, value in overrides.items():
        case = _overridden(case, str(path), value)
    now = case.get("given")
    if isinstance(given, Mapping) and isinstance(now, Mapping) and len(given) == 1 < len(now):
        # With nothing to find, a second driving value can only be meant to replace the first.
        case["given"] = now if _has_unknown(case) else {k: now[k] for k in now if k not in given}
    return case


def _has_unknown(value: Any, depth: int = 3) -> bool:
    items = list(value.values()) if isinstance(value, Mapping) else value
    if isinstance(items, list) and depth:
        return any(_has_unknown(item, depth - 1) for item in items)
    return is_unknown(value)


def _overridden(case: dict[str, Any], path: str, value: Any) -> dict[str, Any]:
    first, dot, rest = path.partition(".")
    name = spelling(first, _TOP_KEYS)
    if name not in _TOP_KEYS:
        known = [
            f"{table}.{key}"
            for table in case
            if isinstance(case[table], Mapping)
            for key in case[table]
        ]
        remedy = suggest(path, [*known, "gravity", "regime"])
        raise InputError(f"cannot be set; {remedy}", path)
    if not dot:
        return _with(case, name, value)
    table = case.get(name, {})
    table = table.to_dict() if isinstance(table, Keyed) else table
    if name in PARTS:
        return {**case, name: _with_part(table, rest, value, path)}
    inner, dot, label = rest.partition(".")
    if not isinstance(table, Mapping):
        raise InputError(f"cannot be set, since {name} is not one table", path)
    if dot and name == "fluid" and isinstance(table.get(inner := spelling(inner, table)), Mapping):
        if label not in table[inner]:
            raise InputError(f"unknown parameter; {suggest(label, table[inner])}", path)
        rest, value = inner, {**table[inner], label: value}
    return {**case, name: _with(table, rest, value)}


def _with(table: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    """A copy with this key changed, and without any other that means the same."""

    def meaning(key: str) -> str:
        return _STANDS_FOR.get(spelling(key, _STANDS_FOR), key)

    same = [meaning(name)]
    kept = {key: old for key, old in table.items() if spelling(meaning(key), same) not in same}
    return kept if value is None else {**kept, name: value}


def _with_part(parts: Any, rest: str, value: Any, path: str) -> list[Any]:
    """The nodes, pipes or pumps with one key changed; `rest` is "name.key"."""
    label, _, key = rest.rpartition(".")
    parts = list(parts) if isinstance(parts, list | tuple) else []
    names = [
        str(part.get(spelling("name", part))) if isinstance(part, Mapping) else "" for part in parts
    ]
    if not label or label not in names:
        form = "name the part and then its key, as in pipe.line.diameter"
        remedy = suggest(label, names) if label and names else form
        raise InputError(f"cannot be set; {remedy:.200}", path)
    parts[names.index(label)] = _with(parts[names.index(label)], key, value)
    return parts
