"""A flow that would mislead gets a warning, and the warning's advice works when followed."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import fdflow
from fdflow import Bingham, Channel, Film, Newtonian, Pipe, PowerLaw, Problem

OIL = Newtonian(viscosity=0.2, density=900)
WATER = Newtonian(viscosity=1e-3, density=1000)


def only_warning(problem):
    (warning,) = fdflow.solve(problem).warnings
    return warning


def overestimate(problem):
    return float(re.search(r"this flow is (\S+) times", only_warning(problem))[1])


def duct_mean(width, lid):
    """The mean of u in a unit gap, by five-point differences: ∇²u = -1, or a lid at u = 1."""
    count = 79
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(count, count)) * (count + 1) ** 2
    source = np.zeros((count, count)) if lid else np.ones((count, count))
    source[-1] += (count + 1) ** 2 if lid else 0
    u = spsolve(sparse.kronsum(line / width**2, line).tocsc(), source.ravel())
    return (u.sum() + (count / 2 if lid else 0)) / (count + 1) ** 2


@pytest.mark.parametrize("width", [0.5, 1, 4])
def test_side_walls_are_sized_against_a_duct_solved_in_two_dimensions(width):
    pushed = Problem(Channel(gap=1e-3, width=1e-3 * width), OIL, {"pressure_gradient": -1e4})
    assert overestimate(pushed) == pytest.approx(1 / 12 / duct_mean(width, False), rel=0.005)
    dragged = Problem(pushed.geometry.replace(wall_velocity=0.1), OIL)
    assert overestimate(dragged) == pytest.approx(0.5 / duct_mean(width, True), rel=0.01)


def test_a_film_is_half_a_duct():
    film = Problem(Film(thickness=1e-3, width=2e-3, inclination=-0.1), OIL)
    assert overestimate(film) == pytest.approx(2.37, abs=0.005)


def test_side_walls_count_from_five_percent_and_more_for_a_thinning_fluid():
    def warned(fluid, **width):
        problem = Problem(Channel(gap=1e-3, **width), fluid, {"mean_velocity": 0.01})
        return bool(fdflow.solve(problem).warnings)

    # Wide Newtonian ducts lose 0.630 gap/width of their flow.
    assert warned(OIL, width=0.013) and not warned(OIL, width=0.014)
    assert warned(PowerLaw(consistency=5, flow_index=0.3), width=0.02)
    assert not fdflow.solve(Problem(Channel(gap=1), OIL, {"mean_velocity": 1e-3})).warnings


@pytest.mark.parametrize("regime", ["turbulent", "mixing_length"])
def test_side_walls_in_turbulent_flow(regime):
    duct = Problem(Channel(gap=0.1, width=0.1), WATER, {"mean_velocity": 1}, regime=regime)
    assert overestimate(duct) == pytest.approx(2 ** (5 / 7), abs=0.005)


def test_with_no_density_a_fast_flow_is_not_passed_in_silence():
    fast = Problem(Pipe(diameter=0.04, length=8), Newtonian(viscosity=1e-3), {"pressure_drop": 5e4})
    assert re.search(r"could not be checked for turbulence.*1\.25e\+07", only_warning(fast))
    assert not fdflow.solve(fast.with_inputs({"given.pressure_drop": 1})).warnings


@pytest.mark.parametrize("regime", ["laminar", "turbulent", "mixing_length"])
def test_a_positive_gradient_is_named_as_the_cause(regime):
    fluid = OIL if regime == "laminar" else WATER
    problem = Problem(Pipe(diameter=0.03), fluid, {"pressure_gradient": 700}, regime=regime)
    advised = float(re.search(r"write pressure_gradient = (\S+)", only_warning(problem))[1])
    forward = fdflow.solve(problem.with_inputs({"given.pressure_gradient": advised}))
    assert forward.flow_rate > 0 and not forward.warnings


def test_other_causes_of_backward_flow():
    uphill = Problem(Pipe(diameter=0.03, length=1, inclination=0.5), OIL, {"pressure_drop": 100})
    assert "does not lift" in only_warning(uphill)
    assert "uphill" in only_warning(Problem(Film(thickness=1e-3, inclination=0.1), OIL))
    assert not fdflow.solve(Problem(Pipe(diameter=0.03), OIL, {"flow_rate": -1e-4})).warnings


def test_an_unknown_with_a_positive_gradient_gets_advice_that_works():
    given = {"pressure_gradient": 700, "flow_rate": 1e-4}
    problem = Problem(Pipe(diameter=0.03), Newtonian(viscosity="?"), given)
    with pytest.raises(fdflow.NoSolutionError, match="write pressure_gradient = -700$"):
        fdflow.solve(problem)
    found = fdflow.solve(problem.with_inputs({"given.pressure_gradient": -700})).found
    assert found == pytest.approx(np.pi * 700 * 0.03**4 / 128e-4)


def test_a_turbulent_mud_gets_advice_that_works():
    mud = Bingham(plastic_viscosity=0.018, yield_stress=5.75, density=1198)
    problem = Problem(Pipe(diameter=0.1016), mud, {"flow_rate": 0.0252})
    advice = re.search(r"consistency = (\S+), flow_index = (\S+)\)", only_warning(problem))
    law = PowerLaw(consistency=float(advice[1]), flow_index=float(advice[2]), density=1198)
    rate = fdflow.solve(problem).wall_shear_rate
    assert law.stress(rate) == pytest.approx(5.75 + 0.018 * rate, rel=1e-3)
    assert law.flow_index == pytest.approx(1 / (1 + 5.75 / 0.018 / rate), abs=1e-3)
    assert fdflow.solve(problem.replace(fluid=law, regime="turbulent")).reynolds > 4000


@pytest.mark.parametrize(
    ("geometry", "given", "regime"),
    [
        (Pipe(diameter=0.1), "mean_velocity", "turbulent"),
        (Pipe(diameter=0.1), "max_velocity", "mixing_length"),
        (Channel(gap=0.1, wall_velocity=1), "mean_velocity", None),
    ],
)
def test_a_regime_is_advised_only_where_it_solves(geometry, given, regime):
    problem = Problem(geometry, WATER, {given: 2})
    assert re.findall(r'regime = "(\w+)"', only_warning(problem)) == ([regime] if regime else [])
    if regime:
        assert fdflow.solve(problem.replace(regime=regime)).reynolds > 1e5


def test_a_roughness_that_is_a_range_is_pointed_out_where_it_counts():
    pipe = {"diameter": 0.5, "length": 100, "roughness": "concrete"}
    line = Problem(Pipe(**pipe), WATER, {"mean_velocity": 1}, regime="turbulent")
    nodes = [{"name": "a", "pressure": 1e4}, {"name": "b", "pressure": 0}]
    pipes = [{"name": "p", "from": "a", "to": "b", **pipe}]
    for problem in (line, fdflow.Network(fluid=WATER, node=nodes, pipe=pipes)):
        assert "from 0.305 to 3.05 mm" in only_warning(problem)
