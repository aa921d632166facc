"""What a user does with a solution in a script or a notebook."""

import math
import pickle

import numpy as np
import pint
import pytest
from matplotlib.figure import Figure

import fdflow
from fdflow.engineering.kinematic import solve_kinematic
from fdflow.io.files import shipped
from fdflow.model.asked import as_asked
from fdflow.model.results import RESULT_UNITS
from fdflow.model.solution import Solution, StoredAnswer

RUNS = shipped("runs")
# u = 2 (1 - r²/R²) m/s and τ = -2000 r Pa, with R = 1 cm.
OIL = fdflow.Problem(
    fdflow.Pipe(diameter=0.02, length=3), fdflow.Newtonian(viscosity=0.05), {"mean_velocity": 1}
)


def row(text, start):
    return next(line for line in text.splitlines() if line.startswith(start)).split()


def test_every_result_is_declared_with_its_meaning():
    for name in (*RESULT_UNITS, "found", "links", "nodes"):
        assert name in Solution.__annotations__
        declared = Solution(OIL, StoredAnswer({name: 7.0}, {}, "test"))
        assert getattr(declared, name) == 7.0
        assert getattr(Solution, name).__doc__.endswith(".")


def test_a_missing_result_says_why_and_is_not_offered():
    solution = fdflow.solve(OIL)
    for name, words in [("torque", "does not apply"), ("flow_rte", "flow_rate"), ("at", "at=")]:
        with pytest.raises(AttributeError, match=words):
            getattr(solution, name)
        assert name not in dir(solution)
    with pytest.raises(AttributeError):
        solution.flow_rate = 1


def test_print_gives_the_commands_report(cli, capsys):
    printed = cli("solve", RUNS / "bingham.toml").out
    text = str(fdflow.solve(RUNS / "bingham.toml"))
    assert text.split() == printed.split()
    assert capsys.readouterr() == ("", "")


def test_every_view_shows_the_warnings_as_text():
    answer = StoredAnswer({"flow_rate": 1.0}, {}, "test", warnings=["<b>look</b> out"])
    solution = Solution(OIL, answer)
    assert "warning: <b>look</b> out" in str(solution)
    assert "<b>look</b> out" in repr(solution)
    page = solution._repr_html_()
    assert "&lt;b&gt;look&lt;/b&gt; out" in page and "<b>" not in page
    assert ">flow_rate</td>" in page


def test_positions_take_units():
    solution, units = fdflow.solve(OIL), pint.UnitRegistry()
    for positions in (["5 mm", 0.0], np.array([0.5, 0]) * units.cm, [5 * units.mm, "0 in"]):
        assert solution.profile_at(positions).velocity == pytest.approx([1.5, 2])
    with pytest.raises(fdflow.InputError, match="positions.*time"):
        solution.profile_at(5 * units.ms)


def test_a_profile_is_a_data_frame_and_still_unpacks():
    profile = fdflow.solve(OIL).profile_at([0.005, 0.01])
    frame = profile.to_dataframe()
    assert list(frame["stress"]) == pytest.approx([-10, -20])
    assert frame.attrs["units"]["stress"] == "Pa"
    assert len(profile) == len(frame.columns) == 6
    assert len(fdflow.solve(OIL).profile_at(0).to_dataframe()) == 1


def test_a_profile_is_a_short_table_in_a_notebook():
    solution = fdflow.solve(OIL)
    page = solution.profile_at(np.linspace(0, 0.01, 101))._repr_html_()
    assert page.count("<tr>") == 12 and "11 of 101 points" in page
    assert all(f">{cell}</t" in page for cell in ("velocity<br>m/s", "1.5", "-20"))
    assert solution.profile_at(0)._repr_html_().count("<tr>") == 2


def test_a_plot_draws_on_given_axes_and_leaves_their_figure_alone():
    figure = Figure(figsize=(3, 2))
    left, right = figure.subplots(1, 2)
    solution = fdflow.solve(OIL)
    assert solution.plot(left) is figure
    assert left.lines[0].get_ydata().max() == pytest.approx(2)
    assert (len(right.lines), len(figure.axes), figure.get_suptitle()) == (0, 2, "")
    solution.profile.plot(np.array([left, right]))
    assert right.lines[0].get_ydata().min() == pytest.approx(-20)
    with pytest.raises(fdflow.InputError, match="ax: must be Matplotlib axes"):
        solution.plot("plot.png")


def test_a_figure_shows_in_a_notebook_and_has_no_empty_panel():
    figure = fdflow.solve(OIL).plot()
    assert [axes.get_ylabel() for axes in figure.axes] == ["velocity (m/s)", "shear stress (Pa)"]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("at", ["0, 5 mm", ["0 in", 0.005], np.array([0, 0.005]), "0,0.005"])
def test_the_points_asked_for(at):
    solution = pickle.loads(pickle.dumps(as_asked(fdflow.solve(OIL), at, None)))
    assert solution.at.velocity == pytest.approx([2, 1.5])
    assert solution.to_dict()["at"]["stress"] == pytest.approx([0, -10])


@pytest.mark.parametrize("at", ["1,5 mm", "0,5 mm", "1, 2 mm", "2 cm", "4 kg", [], [math.nan]])
def test_a_doubtful_position_is_refused(at):
    with pytest.raises(fdflow.InputError) as caught:
        as_asked(fdflow.solve(OIL), at, None)
    assert caught.value.key == "at"


def test_units_change_the_report_and_nothing_else():
    plain = fdflow.solve(OIL)
    solution = as_asked(plain, None, ["gpm,psi", "wall_shear_stress=lbf/100ft^2"])
    expected = {
        "flow_rate": (math.pi * 1e-4 / 6.30901964e-5, "gpm"),
        "pressure_drop": (12_000 / 6894.757293168, "psi"),
        "wall_shear_stress": (20 / 0.47880258980, "lbf/100ft^2"),
        "mean_velocity": (1, "m/s"),
    }
    for name, (value, unit) in expected.items():
        _, shown, _, shown_unit = row(str(solution), name)
        assert (float(shown), shown_unit) == (pytest.approx(value, rel=1e-7), unit)
    assert solution.to_dict() == plain.to_dict()


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ("psi,bar", "both replace Pa"),
        ("gpmm", "gpm"),
        ("m^5", "no result is measured in"),
        ("flow_rte=gpm", "flow_rate"),
        ("flow_rate=psi", "is for a pressure"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused(units, words):
    with pytest.raises(fdflow.InputError, match=f"^units: .*{words}"):
        as_asked(fdflow.solve(OIL), None, units)


@pytest.mark.parametrize(("regime", "panels"), [("laminar", 1), ("mixing_length", 3)])
def test_what_needs_a_density_is_left_out_of_the_points_and_the_plot(regime, panels):
    water = fdflow.Newtonian(kinematic_viscosity=1e-6)
    problem = fdflow.Problem(OIL.geometry, water, {"mean_velocity": 1}, regime=regime)
    solution = as_asked(solve_kinematic(problem, fdflow.solve), 0, None)
    assert "shear rate" in str(solution) and "nan" not in str(solution)
    assert len(solution.plot().axes) == panels
