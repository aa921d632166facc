"""One chosen grid: its order, its matrix, and the two methods on it."""

import math

import numpy as np
import pytest
from scipy.sparse import issparse
from scipy.sparse.linalg import spsolve

import fdflow
from fdflow import (
    Annulus,
    Bingham,
    Channel,
    Cylinders,
    Film,
    HerschelBulkley,
    Newtonian,
    Pipe,
    PowerLaw,
    Problem,
    exact,
    solve,
)

PUSH = {"pressure_gradient": -1.3}
FLOWS = {
    "pipe": (Pipe(radius=1.2), PUSH),
    "channel": (Channel(gap=1.7, wall_velocity=0.2), PUSH),
    "annulus": (Annulus(inner_radius=0.4, outer_radius=1.9, wall_velocity=-0.1), PUSH),
    "film": (Film(thickness=0.8, inclination=-0.4), {}),
    "cylinders": (Cylinders(inner_radius=0.6, outer_radius=1.1, inner_speed=0.7), {}),
}
every_flow = pytest.mark.parametrize("flow", FLOWS)


def problem_of(flow, fluid):
    geometry, given = FLOWS[flow]
    return Problem(geometry, fluid.replace(density=0.3), given)


def profile_error(fluid, cells, grid):
    solution = solve(problem_of("pipe", fluid), cells=cells, grid=grid)
    law = fluid.to_dict()
    profile = solution.profile
    errors = abs(
        profile.velocity - exact.pipe(radius=1.2, **law, **PUSH).velocity(profile.position)
    )
    assert np.all(errors <= profile.velocity_error + 1e-14)
    return errors.max()


@pytest.mark.parametrize(
    ("grid", "fluid"),
    [
        ("uniform", PowerLaw(consistency=0.9, flow_index=0.4)),
        ("stretched", PowerLaw(consistency=0.9, flow_index=0.4)),
        ("fitted", PowerLaw(consistency=0.9, flow_index=2.2)),
        ("fitted", HerschelBulkley(yield_stress=0.27, consistency=0.9, flow_index=1.7)),
    ],
)
def test_the_scheme_is_second_order_and_reports_its_grid_error(grid, fluid):
    coarse, fine = (profile_error(fluid, cells, grid) for cells in (128, 256))
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.05)


def test_given_nodes_are_second_order_when_graded_and_the_same_when_uniform():
    fluid = PowerLaw(consistency=0.9, flow_index=0.4)
    coarse, fine = (
        profile_error(fluid, None, 1.2 * np.linspace(0, 1, count) ** 0.8) for count in (129, 257)
    )
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.05)
    problem = problem_of("pipe", fluid)
    as_nodes = solve(problem, grid=np.linspace(0, 1.2, 33))
    assert as_nodes.flow_rate == pytest.approx(solve(problem, cells=32, grid="uniform").flow_rate)


def test_a_fitted_grid_has_nodes_on_the_yield_surfaces():
    paste = Bingham(yield_stress=0.3, plastic_viscosity=1)
    solution = solve(Problem(Channel(gap=1.7), paste, PUSH), cells=20)
    assert solution.cells == 20
    assert solution.plugs[0] == pytest.approx([0.85 - 0.3 / 1.3, 0.85 + 0.3 / 1.3], abs=1e-10)


def test_round_off_stays_below_the_error_of_a_million_cells():
    fluid = PowerLaw(consistency=0.9, flow_index=0.4)
    truth = exact.pipe(radius=1.2, **fluid.to_dict(), **PUSH).flow_rate
    coarse, fine = (
        solve(problem_of("pipe", fluid), cells=cells, grid="uniform").flow_rate / truth - 1
        for cells in (1000, 1_000_000)
    )
    assert fine == pytest.approx(coarse * 1e-6, rel=0.02, abs=0)


def test_a_given_flow_rate_is_met_on_the_grid():
    problem = Problem(Channel(gap=1), Newtonian(viscosity=1), {"flow_rate": 1})
    solution = solve(problem, cells=4, grid="uniform")
    # The nodes hold the exact parabola, and the trapezoid rule loses h² of its area.
    assert solution.pressure_gradient == pytest.approx(-12 / (1 - 1 / 16))
    assert solution.error["pressure_gradient"] == pytest.approx(0.8)


@every_flow
@pytest.mark.parametrize("n", [0.15, 0.4, 1.0, 1.6, 2.5])
@pytest.mark.parametrize("model", ["power_law", "carreau"])
def test_the_two_methods_agree_on_a_grid(flow, n, model):
    fluid = PowerLaw(consistency=0.7, flow_index=n)
    if model == "carreau":
        fluid = fdflow.Carreau(zero_shear_viscosity=2, time_constant=5, flow_index=n)
    on_grid = {"problem": problem_of(flow, fluid), "cells": 41, "grid": "stretched"}
    lagged, picard = solve(**on_grid, method="picard_lagged"), solve(**on_grid)
    peak = abs(picard.profile.velocity).max()
    assert lagged.profile.velocity == pytest.approx(picard.profile.velocity, abs=1e-9 * peak)
    assert (lagged.method, len(lagged.history)) == ("picard_lagged", lagged.iterations)
    assert lagged.history[-1] <= 1e-10


@every_flow
@pytest.mark.parametrize("limit", [{"papanastasiou_time": 1e3}, {"max_viscosity": 1e3}])
def test_the_lagged_method_solves_regularised_yield_laws(flow, limit):
    fluid = HerschelBulkley(yield_stress=0.25, consistency=0.7, flow_index=0.6, **limit)
    on_grid = {"problem": problem_of(flow, fluid), "cells": 50, "grid": "uniform"}
    lagged, picard = solve(**on_grid, method="picard_lagged"), solve(**on_grid)
    assert lagged.profile.velocity == pytest.approx(picard.profile.velocity, abs=1e-9)


@pytest.mark.parametrize("cells", [64, 2048])
def test_acceleration_survives_a_nearly_rigid_core(cells):
    fluid = HerschelBulkley(
        yield_stress=296.558, consistency=0.974847, flow_index=0.197577, papanastasiou_time=15.36
    )
    problem = Problem(Pipe(diameter=0.00237192), fluid, {"pressure_gradient": -503109})
    lagged = solve(problem, cells=cells, method="picard_lagged")
    assert lagged.flow_rate == pytest.approx(solve(problem, cells=cells).flow_rate, rel=1e-9, abs=0)


def test_the_plain_lagged_method_contracts_by_one_minus_n():
    plain = {"cells": 32, "grid": "uniform", "method": "picard_lagged", "anderson": 0}
    history = solve(problem_of("pipe", PowerLaw(consistency=1, flow_index=0.3)), **plain).history
    assert history[-2] / history[-3] == pytest.approx(0.7, abs=1e-3)
    with pytest.raises(fdflow.NotConvergedError, match="diverged.*relaxation") as caught:
        solve(problem_of("pipe", PowerLaw(consistency=1, flow_index=2.5)), **plain)
    assert len(caught.value.history) > 3


def test_the_lagged_method_refines_to_rtol():
    fluid = PowerLaw(consistency=0.9, flow_index=0.4)
    solution = solve(problem_of("pipe", fluid), method="picard_lagged")
    truth = exact.pipe(radius=1.2, **fluid.to_dict(), **PUSH).flow_rate
    assert abs(solution.flow_rate - truth) <= solution.error["flow_rate"] <= 1e-8 * truth


@every_flow
@pytest.mark.parametrize("yield_stress", [0, 0.25])
@pytest.mark.parametrize("grid", ["fitted", "uniform"])
def test_the_solution_satisfies_the_discrete_system(flow, yield_stress, grid):
    fluid = HerschelBulkley(yield_stress=yield_stress, consistency=0.7, flow_index=0.6)
    solution = solve(problem_of(flow, fluid), cells=30, grid=grid)
    matrix, forces = fdflow.discrete_system(solution)
    velocity = solution.profile.velocity
    assert issparse(matrix) and matrix.shape == (31, 31)
    assert matrix @ velocity == pytest.approx(forces, abs=1e-13)
    assert spsolve(matrix, forces) == pytest.approx(velocity, abs=1e-7)


@pytest.mark.parametrize("method", ["picard", "picard_lagged"])
def test_the_discrete_system_holds_the_laws_own_viscosities(method):
    fluid = PowerLaw(consistency=0.7, flow_index=0.6)
    found = solve(problem_of("pipe", fluid), cells=12, grid="uniform", method=method)
    matrix, forces = fdflow.discrete_system(found)
    # The balance of each node, written out with the viscosity of the stress G r/2 on each face.
    faces = (np.arange(12) + 0.5) / 10
    stress = 1.3 * faces / 2
    links = np.append(0, faces * stress / (stress / 0.7) ** (1 / 0.6) / 0.1)
    diagonal = links[:-1] + links[1:]
    assert -matrix.diagonal(1) == pytest.approx(links[1:] / diagonal, rel=1e-8)
    loads = 1.3 * np.diff(np.append(0, faces**2)) / 2
    assert forces[:-1] == pytest.approx(loads / diagonal, rel=1e-8)
    assert spsolve(matrix, forces) == pytest.approx(found.profile.velocity, rel=1e-12)


def test_the_matrix_of_a_newtonian_channel_is_the_textbook_stencil():
    problem = Problem(Channel(gap=1, wall_velocity=3), Newtonian(viscosity=2), PUSH)
    matrix, forces = fdflow.discrete_system(solve(problem, cells=4, grid="uniform"))
    stencil = np.eye(5) - (np.eye(5, k=1) + np.eye(5, k=-1)) / 2
    stencil[[0, -1]] = np.eye(5)[[0, -1]]
    assert matrix.toarray() == pytest.approx(stencil)
    assert forces == pytest.approx([0, *[1.3 / 16 / (2 * 2)] * 3, 3])
    with pytest.raises(fdflow.InputError, match="cells=N"):
        fdflow.discrete_system(solve(problem))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cells": 1}, "cells: must be a whole number"),
        ({"cells": 10**9}, "cells: must be a whole number from 2 to 50,000,000"),
        ({"cells": 8, "grid": "unifrom"}, "did you mean 'uniform'"),
        ({"grid": "uniform"}, "cells: is missing"),
        ({"grid": [0, 0.7, 0.5, 1.2]}, "do not rise"),
        ({"grid": [0, 0.5, 1]}, "do not span"),
        ({"method": "picard_laged"}, "did you mean 'picard_lagged'"),
        ({"relaxation": 0.5}, "applies only to"),
        ({"method": "picard_lagged", "relaxation": -1}, "relaxation: must be above 0"),
        ({"rtol": 0}, "rtol: must be from"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(fdflow.InputError, match=message):
        solve(problem_of("pipe", Newtonian(viscosity=1)), **settings)
