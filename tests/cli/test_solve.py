import csv
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import fdflow
from fdflow.model.solution import StoredAnswer
from fdflow.report.plots.solution import solution_figure
from fdflow.report.solution import print_solution

ROOT = Path(__file__).parents[2]
RUNS = ROOT / "runs"
POISEUILLE = 128 * 0.1 * 300 * 0.0035 / (math.pi * 0.05**4)
WORKED = {
    row["name"]: row["case"]
    for row in map(json.loads, (ROOT / "verification/cases/worked.jsonl").read_bytes().splitlines())
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("pipe.toml", "bingham.toml"):
        shutil.copy(RUNS / name, name)
    return tmp_path


def worked(name):
    Path(f"{name}.json").write_text(json.dumps(WORKED[name]))
    return f"{name}.json"


def row(text, start):
    return next(line for line in text.splitlines() if line.startswith(start)).split()


def test_the_table_shows_only_digits_that_the_bound_supports(cli):
    outcome = cli("solve", "pipe.toml", "--cells", 8, "--grid", "uniform")
    _, value, bound, unit = row(outcome.out, "pressure_drop")
    assert abs(float(value) - POISEUILLE) <= 1.5 * float(bound)
    assert float(bound) > 100
    assert float(value) % 100 == 0
    assert unit == "Pa"
    assert "8 cells" in outcome.out


def test_every_example_solves_and_fits_the_terminal(cli):
    listed = cli("example", "--json").records
    assert {"mud", "pipe"} < {record["name"] for record in listed}
    for record in listed:
        assert record["description"]
        Path("case.toml").write_text(cli("example", record["name"]).out, encoding="utf-8")
        outcome = cli("solve", "case.toml")
        assert outcome.status == 0, record
        assert max(map(len, outcome.out.splitlines())) <= 80


def test_examples_are_listed_and_misspelt_ones_suggested(cli):
    assert "drilling mud" in cli("example").out
    outcome = cli("example", "mudd")
    assert (outcome.status, "did you mean 'mud'" in outcome.err) == (2, True)


def test_json_has_a_line_for_each_case_whatever_befalls_it(cli):
    cases = ["absent.toml", worked("pipe-no-slope-will-do"), "pipe.toml"]
    outcome = cli("solve", *cases, "--json")
    assert [record["case"] for record in outcome.records] == cases
    assert [r["status"] for r in outcome.records] == ["bad_input", "no_solution", "converged"]
    assert outcome.records[2]["pressure_drop"] == pytest.approx(POISEUILLE, rel=1e-8)
    assert outcome.status == 3
    assert [line.split(": ")[1] for line in outcome.err.splitlines()] == cases[:2]


def test_no_flow_is_an_answer(cli):
    outcome = cli("solve", "bingham.toml", "--set", "given.pressure_drop=4 mbar")
    assert (outcome.status, "no_flow" in outcome.out) == (0, True)
    assert row(outcome.out, "yield_pressure_drop")[1] == "480"


def test_what_was_found_is_shown_with_its_key_and_unit(cli):
    out = cli("solve", worked("pipe-find-slope")).out
    assert row(out, "found")[1::3] == ["geometry.inclination", "rad"]
    assert float(row(out, "   ")[0]) == pytest.approx(-13.3452, abs=1e-4)


def test_warnings_go_to_standard_error(cli):
    outcome = cli("solve", worked("annulus-too-fast"), "--json")
    assert outcome.records[0]["warnings"][0] in outcome.err


def test_a_result_of_an_unknown_name_is_still_printed(capsys):
    answer = StoredAnswer({"novelty": 1.23456, "pattern": "[red]"}, {"novelty": 0.01}, "test")
    print_solution(fdflow.Solution(fdflow.load_case("pipe.toml"), answer))
    out = capsys.readouterr().out
    assert (row(out, "novelty")[1:], row(out, "pattern")[1]) == (["1.23", "1e-02"], "[red]")


def test_each_case_gets_its_own_files(cli, folder):
    assert cli("solve", "pipe.toml", "bingham.toml", "--csv", "u.csv", "--save", "r.h5").status == 0
    written = {"u-pipe.csv", "u-bingham.csv", "r-pipe.h5", "r-bingham.h5"}
    assert {path.name for path in folder.glob("*-*")} == written
    radius, velocity = np.loadtxt("u-pipe.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    peak = 2 * 0.0035 / (math.pi * 0.025**2)
    assert velocity == pytest.approx(peak * (1 - (radius / 0.025) ** 2), abs=1e-7)
    assert cli("show", "r-pipe.h5").out == cli("solve", "pipe.toml").out
    cli("solve", "pipe.toml", "./pipe.toml", "--csv", "v.csv")
    assert {path.name for path in folder.glob("v-*")} == {"v-1-pipe.csv", "v-2-pipe.csv"}


def test_a_network_prints_plots_and_writes_its_results(cli):
    outcome = cli("solve", worked("three-tanks"), "--csv", "out.csv", "--plot", "out.png")
    assert outcome.status == 0
    rows = {r["result"]: r for r in csv.DictReader(Path("out.csv").read_text().splitlines())}
    assert float(rows["links.a.flow_rate"]["value"]) == pytest.approx(0.02826110335)
    assert rows["links.a.flow_rate"]["unit"] == "m^3/s"
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_an_input_is_never_overwritten(cli):
    Path("curve.csv").write_text("shear rate,stress\n1,1\n2,2\n")
    case = {**WORKED["pipe-power"], "fluid": {"model": "table", "file": "curve.csv"}}
    Path("table.json").write_text(json.dumps(case))
    Path("link.h5").symlink_to("pipe.toml")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments in (
        ["table.json", "--csv", "curve.csv"],
        ["--save", "pipe.toml", "bingham.toml"],
        ["pipe.toml", "--save", "link.h5"],
    ):
        assert cli("solve", *arguments).status == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("command", ["solve", "converge", "gci", "show"])
def test_a_wrong_ending_is_refused_before_anything_is_read(cli, command):
    flag = "--plot" if command == "show" else "--save"
    outcome = cli(command, "absent", flag, "pipe.toml")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert f"{flag}: will not write to pipe.toml" in outcome.err


def test_a_line_break_in_a_name_leaves_the_error_one_line(cli):
    outcome = cli("solve", "two\nlines.toml")
    assert outcome.err.count("\n") == 1 and r"two\nlines.toml" in outcome.err


def test_the_help_gives_each_summary_whole(cli):
    commands = cli("--help").out.partition("Commands:")[2]
    assert "sweep" in commands and "..." not in commands


def test_a_file_that_cannot_be_written_costs_nothing_else(cli):
    outcome = cli("solve", "pipe.toml", "--save", "absent/r.h5", "--csv", "u.csv", "--json")
    assert (outcome.status, len(outcome.records), Path("u.csv").exists()) == (2, 1, True)
    assert "absent/r.h5: cannot be written" in outcome.err
    assert "no profile" in cli("solve", worked("settling-sand"), "--plot", "p.png").err


@pytest.mark.parametrize(
    "option", [("--rtol", "0"), ("--cells", "-1"), ("--method", "picrd"), ("--set", "x")]
)
def test_a_bad_option_is_one_line(cli, option):
    outcome = cli("solve", "pipe.toml", *option)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert option[0][2:] in outcome.err


def test_the_plot_has_the_plug_the_exact_curve_and_units():
    velocity, stress, viscosity = solution_figure(fdflow.solve("bingham.toml")).axes
    lines = {line.get_label(): line.get_ydata() for line in velocity.lines}
    assert lines["computed"].max() == pytest.approx(0.0225)
    assert lines["exact"].max() == pytest.approx(0.0225)
    assert stress.patches[0].get_width() == pytest.approx(0.00375)
    assert (viscosity.get_xlabel(), viscosity.get_ylabel()) == ("radius (m)", "viscosity (Pa s)")


def test_the_exact_curve_is_drawn_for_the_value_found():
    velocity = solution_figure(fdflow.solve(WORKED["pipe-find-diameter"])).axes[0]
    assert velocity.lines[1].get_xdata()[-1] == pytest.approx(0.1502251089 / 2)


def test_points_are_shown_in_the_users_units_and_kept_in_si(cli):
    asked = ["solve", "bingham.toml", "--at", "5 mm", "--at", "0", "--units", "mm,mm/s"]
    shown = cli(*asked, "--save", "r.h5", "--csv", "u.csv").out
    # τ = Δp r/2L = 0.8 Pa, and the shear rate is (0.8 - 0.6)/0.05.
    radius, velocity, _, *rest = map(float, row(shown, "     5"))
    assert [radius, velocity, *rest] == pytest.approx([5, 20, -0.8, -4, 0.2])
    assert row(shown, "plug to")[2::2] == ["3.75", "mm"]
    assert cli(*asked, "--json").records[0]["at"]["velocity"] == pytest.approx([0.02, 0.0225])
    assert fdflow.load("r.h5").at.velocity == pytest.approx([0.02, 0.0225])
    assert np.loadtxt("u.csv", delimiter=",", skiprows=1)[:, 0] == pytest.approx([0.005, 0])
    assert ": --at: 0.04 is outside" in cli("solve", "bingham.toml", "--at", "4 cm").err


def test_a_network_and_what_was_found_take_units(cli):
    out = cli("solve", RUNS / "pump-operating-point.toml", "--units", "gpm,ft").out
    # 88 - 8.4e-6 Q² = 10 + 11 V²/2g in feet and gpm.
    velocity_head = (0.133680556 / 60 / (math.pi / 16)) ** 2 / (2 * 32.1740486)
    flow = math.sqrt(78 / (8.4e-6 + 11 * velocity_head))
    assert float(row(out, "line")[1]) == pytest.approx(flow, rel=1e-5)
    found = row(cli("solve", worked("pipe-find-diameter"), "--units", "in").out, "found")
    assert (float(found[2]), found[4]) == (pytest.approx(0.1502251089 / 0.0254), "in")


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.01\n0.02\n0.021\n0.025\n",
        "# nodes\r\nr (mm)\r\n0\r\n10\r\n\r\n20 # here\r\n21\r\n25",
        '"r [mm]"\n"0"\n"10"\n"20"\n"21"\n"25"\n""',
        "0, 0.01, 0.02, 0.021, 0.025",
        "\ufeff0\n1 cm\n2 cm\n21 mm\n2.5e-2",
    ],
)
def test_a_grid_is_read_from_a_file(cli, text):
    Path("nodes.txt").write_bytes(text.encode())
    (record,) = cli("solve", "pipe.toml", "--grid", "nodes.txt", "--json", "--csv", "u.csv").records
    assert record["cells"] == 4
    assert abs(record["pressure_drop"] - POISEUILLE) <= record["error"]["pressure_drop"]
    radii = np.loadtxt("u.csv", delimiter=",", skiprows=1)[:, 0]
    assert radii == pytest.approx([0, 0.01, 0.02, 0.021, 0.025])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "nodes.txt: holds no positions"),
        ("0\n0,01\n0,025", "line 2: '0,01' is more than one number"),
        ("0\n0.01\n#REF!\n0.025", "nodes.txt: line 3"),
        ("0\nwall\n0.025", "nodes.txt: line 2"),
        ("0\n10\n25", "--grid: the nodes do not span"),
    ],
)
def test_a_bad_file_of_nodes_is_one_line(cli, text, words):
    Path("nodes.txt").write_text(text)
    outcome = cli("solve", "pipe.toml", "--grid", "nodes.txt")
    assert (outcome.status, outcome.err.count("\n"), words in outcome.err) == (2, 1, True)


def test_units_leave_the_files_in_si_as_the_help_says(cli, tmp_path):
    assert "CSV, plots and saved runs stay in SI" in " ".join(cli("solve", "--help").out.split())
    table, plot = tmp_path / "profile.csv", tmp_path / "plot.svg"
    options = "--at", "5 mm", "--units", "mm,mm/s", "--csv", table, "--plot", plot
    assert "mm/s" in cli("solve", RUNS / "bingham.toml", *options).out
    header, row = (line.split(",")[:2] for line in table.read_text().splitlines())
    assert header == ["position (m)", "velocity (m/s)"] and "velocity (m/s)" in plot.read_text()
    assert list(map(float, row)) == pytest.approx([0.005, 0.02])
