"""Each example case gives a number that is known without the solver."""

import json
from pathlib import Path

import pytest

import fdflow
from fdflow.io.files import shipped
from verification.campaign import extended
from verification.campaign.reference import Reference

RUNS = shipped("runs")
LINES = (shipped("verification/cases") / "worked.jsonl").read_text("utf-8").splitlines()
WORKED = {row["name"]: row["expected"] for row in map(json.loads, LINES)}
WORKED["find-diameter"] = WORKED["pipe-find-diameter"]
# These need a reference of their own, and have it in these tests.
ELSEWHERE = {
    "product/test_example_laws.py": [
        "de-souza-mendes", "quemada", "robertson-stiff", "table", "three-component",
    ],
    "product/test_example_walls.py": [
        "slip", "sliding-plug", "hold-up", "wind-on-a-film", "hartmann", "electro-osmosis",
        "polymer-melt",
    ],
    "solver/time_stepping/test_flows.py": ["artery", "gelled-pipeline", "oldroyd-b-start-up"],
    "engineering/network/test_network_pipes.py": ["stalled-branch"],
}  # fmt: skip
NAMES = {path.stem for path in RUNS.glob("*.toml")}
LAMINAR = NAMES - WORKED.keys() - {"mixing-length"} - set(sum(ELSEWHERE.values(), []))


@pytest.mark.parametrize("name", sorted(NAMES & WORKED.keys()))
def test_a_worked_example(name):
    results = fdflow.solve(RUNS / f"{name}.toml").to_dict()
    for path, expected in WORKED[name].items():
        value = results
        for part in path.split("."):
            value = value[part]
        assert value == pytest.approx(expected, rel=1e-6)


@pytest.mark.skipif(extended.EPS > 2e-19, reason="needs an 80-bit long double")
@pytest.mark.parametrize("name", sorted(LAMINAR))
def test_a_laminar_example_against_quadrature(name):
    problem = fdflow.load_case(RUNS / f"{name}.toml")
    solution, case = fdflow.solve(problem), problem.to_dict()
    # The quadrature takes a gradient, and each key by its main name.
    for table, part in (("geometry", problem.geometry), ("fluid", problem.fluid)):
        keys = {part._keys[key].stands_for or key for key in part._inputs}
        case[table] = {key: getattr(part, key) for key in keys} | {
            key: value for key, value in case[table].items() if key in ("kind", "model")
        }
    if problem.given:
        case["given"] = {"pressure_gradient": solution.pressure_gradient}
    result = "torque" if problem.geometry.kind == "cylinders" else "flow_rate"
    truth = float(Reference(case).results[result].value)
    assert getattr(solution, result) == pytest.approx(truth, rel=1e-7, abs=0)


def test_the_mixing_length_example_is_near_prandtls_smooth_pipe():
    solution = fdflow.solve(RUNS / "mixing-length.toml")
    assert solution.reynolds == pytest.approx(1e5)
    assert solution.darcy_friction_factor == pytest.approx(0.01799, rel=0.03)


def test_the_examples_left_out_here_are_tested_elsewhere():
    for file, names in ELSEWHERE.items():
        text = (Path(__file__).parents[1] / file).read_text("utf-8")
        assert all(name in text for name in names)
