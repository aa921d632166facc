"""What a solution in time says, refuses and keeps."""

import io
import math
import pickle
import signal
import threading

import numpy as np
import pytest

import fdflow
from fdflow.model.errors import AccuracyNote
from fdflow.solver.finite_difference.time_stepping import bdf, run
from fdflow.solver.finite_difference.time_stepping.solve import answer_in_time, run_fixed_steps

WATER = fdflow.Newtonian(viscosity=1, density=1)
GEL = fdflow.Bingham(yield_stress=1, plastic_viscosity=1, density=1)
PIPE = fdflow.Pipe(radius=1)


def start_up(fluid=WATER, **time):
    time = time or {"end": 1, "times": [0, 0.5, 1]}
    return fdflow.Problem(PIPE, fluid, {"pressure_gradient": -4}, time=time)


def test_the_default_rtol_is_told_from_the_same_number_given():
    assert fdflow.solve(start_up()).rtol == 1e-6
    assert fdflow.solve(start_up(), rtol=1e-8).rtol == 1e-8


@pytest.mark.parametrize("option", [{"cells": 16}, {"method": "stress_integral"}])
def test_a_grid_or_a_method_is_refused(option):
    with pytest.raises(fdflow.InputError, match="picks its own"):
        fdflow.solve(start_up(), **option)


def test_a_profile_is_only_at_one_of_the_times():
    solution = fdflow.solve(start_up())
    assert solution.profile_at(0, "500 ms").velocity == pytest.approx(solution.max_velocity[1])
    assert solution.profile.velocity[0] == pytest.approx(solution.max_velocity[-1])
    with pytest.raises(fdflow.InputError, match="the nearest is 0.5 s"):
        solution.profile_at(0, time=0.4)
    with pytest.raises(fdflow.InputError, match="steady"):
        fdflow.solve(start_up().steady_at(0)).profile_at(0, time=1)
    with pytest.raises(AttributeError, match="does not come to rest"):
        _ = solution.stop_time


def test_the_stress_at_a_jump_is_said_to_be_singular():
    speed = {"time": [0, 0.5, 0.5, 1], "value": [0, 0, 1, 1]}
    channel = fdflow.Channel(gap=1, wall_velocity=speed)
    solution = fdflow.solve(fdflow.Problem(channel, WATER, time={"end": 1, "times": [0.5, 0.6]}))
    assert np.isinf(solution.error["wall_shear_stress"]).tolist() == [True, False]
    assert "t = 0.5 s" in solution.warnings[0] and "singular" in solution.warnings[0]
    series = 1 + 2 * np.sum(np.exp(-0.1 * (math.pi * np.arange(1, 30)) ** 2))
    assert solution.wall_shear_stress == pytest.approx([0, series], abs=2e-6)
    assert solution.to_dict()["error"]["wall_shear_stress"][0] is None


def test_a_gel_below_yield_does_not_move():
    problem = start_up(GEL).with_inputs({"given.pressure_gradient": -1.9})
    solution = fdflow.solve(problem)
    assert solution.status == "no_flow" and not solution.flow_rate.any()
    assert solution.wall_shear_stress[1:] == pytest.approx(0.95)


def test_a_tolerance_out_of_reach_is_said_with_what_was_reached():
    answer = answer_in_time(start_up(GEL), 1e-10, work_limit=5e5)
    (note,) = answer.warnings
    assert isinstance(note, AccuracyNote) and "rtol=1e-10 was not reached" in note
    assert 1e-10 < answer.rtol < 1e-2
    with pytest.raises(fdflow.NotConvergedError, match="limit on work"):
        answer_in_time(start_up(GEL), 1e-6, work_limit=1e3)


def test_a_law_with_a_dip_is_refused_only_where_the_flow_needs_it():
    law = fdflow.Custom(
        stress="shear_rate/(1 + (shear_rate/3)^2)", density=1
    )  # Its maximum is 1.5.
    assert fdflow.solve(start_up(law).with_inputs({"given.pressure_gradient": -1})).cells
    with pytest.raises(fdflow.InputError, match="does not rise"):
        fdflow.solve(start_up(law), rtol=1e-3)


def test_a_solution_survives_pickling_and_cannot_be_changed():
    solution = fdflow.solve(start_up())
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.to_dict() == solution.to_dict()
    with pytest.raises(ValueError, match="read-only"):
        solution.flow_rate[0] = 1


def test_a_fast_flow_is_warned_of():
    problem = start_up(fdflow.Newtonian(viscosity=1e-4, density=1))
    assert "may not stay laminar" in fdflow.solve(problem, rtol=1e-3).warnings[0]


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_run_returns_to_python_and_shows_progress_on_a_terminal(is_terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    expected = fdflow.solve(start_up()).flow_rate
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(run, "QUIET_SECONDS", -1)
    monkeypatch.setattr(run, "WORK_BETWEEN_PAUSES", 500)
    assert (fdflow.solve(start_up()).flow_rate == expected).all()
    assert (screen.getvalue().count("%") > 20) == is_terminal == bool(screen.getvalue())


def test_memory_does_not_grow_with_the_steps(monkeypatch):
    sizes, kernel = [], bdf.run

    def watched(task, arrays, memory):
        sizes.append((len(memory.nodes), memory.tables.nbytes + memory.kept.nbytes))
        kernel(task, arrays, memory)

    monkeypatch.setattr(bdf, "run", watched)
    for steps in (10, 1000):
        run_fixed_steps(start_up(), np.linspace(0, 1, 9), steps)
    assert len(set(sizes)) == 1


def test_fixed_steps_have_the_second_order_with_a_source():
    # u = (1 - r²) sin t
    problem = fdflow.Problem(
        PIPE,
        WATER,
        {"pressure_gradient": 0},
        time={"end": 1, "times": [1]},
        forces={"body_force": 0},
    )
    errors = []
    for count in (16, 32, 64):
        r = np.linspace(0, 1, count + 1)
        found = run_fixed_steps(
            problem, r, count, lambda r, t: (1 - r**2) * math.cos(t) + 4 * math.sin(t)
        )
        errors.append(np.abs(found.velocity[0] - (1 - r**2) * math.sin(1)).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.1)


def test_ctrl_c_stops_a_long_run(monkeypatch):
    kernel, calls = bdf.run, []

    def interrupted(task, arrays, memory):
        calls.append(task)
        if len(calls) == 3:
            threading.Timer(0, signal.raise_signal, [signal.SIGINT]).start()
        kernel(task, arrays, memory)

    monkeypatch.setattr(bdf, "run", interrupted)
    waves = start_up(GEL, end=2e3).with_inputs(
        {"given.pressure_gradient": {"amplitude": 9, "period": 1}}
    )
    # A job in the background is started with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fdflow.solve(waves)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert 3 <= len(calls) < 100


def test_a_finer_run_that_fails_leaves_the_last_answer_with_its_warning(monkeypatch):
    kernel = bdf.run

    def failing(task, arrays, memory):
        kernel(task, arrays, memory)
        memory.clocks["failed"] = len(memory.nodes) > 100

    monkeypatch.setattr(bdf, "run", failing)
    solution = fdflow.solve(start_up(), rtol=1e-11)
    assert solution.cells <= 100 and "was not reached" in solution.warnings[0]
    assert 1e-11 < solution.rtol < 1e-4
