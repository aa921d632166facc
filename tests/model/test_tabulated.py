import math
import pickle

import numpy as np
import pytest

import fdflow
from fdflow import InputError, Tabulated

RATES = np.geomspace(0.1, 1000, 21)


def gel(rate):
    return 2 + 3 * rate**0.6


def in_pipe(fluid, wall_stress):
    problem = fdflow.Problem(fdflow.Pipe(diameter=0.04), fluid, {"wall_shear_stress": wall_stress})
    return fdflow.solve(problem)


def test_clean_points_are_met_exactly_in_any_order_and_with_nothing_to_say():
    order = np.random.default_rng(0).permutation(RATES.size)
    fluid = Tabulated(shear_rate=RATES[order], stress=gel(RATES[order]))
    np.testing.assert_allclose(fluid.stress(RATES), gel(RATES), rtol=1e-14)
    between = np.geomspace(0.1, 1000, 333)
    np.testing.assert_allclose(fluid.stress(between), gel(between), rtol=1e-4)
    assert fluid._notes == ()
    assert fluid._knots.tolist() == RATES.tolist()


def test_a_power_law_is_exact_inside_and_beyond_the_data():
    fluid = Tabulated(shear_rate=[1, 3, 50], stress=2 * np.array([1, 3, 50]) ** 0.37)
    rates = np.array([0, 1e-9, 2, 20, 1e9])
    np.testing.assert_allclose(fluid.stress(-rates), -2 * rates**0.37, rtol=1e-13)
    exact = math.pi * 0.02**3 * 0.37 / 2.11 * (30 / 2) ** (1 / 0.37)
    solution = in_pipe(fluid, 30)
    assert solution.flow_rate == pytest.approx(exact, rel=1e-8)
    assert any("50" in warning for warning in solution.warnings)


def test_a_staircase_gives_a_rising_curve_with_a_continuous_slope():
    fluid = Tabulated(shear_rate=[1, 2, 3, 100, 110, 900], stress=[1, 1.01, 9, 9.1, 50, 51])
    assert (np.diff(fluid.stress(np.geomspace(0.01, 1e5, 20001))) > 0).all()
    below, at, above = (np.log(fluid.stress(fluid._knots * (1 + d))) for d in (-1e-9, 0, 1e-9))
    np.testing.assert_allclose(above - at, at - below, rtol=2e-3)
    rates = [0, 0.5, 1, 2.5, 100, 105, 900, 1e4]
    scalar = [Tabulated._law(rate, fluid._parameters()) for rate in rates]
    np.testing.assert_allclose(scalar, fluid.stress(rates), rtol=1e-14)


def test_up_and_down_sweeps_are_averaged_and_the_solution_says_so():
    rates = np.concatenate([RATES * 1.001, RATES[::-1] / 1.001])
    stress = np.concatenate([gel(RATES) * 1.2, gel(RATES[::-1]) / 1.2])
    fluid = Tabulated(shear_rate=rates, stress=stress)
    np.testing.assert_allclose(fluid.stress(RATES), gel(RATES), rtol=1e-12)
    said = " ".join(in_pipe(fluid, 30).warnings)
    assert "sweeps" in said and "42 points became 21" in said and "at most 20 %" in said


def test_sweeps_at_different_rates_give_a_curve_between_them():
    down = RATES[::-1] * 1.25
    stress = np.concatenate([gel(RATES) * 1.15, gel(down) / 1.15])
    fluid = Tabulated(shear_rate=np.concatenate([RATES, down]), stress=stress)
    assert np.abs(np.log(fluid.stress(RATES) / gel(RATES))).max() <= math.log(1.1501)
    assert fluid._notes


def test_repeats_and_unusable_points_are_counted():
    fluid = Tabulated(shear_rate=[0, 1, 1, 2, 4, 8], stress=[1, 1, 4, -1, 8, None])
    assert fluid.stress(2) == pytest.approx(4)
    assert "left out 3 of 6" in fluid._notes[0] and "repeats" in fluid._notes[1]


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_noise_on_a_plateau_is_pooled_and_the_flow_is_near_the_true_one(noise):
    rates = np.geomspace(1e-3, 100, 60)
    true = fdflow.HerschelBulkley(yield_stress=20, consistency=3, flow_index=0.6)
    for seed in range(5):
        scatter = np.exp(noise * np.random.default_rng(seed).normal(size=rates.size))
        fluid = Tabulated(shear_rate=rates, stress=true.stress(rates) * scatter)
        assert "isotonic" in fluid._notes[0]
        flow = in_pipe(true, 50).flow_rate
        assert in_pipe(fluid, 50).flow_rate == pytest.approx(flow, rel=5 * noise)


def test_a_fall_within_the_noise_that_negative_stresses_show_is_pooled():
    rates = [0.01, 0.03, 0.05, 0.1, 1, 10, 100]
    stress = [-2e-4, 1.6e-4, 1.2e-4, 1e-3, 0.01, 0.1, 1]
    assert "isotonic" in Tabulated(shear_rate=rates, stress=stress)._notes[1]
    with pytest.raises(InputError, match="between 0.03 and 0.05 1/s"):
        Tabulated(shear_rate=rates, stress=[-999, *stress[1:]])


@pytest.mark.parametrize("noise", [0, 0.01])
def test_shear_banding_is_refused_with_its_range(noise):
    rates = 10 ** np.linspace(-2, 3, 51)
    stress = np.exp(np.interp(np.log10(rates), [-2, 0, 1, 3], [0, 3, 2.4, 5]))
    stress *= 1 + noise * np.random.default_rng(1).normal(size=rates.size)
    with pytest.raises(InputError, match=r"stress: falls by 4\d.* between 1 and 10 1/s"):
        Tabulated(shear_rate=rates, stress=stress)


@pytest.mark.parametrize(
    ("rates", "stress", "message"),
    [
        ([1, 2, 3, 4, 5], [1, 2, 3, 2, 5], "between 3 and 4 1/s"),
        ([1, 2], [1, 2, 3], "3 values for 2"),
        ([], [], "two or more"),
        ([1, 1], [1, 2], "two or more"),
        ([1, 2], [5, 5], "does not rise"),
        ("12", [1, 2], "list of numbers"),
        (3, [1, 2], "list of numbers"),
        ([1, True], [1, 2], "must be a number, not True"),
        ([[1, 2]], [1, 2], "list of numbers"),
        ([1, 1e200], [1, 2], "check its unit"),
        ([1, 2], None, "stress: is missing"),
    ],
)
def test_bad_tables_are_refused(rates, stress, message):
    with pytest.raises(InputError, match=message):
        Tabulated(shear_rate=rates, stress=stress)


def test_a_table_is_a_value():
    rates = [1.0, 2.0, 4.0, 8.0]
    fluid = Tabulated(shear_rate=rates, stress=np.array([1, math.nan, 2, 3]), density=900)
    rates[0] = 0.5
    table = fluid.to_dict()
    assert table.pop("model") == "table" and table["shear_rate"] == [1, 2, 4, 8]
    assert len({fluid, Tabulated(**table), pickle.loads(pickle.dumps(fluid))}) == 1
    assert fluid != fluid.replace(density=1000)
    assert fluid != fluid.replace(stress=[1, 1.5, 2, 3])
    assert fluid.replace(max_viscosity=0.1).stress(4) == pytest.approx(0.4)
    with pytest.raises(AttributeError):
        fluid.stress = [1, 2]
