"""Each bound covers the other method, and a disagreement between the two is never silent."""

import numpy as np
import pytest

import fdflow
from fdflow import Problem, solve
from fdflow.solver import cross_check
from fdflow.solver.finite_difference import kernel, profile
from fdflow.solver.finite_difference.setup import Setup
from fdflow.solver.summary import STALLED

MUD = fdflow.HerschelBulkley(yield_stress=0.1, consistency=1, flow_index=0.6, density=2)
ANNULUS = Problem(fdflow.Annulus(inner_radius=0.5, outer_radius=1), MUD, {"flow_rate": 0.01})


def spoil(monkeypatch, change):
    original = Setup.run

    def run(self, task, *arguments):
        summaries = original(self, task, *arguments)
        if task == kernel.REFINE:
            change(summaries)
        return summaries

    monkeypatch.setattr(Setup, "run", run)


def test_each_bound_covers_the_other_method():
    both, other = solve(ANNULUS), solve(ANNULUS, method="stress_integral")
    assert (both.method, other.method, both.warnings) == ("picard", "stress_integral", [])
    assert both.error.keys() == other.error.keys()
    for name, bound in both.error.items():
        apart = np.abs(np.subtract(getattr(both, name), getattr(other, name))).max()
        assert apart + other.error[name] <= bound * (1 + 1e-3), name
    ours, theirs = both.profile, other.profile_at(both.profile.position)
    assert np.all(
        abs(ours.velocity - theirs.velocity) + theirs.velocity_error <= ours.velocity_error
    )


def test_where_finite_differences_fail_the_stress_integral_answers(monkeypatch):
    def fail(summaries):
        summaries["status"], summaries["cells"] = STALLED, 0

    spoil(monkeypatch, fail)
    assert solve(ANNULUS).to_dict() == solve(ANNULUS, method="stress_integral").to_dict()


def test_a_disagreement_in_the_totals_raises(monkeypatch):
    def shift(summaries):
        summaries["drive"] *= 1 + 1e-7

    spoil(monkeypatch, shift)
    with pytest.raises(fdflow.NotConvergedError, match="differ .* two error bounds"):
        solve(ANNULUS)


def test_a_disagreement_in_the_profile_warns_and_is_covered(monkeypatch):
    original = profile.Field.at

    def at(field, x):
        found = original(field, x)
        return found._replace(velocity=found.velocity * 1.001)

    monkeypatch.setattr(profile.Field, "at", at)
    found = solve(ANNULUS)
    with pytest.warns(RuntimeWarning, match="differ in the profile"):
        point = found.profile_at(0.6)
    assert point.velocity_error > 0.0009 * point.velocity
    assert "differ in the profile" in found.warnings[0]


def test_the_stress_integral_refuses_what_it_cannot_solve():
    with pytest.raises(fdflow.InputError, match="forces: the stress integral takes only"):
        solve(ANNULUS.with_inputs({"forces.drag": 1}), method="stress_integral")
    with pytest.raises(fdflow.InputError, match="cells: needs a finite-difference method"):
        solve(ANNULUS, cells=8, method="stress_integral")


def test_where_the_stress_integral_stalls_finite_differences_answer_and_say_so(monkeypatch):
    def stall(problem, rtol):
        raise fdflow.NotConvergedError("the iteration stalled", history=[1.0])

    monkeypatch.setattr(cross_check, "converged_answer", stall)
    oil = fdflow.Custom(stress="2*shear_rate")
    found = solve(Problem(fdflow.Pipe(radius=1), oil, {"pressure_gradient": -16}))
    assert abs(found.flow_rate - np.pi) <= found.error["flow_rate"] < 1e-8 * np.pi
    assert found.warnings == [cross_check.UNCONFIRMED]


def test_the_quick_route_to_the_flow_rate_is_the_usual_one():
    found = solve(ANNULUS.replace(given={"pressure_gradient": -1}))
    area = np.pi * (1 - 0.5**2)
    assert found.flow_rate == pytest.approx(found.mean_velocity * area, rel=1e-15)
    assert found.error["flow_rate"] == pytest.approx(found.error["mean_velocity"] * area, rel=1e-5)
    assert solve(ANNULUS).flow_rate == 0.01
