import numpy as np
import pytest
from scipy import stats

import fdflow
from fdflow import InputError, fit
from fdflow.model.fluid import FLUIDS, Fluid
from fdflow.model.keys import NON_NEGATIVE, POSITIVE, key
from fdflow.studies.fit.search import named_laws

RATES = np.geomspace(0.01, 1000, 30)
PLATEAUS = {"zero_shear_viscosity": 12, "infinite_shear_viscosity": 0.06, "time_constant": 1.7}
TRUE = {
    "newtonian": {"viscosity": 0.07},
    "power_law": {"consistency": 2.3, "flow_index": 1.4},
    "bingham": {"yield_stress": 4.2, "plastic_viscosity": 0.03},
    "herschel_bulkley": {"yield_stress": 3.1, "consistency": 0.8, "flow_index": 0.62},
    "casson": {"yield_stress": 1.3, "plastic_viscosity": 0.02},
    "carreau": {**PLATEAUS, "flow_index": 0.35},
    "carreau_yasuda": {**PLATEAUS, "flow_index": 0.35, "exponent": 1.2},
    "cross": {**PLATEAUS, "exponent": 0.8},
    "powell_eyring": PLATEAUS,
    "ellis": {"zero_shear_viscosity": 6, "half_stress": 9, "exponent": 2.6},
    "sisko": {"infinite_shear_viscosity": 0.04, "consistency": 3, "flow_index": 0.3},
}


def measured(model, noise=0.0, seed=0, rates=RATES):
    scatter = 1 + noise * np.random.default_rng(seed).normal(size=rates.size)
    return {"shear_rate": rates, "stress": FLUIDS[model](**TRUE[model]).stress(rates) * scatter}


@pytest.mark.parametrize("model", named_laws())
def test_exact_data_give_back_their_law_first_of_all(model):
    result = fit(**measured(model))
    assert result.best.model == model
    assert result.best.parameters == pytest.approx(TRUE[model], rel=1e-6)
    assert result.warnings == ()
    assert len(result.ranking) == len(TRUE)


@pytest.mark.parametrize("model", named_laws())
@pytest.mark.parametrize(("faster", "stronger"), [(1e5, 1e-9), (1e-6, 1e12)])
def test_the_scale_of_the_data_does_not_matter(model, faster, stronger):
    data = measured(model, 0.02)
    scaled = fit(shear_rate=RATES * faster, stress=data["stress"] * stronger, model=model)
    assert scaled.best.rms_residual == pytest.approx(fit(**data, model=model).best.rms_residual)


def test_standard_errors_cover_the_truth_as_often_as_they_should():
    misses = []
    for number, model in enumerate(TRUE):
        for seed in range(30):
            law = fit(**measured(model, 0.01, 100 * number + seed), model=model).best
            # One parameter a fit, in turn, so that the samples are independent.
            name = list(TRUE[model])[seed % len(TRUE[model])]
            off = (law.parameters[name] - TRUE[model][name]) / law.standard_errors[name]
            misses.append(2 * stats.t.cdf(abs(off), RATES.size - len(TRUE[model])) - 1)
    for level in (0.68, 0.95):
        covered = int(np.sum(np.array(misses) < level))
        assert stats.binomtest(covered, len(misses), level).pvalue > 0.01


def test_bingham_agrees_with_weighted_linear_regression():
    data = measured("bingham", 0.03)
    design = np.column_stack([np.ones(30), RATES]) / data["stress"][:, None]
    values, [squares], *_ = np.linalg.lstsq(design, np.ones(30))
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 28)
    result = fit(**data, model="Bingham")
    np.testing.assert_allclose(list(result.best.parameters.values()), values, rtol=1e-7)
    np.testing.assert_allclose(list(result.standard_errors.values()), errors, rtol=1e-6)
    np.testing.assert_allclose(result.residuals, design @ values - 1, atol=1e-7)


def test_a_parameter_that_only_fits_noise_does_not_win():
    laws = ["power_law", "herschel_bulkley", "sisko"]
    winners = [
        fit(**measured("power_law", 0.02, seed), model=laws).best.model for seed in range(20)
    ]
    assert winners.count("power_law") >= 17


def test_a_new_law_is_fitted_from_its_keys_alone(monkeypatch):
    class Shifted(Fluid):
        consistency: float = key("Pa*s^n", POSITIVE)
        shift: float = key("1/s", NON_NEGATIVE)
        flow_index: float = key("", POSITIVE)

        @staticmethod
        def _law(rate, p):
            return p[0] * (rate + p[1]) ** p[2]

    Shifted.model = "shifted"
    monkeypatch.setitem(FLUIDS, "shifted", Shifted)
    result = fit(shear_rate=RATES * 1e4, stress=0.9 * (RATES * 1e4 + 3e4) ** 0.58)
    expected = {"consistency": 0.9, "shift": 3e4, "flow_index": 0.58}
    assert result.best.parameters == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("noise", "seed"), [(0, 0), *((0.01, seed) for seed in range(12))])
def test_a_plateau_outside_the_data_is_not_fixed(noise, seed):
    result = fit(**measured("carreau", noise, seed, np.geomspace(1e4, 1e6, 15)), model="carreau")
    assert not result.best.fixed
    assert "time_constant" in " ".join(result.warnings)


def test_a_yield_stress_that_would_be_negative_stops_at_zero():
    result = fit(shear_rate=RATES, stress=RATES**1.1, model="bingham")
    assert result.fluid.yield_stress == 0
    assert "yield_stress is at its limit of zero" in result.warnings[0]


def test_a_law_whose_stress_falls_is_flagged_and_ranked_last():
    stress = RATES * (0.01 + 0.99 / (1 + RATES**2))
    result = fit(shear_rate=RATES, stress=stress, model="cross")
    assert result.fluid.exponent == pytest.approx(2)
    assert any("falls between 1" in warning for warning in result.warnings)
    ranking = fit(shear_rate=RATES, stress=stress, model=["cross", "power_law"]).ranking
    assert [(law.model, law.monotone) for law in ranking] == [("power_law", True), ("cross", False)]


def test_the_wrong_law_is_called_out():
    assert "fit is poor" in fit(**measured("casson"), model="newtonian").warnings[0]
    assert "pattern" in fit(**measured("herschel_bulkley"), model="casson").warnings[0]
    falling = fit(shear_rate=RATES, stress=RATES**-0.5, model="bingham")
    assert "not a viscosity" in falling.warnings[0]


def test_points_left_out_are_counted_and_kept_as_read():
    rates, stress = [0, 0.5, 1, 2, 3, 4, 8, 99], [1, -0.05, 0.4, 4, np.nan, 8, 16, 7]
    result = fit(shear_rate=rates, stress=stress, model="newtonian", max_rate=10)
    assert "left out 3 of 8" in result.warnings[0] and "left out 1 of 8" in result.warnings[1]
    assert "up to 1 1/s may be noise" in result.warnings[2]
    result = fit(shear_rate=rates, stress=stress, model="newtonian", min_rate=2, max_rate=10)
    assert result.fluid.viscosity == pytest.approx(2)
    np.testing.assert_array_equal(result.points, np.column_stack([rates, stress]))


def test_few_points():
    result = fit(shear_rate=[1, 4], stress=[3, 6], model="power_law")
    assert result.best.parameters == pytest.approx({"consistency": 3, "flow_index": 0.5})
    assert np.isnan(result.standard_errors["flow_index"]) and "no error" in result.warnings[0]
    result = fit(shear_rate=[1, 4, 9], stress=[3, 6, 9])
    assert result.best.model == "power_law" and "too few points to rank" in result.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give one of"),
        ({"shear_rate": [1, 2]}, "stress: must be a list"),
        ({"file": [1, 2]}, "must be a path"),
        ({"shear_rate": [1, 2], "stress": [1]}, "1 values for 2"),
        ({"shear_rate": [], "stress": []}, "and has 0"),
        ({"shear_rate": [1, 1, 1], "stress": [1, 2, 3], "model": "bingham"}, "needs 2 or more"),
        ({**measured("casson"), "model": "cason"}, "did you mean 'casson'"),
        ({**measured("casson"), "model": "table"}, "no law to fit"),
        ({**measured("casson"), "model": fdflow.Casson}, "name of a law"),
        ({**measured("casson"), "min_rate": 5, "max_rate": 1}, "max_rate"),
        ({**measured("casson"), "curve": 1}, "curve: is no option"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        fit(**arguments)


def test_every_mud_rheogram_fits(real_files):
    path = real_files / "flow-curves" / "drilling_mud_rheogram_set.txt"
    results = fit(path, model="herschel_bulkley", columns="rate,stress")
    assert len(results) == 385
    for result in results:
        # The law is linear at a fixed flow index, so a scan of that index bounds the minimum.
        rate, stress = result.points.T
        powers = rate ** np.linspace(0.1, 1.2, 56)[:, None]
        design = np.stack([np.ones_like(powers), powers], axis=-1) / stress[:, None]
        values = np.maximum(np.linalg.pinv(design).sum(axis=-1), 0)
        scan = np.sqrt(np.mean(((design @ values[..., None]) - 1) ** 2, axis=1)).min()
        assert result.best.rms_residual <= scan * (1 + 1e-9), result.name


@pytest.mark.parametrize(
    "spoilt",
    [{29: 0.02}, {0: 0.1}, {29: 10}, {12: 0.7}, {3: 5, 20: 0.01}, {27: 0.6, 28: 0.2, 29: 0.03}],
)
@pytest.mark.parametrize("model", ["herschel_bulkley", "carreau"])
def test_outliers_are_left_out_and_named(model, spoilt):
    data = measured(model, 0.01)
    sound = np.delete(np.arange(30), list(spoilt))
    clean = fit(shear_rate=RATES[sound], stress=data["stress"][sound], model=model)
    data["stress"][list(spoilt)] *= list(spoilt.values())
    result = fit(**data, model=model)
    assert result.outliers == tuple(spoilt) and f"point {min(spoilt) + 1} " in result.warnings[0]
    assert result.best.parameters == pytest.approx(clean.best.parameters, rel=1e-6)
    true = measured(model)["stress"][sound]
    assert result.fluid.stress(RATES[sound]) == pytest.approx(true, rel=0.02)
    assert fit(**data, model=model, keep_outliers=True).used.all()


@pytest.mark.parametrize("model", TRUE)
def test_neither_noise_nor_the_wrong_law_makes_an_outlier(model):
    assert fit(**measured(model, 0.08), model="newtonian").outliers == ()
    assert fit(**measured(model, rates=RATES[::4]), model="newtonian").outliers == ()


@pytest.mark.parametrize(
    ("law", "true"),
    [
        ("a + b*sqrt(shear_rate)", {"a": 1e4, "b": 3e-1}),
        ("viscosity = k*shear_rate^m", {"k": 2e4, "m": -0.7}),
        ("stress = K*(shear_rate + shift)^n", {"K": 0.8, "shift": 12, "n": 0.6}),
        ("viscosity = b + (a - b)/(1 + (t*shear_rate)^m)", {"b": 0.004, "a": 50, "t": 9, "m": 0.8}),
        ("shear_rate = stress/mu*(1 + (stress/half)^2)", {"mu": 6, "half": 9}),
    ],
)
def test_a_custom_laws_parameters_are_found_without_first_guesses(law, true):
    form, _, expression = law.rpartition(" = ")
    stress = fdflow.Custom(**{form or "stress": expression}, parameters=true).stress(RATES)
    result = fit(shear_rate=RATES, stress=stress, law=law)
    assert result.best.parameters == pytest.approx(true, rel=1e-5)
    assert result.fluid.stress(RATES) == pytest.approx(stress, rel=1e-6)


def test_a_custom_fluid_is_ranked_among_named_laws_and_keeps_its_other_keys():
    own = fdflow.Custom(
        stress=lambda rate, a, b: a + b * rate**0.5, parameters={"a": 1, "b": 1}, density=900
    )
    result = fit(shear_rate=RATES, stress=10 + 2 * RATES**0.5, model=["herschel_bulkley", own])
    assert [law.model for law in result.ranking] == ["custom", "herschel_bulkley"]
    assert dict(result.fluid.parameters) == pytest.approx({"a": 10, "b": 2})
    assert result.fluid.density == 900 and "Python function" in str(result)


def test_quantities_and_data_frames_go_in_and_a_data_frame_comes_out():
    pandas = pytest.importorskip("pandas")
    units = pytest.importorskip("pint").get_application_registry()
    rates, stress = np.array([1.0, 2, 4, 8]), np.array([3.5, 4, 5, 7])
    expected = pytest.approx({"yield_stress": 3, "plastic_viscosity": 0.5})
    result = fit(
        shear_rate=units.Quantity(60 * rates, "1/min"),
        stress=[f"{1000 * value} mPa" for value in stress],
        model="bingham",
        max_rate="300 1/min",
    )
    assert result.best.parameters == expected
    frame = result.to_dataframe()
    assert frame["used"].tolist() == [True, True, True, False]
    assert frame["fitted_stress"][:3].tolist() == pytest.approx([3.5, 4, 5])
    for text in (str(result), repr(result), result._repr_html_()):
        assert "left out 1 of 4" in text and "yield_stress" in text
    data = pandas.DataFrame({"shear_rate": rates, "stress (kPa)": stress / 1000, "jar": "A"})
    both = pandas.concat([data, data.assign(jar="B")])
    first, second = fit(both, group="jar", model="bingham")
    assert (first.group, second.group) == ("A", "B") and second.best.parameters == expected
