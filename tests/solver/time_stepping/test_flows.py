"""Flows in time against closed forms, published values and the balance of energy."""

import fractions
import json
import math

import numpy as np
import pytest
from scipy import integrate, special

import fdflow
from fdflow.io.files import shipped

WATER = {"model": "newtonian", "viscosity": 1, "density": 1}
GEL = {"model": "bingham", "yield_stress": 1, "plastic_viscosity": 1, "density": 1}
CARREAU = {
    "model": "carreau", "zero_shear_viscosity": 2, "infinite_shear_viscosity": 0.1,
    "time_constant": 1, "flow_index": 0.5, "density": 1,
}  # fmt: skip
PIPE = {"kind": "pipe", "radius": 1, "length": 1}
CHANNEL = {"kind": "channel", "gap": 2, "length": 1}
RUNS = shipped("runs")


def solve(geometry, fluid, given, time, rtol=1e-6, **more):
    case = {"geometry": geometry, "fluid": fluid, "given": given, "time": time, **more}
    return fdflow.solve(case, rtol=rtol)


def holds(solution, name, expected, rtol=1e-6, digits=1e-10):
    """Inside its bound, which is itself inside the tolerance."""
    bound = solution.error[name]
    assert np.all(np.abs(getattr(solution, name) - expected) <= bound + digits)
    assert np.max(bound) <= rtol * np.max(np.abs(expected))


def elastic(model="oldroyd_b", solvent=0.3, **keys):
    own = {"solvent_viscosity": solvent, "polymer_viscosity": 1, "relaxation_time": 1}
    return {"model": model, "density": 1, **own, **keys}


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize(
    ("geometry", "gradient", "speeds"),
    [
        (PIPE, -4, [0.1996166161, 0.6517955920, 0.9965885207]),
        (CHANNEL, -2, [0.0999562617, 0.3703863179, 0.9124771043]),
    ],
)
def test_start_up(geometry, gradient, speeds, rtol):
    time = {"end": 1, "times": [0.05, 0.2, 1]}
    solution = solve(geometry, WATER, {"pressure_gradient": gradient}, time, rtol)
    holds(solution, "max_velocity", speeds, rtol)


def test_couette_start_up():
    geometry = {"kind": "channel", "gap": 1, "wall_velocity": 1}
    middle = solve(geometry, WATER, {}, {"end": 0.1, "times": [0.1]}).profile_at(0.5)
    assert abs(middle.velocity - 0.2627562698) <= middle.velocity_error < 1e-6


@pytest.mark.parametrize("alpha", [5, 30])
def test_womersley_flow_is_found_in_a_few_periods(alpha):
    period = 2 * math.pi / alpha**2
    given = {"pressure_gradient": {"amplitude": -8, "period": period}}
    solution = solve(PIPE, WATER, given, {"period": period, "times": [0, period / 4]})
    z = 1j**1.5 * alpha
    mean = 8 / (1j * alpha**2) * (1 - 2 * special.jv(1, z) / (z * special.jv(0, z)))
    holds(solution, "mean_velocity", [mean.real, -mean.imag])
    if alpha == 5:
        assert math.hypot(*solution.mean_velocity) == pytest.approx(0.2417950938, abs=1e-6)
    # Waiting would take 340 periods of some 200 steps, on each grid, at the larger number.
    assert solution.iterations < 20_000


def test_a_bingham_flow_stops_dead_at_the_published_time():
    geometry, before = PIPE, {"given": {"mean_velocity": 0.2}}  # τy R/(μ V) = 5
    time = {"end": 0.1, "times": [0.05, 0.1], "initial": before}
    solution = solve(geometry, GEL, {"pressure_gradient": 0}, time, 1e-4)
    assert 0.0766 < solution.stop_time < 0.0767
    assert solution.flow_rate[0] > 0 and solution.flow_rate[1] == 0
    assert solution.plugs[1] == [[0, 1]]


@pytest.mark.parametrize("fluid", [CARREAU, GEL, elastic("giesekus", mobility=0.3)])
def test_a_long_run_ends_on_the_steady_flow(fluid):
    geometry = {"kind": "annulus", "inner_radius": 1, "outer_radius": 2, "slip": {"length": 0.05}}
    case = {"geometry": geometry, "fluid": fluid, "given": {"pressure_gradient": -6}}
    steady = fdflow.solve(case)
    late = fdflow.solve({**case, "time": {"end": 60, "times": [60]}}, rtol=1e-5)
    for name in ("flow_rate", "max_velocity", "inner_wall_shear_stress"):
        holds(late, name, getattr(steady, name), 1e-5, steady.error[name])
    assert np.abs(np.subtract(late.plugs[0], steady.plugs)).max(initial=0) <= late.error["plugs"]
    places = [1, 1.3, 2]
    found, expected = late.stresses_at(places), steady.stresses_at(places)
    for name in found._fields[1:5]:
        bound = getattr(found, f"{name}_error") + getattr(expected, f"{name}_error")
        assert np.all(np.abs(getattr(found, name) - getattr(expected, name)) <= bound), name
        assert bound.max() < 1e-2


@pytest.mark.parametrize("fluid", [CARREAU, GEL])
def test_the_work_put_in_is_dissipated_or_stored(fluid):
    given = {"pressure_gradient": {"expression": "-6 - 2*sin(4*t)"}}
    time = {"end": 1, "times": np.linspace(0.2, 1, 33)}
    solution, r = solve(PIPE, fluid, given, time, 1e-5), np.linspace(0, 1, 401)

    def over_the_pipe(values):
        return integrate.simpson(2 * math.pi * r * np.array(values), x=r)

    profiles = [solution.profile_at(r, time=t) for t in solution.times]
    kinetic = over_the_pipe([each.velocity**2 / 2 for each in profiles])
    dissipation = over_the_pipe([each.stress * each.shear_rate for each in profiles])
    work, lost = integrate.simpson([solution.power, dissipation], x=solution.times)
    assert work - lost == pytest.approx(kinetic[-1] - kinetic[0], abs=2e-5 * work)


def test_a_given_profile_decays_and_its_kink_is_no_trouble():
    tent = {"position": [0, 1, 2], "velocity": [0, 1, 0]}
    solution = solve(CHANNEL, WATER, {}, {"end": 0.1, "times": [0, 0.1], "initial": tent})
    odd = np.arange(1, 99, 2) * math.pi / 2
    holds(solution, "max_velocity", [1, np.sum(2 / odd**2 * np.exp(-0.1 * odd**2))])


def test_a_narrow_pulse_is_not_stepped_over():
    free = {"kind": "channel", "gap": 1, "slip": "free"}
    given = {"pressure_gradient": {"expression": "-exp(-((t - 0.6137)/1e-3)^2)"}}
    solution = solve(free, WATER, given, {"end": 1, "times": [1]})
    holds(solution, "mean_velocity", 1e-3 * math.sqrt(math.pi), digits=0)


def test_a_narrow_force_is_not_lost_between_the_nodes():
    free, forces = {**CHANNEL, "slip": "free"}, {"body_force": "exp(-((y - 0.7137)/4e-3)^2)"}
    solution = solve(free, WATER, {}, {"end": 1, "times": [1]}, 1e-4, forces=forces)
    holds(solution, "flow_rate", 4e-3 * math.sqrt(math.pi), 1e-4, digits=0)


def test_each_layer_has_its_own_inertia():
    layers = [{"thickness": 0.5, "fluid": {**WATER, "density": 3}}, {"fluid": CARREAU}]
    case = {"geometry": {**CHANNEL, "slip": "free"}, "layer": layers, "time": {"end": 2}}
    solution = fdflow.solve({**case, "given": {"pressure_gradient": -1}}, rtol=1e-5)
    holds(solution, "mass_flow_rate", 2 * solution.times, 1e-4)  # The impulse is G × gap × t.


def test_openfoams_planar_poiseuille_tutorial():
    fluid = elastic(solvent=0.1, relaxation_time=5)
    time = {"end": 10, "times": [1, 2, 5, 10]}
    solution = solve(CHANNEL, fluid, {}, time, forces={"acceleration": 5})
    speeds = [4.839903846, 7.317199408, 2.006125996, 2.686396599]
    for t, speed in zip(solution.times, speeds, strict=True):
        centre = solution.profile_at(1, time=t)
        assert abs(centre.velocity - speed) <= centre.velocity_error < 1e-5


@pytest.mark.parametrize(
    ("fluid", "limit", "near"),
    [
        (elastic(relaxation_time=0), {**WATER, "viscosity": 1.3}, 0),
        (elastic(relaxation_time=1e-8), {**WATER, "viscosity": 1.3}, 1e-7),
        (elastic("ptt", epsilon=0), elastic(), 0),
        (elastic("giesekus", mobility=0), elastic(), 0),
        (elastic("fene_p", extensibility=1e9), elastic(), 1e-7),
    ],
)
def test_the_elastic_limits(fluid, limit, near):
    rest = {"pressure_gradient": -3}, {"end": 1, "times": [0.3, 1]}
    expected = solve(PIPE, limit, *rest, 1e-8)
    doubt = expected.error["flow_rate"] + near
    holds(solve(PIPE, fluid, *rest), "flow_rate", expected.flow_rate, digits=doubt)


def test_an_elastic_fluid_between_cylinders_has_the_complex_viscosity():
    geometry = {"kind": "cylinders", "inner_radius": 1, "outer_radius": 2, "length": 1}
    geometry["inner_speed"] = {"amplitude": 1, "period": math.pi}
    solution = solve(geometry, elastic(), {}, {"period": math.pi, "times": [0, math.pi / 4]})
    viscosity = 0.3 + 1 / (1 + 2j)
    k = np.sqrt(2j / viscosity)
    bessel = [[special.iv(1, k * r), special.kv(1, k * r)] for r in (1, 2)]
    a, b = np.linalg.solve(bessel, [1, 0])
    stress = viscosity * k * (a * special.iv(2, k) - b * special.kv(2, k))
    holds(solution, "torque", 2 * math.pi * np.abs([stress.real, stress.imag]))


def test_the_normal_stress_grows_as_in_uniform_shear():
    geometry = {"kind": "channel", "gap": 1, "wall_velocity": 2}
    time = {"end": 2, "times": [0.5, 2], "initial": {"velocity": "2*y"}}
    solution = solve(geometry, elastic(), {}, time)
    t = solution.times
    holds(solution, "wall_first_normal_stress", 8 * (1 - np.exp(-t) * (1 + t)), 1e-5)
    found = solution.stresses_at(0.3, time=0.5)
    assert abs(found.polymer_shear_stress - 2 * -math.expm1(-0.5)) <= 1e-6


def test_shear_waves_are_not_damped():
    solution = solve(
        CHANNEL, elastic(solvent=0), {"pressure_gradient": -1}, {"end": 3, "times": [3]}, 2e-2
    )
    # Each mode obeys u'' + u' + k² u = g, with u = 0 and u' = g at first.
    k = np.arange(1, 20001, 2) * math.pi / 2
    w, push = np.sqrt(k**2 - 0.25), 2 / k**2
    swing = math.exp(-1.5) * ((1 - 0.5 / k**2) * np.sin(3 * w) / w - np.cos(3 * w) / k**2)
    holds(solution, "mean_velocity", np.sum(push * (1 / k**2 + swing)), 2e-3)


def test_the_oldroyd_b_example_has_waters_and_kings_speeds():
    speeds = [0.599999342, 2.466193736, 2.057954325, 1.503874433]
    solution = fdflow.solve(RUNS / "oldroyd-b-start-up.toml")
    found = [solution.profile_at(1, time=t) for t in solution.times]
    for centre, speed in zip(found, speeds, strict=True):
        assert abs(centre.velocity - speed) <= centre.velocity_error < 3e-6


def test_the_artery_example_balances_its_momentum():
    solution = fdflow.solve(RUNS / "artery.toml", rtol=1e-5)
    t = solution.times
    angle = 2 * math.pi * (t - 0.15) / 0.8
    rise = -1.5e-5 * np.exp(4 * (np.cos(angle) - 1)) * 4 * np.sin(angle) * 2 * math.pi / 0.8
    friction = -solution.pressure_gradient - 1060 * rise / (math.pi * 0.004**2)
    assert np.abs(friction) * 0.004 / 2 == pytest.approx(solution.wall_shear_stress, abs=2e-4)


def test_the_gelled_pipeline_example_restarts_and_stops():
    solution = fdflow.solve(RUNS / "gelled-pipeline.toml", rtol=1e-4)
    # It yields at 4 τy L/D = 5.33 bar. Once tripped, at least 2 τy/R slows it.
    assert solution.flow_rate[0] == 0 < solution.flow_rate[1] and solution.flow_rate[-1] == 0
    assert 31 < solution.stop_time < 30 + solution.mean_velocity[3] * 870 * 0.15 / (2 * 20)
    assert json.dumps(solution.to_dict(), allow_nan=False)


def test_an_elastic_fluid_starts_between_steep_slip_laws():
    """With so short a memory it soon flows as a Newtonian fluid, whose slip is known by hand."""
    polymer = fdflow.OldroydB(
        solvent_viscosity=0.9, polymer_viscosity=0.1, relaxation_time=0.01, density=1
    )
    channel = fdflow.Channel(gap=1, slip={"coefficient": 1, "exponent": 2})
    # A wall stress of 3 gives a slip of 9, and 3/6 more in the mean.
    problem = fdflow.Problem(
        channel, polymer, {"mean_velocity": 9.5}, time={"end": 2, "times": [2]}
    )
    solution = fdflow.solve(problem)
    assert abs(solution.wall_shear_stress - 3) <= solution.error["wall_shear_stress"] < 3e-6


@pytest.mark.parametrize("compiles", [True, False])
def test_a_python_function_flows_as_the_named_law_does(compiles):
    def stress(shear_rate):
        return 2 * shear_rate

    def in_python(shear_rate):
        return float(fractions.Fraction(2)) * shear_rate

    fluid = fdflow.Custom(stress=stress if compiles else in_python, density=2)
    time = {"end": 0.2, "times": [0.2]}
    problem = fdflow.Problem(fdflow.Pipe(radius=1), fluid, {"pressure_gradient": -8}, time=time)
    solution = fdflow.solve(problem, rtol=1e-4)
    assert abs(solution.max_velocity - 0.6517955920) <= solution.error["max_velocity"] < 1e-4
    assert any("ran in Python" in warning for warning in solution.warnings) != compiles


def test_a_periodic_flow_with_plugs_is_found_where_extrapolation_misleads():
    """Below yield for most of the period; a run from rest over many periods is the check."""
    gel = fdflow.HerschelBulkley(yield_stress=1, consistency=1, flow_index=0.5, density=30)
    drive = {"pressure_gradient": {"mean": -2.2, "amplitude": 4, "period": 1}}
    found, waited = (
        fdflow.solve(fdflow.Problem(fdflow.Pipe(radius=1), gel, drive, time=time), rtol=1e-3)
        for time in ({"period": 1, "times": [0.7]}, {"end": 100, "times": [99.7]})
    )
    bound = found.error["flow_rate"] + waited.error["flow_rate"]
    assert abs(found.flow_rate - waited.flow_rate) <= bound <= 2e-3 * waited.flow_rate


def test_a_first_profile_leaves_no_doubt_on_the_later_shear_rate():
    polymer = fdflow.OldroydB(
        solvent_viscosity=1, polymer_viscosity=6, relaxation_time=0.3, density=1
    )
    time = {"end": 0.6, "times": [0.2, 0.6], "initial": {"velocity": "10*y"}}
    channel = fdflow.Channel(gap=1, wall_velocity=10)
    solution = fdflow.solve(fdflow.Problem(channel, polymer, time=time))
    assert (np.abs(solution.wall_shear_rate - 10) <= solution.error["wall_shear_rate"]).all()
    assert solution.error["wall_shear_rate"].max() < 1e-3


def test_a_law_whose_rate_is_exponential_in_the_stress_follows_a_sudden_wall():
    """The first stresses overshoot by hundreds of e-folds. In the end the shear is uniform."""
    fluid = {
        "model": "powell_eyring", "zero_shear_viscosity": 1800, "infinite_shear_viscosity": 0,
        "time_constant": 40, "density": 4,
    }  # fmt: skip
    channel = {"kind": "channel", "gap": 0.05, "wall_velocity": 6}
    time = {"end": 1, "times": [1], "initial": {"velocity": "2*sin(40*pi*y)"}}
    flow = solve(channel, fluid, {}, time, rtol=1e-4)
    holds(flow, "wall_shear_stress", 1800 / 40 * math.asinh(40 * 6 / 0.05), rtol=1e-4)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7])
def test_a_plug_that_reverses_has_not_stopped(rtol):
    """At rest it would yield at a gradient of 2, and this one is 20 when it turns."""
    gradient = {"time": [0, 0.02, 0.02, 0.05], "value": [-20, -20, 20, 20]}
    flow = solve(PIPE, GEL, {"pressure_gradient": gradient}, {"end": 0.05, "times": [0.05]}, rtol)
    assert flow.flow_rate[0] < 0
    assert not hasattr(flow, "stop_time")
