"""The iteration on one grid: Picard's steps, Newton's after them, and the lagged method."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fdflow
from fdflow import Problem, solve

FACES = (np.arange(16) + 0.5) / 16


def dragged(n, yield_stress=0.0):
    fluid = fdflow.HerschelBulkley(yield_stress=yield_stress, consistency=1, flow_index=n)
    return Problem(fdflow.Channel(gap=1, wall_velocity=0.3), fluid, {"pressure_gradient": -2})


def rates(stress, n, yield_stress=0.0):
    return np.sign(stress) * np.maximum(abs(stress) - yield_stress, 0) ** (1 / n)


@pytest.mark.parametrize("n", [0.05, 0.4, 1.0, 4.0])
@pytest.mark.parametrize("yield_stress", [0, 0.8, 5])
def test_it_finds_the_discrete_solution_from_cold(n, yield_stress):
    def speed(wall_stress):
        return np.cumsum(rates(wall_stress - 2 * FACES, n, yield_stress)) / 16

    wall_stress = brentq(lambda stress: speed(stress)[-1] - 0.3, 0, 20, xtol=1e-15)
    found = solve(dragged(n, yield_stress), cells=16, grid="uniform")
    assert found.lower_wall_shear_stress == pytest.approx(wall_stress, rel=1e-12)
    assert found.profile.velocity[1:] == pytest.approx(speed(wall_stress), abs=1e-10)


def test_the_first_two_steps_are_picards_and_the_rest_converge_quadratically():
    n, history = 0.6, solve(dragged(0.6), cells=16, grid="uniform").history
    # The first guess is the law's fluidity at G gap/2, which is 1. The second step lags it.
    fluidity = np.ones(16)
    for residual in history[:2]:
        wall_stress = (0.3 * 16 + np.sum(fluidity * 2 * FACES)) / np.sum(fluidity)
        stress = wall_stress - 2 * FACES
        solved, lawful = fluidity * stress, rates(stress, n)
        assert residual == pytest.approx(abs(lawful - solved).sum() / abs(solved).sum())
        fluidity = lawful / stress
    newton = [residual for residual in history[2:] if residual > 1e-13]
    assert all(after < 10 * before**2 for before, after in zip(newton, newton[1:], strict=False))
    assert len(history) < 9


@pytest.mark.parametrize(
    "given", [{"flow_rate": 0.02}, {"max_velocity": 0.03}, {"wall_shear_stress": 0.4}]
)
@pytest.mark.parametrize("method", ["picard", "picard_lagged"])
def test_every_kind_of_given_value_is_met_on_the_grid(given, method):
    mud = fdflow.HerschelBulkley(yield_stress=0.1, consistency=1, flow_index=0.6)
    problem = Problem(fdflow.Annulus(inner_radius=0.5, outer_radius=1), mud, given)
    options = {"cells": 24, "grid": "stretched"}
    gradient = solve(problem, method=method, **options).pressure_gradient
    back = solve(problem.with_inputs({"given.pressure_gradient": gradient}), **options)
    ((name, value),) = given.items()
    assert getattr(back, name) == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    "fluid",
    [
        fdflow.Bingham(yield_stress=0.3, plastic_viscosity=2),
        fdflow.PowerLaw(consistency=2, flow_index=1.7),
        fdflow.Ellis(zero_shear_viscosity=2, half_stress=0.3, exponent=2.5),
    ],
)
def test_the_lagged_method_refines_to_the_closed_form(fluid):
    problem = Problem(fdflow.Pipe(radius=1), fluid, {"pressure_gradient": -2})
    truth = fdflow.exact.pipe(radius=1, **fluid.to_dict(), pressure_gradient=-2).flow_rate
    found = solve(problem, method="picard_lagged")
    assert found.method == "picard_lagged"
    assert abs(found.flow_rate - truth) <= found.error["flow_rate"] <= 1e-8 * truth
