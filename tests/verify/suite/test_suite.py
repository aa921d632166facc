"""The shipped suite, and the rules by which a user's case passes or fails."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError
from fdflow.model.fluid import FLUIDS
from fdflow.verify.suite.cases import Expected
from fdflow.verify.suite.checks import Check, check_values, with_order
from fdflow.verify.suite.run import run_suite

TUBE = {
    "geometry": {"kind": "pipe", "diameter": "15 mm", "length": "3 m"},
    "fluid": {"model": "bingham", "yield_stress": "0.6 Pa", "plastic_viscosity": "50 cP"},
    "given": {"pressure_drop": "960 Pa"},
}
TUBE_TOML = """
[geometry]
kind = "pipe"
diameter = "15 mm"
length = "3 m"
[fluid]
model = "bingham"
yield_stress = "0.6 Pa"
plastic_viscosity = "50 cP"
[given]
pressure_drop = "960 Pa"
"""


@pytest.fixture(scope="module")
def shipped_run():
    return run_suite()


@pytest.fixture
def run_one(tmp_path):
    def run(**keys):
        (tmp_path / "mine.jsonl").write_text(json.dumps({"case": TUBE, **keys}))
        return run_suite(tmp_path).results[0]

    return run


def test_the_shipped_suite_passes(shipped_run):
    faults = [(r.name, c.result, c.fault) for r in shipped_run.results for c in r.checks if c.fault]
    assert not faults
    files = [result.file for result in shipped_run.results]
    assert (files.count("laminar.jsonl"), files.count("worked.jsonl")) == (252, 36)


def test_only_an_infinite_bound_passes_a_time_over():
    case, true = SimpleNamespace(tolerance=1e-6, accuracy=0.0), Expected(np.array([1.0, 2.0]))

    def fault(first, its_bound):
        found = Bounded(np.array([first, 2.0]), np.array([its_bound, 1e-9]))
        return check_values(case, "flow_rate", found, true).fault

    assert not fault(5.0, np.inf)
    assert fault(5.0, np.nan) and fault(np.nan, np.nan) and fault(1.0, np.nan)


def test_each_geometry_has_a_closed_form_and_a_manufactured_order(shipped_run):
    for file in "closed-forms.toml", "manufactured.toml":
        second_order = {
            result.kind
            for result in shipped_run.results
            for check in result.checks
            if (result.file, check.result) == (file, "profile")
            and check.order == pytest.approx(2, abs=0.05)
        }
        assert second_order == {"pipe", "channel", "annulus", "film", "cylinders"}
    names = " ".join(result.name for result in shipped_run.results)
    assert all(f"pipe-{model}-" in names for model in FLUIDS.keys() - {"custom", "table"})


def test_each_flow_in_time_has_its_order_in_space_and_in_time(shipped_run):
    results = [result for result in shipped_run.results if result.file == "in-time.toml"]
    assert len(results) == 10
    for result in results:
        orders = {check.result: check.order for check in result.checks}
        assert [orders["profile"], orders["time steps"]] == pytest.approx([2, 2], abs=0.1)


def test_an_elastic_closed_form_is_held_to_its_normal_stress(shipped_run):
    result = next(each for each in shipped_run.results if each.name == "pipe-oldroyd_b-stresses")
    check = next(check for check in result.checks if check.result == "first_normal_stress")
    assert check.expected == pytest.approx(2 * 0.53 * 0.07 * (780 * 0.023 / 2 / 0.64) ** 2)


def test_a_run_is_true_only_if_it_passes_and_shows_itself(tmp_path):
    (tmp_path / "a.jsonl").write_text(line(expected={"max_velocity": 0.0225, "flow_rate": 1.0}))
    run = run_suite(tmp_path)
    assert not run and not run.results[0] and "failed: a" in repr(run)
    assert "FAILED: 1 of 1" in str(run) and "<table>" in run._repr_html_()
    assert run.to_dataframe()["passed"].tolist() == [True, False]


# The centre's speed in a pipe's start-up, over its final one, from Szymanski's series.
START_UP = {
    "geometry": {"kind": "pipe", "radius": 1},
    "fluid": {"model": "newtonian", "viscosity": 1, "density": 1},
    "given": {"pressure_gradient": -4},
    "time": {"end": 1, "times": [0.05, 0.2, 1]},
}
CENTRE = [0.1996166161, 0.6517955920, 0.9965885207]


@pytest.mark.parametrize(
    ("expected", "fault"),
    [
        ({"max_velocity": CENTRE, "profile": {"position": [0], "velocity": CENTRE[2:]}}, ""),
        # The tolerance is a share of the list's largest value, and holds at every time.
        ({"max_velocity": [CENTRE[0] + 8e-7, *CENTRE[1:]]}, ""),
        ({"max_velocity": [CENTRE[0] + 2e-6, *CENTRE[1:]]}, "is off by 2.0e-06"),
        ({"profile": {"position": [0], "velocity": CENTRE[1:2]}}, "is off by"),
        ({"profile": {"position": [3], "velocity": [0]}}, "outside the gap"),
        ({"stop_time": 0.5}, "is not a result"),
    ],
)
def test_results_in_time_are_judged_at_each_time(run_one, expected, fault):
    result = run_one(case=START_UP, expected=expected)
    assert result.passed == (not fault)
    assert fault in " ".join(check.fault for check in result.checks)


def test_a_case_with_no_expected_values_is_held_to_its_closed_form(run_one):
    result = run_one()
    checks = {check.result: check for check in result.checks}
    assert result.passed and result.reference == "Buckingham-Reiner"
    assert checks["flow_rate"].expected == pytest.approx(2.816388727e-06, rel=1e-9, abs=0)
    assert checks["flow_rate"].order == pytest.approx(2, abs=0.01)
    assert checks["plugs.0.1"].expected == pytest.approx(0.00375)
    # The scheme reproduces a parabola on any grid.
    assert checks["profile"].order == "exact"


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"expected": {"max_velocity": "22.5 mm/s"}}, ""),
        ({"expected": {"max_velocity": 0.0675}}, "is off by 6.7e-01"),
        ({"expected": {"max_velocity": -0.0225}}, "is off by 2.0e+00"),
        ({"expected": {"max_velocity": 0}}, "is off by"),
        ({"expected": {"max_velocity": 0.0225001}}, "where 1.0e-06 is allowed"),
        ({"expected": {"max_velocity": 0.0225001}, "tolerance": 1e-5}, ""),
        ({"expected": {"max_velocity": 0.0225001}, "tolerance": 1e-5, "accuracy": 0}, "own bound"),
        ({"expected": {"max_velocity": "0.022 ± 3 %"}}, ""),
        ({"expected": {"max_velocity": "0.022 +/- 2%"}}, "is off by"),
        ({"expected": {"max_velocity": "22 mm/s +- 0.6 mm/s"}}, ""),
        ({"expected": {"plugs": [[0, "3.75 mm"]]}}, ""),
        ({"expected": {"plugs.1.0": 0.00375}}, "is not a result"),
        ({"expected": {"flow_rat": 1}}, "did you mean 'flow_rate'"),
        ({"expected": {"status": "no_flow"}}, "is converged, not no_flow"),
        ({"expected": {"warning": "not laminar"}}, "was not given"),
        ({"solve": {"cells": 16}}, "is off by"),
        ({"solve": {"method": "newton"}}, "unknown method"),
        ({"study": {"order": 1}}, "order 2.00, not 1"),
        ({"study": {"order": 3}}, "order 2.00, not 3"),
        ({"study": {"cells": 8}}, "on the finest grid"),
        ({"study": {"manufactured": True}}, "has a plug"),
    ],
)
def test_what_passes_and_what_fails(run_one, keys, fault):
    result = run_one(**keys)
    assert result.passed == (not fault)
    assert fault in " ".join(check.fault for check in result.checks)


def test_a_refusal_passes_only_where_it_is_expected(run_one):
    hidden_peak = {
        "geometry": {"kind": "channel", "gap": 1, "wall_velocity": 2},
        "fluid": {"model": "newtonian", "viscosity": 1},
        "given": {"max_velocity": 1},
    }
    assert run_one(case=hidden_peak, expected={"status": "no_solution"}).passed
    assert not run_one(case=hidden_peak, expected={"status": "not_converged"}).passed
    assert not run_one(case=hidden_peak, expected={"flow_rate": 1}).passed


@pytest.mark.parametrize("order", [None, float("nan")])
def test_an_error_with_no_order_fails(order):
    assert "no order" in with_order(Check("flow_rate", 1, 1), order, False, 1e-5, 2).fault


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_with_an_expected_table_is_a_test(tmp_path, encoding):
    (tmp_path / "inner").mkdir()
    text = TUBE_TOML + '[Expected]\nMax_Velocity = "0.0225 ± 1e-6"\n'
    (tmp_path / "inner" / "tube.TOML").write_text(text, encoding=encoding, newline="\r\n")
    (tmp_path / "notes.txt").write_text("not a case")
    (result,) = run_suite(tmp_path).results
    assert (result.name, result.file, result.passed) == ("tube", "inner/tube.TOML", True)
    assert result.checks[0].expected == 0.0225


def line(**keys):
    return json.dumps({"name": "a", "case": TUBE, **keys}) + "\n"


CARREAU = {"model": "carreau", "zero_shear_viscosity": 1, "time_constant": 1, "flow_index": 0.5}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.jsonl", line() + "\n{oops\n", "line 3: is not valid JSON"),
        ("a.jsonl", "[1]", "line 1: must hold one object"),
        ("a.jsonl", "[" * 100_000, "line 1: is not valid JSON"),
        ("a.jsonl", "\n", "holds no cases"),
        ("a.jsonl", line() + line(), "line 2: name: 'a' is taken"),
        ("a.jsonl", line(name=3), "name: must be text"),
        ("a.jsonl", line(expect={}), "did you mean 'expected'"),
        ("a.jsonl", line(expected={}), "expected: is empty"),
        ("a.jsonl", line(expected=3), "expected: must be one table"),
        ("a.jsonl", line(expected={"flow_rate": "3 Pa"}), "expected.flow_rate"),
        ("a.jsonl", line(expected={"flow_rate": None}), "expected.flow_rate"),
        ("a.jsonl", line(expected={"flow_rate": float("nan")}), "expected.flow_rate"),
        ("a.jsonl", line(expected={"plugs": []}), "expected.plugs"),
        ("a.jsonl", line(expected={"flow_rate": "3 L/s ± 1"}), "give the unit twice"),
        ("a.jsonl", line(expected={"status": "noflo"}), "did you mean 'no_flow'"),
        ("a.jsonl", line(case=START_UP, expected={"flow_rate": [1, 2]}), "2 values for 3 times"),
        ("a.jsonl", line(expected={"profile": {"position": [0]}}), "expected.profile: needs two"),
        ("a.jsonl", line(tolerance=2), "tolerance: must be a fraction"),
        ("a.jsonl", line(study={"oder": 2}), "study.oder: unknown key"),
        ("a.jsonl", line(study={"order": "two"}), "study.order"),
        ("a.jsonl", line(study={"manufactured": True}, expected={"power": 1}), "remove `expected`"),
        ("a.jsonl", line(case="tube.toml"), "case: must be one table"),
        ("a.jsonl", line(gravity=1), "gravity: belongs inside `case`"),
        ("a.jsonl", line(case={**TUBE, "fluid": CARREAU}), "has no closed form"),
        ("a.toml", TUBE_TOML.replace("15 mm", "-15 mm"), "geometry.diameter: must be above"),
        ("a.toml", "# nothing\n", "holds no cases"),
        ("a.toml", "[test]\nname = 'a'\n", r"start each case with \[\[test\]\]"),
        ("a.toml", "[[test]]\n" + TUBE_TOML, "geometry: is outside every"),
        ("a.toml", "[[test]]\nname = 'a'\n", "test 1: geometry: is missing"),
    ],
    ids=lambda value: value[:30],
)
def test_a_malformed_file_is_named_with_its_place(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        run_suite(tmp_path)
    assert caught.value.file == str(tmp_path / name)
