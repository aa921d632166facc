"""The converged solver against reference values and forms worked out by hand."""

import json
import math

import numpy as np
import pytest

import fdflow
from fdflow import Annulus, Bingham, Channel, Cylinders, Film, Newtonian, Pipe, Problem, solve
from fdflow.io.files import shipped
from fdflow.model.results import DRIVES

LINES = (shipped("verification/cases") / "laminar.jsonl").read_text().splitlines()
REFERENCE = [json.loads(line) for line in LINES]
ONE_OF_EACH = [row for row in REFERENCE if row["name"].endswith("-0")]
PUMPED = [row for row in ONE_OF_EACH if "pressure_gradient" in row["case"].get("given", {})]
PASTE = Bingham(yield_stress=0.6, plastic_viscosity=0.05, density=1000)


def name_of(row):
    return row["name"]


def assert_inside(solution, **truths):
    for name, truth in truths.items():
        miss = np.max(np.abs(np.subtract(getattr(solution, name), truth)))
        assert miss <= solution.error[name] + 1e-15 * np.max(np.abs(truth)), name
        assert solution.error[name] <= 1e-6 * np.max(np.abs(truth)), name


def test_no_reference_case_is_left_out():
    assert (len(REFERENCE), len(ONE_OF_EACH)) == (252, 84)
    assert len({row["case"]["fluid"]["model"] for row in PUMPED}) == 11


@pytest.mark.parametrize("row", REFERENCE, ids=name_of)
def test_a_reference_case_is_within_rtol_and_within_its_bound(row):
    solution = solve(row["case"])
    for name, truth in row["expected"].items():
        miss = abs(getattr(solution, name) - truth)
        assert miss <= 1e-8 * abs(truth)
        assert miss <= solution.error[name] + 1e-10 * abs(truth)


@pytest.mark.parametrize("row", PUMPED, ids=name_of)
def test_the_reference_flow_rate_gives_the_gradient_back(row):
    flow_rate = row["expected"]["flow_rate"]
    solution = solve({**row["case"], "given": {"flow_rate": flow_rate}})
    gradient = row["case"]["given"]["pressure_gradient"]
    assert solution.pressure_gradient == pytest.approx(gradient, rel=1e-8, abs=0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("drive", DRIVES)
def test_every_drive_gives_the_same_sloping_bingham_flow(drive, sign):
    # The wall stress is twice the yield stress, so Buckingham and Reiner's bracket is 17/48.
    radius, length, friction, weight = 0.0075, 3.0, 320.0 * sign, 1000 * 9.80665 / 2
    mean = friction * radius**2 / (8 * 0.05) * 17 / 48
    truths = {
        "pressure_gradient": -friction - weight,
        "pressure_drop": (friction + weight) * length,
        "head_loss": friction * length / (1000 * 9.80665),
        "mean_velocity": mean,
        "flow_rate": mean * math.pi * radius**2,
        "mass_flow_rate": 1000 * mean * math.pi * radius**2,
        "max_velocity": 0.0225 * sign,
        "wall_shear_stress": 1.2 * sign,
    }
    pipe = Pipe(radius=radius, length=length, inclination=math.pi / 6)
    solution = solve(Problem(pipe, PASTE, {drive: truths[drive]}))
    truths["wall_shear_stress"] = 1.2
    assert_inside(solution, **truths, plugs=[[0, radius / 2]], wall_shear_rate=12)
    assert_inside(solution, yield_pressure_drop=(friction / 2 + weight) * length)


def test_every_result_of_a_newtonian_pipe():
    oil = Newtonian(viscosity=0.1, density=900)
    solution = solve(Problem(Pipe(diameter=0.05, length=300), oil, {"mean_velocity": 2}))
    drop = 32 * 0.1 * 2 * 300 / 0.05**2
    assert_inside(
        solution,
        pressure_drop=drop,
        power=drop * 2 * math.pi * 0.025**2,
        max_velocity=4,
        wall_shear_stress=32,
        reynolds=900,
        darcy_friction_factor=64 / 900,
        fanning_friction_factor=16 / 900,
        kinetic_energy_factor=2,
        momentum_factor=4 / 3,
    )
    assert (solution.status, solution.plugs, solution.warnings) == ("converged", [], [])


def test_the_reynolds_number_of_a_power_law_is_metzner_and_reeds():
    k, n, speed, diameter = 2.0, 0.4, 1.5, 0.08
    fluid = fdflow.PowerLaw(consistency=k, flow_index=n, density=1100)
    solution = solve(Problem(Pipe(diameter=diameter), fluid, {"mean_velocity": speed}))
    apparent = k * ((3 * n + 1) / (4 * n)) ** n * 8 ** (n - 1)
    assert_inside(solution, reynolds=1100 * speed ** (2 - n) * diameter**n / apparent)


def test_each_wall_of_a_couette_poiseuille_flow():
    channel = Channel(gap=1, wall_velocity=1)
    solution = solve(Problem(channel, Newtonian(viscosity=1), {"pressure_gradient": 18}))
    # u = y - 9 y (1 - y): the backflow is faster than the wall.
    assert_inside(
        solution,
        flow_rate=-1,
        max_velocity=-16 / 9,
        max_velocity_position=4 / 9,
        lower_wall_shear_stress=8,
        upper_wall_shear_stress=10,
    )
    y = np.linspace(0, 1, 23)
    profile = solution.profile_at(y)
    assert np.all(abs(profile.velocity - (9 * y * y - 8 * y)) <= profile.velocity_error + 1e-15)
    assert profile.velocity_error.max() < 1e-7
    assert profile.stress == pytest.approx(18 * y - 8, abs=1e-7)
    assert profile.shear_rate == pytest.approx(profile.stress)
    assert profile.viscosity == pytest.approx(1)


def test_positions_may_come_in_any_order_and_shape():
    solution = solve(Problem(Pipe(radius=1), Newtonian(viscosity=1), {"pressure_gradient": -4}))
    radii = np.array([[0.9, 0.1, 1 + 1e-12], [0.5, 0.1, 0]])
    assert solution.profile_at(radii).velocity == pytest.approx(1 - radii**2, abs=1e-9)
    assert solution.profile_at(0.5).stress == pytest.approx(-1)
    assert solution.profile_at([]).velocity.shape == (0,)


@pytest.mark.parametrize(
    ("fluid", "at_rest"),
    [
        (fdflow.PowerLaw(consistency=1, flow_index=0.9), math.inf),
        (fdflow.PowerLaw(consistency=1, flow_index=1.1), 0),
        (fdflow.PowerLaw(consistency=1, flow_index=0.5, max_viscosity=30), 30),
        (fdflow.Carreau(zero_shear_viscosity=7, time_constant=9, flow_index=0.3), 7),
        (fdflow.Ellis(zero_shear_viscosity=7, half_stress=1, exponent=3), 7),
        (fdflow.Custom(shear_rate="stress^9"), math.inf),
        (fdflow.Custom(shear_rate="stress^5"), math.inf),
        (PASTE.replace(papanastasiou_time=100), 60.05),
    ],
)
def test_the_viscosity_on_the_axis_is_the_limit_at_rest(fluid, at_rest):
    problem = Problem(Pipe(radius=1), fluid, {"pressure_gradient": -4})
    for solution in (solve(problem), solve(problem, cells=8)):
        assert solution.profile.viscosity[0] == pytest.approx(at_rest)


def test_a_plug_is_rigid_to_the_last_digit():
    solution = solve(Problem(Channel(gap=0.2), PASTE, {"pressure_gradient": -12}))
    assert_inside(solution, plugs=[[0.05, 0.15]], max_velocity=0.3)
    profile = solution.profile_at(np.linspace(0.0501, 0.1499, 9))
    assert np.ptp(profile.velocity) == 0
    assert not profile.shear_rate.any()
    assert np.isinf(profile.viscosity).all()


def test_a_partly_yielded_gap_between_cylinders():
    # Reiner and Riwlin, for a yield radius of 1.5.
    speed = 0.6 / (2 * 0.05) * (1.5**2 - 1 - 2 * math.log(1.5))
    gap = Cylinders(inner_radius=1, outer_radius=2, length=3, inner_speed=speed)
    solution = solve(Problem(gap, PASTE))
    torque = 2 * math.pi * 1.5**2 * 0.6 * 3
    assert_inside(solution, plugs=[[1.5, 2]], torque=torque, power=torque * speed)


@pytest.mark.parametrize(
    ("geometry", "start"),
    [
        (Pipe(diameter=0.015, length=3), 4 * 0.6 / 0.015 * 3),
        (Channel(gap=0.01, length=3), 2 * 0.6 / 0.01 * 3),
        (Annulus(inner_radius=0.03, outer_radius=0.05, length=3), 2 * 0.6 / 0.02 * 3),
    ],
)
def test_below_yield_nothing_flows_and_the_drop_to_start_is_given(geometry, start):
    stuck = solve(Problem(geometry, PASTE, {"pressure_drop": 0.999 * start}))
    assert (stuck.status, stuck.flow_rate, stuck.max_velocity) == ("no_flow", 0, 0)
    assert stuck.plugs == [list(geometry.span)]
    assert_inside(stuck, yield_pressure_drop=start)
    assert solve(Problem(geometry, PASTE, {"pressure_drop": 1.001 * start})).flow_rate > 0


def test_a_thin_film_of_paste_stays_on_the_wall():
    assert solve(Problem(Film(thickness=5e-5, inclination=-math.pi / 2), PASTE)).status == "no_flow"


@pytest.mark.parametrize(("reynolds", "warned"), [(2099, False), (2101, True)])
def test_a_flow_that_would_be_turbulent_is_flagged(reynolds, warned):
    water = Newtonian(viscosity=1e-3, density=1000)
    solution = solve(Problem(Pipe(diameter=0.01), water, {"mean_velocity": reynolds * 1e-4}))
    assert any("not laminar" in warning for warning in solution.warnings) == warned


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize(("method", "steps"), [("stress_integral", 10), ("picard", 100)])
def test_the_bound_follows_rtol(rtol, method, steps):
    mud = fdflow.HerschelBulkley(yield_stress=0.1, consistency=1, flow_index=0.6)
    problem = Problem(Annulus(inner_radius=0.5, outer_radius=1), mud, {"pressure_gradient": -1})
    solution, truth = solve(problem, rtol=rtol, method=method), 0.004782142202118
    assert abs(solution.flow_rate - truth) - 5e-16 <= solution.error["flow_rate"] <= rtol * truth
    assert len(solution.history) == solution.iterations < steps
    assert solution.history[-1] < 1e-2 * solution.history[0]


def test_a_tolerance_out_of_reach_raises_with_what_was_reached():
    excess = 1e-9
    problem = Problem(Channel(gap=2), PASTE, {"pressure_gradient": -0.6 * (1 + excess)})
    with pytest.raises(fdflow.NotConvergedError, match="ask for rtol=") as caught:
        solve(problem, rtol=1e-12)
    value, bound = caught.value.reached["max_velocity"]
    assert abs(value - 0.6 * excess**2 / (2 * 0.05)) <= bound < 1e-4 * value


def test_a_rate_beyond_floating_point_is_an_error():
    fluid = fdflow.PowerLaw(consistency=1e-20, flow_index=0.05)
    with pytest.raises(fdflow.NotConvergedError, match="check the units"):
        solve(Problem(Pipe(diameter=1), fluid, {"pressure_gradient": -1e10}))


@pytest.mark.parametrize("given", [{"max_velocity": 0.5}, {"wall_shear_stress": 0.5}])
def test_a_drive_that_the_moving_wall_rules_out(given):
    with pytest.raises(fdflow.NoSolutionError, match="wall"):
        solve(Problem(Channel(gap=1, wall_velocity=1), Newtonian(viscosity=1), given))


@pytest.mark.parametrize("fluid", [Newtonian(viscosity=1), PASTE])
@pytest.mark.parametrize("other", [0, -1])
def test_the_flow_that_drag_alone_gives_needs_no_gradient(fluid, other):
    channel = Channel(gap=1, wall_velocity=1, other_wall_velocity=other)
    solution = solve(Problem(channel, fluid, {"flow_rate": (1 + other) / 2}))
    assert abs(solution.pressure_gradient) <= solution.error["pressure_gradient"] < 1e-9
    assert_inside(solution, wall_shear_rate=1 - other)


def test_a_flow_that_cancels_is_flagged_and_bounded():
    channel = Channel(gap=1, wall_velocity=1)
    solution = solve(Problem(channel, Newtonian(viscosity=1), {"pressure_gradient": 6}))
    assert abs(solution.flow_rate) <= solution.error["flow_rate"] < 1e-12
    assert "cancels" in solution.warnings[0]


@pytest.mark.parametrize("position", [-0.001, 0.0076, math.nan, "wall"])
def test_a_position_outside_the_gap_is_refused(position):
    solution = solve(Problem(Pipe(diameter=0.015), PASTE, {"pressure_gradient": -320}))
    with pytest.raises(fdflow.InputError, match="positions"):
        solution.profile_at([position])
