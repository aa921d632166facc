import tomllib

import numpy as np
import pytest

import fdflow
from fdflow.report.plots.fit import fit_figure

RATES = np.geomspace(0.1, 1000, 13).tolist()
LAWS = ("--model", "bingham,power_law", "--model", "herschel-bulkley")


@pytest.fixture
def samples(tmp_path):
    """A gel with one bad point, a curve with no usable point, and a paste."""
    rows = [("gel", 0.05, -1.0)] + [("gel", rate, 3 + 0.8 * rate**0.6) for rate in RATES]
    rows += [("spoilt", rate, -rate) for rate in RATES]
    rows += [("[red]$x^$", rate, 5 + 0.1 * rate) for rate in RATES]
    path = tmp_path / "samples.csv"
    lines = [",".join(map(str, row)) for row in rows]
    path.write_text("\n".join(["sample,shear rate (1/s),stress (Pa)", *lines]))
    return path


def test_a_line_a_curve_and_a_bad_one_does_not_stop_the_rest(cli, samples):
    outcome = cli("fit", samples, *LAWS, "--json")
    gel, spoilt, paste = outcome.records
    assert outcome.status == 2 and "samples.csv: spoilt: needs 3 or more" in outcome.err
    assert gel["points"][:2] == [[0.05, -1], [0.1, 3 + 0.8 * 0.1**0.6]]
    assert (gel["points_used"], gel["points_left_out"]) == (13, 1)
    assert gel["fluid"] == pytest.approx(
        {"model": "herschel_bulkley", "yield_stress": 3, "consistency": 0.8, "flow_index": 0.6}
    )
    assert spoilt["status"] == "bad_input" and "fluid" not in spoilt
    assert len(spoilt["points"]) == 13
    ranked = [law["fluid"]["model"] for law in paste["ranking"]]
    assert ranked == ["bingham", "herschel_bulkley", "power_law"]


def test_python_gives_the_same_and_raises_for_a_curve_with_no_fit(samples):
    gel, spoilt, paste = fdflow.fit(samples, model="bingham")
    assert paste.fluid.yield_stress == pytest.approx(5)
    with pytest.raises(fdflow.InputError, match="has 0"):
        _ = spoilt.fluid
    with pytest.raises(fdflow.InputError, match="samples.csv: spoilt"):
        fdflow.fit(samples, curve="spoilt")


def test_the_printed_table_can_be_pasted_and_solved(cli, samples):
    outcome = cli("fit", samples, "--curve", "3")
    assert outcome.status == 0 and outcome.out.startswith("[red]$x^$: 13 of 13 points")
    assert max(map(len, outcome.out.splitlines())) <= 80
    case = tomllib.loads(outcome.out[outcome.out.index("[fluid]") :])
    case |= {"geometry": {"kind": "pipe", "radius": 0.01}, "given": {"wall_shear_stress": 10}}
    buckingham = np.pi * 0.01**3 * 10 / 0.4 * (1 - 4 / 3 * 0.5 + 0.5**4 / 3)
    assert fdflow.solve(fdflow.load_case(case)).flow_rate == pytest.approx(buckingham, rel=1e-7)


def test_the_plot_shows_data_fit_and_residuals(cli, samples, tmp_path):
    outcome = cli("fit", samples, "--model", "bingham", "--plot", tmp_path / "fit.png")
    assert outcome.out.count("[fluid]") == 2
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    [result] = fdflow.fit(samples, curve="gel", model="bingham")
    stress, _, residuals = fit_figure(result).axes
    rates, measured = stress.lines[0].get_data()
    np.testing.assert_allclose(measured, 3 + 0.8 * rates**0.6)
    line = result.fluid.yield_stress + result.fluid.plastic_viscosity * rates
    np.testing.assert_allclose(residuals.lines[0].get_ydata(), 100 * (line / measured - 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give either"),
        (["x.csv", "--dial", "1"], "give either"),
        (["--dial", "600=62,300=41", "--sheet", "1"], "give either"),
        (["absent.csv"], "absent.csv: cannot be read"),
        (["absent.csv", "--model", "bingam"], "did you mean 'bingham'"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli("fit", *arguments)
    assert outcome.status == 2 and message in outcome.err


def test_a_custom_law_is_fitted_and_its_table_can_be_pasted(cli, samples, write):
    refusal = cli("fit", samples, "--model", "custom")
    assert refusal.status == 2 and '--law "stress = a + b*sqrt(shear_rate)"' in refusal.err
    law = ["--model", "custom", "--law", "stress = a + b*shear_rate^n", "--start", "a=2,n=0.5"]
    printed = cli("fit", samples, "--where", "sample=gel", *law).out
    rest = '[geometry]\nkind = "pipe"\nradius = 1\n[given]\nflow_rate = 1\n'
    case = write(rest + printed[printed.index("[fluid]") :], "case.toml")
    true = pytest.approx({"a": 3, "b": 0.8, "n": 0.6})
    assert dict(fdflow.load_case(case).fluid.parameters) == true
    [record] = cli("fit", samples, "--curve", "gel", "--law", case, "--json").records
    assert record["fluid"]["parameters"] == true
    for wrong in (
        ["--law", "a*g"],
        ["--law", "a*shear_rate", "--start", "b=1"],
        ["--law", "2*shear_rate"],
    ):
        outcome = cli("fit", samples, *wrong)
        assert outcome.status == 2 and wrong[-2] in outcome.err
