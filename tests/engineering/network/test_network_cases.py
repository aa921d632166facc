import copy
import math
import pickle
import re
from pathlib import Path

import pytest
from engineering.network.builders import G, junction, network, pipe, pump, tank

import fdflow

RUNS = Path(__file__).parents[3] / "runs"
CASE = {
    "fluid": {"model": "newtonian", "viscosity": "1 cP", "density": 1000},
    "node": [tank("low"), junction("out"), tank("high", "10 ft")],
    "pipe": [pipe("out", "high", "1 km", "10 cm", "line", losses=["exit", "0.5"])],
    "pump": [pump("low", "out", curve=[["10 L/s", "20 m"]], efficiency=0.7)],
}


def changed(path, value):
    case = table = copy.deepcopy(CASE)
    *steps, last = path
    for step in steps:
        table = table[step]
    if value is None:
        del table[last]
    elif last == len(table):
        table.append(value)
    else:
        table[last] = value
    return case


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["node", 3], junction("stray"), "node.stray: is not connected to a fixed pressure"),
        (["node"], [junction(n) for n in ("low", "out", "high")], "no node has a fixed pressure"),
        (["node", 3], junction("out"), "node.out: this name is used twice"),
        (["pump", 0, "name"], "line", "pipe.line: this name is used twice"),
        (["pipe", 0, "to"], "hihg", "pipe.line.to: there is no node 'hihg'; did you mean 'high'"),
        (["pipe", 0, "to"], "out", "pipe.line.to: is the same node"),
        (["pipe", 0, "name"], None, "pipe number 1.name: is missing"),
        (["pipe", 0, "from"], ["out"], "pipe.line.from: must be a name"),
        (["pipe", 0, "diameter"], "3 kg", "pipe.line.diameter: "),
        (["pipe", 0, "lenght"], 3, "did you mean 'length'"),
        (["pipe", 0, "losses"], [-1], "pipe.line.losses: must be zero or more"),
        (["pipe", 0, "losses"], [{"k": 1}], "pipe.line.losses: must be a number"),
        (["pipe", 0, "roughness"], 0.2, "pipe.line.roughness: is above half"),
        (["pipe"], CASE["pipe"][0], "head each one [[pipe]]"),
        (["pipe", 0], 7, "pipe number 1: must be one table"),
        (["node", 0, "demand"], 1, "node.low.demand: give this or pressure"),
        (["pump", 0, "efficiency"], 76, "76 % is 0.76"),
        (["pump", 0, "flow_rate"], 1, "give this or flow_rate"),
        (["pump", 0, "curve"], None, "pump.pump.curve: is missing"),
        (["pump", 0, "curve"], [1, 2], "list of [flow, head] points"),
        (["pump", 0, "curve"], [[0, 20], [1, 9], [2, 12], [3, 5]], "the head must fall"),
        (["pump", 0, "curve"], [[0, 20], [1, 20]], "for a set head"),
        (["pump", 0, "curve"], [[0, 20], [0, 19], [1, 9]], "two heads"),
        (["pipe", 0], pipe("out", "high", friction_factor=0), "nothing resists"),
        (["pipe", 0, "losses"], ["2 elbows"], "not a number or a fitting"),
        (["pump", 0, "curve"], [["20 m", "1 L/s"]], "pump.pump.curve: "),
        (["fluid", "density"], None, "fluid.density: is missing"),
        (["fluid"], None, "fluid: is missing"),
        (["node"], None, "node: is missing"),
        (["regime"], "laminar", "finds its own regime"),
        (["gravity"], 0, "gravity: must be above zero"),
        (["node", 2, "elevation"], "?", "given: is empty"),
        (["given"], {"links.line.flow_rate": 1}, "given: holds too much"),
        (["given"], {"links.lime.flow_rate": 1}, "did you mean 'links.line.flow_rate'"),
    ],
)
def test_bad_networks_name_the_key_and_the_remedy(path, value, message):
    with pytest.raises(fdflow.InputError, match=re.escape(message)):
        fdflow.solve(changed(path, value))


def test_a_textbook_line_with_its_friction_neglected():
    nodes = [tank("a", 20), junction("step"), tank("b")]
    narrow = pipe("a", "step", friction_factor=0, losses=["Sudden enlargement"])
    wide = pipe("step", "b", diameter=0.2, friction_factor=0, losses=["exit"])
    case = {"regime": "turbulent", "fluid": CASE["fluid"], "node": nodes, "pipe": [narrow, wide]}
    speed = fdflow.solve(case).links["a-step"]["mean_velocity"]
    assert speed == pytest.approx(math.sqrt(2 * G * 20 / (0.75**2 + 1 / 16)), rel=1e-12)


def test_a_network_survives_its_dict_and_a_pickle():
    loaded = fdflow.load_case(changed(["pipe", 0, "roughness"], "commercial steel"))
    assert loaded.pipe[0].roughness == pytest.approx(4.5e-5, rel=0.05)
    assert loaded.pipe[0].losses == ("exit", 0.5)
    assert loaded.pump[0].curve == ((0.01, 20.0),)
    assert fdflow.load_case(loaded.to_dict()) == loaded == pickle.loads(pickle.dumps(loaded))


def test_inputs_change_by_dotted_name_even_where_names_hold_dots():
    line = pipe(1, 2, name="P.1", losses=[1, "?"])
    asked = network([tank(1, 5), tank(2)], [line], given={"links.P.1.flow_rate": 0.01})
    assert asked.unknown == "pipe.P.1.losses.1"
    known = asked.with_inputs({asked.unknown: 4, "pipe.P.1.radius": 0.1, "node.1.elevation": 6})
    assert (known.unknown, dict(known.given)) == (None, {})
    assert (known.pipe[0].losses, known.pipe[0].diameter, known.node[0].elevation) == (
        (1, 4),
        0.2,
        6,
    )
    with pytest.raises(fdflow.InputError, match="did you mean 'pipe.P.1.length'"):
        known.with_inputs({"pipes.P.1.length": 1})


def test_a_valve_setting_can_be_the_unknown():
    line = pipe("a", "b", friction_factor=0.02, losses=["?"])
    asked = network([tank("a", 5), tank("b")], [line], given={"links.a-b.mean_velocity": 1.5})
    assert fdflow.solve(asked).found == pytest.approx(10 * G / 1.5**2 - 20, rel=1e-8)


def test_the_terminal_report(cli):
    outcome = cli("solve", RUNS / "pump-operating-point.toml")
    assert outcome.status == 0
    assert re.search(r"^pump +0\.101041 +20\.2554 ", outcome.out, re.MULTILINE)
    assert "Darcy f" in outcome.out
    assert "A node's includes the velocity head" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert (
        "found node.upper.elevation = 40.500975" in cli("solve", RUNS / "reservoir-level.toml").out
    )


def test_the_pump_and_system_curves_cross_at_the_operating_point():
    solution = fdflow.solve(RUNS / "pump-operating-point.toml")
    lines = {line.get_label(): line.get_xydata() for line in solution.plot().axes[0].lines}
    assert lines["pump"][0] == pytest.approx([0, 88 * 0.3048])
    assert lines["system"][0] == pytest.approx([0, 3.048])
    assert min(math.dist(point, (0.1010408382, 20.25544)) for point in lines["system"]) < 1e-5


def test_a_network_with_no_pump_plots_its_flows_and_keeps_names_as_text(tmp_path):
    line = pipe(r"$\bad{$", "b", name="$x^$", friction_factor=0.02)
    figure = fdflow.solve(network([tank(r"$\bad{$", 10 / G), tank("b")], [line])).plot()
    figure.savefig(tmp_path / "flows.png", dpi=30)
    assert figure.axes[0].patches[0].get_width() == pytest.approx(math.pi * 0.05**2)
