import json
import math
from pathlib import Path

import pytest
from engineering.network import reference
from engineering.network.builders import G, junction, pipe, solved, tank, warned

import fdflow

WORKED = Path(__file__).parents[3] / "verification" / "cases" / "worked.jsonl"
CASES = [json.loads(line) for line in WORKED.read_text(encoding="utf-8").splitlines()]
NETWORKS = {case["name"]: case for case in CASES if "node" in case["case"]}
PASTE = fdflow.Bingham(yield_stress=20, plastic_viscosity=0.5, density=1200)


@pytest.mark.parametrize("name", NETWORKS)
def test_worked_problems(name):
    record = fdflow.solve(NETWORKS[name]["case"]).to_dict()
    for path, expected in NETWORKS[name]["expected"].items():
        value = record
        for step in path.split("."):
            value = value[step]
        assert value == pytest.approx(expected, rel=1e-8)


def test_laminar_pipes_in_parallel_share_the_flow_as_the_fourth_power():
    oil = fdflow.Newtonian(viscosity=0.5, density=900)
    pipes = [pipe("in", "out", 10, 0.02, "a"), pipe("out", "in", 10, 0.04, "b")]
    found = solved([junction("in", demand=-17e-5), tank("out")], pipes, fluid=oil)
    assert found.links["a"]["flow_rate"] == pytest.approx(1e-5, rel=1e-13)
    assert found.links["b"]["flow_rate"] == pytest.approx(-16e-5, rel=1e-13)
    assert found.nodes["in"]["pressure"] == pytest.approx(128 * 0.5 * 10e-5 / math.pi / 0.02**4)
    assert found.nodes["out"]["demand"] == pytest.approx(17e-5)
    assert found.links["b"]["darcy_friction_factor"] * found.links["b"][
        "reynolds"
    ] == pytest.approx(64)


def test_every_result_of_a_rising_pipe():
    line = pipe("a", "b", 50, 0.2, "line", friction_factor=0.02, losses=[3])
    flow = 2 * math.pi * 0.01
    found = solved([tank("a", 0, 5e5), junction("b", elevation=7, demand=flow)], [line])
    assert found.links["line"] == pytest.approx(
        {
            "flow_rate": flow,
            "mass_flow_rate": 1000 * flow,
            "mean_velocity": 2,
            "head_loss": 16 / G,
            "pressure_drop": 16_000 + 7000 * G,
            "wall_shear_stress": 10,
            "minor_head_loss": 6 / G,
            "loss_coefficient": 3,
            "reynolds": 4e5,
            "darcy_friction_factor": 0.02,
            "regime": "turbulent",
            "from_static_pressure": 5e5 - 2000,
            "to_static_pressure": 5e5 - 16_000 - 7000 * G - 2000,
        }
    )
    assert found.error["links"]["line"].keys() == found.links["line"].keys() - {"regime"}


@pytest.mark.parametrize("wall", [{}, {"friction_factor": 0.02}])
def test_level_tanks_give_no_flow(wall):
    nodes = [tank("a", 10), junction("j"), tank("b", 0, 10_000 * G)]
    found = solved(nodes, [pipe("a", "j", **wall), pipe("j", "b", **wall)])
    assert found.status == "no_flow"
    assert found.links["a-j"]["flow_rate"] == 0
    assert "darcy_friction_factor" not in found.links["a-j"]
    assert found.nodes["j"]["head"] == pytest.approx(10, rel=1e-12)


@pytest.mark.parametrize("index", [0.2, 1.0, 1.8])
def test_a_balanced_bridge_and_a_dead_end_carry_nothing(index):
    fluid = fdflow.PowerLaw(consistency=5, flow_index=index, density=1000)
    nodes = [tank("a", 8), tank("d"), junction("b"), junction("c"), junction("end", elevation=1)]
    pairs = ["ab", "ac", "bd", "cd", "bc", ("c", "end")]
    found = solved(nodes, [pipe(*pair) for pair in pairs], fluid=fluid)
    assert found.links["b-c"]["regime"] == found.links["c-end"]["regime"] == "no_flow"
    assert found.nodes["end"]["pressure"] == pytest.approx(3000 * G, rel=1e-12)
    assert found.error["nodes"]["end"]["pressure"] < 1e-6


def test_a_head_inside_the_transition_has_a_finite_explained_answer():
    # At Re 2100 this pipe loses 0.069 m if laminar, and 0.109 m by Colebrook.
    found = solved([tank("a", 0.09), tank("b")], [pipe("a", "b", 10, 0.01)])
    line = found.links["a-b"]
    assert line["regime"] == "transitional"
    assert (
        64 / line["reynolds"]
        < line["darcy_friction_factor"]
        < reference.colebrook(line["reynolds"], 0)
    )
    assert warned(found, "'a-b'", "transitional")


def test_a_siphon_below_vacuum_is_warned_of():
    def siphon(crest):
        nodes = [tank("a", 2), junction("crest", elevation=crest), tank("b")]
        return solved(nodes, [pipe("a", "crest"), pipe("crest", "b")])

    assert siphon(12).nodes["crest"]["pressure"] == pytest.approx(-11_000 * G)
    assert warned(siphon(12), "'crest'", "below vacuum")
    assert not siphon(11).warnings


def test_a_fixed_factor_in_laminar_flow_is_used_and_warned_of():
    found = solved([tank("a"), junction("b", demand=1e-5)], [pipe("a", "b", friction_factor=0.02)])
    assert found.links["a-b"]["darcy_friction_factor"] == pytest.approx(0.02)
    assert warned(found, "laminar", "fixed Darcy")


def test_a_yield_stress_fluid_stands_still_in_one_branch():
    found = fdflow.solve(Path(__file__).parents[3] / "runs" / "stalled-branch.toml")
    stress = float(reference.wall_stress(PASTE, 1e-3 / (math.pi * 0.025**2), 0.05))
    assert found.links["narrow"]["flow_rate"] == 0
    assert found.links["narrow"]["wall_shear_stress"] == pytest.approx(stress / 5, rel=1e-10)
    assert found.nodes["feed"]["pressure"] == pytest.approx(1200 * stress, rel=1e-10)
    assert warned(found, "'narrow'", "stands still")
    assert not warned(found, "indeterminate")


def test_a_pressure_between_stalled_pipes_is_given_as_its_range():
    # The pipes hold 8 kPa and 16 kPa, so the junction is anywhere from 12 to 16 kPa.
    nodes = [tank("a", 0, 20_000), junction("j"), tank("b")]
    found = solved(nodes, [pipe("a", "j", 10), pipe("j", "b", 20)], fluid=PASTE)
    assert found.status == "no_flow"
    assert found.nodes["j"]["pressure"] == pytest.approx(14_000)
    assert found.error["nodes"]["j"]["pressure"] == pytest.approx(2000)
    assert warned(found, "'j'", "indeterminate")


@pytest.mark.parametrize("excess", [1e-6, 1e-3, 1.0])
def test_flow_starts_just_above_the_yield_pressure(excess):
    nodes = [tank("a", 0, 24_000 * (1 + excess)), junction("j"), tank("b")]
    found = solved(nodes, [pipe("a", "j", 10), pipe("j", "b", 20)], fluid=PASTE)
    ratio = 1 / (1 + excess)
    shape = (excess * ratio) ** 2 * (3 + 2 * ratio + ratio**2) / 3
    exact = math.pi * 0.05**3 * 20 / ratio / (4 * 0.5) * shape
    miss = abs(found.links["a-j"]["flow_rate"] - exact)
    assert miss <= found.error["links"]["a-j"]["flow_rate"] <= 1e-9 / excess * exact


def test_a_smooth_law_matches_its_closed_form():
    ellis = fdflow.Ellis(zero_shear_viscosity=2, half_stress=7, exponent=2.6, density=1000)
    nodes = [tank("a", 0, 1e5), junction("j"), tank("b")]
    found = solved(nodes, [pipe("a", "j", 30), pipe("j", "b", 70)], fluid=ellis)
    exact = math.pi * 0.05**3 * 25 / 8 * (1 + 4 / 5.6 * (25 / 7) ** 1.6)
    assert found.links["a-j"]["flow_rate"] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("exponent", [1.0, 1.5])
def test_a_law_that_stops_rising_serves_below_that_and_is_refused_above(exponent):
    law = fdflow.Cross(zero_shear_viscosity=10, time_constant=1, exponent=exponent, density=1000)
    pipes = [pipe("a", "j", 30), pipe("j", "b", 70)]
    found = solved([tank("a", 0, 8000), junction("j"), tank("b")], pipes, fluid=law)
    alone = fdflow.solve(fdflow.Problem(fdflow.Pipe(diameter=0.1), law, {"wall_shear_stress": 2}))
    assert found.links["a-j"]["flow_rate"] == pytest.approx(alone.flow_rate, rel=1e-8)
    with pytest.raises(fdflow.InputError, match="pipe 'a-j' needs that range"):
        solved([tank("a", 0, 80_000), junction("j"), tank("b")], pipes, fluid=law)


def test_a_table_that_is_extrapolated_is_warned_of():
    table = fdflow.Tabulated(shear_rate=[0.01, 0.1, 1], stress=[0.1, 1, 10], density=1000)
    found = solved([tank("a", 0, 4e5), tank("b")], [pipe("a", "b")], fluid=table)
    assert warned(found, "'a-b'", "extrapolated")


def test_turbulent_flow_of_a_law_with_no_correlation_is_refused():
    mud = fdflow.Bingham(yield_stress=0.5, plastic_viscosity=0.005, density=1100)
    nodes = [tank("a"), junction("b", demand=0.03)]
    with pytest.raises(fdflow.NoSolutionError, match="'a-b' is not laminar"):
        solved(nodes, [pipe("a", "b")], fluid=mud)
    found = solved(nodes, [pipe("a", "b", friction_factor=0.02)], fluid=mud)
    assert found.links["a-b"]["head_loss"] == pytest.approx(10 * (12 / math.pi) ** 2 / G)


def coefficient(losses, demand=0.01, first=0.1, second=0.1, on=0):
    pipes = [pipe("a", "j", diameter=first), pipe("j", "b", diameter=second)]
    pipes[on]["losses"] = losses
    found = solved([tank("a"), junction("j"), junction("b", demand=demand)], pipes)
    return found.links[pipes[on]["name"]]["loss_coefficient"]


@pytest.mark.parametrize(
    ("name", "diameters"),
    [("elbow", 20), ("Long elbow", 14), ("valve", 8), ("gate-valve", 8), ("globe_valve", 340),
     ("angle_valve", 150), ("ball_valve", 3), ("butterfly_valve", 45)],
)  # fmt: skip
def test_fittings_lose_their_equivalent_length_of_rough_steel_pipe(name, diameters):
    assert coefficient([name]) == pytest.approx(diameters * 0.0163, rel=0.08)


def test_reverse_flow_meets_the_opposite_fitting():
    assert coefficient(["entrance"]) == coefficient(["exit"], demand=-0.01) == 0.5
    assert coefficient(["exit"]) == coefficient(["entrance"], demand=-0.01) == 1
    assert coefficient(["sudden_expansion"], second=0.2) == pytest.approx(0.75**2)
    assert coefficient(["sudden_expansion"], -0.01, second=0.2) == pytest.approx(0.5 * 0.75)


def test_a_change_of_bore_loses_the_same_whichever_pipe_lists_it():
    assert coefficient(["sudden contraction"], first=0.2, on=1) == pytest.approx(0.375)
    assert coefficient(["sudden contraction"], first=0.2, on=0) == pytest.approx(0.375 * 16)
    with pytest.raises(fdflow.InputError, match="pipe.a-j.losses: .* needs the bore to widen"):
        coefficient(["sudden_expansion"], first=0.2)
    with pytest.raises(fdflow.InputError, match="did you mean 'elbow'"):
        coefficient(["elbo"])
