"""The campaign's reference for slip, layers, drag and forces, held to other truths."""

import json
from pathlib import Path
from random import Random

import numpy as np
import pytest

from verification.campaign import extended, kinds
from verification.campaign.random_walls import steady_trial, viscous_fluid
from verification.campaign.reference import Reference
from verification.campaign.steady_truths import SteadyReference

TABLES = Path(__file__).resolve().parents[3] / "shared" / "reference"
BINGHAM = {"model": "bingham", "yield_stress": 2.0, "plastic_viscosity": 1.0}


def assert_holds(truth, expected):
    assert abs(truth.value - expected) <= truth.error <= 1e-10 * abs(expected)


@pytest.mark.parametrize("name", ["walls", "elastic"])
def test_it_agrees_with_shooting(name):
    if not TABLES.is_dir():
        pytest.skip("needs the shared reference values")
    for record in map(json.loads, (TABLES / f"{name}.jsonl").read_text().splitlines()):
        if "time" not in record["case"]:
            truths = SteadyReference(record["case"]).truths
            found = {key: truths[key].value for key in record["expected"]}
            assert found == pytest.approx(record["expected"], rel=1e-10), record["name"]


@pytest.mark.skipif(extended.EPS > 2e-19, reason="needs an 80-bit long double")
def test_its_errors_hold_against_extended_precision():
    compared = 0
    for index in range(25):
        with np.errstate(all="ignore"):
            trial = steady_trial(Random(index), index, set(), viscous_fluid)
        is_pushed = {"pressure_gradient", "pressure_drop", "head_loss"} & set(trial.tags)
        if {"custom", "surface_stress"} & set(trial.tags) or (
            "given" in trial.case and not is_pushed
        ):
            continue
        exact = Reference(trial.case, trial.positions).results
        for name in exact.keys() & trial.truths.keys():
            value, error = trial.truths[name]
            assert np.all(abs(value - exact[name].value) <= error), (index, name)
            compared += 1
    assert compared > 50


@pytest.mark.parametrize("hartmann", [1.0, 30.0, 1000.0])
def test_hartmann_flow(hartmann):
    case = {
        "geometry": {"kind": "channel", "gap": 2.0},
        "fluid": {"model": "newtonian", "viscosity": 1.0},
        "forces": {"drag": hartmann**2, "body_force": hartmann**2},
    }
    truths = SteadyReference(case).truths
    assert_holds(truths["flow_rate"], 2 * (1 - np.tanh(hartmann) / hartmann))
    assert_holds(truths["wall_shear_stress"], hartmann * np.tanh(hartmann))


def test_a_plug_slides_once_its_wall_gives_way():
    geometry = {"kind": "pipe", "diameter": 2.0, "slip": {"coefficient": 3.0, "threshold": 0.5}}
    case = {"geometry": geometry, "fluid": BINGHAM}
    held = SteadyReference(case | {"given": {"pressure_gradient": -0.9}}).truths
    assert held["no_flow"].value == 1
    assert held["yield_pressure_gradient"].value == pytest.approx((-1, 1), rel=1e-14)
    sliding = SteadyReference(case | {"given": {"pressure_gradient": -2.0}}).truths
    assert_holds(sliding["flow_rate"], np.pi * 3 * (1 - 0.5))
    assert sliding["plugs"].value.tolist() == [0, 1]


def test_the_yield_gradient_under_a_varying_force():
    # τ = (dp/dz) y + cos(π y) + c in a gap of 1/2, whose ends set the limits: ±8 + 2.
    case = {
        "geometry": {"kind": "channel", "gap": 0.5},
        "fluid": BINGHAM,
        "forces": {"body_force": f"{np.pi}*sin({np.pi}*y)"},
    }
    assert SteadyReference(case).truths["yield_pressure_gradient"].value == pytest.approx((-6, 10))


def test_the_cache_keeps_a_batch(tmp_path, monkeypatch):
    monkeypatch.setitem(kinds.KINDS, "walls", kinds.KINDS["walls"]._replace(batch=4))
    made = kinds.load_batch(1, 0, tmp_path, "walls")
    monkeypatch.delattr(kinds, "make_trial")
    for first, kept in zip(made, kinds.load_batch(1, 0, tmp_path, "walls"), strict=True):
        assert kept.case == first.case
        for name, truth in first.truths.items():
            np.testing.assert_allclose(kept.truths[name].value, truth.value, rtol=2e-16)
