"""Cases in a textbook's words: each is taken at its right value, or refused with the right key."""

import math
import pickle

import pytest

import fdflow
from fdflow import InputError, load_case, solve

G = 9.80665
OIL = {"model": "newtonian", "viscosity": 0.2, "density": 850}
PIPE = {
    "geometry": {"kind": "pipe", "diameter": "60 mm", "length": 5},
    "fluid": OIL,
    "given": {"flow_rate": 1e-4},
}
BEARING = {"geometry": {"kind": "cylinders", "inner_diameter": "40 mm"}, "fluid": OIL}
MUD = {"model": "bingham", "yield_stress": 3, "plastic_viscosity": 0.1}


def with_fluid(**keys):
    return {**PIPE, "fluid": keys}


def test_a_relative_density_is_a_specific_gravity():
    case = with_fluid(model="newtonian", dynamic_viscosity="0.2 Pa s", relative_density=0.85)
    drop = solve(load_case(case, {"given.mass_flow_rate": "1 kg/s"})).pressure_drop
    assert drop == pytest.approx(128 * 0.2 * 5 / 850 / (math.pi * 0.06**4), rel=1e-8)


def test_a_relative_roughness_gives_colebrooks_factor():
    changes = {"regime": "turbulent", "given.mean_velocity": 2, "geometry.diameter": 0.4}
    case = with_fluid(model="newtonian", viscosity=1e-3, density=1000)
    flow = solve(load_case(case, {**changes, "geometry.relative_roughness": 0.002}))
    assert flow.darcy_friction_factor == pytest.approx(0.02365, abs=5e-6)


@pytest.mark.parametrize(
    ("typed", "ours"),
    [
        ({"model": "Bingham plastic", "yield_point": 3, "viscosity": 0.1}, MUD),
        (
            {"model": "yield power law", "yield_stress": 3, "consistency_index": 2}
            | {"flow behaviour index": 0.5},
            {"model": "herschel_bulkley", "yield_stress": 3, "consistency": 2, "flow_index": 0.5},
        ),
        (
            {
                "model": "CrossPowerLaw",
                "zero_shear_viscosity": 2,
                "time_constant": 1,
                "exponent": 1,
            },
            {"model": "cross", "zero_shear_viscosity": 2, "time_constant": 1, "exponent": 1},
        ),
        ({**MUD, "min_viscosity": 0, "max_viscosity": math.inf}, MUD),
    ],
)
def test_other_words_for_the_same_fluid(typed, ours):
    assert load_case(with_fluid(**typed)) == load_case(with_fluid(**ours))


def test_a_setting_replaces_a_synonym():
    case = {**with_fluid(model="newtonian", dynamic_viscosity=1), "given": {"Discharge": 1}}
    problem = load_case(case, {"fluid.viscosity": 2, "given.flow_rate": 3})
    assert (problem.fluid.viscosity, dict(problem.given)) == (2, {"flow_rate": 3})
    assert dict(load_case(case, {"given.average_velocity": 4}).given) == {"mean_velocity": 4}


def test_a_specific_weight_is_divided_by_the_cases_own_gravity():
    case = with_fluid(model="newtonian", viscosity=0.2, specific_weight="9.81 kN/m3")
    assert load_case(case).fluid.density == pytest.approx(9810 / G)
    assert load_case(case, {"gravity": 9.81}).fluid.density == pytest.approx(1000)


def test_a_clearance_gives_the_other_diameter():
    def span(**keys):
        return load_case(BEARING, {f"geometry.{k}": v for k, v in keys.items()}).geometry.span

    assert span(radial_clearance="0.1 mm") == pytest.approx((0.02, 0.0201))
    assert span(diametral_clearance="0.1 mm") == pytest.approx((0.02, 0.02005))
    bore = {"inner_diameter": None, "outer_radius": "20 mm"}
    assert span(radial_clearance="0.1 mm", **bore) == pytest.approx((0.0199, 0.02))


def test_a_discs_diameter_is_its_outer_one():
    disc = {"kind": "disk", "diameter": "90 mm", "gap": "0.3 mm", "speed": "400 rpm"}
    assert load_case({"geometry": disc, "fluid": OIL}).geometry.span == (0, 0.045)


def test_a_drop_for_each_metre_drives_forward():
    problem = load_case(PIPE, {"given.pressure_drop": "700 Pa/m"})
    assert dict(problem.given) == {"pressure_gradient": -700}


@pytest.mark.parametrize(
    ("case", "changes", "remedy"),
    [
        (BEARING, {"geometry.clearance": "0.1 mm"}, "radial_clearance or diametral_clearance"),
        (BEARING, {"geometry.radial_clearance": "?"}, 'outer_diameter, with one of them "\\?"'),
        (BEARING, {"geometry.speed": "900 rpm"}, "write inner_speed"),
        (PIPE, {"geometry.slope": 0.01}, "write inclination"),
        (PIPE, {"fluid.viscosity": "5 cSt"}, "call it kinematic_viscosity"),
        (PIPE, {"fluid.relative_densty": 1}, "did you mean 'specific_gravity'"),
        (PIPE, {"fluid.specific_weight": 9000}, "this or density, not both"),
        (PIPE, {"given.flow_rate": "2 kg/s"}, "call it mass_flow_rate"),
        (PIPE, {"given.pressure_drop": "2 m"}, "call it head_loss"),
        (PIPE, {"given.velocity": 2}, "mean_velocity or max_velocity"),
        (PIPE, {"given.friction_factor": 0.02}, "darcy_friction_factor or fanning"),
        (with_fluid(**MUD), {"fluid.tau0": 1}, "write yield_stress.*over the density"),
        (with_fluid(**MUD), {"fluid.nuMax": 1}, "is kinematic"),
    ],
)
def test_what_cannot_be_taken_names_the_right_key(case, changes, remedy):
    with pytest.raises(InputError, match=remedy):
        load_case(case, changes)


def test_a_timed_fall_gives_stokes_viscosity():
    ball = fdflow.Sphere(diameter="2 mm", density=7800)
    oil = fdflow.Newtonian(viscosity="?", density=1200)
    found = solve(fdflow.Problem(ball, oil, {"velocity": "80 mm/2.5 s"})).found
    assert found == pytest.approx(6600 * G * 0.002**2 / (18 * 0.032), rel=1e-8)


def test_a_carreau_index_may_be_zero():
    # With n = 0, g = τ/√(μ0² - λ²τ²), whose integral across a channel is elementary.
    fluid = fdflow.Carreau(zero_shear_viscosity=1, time_constant=1, flow_index=0)
    flow = solve(fdflow.Problem(fdflow.Channel(gap=2), fluid, {"pressure_gradient": -0.6}))
    assert flow.max_velocity == pytest.approx((1 - 0.8) / 0.6, rel=1e-8)


def test_with_no_drive_a_yield_stress_fluid_gives_the_pressure_to_start_it():
    case = {"geometry": {"kind": "pipe", "diameter": "20 mm", "length": 2}, "fluid": MUD}
    flow = solve(case)
    assert (flow.status, flow.yield_pressure_drop) == ("no_flow", pytest.approx(1200))
    gel = load_case(case, {"fluid.yield_stress": "?", "given.yield_pressure_drop": 2000})
    assert solve(gel).found == pytest.approx(5)
    with pytest.raises(InputError, match="nothing drives"):
        load_case(case, {"fluid.max_viscosity": 100})


def test_a_roughness_that_is_listed_as_a_range_says_so():
    def pipe(material):
        return fdflow.Pipe(diameter=1, roughness=material)

    for material in ("PVC", "plastic", "copper"):
        assert pipe(material).roughness == pytest.approx(5e-6 * 0.3048, rel=3e-3)
        assert not pipe(material)._notes
    assert pipe("ductile iron").roughness == pipe("cast iron").roughness
    kept = pickle.loads(pickle.dumps(pipe("concrete").replace(length=2)))
    assert "from 0.305 to 3.05 mm" in kept._notes[0]
    assert "range" in pipe("Seamless steel tubes, New and unused")._notes[0]
