import json
import math
from pathlib import Path

import numpy as np
import pytest
from engineering.network import reference

import fdflow
from fdflow.engineering import friction
from fdflow.model.results import DRIVES
from fdflow.solver.cautions import LAMINAR_LIMIT

WORKED = Path(__file__).parents[2] / "verification" / "cases" / "worked.jsonl"
CASES = [json.loads(line) for line in WORKED.read_text(encoding="utf-8").splitlines()]
WATER = fdflow.Newtonian(viscosity=1e-3, density=1000)
SLURRY = fdflow.PowerLaw(consistency=0.05, flow_index=0.6, density=1000)
PIPE = fdflow.Pipe(diameter=0.1, length=7)
CONDUITS = [
    PIPE.replace(inclination=0.4),
    fdflow.Channel(gap=0.05, width=3, length=7, inclination=-0.2),
    fdflow.Annulus(inner_diameter=0.1, outer_diameter=0.2, length=7),
]


def solve(geometry=PIPE, fluid=WATER, **given):
    return fdflow.solve(fdflow.Problem(geometry, fluid, given, regime="turbulent"))


@pytest.mark.parametrize("case", [c for c in CASES if c["case"].get("regime") == "turbulent"])
def test_worked_problems(case):
    solution = fdflow.solve(case["case"])
    for name, expected in case["expected"].items():
        assert getattr(solution, name) == pytest.approx(expected, rel=1e-7)
    assert "Colebrook correlation" in solution.method


@pytest.mark.parametrize("geometry", CONDUITS)
def test_the_published_colebrook_value_on_each_hydraulic_diameter(geometry):
    solution = solve(geometry.replace(roughness=1e-5), mean_velocity=1)
    assert solution.reynolds == pytest.approx(1e5)
    assert solution.darcy_friction_factor == pytest.approx(0.0185138661, abs=1e-10)
    assert solution.fanning_friction_factor == pytest.approx(0.0185138661 / 4)
    weight = 1000 * 9.80665 * math.sin(geometry.inclination)
    assert solution.pressure_drop == pytest.approx(7 * (0.0185138661 * 5000 + weight))


@pytest.mark.parametrize("seed", range(60))
def test_bounds_hold_in_every_regime_both_ways(seed):
    random = np.random.default_rng(seed)
    speed, roughness = 10 ** random.uniform(-2.5, 3), 10 ** random.uniform(-9, -1.5)
    fluid = SLURRY.replace(flow_index=random.uniform(0.36, 1.6)) if seed % 2 else WATER
    pipe = PIPE.replace(roughness=roughness)
    stress = reference.wall_stress(fluid, reference.mp.mpf(speed), 0.1, roughness)
    forward, back = (
        solve(pipe, fluid, mean_velocity=speed),
        solve(pipe, fluid, wall_shear_stress=float(stress)),
    )
    assert (
        abs(forward.wall_shear_stress - stress)
        <= forward.error["wall_shear_stress"]
        < 1e-12 * stress
    )
    assert abs(back.mean_velocity - speed) <= back.error["mean_velocity"] < 1e-12 * speed


@pytest.mark.parametrize("fluid", [WATER, SLURRY])
@pytest.mark.parametrize("geometry", CONDUITS)
def test_every_drive_gives_the_same_reverse_flow(geometry, fluid):
    first = solve(geometry, fluid, mean_velocity=-2)
    assert first.head_loss < 0
    for drive in set(DRIVES) - {"max_velocity"}:
        sign = -1 if drive == "wall_shear_stress" else 1
        again = solve(geometry, fluid, **{drive: sign * getattr(first, drive)})
        assert again.mean_velocity == pytest.approx(-2, rel=1e-10)
        assert again.pressure_gradient == pytest.approx(first.pressure_gradient, rel=1e-10)


def test_dodge_metzner_at_an_index_of_one_is_the_smooth_pipe_law():
    newtonian = fdflow.PowerLaw(consistency=1e-3, flow_index=1, density=1000)
    solution = solve(fluid=newtonian, mean_velocity=0.2)
    assert solution.darcy_friction_factor == pytest.approx(
        float(reference.colebrook(2e4, 0)), rel=2e-3
    )
    assert "Dodge-Metzner" in solution.method
    assert not solution.warnings


@pytest.mark.parametrize(
    "law", [{}, {"relative_roughness": 0.4}, *({"flow_index": n} for n in (0.05, 0.2, 0.6, 1.9))]
)
def test_the_wall_stress_is_continuous_and_rises_through_the_transition(law):
    darcy = friction.Friction(**law).darcy
    reynolds = np.geomspace(1000, 1e5, 2000)
    factors = np.array([darcy(each) for each in reynolds])
    assert abs(np.diff(np.log(factors))).max() < 0.01
    assert (
        np.diff(np.log(factors) + 2 / (2 - law.get("flow_index", 1)) * np.log(reynolds)) > 0
    ).all()


def test_slow_flow_gets_the_laminar_friction_and_says_so():
    assert friction.LAMINAR_UP_TO == LAMINAR_LIMIT
    for geometry, product in zip(CONDUITS, (64, 96, 95.25016), strict=True):
        solution = solve(geometry, mean_velocity=0.01)
        assert solution.darcy_friction_factor == pytest.approx(product / 1000)
        assert "the flow is laminar" in solution.warnings[0]
    slot = solve(CONDUITS[1], SLURRY, mean_velocity=0.01)
    assert slot.wall_shear_stress == pytest.approx(0.05 * (0.01 / 0.025 * (2 + 1 / 0.6)) ** 0.6)


@pytest.mark.parametrize(
    ("geometry", "fluid", "speed", "words"),
    [
        (PIPE, WATER, 0.03, "transitional"),
        (PIPE.replace(roughness=0.01), WATER, 1, "beyond the Moody chart"),
        (PIPE, SLURRY.replace(flow_index=0.3), 0.5, "beyond its data"),
        (PIPE, SLURRY, 20, "beyond its data"),
        (PIPE.replace(roughness=1e-4), SLURRY, 1, "roughness is not counted"),
        (CONDUITS[2], WATER, 1, "mean over both walls"),
    ],
)
def test_a_correlation_out_of_its_range_is_warned_of(geometry, fluid, speed, words):
    (warning,) = solve(geometry, fluid, mean_velocity=speed).warnings
    assert words in warning


def test_zero_flow_leaves_the_weight_of_the_fluid():
    riser = PIPE.replace(inclination=math.pi / 2)
    for given in ({"flow_rate": 0}, {"pressure_drop": 7000 * 9.80665}):
        solution = solve(riser, **given)
        assert (solution.status, solution.flow_rate) == ("no_flow", 0)
        assert solution.pressure_gradient == pytest.approx(-9806.65)


def test_gravity_alone_drives_a_sloping_pipe():
    assert solve(PIPE.replace(inclination=-0.1)).head_loss == pytest.approx(7 * math.sin(0.1))


@pytest.mark.parametrize(
    ("geometry", "fluid", "given", "key"),
    [
        (
            PIPE,
            fdflow.Bingham(yield_stress=1, plastic_viscosity=1, density=1),
            "flow_rate",
            "fluid.model",
        ),
        (PIPE, SLURRY.replace(max_viscosity=1), "flow_rate", "fluid.model"),
        (PIPE, SLURRY.replace(flow_index=2), "flow_rate", "fluid.model"),
        (PIPE, WATER, "max_velocity", "given.max_velocity"),
        (PIPE.replace(roughness=0.06), WATER, "flow_rate", "geometry.roughness"),
        (fdflow.Channel(gap=1, wall_velocity=1), WATER, "flow_rate", "geometry.wall_velocity"),
        (fdflow.Film(thickness=0.1, inclination=-0.5), WATER, None, "regime"),
    ],
)
def test_what_no_correlation_covers_is_refused(geometry, fluid, given, key):
    with pytest.raises(fdflow.InputError) as refusal:
        solve(geometry, fluid, **({given: 1} if given else {}))
    assert refusal.value.key == key


def test_the_moody_chart_has_the_cases_point():
    axes = solve(PIPE.replace(roughness=1e-5), mean_velocity=1).plot().axes[0]
    assert axes.lines[-1].get_xydata()[0] == pytest.approx([1e5, 0.0185138661])
    assert axes.get_ylabel() == "Darcy friction factor"
