"""Dial readings against a quadrature of the flow between the bob and the rotor."""

import math
import re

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
    with pytest.raises(InputError, match="over 1,000 different speeds"):
        fit(dial={rpm: rpm / 5 for rpm in range(1, 1002)})


def buckingham_reiner(drop, diameter=0.02, length=3.0, yield_stress=6.0, viscosity=0.25):
    wall = drop * diameter / (4 * length)
    x = yield_stress / wall
    return math.pi * diameter**3 * wall / (32 * viscosity) * (1 - 4 * x / 3 + x**4 / 3)


DROPS = np.array([4e3, 5e3, 8e3, 15e3, 30e3])
BORE = {"diameter": 0.02, "length": 3}
BINGHAM = {"yield_stress": 6, "plastic_viscosity": 0.25}


def test_flows_and_pressure_drops_give_back_their_law():
    flows = [f"{1000 * flow} L/s" for flow in buckingham_reiner(DROPS)]
    result = fit(flow_rate=flows, pressure_drop=DROPS, diameter="2 cm", length=3, model="bingham")
    assert result.best.parameters == pytest.approx(BINGHAM, rel=1e-6) and not result.warnings
    assert result.rates == pytest.approx((DROPS * 0.02 / 12 - 6) / 0.25, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Q (m3/s),dp/dx (Pa/m)", "{q},-{g}", {"diameter": 0.02}),
        ("Mean velocity (m/s),Inlet pressure (Pa),ΔP (Pa)", "{v},1{p},{p}", BORE),
        ("Flow rate (m3/s),Pressure drop (Pa),Diameter (mm),Length (m)", "{q},{p},20,3", {}),
        ("a,b", "{p},{q}", {"columns": "pressure_drop,flow_rate", **BORE}),
    ],
)  # fmt: skip
def test_the_forms_of_a_pipes_table(write, header, row, options):
    pairs = zip(buckingham_reiner(DROPS), DROPS, strict=True)
    rows = [row.format(q=q, v=q / (math.pi * 1e-4), p=p, g=p / 3) for q, p in pairs]
    [result] = fit(write("\n".join([header, *rows])), model="bingham", **options)
    assert result.best.parameters == pytest.approx(BINGHAM, rel=1e-6)


def test_flows_that_may_be_turbulent_are_named_and_the_advice_leaves_them_out():
    speed = np.array([0.02, 0.04, 0.08, 0.3, 0.6, 1.0])
    reynolds = 1000 * speed * 0.02 / 1e-3
    darcy = np.where(reynolds < 2100, 64 / reynolds, 0.316 / reynolds**0.25)
    data = {"flow_rate": speed * math.pi * 1e-4, "pressure_drop": darcy / 0.02 * 500 * speed**2}
    options = {"diameter": 0.02, "length": 1, "model": "newtonian"}
    [warning] = [text for text in fit(**data, **options).warnings if "turbulent" in text]
    limit = re.search(r"`max_rate=(.*)`", warning)[1]
    assert fit(**data, **options, max_rate=limit).fluid.viscosity == pytest.approx(1e-3)


def test_a_custom_law_is_fitted_through_the_solver():
    flows = buckingham_reiner(DROPS)
    result = fit(flow_rate=flows, pressure_drop=DROPS, law="a + b*shear_rate", **BORE)
    assert result.best.parameters == pytest.approx({"a": 6, "b": 0.25}, rel=1e-6)


def test_a_slip_of_the_pen_among_dial_readings_is_named():
    dial = [reading(rpm, 4, 0.3, 0.65) for rpm in RPM]
    dial[2] /= 10
    result = fit(dial=dial, model="herschel_bulkley")
    assert result.outliers == (2,)
    assert list(result.best.parameters.values()) == pytest.approx([4, 0.3, 0.65], rel=1e-6)


def test_a_pipes_size_is_refused_where_it_would_do_nothing(write):
    with pytest.raises(InputError, match="no flow rate with a pressure drop"):
        fit(write("rate (1/s),stress (Pa)\n1,2\n2,3\n4,5\n"), diameter=0.02)
    with pytest.raises(InputError, match="diameter: is no option"):
        fit(shear_rate=[1, 2], stress=[2, 3], diameter=0.02)
