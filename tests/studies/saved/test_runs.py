import dataclasses
import json
import math
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import pytest

import fdflow
from fdflow import InputError, load, load_case, save, solve
from fdflow.io.hdf5 import read_members, write_members
from fdflow.model.solution import Profile

ROOT = Path(__file__).parents[3]
FIXTURE = Path(__file__).with_name("format-1.h5")
BINGHAM = ROOT / "runs/bingham.toml"
WORKED = {
    row["name"]: row["case"]
    for row in map(json.loads, (ROOT / "verification/cases/worked.jsonl").read_bytes().splitlines())
}


def assert_same(first, second):
    if isinstance(first, np.generic):
        first = first.item()
    if isinstance(first, Mapping):
        assert list(first) == list(second)
        assert_same(list(first.values()), list(second.values()))
        return
    assert type(first) is type(second)
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, list | tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif isinstance(first, np.ndarray | float):
        np.testing.assert_array_equal(first, second, strict=True)
    else:
        assert first == second


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def edited(path):
    """A copy of the fixture, open for changes."""
    path.write_bytes(FIXTURE.read_bytes())
    return lambda: h5py.File(path, "r+")


def test_plain_values_come_back_as_they_were(path):
    values = {
        "scalars": [None, True, 3, -0.5, math.inf, math.nan, "", "μ"],
        "lists": ([], (), [1.0], (1, 2), ["a", "é"], [1, 2.0], [(1.0, 2.0)], [[1.0], []], [[]]),
        "arrays": [np.eye(2), np.arange(3), np.array([]), Profile(*np.ones((6, 2)))],
        "names": dict.fromkeys(["z", "a/b", ".", "..", "", "%", "%2F", "x\0", "ü"], 1),
        "fluid": fdflow.Bingham(yield_stress=1, plastic_viscosity=2),
    }
    with h5py.File(path, "w", track_order=True) as file:
        write_members(file, values)
        assert_same(values, read_members(file, {"Profile": Profile}))


SOLVED = {
    "mud": (ROOT / "runs/mud.toml", {}),
    "table": (ROOT / "runs/table.toml", {}),
    "custom": (ROOT / "runs/robertson-stiff.toml", {"rtol": 1e-6}),
    "one grid": (BINGHAM, {"cells": 12, "grid": "stretched"}),
    **{
        name: (WORKED[name], {})
        for name in (
            "annulus-too-fast", "bingham-stuck", "pipe-find-diameter", "pumped-line",
            "reservoir-level", "settling-sand", "turbulent-oil-line",
        )
    },
}  # fmt: skip


@pytest.mark.parametrize("name", SOLVED)
def test_a_solution_loads_back_whole(name, path):
    case, options = SOLVED[name]
    solution = solve(case, **options)
    save(solution, path)
    save(load(path), path)
    loaded = load(path)
    assert_same(solution.to_dict(), loaded.to_dict())
    for attribute in ("problem", "rtol", "history", "profile"):
        assert_same(getattr(solution, attribute), getattr(loaded, attribute))
    if solution.profile is not None:
        between = (solution.profile.position[1:] + solution.profile.position[:-1]) / 2
        expected = solution.profile_at(between).velocity
        assert loaded.profile_at(between).velocity == pytest.approx(expected, rel=1e-9)


def study(kind, tmp_path):
    if kind == "gci":
        return fdflow.gci({"h": [1, 2, 4], "drag": [2, 5, 17], "lift": [1, 1, 1]})
    if kind == "check":
        return fdflow.check(load_case(ROOT / "runs/pipe.toml"), "flow_rate = pi*G*R^4/(4*mu)")
    if kind == "converge":
        return fdflow.converge(load_case(BINGHAM))
    if kind == "compare":
        rows = "".join(f"{r},{3.5 * (1 - (r / 0.025) ** 2)}\n" for r in np.linspace(0, 0.025, 9))
        (tmp_path / "u.csv").write_text("radius (m),velocity (m/s)\n" + rows)
        return fdflow.compare(load_case(ROOT / "runs/pipe.toml"), tmp_path / "u.csv")
    row = {"name": "a/b", "case": WORKED["bingham-tube"], "expected": {"max_velocity": 0.0225}}
    (tmp_path / "own.jsonl").write_text(json.dumps(row))
    return fdflow.run_suite(tmp_path)


@pytest.mark.parametrize("kind", ["gci", "check", "converge", "compare", "suite"])
def test_a_study_loads_back_whole_and_shows(kind, path, tmp_path, cli):
    result = study(kind, tmp_path)
    save(result, path)
    assert_same(result, load(path))
    shown = cli("show", path, "--json")
    assert (shown.status, len(shown.records)) == (0, 2 if kind == "gci" else 1)
    shown = cli("show", path, "--plot", tmp_path / "plot.svg")
    assert shown.status == 0
    assert 0 < max(map(len, shown.out.splitlines())) <= 80
    assert "<svg" in (tmp_path / "plot.svg").read_text()


def square_root_law(rate, a):
    return a * rate**0.5


def test_a_python_law_is_kept_by_name_alone(path, cli):
    fluid = fdflow.Custom(stress=square_root_law, parameters={"a": 2.0})
    save(solve(fdflow.Problem(fdflow.Pipe(radius=1), fluid, {"pressure_gradient": -4})), path)
    save(load(path), path)
    assert load(path).max_velocity == pytest.approx(1 / 3)
    assert cli("show", path, "--plot", path.with_suffix(".svg")).status == 0
    with pytest.raises(fdflow.FdflowError, match="Python function .*square_root_law"):
        load(path).profile_at(0.5)


def test_the_layout_is_plain_to_read(path):
    save(solve(BINGHAM), path)
    for name, version in ((path, 2), (FIXTURE, 1)):
        with h5py.File(name) as file:
            assert (file.attrs["format_version"], file.attrs["kind"]) == (version, "solution")
            assert "numba" in json.loads(file.attrs["versions"])
            assert abs(file["max_velocity"][()] - 0.0225) <= file["error/max_velocity"][()]
            assert file["profile/velocity"].attrs["unit"] == "m/s"
            assert json.loads(file["problem"][()])["fluid"]["yield_stress"] == 0.6


def test_a_file_of_format_1_still_loads():
    solution = load(FIXTURE)
    assert solution.problem == load_case(BINGHAM)
    assert solution.plugs[0][1] == pytest.approx(0.00375)
    assert solution.profile.velocity[0] == pytest.approx(0.0225)


def test_an_interrupted_save_leaves_the_earlier_file(path, monkeypatch):
    path.write_bytes(b"earlier")

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(h5py.File, "visititems", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save(load(FIXTURE), path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"earlier"]


def test_what_cannot_be_saved_is_refused(path):
    with pytest.raises(InputError, match="result first"):
        save(path, load(FIXTURE))
    with pytest.raises(InputError, match="cannot be written"):
        save(load(FIXTURE), path / "run.h5")


def test_a_file_that_is_not_a_whole_run_gets_one_line(path, cli):
    def complaint():
        shown = cli("show", path)
        assert (shown.status, shown.out, shown.err.count("\n")) == (2, "", 1)
        return shown.err

    assert "cannot be read" in complaint()
    whole = FIXTURE.read_bytes()
    for size in (0, 5, 20, 1000, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        assert ("cut short" if size > 8 else "not an HDF5") in complaint()
    h5py.File(path, "w").close()
    assert "not a run of fdflow" in complaint()


@pytest.mark.parametrize(
    ("place", "name", "value", "message"),
    [
        ("/", "format_version", 3, "upgrade fdflow"),
        ("/", "kind", "other", "upgrade fdflow"),
        ("/", "kind", "gci", "damaged"),
        ("profile", "type", "Popen", "unknown type 'Popen'"),
    ],
)
def test_unknown_formats_and_types_are_refused(edited, path, place, name, value, message):
    with edited() as file:
        file[place].attrs[name] = value
    with pytest.raises(InputError, match=message):
        load(path)


CHANGES = {
    "is a link": lambda file: file.update(extra=h5py.ExternalLink(str(FIXTURE), "flow_rate")),
    "plain form": lambda file: file.create_dataset("x", (1,), "f8", external=str(BINGHAM)),
    "more data": lambda file: file.create_dataset("x", (10**12,), "f8"),
    "too deep|more data": lambda file: file.update(loop=file["/"]),
    "damaged": lambda file: file.pop("status"),
    "has changed": lambda file: file["profile/velocity"].__setitem__(3, 0.5),
    "another file": lambda file: file.create_dataset(
        "x", data='{"fluid": {"File": "x.csv"}}'
    ).attrs.update(type="case"),
}


@pytest.mark.parametrize("message", CHANGES)
def test_a_run_that_was_altered_or_reaches_outside_itself_is_refused(edited, path, message):
    with edited() as file:
        CHANGES[message](file)
    with pytest.raises(InputError, match=message):
        load(path)


def test_a_run_of_another_kind_than_the_one_expected_is_refused():
    assert load(FIXTURE, "solution").status == "converged"
    with pytest.raises(InputError, match='holds a run of the kind "solution", and not "sweep"'):
        load(FIXTURE, "sweep")
    with pytest.raises(InputError, match="kind: .*did you mean 'sweep'"):
        load(FIXTURE, "swep")
