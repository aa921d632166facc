"""The suite can fail: each typical fault, planted in the finite-difference solver, is caught."""

import numpy as np
import pytest

from fdflow.io.files import shipped
from fdflow.model.laws import Bingham, PowerLaw
from fdflow.solver import conduit
from fdflow.solver.finite_difference import kernel, one_grid
from fdflow.solver.finite_difference.setup import Setup
from fdflow.verify.suite.run import run_suite


def wrap(patch, owner, name, change):
    """Pass what a function returns, and its arguments, through `change`."""
    original = getattr(owner, name)
    patch.setattr(owner, name, lambda *a, **k: change(original(*a, **k), *a))


def after(patch, wanted, change):
    """Change the workspace and the summary once the kernel has done a task."""

    def changed(summaries, _, task, work, *__):
        if task == wanted:
            change(work, summaries)
        return summaries

    wrap(patch, Setup, "run", changed)


def loosened(patch, wanted, tolerance):
    original = Setup.run

    def run(self, task, work, lagging, asked, *rest):
        return original(self, task, work, lagging, tolerance if task == wanted else asked, *rest)

    patch.setattr(Setup, "run", run)


def curvature_on_the_wrong_radius(patch):
    def change(_, built, *__):
        built.sections["inner_radius"] += 1

    wrap(patch, Setup, "__init__", change)


def axial_metric_between_cylinders(patch):
    def change(work, _):
        work.cells["metric"] = np.sqrt(work.cells["metric"])

    after(patch, kernel.DISCRETISE, change)


def metric_taken_on_nodes(patch):
    def change(work, _):
        work.cells["metric"][1:-1] += work.cells["width"][1:-1] / 2

    after(patch, kernel.DISCRETISE, change)


def wall_half_a_cell_inside(patch):
    def change(work, _):
        work.cells["width"][-2] /= 2

    after(patch, kernel.DISCRETISE, change)


def wall_stress_from_the_nearest_face(patch):
    def change(work, summaries):
        summaries["stress_0"], summaries["stress_1"] = work.cells["stress"][[1, -2]]

    after(patch, kernel.SOLVE_GRID, change)


def source_taken_off_centre(patch):
    patch.setattr(one_grid, "midpoints", lambda x: 0.25 * x[:-1] + 0.75 * x[1:])


def iteration_stopped_early(patch):
    loosened(patch, kernel.SOLVE_GRID, 0.9)


def refinement_stopped_early(patch):
    loosened(patch, kernel.REFINE, 1e-2)


def boastful_bound(patch):
    def change(_, summaries):
        # Inside the tolerance, so that only the test of the bound can see it.
        summaries["mean"] *= 1 + 3e-9
        summaries["mean_error"] *= 1e-4

    after(patch, kernel.REFINE, change)


def gravity_upside_down(patch):
    wrap(patch, conduit, "weight_gradient", lambda weight, _: -weight)


def exponent_wrong_but_at_usual_values(patch):
    def change(p, _):
        return [p[0], p[1] + 1e-5 * (p[1] - 1) * (p[1] - 0.5)]

    wrap(patch, PowerLaw, "_parameters", change)


def viscosity_in_single_precision(patch):
    wrap(patch, Bingham, "_parameters", lambda p, _: [p[0], p[1] * (1 + 2.0**-24)])


def fanning_for_darcy(patch):
    wrap(patch, conduit.ConduitResults, "darcy_friction_factor", lambda f, _: f * 0.25)


@pytest.mark.parametrize(
    ("plant", "file", "case", "result", "symptom"),
    [
        (curvature_on_the_wrong_radius, "closed-forms", "annulus-newtonian", "flow_rate", "is off"),
        (axial_metric_between_cylinders, "manufactured", "rotor-eyring", "profile", "finest grid"),
        (metric_taken_on_nodes, "manufactured", "annulus-sisko", "profile", "at order"),
        (wall_half_a_cell_inside, "closed-forms", "pipe-hb", "flow_rate", "finest grid"),
        (wall_stress_from_the_nearest_face, "closed-forms", "cylinders-bingham", "torque", "grid"),
        (gravity_upside_down, "drives", "uphill-drop", "flow_rate", "is off"),
        (source_taken_off_centre, "manufactured", "channel-yasuda", "profile", "at order"),
        (exponent_wrong_but_at_usual_values, "closed-forms", "film-power", "profile", "is off"),
        (viscosity_in_single_precision, "closed-forms", "pipe-bingham", "flow_rate", "is off"),
        (refinement_stopped_early, "drives", "backward", "pressure_gradient", "is off"),
        (iteration_stopped_early, "closed-forms", "part-yielded", "torque", "finest grid"),
        (boastful_bound, "closed-forms", "pipe-hb", "flow_rate", "own bound"),
        (fanning_for_darcy, "published", "white-1e-4", "darcy_friction_factor", "is off"),
    ],
)
def test_the_suite_catches(monkeypatch, plant, file, case, result, symptom):
    path = shipped("verification/cases") / f"{file}.toml"
    assert run_suite(path, only=case).passed
    plant(monkeypatch)
    run = run_suite(path, only=case)
    assert not run.passed
    faults = {check.result: check.fault for check in run.results[0].checks}
    assert symptom in faults[result]
