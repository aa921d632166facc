"""Reading the cases of a verification suite from TOML and JSON-lines files."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdflow.api import default_rtol
from fdflow.exact.flow import ExactFlow
from fdflow.exact.lookup import closed_form
from fdflow.io.case.load import load_case
from fdflow.io.case.tables import read_fluid
from fdflow.io.case.text import MAX_BYTES, parse_json, read_case_file
from fdflow.io.files import StrPath, read_bytes
from fdflow.io.text import decode
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.keys import Range, checked_number
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.spelling import spelling
from fdflow.model.units.conversion import array_to_si, to_si
from fdflow.model.vocabulary import respelt

SUFFIXES = (".toml", ".jsonl", ".json")
STATUSES = ("converged", "no_flow", "no_solution", "not_converged")
_OWN_KEYS = ("name", "note", "case", "expected", "tolerance", "accuracy", "solve", "study")
_CASE_KEYS = (*Problem._keys, *Network._keys)
_SOLVE_KEYS = ("rtol", "method", "cells", "grid")
_STUDY_KEYS = ("order", "manufactured", "method", "cells", "grid", "steps")
_SHARE = Range("a fraction from 0 to 0.5, such as 1e-6", 0.0, 0.5)
_CLOSED_FORM_ACCURACY = 2e-12
_MAX_DEPTH = 4
# A flow dies away so gently that a reference has its last moment to this share, unless it says.
_STOP_TIME_MARGIN = 2e-4
PROFILE = "profile"


class Expected(NamedTuple):
    """A reference value, and the ± that its source puts on it. In time both may be arrays."""

    value: float | Array
    margin: float | Array = 0.0


class ExpectedProfile(NamedTuple):
    """Velocities at some positions; for a flow in time, at its last time."""

    position: Array
    velocity: Array


@dataclass(frozen=True)
class SuiteCase:
    """`tolerance` is what the solver must meet, and `accuracy` how good the reference is."""

    name: str
    file: str
    note: str
    problem: Problem | Network
    expected: dict[str, Expected | ExpectedProfile | str]
    exact: ExactFlow | None
    tolerance: float
    accuracy: float
    solve: dict[str, Any]
    study: dict[str, Any] | None

    @property
    def on_one_grid(self) -> bool:
        """Whether a chosen grid or method gives the profile, so that only its bound applies."""
        return not self.solve.keys() <= {"rtol"}


def read_suite(folder: StrPath) -> list[SuiteCase]:
    """Every case in one file, or in the files of a folder and of the folders inside it."""
    root = Path(folder)
    if not os.path.exists(root):
        raise InputError("does not exist; give a folder of cases, or one file", file=str(root))
    cases = [case for path, label in _files(root) for case in _read_file(path, label)]
    if not cases:
        remedy = f"add files that end in {', '.join(SUFFIXES)}"
        raise InputError(f"holds no cases, so nothing is verified; {remedy}", file=str(root))
    return cases


def _files(root: Path) -> Iterator[tuple[Path, str]]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot be read ({error.strerror}); check the path", file=error.filename)

    if not root.is_dir():
        yield root, root.name
        return
    for parent, folders, names in os.walk(root, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for path in sorted(Path(parent, name) for name in names if not name.startswith(".")):
            if path.suffix.lower() in SUFFIXES:
                yield path, path.relative_to(root).as_posix()


def _read_file(path: Path, label: str) -> list[SuiteCase]:
    cases: dict[str, SuiteCase] = {}
    try:
        entries = list(_entries(path))
        for number, (place, entry) in enumerate(entries, 1):
            default_name = f"{path.stem}-{number}" if len(entries) > 1 else path.stem
            try:
                case = _case(entry, default_name, label, path.parent)
                if cases.setdefault(case.name, case) is not case:
                    raise InputError(f"{case.name!r:.40} is taken; choose another", "name")
            except InputError as error:
                raise _placed(error, place) from None
    except InputError as error:
        raise error.within(file=path) from None
    if not cases:
        raise InputError("holds no cases; add one, or remove the file", file=str(path))
    return list(cases.values())


def _placed(error: InputError, place: str) -> InputError:
    return InputError(error.message, ": ".join(filter(None, (place, error.key))), error.file)


def _entries(path: Path) -> Iterator[tuple[str, object]]:
    """Each entry of a file, and where in the file it is."""
    if path.suffix.lower() == ".jsonl":
        for number, line in enumerate(decode(read_bytes(path, MAX_BYTES), path).split("\n"), 1):
            try:
                if line.strip():
                    yield f"line {number}", parse_json(line)
            except (ValueError, RecursionError) as error:
                reason = error.message if isinstance(error, InputError) else "is not valid JSON"
                raise InputError(f"{reason} (one whole case a line)", f"line {number}") from None
        return
    tables = respelt(read_case_file(path), ["test"])
    if "test" not in tables:
        yield from [("", tables)] if tables else []
        return
    if len(tables) > 1:
        stray = next(name for name in tables if name != "test")
        raise InputError(f"is outside every [[test]]; write it under one, as test.{stray}", stray)
    if not isinstance(tables["test"], list):
        raise InputError("must be a list; start each case with [[test]]", "test")
    yield from ((f"test {number}", entry) for number, entry in enumerate(tables["test"], 1))


def _table(table: object, choices: tuple[str, ...], name: str | None = None) -> dict[str, Any]:
    try:
        keys = respelt(table, choices)
        for word in keys:
            if word not in choices:
                raise InputError(f"unknown key; {suggest(word, choices)}", word[:80])
    except InputError as error:
        raise error.within(name) from None
    return keys


def _case(entry: object, default_name: str, label: str, folder: Path) -> SuiteCase:
    keys = _table(entry, (*_OWN_KEYS, *_CASE_KEYS))
    for word in ("name", "note"):
        if not isinstance(keys.get(word, ""), str):
            raise InputError("must be text; put it in quotes", word)
    tables = {name: keys[name] for name in keys if name not in _OWN_KEYS}
    if "case" in keys:
        if tables:
            raise InputError("belongs inside `case`; move it there", next(iter(tables)))
        tables = _table(keys["case"], _CASE_KEYS, "case")
    if "fluid" in tables:
        tables["fluid"] = read_fluid(tables["fluid"], folder)
    problem = load_case(tables)

    listed = "expected" in keys
    study = keys.get("study", not listed)
    study = None if study is False else _table({} if study is True else study, _STUDY_KEYS, "study")
    if study and "order" in study:
        checked_number("study.order", study["order"], Range("from 0.5 to 10", 0.5, 10))
    manufactured = (study or {}).get("manufactured", False)
    if not isinstance(manufactured, bool) or (manufactured and listed):
        remedy = "must be true or false; if true, it makes its own values, so remove `expected`"
        raise InputError(remedy, "study.manufactured")
    exact = None if listed or manufactured else closed_form(problem)
    if not (listed or manufactured or exact):
        remedy = "list the results, or write study = {manufactured = true}"
        raise InputError(f"is missing, and this case has no closed form; {remedy}", "expected")
    usual = default_rtol(problem) if exact else 1e-6
    tolerance = checked_number("tolerance", keys.get("tolerance", usual), _SHARE)
    accuracy = keys.get("accuracy", _CLOSED_FORM_ACCURACY if exact else tolerance)
    return SuiteCase(
        name=keys.get("name") or default_name,
        file=label,
        note=keys.get("note", ""),
        problem=problem,
        expected=_expected(keys["expected"], problem) if listed else {},
        exact=exact,
        tolerance=tolerance,
        accuracy=checked_number("accuracy", accuracy, _SHARE),
        solve=_table(keys.get("solve", {}), _SOLVE_KEYS, "solve"),
        study=study,
    )


def _expected(
    table: object, problem: Problem | Network
) -> dict[str, Expected | ExpectedProfile | str]:
    try:
        keys = respelt(table, [*RESULT_UNITS, "found", "status", "warning", PROFILE])
        if not keys:
            raise InputError("is empty; list a result, or remove it to use the closed form")
        profile = {PROFILE: _profile(keys.pop(PROFILE))} if PROFILE in keys else {}
        listed = {name: _reference(name, value, problem) for name, value in dotted(keys)}
        time = problem.time if isinstance(problem, Problem) else None
        return {**(listed if time is None else _over_time(listed, len(time.times))), **profile}
    except InputError as error:
        raise error.within("expected") from None


def _profile(table: object) -> ExpectedProfile:
    keys = _table(table, ExpectedProfile._fields, PROFILE)
    units = {"position": "m", "velocity": "m/s"}
    lists = [array_to_si(keys.get(k, []), unit, f"{PROFILE}.{k}") for k, unit in units.items()]
    position, velocity = lists
    if position.ndim != 1 or position.shape != velocity.shape or not len(position):
        raise InputError("needs two lists of one length: position and velocity", PROFILE)
    if not np.isfinite(lists).all():
        raise InputError("must hold finite numbers", PROFILE)
    return ExpectedProfile(position, velocity)


def _over_time(listed: Mapping[str, Expected | str], count: int) -> dict[str, Expected | str]:
    """A result's list, which was read as "flow_rate.0" and so on, as one array over the times."""
    joined: dict[str, Expected | str] = {}
    lists: dict[str, list[Expected]] = {}
    for name, each in listed.items():
        if isinstance(each, str) or name == "found":
            joined[name] = each
        elif name == "stop_time":
            joined[name] = Expected(each.value, each.margin or _STOP_TIME_MARGIN * each.value)
        elif name.startswith("plugs"):
            raise InputError("cannot be listed for a flow in time; remove it", "plugs")
        else:
            lists.setdefault(re.sub(r"\.\d+$", "", name), []).append(each)
    for name, values in lists.items():
        if len(values) != count:
            raise InputError(f"has {len(values)} values for {count} times; give one for each", name)
        joined[name] = Expected(*np.array(values).T)
    return joined


def dotted(
    table: Mapping[str, object], prefix: str = "", depth: int = 0
) -> Iterator[tuple[str, object]]:
    """Each value inside nested tables and lists, under a name such as "plugs.0.1"."""
    for name, value in table.items():
        if isinstance(value, Mapping | list) and value and depth < _MAX_DEPTH:
            inner = (
                value if isinstance(value, Mapping) else {str(i): x for i, x in enumerate(value)}
            )
            yield from dotted(inner, f"{prefix}{name}.", depth + 1)
        else:
            yield f"{prefix}{name}", value


def _reference(name: str, value: object, problem: Problem | Network) -> Expected | str:
    if name == "status":
        if (status := spelling(value, STATUSES)) not in STATUSES:
            raise InputError(f"unknown status; {suggest(status, STATUSES)}", name)
        return status
    if name == "warning":
        if not isinstance(value, str) or not value.strip():
            raise InputError("must be some words of the warning, in quotes", name)
        return value
    words = name.split(".")
    unit = RESULT_UNITS.get(words[0], RESULT_UNITS.get(words[-1]))
    if name == "found" and problem.unknown:
        unit = problem._number_keys()[problem.unknown].unit
    if not isinstance(value, str):
        return Expected(to_si(value, unit, name))
    centre, *rest = re.split(r"±|\+/?-", value, maxsplit=1)
    number = to_si(centre, unit, name)
    if not rest:
        return Expected(number)
    if rest[0].strip().endswith("%"):
        return Expected(number, abs(number * to_si(rest[0].strip()[:-1], "", name)) / 100)
    if _has_unit(centre) != _has_unit(rest[0]):
        raise InputError('give the unit twice, as in "3.7 mm ± 0.1 mm", or use ± 3 %', name)
    return Expected(number, abs(to_si(rest[0], unit, name)))


def _has_unit(text: str) -> bool:
    return not re.fullmatch(r"[-+−\d.eE\s]*", text)
