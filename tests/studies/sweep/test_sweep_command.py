import math

import numpy as np
import pytest

import fdflow
from fdflow.report.plots.sweep import sweep_figure

PIPE = """
[geometry]
kind = "pipe"
diameter = "40 mm"
length = "2 m"
[fluid]
model = "power_law"
consistency = 3
flow_index = 0.6
[given]
pressure_drop = "5 kPa"
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "pipe.toml").write_text(PIPE)
    return tmp_path / "pipe.toml"


def flow_rate(diameter=0.04, index=0.6, drop=5000.0):
    radius = diameter / 2
    return math.pi * radius**3 / (3 + 1 / index) * (drop / 2 * radius / 6) ** (1 / index)


def inputs_of(outcome):
    return [list(record["inputs"].values()) for record in outcome.records]


@pytest.mark.parametrize(
    ("typed", "millimetres"),
    [
        ("geometry.diameter=0.01,0.02", [10, 20]),
        ("diameter=10, 20, 50 mm", [10, 20, 50]),
        ("Diameter = [1 in, 2 cm]", [25.4, 20]),
        ("diameter=0,5; 1,5 cm", [5, 15]),
        ("diameter=1 1/2, 2 in", [38.1, 50.8]),
        ("diameter=7 mm", [7]),
        ("diameter=10:30 mm:3", [10, 20, 30]),
        ("diameter=30:10:3 mm", [30, 20, 10]),
        ("diameter=1 mm:0.1 m:3:log", [1, 10, 100]),
    ],
)
def test_lists_and_ranges(cli, case, typed, millimetres):
    outcome = cli("sweep", case, "--vary", typed, "--json")
    assert outcome.status == 0
    for record, size in zip(outcome.records, millimetres, strict=True):
        assert record["inputs"] == {"geometry.diameter": pytest.approx(size / 1000, rel=1e-14)}
        assert record["flow_rate"] == pytest.approx(flow_rate(size / 1000), rel=1e-8)
        assert 0 < record["error"]["flow_rate"] <= 1e-8 * record["flow_rate"]


def test_a_grid_and_pairs(cli, case):
    both = [
        "sweep",
        case,
        "--vary",
        "flow_index=0.5,2",
        "--vary",
        "pressure_drop=1,3 kPa",
        "--json",
    ]
    assert inputs_of(cli(*both)) == [[0.5, 1000], [0.5, 3000], [2, 1000], [2, 3000]]
    assert inputs_of(cli(*both, "--pair")) == [[0.5, 1000], [2, 3000]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("diameter (mm),flow_index,consistency (Pa s^n)\n25,0.5,3\n50.5,1.5,3\n", "utf-8"),
        ("Trials\r\nRun;Diameter [cm];Flow index [-]\r\n1;2,5;0,5\r\n2;5,05;1,5\r\n", "utf-16"),
        (
            "mud\tgeometry.radius\tfluid.flow_index\n\tmm\t-\nA\t12.5\t0.5\nB\t25.25\t1.5\n",
            "utf-8-sig",
        ),
    ],
)
def test_a_table_of_cases(cli, case, tmp_path, text, encoding):
    (tmp_path / "cases.csv").write_bytes(text.encode(encoding))
    outcome = cli(
        "sweep",
        case,
        "--cases",
        tmp_path / "cases.csv",
        "--vary",
        "pressure_drop=1,2 bar",
        "--json",
    )
    expected = [flow_rate(d, n, p) for d, n in ((0.025, 0.5), (0.0505, 1.5)) for p in (1e5, 2e5)]
    assert [record["flow_rate"] for record in outcome.records] == pytest.approx(expected, rel=1e-8)


def test_an_empty_cell_fails_its_case_alone(cli, case, tmp_path):
    (tmp_path / "cases.csv").write_text("flow_index,length\n0.6,2\n,2\n0.6,1\n")
    outcome = cli("sweep", case, "--cases", tmp_path / "cases.csv", "--json")
    assert [record["status"] for record in outcome.records] == [
        "converged",
        "bad_input",
        "converged",
    ]
    assert outcome.status == 2 and "fluid.flow_index: is missing" in outcome.records[1]["message"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("diamter (mm),flow_index\n1,1\n2,1\n", "did you mean 'diameter'"),
        ("diameter (Pa),flow_index\n1,1\n2,1\n", "column 1 (diameter)"),
        ("diameter,geometry.diameter\n1,1\n2,1\n", "twice"),
        ("1,1\n2,1\n", "no header"),
        ("diameter,flow_index\n1,1\n2,1x\n3,1\n", "line 3"),
    ],
)
def test_a_bad_table(cli, case, tmp_path, text, words):
    (tmp_path / "cases.csv").write_text(text)
    outcome = cli("sweep", case, "--cases", tmp_path / "cases.csv")
    assert outcome.status == 2 and words in outcome.err and not outcome.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "nothing to sweep"),
        (["--vary", "diameter"], "KEY=VALUES"),
        (["--vary", "diameter=1:2"], "START:STOP:COUNT"),
        (["--vary", "diameter=1:2:0.1"], "a count"),
        (["--vary", "diameter=1 mm:2 mm:9 mm"], "a count"),
        (["--vary", "diameter=0:2:5:log"], "zero"),
        (["--vary", "diameter=0,05"], "inside a number"),
        (["--vary", "diameter=1,5, 2,5"], "inside a number"),
        (["--vary", "diameter=1 2 3"], "run together"),
        (["--vary", "diameter=1 mm, 2"], "no unit"),
        (["--vary", "diameter=1, 2 Pa"], "a length"),
        (["--vary", "diameter=1,,2"], "number"),
        (["--vary", "diameter=1:2:1e12"], "limit of 20,000,000"),
        (["--vary", "diameter=1:2:1e7", "--vary", "length=1:2:1e7"], "limit of 1,000,000,000"),
        (["--vary", "diameter=1,2", "--vary", "length=1,2,3", "--pair"], "not 2, 3"),
        (["--vary", "diameter=1,2", "--save", "out.txt"], ".h5"),
        (["--vary", "diameter=1,2", "--plot", "out.gif"], ".png"),
        (["--vary", "diameter=1,2", "--save", "a.h5", "--csv", "a.csv"], "one file"),
    ],
)
def test_a_bad_command(cli, case, arguments, words):
    outcome = cli("sweep", case, *arguments)
    assert outcome.status == 2 and words in outcome.err and not outcome.out


def test_the_table_of_cases_is_never_the_output(cli, case, tmp_path):
    cases = tmp_path / "cases.csv"
    cases.write_text("flow_index\n1\n2\n")
    outcome = cli("sweep", case, "--cases", cases, "--csv", cases, "--overwrite")
    assert outcome.status == 2 and cases.read_text() == "flow_index\n1\n2\n"


def test_a_case_with_no_answer_sets_the_exit_status(cli, case):
    outcome = cli("sweep", case, "--vary", "flow_index=-1,1e-4,1")
    assert outcome.status == 3 and "1 converged, 1 bad_input, 1 not_converged" in outcome.out


@pytest.mark.parametrize("count", [5, 500])
def test_show_prints_what_the_sweep_did(cli, case, tmp_path, count):
    command = ["sweep", case, "--vary", f"flow_index=0.5:1:{count}", "--save", tmp_path / "out.h5"]
    printed = cli(*command)
    assert f"{flow_rate(index=0.5):.8g}" in printed.out
    assert max(map(len, printed.out.splitlines())) <= 80
    assert cli("show", tmp_path / "out.h5", "--plot", tmp_path / "out.svg").out == printed.out
    assert "flow rate (m³/s)" in (tmp_path / "out.svg").read_text("utf-8")
    (summary,) = cli(*command, "--json").records
    assert summary["counts"]["converged"] == count
    assert summary["results"]["flow_rate"]["min"] == pytest.approx(flow_rate(index=1), rel=1e-8)


def test_the_bar_is_on_standard_error_and_only_when_wanted(cli, case):
    command = ["sweep", case, "--vary", "flow_index=0.5:1:30", "--json"]
    assert cli(*command).err == ""
    outcome = cli(*command, "--progress")
    assert "30 of 30 cases" in outcome.err and len(outcome.records) == 30


def test_a_plot_has_a_curve_for_each_value_of_the_other_input(case):
    drop = np.geomspace(10, 1e5, 9)
    table = fdflow.sweep(case, {"fluid.flow_index": [0.5, 1], "given.pressure_drop": drop[:, None]})
    (panel,) = sweep_figure(table).axes
    assert (panel.get_xlabel(), panel.get_xscale()) == ("pressure drop (Pa)", "log")
    assert [line.get_label() for line in panel.lines] == ["0.5", "1"]
    assert panel.lines[0].get_ydata() == pytest.approx(flow_rate(index=0.5, drop=drop), rel=1e-8)


@pytest.mark.parametrize(
    ("inputs", "kinds"),
    [
        ({"geometry.length": np.arange(1, 21), "fluid.consistency": np.c_[1:13]}, ["QuadMesh"]),
        ({"geometry.length": [1, 3, 2], "fluid.consistency": [2, 1, 3]}, ["PathCollection"]),
        ({"geometry.length": [-1, np.nan, np.inf]}, []),
        ({"geometry.length": 1}, []),
    ],
)
def test_other_plots(case, tmp_path, inputs, kinds):
    figure = sweep_figure(fdflow.sweep(case, inputs))
    figure.savefig(tmp_path / "out.png", dpi=30)
    assert [type(part).__name__ for part in figure.axes[0].collections] == kinds
    assert figure.axes[0].get_xlabel().startswith("length (m)")
