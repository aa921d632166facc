"""The two promises: programs written for the released fdflow keep working, and its runs open.

`released/record.py` says how the released answers were recorded. They show that nothing has
changed; whether they are right is for the other tests.
"""

import json
import zipfile

import numpy as np
import pytest
from product.released import record

import fdflow

# Keys that must stay, with any value: sentences for people, and how the solver went about it.
PROSE = {"warnings", "reason", "message", "source", "note"}
EFFORT = {"method", "iterations", "bound", "reference_error"}


def recorded(name):
    lines = (record.HERE / f"{name}.jsonl").read_text("utf-8").splitlines()
    return {row["name"]: row["answer"] for row in map(json.loads, lines)}


COMMANDS, CALLS = recorded("commands"), recorded("calls")


@pytest.fixture(autouse=True)
def in_the_released_inputs(monkeypatch):
    monkeypatch.chdir(record.INPUTS)


def changes(old, new, compare, place=""):
    """Where `new` lacks something of `old`, or differs from it. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key in new:
                yield from compare(old, new, key, f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index in range(len(old)):
            yield from compare(old, new, index, f"{place}/{index}")
    elif old != new:
        yield f"{place}: {old!r:.80} became {new!r:.80}"


def exactly(old, new, key, place):
    return changes(old[key], new[key], exactly, place)


def in_kind(old, new, key, place):
    """The same keys and types, with any values."""
    if isinstance(old[key], dict):
        yield from changes(old[key], new[key], in_kind, place)
    elif type(old[key]) is not type(new[key]):
        yield f"{place}: {old[key]!r:.80} became {new[key]!r:.80}"


def within(old_bounds, new_bounds):
    """Results agree within the sum of their bounds, which are laid out as they are."""

    def compare(old, new, key, place):
        if key in PROSE | EFFORT | {"error", "cells"}:
            yield from in_kind(old, new, key, place)
        elif key not in old_bounds:
            yield from closely(old, new, key, place)
        elif isinstance(old[key], dict):
            yield from changes(old[key], new[key], within(old_bounds[key], new_bounds[key]), place)
        else:
            before, now = np.array(old[key], dtype=float), np.array(new[key], dtype=float)
            allowed = old_bounds[key] + new_bounds[key]
            if before.shape != now.shape or not np.all(abs(now - before) <= allowed):
                yield f"{place}: {before} became {now}, and the bounds allow {allowed:.2g}"

    return compare


def closely(old, new, key, place):
    """Numbers with no bound beside them agree to a hundred times the default `rtol`."""
    before, now = old[key], new[key]
    # Where a formula holds, its worst sample is picked by round-off.
    if key in PROSE | EFFORT or (key == "worst" and old["verdict"] == "confirmed"):
        yield from in_kind(old, new, key, place)
    elif isinstance(before, dict) and {"status", "error"} <= before.keys():
        yield from changes(before, now, within(before["error"], now.get("error", {})), place)
    elif isinstance(before, float) and isinstance(now, float):
        # A relative error moves by as much as the reference does.
        floor = 1e-8 if "error" in place else 0.0
        if now != pytest.approx(before, rel=1e-6, abs=floor):
            yield f"{place}: {before} became {now}"
    else:
        yield from changes(before, now, closely, place)


def departures(old, new, compare=closely):
    return list(compare({"": old}, {"": new}, "", ""))


@pytest.mark.parametrize("name", record.COMMANDS)
def test_a_command_answers_as_released(name):
    assert departures(COMMANDS[name], record.answer(record.COMMANDS[name])) == []


@pytest.mark.parametrize("name", record.CALLS)
def test_a_call_answers_as_released(name):
    assert departures(CALLS[name], record.plain(record.CALLS[name]())) == []


@pytest.mark.parametrize("name", record.SAVED)
def test_a_released_run_opens_whole(name, tmp_path, cli):
    with zipfile.ZipFile(record.HERE / "runs.zip") as archive:
        path = archive.extract(f"{name}.h5", tmp_path)
        held = json.loads(archive.read(f"{name}.json"))
    loaded = fdflow.load(path)
    assert departures(held["loaded"], record.plain(loaded), exactly) == []
    assert departures(held["shown"], record.answer(["show", path]), exactly) == []
    # One plot of each kind.
    plot = [] if "-" in name else ["--plot", tmp_path / "run.svg"]
    shown = cli("show", path, *plot)
    assert shown.status == 0 and shown.out
    fdflow.save(loaded, tmp_path / "again.h5")
    again = record.plain(fdflow.load(tmp_path / "again.h5"))
    assert departures(held["loaded"], again, exactly) == []


def test_a_lost_key_or_a_value_outside_its_bounds_is_caught():
    old = COMMANDS["solve mud"]["lines"][0]
    moved = old["pressure_drop"] + 2.1 * old["error"]["pressure_drop"]
    assert departures(old, {**old, "cells": 7, "more": 1}) == []
    assert len(departures(old, {**old, "pressure_drop": moved})) == 1
    assert len(departures(old, {k: v for k, v in old.items() if k != "cells"})) == 1
    assert len(departures(CALLS["gci"], {**CALLS["gci"], "size_name": "dx"})) == 1
