"""The campaign's reference in time, held to classical values and to the steady reference."""

import json
from pathlib import Path

import numpy as np
import pytest

from verification.campaign.galerkin import truths_in_time
from verification.campaign.steady_truths import SteadyReference

TABLES = Path(__file__).resolve().parents[3] / "shared" / "reference"
WATER = {"model": "newtonian", "viscosity": 1.0, "density": 1.0}


def assert_holds(truth, expected, digits=0.0):
    assert np.all(abs(truth.value.squeeze() - expected) <= truth.error + digits)
    assert truth.error <= 1e-6 * np.abs(expected).max()


def test_start_up_in_a_pipe():
    case = {
        "geometry": {"kind": "pipe", "diameter": 2.0},
        "fluid": WATER,
        "given": {"pressure_gradient": -4.0},
        "time": {"end": 1.0, "times": [0.05, 0.2, 1.0]},
    }
    centre = truths_in_time(case, [0.0], 1.0)["velocity"]
    assert_holds(centre, [0.1996166161, 0.6517955920, 0.9965885207], 1e-10)


def test_the_gradient_of_a_pulsating_flow_rate():
    # Q = 2 G (1 - tanh(k)/k)/(iω), with k² = iω.
    omega, times = 25.0, np.array([0.05, 0.1, 0.2])
    period, k = 2 * np.pi / omega, np.sqrt(25j)
    case = {
        "geometry": {"kind": "channel", "gap": 2.0},
        "fluid": WATER,
        "given": {"flow_rate": {"amplitude": 1.0, "period": period}},
        "time": {"period": period, "times": list(times)},
    }
    drive = 1j * omega / (2 - 2 * np.tanh(k) / k) * np.exp(1j * omega * times)
    truths = truths_in_time(case, [1.0], 1.0)
    assert_holds(truths["pressure_gradient"], -drive.real)
    assert_holds(truths["wall_shear_stress"], abs((drive * np.tanh(k) / k).real))


@pytest.mark.parametrize(
    "law",
    [
        {"model": "giesekus", "mobility": 0.2},
        {"model": "fene_p", "extensibility": 10.0},
        {"model": "ptt", "epsilon": 0.2, "form": "exponential"},
    ],
)
def test_a_steady_elastic_flow_stays_so(law):
    viscosities = {"solvent_viscosity": 0.5, "polymer_viscosity": 1.0}
    steady = {
        "geometry": {"kind": "pipe", "diameter": 2.0, "slip": {"coefficient": 0.1}},
        "fluid": {**law, **viscosities, "relaxation_time": 1.0, "density": 1.0},
        "given": {"pressure_gradient": -3.0},
    }
    time = {"end": 0.5, "times": [0.5], "initial": {"given": steady["given"]}}
    truths = truths_in_time(steady | {"time": time}, [0.5], 1.0)
    expected = SteadyReference(steady, [0.5]).truths
    for name in ("velocity", "flow_rate", "slip_velocity", "wall_first_normal_stress"):
        assert_holds(truths[name], expected[name].value)


@pytest.mark.parametrize(
    ("table", "name"),
    [
        ("unsteady", "periodic_flow-pipe-carreau"),
        ("unsteady", "slip_and_drag-annulus-carreau"),
        ("unsteady", "moving_wall-cylinders-newtonian"),
        ("elastic", "start_up-pipe-giesekus"),
    ],
)
def test_it_agrees_with_the_shared_values(table, name):
    if not TABLES.is_dir():
        pytest.skip("needs the shared reference values")
    records = map(json.loads, (TABLES / f"{table}.jsonl").read_text().splitlines())
    record = next(record for record in records if record["name"] == name)
    profile = record["expected"].pop("profile")
    truths = truths_in_time(record["case"], profile["position"], 1.0)
    assert truths["velocity"].value[-1] == pytest.approx(profile["velocity"], abs=1e-7)
    for key, values in record["expected"].items():
        assert truths[key].value == pytest.approx(values, abs=1e-7 * np.abs(values).max())
