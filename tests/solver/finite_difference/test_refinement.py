"""Fitted grids, extrapolation and the bound, with no help from the other method."""

import math
import pickle

import numpy as np
import pytest
from solver.finite_difference.parts import domain_of, records, setup_for

import fdflow
from fdflow import Problem, exact
from fdflow.solver.finite_difference import kernel
from fdflow.solver.finite_difference.extrapolation import LEVELS, extrapolation_weights
from fdflow.solver.finite_difference.grids import Break, place_in_segment, position_at
from fdflow.solver.finite_difference.solve import solve_alone
from fdflow.solver.stress_integral import gap

PUSH = {"pressure_gradient": -2}
ANNULUS = fdflow.Annulus(inner_radius=0.1, outer_radius=1)


@pytest.fixture(autouse=True)
def no_stress_integral(monkeypatch):
    monkeypatch.delattr(gap, "_solve_cases")


@pytest.mark.parametrize("clustering", [(1, 1), (2, 1), (1, 3), (4, 2)])
@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_segment_clusters_by_its_powers_and_its_map_inverts(clustering, logarithmic):
    section = domain_of(Problem(ANNULUS, fdflow.Newtonian(viscosity=1), PUSH)).section
    ends = records(Break, 2)
    ends.position, ends.clustering, ends.logarithmic = [0.2, 0.9], clustering, logarithmic

    def x(s):
        return position_at(section, *ends, s)

    assert math.log2((x(0.002) - 0.2) / (x(0.001) - 0.2)) == pytest.approx(clustering[0], abs=0.02)
    assert math.log2((0.9 - x(0.998)) / (0.9 - x(0.999))) == pytest.approx(clustering[1], abs=0.02)
    for s in (0.1, 0.5, 0.9):
        assert place_in_segment(section, *ends, x(s)) == pytest.approx(s, abs=1e-10)


@pytest.mark.parametrize(
    ("fluid", "stresses"),
    [
        (fdflow.PowerLaw(consistency=1, flow_index=0.4), [0]),
        (fdflow.Casson(yield_stress=0.3, plastic_viscosity=1), [0.3, -0.3]),
        # The cap sets in where 0.3 + g = 4 g.
        (fdflow.Bingham(yield_stress=0.3, plastic_viscosity=1, max_viscosity=4), [0.4, 0, -0.4]),
        (fdflow.Custom(stress="min(shear_rate, 0.25 + shear_rate/2)"), [0.5, 0, -0.5]),
    ],
)
def test_the_grid_finds_each_yield_surface_zero_and_kink(fluid, stresses):
    setup, work = setup_for(Problem(fdflow.Channel(gap=1), fluid, PUSH)), kernel.new_workspace()
    setup.run(kernel.REFINE, work, None, 1e-8)
    inside = work.breaks[1 : work.counts["breaks"][0] - 1]
    assert inside["stress"] == pytest.approx(stresses)
    assert inside["position"] == pytest.approx(0.5 - np.array(stresses) / 2, abs=1e-9)


def test_extrapolation_is_exact_for_even_powers_and_owns_up_to_another():
    used = LEVELS[-6:]
    weights, spacing = extrapolation_weights(used, used), 1 / np.array(used)
    value, *checks = weights @ (3 + 5 * spacing**2 - 7 * spacing**4)
    assert value == pytest.approx(3, abs=1e-13)
    assert abs(checks[0]) < 1e-12
    for order in (2.5, 3.75, 5.3):
        value, *checks = weights @ spacing**order
        assert 0 < abs(value) < np.abs(checks).max()


@pytest.mark.parametrize("n", [0.1, 0.6, 3.5])
@pytest.mark.parametrize("yield_stress", [0, 0.5, 0.999])
def test_totals_plugs_and_profile_are_inside_their_bounds(n, yield_stress):
    law = {"yield_stress": yield_stress, "consistency": 0.01, "flow_index": n}
    found = solve_alone(Problem(fdflow.Pipe(radius=1), fdflow.HerschelBulkley(**law), PUSH))
    truth = exact.pipe(radius=1, model="herschel_bulkley", **law, **PUSH)
    for name in ("flow_rate", "max_velocity"):
        true = getattr(truth, name)
        assert abs(getattr(found, name) - true) - 1e-13 * true <= found.error[name] <= 1e-8 * true
    assert np.ravel(found.plugs) == pytest.approx(np.ravel(truth.plugs), abs=1e-10)
    positions = np.append(np.linspace(0, 1, 41), 1 - np.geomspace(1e-7, 1e-2, 11))
    profile, peak = found.profile_at(positions), truth.max_velocity
    errors = abs(profile.velocity - truth.velocity(positions))
    assert np.all(errors <= profile.velocity_error + 1e-13 * peak)
    assert errors.max() <= 1e-8 * peak
    assert not profile.shear_rate[positions < yield_stress - 1e-9].any()


def test_a_kink_in_a_python_law_is_closed_in_on():
    def stress(rate):
        return rate if rate < 0.37 else 0.37 + (rate - 0.37) / 5

    found = solve_alone(Problem(fdflow.Channel(gap=1), fdflow.Custom(stress=stress), PUSH))
    # The rate is τ, and 4 (τ - 0.37) more above the kink; the wall's stress is 1.
    truth = (1 / 2 + 2 * 0.63**2) / 2
    assert abs(found.max_velocity - truth) <= found.error["max_velocity"] <= 1e-8 * truth


def test_a_law_that_dips_is_used_only_below_its_peak():
    fluid = fdflow.Custom(stress="shear_rate/(1 + shear_rate^2)")
    gentle = Problem(fdflow.Channel(gap=1), fluid, {"pressure_gradient": -0.8})
    assert solve_alone(gentle).wall_shear_rate == pytest.approx(0.5, rel=1e-8)
    with pytest.raises(fdflow.InputError, match="does not rise"):
        solve_alone(gentle.with_inputs({"given.pressure_gradient": -1.2}))


def test_a_tolerance_out_of_reach_says_what_was_reached():
    paste = fdflow.Bingham(yield_stress=1 - 1e-7, plastic_viscosity=1)
    with pytest.raises(fdflow.NotConvergedError, match="out of reach") as caught:
        solve_alone(Problem(fdflow.Channel(gap=1), paste, PUSH), 1e-12)
    value, bound = caught.value.reached["max_velocity"]
    assert abs(value - (1 - paste.yield_stress) ** 2 / 4) <= bound < 1e-4 * value


def test_an_answer_pickles_and_keeps_every_iteration():
    mud = fdflow.HerschelBulkley(yield_stress=0.1, consistency=1, flow_index=0.6)
    found = solve_alone(Problem(ANNULUS, mud, PUSH))
    copy = pickle.loads(pickle.dumps(found))
    assert copy.to_dict() == found.to_dict()
    assert len(copy.history) == found.iterations
    assert copy.history[-1] < 1e-8 < copy.history[0]
