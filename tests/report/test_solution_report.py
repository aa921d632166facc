"""Reports, figures and saved runs of flows with slip, layers, elasticity and time."""

import numpy as np
import pytest

import fdflow
from fdflow import Channel, Newtonian, OldroydB, Problem, solve

OIL = Newtonian(viscosity=1, density=1)
MELT = OldroydB(solvent_viscosity=0.5, polymer_viscosity=0.5, relaxation_time=2, density=1)


def row(report, start):
    return next(line.split() for line in report.splitlines() if line.strip().startswith(start))


def curve(panel, label):
    return next(line for line in panel.lines if line.get_label() == label).get_xydata()


@pytest.fixture(scope="module")
def layered():
    """Couette flow with a shear rate of 1 throughout: u = 1 + y, and N1 = 2 in the melt."""
    channel = Channel(gap=2, wall_velocity=3, lower_slip={"length": 1})
    layers = [{"thickness": 1, "fluid": MELT}, {"fluid": OIL}]
    return solve(Problem(channel, layer=layers), at=[0.5, 1.5], units="L/s,kPa")


@pytest.fixture(scope="module")
def started():
    """Couette start-up. At t = 0.1 the series gives 0.2627562698 in the middle."""
    return solve(Problem(Channel(gap=1, wall_velocity=1), OIL, time={"end": 1}), at=0.5, units="ms")


def test_layers_and_normal_stresses_are_shown_in_the_users_units(layered):
    report = str(layered)
    assert row(report, "layers.1.flow_rate")[1::2] == ["2500", "L/s"]
    assert (row(report, "0.5")[-1], row(report, "1.5")[-1]) == ("0.002", "0")
    assert "<td" in layered._repr_html_() and "layers.0.flow_rate" in layered._repr_html_()
    frame = layered.to_dataframe()
    assert frame["layers.0.flow_rate"].tolist() == pytest.approx([1.5])
    assert frame.attrs["units"]["layers.0.flow_rate_error"] == "m^3/s"


def test_the_figure_has_the_slip_the_interface_and_the_normal_stress(layered):
    velocity, _, normal = layered.plot().axes
    assert curve(velocity, "slip") == pytest.approx(np.array([[0, 0], [0, 1]]))
    assert curve(velocity, "interface")[:, 0].tolist() == [1, 1]
    y, first = curve(normal, "N₁").T
    assert first == pytest.approx(np.where(y <= 1, 2, 0))


def test_a_report_in_time_is_short_and_shows_no_digit_of_a_singular_stress(started):
    report = str(started)
    assert "at 1000 ms" in report and "11 of 101 times" in report
    assert "unknown" in row(report, "0 ")
    speed = [line.split() for line in report.splitlines() if line.strip().startswith("100 ")][1][2]
    assert abs(float(speed) - 0.2627562698) < 10 ** (2 - len(speed)) < 1e-4


def test_a_saved_run_in_time_has_every_profile_and_is_drawn_with_no_solve(
    started, tmp_path, monkeypatch
):
    fdflow.save(started, tmp_path / "run.h5")
    loaded = fdflow.load(tmp_path / "run.h5")
    assert loaded.to_dict() == started.to_dict() and loaded.error["wall_shear_stress"][0] == np.inf
    point = loaded.profile_at(0.5, time="100 ms")
    assert abs(point.velocity - 0.2627562698) <= point.velocity_error
    assert loaded.stresses_at(0.3, time=1).shear_stress == pytest.approx(1, rel=1e-3)
    monkeypatch.setattr(fdflow.api, "solve", None)
    history = fdflow.load(tmp_path / "run.h5").plot().axes[2]
    assert curve(history, "computed") == pytest.approx(curve(history, "exact"), abs=1e-6)


def test_points_at_every_time_are_drawn_at_the_last_and_not_as_one_zigzag(started):
    (point,) = curve(started.at.plot().axes[0], "computed")
    assert point == pytest.approx([0.5, 0.5 - 2 / np.pi * np.exp(-(np.pi**2))], abs=1e-6)
