"""Drives, directions and the limits of what has a closed form."""

import json
import math

import numpy as np
import pytest

from fdflow import exact
from fdflow.exact.lookup import closed_form
from fdflow.io.files import shipped
from fdflow.model.errors import InputError
from fdflow.model.fluid import FLUIDS
from fdflow.model.geometry import GEOMETRIES, Annulus, Channel, Disc, Pipe
from fdflow.model.laws import Bingham, Carreau, Newtonian, PowerLaw
from fdflow.model.problem import Problem
from fdflow.model.results import DRIVES

MUD = {"model": "herschel_bulkley", "yield_stress": 3, "consistency": 0.4, "flow_index": 0.7}
SYRUP = {"model": "power_law", "consistency": 0.4, "flow_index": 1.3}
RING = {"inner_diameter": 0.03, "outer_diameter": 0.08}
TUBE = {"diameter": 0.015, "length": 3, "model": "bingham", "yield_stress": 0.6,
        "plastic_viscosity": 0.05}  # fmt: skip


def test_every_reference_case_with_a_closed_form_agrees():
    found = 0
    for line in (shipped("verification/cases") / "laminar.jsonl").read_text().splitlines():
        record = json.loads(line)
        geometry, fluid = record["case"]["geometry"], record["case"]["fluid"]
        geometry = GEOMETRIES[geometry.pop("kind")](**geometry)
        fluid = FLUIDS[fluid.pop("model")](**fluid)
        flow = closed_form(Problem(geometry, fluid, record["case"].get("given")))
        if flow is not None:
            found += 1
            for name, value in record["expected"].items():
                assert flow.results[name] == pytest.approx(value, rel=1e-10, abs=0), record["name"]
    # Three each of: six laws in three layers, three laws turning, two annuli, two sliding walls.
    assert found == 3 * (18 + 3 + 2 + 2)


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("form", "keys"),
    [
        (exact.pipe, {"diameter": 0.05, **MUD}),
        (exact.channel, {"gap": 0.02, "width": 0.3, **MUD}),
        (exact.channel, {"gap": 0.02, "wall_velocity": 0.01, "viscosity": 0.3}),
        (exact.annulus, {**RING, **SYRUP}),
        (exact.annulus, {**RING, "wall_velocity": -0.01, "viscosity": 0.3}),
    ],
)
def test_each_drive_leads_back_to_the_same_flow(form, keys, direction, drive):
    keys = {**keys, "length": 7, "inclination": 0.02, "density": 1100}
    flow = form(**keys, pressure_gradient=-2000 * direction)
    assert math.copysign(1, flow.flow_rate) == direction
    value = flow.results[drive] * (direction if drive == "wall_shear_stress" else 1)
    again = form(**keys, **{drive: value})
    assert again.pressure_gradient == pytest.approx(-2000 * direction, rel=1e-12)


def test_an_inclined_pipe_loses_its_weight_from_the_drive():
    flow = exact.pipe(
        diameter=0.02, length=20, inclination=math.pi / 2, viscosity=0.15, density=900,
        pressure_drop=392400,
    )  # fmt: skip
    assert flow.flow_rate == pytest.approx(0.0002825866519, rel=1e-9)
    assert flow.head_loss == pytest.approx(24.45962689, rel=1e-9)
    assert flow.darcy_friction_factor * flow.reynolds == pytest.approx(64)


def test_below_yield_nothing_flows():
    flow = exact.pipe(**TUBE, pressure_drop=400)
    assert flow.flow_rate == 0 and flow.plugs == [[0, 0.0075]]
    assert flow.yield_pressure_drop == pytest.approx(480)
    assert not flow.velocity([0, 0.003]).any()


def test_a_tiny_flow_rate_keeps_the_thin_sheared_layer():
    flow = exact.pipe(**TUBE, flow_rate=1e-40)
    assert flow.flow_rate == pytest.approx(1e-40, rel=1e-13, abs=0)
    assert flow.pressure_drop == pytest.approx(480, rel=1e-14)


def test_walls_that_move_together_carry_the_fluid_along():
    walls = {"wall_velocity": 0.4, "other_wall_velocity": 0.4}
    for flow in exact.channel(gap=0.02, **walls, **MUD), exact.annulus(**RING, **walls, **SYRUP):
        assert (flow.mean_velocity, flow.wall_shear_stress) == (0.4, 0)
        assert flow.velocity(0.018) == 0.4
    rigid = exact.cylinders(**RING, inner_speed=2, outer_speed=2, length=1, **SYRUP)
    assert (rigid.torque, rigid.velocity(0.02)) == (0, 0.04)


def test_a_viscometer_counts_its_bottom():
    flow = exact.cylinders(
        inner_diameter=0.2, outer_diameter=0.205, length=0.295, bottom_clearance=0.005,
        outer_speed=400 * math.pi / 30, viscosity=0.1754830115,
    )  # fmt: skip
    assert flow.torque == pytest.approx(5.886, rel=1e-9)


def test_the_velocity_keeps_the_shape_of_its_positions():
    flow = exact.annulus(**RING, **SYRUP, flow_rate=1e-3)
    radii = np.linspace(0.015, 0.04, 6000)
    assert flow.velocity(radii.reshape(2, -1)).shape == (2, 3000)
    assert np.trapezoid(2 * np.pi * radii * flow.velocity(radii), radii) == pytest.approx(1e-3)
    for positions in 0.05, [math.nan], "wall":
        with pytest.raises(InputError, match="positions"):
            flow.velocity(positions)


PUSH = {"pressure_gradient": -1e3}
PASTE = Bingham(yield_stress=1, plastic_viscosity=1)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(Pipe(diameter=1), PASTE.replace(papanastasiou_time=10), PUSH),
        Problem(Pipe(diameter=1), PASTE.replace(max_viscosity=10), PUSH),
        Problem(Pipe(diameter=1), PASTE.replace(min_viscosity=10), PUSH),
        Problem(Annulus(**RING), PASTE, PUSH),
        Problem(Channel(gap=1, wall_velocity=1), PASTE, PUSH),
        Problem(Channel(gap=1, wall_velocity=1), Newtonian(viscosity=1), {"max_velocity": 1}),
        Problem(Pipe(diameter="?"), PASTE, {**PUSH, "flow_rate": 1}),
        Problem(Pipe(diameter=1), Newtonian(viscosity=1, density=1), PUSH, regime="turbulent"),
        Problem(Pipe(diameter=1), PowerLaw(consistency=1e-30, flow_index=0.05), PUSH),
        Problem(Pipe(diameter=1), PowerLaw(consistency=1e30, flow_index=0.05), PUSH),
        Problem(Pipe(diameter=1), Carreau(zero_shear_viscosity=1, time_constant=1, flow_index=2),
                PUSH),
        Problem(Disc(outer_diameter=1, gap=0.01, speed=1), PASTE),
    ],
)  # fmt: skip
def test_what_has_no_closed_form_gets_none(problem):
    assert closed_form(problem) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"diamter": 1}, "did you mean 'diameter'"),
        ({"model": "carreau"}, "no closed form in the pipe"),
        ({"plastic_viscosity": -1}, "plastic_viscosity: must be above zero"),
        ({"diameter": "15 s"}, "diameter: the unit 's' is for a time"),
        ({"diameter": "?"}, "fdflow.solve finds"),
        ({"diameter": math.nan}, "finite"),
        ({"max_viscosity": 3}, "not a key of this closed form"),
        ({"flow_rate": 1}, "holds too much"),
        ({"inclination": 0.1}, "density"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        exact.pipe(**{**TUBE, "pressure_drop": 960, **changes})


def test_a_power_law_pipe_has_metzner_and_reeds_reynolds_number():
    flow = exact.pipe(diameter=0.05, mean_velocity=0.7, density=1100, **SYRUP)
    n = SYRUP["flow_index"]
    expected = 1100 * 0.7 ** (2 - n) * 0.05**n / (0.4 * 8 ** (n - 1) * ((3 * n + 1) / (4 * n)) ** n)
    assert flow.reynolds == pytest.approx(expected, rel=1e-13)
