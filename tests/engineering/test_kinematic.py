"""A kinematic viscosity with no density."""

import math

import numpy as np
import pytest

import fdflow
from fdflow import InputError, Newtonian, Pipe, Problem
from fdflow.engineering.kinematic import solve_kinematic

G = 9.80665
WATER, OIL = Newtonian(kinematic_viscosity="1 cSt"), Newtonian(kinematic_viscosity="400 cSt")


def solve(problem):
    return solve_kinematic(problem, fdflow.solve)


def test_turbulent_flow_has_a_head_loss_and_no_pressure():
    pipe = Pipe(diameter=0.1, length=20)
    flow = solve(Problem(pipe, WATER, {"mean_velocity": 1.5}, regime="turbulent"))
    assert flow.reynolds == pytest.approx(1.5e5)
    root = math.sqrt(flow.head_loss / (20 / 0.1 * 1.5**2 / (2 * G)))
    assert 1 / root == pytest.approx(-2 * math.log10(2.51 / (1.5e5 * root)), rel=1e-8)
    dynamic = {"pressure_drop", "pressure_gradient", "wall_shear_stress", "power", "mass_flow_rate"}
    assert dynamic.isdisjoint(flow.to_dict())


def test_a_diameter_is_found_from_a_head_loss():
    given = {"flow_rate": 1e-3, "head_loss": 2}
    flow = solve(Problem(Pipe(diameter="?", length=20), OIL, given))
    assert flow.found == pytest.approx((128 * 4e-4 * 20 * 1e-3 / (math.pi * G * 2)) ** 0.25)


def test_a_film_has_its_velocity_but_no_stress():
    flow = solve(Problem(fdflow.Film(thickness=1e-3, inclination="-90 deg"), OIL))
    profile = flow.profile_at([1e-3])
    assert profile.velocity == pytest.approx([G * 1e-6 / (2 * 4e-4)])
    assert np.isnan([profile.stress, profile.viscosity]).all()


@pytest.mark.parametrize(
    "build",
    [
        lambda: Problem(Pipe(diameter=1), OIL, {"pressure_gradient": -1}),
        lambda: Problem(fdflow.Cylinders(inner_radius=1, outer_radius=2, inner_speed=1), OIL),
        lambda: OIL.stress(1),
        lambda: OIL.replace(max_viscosity=1),
    ],
)
def test_what_depends_on_the_density_asks_for_it(build):
    with pytest.raises(InputError, match="density"):
        build()


@pytest.mark.parametrize(
    ("slip", "forces", "mean"),
    [
        ({"length": 0.5}, {"acceleration": 3}, 1 + 1.5),
        ("none", {"acceleration": 3, "permeability": 1}, 3 * (1 - math.tanh(1))),
    ],
)
def test_slip_and_forces_that_need_no_density(slip, forces, mean, tmp_path):
    fluid = Newtonian(kinematic_viscosity=1)
    flow = fdflow.solve(Problem(fdflow.Channel(gap=2, slip=slip), fluid, forces=forces))
    assert abs(flow.mean_velocity - mean) <= flow.error["mean_velocity"] + 1e-15
    assert not hasattr(flow, "wall_shear_stress")
    fdflow.save(flow, tmp_path / "run.h5")
    assert (
        fdflow.load(tmp_path / "run.h5").profile_at(0.3).velocity == flow.profile_at(0.3).velocity
    )


def test_a_sweep_has_the_results_that_need_no_density():
    table = fdflow.sweep(
        Problem(Pipe(diameter=1), OIL, {"mean_velocity": 0.4}), {"geometry.diameter": [1, 2]}
    )
    assert table["reynolds"] == pytest.approx([1000, 2000])
    assert "pressure_gradient" not in table.error
