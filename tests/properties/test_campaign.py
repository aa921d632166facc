"""A slice of the campaign, and proof that the campaign can fail."""

from dataclasses import replace

import numpy as np
import pytest

from verification.campaign import extended, kinds
from verification.campaign.__main__ import main
from verification.campaign.judge import judge
from verification.campaign.random_cases import make_trial
from verification.campaign.random_fluids import MODELS
from verification.campaign.reference import Truth
from verification.campaign.tally import Tally

pytestmark = pytest.mark.skipif(extended.EPS > 2e-19, reason="needs an 80-bit long double")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("references")


@pytest.fixture(scope="module")
def trials(folder):
    return [trial for batch in range(2) for trial in kinds.load_batch(1, batch, folder)]


def tally_of(trials):
    tally = Tally()
    for trial in trials:
        tally.try_case(trial)
    return tally


def test_every_bound_holds(trials):
    tally = tally_of(trials)
    assert tally.meets_target, "\n".join(tally.lines())


@pytest.mark.parametrize(
    ("seed", "index"),
    [
        pytest.param(2, 11133, id="a wall far below yield"),
        pytest.param(2, 17988, id="a thin plug in a pipe"),
        pytest.param(2, 18933, id="the profile beside a thin moving core"),
        pytest.param(4, 3823, id="a core at rest beside a thin dragged layer"),
        pytest.param(4, 7556, id="a knee that the reference's panels miss"),
        pytest.param(5, 15679, id="a faint pressure beside a strong drag"),
        pytest.param(11, 1307, id="a custom law that turns sharply at the wall"),
    ],
)
def test_cases_at_the_edge_of_the_bound(seed, index):
    tally = tally_of([make_trial(seed, index)])
    assert tally.meets_target, "\n".join(tally.lines())


@pytest.mark.parametrize(
    "index",
    [
        *(pytest.param(i, id=f"a wall yields on coarse grids only, {i}") for i in (333, 950, 1669)),
        pytest.param(1055, id="the same, at a regularised knee"),
        pytest.param(2486, id="a knee just under a film's surface"),
    ],
)
def test_finite_differences_alone_keep_their_bound(index):
    trial = make_trial(31, index)
    for rtol in (1e-3, 1e-5, 1e-6):
        verdict = judge(trial, rtol, alone=True)
        assert max(result.ratio for result in verdict.comparisons) <= 1


@pytest.mark.parametrize("index", [1098, 19020])
def test_a_gradient_that_the_given_flow_hardly_fixes_is_right_or_refused(index):
    trial = make_trial(5, index)
    for rtol in (1e-8, 1e-6, 1e-3):
        verdict = judge(trial, rtol)
        assert all(result.ratio <= 1 for result in verdict.comparisons)
        assert verdict.comparisons or verdict.failure.startswith("NotConvergedError")


def test_the_slice_has_every_kind_of_case(trials):
    geometries = {"pipe", "channel", "annulus", "film", "cylinders"}
    limits = {"min_viscosity", "max_viscosity", "papanastasiou_time"}
    drives = {"pressure_drop", "head_loss", "flow_rate", "max_velocity", "wall_shear_stress"}
    wanted = {*MODELS, *geometries, *limits, *drives, "custom", "cancelling", "extreme"}
    assert wanted <= {tag for trial in trials for tag in trial.tags}


def test_cancelling_walls_do_cancel(trials):
    # The momentum factor is the mean square of the velocity over the square of its mean.
    factors = [t.truths["momentum_factor"].value for t in trials if "cancelling" in t.tags]
    assert min(factors) > 10
    assert max(factors) > 1e8


@pytest.mark.parametrize("name", ["flow_rate", "torque", "plugs", "velocity"])
def test_a_wrong_result_is_caught(trials, name):
    trial = next(t for t in trials if name in t.truths and np.any(t.truths[name].value))
    value, error = trial.truths[name]
    tally = tally_of([replace(trial, truths={name: Truth(value * 1.001, error)})])
    assert not tally.meets_target
    assert ("Outside the bound", name) in tally.findings


def test_a_refusal_counts_as_unsolved(trials):
    tally = tally_of([replace(trials[0], case={**trials[0].case, "regime": "?!"})])
    assert not tally.meets_target
    assert "Solved at the default rtol: 0 (0.000%)" in tally.lines()


def test_the_cache_keeps_every_digit(trials, folder, monkeypatch):
    monkeypatch.delattr(kinds, "make_trial")
    for made, kept in zip(trials, kinds.load_batch(1, 0, folder), strict=False):
        assert replace(kept, truths={}) == replace(made, truths={})
        np.testing.assert_equal(kept.truths, made.truths)


def test_one_case_can_be_shown(trials, capsys):
    assert main(["--seed", "1", "--show", "3"]) == 0
    shown = capsys.readouterr().out
    assert all(name in shown for name in [trials[3].case["geometry"]["kind"], *trials[3].truths])
