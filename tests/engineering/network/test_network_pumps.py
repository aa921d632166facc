import math

import numpy as np
import pytest
from engineering.network.builders import G, junction, network, pipe, pump, solved, tank, warned

import fdflow
from fdflow.engineering.network.pumps import PumpCurve
from fdflow.engineering.network.solve import system_heads

CURVE = [[0, 30], [0.02, 26], [0.04, 14]]  # H = 30 - 1e4 Q²
LINE = pipe("out", "high", friction_factor=0.02)
RESISTANCE = 20 / (2 * G * (math.pi * 0.05**2) ** 2)


def lift(height, *pumps, extra=()):
    nodes = [tank("low"), junction("out"), tank("high", height), *extra]
    return network(nodes, [LINE], pumps or [pump("low", "out", curve=CURVE, efficiency=0.8)])


def test_operating_point_and_powers():
    found = fdflow.solve(lift(10))
    flow = math.sqrt(20 / (1e4 + RESISTANCE))
    head = 30 - 1e4 * flow**2
    exact = {"flow_rate": flow, "mass_flow_rate": 1e3 * flow, "head": head}
    exact |= {"pressure_rise": 1e3 * G * head, "power": 1e3 * G * head * flow}
    assert found.links["pump"] == pytest.approx(
        exact | {"shaft_power": exact["power"] / 0.8}, rel=1e-12
    )
    assert not found.warnings


def test_pumps_in_parallel_add_flows_and_in_series_add_heads():
    twins = [pump("low", "out", name, curve=CURVE) for name in "ab"]
    parallel = fdflow.solve(lift(10, *twins)).links["out-high"]["flow_rate"]
    assert parallel == pytest.approx(math.sqrt(20 / (2500 + RESISTANCE)), rel=1e-12)
    stages = pump("low", "mid", "a", curve=CURVE), pump("mid", "out", "b", curve=CURVE)
    series = fdflow.solve(lift(45, *stages, extra=[junction("mid")])).links["a"]["flow_rate"]
    assert series == pytest.approx(math.sqrt(15 / (2e4 + RESISTANCE)), rel=1e-12)
    with pytest.raises(fdflow.NoSolutionError, match="can't lift"):
        fdflow.solve(lift(61, *stages, extra=[junction("mid")]))


def test_a_weak_pump_beside_a_strong_one_is_shut():
    both = pump("low", "out", "weak", curve=[[0.02, 9]]), pump("low", "out", curve=CURVE)
    found = fdflow.solve(lift(10, *both))
    assert found.links["weak"]["flow_rate"] == 0
    assert found.links["pump"]["flow_rate"] == pytest.approx(math.sqrt(20 / (1e4 + RESISTANCE)))
    assert warned(found, "'weak' can't lift", "12 m")


def test_a_pump_that_cannot_lift_is_an_error():
    with pytest.raises(fdflow.NoSolutionError, match="'pump' can't lift.* 31 m.* 30 m"):
        fdflow.solve(lift(31))
    assert fdflow.solve(lift(30)).status == "no_flow"


@pytest.mark.parametrize("count", [1, 2])
def test_a_pump_against_a_closed_line_stands_at_its_shut_off_head(count):
    nodes = [tank("low", 2), junction("out"), junction("high", elevation=5)]
    found = solved(nodes, [LINE], [pump("low", "out", f"p{i}", curve=CURVE) for i in range(count)])
    assert found.status == "no_flow"
    assert found.links["p0"]["head"] == pytest.approx(30, rel=1e-12)
    assert found.nodes["high"]["pressure"] == pytest.approx(27_000 * G, rel=1e-12)
    assert warned(found, "'p0'", "shut-off")


def test_a_pump_that_cannot_yield_the_fluid_stands_at_its_shut_off_head():
    paste = fdflow.Bingham(yield_stress=100, plastic_viscosity=1, density=1000)
    nodes = [tank("low"), junction("out"), tank("high")]
    found = solved(nodes, [pipe("out", "high")], [pump("low", "out", curve=CURVE)], fluid=paste)
    assert found.status == "no_flow"
    assert found.links["out-high"]["wall_shear_stress"] == pytest.approx(7.5 * G)


def test_impossible_flows_through_a_pump_are_explained():
    closed = [tank("low"), junction("out"), junction("high")]
    with pytest.raises(fdflow.NoSolutionError, match="cut off by the set flow_rate of pump 'pump'"):
        solved(closed, [LINE], [pump("low", "out", flow_rate=0.01)])
    closed[2]["demand"] = -0.01
    with pytest.raises(fdflow.NoSolutionError, match="backward through pump 'pump'"):
        solved(closed, [LINE], [pump("low", "out", curve=CURVE)])


def test_run_out_beyond_the_curve_is_warned_of():
    found = fdflow.solve(lift(-60))
    assert found.links["pump"]["flow_rate"] == pytest.approx(math.sqrt(90 / (1e4 + RESISTANCE)))
    assert warned(found, "beyond its curve")
    assert warned(found, "negative head")


FLAT = [[0, 30], [0.01, 30], [0.02, 28], [0.03, 24], [0.04, 14]]
HUMPED = [[0, 28], [0.01, 29.5], [0.02, 30], [0.03, 28.5], [0.04, 22], [0.05, 10]]
STEPPED = [[0, 31], [0.01, 30], [0.02, 30], [0.03, 24]]


@pytest.mark.parametrize(
    ("curve", "flow", "head"),
    [
        *((FLAT, *point) for point in ([0.004, 30], *FLAT[1:])),
        *((HUMPED, *point) for point in HUMPED[1:]),
        *((STEPPED, *point) for point in ([0.0137, 30], *STEPPED[1:])),
        ([[0.01, 29], [0.02, 30], [0.04, 20]], 0.01, 29),
    ],
)
def test_a_curve_that_is_flat_or_rises_near_shut_off(curve, flow, head):
    # The lift puts the operating point where the head is known without interpolation.
    found = fdflow.solve(lift(head - RESISTANCE * flow**2, pump("low", "out", curve=curve)))
    for name, exact in (("flow_rate", flow), ("head", head)):
        miss, bound = abs(found.links["pump"][name] - exact), found.error["links"]["pump"][name]
        assert miss <= bound < 1e-9 * exact
    if curve is HUMPED and flow != 0.02:
        assert warned(found, "may surge") == (flow < 0.02)


def test_a_demand_holds_a_pump_on_its_hump():
    nodes = [tank("low"), junction("out"), junction("high", demand=0.01)]
    found = solved(nodes, [LINE], [pump("low", "out", curve=HUMPED)])
    assert found.nodes["high"]["head"] == pytest.approx(29.5 - RESISTANCE * 1e-4, rel=1e-12)
    nodes[2]["demand"] = 0
    found = solved(nodes, [LINE], [pump("low", "out", curve=HUMPED)])
    assert found.nodes["high"]["head"] == pytest.approx(28, rel=1e-12)


def test_a_hump_gives_no_answer_that_is_one_of_several():
    humped = pump("low", "out", curve=HUMPED)
    with pytest.raises(fdflow.NoSolutionError, match="more than one operating point"):
        solved([tank("low"), tank("out", 29)], [], [humped])
    with pytest.raises(fdflow.NoSolutionError, match="more than one operating point"):
        solved([tank("low"), tank("out", 30)], [], [pump("low", "out", curve=FLAT)])
    with pytest.raises(fdflow.NoSolutionError, match="can't lift.* 31 m.* 28 m"):
        fdflow.solve(lift(31, humped))
    twins = humped, pump("low", "out", "twin", curve=HUMPED)
    with pytest.raises(fdflow.NoSolutionError, match="more than one way"):
        fdflow.solve(lift(25, *twins))
    found = fdflow.solve(lift(22 - RESISTANCE * 0.08**2, *twins))
    assert found.links["twin"]["flow_rate"] == pytest.approx(0.04, rel=1e-12)


def test_a_pump_alone_between_tanks():
    tanks = [tank("low"), tank("high", 21)]
    assert solved(tanks, [], [pump("low", "high", curve=CURVE)]).links["pump"][
        "flow_rate"
    ] == pytest.approx(0.03)
    assert solved(tanks, [], [pump("low", "high", flow_rate=1)]).links["pump"][
        "head"
    ] == pytest.approx(21)


@pytest.mark.parametrize(
    ("flows", "law", "within"),
    [
        ([0.02], lambda q: 40 - 25_000 * q**2, 1e-12),
        ([0.01, 0.03], lambda q: 40 - 500 * q, 1e-12),
        ([0, 0.01, 0.04], lambda q: 40 - 3000 * q**1.7, 1e-12),
        ([0.01, 0.02, 0.04], lambda q: 40 - 3000 * q**1.7, 1e-12),
        ([0, 0.01, 0.02, 0.03, 0.04], lambda q: 40 - 1e4 * q**2, 3e-3),
    ],
)
def test_curves_follow_the_law_that_their_points_fix(flows, law, within):
    curve = PumpCurve([(q, law(q)) for q in flows], 1.0)
    for flow in np.linspace(0, 0.035, 8):
        assert curve.head(flow) == pytest.approx(law(flow), rel=within)


def test_the_system_curve_is_the_lift_plus_the_losses():
    flows = np.array([0, 0.01, 0.05])
    assert system_heads(lift(10), "pump", flows) == pytest.approx(10 + RESISTANCE * flows**2)
