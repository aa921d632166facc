"""Files that look like flow curves and are not, or that hide one. Their numbers are made up."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import fdflow
from fdflow import InputError, fit

FAULTS = Path(__file__).with_name("faults")
RATES = np.array([10.0, 25, 50, 100])
LAWS = "newtonian,power_law,herschel_bulkley,carreau"


def advice(outcome, flag):
    """The first use of a flag that a message proposes, as arguments."""
    return shlex.split(re.search(rf'{flag} ("[^"]*"|[^\s;]+)', outcome.err)[0])


@pytest.mark.parametrize(
    ("name", "yield_stress", "curves"),
    [
        ("hpht_three_blocks.csv", 0, 1),
        ("logged_temperature.csv", 0, 1),
        ("results_sheet_blocks_fit.xlsx", 10, 1),
        ("sample_thrown_out.csv", 10, 1),
        ("steps_with_two_stresses.txt", 10, 1),
        ("units_in_preamble.dat", 0, 2),
    ],
)
def test_the_flow_curve_is_found(name, yield_stress, curves):
    results = fit(FAULTS / name, model=LAWS)
    assert len(results) == curves
    for result in results:
        assert result.best.model == ("herschel_bulkley" if yield_stress else "power_law")
        assert result.fluid.stress(RATES) == pytest.approx(yield_stress + 2 * RATES**0.5, rel=1e-3)


def test_a_block_that_was_skipped_can_be_chosen(cli):
    path = FAULTS / "hpht_three_blocks.csv"
    assert "Calibration Data --': by its name" in cli("fit", path, "--model", "power_law").err
    [record] = cli("fit", path, "--table", "calibration", "--model", "newtonian", "--json").records
    assert record["fluid"]["viscosity"] == pytest.approx(0.1)


def test_an_amplitude_sweep_is_not_fitted_even_if_it_is_all_there_is(write):
    text = (FAULTS / "steps_with_two_stresses.txt").read_text().split("\n\n[step]\nFlow")[0]
    for spoilt in (text, text.replace("Amplitude sweep - 1", "Step 1")):
        with pytest.raises(InputError, match="holds no flow curve"):
            fit(write(spoilt))


@pytest.mark.parametrize("name", ["YP", "SR", "Rate of penetration"])
def test_a_mud_log_holds_no_flow_curve(write, name):
    with pytest.raises(InputError, match="holds no flow curve.*no shear rate is among"):
        fit(write((FAULTS / "mud_log_yp.csv").read_text().replace("YP", name)))


def test_a_torque_is_not_a_stress(cli):
    outcome = cli("fit", FAULTS / "vane_torque.csv")
    assert outcome.status == 2 and "torque but no stress" in outcome.err
    assert "--columns" not in outcome.err


def test_two_makers_oils_are_not_pooled(cli, write):
    path = FAULTS / "two_makers_one_label.csv"
    unknown = write(path.read_text().replace("company", "origin"))
    refusal = cli("fit", unknown)
    assert refusal.status == 2 and "Alpha, Beta, Gamma" in refusal.err
    for arguments in ([path], [unknown, *advice(refusal, "--group")]):
        records = cli("fit", *arguments, "--model", "newtonian", "--json").records
        assert [r["fluid"]["viscosity"] for r in records] == pytest.approx([6, 4.8, 1])
    assert [record["group"] for record in records] == ["Alpha", "Beta", "Gamma"]
    [beta] = fit(unknown, where="origin=Beta", model="newtonian")
    assert beta.fluid.viscosity == pytest.approx(4.8)
    [pooled] = fit(unknown, group="none", model="newtonian")
    assert len(pooled.points) == 9


def test_a_column_that_changes_along_one_smooth_curve_does_not_part_it(write):
    rows = [f"{'low' if g < 9 else 'high'},{g},{10 + 2 * g**0.5}" for g in 2.0 ** np.arange(8)]
    [result] = fit(write("\n".join(["range,rate (1/s),stress (Pa)", *rows])), model="casson")
    assert len(result.points) == 8


@pytest.mark.parametrize("column", ["Sample Temp (°C)", "Sample pressure (psi)"])
def test_a_logged_quantity_that_wanders_does_not_part_a_run(write, column):
    logged = np.repeat([60.4, 60.5, 60.6], 4)
    rows = [f"{x},{g},{2 * g**0.5}" for x, g in zip(logged, np.tile(RATES, 3), strict=True)]
    [result] = fit(write("\n".join([f"{column},rate (1/s),stress (Pa)", *rows])), model="power_law")
    assert len(result.points) == 12


def test_rows_logged_while_the_sample_warms_are_left_out(write):
    text = (FAULTS / "logged_temperature.csv").read_text("utf-8").replace("447.2,89.4", "600,120")
    [result] = fit(write(text), model="power_law")
    assert result.best.parameters == pytest.approx({"consistency": 2, "flow_index": 0.5}, rel=1e-3)
    assert "Sample Temp 24 °C" in result.warnings[0]


def test_apparent_rates_are_corrected_once_the_die_is_known(cli, write):
    path = FAULTS / "capillary_apparent.csv"
    refusal = cli("fit", path)
    assert refusal.status == 2 and "apparent shear rate" in refusal.err
    titled = write("Capillary rheometer\n" + path.read_text())
    for arguments in (
        [path, *advice(refusal, "--columns")],
        [path, "--diameter", "1 mm"],
        [titled],
    ):
        [record] = cli("fit", *arguments, "--model", "power_law", "--json").records
        expected = {"consistency": 1e4, "flow_index": 0.3}
        assert record["fluid"].pop("model") == "power_law"
        assert record["fluid"] == pytest.approx(expected, rel=1e-4)
        # Rabinowitsch's correction is (3n + 1)/(4n).
        assert record["wall_shear_rates"][0] == pytest.approx(10 * 1.9 / 1.2, rel=1e-4)
    case = {"geometry": {"kind": "pipe", "radius": 1}, "given": {"flow_rate": 1}}
    with pytest.raises(InputError, match="no true shear rates"):
        fdflow.load_case({**case, "fluid": {"model": "table", "file": str(titled)}})


def test_a_pipe_loop_is_fitted_through_the_solver(cli):
    path = FAULTS / "pipe_loop.csv"
    for given in ([], ["--diameter", "20 mm"]):
        refusal = cli("fit", path, *given)
        assert refusal.status == 2 and "--diameter" in refusal.err and "--length" in refusal.err
    [record] = cli("fit", path, "--diameter", "20 mm", "--length", "2 m", "--json").records
    law = {"yield_stress": 10, "consistency": 2, "flow_index": 0.5}
    assert record["fluid"].pop("model") == "herschel_bulkley"
    assert record["fluid"] == pytest.approx(law, rel=1e-3)


@pytest.mark.parametrize("parts", [None, "Geometry: R1-B1-F0.2\n", "Spring factor = 0.2\n"])
def test_another_spring_scales_the_readings(write, parts):
    text = (FAULTS / "fann_other_spring.csv").read_text()
    text = parts + text[text.index("RPM") :] if parts else text
    [result] = fit(write(text), model="herschel_bulkley")
    expected = {"yield_stress": 0.643, "consistency": 0.1119, "flow_index": 0.666}
    assert result.best.parameters == pytest.approx(expected, rel=1e-3)
    assert any("multiplied by 0.2" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("B1", "B5", "from B5"), ("R1", "R2", "from R2"), ("F0.2", "77.2", "spring in")],
)
def test_parts_that_are_not_known_are_refused(write, old, new, words):
    with pytest.raises(InputError, match=words):
        fit(write((FAULTS / "fann_other_spring.csv").read_text().replace(old, new)))


def test_a_mud_reports_two_readings_give_bingham_and_the_field_values(cli):
    for source in ([FAULTS / "fann_rows_by_property.csv"], ["--dial", "600=55,300=35"]):
        assert "PV 20 cP, YP 15 lbf/100ft²" in cli("fit", *source).out
        record = cli("fit", *source, "--json").records[0]
        assert record["fluid"]["model"] == "bingham"
        assert record["api_yield_point"] == pytest.approx(15 * 0.47880259)
    assert fit(dial={600: 60, 300: 30}).best.model == "newtonian"


def test_a_mud_report_may_have_rows_of_words_and_its_columns_in_any_order(write):
    text = "Mud A,Mud B,Property\n10.2,11,Weight\n1/32,2/32,Cake\n55,84,R600\n35,52,R300\n"
    results = fit(write(text))
    assert [r.to_dict()["api_plastic_viscosity"] for r in results] == pytest.approx([0.02, 0.032])


def test_a_pipes_columns_can_be_named_as_the_message_says(cli, write):
    path = write((FAULTS / "pipe_loop.csv").read_text().replace("Pressure drop", "Gauge 2"))
    command = ["fit", path, "--diameter", "20 mm", "--length", "2", "--model", "herschel_bulkley"]
    [record] = cli(*command, *advice(cli(*command), "--columns"), "--json").records
    assert record["fluid"]["yield_stress"] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("word", ["ca. ", "x", "Start;"])
def test_a_first_row_that_is_spoilt_is_named(cli, write, word):
    text = (Path(__file__).parents[3] / "docs/data/synthetic-mud.csv").read_text("utf-8")
    outcome = cli("fit", write(text.replace("\n1;0;", f"\n{word}1;0;")), "--model", "bingham")
    assert "line 4" in outcome.err or "21 of 22 points" in outcome.out
