"""Each pair of features works in `solve`, its files, `show` and `sweep`, or is refused."""

import csv
import itertools
import json

import numpy as np
import pytest

import fdflow
from fdflow.model.columns import dotted_result

OIL = {"model": "newtonian", "viscosity": 1, "density": 1}
RATES = [0.01, 1, 100]
CHANNEL = {
    "geometry": {"kind": "channel", "gap": 2},
    "fluid": OIL,
    "given": {"pressure_gradient": -3},
}
FLUIDS = {
    "yield stress": {"model": "bingham", "yield_stress": 1, "plastic_viscosity": 1, "density": 1},
    "table": {"model": "table", "shear_rate": RATES, "stress": RATES, "density": 1},
    "elastic": {
        "model": "oldroyd_b", "solvent_viscosity": 0.5, "polymer_viscosity": 0.5,
        "relaxation_time": 0.2, "density": 1,
    },
}  # fmt: skip
FEATURES = [*FLUIDS, "slip", "layers", "forces", "start-up", "periodic", "?"]
# Between them, these hold every pair that one case can have.
MIXES = [
    ("yield stress", "slip", "start-up"), ("yield stress", "layers", "?"),
    ("yield stress", "forces", "periodic"), ("table", "slip", "?"),
    ("table", "layers", "periodic"), ("table", "forces", "start-up"),
    ("elastic", "slip", "periodic"), ("elastic", "layers", "start-up"), ("elastic", "forces", "?"),
    ("slip", "layers", "forces"), ("start-up", "?"), ("periodic", "?"),
]  # fmt: skip
# Drawing is slow, so it is tried where the figure has most in it.
DRAWN = [("yield stress", "slip", "start-up"), ("elastic", "layers", "start-up")]
RTOL = 1e-4


def test_no_pair_is_left_out():
    tried = {pair for mix in MIXES for pair in itertools.combinations(mix, 2)}
    exclusive = {*itertools.combinations(FLUIDS, 2), ("start-up", "periodic")}
    assert tried == set(itertools.combinations(FEATURES, 2)) - exclusive


def case_with(mix):
    case = json.loads(json.dumps(CHANNEL))
    case["fluid"] = next((FLUIDS[name] for name in mix if name in FLUIDS), OIL)
    times = [1] if "?" in mix else [0.25, 0.5, 1]
    if "slip" in mix:
        case["geometry"]["lower_slip"] = {"length": 0.1}
    if "layers" in mix:
        case["layer"] = [{"thickness": 0.8, "fluid": case.pop("fluid")}, {"fluid": OIL}]
    if "forces" in mix:
        case["forces"] = {"drag": 2, "body_force": 1}
    if "start-up" in mix:
        case["time"] = {"end": 1, "times": times}
    if "periodic" in mix:
        case["time"] = {"period": 1, "times": times}
        case["given"] = {"pressure_gradient": {"mean": -3, "amplitude": 1, "period": 1}}
    return fdflow.load_case(case)


def as_question(problem, solution):
    """The same flow, with its width to be found from its last flow rate."""
    flow = float(np.ravel(solution.flow_rate)[-1])
    return problem.with_inputs({"geometry.width": "?", "given.flow_rate": flow})


def columns_in(path):
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return dict(zip((name.split(" ")[0] for name in header), np.array(rows, float).T, strict=True))


@pytest.mark.parametrize("mix", MIXES, ids=", ".join)
def test_every_output_tells_the_same_flow(mix, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = case_with(mix)
    direct = fdflow.solve(problem, rtol=RTOL)
    if "?" in mix:
        problem = as_question(problem, direct)
    (tmp_path / "case.json").write_text(json.dumps(problem.to_dict()))
    files = ["--csv", "u.csv", "--results-csv", "q.csv", "--save", "run.h5"]
    solved = cli("solve", "case.json", "--rtol", RTOL, "--at", 0.5, *files)
    assert solved.status == 0, solved.err
    shown = cli("show", "run.h5", *(["--plot", "run.svg"] if mix in DRAWN else []))
    assert (shown.status, shown.out) == (0, solved.out)

    def same(value, bound, name="flow_rate"):
        truth, own = dotted_result(direct._answer, name)
        return np.all(np.abs(value - truth) <= bound + own)

    loaded, results, points = fdflow.load("run.h5"), columns_in("q.csv"), columns_in("u.csv")
    assert same(loaded.flow_rate, loaded.error["flow_rate"])
    assert same(results["flow_rate"], results["flow_rate_error"])
    if "?" in mix:
        assert loaded.found == pytest.approx(1, rel=3 * RTOL)
    profile = direct.profile_at(0.5)
    reach = points["velocity_error"][-1] + profile.velocity_error
    assert abs(points["velocity"][-1] - profile.velocity) <= reach
    assert ("first_normal_stress" in points) == ("elastic" in mix)
    assert ("time" in points) == ("times" in results) == (problem.time is not None)
    if "?" not in mix:
        table = fdflow.sweep(problem, {"geometry.width": [2]}, rtol=RTOL)
        assert table["flow_rate"][0] == pytest.approx(2 * results["flow_rate"][-1], rel=3 * RTOL)


@pytest.mark.parametrize(
    ("mix", "options", "words"),
    [
        (("slip", "layers"), ["--method", "stress_integral"], "stress"),
        (("slip", "start-up"), ["--cells", "8"], "converge"),
        (("slip", "start-up"), ["--method", "picard_lagged"], "method"),
        (("slip", "forces"), ["--set", "regime=turbulent"], "laminar"),
        (
            ("layers", "start-up"),
            ["--set", "layer.0.thickness=?", "--set", "given.flow_rate=1"],
            "one time",
        ),
    ],
)
def test_what_has_no_meaning_is_refused_in_one_line(mix, options, words, cli, tmp_path):
    path = tmp_path / "case.json"
    path.write_text(json.dumps(case_with(mix).to_dict()))
    refused = cli("solve", path, *options)
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert words in refused.err
