"""The campaign's judge, on answers in time whose errors are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fdflow import exact
from verification.campaign import judge, kinds
from verification.campaign.galerkin import truths_in_time
from verification.campaign.random_cases import Trial
from verification.campaign.tally import Tally

CASE = {
    "geometry": {"kind": "pipe", "diameter": 2.0},
    "fluid": {"model": "newtonian", "viscosity": 1.0, "density": 1.0},
    "given": {"pressure_gradient": -4.0},
    "time": {"end": 1.0, "times": [0.2, 1.0]},
}
FLOW = exact.start_up(diameter=2, viscosity=1, density=1, pressure_gradient=-4, times=[0.2, 1])


def solver_that_errs(name, share):
    """Its first value of one result is out by `share` times its bound."""

    def solve(case, rtol):
        results = {key: FLOW.results[key].copy() for key in ("flow_rate", "wall_shear_stress")}
        bounds = {key: rtol * values for key, values in results.items()}
        if name in results:
            results[name][0] += share * bounds[name][0]

        def profile_at(positions, time):
            miss = share * rtol if name == "velocity" and time == 0.2 else 0
            velocity = FLOW.velocity(positions, time) + miss
            return SimpleNamespace(velocity=velocity, velocity_error=np.full(len(positions), rtol))

        return SimpleNamespace(
            **results,
            times=FLOW.times,
            error=bounds,
            profile_at=profile_at,
            warnings=[],
            method="?",
            rtol=rtol,
        )

    return solve


@pytest.fixture(scope="module")
def trial():
    return Trial(0, CASE, 1e-4, [0.1, 0.9], [], truths_in_time(CASE, [0.1, 0.9], 1.0))


@pytest.mark.parametrize("truth", ["an independent method", "a far finer run"])
@pytest.mark.parametrize("name", ["flow_rate", "velocity"])
@pytest.mark.parametrize("share", [0.9, 1.1])
def test_one_time_outside_its_bound_is_caught(trial, monkeypatch, truth, name, share):
    monkeypatch.setattr(judge, "solve", solver_that_errs(name, share))
    monkeypatch.setattr(judge, "FINER_WORK", None)
    tally = Tally()
    tally.try_case(trial if truth == "an independent method" else replace(trial, truths={}))
    assert f"  judged by {truth}: 1" in tally.lines()
    assert list(tally.findings) == ([("Outside the bound", name)] if share > 1 else [])


def test_a_result_that_is_left_out_fails(trial, monkeypatch):
    monkeypatch.setattr(judge, "solve", solver_that_errs("", 0))
    tally = Tally()
    tally.try_case(replace(trial, truths={"torque": trial.truths["flow_rate"]}))
    assert not tally.meets_target and ("Result missing", "torque") in tally.findings


def test_a_normal_stress_that_remembers_the_whole_run_is_inside_its_bound():
    verdict = judge.judge(kinds.make_trial(2, 633, "elastic"), 1e-6)
    assert max(result.ratio for result in verdict.comparisons) <= 1
    # A wall jumps at the start. Too long a first step would leave 9e-9 in every grid alike.
    assert max(each.error for each in verdict.comparisons if "normal" in each.name) < 1e-9


def test_a_regularised_law_that_seems_smooth_by_chance_is_inside_its_bound():
    trial = judge.with_finer_run(kinds.make_trial(3, 726, "unsteady"))
    assert max(result.ratio for result in judge.judge(trial, 1e-6).comparisons) < 0.8
