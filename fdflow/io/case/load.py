"""Loading a case from a file or a dict, with changes such as those of `--set`."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, overload

from fdflow.io.case.tables import files_named, read_network, read_problem
from fdflow.io.case.text import read_case_file
from fdflow.io.files import StrPath
from fdflow.model.editing import Editable, require_known
from fdflow.model.errors import InputError
from fdflow.model.given import GIVABLE
from fdflow.model.keys import Keyed, Table, is_unknown
from fdflow.model.network import Network
from fdflow.model.network_parts import PARTS
from fdflow.model.problem import Problem
from fdflow.model.vocabulary import key_named, respelt, unknown_key

_TOP_KEYS = [*dict.fromkeys([*Problem._keys, *Network._keys])]


@overload
def load_case(case: Network, overrides: Table | None = None) -> Network: ...
@overload
def load_case(case: Problem, overrides: Table | None = None) -> Problem: ...
# Only its content says that a file is a network. `| Any` lets a caller use the usual answer
# without a cast, and narrow it to the other with isinstance.
@overload
def load_case(case: StrPath | Table, overrides: Table | None = None) -> Problem | Any: ...
def load_case(
    case: StrPath | Table | Problem | Network, overrides: Table | None = None
) -> Problem | Network:
    """Read a problem or a network from a case file, or from a dict with the same layout.

    Parameters
    ----------
    case : path, dict, Problem or Network
        A TOML or JSON file, or its tables. Numbers are in SI, or carry their units.
    overrides : mapping, optional
        Changes by dotted name, as `--set` makes them: {"fluid.yield_stress": "2 Pa"}. None
        removes a key, and a new driving value takes the place of the only one given. They are
        made before the case is checked, so they can complete it.

    Returns
    -------
    Problem or Network
        A network if the case has [[node]], [[pipe]] or [[pump]] tables. A type checker takes it
        for a problem until you assert that it is a `Network`.

    Raises
    ------
    InputError
        If the file cannot be read or the case is not valid. It names the file and the key.

    Examples
    --------
    >>> case = {
    ...     "geometry": {"kind": "pipe", "diameter": "50 mm"},
    ...     "fluid": {"model": "newtonian", "viscosity": "100 cP"},
    ...     "given": {"flow_rate": "2 L/s"},
    ... }
    >>> load_case(case, {"geometry.radius": "1 in"}).geometry
    Pipe(radius=0.0254)
    """
    if isinstance(case, Problem | Network):
        return _read(case.to_dict(), overrides, Path()) if overrides else case
    if isinstance(case, Mapping):
        return _read(case, overrides or {}, Path())
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case must be a file's path or a dict, not {case!r:.40}")
    try:
        return _read(read_case_file(case), overrides or {}, Path(case).parent)
    except InputError as error:
        raise error.within(file=os.fspath(case)) from None


def input_files(path: StrPath, overrides: Table | None = None) -> list[Path]:
    """The case file, and each file that it names. A fault in it is left for `load_case`."""
    try:
        case = _overridden(read_case_file(path), overrides or {})
    except InputError:
        case = {}
    return [Path(path), *(Path(path).parent / name for name in files_named(case))]


def parse_settings(settings: Iterable[str] | None) -> dict[str, object]:
    """Overrides from texts such as "fluid.yield_stress=2 Pa". An empty value removes the key."""
    overrides: dict[str, object] = {}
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


def _read(tables: Table, overrides: Table, folder: Path) -> Problem | Network:
    case = _overridden(tables, overrides)
    if case.keys().isdisjoint(PARTS):
        return read_problem(case, folder)
    return read_network(case, folder)


def _overridden(tables: Table, overrides: Table) -> dict[str, object]:
    case = respelt(tables, _TOP_KEYS)
    for name in (name for name in case if name not in _TOP_KEYS):
        raise unknown_key(name, _TOP_KEYS)
    if not overrides:
        return case
    # As a table, a geometry or a fluid can change its kind or model too.
    case = {name: v.to_dict() if isinstance(v, Keyed) else v for name, v in case.items()}
    changes = {str(path): value for path, value in overrides.items()}
    known = [f"{name}.{key}" for name, v in case.items() if isinstance(v, Mapping) for key in v]
    require_known(changes, _TOP_KEYS, [*known, "gravity", "regime"])
    starts = {key_named(path.partition(".")[0], _TOP_KEYS) for path in changes}
    cls = Problem if (case.keys() | starts).isdisjoint(PARTS) else Network
    edited = respelt(cls._edited(case, changes, Editable._changed), _TOP_KEYS)
    before, after = case.get("given"), edited.get("given")
    if isinstance(before, Mapping) and isinstance(after, Mapping) and len(before) == 1 < len(after):
        # With nothing to find, a second driving value can only be meant to replace the first.
        old = None if _has_unknown(edited) else key_named(next(iter(before)), GIVABLE)
        edited["given"] = {name: value for name, value in after.items() if name != old}
    return {name: value for name, value in edited.items() if value is not None}


def _has_unknown(value: object, depth: int = 6) -> bool:
    if isinstance(value, Keyed):
        return bool(value._unknowns)
    items = list(value.values()) if isinstance(value, Mapping) else value
    if isinstance(items, list | tuple) and depth:
        return any(_has_unknown(item, depth - 1) for item in items)
    return is_unknown(value)
