"""The closed forms with slip, layers, forces, elasticity and time, against independent values."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest

from fdflow import InputError, exact, load_case
from fdflow.exact.lookup import closed_form
from verification.campaign.galerkin import truths_in_time
from verification.campaign.steady_truths import SteadyReference

PIPE, CHANNEL = {"diameter": 2}, {"gap": 2}
UNIT = {"viscosity": 1, "density": 1}
WATERS_KING = {"gap": 2, "density": 1, "relaxation_time": 1, "pressure_gradient": -3}


def assert_close(found, expected, share):
    """To this share of the largest expected magnitude."""
    expected = np.array(expected, dtype=float)
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


def pushed(is_pipe, k, x):
    """The p of k² p = 1 + ∇²p at x from the middle, its mean and its slope at the wall."""
    if is_pipe:
        slope = mp.besseli(1, k) / mp.besseli(0, k) / k
        return (1 - mp.besseli(0, k * x) / mp.besseli(0, k)) / k**2, (1 - 2 * slope) / k**2, slope
    slope = mp.tanh(k) / k
    return (1 - mp.cosh(k * x) / mp.cosh(k)) / k**2, (1 - slope) / k**2, slope


@pytest.mark.parametrize("hartmann", [1e-6, 0.3, 1.999, 2.001, 30, 1e4, 1e9])
@pytest.mark.parametrize("is_pipe", [True, False])
def test_brinkman_and_hartmann_flow(is_pipe, hartmann):
    form, sizes = (exact.pipe, PIPE) if is_pipe else (exact.channel, CHANNEL)
    flow = form(**sizes, viscosity=1, pressure_gradient=-1, drag=hartmann**2)
    for x in (0.25, 1 - 2**-14):
        with mp.workdps(50):
            expected = pushed(is_pipe, mp.sqrt(hartmann**2), mp.mpf(x))
        assert abs(flow.velocity(x if is_pipe else 1 + x) - expected[0]) < 5e-15 * expected[1]
    assert_close(flow.mean_velocity, expected[1], 5e-15)
    assert_close(flow.wall_shear_stress, expected[2], 5e-15)


@pytest.mark.parametrize("womersley", [1e-4, 1.9, 5, 300, 1e4])
@pytest.mark.parametrize("is_pipe", [True, False])
@pytest.mark.parametrize("memory", [0, 0.7])
def test_oscillating_flow(is_pipe, womersley, memory):
    fluid = {"solvent_viscosity": 0.25, "polymer_viscosity": 0.75, "relaxation_time": memory}
    flow = exact.oscillating(
        **(PIPE if is_pipe else CHANNEL), **fluid, density=womersley**2, period=2 * math.pi,
        pressure_gradient=-1, times=[0, 1, 2],
    )  # fmt: skip
    x = 1 - 2**-12
    with mp.workdps(50):
        viscosity = 0.25 + 0.75 / (1 + mp.mpc(0, memory))
        shape, mean, slope = pushed(is_pipe, mp.sqrt(1j * womersley**2 / viscosity), mp.mpf(x))
        turns = [mp.expj(t) for t in (0, 1, 2)]
        speed = flow.velocity(x if is_pipe else 1 + x)
        assert_close(speed, [mp.re(shape / viscosity * turn) for turn in turns], 1e-11)
        assert_close(flow.mean_velocity, [mp.re(mean / viscosity * turn) for turn in turns], 1e-14)
        assert_close(flow.wall_shear_stress, [abs(mp.re(slope * turn)) for turn in turns], 1e-14)


def test_a_wide_gap_is_stokes_wall_in_an_unbounded_fluid():
    flow = exact.oscillating(
        gap=40, viscosity=1, density=2, period=2 * math.pi, wall_velocity=3, times=[0.4]
    )
    depth = np.array([0, 0.5, 2, 10])
    assert_close(flow.velocity(40 - depth, 0.4), 3 * np.exp(-depth) * np.cos(0.4 - depth), 1e-14)


def test_classical_start_ups():
    times = [0.05, 0.2, 1]
    pipe = exact.start_up(**PIPE, **UNIT, pressure_gradient=-4, times=times)
    assert pipe.velocity(0) == pytest.approx([0.1996166161, 0.6517955920, 0.9965885207], abs=1e-10)
    channel = exact.start_up(**CHANNEL, **UNIT, pressure_gradient=-2, times=times)
    expected = [0.0999562617, 0.3703863179, 0.9124771043]
    assert channel.velocity(1) == pytest.approx(expected, abs=1e-10)
    couette = exact.start_up(gap=1, **UNIT, wall_velocity=1, times=[0, 0.1])
    assert couette.velocity(0.5) == pytest.approx([0, 0.2627562698], abs=1e-10)
    assert couette.upper_wall_shear_stress[0] == math.inf


@pytest.mark.parametrize("time", [1e-14, 1e-8, 1e-3])
def test_start_up_at_small_times_is_that_beside_one_wall(time):
    places = np.array([0.1, 1, 3]) * math.sqrt(time)
    flow = exact.start_up(**CHANNEL, **UNIT, pressure_gradient=-1, times=time)
    z = places / (2 * math.sqrt(time))
    erfc = np.vectorize(math.erfc)(z)
    lag = (1 + 2 * z * z) * erfc - 2 * z * np.exp(-z * z) / math.sqrt(math.pi)
    assert_close(flow.velocity(places, time), time * (1 - lag), 1e-13)
    assert_close(flow.wall_shear_stress, 2 * math.sqrt(time / math.pi), 1e-13)
    dragged = exact.start_up(**CHANNEL, **UNIT, wall_velocity=1, times=time)
    assert_close(dragged.upper_wall_shear_stress, 1 / math.sqrt(math.pi * time), 1e-13)


@pytest.mark.parametrize("time", [1e-16, 1e-6, 0.03, 50])
def test_start_up_in_a_pipe_at_any_time(time):
    flow = exact.start_up(**PIPE, **UNIT, pressure_gradient=-1, times=time)
    with mp.workdps(30):
        mean = mp.invertlaplace(lambda s: pushed(True, mp.sqrt(s), 0)[1] / s, time)
    assert_close(flow.mean_velocity, mean, 1e-13)


def test_the_published_elastic_start_ups():
    flow = exact.start_up(
        **WATERS_KING, solvent_viscosity=1 / 9, polymer_viscosity=8 / 9, times=[0.2, 1, 2, 10]
    )
    expected = [0.599999342, 2.466193736, 2.057954325, 1.503874433]
    assert flow.velocity(1) == pytest.approx(expected, abs=1e-9)
    tutorial = exact.start_up(
        gap=2, density=1, solvent_viscosity=0.1, polymer_viscosity=1, relaxation_time=5,
        pressure_gradient=-5, times=[1, 2, 5, 10],
    )  # fmt: skip
    expected = [4.839903846, 7.317199408, 2.006125996, 2.686396599]
    assert tutorial.velocity(1) == pytest.approx(expected, abs=1e-9)


def modal_sum(solvent, time, y, terms):
    """Waters and King's series term by term, for WATERS_KING with ηs + ηp = 1: u, V and τw."""
    c = np.pi * (np.arange(terms) + 0.5)
    b = 1 + solvent * c * c
    fast = -(b + np.sqrt(b * b - 4 * c * c + 0j)) / 2
    roots = np.array([fast, c * c / fast])
    parts = (1 + roots) * np.exp(roots * time) / (roots - roots[::-1])
    size, growth = (parts / roots).sum(axis=0).real, parts.sum(axis=0).real
    velocity = y * (2 - y) / 2 + math.fsum(2 * size * np.sin(c * y) / c)
    return 3 * np.array(
        [velocity, 1 / 3 + math.fsum(2 * size / c**2), 1 - math.fsum(2 * growth / c**2)]
    )


@pytest.mark.parametrize(
    ("solvent", "share"), [(0.5, 1e-13), (1e-2, 1e-13), (1e-5, 1e-12), (0, 1e-10)]
)
@pytest.mark.parametrize("time", [0.05, 0.9, 3.3, 79, 81])
def test_waters_and_king_with_little_or_no_solvent(solvent, share, time):
    flow = exact.start_up(
        **WATERS_KING, solvent_viscosity=solvent, polymer_viscosity=1 - solvent, times=time
    )
    velocity, mean, stress = modal_sum(solvent, time, 0.4, 200_000)
    assert_close(flow.mean_velocity, mean, share)
    # The series' tails fall as 1/n² and as 1/n, so they limit these two.
    assert_close(flow.velocity(0.4), velocity, 10 * share)
    assert_close(flow.wall_shear_stress, stress, 1e-6)


def test_a_series_that_cannot_be_summed_is_refused():
    with pytest.raises(InputError, match="cannot be summed"):
        exact.start_up(
            **PIPE, density=1, polymer_viscosity=1, relaxation_time=1, pressure_gradient=-1, times=1
        )


def test_elastic_start_up_in_a_pipe():
    fluid = {
        "solvent_viscosity": 0.2,
        "polymer_viscosity": 1.1,
        "relaxation_time": 2,
        "density": 1.5,
    }
    flow = exact.start_up(**PIPE, **fluid, pressure_gradient=-3, times=[0.3, 4])
    case = {
        "geometry": {"kind": "pipe", **PIPE},
        "fluid": {"model": "oldroyd_b", **fluid},
        "given": {"pressure_gradient": -3},
        "time": {"end": 4, "times": [0.3, 4]},
    }
    truths = truths_in_time(case, [0.1, 0.8], 1.0)
    assert_close(flow.velocity([0.1, 0.8]), truths["velocity"].value, 1e-9)
    assert_close(flow.flow_rate, truths["flow_rate"].value, 1e-9)
    assert_close(flow.wall_shear_stress, truths["wall_shear_stress"].value, 1e-8)


@pytest.mark.parametrize("sizes", [PIPE, CHANNEL])
@pytest.mark.parametrize(
    "law", [{"solvent_viscosity": 0.4}, {"epsilon": 0.2}, {"epsilon": 0.2, "form": "exponential"}]
)
def test_steady_elastic_flow(sizes, law):
    fluid = {"polymer_viscosity": 1.3, "relaxation_time": 1.7, **law}
    flow = exact.elastic(**sizes, **fluid, pressure_gradient=-2)
    case = {
        "geometry": {"kind": "pipe" if sizes is PIPE else "channel", **sizes},
        "fluid": {"model": "ptt" if "epsilon" in law else "oldroyd_b", **fluid},
        "given": {"pressure_gradient": -2},
    }
    truths = SteadyReference(case, [0.3]).truths
    for name in ("flow_rate", "max_velocity", "wall_shear_stress", "wall_first_normal_stress"):
        assert_close(flow.results[name], truths[name].value, 1e-12)
    assert_close(flow.velocity(0.3), truths["velocity"].value, 1e-12)
    assert_close(flow.first_normal_stress(0.5), flow.wall_first_normal_stress / 4, 1e-15)


def test_electro_osmosis_in_a_pipe():
    flow = exact.electro_osmotic(
        **PIPE,
        viscosity=2,
        debye_length=0.125,
        smoluchowski_velocity="600 cm/s",
        pressure_gradient=-8,
    )
    assert_close(flow.velocity(0.5), 6 * (1 - mp.besseli(0, 4) / mp.besseli(0, 8)) + 0.75, 1e-14)
    assert_close(flow.wall_shear_stress, 96 * mp.besseli(1, 8) / mp.besseli(0, 8) + 4, 1e-14)


def newtonian(viscosity, density=2.0):
    return {"model": "newtonian", "viscosity": viscosity, "density": density}


LAYERS = [
    {"thickness": 0.25, "fluid": newtonian(3.0)},
    {"thickness": 0.5, "fluid": newtonian(0.2)},
    {"fluid": newtonian(1.0)},
]
HEAVY = [LAYERS[0], {"fluid": newtonian(0.5, density=0.3)}]
SLIP, PUSH = {"slip": {"length": 0.07}}, {"pressure_gradient": -3.0}
ROUND = {"kind": "pipe", "diameter": 2.0, "length": 5.0}
FLAT = {"kind": "channel", "gap": 1.0, "width": 3.0, "length": 5.0}
TURNING = {"kind": "cylinders", "inner_diameter": 1.0, "outer_diameter": 3.0, "length": 2.0}
SLIDING = {"wall_velocity": 0.7, "other_wall_velocity": -0.2}
ONE = {"fluid": newtonian(1.5)}
STEADY = [
    {"geometry": ROUND | SLIP | {"inclination": 0.1}, **ONE, "given": {"head_loss": 2.0}},
    {"geometry": ROUND | SLIP, "layer": LAYERS, "given": PUSH},
    {"geometry": ROUND | SLIP, **ONE, "given": PUSH, "forces": {"permeability": 0.01}},
    {"geometry": FLAT | SLIP | SLIDING, "layer": LAYERS, "given": {"pressure_drop": 70.0}},
    {"geometry": FLAT | {"inclination": 0.4, "lower_slip": "free"}, "layer": HEAVY, "given": PUSH},
    {
        "geometry": FLAT | {"upper_slip": {"coefficient": 0.3}},
        **ONE,
        "forces": {"acceleration": 2.0},
    },
    {"geometry": FLAT | SLIP | SLIDING, **ONE, "given": PUSH, "forces": {"drag": 40.0}},
    {
        "geometry": FLAT,
        **ONE,
        "given": PUSH,
        "forces": {"body_force": "2*(exp(9*y - 9) + exp(-9*y))"},
    },
    {"geometry": TURNING | SLIP | {"inner_speed": 2.0, "outer_speed": 0.5}, "layer": LAYERS},
    {
        "geometry": {"kind": "film", "thickness": 1.0, "inclination": -0.3, "surface_stress": -9.0},
        "layer": HEAVY,
    },
]


@pytest.mark.parametrize("case", STEADY)
def test_a_steady_problem_finds_its_form(case):
    flow = closed_form(load_case(case))
    truths = SteadyReference(case, [0.6, 0.9]).truths
    found = {**flow.results, "velocity": flow.velocity([0.6, 0.9])}
    for index, layer in enumerate(found.pop("layers", [])):
        found[f"layers.{index}.flow_rate"] = layer["flow_rate"]
    shared = found.keys() & truths.keys()
    assert {"velocity", "wall_shear_stress"} < shared
    for name in shared:
        assert np.all(abs(found[name] - truths[name].value) <= truths[name].error), name
    if "given" in case:
        again = closed_form(load_case(case | {"given": {"flow_rate": flow.flow_rate}}))
        assert again.pressure_gradient == pytest.approx(flow.pressure_gradient, rel=1e-13)


WAVE = {"mean": 0.5, "amplitude": 2.0, "period": 0.8, "phase": 0.3}
CYCLE, RUN = {"period": 0.8, "times": [0.1, 0.5]}, {"end": 0.8, "times": [0.1, 0.5]}
IN_TIME = [
    {
        "geometry": ROUND | SLIP,
        "given": {"flow_rate": WAVE},
        "time": CYCLE,
        "forces": {"drag": 3.0},
    },
    {"geometry": ROUND | {"inclination": 0.2}, "given": {"pressure_drop": WAVE}, "time": CYCLE},
    {"geometry": FLAT | {"wall_velocity": WAVE | {"period": 0.4}}, "given": PUSH, "time": CYCLE},
    {"geometry": FLAT | SLIP | SLIDING, "given": PUSH, "time": RUN, "forces": {"drag": 3.0}},
]


@pytest.mark.parametrize("case", IN_TIME)
def test_a_problem_in_time_finds_its_form(case):
    flow = closed_form(load_case(case | ONE))
    truths = truths_in_time(case | ONE, [0.6, 0.9], 1.0)
    found = {**flow.results, "velocity": flow.velocity([0.6, 0.9])}
    for name, (value, _) in truths.items():
        assert_close(found[name], value, 1e-7)


BINGHAM = {"model": "bingham", "yield_stress": 1.0, "plastic_viscosity": 1.0}


@pytest.mark.parametrize(
    "case",
    [
        {"geometry": ROUND | SLIP, "fluid": BINGHAM},
        {"geometry": ROUND | {"slip": {"coefficient": 1.0, "exponent": 2.0}}, **ONE},
        {"geometry": ROUND | {"inclination": 0.2}, "layer": HEAVY},
        {"geometry": FLAT, "layer": LAYERS, "forces": {"drag": 1.0}},
        {"geometry": FLAT | {"upper_slip": {"length": 0.1}}, **ONE, "forces": {"drag": 1.0}},
        {"geometry": FLAT, **ONE, "forces": {"body_force": "1 + (y - 0.5)^2"}},
        {"geometry": FLAT, **ONE, "time": RUN | {"initial": {"velocity": "y"}}},
        {"geometry": FLAT, **ONE, "time": RUN, "given": {"pressure_gradient": WAVE}},
        {"geometry": FLAT, **ONE, "time": RUN, "forces": {"body_force": "t"}},
    ],
)
def test_a_near_miss_has_no_form(case):
    assert closed_form(load_case({"given": PUSH} | case)) is None


def test_arrays_and_units():
    flows = exact.start_up(
        diameter=["2 cm", "4 cm"], viscosity=[["1 cP"], ["2 cP"], ["3 cP"]], density="1 g/cm^3",
        pressure_gradient="-1 kPa/km", times=["1 s", "1 min", "1 h", "1 day"],
    )  # fmt: skip
    assert flows.flow_rate.shape == (3, 2, 4) and flows.times.tolist() == [1, 60, 3600, 86400]
    assert flows.velocity([0, "5 mm"]).shape == (3, 2, 4, 2)
    assert flows.velocity(0, time="1 day")[1] == pytest.approx([0.0125, 0.05], rel=1e-13)
    layered = exact.two_layers(
        **PIPE, thickness=[0.5, 0.8], viscosity=1, other_viscosity=1, pressure_gradient=-8
    )
    assert layered.layers[0]["flow_rate"] == pytest.approx(np.pi * np.array([0.4375, 0.8704]))
    slipping = exact.pipe(**PIPE, viscosity=1, pressure_gradient=-8, slip_length=[0, "25 cm"])
    assert slipping.mean_velocity == pytest.approx([1, 2], rel=1e-15)
    for flow in (flows, layered, slipping):
        assert flow.name in str(flow) and flow.plot().axes[0].lines


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"gap": 1}, "diameter"),
        ({"times": [-1]}, "times"),
        ({"times": []}, "times"),
        ({"viscosity": None}, "viscosity"),
        ({"viscosity": "3 m"}, "viscosity"),
        ({"relaxation_time": 1}, "viscosity"),
        ({"wall_velocity": 1}, "wall_velocity"),
        ({"pressure_gradient": None}, "pressure_gradient"),
    ],
)
def test_bad_input_names_its_key(change, key):
    with pytest.raises(InputError) as caught:
        exact.start_up(**{**PIPE, **UNIT, "pressure_gradient": -1, "times": 1, **change})
    assert caught.value.key == key


RING = {"inner_diameter": 1, "outer_diameter": 2, "viscosity": 1}
PUSH = {"pressure_gradient": -3}


@pytest.mark.parametrize(
    ("form", "keys"),
    [
        (exact.pipe, {**PIPE, **PUSH, "viscosity": [1, 2]}),
        (exact.channel, {**CHANNEL, **PUSH, "viscosity": 1, "drag": 2}),
        (exact.annulus, {**RING, "wall_velocity": 1, "other_wall_velocity": 2}),
        (exact.cylinders, {**RING, "inner_speed": 1}),
        (
            exact.two_layers,
            {**PIPE, **PUSH, "thickness": 0.5, "viscosity": 1, "other_viscosity": 2},
        ),
        (
            exact.electro_osmotic,
            {**PIPE, "viscosity": 1, "debye_length": 0.1, "smoluchowski_velocity": 1},
        ),
        (exact.elastic, {**PIPE, **PUSH, "polymer_viscosity": [1, 2], "relaxation_time": 1}),
        (exact.start_up, {**PIPE, **PUSH, **UNIT, "times": [0.1, 1]}),
        (exact.oscillating, {**PIPE, **PUSH, **UNIT, "period": [1, 2], "times": 0.1}),
    ],
)
def test_a_flow_is_pickled_with_its_profiles(form, keys):
    flow = form(**keys)
    copy = pickle.loads(pickle.dumps(flow))
    np.testing.assert_equal(copy.results, flow.results)
    assert np.array_equal(copy.velocity([0.6, 0.9]), flow.velocity([0.6, 0.9]))
    if "times" in keys:
        assert np.array_equal(copy.velocity(0.6, time=0.3), flow.velocity(0.6, time=0.3))
    if form is exact.elastic:
        # N1 = 2 λ τ²/η, with τ = G r/2.
        assert copy.first_normal_stress(1.0) == pytest.approx([4.5, 2.25])
