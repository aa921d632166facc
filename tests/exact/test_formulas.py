"""The plain formulas, each against the flow or the correlation that it approximates."""

import doctest
import math

import numpy as np
import pint
import pytest
from fluids.friction import Colebrook
from scipy.integrate import quad

from fdflow import exact
from fdflow.model.errors import InputError

THIN = {"inner_diameter": 0.07, "outer_diameter": 0.07014, "length": 0.13, "viscosity": 0.3}
SLIMNESS = 0.002  # The clearance over the inner radius.


@pytest.mark.parametrize("name", [name for name in exact.__all__ if name != "ExactFlow"])
def test_each_public_function_has_an_example_that_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(exact, name))
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_thin_film_torques_are_low_by_what_their_docstrings_say():
    shaft = exact.journal_bearing_torque(**THIN, speed=-9)
    assert 1 - shaft / exact.cylinders(**THIN, inner_speed=9).torque == pytest.approx(
        1.5 * SLIMNESS, rel=0.01
    )
    cup = exact.viscometer_torque(**THIN, speed=9)
    assert 1 - cup / exact.cylinders(**THIN, outer_speed=9).torque == pytest.approx(
        SLIMNESS / 2, rel=0.01
    )


def test_the_thin_dashpot_is_low_by_what_its_docstring_says():
    face = math.pi * 0.07**2 / 4
    flow = exact.annulus(**THIN, wall_velocity=0.01, flow_rate=-0.01 * face)
    force = -flow.pressure_drop * face + flow.inner_wall_shear_stress * math.pi * 0.07 * 0.13
    assert 1 - exact.dashpot_force(**THIN, velocity=0.01) / force == pytest.approx(
        3 * SLIMNESS / 2, rel=0.01
    )


def test_a_collar_sums_the_shear_over_its_rings():
    torque = exact.disc_torque(
        inner_diameter=0.1, outer_diameter=0.15, gap=2.5e-4, speed=10 * math.pi, viscosity=0.091
    )
    rings = quad(lambda r: 2 * math.pi * r**2 * 0.091 * 10 * math.pi * r / 2.5e-4, 0.05, 0.075)
    assert torque == pytest.approx(rings[0], rel=1e-13)


@pytest.mark.parametrize("sphere_density", [2650, 1.2])
def test_stokes_drag_balances_the_buoyant_weight(sphere_density):
    velocity = exact.stokes_velocity(
        diameter=3e-4, sphere_density=sphere_density, fluid_density=910, viscosity=0.4, gravity=9.7
    )
    weight = (sphere_density - 910) * 9.7 * math.pi * 3e-4**3 / 6
    assert 3 * math.pi * 0.4 * 3e-4 * velocity == pytest.approx(weight, rel=1e-14, abs=0)


def test_laminar_friction_is_that_of_the_exact_flows():
    fluid = {"viscosity": 0.3, "density": 900}
    flows = {
        "pipe": exact.pipe(diameter=0.03, flow_rate=1e-4, **fluid),
        "channel": exact.channel(gap=0.03, flow_rate=1e-4, **fluid),
        "film": exact.film(thickness=0.003, inclination=-0.2, **fluid),
    }
    for kind, flow in flows.items():
        darcy = exact.laminar_darcy_factor(reynolds=flow.reynolds, kind=kind)
        assert darcy == pytest.approx(flow.darcy_friction_factor, rel=1e-13)


@pytest.mark.parametrize("roughness", [0, 1e-6, 1e-4, 1e-3, 1e-2, 0.02, 0.05])
def test_the_turbulent_formulas_stay_as_near_colebrook_as_stated(roughness):
    for reynolds in np.geomspace(4000, 1e8, 40).tolist():
        colebrook = Colebrook(reynolds, roughness)
        fit = exact.swamee_jain_darcy_factor(reynolds=reynolds, relative_roughness=roughness)
        assert fit == pytest.approx(colebrook, rel=0.035)
        if reynolds * roughness * colebrook**0.5 > 200:
            limit = exact.fully_rough_darcy_factor(relative_roughness=roughness)
            assert 0 < 1 - limit / colebrook < 0.022


def test_the_one_nth_profile_carries_its_mean_velocity():
    def ring(r):
        return 2 * r * exact.one_nth_power_velocity(r, diameter=0.6, mean_velocity=2.3, n=8.5)

    assert quad(ring, 0, 0.3)[0] / 0.3**2 == pytest.approx(2.3, rel=1e-8)


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        (exact.dashpot_force, {**THIN, "velocity": math.inf}, "velocity: must be a finite"),
        (exact.dashpot_force, {**THIN, "velocity": 1, "outer_diameter": 0.07}, "inner_diameter"),
        (exact.viscometer_torque, {**THIN, "speed": 1, "bottom_clearance": 0}, "bottom_clearance"),
        (exact.journal_bearing_torque, {**THIN, "speed": "600 m"}, "speed: the unit 'm' is for a"),
        (exact.laminar_darcy_factor, {"reynolds": [9, -1]}, "reynolds: must be above zero"),
        (exact.laminar_darcy_factor, {"reynolds": [9, math.nan]}, "reynolds: must be a finite"),
        (exact.dashpot_force, {**THIN, "velocity": [1, 2], "length": [1, 2, 3]}, "broadcast"),
        (exact.swamee_jain_darcy_factor, {"reynolds": 900}, "laminar"),
        (exact.fully_rough_darcy_factor, {"relative_roughness": 0}, "above zero"),
        (exact.laminar_darcy_factor, {"reynolds": 9, "kind": "chanel"}, "did you mean 'channel'"),
        (exact.momentum_factor, {"flow_index": -1}, "flow_index"),
    ],
)
def test_bad_input_is_named(formula, arguments, message):
    with pytest.raises(InputError, match=message):
        formula(**arguments)


def test_formulas_take_units_and_broadcast():
    units = pint.UnitRegistry()
    torque = exact.disc_torque(
        outer_diameter=np.array([[10], [20]]) * units.cm,
        gap=["0.5 mm", "1 mm"],
        speed="600 rpm",
        viscosity=150 * units.cP,
    )
    first = math.pi * 0.15 * 20 * math.pi * 0.05**4 / 1e-3
    assert torque == pytest.approx(first * np.array([[1, 0.5], [16, 8]]))
    assert exact.laminar_darcy_factor(reynolds=[64, 640]) == pytest.approx([1, 0.1])
    assert type(exact.swamee_jain_darcy_factor(reynolds=np.float64(1e5))) is float
    peaks = exact.one_nth_power_velocity("0 mm", diameter=[1, 2], mean_velocity="49 cm/s")
    assert peaks == pytest.approx([0.6, 0.6])


def test_a_flow_takes_arrays():
    flow = exact.pipe(
        model="bingham", yield_stress=0.6, plastic_viscosity=0.05, diameter=0.015, length=3,
        pressure_drop=["4 mbar", 960],
    )  # fmt: skip
    assert flow.max_velocity == pytest.approx([0, 0.0225])
    assert flow.velocity(["5 mm", 0]) == pytest.approx(np.array([[0, 0], [0.02, 0.0225]]))
    assert np.array(flow.plugs)[:, 0, 1] == pytest.approx([0.0075, 0.00375])
    assert np.isnan(flow.momentum_factor).tolist() == [True, False]
    assert "[0, 0.0225]" in str(flow) and len(flow.plot().axes[0].lines) == 2


def test_an_array_of_gaps_shares_only_the_positions_that_lie_in_all():
    flow = exact.cylinders(inner_radius=[1, 2], outer_radius=4, inner_speed=1, viscosity=1)
    assert flow.velocity(2) == pytest.approx([(16 / 2 - 2) / 15, 2])
    with pytest.raises(InputError, match="from 2 to 4"):
        flow.velocity(1.5)
