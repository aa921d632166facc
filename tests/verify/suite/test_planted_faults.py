"""The suite can fail: each typical fault, planted in the real solver, is caught."""

import dataclasses

import numpy as np
import pytest

from fdflow.io.files import shipped
from fdflow.model.laws import Bingham, PowerLaw
from fdflow.solver import conduit, scheme, single_grid
from fdflow.solver.stress_integral.gap import Gap
from fdflow.verify.suite.run import run_suite


def wrap(patch, owner, name, change):
    """Pass what a function returns, and its arguments, through `change`."""
    original = getattr(owner, name)
    patch.setattr(owner, name, lambda *a, **k: change(original(*a, **k), *a))


def curvature_on_the_wrong_radius(patch):
    def change(_, gap, *__):
        gap.cases["curvature"] = gap.width / gap.span[1]

    wrap(patch, Gap, "__init__", change)


def axial_metric_between_cylinders(patch):
    wrap(patch, scheme, "metric_power", lambda power, _: min(power, 1))


def metric_taken_on_nodes(patch):
    def change(built, *_):
        return dataclasses.replace(built, weights=built.nodes[1:] ** built.power)

    wrap(patch, single_grid, "build_scheme", change)


def wall_half_a_cell_inside(patch):
    def change(built, *_):
        built.widths[-1] /= 2
        return built

    wrap(patch, single_grid, "build_scheme", change)


def wall_stress_from_the_nearest_face(patch):
    def change(flow, *_):
        return dataclasses.replace(flow, wall_stresses=(flow.stress[0], flow.stress[-1]))

    wrap(patch, single_grid, "GridFlow", change)


def gravity_upside_down(patch):
    wrap(patch, conduit, "weight_gradient", lambda weight, _: -weight)


def source_taken_off_centre(patch):
    def forces(built, gradient, source):
        edges = np.append(scheme.face_positions(built.nodes), built.nodes[-1])
        return (gradient + source(edges)) * built.volumes

    patch.setattr(single_grid, "node_forces", forces)


def exponent_wrong_but_at_usual_values(patch):
    def change(p, _):
        return [p[0], p[1] + 1e-5 * (p[1] - 1) * (p[1] - 0.5)]

    wrap(patch, PowerLaw, "_parameters", change)


def viscosity_in_single_precision(patch):
    wrap(patch, Bingham, "_parameters", lambda p, _: [p[0], p[1] * (1 + 2.0**-24)])


def iteration_stopped_early(patch):
    patch.setattr(single_grid, "EPS", 1e-2)


def refinement_stopped_early(patch):
    original = Gap.solve
    patch.setattr(Gap, "solve", lambda gap, rtol, *rest: original(gap, 1e-2, *rest))


def boastful_bound(patch):
    def change(answer, *_):
        # Inside the tolerance, so that only the test of the bound can see it.
        answer[0]["summary"]["mean"] *= 1 + 3e-9
        answer[0]["summary"]["mean_error"] *= 1e-4
        return answer

    wrap(patch, Gap, "solve", change)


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
