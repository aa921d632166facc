import math

import numpy as np
import pytest
from engineering.network import reference

import fdflow
from fdflow.engineering.wall_layer import WallLayer
from fdflow.model.results import DRIVES

mp = reference.mp.clone()
mp.dps = 18
PIPE, CHANNEL = fdflow.Pipe(diameter=2), fdflow.Channel(gap=2)
WATER = fdflow.Newtonian(viscosity=1e-3, density=1000)


def solve(geometry, fluid=WATER, rtol=1e-8, **given):
    return fdflow.solve(fdflow.Problem(geometry, fluid, given, regime="mixing_length"), rtol=rtol)


def in_wall_units(geometry, friction_reynolds, rtol=1e-8, **given):
    fluid = fdflow.Newtonian(viscosity=1 / friction_reynolds, density=1)
    return solve(geometry, fluid, rtol, **(given or {"wall_shear_stress": 1}))


def quadrature(friction_reynolds, power, reach=1):
    """The integral from the wall of du+/dy (r/R)^power: by parts, a velocity or its mean."""

    def integrand(y):
        r = 1 - y
        length = (7 - 4 * r**2 - 3 * r**4) / 50 * (1 - mp.exp(-y * friction_reynolds / 26))
        eddy = (length * friction_reynolds) ** 2
        return friction_reynolds * 2 * r / (1 + mp.sqrt(1 + 4 * eddy * r)) * r**power

    cuts = [0, *(10.0**k for k in range(-7, 0)), *(1 - 100.0**-k for k in range(1, 6))]
    return mp.quad(integrand, [cut for cut in cuts if cut < reach] + [reach])


@pytest.mark.parametrize(("geometry", "power"), [(PIPE, 2), (CHANNEL, 1)])
@pytest.mark.parametrize("friction_reynolds", [7, 590, 2.3e5])
def test_bounds_hold_against_a_quadrature(geometry, power, friction_reynolds):
    peak, mean = quadrature(friction_reynolds, 0), quadrature(friction_reynolds, power)
    exact = {"max_velocity": peak, "mean_velocity": mean, "wall_shear_stress": 1}
    for rtol in (1e-3, 1e-8, 1e-11):
        for drive in exact:
            found = in_wall_units(geometry, friction_reynolds, rtol, **{drive: float(exact[drive])})
            for name in exact.keys() - {drive}:
                assert (
                    abs(getattr(found, name) - exact[name])
                    <= found.error[name]
                    <= rtol * exact[name]
                )


def test_the_scheme_is_second_order():
    layer, exact = WallLayer(590, True, 512), float(quadrature(590, 2))
    coarse, fine = (layer.summary_on(cells)[1] - exact for cells in (256, 512))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("reynolds", [2e4, 5e4, 1e5, 1e6, 1e7])
def test_friction_is_within_three_percent_of_colebrook(reynolds):
    found = solve(PIPE, mean_velocity=reynolds / 2e6)
    colebrook = float(reference.colebrook(reynolds, 0))
    assert found.darcy_friction_factor == pytest.approx(colebrook, rel=0.03)
    assert not found.warnings


@pytest.mark.parametrize(
    ("geometry", "friction_reynolds", "bulk"),
    [(CHANNEL, 587.19, 18.654), (CHANNEL, 5185.9, 24.104), (PIPE, 1000, 18.90)],
)
def test_bulk_velocity_is_within_three_percent_of_dns(geometry, friction_reynolds, bulk):
    assert in_wall_units(geometry, friction_reynolds).mean_velocity == pytest.approx(bulk, rel=0.03)


def test_very_slow_flow_is_laminar_and_warned_of():
    found = solve(PIPE, mean_velocity=1e-9)
    assert found.darcy_friction_factor * found.reynolds == pytest.approx(64)
    assert (found.kinetic_energy_factor, found.momentum_factor) == pytest.approx((2, 4 / 3))
    assert "may not be turbulent" in found.warnings[0]


def test_every_drive_gives_the_same_reverse_flow_on_a_slope():
    slope = fdflow.Channel(gap=0.04, width=2, length=3, inclination=0.3)
    first = solve(slope, mean_velocity=-1.5)
    assert first.pressure_gradient == pytest.approx(
        50 * first.wall_shear_stress - 9806.65 * math.sin(0.3)
    )
    for drive in DRIVES:
        sign = -1 if drive == "wall_shear_stress" else 1
        again = solve(slope, **{drive: sign * getattr(first, drive)})
        assert again.flow_rate == pytest.approx(-0.12, rel=1e-8)
    assert solve(slope, flow_rate=0).status == "no_flow"


@pytest.mark.parametrize(("geometry", "positions"), [(PIPE, [0.99, 0.3]), (CHANNEL, [0.01, 1.3])])
def test_the_profile_anywhere_is_within_its_bound(geometry, positions):
    found = in_wall_units(geometry, 590)
    profile = found.profile_at(positions)
    exact = [float(quadrature(590, 0, distance)) for distance in (0.01, 0.7)]
    assert (abs(profile.velocity - exact) <= profile.velocity_error).all()
    assert profile.velocity_error.max() < 1e-7
    whole = found.profile
    assert whole.stress == pytest.approx(whole.viscosity * whole.shear_rate)
    assert (whole.velocity[-1], whole.stress[-1]) == pytest.approx((0, -1))
    assert np.gradient(whole.velocity, whole.position)[-30] == pytest.approx(
        whole.shear_rate[-30], rel=0.02
    )
    with pytest.raises(fdflow.InputError, match="outside the gap"):
        found.profile_at([2.5])


@pytest.mark.parametrize(
    ("geometry", "fluid", "key"),
    [
        (PIPE.replace(roughness=1e-4), WATER, "geometry.roughness"),
        (PIPE, fdflow.PowerLaw(consistency=1, flow_index=0.5, density=1), "fluid.model"),
        (fdflow.Annulus(inner_diameter=1, outer_diameter=2), WATER, "regime"),
        (CHANNEL.replace(wall_velocity=1), WATER, "geometry.wall_velocity"),
        (PIPE, WATER.replace(viscosity=1e-20), "given"),
    ],
)
def test_what_the_model_does_not_cover_is_refused(geometry, fluid, key):
    with pytest.raises(fdflow.InputError) as refusal:
        solve(geometry, fluid, flow_rate=1)
    assert refusal.value.key == key


def test_the_plot_in_wall_units_runs_from_the_sublayer_to_the_centre():
    points = in_wall_units(CHANNEL, 590).plot().axes[1].lines[0].get_xydata()
    assert points[0] == pytest.approx([590, float(quadrature(590, 0))])
    assert points[-1, 0] < 1
    assert points[-1, 1] == pytest.approx(points[-1, 0], rel=1e-3)
