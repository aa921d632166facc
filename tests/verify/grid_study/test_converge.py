import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fdflow
from fdflow import InputError
from fdflow.solver.finite_difference import setup

BINGHAM_CHANNEL = Path(__file__).resolve().parents[3] / "runs" / "converge-bingham.toml"
RING = {"inner_radius": 0.02, "outer_radius": 0.05}
PUSH = {"pressure_gradient": -400.0}
FLOWS = {
    "pipe": ({"radius": 0.03}, PUSH),
    "channel": ({"gap": 0.03}, PUSH),
    "annulus": (RING, PUSH),
    "film": ({"thickness": 0.002, "inclination": -0.3}, {}),
    "cylinders": ({**RING, "length": 0.1, "inner_speed": 5.0}, {}),
}
PLATEAU = {"zero_shear_viscosity": 2.0, "infinite_shear_viscosity": 0.05, "time_constant": 0.7}
LAWS = {
    "newtonian": {"viscosity": 0.3},
    "power_law": {"consistency": 0.8, "flow_index": 0.4},
    "carreau": {**PLATEAU, "flow_index": 0.35},
    "cross": {**PLATEAU, "exponent": 0.7},
    "powell_eyring": PLATEAU,
    "bingham": {"yield_stress": 1.7, "plastic_viscosity": 0.3},
}


def case(kind, model, given=None, **fluid):
    geometry, drive = FLOWS[kind]
    fluid = {"model": model, "density": 1000.0, **LAWS[model], **fluid}
    return {"geometry": {"kind": kind, **geometry}, "fluid": fluid, "given": given or drive}


@pytest.mark.parametrize("kind", FLOWS)
@pytest.mark.parametrize("model", ["newtonian", "power_law", "carreau", "cross", "powell_eyring"])
def test_manufactured_flows_are_second_order(kind, model):
    for grid in ("uniform", "stretched"):
        study = fdflow.converge(case(kind, model), manufactured=True, grid=grid, cells=128, grids=3)
        assert [norm.orders[-1] for norm in study.norms.values()] == approx([2] * 3, abs=0.05)
        (result,) = study.results.values()
        assert result.extrapolated[-1] == approx(result.reference, rel=1e-6)


def test_a_manufactured_flow_exposes_a_wrong_metric(monkeypatch):
    monkeypatch.setattr(setup, "POWERS", {})
    study = fdflow.converge(case("annulus", "carreau"), manufactured=True)
    assert abs(study.order) < 0.05


def test_a_manufactured_flow_has_no_plug():
    sheared = fdflow.converge(case("annulus", "bingham"), manufactured=True)
    assert sheared.order == approx(2, abs=0.05)
    with pytest.raises(InputError, match="plug"):
        fdflow.converge(case("pipe", "bingham"), manufactured=True)


@pytest.mark.parametrize("kind", FLOWS)
@pytest.mark.parametrize("method", ["picard", "picard_lagged"])
def test_a_case_is_second_order_and_its_gci_covers_the_error(kind, method):
    study = fdflow.converge(
        case(kind, "carreau"), method=method, cells=32, ratio=1.5, grid="uniform"
    )
    (result,) = study.results.values()
    assert study.cells == (32, 48, 72, 108, 162, 243)
    assert (study.verdict, study.order) == ("monotone", approx(2, abs=0.1))
    assert 1 < result.gci[-1] / abs(result.errors[-1] / result.reference) < 1.5


def test_the_scheme_is_called_exact_where_it_is():
    study = fdflow.converge(
        case("channel", "newtonian"), grid="uniform", results=["flow_rate", "wall_shear_stress"]
    )
    assert all(norm.exact and set(norm.orders) == {None} for norm in study.norms.values())
    assert study.results["wall_shear_stress"].exact
    # The trapezoid rule on a parabola falls short by 1/cells².
    flow_rate = 400 * 0.03**3 / (12 * 0.3)
    expected = [flow_rate * (1 - 1 / cells**2) for cells in study.cells]
    assert study.results["flow_rate"].values == approx(expected, rel=1e-10)
    assert study.order == approx(2, abs=1e-4)


def test_no_flow_is_exact_and_plots(cli, tmp_path):
    outcome = cli(
        "converge", BINGHAM_CHANNEL, "--set", "fluid.yield_stress=9", "--plot", tmp_path / "p.png"
    )
    assert outcome.status == 0 and "exact: the errors are at round-off" in outcome.out


def test_the_norms_are_those_of_the_error_against_a_closed_form():
    problem = case("pipe", "power_law")
    profile = fdflow.solve(problem, cells=16, grid="uniform").profile
    exact = (400 / 1.6) ** 2.5 * (0.03**3.5 - profile.position**3.5) / 3.5
    errors, weights = np.abs(profile.velocity - exact), np.r_[0.5, np.ones(15), 0.5] / 16
    norms = fdflow.converge(problem, grid="uniform", grids=2).norms
    expected = [weights @ errors, math.sqrt(weights @ errors**2), errors.max()]
    assert [norm.errors[0] for norm in norms.values()] == approx(expected)


def test_a_yield_surface_makes_a_uniform_grid_erratic_and_a_fitted_one_not():
    uniform = fdflow.converge(case("pipe", "bingham"), grid="uniform")
    fitted = fdflow.converge(case("pipe", "bingham"))
    plug = 2 * 1.7 / 400
    assert uniform.yield_surfaces == approx([plug])
    expected = [[plug / 0.03 * cells % 1] for cells in uniform.cells]
    assert np.array(uniform.yield_shares) == approx(np.array(expected), abs=1e-4)
    assert np.ptp(uniform.norms["max"].orders[1:]) > 1
    assert set(fitted.yield_shares) == {(0.0,)}
    assert fitted.results["flow_rate"].orders[-2:] == approx([2, 2], abs=0.01)


def test_the_report_explains_an_erratic_order(cli):
    outcome = cli("converge", BINGHAM_CHANNEL, "--grid", "uniform")
    assert "falls in its cell" in outcome.out and "order is erratic" in " ".join(
        outcome.out.split()
    )


@pytest.mark.parametrize(
    ("cap", "percent"),
    [([], approx(0.11, abs=0.005)), (["--set", "fluid.max_viscosity=1"], approx(2.3, abs=0.05))],
)
def test_regularisation_error_stands_apart(cli, cap, percent):
    outcome = cli(
        "converge", BINGHAM_CHANNEL, "--set", "fluid.papanastasiou_time=1e4", *cap, "--json"
    )
    parts = outcome.records[0]["parts"]["max_velocity"]
    assert parts["ideal"] == approx(3.6e-3)
    assert 100 * parts["regularisation"] / 3.6e-3 == percent
    assert 0 < abs(parts["grid"]) < 1e-4 * 3.6e-3


def test_iteration_error_follows_the_tolerance_and_the_parts_add_up():
    problem = case("annulus", "bingham", papanastasiou_time=10.0)
    sizes = []
    for rtol in (1e-1, 1e-8):
        study = fdflow.converge(problem, method="picard_lagged", rtol=rtol, grids=3)
        parts = study.parts["flow_rate"]
        assert sum(vars(parts).values()) == approx(study.results["flow_rate"].values[-1], rel=1e-13)
        sizes.append(abs(parts.iteration / parts.ideal))
    assert sizes[1] < 1e-8 < sizes[0] < 1e-1


def test_a_given_flow_rate_follows_the_gradient_on_the_users_nodes():
    nodes = 0.02 + 0.03 * np.linspace(0, 1, 11) ** 1.5
    study = fdflow.converge(case("annulus", "newtonian", {"flow_rate": 1e-3}), grid=nodes, grids=4)
    shape = 0.05**4 - 0.02**4 - (0.05**2 - 0.02**2) ** 2 / math.log(2.5)
    assert study.cells == (10, 20, 40, 80)
    limit = study.results["pressure_gradient"].extrapolated[-1]
    assert limit == approx(-8 * 0.3 * 1e-3 / (math.pi * shape), rel=1e-5)


def test_a_study_is_saved_whole_and_plotted(cli, tmp_path):
    options = ["--cells", "10,20,40", "--grid", "uniform", "--set", "fluid.max_viscosity=1"]
    files = ["--save", tmp_path / "s.h5", "--plot", tmp_path / "p.svg"]
    (record,) = cli("converge", BINGHAM_CHANNEL, *options, *files, "--json").records
    loaded = fdflow.load(tmp_path / "s.h5")
    assert list(loaded.norms["l2"].orders) == record["norms"]["l2"]["orders"]
    assert [len(history) for history in loaded.histories] == record["iterations"]
    assert "error of the velocity (m/s)" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--grid", "unifrom"], 2, "did you mean 'uniform'"),
        (["--grids", 30], 2, "fewer grids"),
        (["--ratio", 1], 2, "ratio"),
        (["--cells", "8,8"], 2, "different grids"),
        (["--cells", "many"], 2, "whole number"),
        (["--result", "torque"], 2, "has no 'torque'"),
        (["--anderson", 3], 2, "picard_lagged"),
        (["--method", "picard_lagged", "--max-iterations", 2], 3, "on 16 cells"),
    ],
)
def test_refusals(cli, options, status, words):
    outcome = cli("converge", BINGHAM_CHANNEL, *options)
    assert outcome.status == status and words in outcome.err


def test_grids_whose_nodes_all_miss_a_thin_layer_do_not_make_a_study_diverge():
    wide = case("cylinders", "bingham")
    wide["geometry"] |= {"outer_radius": 0.2, "inner_speed": 0.3}
    study = fdflow.converge(wide, grid="uniform")
    assert study.norms["l2"].errors[0] < 1e-16 < 1e-9 < study.norms["l2"].errors[-1]
    assert study.verdict != "divergent"


def test_a_case_that_does_not_flow_is_said_not_to():
    study = fdflow.converge(case("pipe", "bingham", yield_stress=100.0), grids=2)
    assert "does not flow" in study.warnings[-1]


def test_a_study_shows_itself_and_is_false_only_if_it_diverges():
    study = fdflow.converge(case("pipe", "carreau"), grids=3)
    assert study and not dataclasses.replace(study, verdict="divergent")
    assert "the formal order is 2" in str(study) and "<table>" in study._repr_html_()
    frame = study.to_dataframe()
    assert frame["cells"].tolist() == [16, 32, 64] and frame.attrs["units"]["l2"] == "m/s"
    assert frame["flow_rate"].tolist() == list(study.results["flow_rate"].values)


def test_the_figure_names_its_steps_and_leaves_out_an_empty_panel():
    def history(**options):
        return fdflow.converge(case("annulus", "carreau"), grids=2, **options).plot().axes[-1]

    picard, newton = history().lines[1:3]
    assert picard.get_xdata().tolist() == [1, 2] and newton.get_xdata()[0] == 3
    assert picard.get_markerfacecolor() == "white" != newton.get_markerfacecolor()
    assert "Anderson" in history(method="picard_lagged").get_xlabel()
    assert history(method="picard_lagged", anderson=0).get_xlabel() == "Picard step"
    # The nodes of a parabola are exact, and a linear law takes one step.
    (only,) = fdflow.converge(case("channel", "newtonian"), grids=2).plot().axes
    assert only.get_ylabel() == "error (%)"
    # In a pipe the stress is known after one step, so the second is at round-off.
    figure = fdflow.converge(case("pipe", "carreau"), grids=2).plot()
    assert [axes.get_xlabel() for axes in figure.axes] == ["cells", "cells"]
    assert figure.get_suptitle().startswith("Carreau fluid, pipe")


def test_a_layers_flow_tends_to_its_closed_form():
    thick, thin = ({"model": "newtonian", "viscosity": mu} for mu in (0.3, 0.02))
    problem = case("pipe", "newtonian") | {
        "layer": [{"thickness": 0.02, "fluid": thick}, {"fluid": thin}]
    }
    del problem["fluid"]
    study = fdflow.converge(problem, results="layers.1.flow_rate", grid="uniform", grids=4)
    limit = study.results["layers.1.flow_rate"].extrapolated[-1]
    assert limit == approx(math.pi * 400 * (0.03**2 - 0.02**2) ** 2 / (8 * 0.02), rel=1e-6)


START_UP = case("channel", "newtonian") | {"time": {"end": 0.4}}


def test_the_errors_of_space_and_of_time_are_apart():
    """A sine decays at a rate that each of the two approximations changes in a known way."""
    sine = {"end": 0.4, "times": [0.4], "initial": {"velocity": "sin(pi*y/0.03)"}}
    problem = case("channel", "newtonian", {"pressure_gradient": 0}) | {"time": sine}
    study = fdflow.converge(problem, grids=3, steps=32)
    assert [study.order, study.time_order] == approx([2, 2], abs=0.1)
    rate, half_phase = 3e-4 * (math.pi / 0.03) ** 2, math.pi / 2 / np.array(study.cells)
    # The start is the sine's mean over each node's cell.
    mean = np.sin(half_phase) / half_phase
    on_grid = mean * np.exp(-0.4 * rate * mean**2)
    assert study.norms["max"].errors == approx(on_grid - math.exp(-0.4 * rate), rel=0.01)
    coarse = fdflow.converge(problem, grids=3, steps=32, cells=8).in_time
    assert coarse.norms["max"].errors == approx(study.in_time.norms["max"].errors, rel=0.05)
    assert study.to_dataframe()["steps"].tolist()[3:] == [32, 64, 128]


def test_a_long_run_is_studied_while_it_still_changes():
    study = fdflow.converge(START_UP | {"time": {"end": 10}}, grids=3, steps=64)
    assert study.times[-1] < 2 and study.time_order == approx(2, abs=0.1)
    late = fdflow.converge(START_UP | {"time": {"end": 1000}}, grids=2)
    assert "list earlier ones" in late.warnings[-1]


def test_a_first_order_stepper_lowers_the_order_in_time(monkeypatch):
    from fdflow.solver.finite_difference.time_stepping import solve

    def lagging(problem, nodes, steps, source, run=solve.run_fixed_steps):
        found = run(problem, nodes, steps, source)
        return dataclasses.replace(found, velocity=found.velocity * (1 - 1 / steps))

    monkeypatch.setattr(solve, "run_fixed_steps", lagging)
    order = fdflow.converge(START_UP, grids=4).in_time.norms["l2"].orders[1]
    assert order is None or order < 1.2


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (START_UP, {"method": "picard_lagged"}, "only"),
        (START_UP, {"grids": 12}, "fewer grids"),
        (START_UP, {"results": "reynolds"}, "has no 'reynolds'"),
        (case("pipe", "newtonian"), {"steps": 8}, "flow in time"),
        (START_UP | {"forces": {"drag": 1}}, {"manufactured": True}, "no flow with forces"),
    ],
)
def test_refusals_in_time(problem, options, words):
    with pytest.raises(InputError, match=words):
        fdflow.converge(problem, **options)


def test_a_hartmann_layer_that_the_grids_miss_is_pointed_out():
    # The layer is sqrt(mu/sigma) = 1 mm thick.
    slot = fdflow.Problem(
        fdflow.Channel(gap=2), fdflow.Newtonian(viscosity=1), PUSH, forces={"drag": 1e6}
    )
    coarse = fdflow.converge(slot, grids=3)
    assert coarse.order < 1.5 and any("about 0.001 m" in each for each in coarse.warnings)
    fine = fdflow.converge(slot, grid="stretched", cells=1024, grids=3)
    assert fine.order == approx(2, abs=0.1) and not any("layer" in each for each in fine.warnings)


def test_an_unknown_is_refused_by_its_key():
    flows = {"flow_rate": 1, **PUSH}
    problem = fdflow.Problem(fdflow.Pipe(diameter=1), fdflow.Newtonian(viscosity="?"), flows)
    with pytest.raises(InputError, match="fluid.viscosity: .* solve the case first"):
        fdflow.converge(problem)
