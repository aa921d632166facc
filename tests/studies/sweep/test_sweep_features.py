"""Sweeps with slip, layers and elastic fluids, and in time."""

import numpy as np
import pytest

import fdflow
from fdflow import Bingham, Channel, Newtonian, OldroydB, Pipe, Problem, sweep
from fdflow.studies.sweep import chunk

OIL = Newtonian(viscosity=1, density=1)
SLOT = Problem(Channel(gap=2), OIL, {"pressure_gradient": -3})


def assert_bounded(table, name, truth):
    assert (np.abs(table[name] - truth) <= table.error[name] + 1e-15 * np.abs(truth)).all()
    assert (table.error[name] < 1e-4 * np.abs(truth).max()).all()


@pytest.mark.parametrize("radius", [1, -1])
def test_a_plain_sweep_has_only_the_columns_of_plain_flow(radius):
    problem = Problem(Pipe(radius=1), OIL, {"mean_velocity": 1})
    names = sweep(problem, {"geometry.radius": [radius]}).keys()
    assert not [n for n in names if any(w in n for w in ("slip", "normal", "hydraulic", "time"))]


def test_slip_may_be_swept_on_a_case_that_has_none():
    lengths = np.array([0, 0.5, 2])
    table = sweep(SLOT, {"geometry.slip.length": lengths})
    assert_bounded(table, "slip_velocity", 3 * lengths)
    assert_bounded(table, "mean_velocity", 1 + 3 * lengths)


def test_each_layers_flow_is_a_column_in_a_file_too(tmp_path):
    layers = [{"thickness": 1, "fluid": OIL}, {"fluid": OIL}]
    couette, h = Problem(Channel(gap=2, wall_velocity=4), layer=layers), np.array([0.5, 1.5])
    for output in (None, tmp_path / "layers.h5"):
        table = sweep(couette, {"layer.0.thickness": h}, results=["layers"], output=output)
        assert_bounded(table, "layers.0.flow_rate", h**2)
        assert_bounded(table, "layers.1.flow_rate", 4 - h**2)


def test_an_elastic_fluid_is_swept_in_one_call(monkeypatch):
    monkeypatch.setattr(chunk._Chunk, "solve_alone", None)
    times = np.array([0, 0.5, 2])
    melt = SLOT.replace(fluid=OldroydB(polymer_viscosity=1, relaxation_time=1))
    table = sweep(melt, {"fluid.relaxation_time": times})
    assert_bounded(table, "wall_first_normal_stress", 18 * times)


def test_a_second_plug_is_not_left_out_in_silence():
    # The stress is 2 cos(2πy), and so is within the yield stress twice.
    paste = Bingham(yield_stress=1, plastic_viscosity=1)
    problem = Problem(Channel(gap=1), paste, forces={"body_force": "4*pi*sin(2*pi*y)"})
    table = sweep(problem, {"fluid.plastic_viscosity": [1]}, results=["plugs"])
    assert "several plugs" in table["warning"][0]


# Between free walls the fluid moves as one: u = G sin(2πt)/(2π ρ).
SHAKEN = Problem(
    Channel(gap=1, slip="free"),
    OIL,
    {"pressure_gradient": {"amplitude": -2 * np.pi, "period": 1}},
    time={"end": 1, "times": [1 / 12, 1 / 4, 3 / 4, 11 / 12]},
)


def test_a_flow_in_time_gives_its_last_value_and_says_so():
    table = sweep(SHAKEN, {"fluid.density": [1, 2]})
    assert_bounded(table, "flow_rate", np.array([-0.5, -0.25]))
    assert table["times"].tolist() == [11 / 12] * 2 and table.rtol == 1e-6
    assert "2 cases at t = 0.916667 s" in str(table)


def test_extremes_and_single_times_are_named_and_go_to_files(tmp_path):
    wanted = {"flow_rate.max": 1, "flow_rate.min": -1, "flow_rate[0]": 0.5}
    for name in ("shaken.h5", "shaken.csv"):
        table = sweep(SHAKEN, {"fluid.density": [1, 2]}, results=wanted, output=tmp_path / name)
        for result, truth in wanted.items():
            assert_bounded(table, result, truth / np.array([1, 2]))
    assert "flow_rate[0] (m^3/s)" in (tmp_path / name).read_text()
    assert fdflow.load(tmp_path / "shaken.h5").keys() == table.keys()
    assert table.plot().axes[0].get_ylabel() == "highest flow rate (m³/s)"


@pytest.mark.parametrize(("problem", "name"), [(SHAKEN, "flow_rate[4]"), (SLOT, "flow_rate.max")])
def test_a_time_that_is_not_there_is_refused(problem, name):
    with pytest.raises(fdflow.InputError, match="no result"):
        sweep(problem, {"fluid.density": [1]}, results=[name])


def test_the_report_gives_the_listed_time_however_long_the_run():
    problem = SLOT.with_inputs({"time.end": 1, "time.times": [0.5]})
    table = sweep(problem, {"time.end": [1, 2]}, results=["mean_velocity"], rtol=1e-5)
    k = np.pi * np.arange(1, 40, 2)
    assert_bounded(table, "mean_velocity", 1 - 96 * np.sum(np.exp(-(k**2) / 8) / k**4))
    assert "2 cases at t = 0.5 s" in str(table)


def test_a_long_name_breaks_at_its_dots_and_small_ticks_stay_apart():
    table = sweep(SLOT, {"geometry.lower_slip.length": [0, 0.001, 0.002]})
    assert [line.split()[0] for line in str(table).splitlines()[1:4]] == [
        "geometry.", "lower_slip.", "length",
    ]  # fmt: skip
    figure = table.plot()
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in zip(boxes, boxes[1:], strict=False))


def test_a_warning_is_of_one_kind_however_its_number_is_written():
    problem = Problem(Pipe(diameter=1), OIL, {"mean_velocity": 1})
    (warning,) = sweep(problem, {"given.mean_velocity": [5000, 25_000]}).warnings
    assert warning.startswith("2 cases") and "5000" in warning
