"""Slip, layers, drag and body forces, against values worked out by hand."""

import math

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import fdflow
from fdflow import Annulus, Bingham, Channel, Cylinders, Film, Newtonian, Pipe, Problem, solve
from fdflow.solver.finite_difference import kernel, setup

OIL = Newtonian(viscosity=2, density=3)
MUD = fdflow.HerschelBulkley(yield_stress=0.1, consistency=1, flow_index=0.6, density=3)
PASTE = Bingham(yield_stress=1, plastic_viscosity=1)
PUSH = {"pressure_gradient": -1}
PLAIN = [
    Problem(Pipe(radius=1), MUD, {"flow_rate": 0.1}),
    Problem(Channel(gap=1, wall_velocity=0.02), MUD, PUSH),
    Problem(Annulus(inner_radius=0.5, outer_radius=1), MUD, {"max_velocity": 0.01}),
    Problem(Film(thickness=1, inclination=-0.02), MUD),
    Problem(Cylinders(inner_radius=0.5, outer_radius=1, length=1, inner_speed=0.02), MUD),
]


def holds(solution, name, truth, rtol=1e-8):
    error = solution.error[name]
    return abs(getattr(solution, name) - truth) - 1e-14 * abs(truth) <= error <= rtol * abs(truth)


@pytest.mark.parametrize("plain", PLAIN, ids=lambda problem: problem.geometry.kind)
@pytest.mark.parametrize("idle", ["slip", "slip law", "drag", "layers"])
def test_no_slip_no_drag_and_equal_layers_give_the_plain_answer(plain, idle):
    if idle == "layers":
        layers = [{"thickness": 0.13, "fluid": MUD}, {"fluid": MUD}]
        problem = Problem(plain.geometry, layer=layers, given=plain.given)
    else:
        key = {"slip": "geometry.slip.length", "slip law": "geometry.slip.coefficient"}
        problem = plain.with_inputs({key.get(idle, "forces.drag"): 0})
    found, truth = solve(problem), solve(plain, method="stress_integral")
    shared = found.error.keys() & truth.error.keys() - {"reynolds"}
    assert {"wall_shear_stress", "plugs"} < shared
    for name in shared:
        apart = np.abs(np.subtract(getattr(found, name), getattr(truth, name))).max()
        assert apart <= found.error[name] + truth.error[name], name


def test_a_plug_slides_from_the_slip_threshold_on():
    pipe = Pipe(radius=1, length=5, slip={"coefficient": 3, "exponent": 2, "threshold": 0.25})
    sliding = solve(Problem(pipe, PASTE, PUSH))
    assert (sliding.status, sliding.plugs) == ("converged", [[0, 1]])
    assert holds(sliding, "slip_velocity", 3 * 0.25**2)
    assert holds(sliding, "mean_velocity", 3 * 0.25**2)
    stuck = solve(Problem(pipe, PASTE, {"pressure_gradient": -0.49}))
    assert (stuck.status, stuck.flow_rate) == ("no_flow", 0)
    assert holds(stuck, "yield_pressure_drop", 2 * 0.25 * 5)


def test_the_yield_gradient_allows_for_layers_a_free_wall_and_a_force():
    weak = [{"thickness": 0.75, "fluid": PASTE}, {"fluid": PASTE.replace(yield_stress=0.2)}]
    # Each wall holds the yield stress of the layer beside it.
    assert holds(
        solve(Problem(Channel(gap=1), layer=weak, given=PUSH)), "yield_pressure_gradient", -1.2
    )
    half = Problem(Channel(gap=2, upper_slip="free"), PASTE, {"pressure_gradient": -0.1})
    assert holds(solve(half), "yield_pressure_gradient", -0.5)
    pushed = solve(half.with_inputs({"forces.body_force": "y - 1"}))
    # τ = G s + s - s²/2, with s = 2 - y, peaks at (G + 1)²/2.
    assert holds(pushed, "yield_pressure_gradient", 1 - math.sqrt(2))


@pytest.mark.parametrize("hartmann", [0.01, 30, 1000])
def test_hartmann_layers_are_resolved(hartmann):
    found = solve(Problem(Channel(gap=2), OIL, PUSH, forces={"drag": 2 * hartmann**2}))
    assert holds(found, "wall_shear_stress", math.tanh(hartmann) / hartmann)
    depth = np.geomspace(1e-6, 1, 25)
    layer = np.expm1(-hartmann * depth) * np.expm1(-hartmann * (2 - depth))
    truth = layer / (1 + math.exp(-2 * hartmann)) / (2 * hartmann**2)
    profile = found.profile_at(depth)
    assert np.all(abs(profile.velocity - truth) <= profile.velocity_error + 1e-15 * truth.max())
    assert profile.velocity == pytest.approx(truth, abs=1e-8 * truth.max())


def test_a_charged_layer_far_thinner_than_the_first_grid_is_found():
    found = solve(Problem(Film(thickness=1), OIL, forces={"body_force": "exp(-1e5*y)"}))
    assert holds(found, "max_velocity", 1e-10 / 2)


def test_a_force_that_jumps():
    found = solve(Problem(Film(thickness=1), OIL, forces={"acceleration": "1 + sign(y - 0.3)"}))
    # f is 6 above y = 0.3, and the surface's speed is the integral of f y/μ.
    assert holds(found, "max_velocity", 3 * (1 - 0.3**2) / 2)
    assert not hasattr(found, "darcy_friction_factor")


def test_a_crest_of_stress_just_past_yield_flows():
    def surface_speed(yield_stress):
        fluid = PASTE.replace(yield_stress=yield_stress)
        return solve(Problem(Film(thickness=2), fluid, forces={"body_force": "y - 1"}), rtol=1e-6)

    # τ = y - y²/2 peaks at 1/2, and the area of its parabola above 1/2 - d is (2/3)(2d)^1.5.
    assert holds(surface_speed(0.5 - 1e-5), "max_velocity", 2 / 3 * 2e-5**1.5, 1e-6)
    assert surface_speed(0.5 + 1e-5).status == "no_flow"


@pytest.mark.parametrize("yield_stress", [0, 0.18])
@pytest.mark.parametrize("power", [2, 3])
def test_a_force_that_vanishes_on_the_axis(power, yield_stress):
    fluid = Bingham(yield_stress=yield_stress, plastic_viscosity=0.7)
    forces = {"body_force": f"{2 * (power + 1)}*r^{power - 1}"}
    found = solve(Problem(Pipe(radius=0.6), fluid, forces=forces))

    def integral(r):  # |τ| = 2 r^power, and the flow rate is π ∫ r² × rate dr outside the plug.
        return math.pi / 0.7 * (2 * r ** (power + 3) / (power + 3) - yield_stress * r**3 / 3)

    assert holds(found, "flow_rate", integral(0.6) - integral((yield_stress / 2) ** (1 / power)))


def test_kolmogorov_flow_between_free_walls():
    channel, forces = Channel(gap=1, slip="free"), {"body_force": "5 + cos(pi*y)"}
    found = solve(Problem(channel, OIL, {"mean_velocity": 1}, forces=forces))
    assert holds(found, "pressure_gradient", 5)
    assert holds(found, "max_velocity", 1 + 1 / (2 * math.pi**2))
    with pytest.raises(fdflow.InputError, match="nothing fixes the fluid's speed"):
        Problem(channel, OIL, PUSH)


def test_layers_of_two_densities_at_a_given_mass_flow():
    layers = [{"thickness": 0.5, "fluid": OIL}, {"fluid": OIL.replace(density=5)}]
    found = solve(Problem(Channel(gap=1), layer=layers, given={"mass_flow_rate": 4}))
    assert holds(found, "flow_rate", 1)
    assert holds(found, "pressure_gradient", -24)
    assert abs(found.layers[1]["flow_rate"] - 0.5) <= found.error["layers"][1]["flow_rate"] < 1e-8


def test_a_drag_between_cylinders_takes_some_of_the_torque():
    from scipy.special import iv, kv

    cylinders = Cylinders(inner_radius=1, outer_radius=2, length=1, inner_speed=1)
    found = solve(Problem(cylinders, OIL, forces={"drag": 18}))
    # u = a I1(3r) + b K1(3r), and τ = 3μ (a I2(3r) - b K2(3r)).
    a, b = np.linalg.solve([[iv(1, 3), kv(1, 3)], [iv(1, 6), kv(1, 6)]], [1, 0])
    torque = 2 * math.pi * 6 * abs(a * iv(2, 3) - b * kv(2, 3))
    assert holds(found, "torque", torque)
    assert holds(found, "power", torque)


def test_one_grid_has_a_node_on_each_interface_and_solves_its_own_system():
    layers = [{"thickness": 0.13, "fluid": MUD}, {"fluid": OIL}]
    annulus = Annulus(
        inner_radius=0.5, outer_radius=1, inner_slip={"length": 0.1}, outer_slip="free"
    )
    problem = Problem(annulus, layer=layers, given=PUSH, forces={"drag": 3, "body_force": "r"})
    errors = []
    for cells in (32, 64):
        found = solve(problem, cells=cells, grid="stretched")
        assert 0.63 in found.profile.position
        velocity = spsolve(*fdflow.discrete_system(found))
        assert velocity == pytest.approx(found.profile.velocity, rel=1e-10)
        errors.append(found.error["flow_rate"])
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)


def test_an_elastic_layer_has_normal_stresses_and_a_viscous_one_none():
    melt = fdflow.OldroydB(solvent_viscosity=1, polymer_viscosity=1, relaxation_time=3)
    layers = [{"thickness": 0.5, "fluid": melt}, {"fluid": OIL}]
    found = solve(Problem(Channel(gap=1), layer=layers, given={"pressure_gradient": -8}))
    stresses = found.stresses_at([0.25, 0.75])
    assert np.all(abs(stresses.shear_stress - [2, -2]) <= stresses.shear_stress_error)
    assert np.all(abs(stresses.first_normal_stress - [6, 0]) <= stresses.first_normal_stress_error)
    assert stresses.first_normal_stress_error.max() < 1e-7


def test_a_casson_film_whose_coarse_grids_mislead_keeps_its_bound():
    depth, surface, strength, viscosity = 0.04188559925599037, -0.005859971447656686, 1.628e-4, 3e-5
    film = Film(thickness=depth, inclination=-1.0829700815774863, surface_stress=surface)
    fluid = fdflow.Casson(yield_stress=strength, plastic_viscosity=viscosity, density=0.52)
    gradient = 0.52 * 9.80665 * math.sin(1.0829700815774863)
    wall = surface + gradient * depth
    # The integral of (√τ - √τy)²/μ from yield to the wall.
    rise = wall**2 / 2 - 4 / 3 * strength**0.5 * wall**1.5 + strength * wall - strength**2 / 6
    solution = solve(Problem(film, fluid))
    peak = rise / (viscosity * gradient)
    assert holds(solution, "max_velocity", peak)
    assert abs(solution.max_velocity - peak) < solution.error["max_velocity"] / 2


def test_a_plug_beside_a_thin_soft_hartmann_layer():
    """The lowest layer is linear piece by piece. Its four conditions were solved to 40 digits."""
    soft = Bingham(
        yield_stress=0.1359849703129082,
        plastic_viscosity=4.967760679798583e-08,
        min_viscosity=0.014626540496884395,
        density=6971.0065661704175,
    )
    # The drag shields the lower wall from the rest, which may therefore be any fluid.
    rest = Newtonian(viscosity=0.005, density=6971.0065661704175)
    gap = 0.020319659176049214
    forces = {
        "drag": 1521521.3519369576,
        "acceleration": f"6.2766571113232015*cos(1.423*y/{gap} + 4.180)",
    }
    layers = [{"thickness": 0.0082, "fluid": soft}, {"fluid": rest}]
    channel = Channel(gap=gap, inclination=1.1107472146379993)
    solution = solve(Problem(channel, layer=layers, forces=forces))
    assert holds(solution, "lower_wall_shear_stress", 8.158623704820556)
    assert holds(solution, "max_velocity", -0.05336214606189871)


def test_a_thinning_fluid_with_a_flat_core_solves():
    """The first integral of σu = G + τ' gives the wall's stress: σ U²/2 = ∫ rate dτ."""
    fluid = fdflow.PowerLaw(consistency=1, flow_index=0.6, max_viscosity=4)
    solution = solve(
        Problem(Channel(gap=1), fluid, {"pressure_gradient": -1e4}, forces={"drag": 1e5})
    )
    edge = 4 * 4 ** (-1 / 0.4)
    beyond = 1e5 * 0.1**2 / 2 - edge**2 / 8
    wall = (beyond * (1 + 1 / 0.6) + edge ** (1 + 1 / 0.6)) ** (1 / (1 + 1 / 0.6))
    assert holds(solution, "wall_shear_stress", wall)
    assert holds(solution, "max_velocity", 0.1)


def test_a_gel_rests_on_a_wall_that_slips_at_any_stress():
    weak = fdflow.HerschelBulkley(yield_stress=94.1, consistency=2e6, flow_index=1.9)
    layers = [{"thickness": 0.2, "fluid": MUD.replace(yield_stress=160)}, {"fluid": weak}]
    channel = Channel(gap=0.82, upper_slip={"coefficient": 7.3e-6})
    solution = solve(Problem(channel, layer=layers, given={"pressure_gradient": -150.3}))
    assert (solution.status, solution.flow_rate) == ("no_flow", 0)
    assert holds(solution, "lower_wall_shear_stress", 150.3 * 0.82)


def test_a_stress_that_cancels_under_a_film_at_rest_has_a_warning():
    forces = {"body_force": "cos(pi*y) + 1e-7"}
    solution = solve(
        Problem(Film(thickness=1, inclination=0), PASTE.replace(density=1), forces=forces)
    )
    assert holds(solution, "wall_shear_stress", 1e-7, rtol=0.1)
    assert solution.error["wall_shear_stress"] > 1e-8 * 1e-7
    assert any("small difference of large parts" in warning for warning in solution.warnings)


def test_the_limit_on_work_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(kernel, "MAX_WORK", 3000)
    monkeypatch.setattr(setup, "_idle_workspaces", [])
    hartmann = Problem(Channel(gap=1), OIL, PUSH, forces={"drag": 1e7})
    with pytest.raises(fdflow.NotConvergedError, match="limit on work") as failure:
        solve(hartmann)
    assert "Round-off" not in str(failure.value)
    # Where there is a second method it answers, and a grid of the user's own has no limit.
    monkeypatch.setattr(kernel, "MAX_WORK", 10)
    monkeypatch.setattr(setup, "_idle_workspaces", [])
    pipe = Problem(Pipe(radius=1), OIL, PUSH)
    assert solve(pipe).method == "stress_integral"
    assert holds(solve(pipe, cells=64, grid="uniform"), "flow_rate", math.pi / 16, rtol=1e-3)


def test_a_flow_far_below_the_round_off_of_its_drag():
    """Only a sliver at the top of the core shears, so slowly that the drag does nothing."""
    core = fdflow.HerschelBulkley(yield_stress=0.4999, consistency=1, flow_index=0.2)
    layers = [{"thickness": 0.5, "fluid": core}, {"fluid": PASTE.replace(yield_stress=2)}]
    problem = Problem(
        Pipe(radius=1), layer=layers, given={"pressure_gradient": -2}, forces={"drag": 1e3}
    )
    assert holds(solve(problem), "max_velocity", (0.5 - 0.4999) ** 6 / 6)


def test_the_tail_of_a_hartmann_layer_is_not_lost_in_one_cell():
    """The wall's stress is from Gauss collocation on adaptive panels, good to 3e-9."""
    fluid = fdflow.Ellis(
        zero_shear_viscosity=0.0019981524175783963,
        half_stress=0.13872473112651829,
        exponent=0.4353070525147546,
        min_viscosity=1.7557850294805694e-06,
    )
    pipe = Pipe(diameter=0.005627067940776391, slip={"length": 3.4605550610001534e-07})
    given, forces = {"pressure_gradient": -3968298.8166469466}, {"drag": 129021700.55393466}
    solution = solve(Problem(pipe, fluid, given, forces=forces))
    error = abs(solution.wall_shear_stress - 13.625069840647642)
    assert error <= solution.error["wall_shear_stress"] + 3e-9


def test_a_gel_that_only_the_coarse_grids_move_is_at_rest():
    """It would yield at 923.07 Pa/m."""
    annulus = Annulus(
        inner_diameter=0.0002157012174744654,
        outer_diameter=0.009811583831319528,
        slip={"length": 2.945324039423317e-05},
        inclination=-0.016798236515671583,
    )
    gel = fdflow.HerschelBulkley(
        yield_stress=1.9475687177868433,
        consistency=5.361140779634383,
        flow_index=0.756884484937178,
        density=126.38136915916736,
    )
    push = "-0.9978406090886738*cos(2.834*(r - 0.0001078506087372327)/0.004797941306922531 + 0.811)"
    given = {"pressure_gradient": 920.6536291359236}
    solution = solve(Problem(annulus, gel, given, forces={"acceleration": push}))
    assert (solution.status, solution.flow_rate) == ("no_flow", 0)


def test_the_usual_profile_shows_a_thin_hartmann_layer():
    profile = solve(Problem(Channel(gap=2), OIL, PUSH, forces={"drag": 2e6})).profile
    exact = -np.expm1(-1e3 * (1 - np.abs(profile.position - 1))) / 2e6
    assert (np.abs(profile.velocity - exact) <= profile.velocity_error + 1e-21).all()
    assert (np.diff(profile.position) > 0).all()
    assert np.abs(np.diff(profile.velocity)).max() < 0.25 / 2e6


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_walls_that_are_stressed_alike_the_elastic_one_has_the_normal_stress(order):
    polymer = fdflow.OldroydB(solvent_viscosity=1, polymer_viscosity=1, relaxation_time=0.5)
    first, second = (polymer, OIL)[::order]
    layers = [{"thickness": 0.3, "fluid": first}, {"fluid": second}]
    solution = solve(Problem(Channel(gap=1, wall_velocity=3), layer=layers))
    assert holds(solution, "wall_first_normal_stress", 2 * 0.5 * 3**2)


@pytest.mark.parametrize("force", ["1/(y - 0.3)", "1/(y - 0.3)^2", "tan(2*y)"])
def test_a_force_with_a_pole_is_refused_by_name(force):
    with pytest.raises(fdflow.InputError, match=r"forces.body_force: has a pole at 0\.(3|7854) m"):
        solve(Problem(Channel(gap=1), OIL, PUSH, forces={"body_force": force}))


def test_a_gel_that_coarse_grids_leave_at_rest_under_a_steep_force_does_flow():
    """It yields at the inner wall and slips at the outer. The flow rate is by Gauss collocation."""
    slip = {"coefficient": 4175.404977562194, "exponent": 1.2883280943936302}
    slip["threshold"] = 0.0007157336726114189
    geometry = {
        "kind": "annulus", "inner_diameter": 0.4561035704063745, "outer_slip": slip,
        "outer_diameter": 0.5679154899494961, "inclination": -1.4192803316111167,
    }  # fmt: skip
    inner = {
        "model": "herschel_bulkley", "yield_stress": 0.014651213162213936,
        "consistency": 4.379551566895437e-05, "flow_index": 1.008519404673327,
        "density": 0.11788401021513031,
    }  # fmt: skip
    outer = {
        "model": "bingham", "yield_stress": 0.010246964433631161,
        "plastic_viscosity": 2.147698443508439e-05, "density": 0.04058152470958549,
    }  # fmt: skip
    force = "0.7253512526433928*3*exp(19.962*((r - 0.22805178520318725)/0.05590595977156082 - 1))"
    case = {
        "geometry": geometry,
        "layer": [{"thickness": 0.044341500736913675, "fluid": inner}, {"fluid": outer}],
        "forces": {"body_force": force},
        "given": {"pressure_gradient": 1.3425782976009046},
    }
    flow = solve(case)
    assert abs(flow.flow_rate + 1.0206198040666977e-05) <= flow.error["flow_rate"] + 2e-16 < 2e-13
