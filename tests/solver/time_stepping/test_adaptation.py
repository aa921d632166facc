"""Meshes that close in on fronts, and flows that need them."""

import numpy as np
import pytest

import fdflow
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.time_stepping import adaptation
from fdflow.solver.finite_difference.time_stepping.extrapolation import nodal_peak
from fdflow.solver.finite_difference.time_stepping.mesh import Mesh, third_differences
from fdflow.solver.finite_difference.time_stepping.run import Run
from fdflow.solver.finite_difference.time_stepping.solve import answer_in_time

EVEN = Mesh(np.array([0.0, 0.5, 1.0]), np.full((2, 2), 1e3))


@pytest.fixture
def about_a_kink():
    x = EVEN.nodes(200)
    stress = np.abs(midpoints(x) - 0.7)[None] + np.sin(3 * midpoints(x))
    return adaptation.adapted(EVEN, x, np.zeros((1, len(x))), stress, 50)


def test_a_mesh_closes_in_on_a_kink_smoothly_and_starves_no_place(about_a_kink):
    x = about_a_kink.nodes(400)
    widths, even = np.diff(x), 0.5 / 400
    assert x[[0, 400, 800]].tolist() == [0, 0.5, 1]
    assert midpoints(x)[widths.argmin()] == pytest.approx(0.7, abs=0.005)
    assert 0 < widths.min() < even / 5
    assert widths.max() < 1.05 * adaptation.WIDEST * even
    assert np.abs(np.diff(np.log(widths[400:]))).max() < 0.1


@pytest.mark.parametrize("points", [4, 8])
def test_interpolation_on_it_does_not_feel_its_unevenness(about_a_kink, points):
    x, between = about_a_kink.nodes(100), np.linspace(0, 1, 77)
    values = np.array([x**3, np.full_like(x, 0.1)])
    found = about_a_kink.interpolate(values, about_a_kink.place_of(between)[None], points)
    assert found[0] == pytest.approx(between**3, abs=1e-10)
    assert (found[1] == 0.1).all()


def test_third_differences_are_zero_for_a_parabola_on_any_grid():
    x = np.cumsum(np.random.default_rng(0).uniform(0.5, 2, 20))
    assert third_differences(x**2, x) == pytest.approx(0, abs=1e-11)
    assert third_differences(np.arange(9.0) ** 3, np.arange(9.0)) == pytest.approx(6)


def test_a_thickening_front_has_its_similarity_solution():
    """With n = 2, a wall that jumps to U drives a front to δ = (18 K U t/ρ)^(1/3), behind which
    u/U = 1 - 3s/2 + s³/2, where s = y/δ. So Q = 3 U δ/8, and the wall's stress is K (3U/2δ)²."""
    fluid = fdflow.PowerLaw(consistency=1, flow_index=2, density=1)
    times = np.array([0.002, 0.005, 0.01])
    channel = fdflow.Channel(gap=1, wall_velocity=1)
    problem = fdflow.Problem(channel, fluid, time={"end": 0.01, "times": times.tolist()})
    answer, front = answer_in_time(problem, 1e-6), np.cbrt(18 * times)
    assert answer.estimate.mesh.warps and answer.rtol == 1e-6
    for name, exact in (("flow_rate", 3 * front / 8), ("wall_shear_stress", (1.5 / front) ** 2)):
        value, bound = answer.result(name)
        assert (np.abs(value - exact) <= bound).all()
    y = np.linspace(0, 1, 301)
    profile, s = answer.profile(y), np.minimum((1 - y) / front[-1], 1)
    assert (np.abs(profile.velocity - (1 - 1.5 * s + s**3 / 2)) <= profile.velocity_error).all()


def test_a_plug_that_reverses_between_two_walls_takes_few_steps():
    """The steps there are so short that Newton's error could pass for theirs."""
    paste = fdflow.Casson(yield_stress=1, plastic_viscosity=1, density=2e4)
    gradient = {"mean": -0.7, "amplitude": 10, "period": 2.4}
    time = {"end": 7, "times": [2, 7]}
    problem = fdflow.Problem(
        fdflow.Channel(gap=1), paste, {"pressure_gradient": gradient}, time=time
    )
    answer = answer_in_time(problem, 1e-4, work_limit=2e7)
    assert answer.rtol == 1e-4
    assert answer.iterations < 20 * sum(run.steps for run in answer.estimate.runs)


@pytest.mark.parametrize("crest", [0.02, 0.5, 0.97])
def test_a_crest_is_found_even_in_the_cell_beside_a_wall(crest):
    x = np.linspace(0, 1, 11)
    faces = np.concatenate([[0], midpoints(x), [1]])
    kept = np.concatenate([3 - (x - crest) ** 2, -2 * (faces - crest), [0]])
    run = Run(x, np.ones(11) / 11, np.array([kept, -kept]), 0, 0, 0, np.zeros(1), 0, 0)
    assert nodal_peak(run) == pytest.approx(3, rel=1e-14)
