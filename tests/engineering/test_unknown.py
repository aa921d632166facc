"""Any one input may be "?"."""

import math

import pytest

import fdflow
from fdflow import Bingham, Channel, Cylinders, Newtonian, Pipe, Problem, solve

# The wall stress is twice the yield stress, so Buckingham and Reiner's bracket is 17/48.
FRICTION, WEIGHT = 320.0, 800 * 9.80665 * math.sin(0.02)
FLOW_RATE = math.pi * FRICTION * 0.0075**4 / (8 * 0.05) * 17 / 48
TUBE = Problem(
    Pipe(diameter=0.015, length=3, inclination=0.02),
    Bingham(yield_stress=0.6, plastic_viscosity=0.05, density=800),
    {"pressure_drop": 3 * (FRICTION + WEIGHT)},
)
OIL = Newtonian(viscosity=1)


def tube_with(path, **given):
    return TUBE.with_inputs({path: "?", **{f"given.{name}": v for name, v in given.items()}})


@pytest.mark.parametrize(
    ("path", "truth"),
    [
        ("geometry.diameter", 0.015),
        ("geometry.radius", 0.0075),
        ("geometry.length", 3),
        ("geometry.inclination", 0.02),
        ("fluid.yield_stress", 0.6),
        ("fluid.plastic_viscosity", 0.05),
        ("fluid.density", 800),
        ("fluid.specific_gravity", 0.8),
        ("gravity", 9.80665),
        ("given.pressure_drop", 3 * (FRICTION + WEIGHT)),
    ],
)
def test_each_input_is_found_across_the_range_of_no_flow(path, truth):
    solution = solve(tube_with(path, flow_rate=FLOW_RATE))
    assert abs(solution.found - truth) <= solution.error["found"] + 1e-14 * truth
    assert solution.error["found"] <= 1e-8 * truth
    assert abs(solution.max_velocity - 0.0225) <= solution.error["max_velocity"] + 1e-15


@pytest.mark.parametrize("scale", [1e-18, 1, 1e18])
def test_no_starting_guess_is_needed(scale):
    given = {"pressure_gradient": -4 * scale, "max_velocity": 0.5}
    solution = solve(Problem(Pipe(radius=1), Newtonian(viscosity="?"), given))
    assert solution.found == pytest.approx(2 * scale, rel=1e-8, abs=0)


def test_the_wall_speed_that_stops_the_net_flow():
    given = {"pressure_gradient": -6, "flow_rate": 0}
    solution = solve(Problem(Channel(gap=1, wall_velocity="?"), OIL, given))
    assert abs(solution.found + 1) <= solution.error["found"] < 1e-8


def test_an_unknown_whose_answer_is_zero():
    pipe, given = Pipe(radius=1, inclination="?"), {"pressure_gradient": -4, "max_velocity": 1}
    solution = solve(Problem(pipe, OIL.replace(density=1), given))
    assert abs(solution.found) <= solution.error["found"] < 1e-9


def test_a_speed_is_found_up_to_its_sign():
    gap = Cylinders(inner_radius=1, outer_radius=2, length=1, inner_speed="?")
    solution = solve(Problem(gap, OIL, {"torque": 16 * math.pi}))
    assert solution.found == pytest.approx(3, rel=1e-8)
    assert "opposite sign" in solution.warnings[-1]


def test_two_solutions_are_both_named():
    # Q = h/2 - h³/14 is 3/7 at h = 1 and at h = 2.
    given = {"pressure_gradient": 6 / 7, "flow_rate": 3 / 7}
    with pytest.raises(fdflow.NoSolutionError, match="more than one.* is 1 m or 2 m"):
        solve(Problem(Channel(gap="?", wall_velocity=1), OIL, given))


def test_two_solutions_close_together_are_not_missed():
    # Q = h/2 - h³/6 peaks at 1/3, where h = 1.
    given = {"pressure_gradient": 2, "flow_rate": 1 / 3 - 1e-4}
    with pytest.raises(fdflow.NoSolutionError, match=r"is 0.9858\d+ m or 1.0141\d+ m"):
        solve(Problem(Channel(gap="?", wall_velocity=1), OIL, given))


def test_no_flow_fits_a_whole_range_of_yield_stresses():
    with pytest.raises(fdflow.NoSolutionError, match="any fluid.yield_stress from 1.2 Pa.*yield"):
        solve(tube_with("fluid.yield_stress", flow_rate=0))


def test_a_result_out_of_reach_is_given_its_limit():
    poiseuille = FLOW_RATE * 48 / 17
    with pytest.raises(fdflow.NoSolutionError, match=f"at most {poiseuille:.6g}"):
        solve(tube_with("fluid.yield_stress", flow_rate=2 * poiseuille))


def test_an_input_that_has_no_effect():
    with pytest.raises(fdflow.NoSolutionError, match="whatever that input is"):
        solve(tube_with("geometry.roughness", flow_rate=2 * FLOW_RATE))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"geometry.diameter": "?"}, "one more result"),
        ({"geometry.diameter": "?", "fluid.density": "?"}, "only one input"),
        ({"geometry.diameter": "?", "given.torque": 1}, "given.torque: is no result"),
    ],
)
def test_an_ill_posed_question_is_refused(changes, message):
    level = TUBE.with_inputs({"geometry.inclination": 0})
    with pytest.raises(fdflow.InputError, match=message):
        solve(level.with_inputs(changes))


def two_layers(thickness, upper=0.25):
    lower = {"thickness": thickness, "fluid": OIL}
    return [lower, {"fluid": Newtonian(viscosity=upper)}]


def test_the_hold_up_in_couette_flow_with_bounds_that_cover_its_own():
    # With h = 1/4 the stress is 1/(h + 4 (1 - h)) = 4/13, and the lower flow is τ h²/2.
    given = {"layers.0.flow_rate": 1 / 104}
    solution = solve(Problem(Channel(gap=1, wall_velocity=1), given=given, layer=two_layers("?")))
    assert abs(solution.found - 0.25) <= solution.error["found"] < 1e-9
    upper, bound = solution.layers[1]["flow_rate"], solution.error["layers"][1]["flow_rate"]
    assert abs(upper - 0.75 * (1 / 13 + 1) / 2) <= bound < 1e-9
    stresses = solution.stresses_at([0.1, 0.9])
    assert (abs(stresses.shear_stress - 4 / 13) <= stresses.shear_stress_error).all()
    # dτ/dh = 3 τ², so the thickness's bound shows in the stress's.
    assert (stresses.shear_stress_error > 0.28 * solution.error["found"]).all()


def test_both_hold_ups_are_named_where_there_are_two():
    # For u = y - 2 y² the flow below h is h²/2 - 2 h³/3, which peaks at h = 1/2.
    channel, layers = Channel(gap=1, wall_velocity=-1), two_layers("?", upper=1)
    given = {"pressure_gradient": -4, "layers.0.flow_rate": 0.45**2 / 2 - 2 * 0.45**3 / 3}
    with pytest.raises(fdflow.NoSolutionError, match=r"is 0.45 m or 0.5468\d+ m"):
        solve(Problem(channel, given=given, layer=layers))


def test_a_layers_flow_that_is_lost_in_anothers_error_is_no_root():
    # Q = G (μ₁ + 7 μ₀)/(96 μ₀ (μ₀ + μ₁)) in the lower half.
    given = {"pressure_gradient": -96, "layers.0.flow_rate": 7.25 / 1.25}
    found = solve(Problem(Channel(gap=1), given=given, layer=two_layers(0.5, "?"))).found
    assert found == pytest.approx(0.25, rel=1e-8)


SLOT = {"geometry": {"kind": "channel", "gap": 2}, "given": {"pressure_gradient": -3}}
MELT = {"model": "oldroyd_b", "polymer_viscosity": 1, "relaxation_time": 1}


@pytest.mark.parametrize(
    ("path", "truth", "target", "value"),
    [
        ("geometry.slip.length", 0.5, "slip_velocity", 1.5),
        ("geometry.slip.coefficient", 0.5, "mean_velocity", 2.5),
        ("forces.drag", 1e6, "mean_velocity", 3e-6 * (1 - 1e-3)),
        ("forces.body_force", -6, "mean_velocity", -1),
        ("fluid.relaxation_time", 0.5, "wall_first_normal_stress", 9),
    ],
)
def test_slip_forces_and_elasticity_are_found(path, truth, target, value):
    slot = fdflow.load_case({**SLOT, "fluid": MELT if path.startswith("fluid") else OIL})
    solution = solve(slot.with_inputs({path: "?", f"given.{target}": value}))
    assert abs(solution.found - truth) <= solution.error["found"] <= 1e-8 * abs(truth)


def test_a_search_that_the_solver_limits_says_how_far_it_went():
    slot = fdflow.load_case({**SLOT, "fluid": OIL})
    with pytest.raises(
        fdflow.NoSolutionError, match=r"from 0 to 1e\+\d+ Pa\*s/m\^2 it is at most 1;"
    ):
        solve(slot.with_inputs({"forces.drag": "?", "given.mean_velocity": 2}))


def test_a_viscosity_is_found_from_a_start_up():
    # The series gives the centre's speed at νt/R² = 0.2 as 0.6517955920 of its final one.
    given = {"pressure_gradient": -8, "max_velocity": 0.6517955920}
    fluid, time = Newtonian(viscosity="?", density=10), {"end": 1, "times": [1]}
    solution = solve(Problem(Pipe(radius=1), fluid, given, time=time))
    assert abs(solution.found - 2) <= solution.error["found"] + 1e-9 < 1e-5
    centre = solution.profile_at(0, time=1)
    assert abs(centre.velocity - 0.6517955920) <= centre.velocity_error < 1e-5


# The plug slides between the walls, which hold it back by ρ h du/dt = -2 (1 + u).
# So from u = 1 it stops at t = ρ ln(2)/2.
SLIDING = Problem(
    Channel(gap=1, slip={"coefficient": 1, "threshold": 1}),
    Bingham(yield_stress=10, plastic_viscosity=1, density="?"),
    {"stop_time": 1.5 * math.log(2)},
    time={"end": 1.2, "times": [1.2], "initial": {"velocity": 1}},
)


def test_a_stop_time_is_met_though_at_most_values_there_is_none():
    solution = solve(SLIDING, rtol=1e-4)
    assert abs(solution.found - 3) <= solution.error["found"] < 3e-3


def test_a_stop_time_after_the_end_is_refused():
    with pytest.raises(fdflow.InputError, match="given.stop_time: .*lengthen time.end"):
        solve(SLIDING.with_inputs({"given.stop_time": 2}))
