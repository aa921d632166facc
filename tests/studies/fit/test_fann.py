"""Dial readings against a quadrature of the flow between the bob and the rotor."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from fdflow import InputError, fit

RPM = (600, 300, 200, 100, 6, 3)
STRESS_RATIO = (1.7245 / 1.8415) ** 2


def reading(rpm, yield_stress, consistency, flow_index):
    def rate(stress):
        return ((stress - yield_stress) / consistency) ** (1 / flow_index)

    def speed(bob):
        least = max(bob * STRESS_RATIO, yield_stress)
        return quad(lambda stress: rate(stress) / (2 * stress), least, bob, epsrel=1e-12)[0]

    return brentq(lambda bob: speed(bob) - rpm * math.pi / 30, yield_stress + 1e-9, 1e4) / 0.511


def test_a_newtonian_fluid_reads_its_viscosity_in_centipoise_at_300_rpm():
    result = fit(dial={600: 100, 300: 50, 100: 50 / 3})
    assert result.fluid.viscosity == pytest.approx(0.05, rel=1e-3)
    np.testing.assert_allclose(result.rates, 1.7023 * np.array([600, 300, 100]), rtol=1e-4)


def test_a_partly_yielded_gap_gives_back_the_true_law_and_the_nominal_rates_do_not():
    true = {"yield_stress": 15, "consistency": 0.2, "flow_index": 0.75}
    dial = [reading(rpm, **true) for rpm in RPM]
    assert dial[-1] * 0.511 * STRESS_RATIO < 15 < dial[0] * 0.511 * STRESS_RATIO
    result = fit(dial=dial, model=["bingham", "herschel_bulkley", "casson"])
    assert result.best.parameters == pytest.approx(true, rel=1e-6)
    at_bob = ((np.array(dial) * 0.511 - 15) / 0.2) ** (1 / 0.75)
    np.testing.assert_allclose(result.to_dict()["bob_shear_rates"], at_bob, rtol=1e-5)
    rate, stress = result.points.T
    nominal = fit(shear_rate=rate, stress=stress, model="herschel_bulkley")
    assert nominal.fluid.yield_stress > 1.03 * 15


def test_two_readings_give_the_reiner_riwlin_line():
    fluid = fit(dial={600: 62, 300: 41}, model="bingham").fluid
    slope = 21 * 0.511 / (10 * math.pi) * (1 - STRESS_RATIO) / 2
    intercept = 20 * 0.511 * (1 - STRESS_RATIO) / -math.log(STRESS_RATIO)
    assert (fluid.plastic_viscosity, fluid.yield_stress) == pytest.approx((slope, intercept))


def test_the_command_line_and_a_file_agree(cli, tmp_path):
    dial = [reading(rpm, 4, 0.03, 1) for rpm in RPM]
    path = tmp_path / "fann.csv"
    path.write_text("rpm,dial\n" + "".join(f"{a},{b}\n" for a, b in zip(RPM, dial, strict=True)))
    pairs = ", ".join(f"{a} = {b}" for a, b in zip(RPM[::-1], dial[::-1], strict=True))
    for source in ([path], ["--dial", ",".join(map(str, dial))], ["--dial", pairs]):
        [record] = cli("fit", *source, "--model", "bingham", "--json").records
        expected = {"model": "bingham", "yield_stress": 4, "plastic_viscosity": 0.03}
        assert record["fluid"] == pytest.approx(expected)


def test_a_reading_of_zero_is_left_out():
    result = fit(dial=[20, 10, 20 / 3, 10 / 3, 0, 0], model="newtonian")
    assert result.fluid.viscosity == pytest.approx(0.01, rel=1e-3)
    assert "left out 2 of 6" in result.warnings[0]


@pytest.mark.parametrize("dial", [[62, 41], [6, 7, 22, 33, 41, 62]])
def test_readings_whose_speeds_are_unclear_are_refused(dial):
    with pytest.raises(InputError, match="600, 300, 200, 100, 6, 3 rpm in that order"):
        fit(dial=dial)


@pytest.mark.parametrize("text", ["", "62,x", "600=62,41", "600=62,600=61", "600=62=1"])
def test_unreadable_readings_are_refused(cli, text):
    outcome = cli("fit", "--dial", text)
    assert outcome.status == 2 and "--dial" in outcome.err


def test_too_many_speeds_are_refused():
    with pytest.raises(InputError, match="over 100 different speeds"):
        fit(dial={rpm: rpm / 5 for rpm in range(1, 102)})
