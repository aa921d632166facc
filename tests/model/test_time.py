"""[time], its signals and its initial state."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pint
import pytest

import fdflow
from fdflow import Channel, InputError, Newtonian, Problem
from fdflow.io.case.load import input_files, parse_settings
from fdflow.io.case.saved import from_json, to_json

Q = pint.get_application_registry().Quantity
OIL = Newtonian(viscosity=0.2, density=800)
GAP = Channel(gap=1)
PULSE = {"mean": -4, "amplitude": "2 Pa/m", "period": "500 ms", "phase": "90 deg"}


def driven(gradient, **time):
    return Problem(GAP, OIL, {"pressure_gradient": gradient}, time=time or {"end": 2})


def signal(gradient):
    return driven(gradient).signal("given.pressure_gradient")


def test_the_times_are_even_unless_they_are_listed():
    assert driven(-4).time.times == pytest.approx(np.arange(101) / 50, rel=1e-15)
    assert driven(-4, period=1, times=["250 ms", Q(1, "s")]).time.times.tolist() == [0.25, 1]
    assert driven(-4, end=0.3, times=[0.1 * 3]).time.times.tolist() == [0.3]


@pytest.mark.parametrize(
    ("given", "kind", "values"),
    [
        (-4, "constant", [-4] * 4),
        (PULSE, "cosine", [-4, -6, -2, -4]),
        ({"expression": "1 - t^2"}, "expression", [1, 63 / 64, 55 / 64, -1.25]),
        ({"expression": "8*t", "period": 1}, "expression", [0, 1, 3, 4]),
        ({"time": [0.125, "625 ms"], "value": Q([1, 3], "kPa/m")}, "table", [1e3, 1e3, 2e3, 3e3]),
        ({"time": [0, 0.25], "value": [0, 6], "period": 1}, "table", [0, 3, 5, 4]),
    ],
)
def test_each_kind_of_signal_has_its_values(given, kind, values):
    found = signal(given)
    assert found.kind == kind
    assert found.at([0, 0.125, 0.375, 1.5]) == pytest.approx(values, rel=1e-14)
    problem = driven(given)
    for copy in (pickle.loads(pickle.dumps(problem)), from_json(to_json(problem))):
        assert (copy, hash(copy)) == (problem, hash(problem))


@pytest.mark.parametrize(
    ("given", "jumps", "kinks"),
    [
        (PULSE, [], []),
        ({"time": [0, 0.3, 0.3, 1], "value": [0, 1, 5, 5]}, [0.3], [1]),
        ({"time": [0, 0.1, 0.7], "value": [0, 1, 2], "period": 0.7}, [0.7, 1.4], [0.1, 0.8, 1.5]),
        ({"time": [0.2, 0.4], "value": [0, 1], "period": 1.1}, [], [0.2, 0.4, 1.3, 1.5]),
        ({"expression": "sign(sin(5*t))"}, np.pi / 5 * np.arange(1, 4), []),
        ({"expression": "min(3*t, 1) + abs(t - 1)"}, [], [1 / 3, 1]),
        ({"expression": "max(t, 0.3)", "period": 0.9}, [0.9, 1.8], [0.3, 1.2]),
    ],
)
def test_jumps_and_kinks_are_found(given, jumps, kinks):
    assert signal(given).jumps(0, 2) == pytest.approx(jumps, rel=1e-15)
    assert signal(given).kinks(0, 2) == pytest.approx(kinks, rel=1e-15)


def test_each_side_of_a_jump_is_right_after_many_cycles():
    square = signal({"time": [0, 0.03, 0.03, 0.07], "value": [1, 1, -1, -1], "period": 0.07})
    jumps = square.jumps(0, 70)
    assert square.at(jumps).tolist() == [-1, 1] * 999 + [-1]
    assert square.at(jumps, before=True).tolist() == [1, -1] * 999 + [1]


def test_a_signal_cannot_be_read_as_a_number():
    moving = Channel(gap=1, wall_velocity={"expression": "t"})
    problem = Problem(moving, OIL, {"flow_rate": {"expression": "t"}}, time={"end": 1})
    for read in (lambda: moving.side_velocities, lambda: float(problem.given["flow_rate"])):
        with pytest.raises(InputError, match="varies in time"):
            read()
    assert problem.signal("geometry.wall_velocity").at(0.5) == 0.5
    assert problem.signal("geometry.other_wall_velocity").at(0.5) == 0
    with pytest.raises(InputError, match="is no input here"):
        problem.signal("given.pressure_gradient")
    with pytest.raises(InputError, match="'1/t' is not a finite number at t = 0"):
        signal({"expression": "1/t"}).at([1, 0])


def test_the_steady_problem_of_one_moment():
    moving = Channel(gap=1, wall_velocity={"expression": "2*t"})
    problem = Problem(moving, OIL, forces={"body_force": "y*t² + tan(t)"}, time={"end": 4})
    steady = problem.steady_at(3)
    assert (steady.time, steady.geometry.wall_velocity) == (None, 6)
    assert steady.forces.force_at(2, None) == 18 + np.tan(3)
    at_rest = Problem(GAP.replace(wall_velocity=0), OIL, {"pressure_gradient": 0})
    assert problem.replace(forces=None).steady_at(0) == at_rest


def test_the_initial_problem_has_its_changes_and_the_signals_at_zero():
    changes = {"given": {"flow_rate": Q(2, "L/s")}, "geometry.wall_velocity": "5 cm/s"}
    problem = driven(PULSE, end=1, initial=changes)
    moving = GAP.replace(wall_velocity=0.05)
    assert problem.initial_problem() == Problem(moving, OIL, {"flow_rate": 0.002})
    in_si = {"given": {"flow_rate": 0.002}, "geometry": {"wall_velocity": 0.05}}
    assert problem.to_dict()["time"]["initial"] == in_si
    assert from_json(to_json(problem)) == pickle.loads(pickle.dumps(problem)) == problem
    steady = driven({"expression": "t - 3"}, end=1, initial="steady")
    assert dict(fdflow.load_case(steady.to_dict()).initial_problem().given) == {
        "pressure_gradient": -3
    }
    assert driven(-4, end=1, initial="rest") == driven(-4, end=1)
    assert driven(-4).initial_problem() is None


@pytest.mark.parametrize(
    ("initial", "expected"),
    [
        ({"velocity": "sin(pi*y)"}, [0, 1]),
        ({"velocity": "20 cm/s"}, [0.2, 0.2]),
        ({"position": Q([0, 100], "cm"), "velocity": np.array([1, 3])}, [1, 2]),
    ],
)
def test_a_flow_may_decay_from_a_velocity(initial, expected):
    problem = Problem(GAP, OIL, time={"end": 1, "initial": initial})
    assert problem.time.initial_velocity([0, 0.5]).tolist() == expected
    assert problem.initial_problem() is None
    assert problem.signal("given.pressure_gradient").at(1) == 0
    assert from_json(to_json(problem)) == problem


def test_dotted_names_reach_signals_and_the_initial_flow():
    base = driven(-4, end=1, initial={"given": {"pressure_gradient": -1}})
    settings = [
        "given.pressure_gradient.amplitude=2", "given.pressure_gradient.period=0.5 s",
        "time.end=3", "time.initial.given.pressure_gradient=-2 kPa/m",
    ]  # fmt: skip
    cosine = {"mean": -4, "amplitude": 2, "period": 0.5}
    expected = driven(cosine, end=3, initial={"given.pressure_gradient": -2000})
    changes = parse_settings(settings)
    assert fdflow.load_case(base.to_dict(), changes) == base.with_inputs(changes) == expected
    stronger = expected.with_inputs({"given.pressure_gradient.amplitude": 5})
    assert stronger.signal("given.pressure_gradient").at(0) == 1
    assert dict(expected.with_inputs({"given.flow_rate": 1}).given) == {"flow_rate": 1}
    ramp = {"given.pressure_gradient.expression": "-t"}
    for before in (driven(-4), driven(PULSE)):
        after = driven({"expression": "-t"})
        assert before.with_inputs(ramp) == fdflow.load_case(before, ramp) == after
    keys = expected._number_keys()
    for path in ("given.pressure_gradient.amplitude", "time.initial.given.pressure_gradient"):
        assert keys[path].unit == "Pa/m"
        assert expected._spread({path: np.array([1.0, 2.0])})[1].all()


def test_a_sweep_marks_the_rows_that_break_a_rule():
    values = np.array([0.25, 1.0, 1.2])
    listed = driven(-4, end=2, times=[0.5])
    assert listed._spread({"time.end": values})[1].tolist() == [False, True, True]
    for periodic in (driven(PULSE, period=1), driven({"expression": "sin(4*pi*t)"}, period=1)):
        assert periodic._spread({"time.period": values})[1].tolist() == [False, True, False]


def test_an_unknown_is_fixed_by_a_result_at_one_time():
    given = {"pressure_gradient": {**PULSE, "amplitude": "?"}, "flow_rate": 1}
    problem = Problem(GAP, OIL, given, time={"end": 2, "times": [2]})
    assert (problem.unknown, problem._target) == ("given.pressure_gradient.amplitude", "flow_rate")
    assert problem.with_inputs({problem.unknown: 2}) == driven(PULSE, end=2, times=[2])
    with pytest.raises(InputError, match="^time.times: must be the one time"):
        problem.replace(time={"end": 2})


NANOSECONDS = np.array([250_000_000, 500_000_000], "timedelta64[ns]")


@pytest.mark.parametrize(
    "times",
    [
        NANOSECONDS,
        list(NANOSECONDS),
        NANOSECONDS.astype("timedelta64[ms]"),
        pd.Series(NANOSECONDS),
        list(pd.to_timedelta(NANOSECONDS)),
        [timedelta(milliseconds=250), timedelta(milliseconds=500)],
    ],
)
def test_a_duration_is_converted_to_seconds(times):
    time = driven(-4, end=times[1], times=times).time
    assert (time.end, time.times.tolist()) == (0.5, [0.25, 0.5])
    assert signal({"time": times, "value": [1, 2]}).time == (0.25, 0.5)
    errors = fdflow.gci({"dt": times, "error": [1, 4]})["error"]
    assert errors.spacing == (0.25, 0.5)


def test_a_date_is_no_time_and_a_duration_no_length():
    dates = np.datetime64("2020-01-01", "ns") + NANOSECONDS
    with pytest.raises(InputError, match="time: holds dates"):
        driven({"time": dates, "value": [1, 2]})
    with pytest.raises(InputError, match="gap: is a duration"):
        Channel(gap=NANOSECONDS[0])


def test_a_phase_that_may_be_in_degrees_is_pointed_out():
    assert 'write "90 deg"' in driven({**PULSE, "phase": 90})._signal_warnings()[0]
    assert not driven(PULSE)._signal_warnings()


def test_a_function_is_told_to_be_written_as_an_expression():
    with pytest.raises(InputError, match='give a signal as {"expression"'):
        driven(np.sin)
    with pytest.raises(InputError, match="body_force: .* an expression as text"):
        Problem(GAP, OIL, forces={"body_force": np.sin})


def test_a_table_that_is_held_level_is_pointed_out():
    ramp = {"time": [0, 1], "value": [0, -4]}
    assert "from 0 to 1 s, and is held" in driven(ramp)._signal_warnings()[0]
    assert not driven(ramp, end=1)._signal_warnings()


@pytest.mark.parametrize(
    ("gradient", "time", "error"),
    [
        (PULSE, None, r"given.pressure_gradient: is a signal; add a \[time\]"),
        ("-4*sin(t)", {"end": 1}, "given.pressure_gradient: .* write { expression ="),
        ({}, {"end": 1}, "given.pressure_gradient: is an empty signal"),
        ({"amplitude": 1}, {"end": 1}, "given.pressure_gradient.period: is missing"),
        ({**PULSE, "mean": "1 m"}, {"end": 1}, "given.pressure_gradient.mean: the unit"),
        ({"mean": 1, "expression": "t"}, {"end": 1}, ".*expression: is of another kind"),
        ({"expression": "y"}, {"end": 1}, ".*expression: unknown name 'y'"),
        ({"time": [0, 1]}, {"end": 1}, ".*value: is missing"),
        ({"time": [0, 1], "value": [1]}, {"end": 1}, ".*value: has 1 values for 2"),
        ({"time": [0, 1], "value": [1, np.nan]}, {"end": 1}, ".*value: value number 2 is nan"),
        ({"time": [0, 2, 1], "value": [1] * 3}, {"end": 1}, ".*time: falls from 2 to 1"),
        ({"time": [0, 1, 1, 1], "value": [1] * 4}, {"end": 1}, ".*time: has 1 s three times"),
        ({"time": range(100_001), "value": [1]}, {"end": 1}, ".*time: has over 100,000"),
        ({"time": [0, 2], "value": [1, 2], "period": 1}, {"end": 1}, ".*period: is shorter"),
        ({"time": [0, 1], "value": [1, 2]}, {"period": 1}, ".*period: is missing; a repeating"),
        (PULSE, {"period": 0.75}, ".*period: must go into time.period"),
        (PULSE, {"end": 1e4}, ".*period: fits over 10,000 times"),
        ({"expression": "sin(2*pi*t)"}, {"end": 10_100}, ".*expression: has over 10,000 cycles"),
        ({"expression": "sin(1e9*t)"}, {"end": 1}, ".*expression: has over 10,000 cycles"),
        ({"expression": "1/t"}, {"end": 1}, "given.pressure_gradient.expression: '1/t' is not"),
        ({"expression": "sqrt(1 - t)"}, {"end": 2}, r".*expression: .* finite number at t = 1\.0"),
        ({"expression": "sin(6.28*t)"}, {"period": 1}, ".*expression: does not repeat"),
        (-4, {"times": [1]}, "time.end: is missing"),
        (-4, {"end": 1, "period": 1}, "time.period: give this or end"),
        (-4, {"end": 1, "times": 11}, "time.times: must be a list"),
        (-4, {"end": 1, "times": [2]}, "time.times: must lie from 0 to the end"),
        (-4, {"end": 1, "times": [1, 0.5]}, "time.times: must rise"),
        (-4, {"end": 1, "times": np.linspace(0, 1, 10_001)}, "time.times: has over 10,000"),
        (-4, {"period": 1, "initial": "steady"}, "time.initial: a repeating flow has no start"),
        (-4, {"end": 1, "initial": 3}, "time.initial: cannot read 3"),
        (-4, {"end": 1, "initial": {"velocity": "r"}}, "time.initial.velocity: uses r"),
        (-4, {"end": 1, "initial": {"velocity": [1, 2]}}, "time.initial.position: is missing"),
        (-4, {"end": 1, "initial": {"velocty": "y"}}, "time.initial.velocty: .* 'velocity'"),
        (-4, {"end": 1, "initial": {"velocity": 1, "gravity": 1}}, "time.initial.gravity: start"),
        (-4, {"end": 1, "initial": {"position": [0, 0.9], "velocity": [0, 1]}}, ".*both sides"),
        (-4, {"end": 1, "initial": {"geometry.gap": 2}}, "time.initial: cannot move a wall"),
        (-4, {"end": 1, "initial": {"time.end": 2}}, "time.initial.time.end: the initial flow"),
        (-4, {"end": 1, "initial": {"given.flow_rate": "?"}}, "time.initial.given.flow_rate: can"),
        (-4, {"end": 1, "initial": {"given.flow_rate": Q(1, "m")}}, "time.initial.given.flow_rate"),
    ],
)
def test_a_bad_signal_or_time_is_refused(gradient, time, error):
    with pytest.raises(InputError, match=f"^{error}"):
        Problem(GAP, OIL, {"pressure_gradient": gradient}, time=time)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"fluid.density": None}, "fluid.density: is missing; flow in time needs it"),
        ({"given.max_velocity": 1}, "given.max_velocity: cannot drive a flow in time"),
        ({"given.max_velocity": PULSE}, "given.max_velocity: cannot be a signal"),
        ({"time.period": 1, "forces.body_force": "y*t"}, "forces.body_force: does not repeat"),
    ],
)
def test_what_does_not_go_with_time_is_refused(changes, error):
    with pytest.raises(InputError, match=f"^{error}"):
        driven(-4).with_inputs(changes)


CASE = """
geometry = { kind = "pipe", diameter = 1 }
fluid = { model = "newtonian", viscosity = 1, density = 1 }
given.flow_rate = { file = "pulse.csv", period = 1 %s }
time.period = 1
"""


def with_file(folder, text, options=""):
    (folder / "pulse.csv").write_text(text)
    (folder / "case.toml").write_text(CASE % options)
    return fdflow.load_case(folder / "case.toml")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0 0.001\n0.5 0.003\n", ""),
        ("time (ms),flow (L/s)\n0,1\n500,3\n", ""),
        ("Q [L/s];t\n1;0\n3;0,5\n", ""),
        ("n,t,q\n1,0,1\n2,0.5,3\n", ', columns = "t,q", value_unit = "L/s"'),
    ],
)
def test_a_signals_file_is_kept_in_the_problem(tmp_path, text, options):
    problem = with_file(tmp_path, text, options)
    points = {"time": [0, 0.5], "value": [0.001, 0.003], "period": 1}
    assert problem.to_dict()["given"] == {"flow_rate": points}
    assert input_files(tmp_path / "case.toml") == [tmp_path / "case.toml", tmp_path / "pulse.csv"]


def test_a_file_may_be_named_in_python_but_not_in_a_saved_run(tmp_path):
    problem = with_file(tmp_path, "0 1\n0.5 3\n")
    assert (
        problem.replace(given={"flow_rate": {"file": tmp_path / "pulse.csv", "period": 1}})
        == problem
    )
    with pytest.raises(InputError, match="refers to another file"):
        from_json(to_json(problem).replace('"value"', '"file": "pulse.csv", "value"'))


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("n,t,q\n1,0,1\n2,0.5,3\n", 'as in columns = "1,2"'),
        ("t,q\n0 s,1\n0.5 s,3\n", "needs two columns of numbers"),
        ("a,b\n0,1\n0.5,3\n", 'as in columns = "1,2"'),
        ("t (s),p (Pa)\n0,1\n0.5,3\n", "column 2 .* by value_unit"),
        ("t,q\n0,1\n0.5,nan\n0.7,3\n", "line 3: column 2 .* no finite number"),
        ("t,q\n0,1\n0.5,2\n0.2,3\n", "line 4: the time falls"),
    ],
)
def test_a_file_that_is_not_clear_is_refused(tmp_path, text, error):
    with pytest.raises(InputError, match=f"case.toml: given.flow_rate.file: .*pulse.csv.*{error}"):
        with_file(tmp_path, text)


def test_an_expression_may_have_as_many_cycles_as_a_cosine():
    assert driven({"expression": "sin(2*pi*t)"}, end=10_000).time.end == 10_000
    assert driven({"expression": "sin(t)^2 + cos(t)^2"}, end=1e6).time.end == 1e6
    assert driven({"expression": "sqrt(1 - t)"}, end=2, times=[1]).time.end == 2


@pytest.mark.parametrize(
    ("path", "formula", "words"),
    [
        ("forces.body_force", "log(t)", "not a finite number at t = 0"),
        ("forces.acceleration", "1/y", "not a finite number at y = 0"),
        ("forces.body_force", "y*sin(1e7*t)", "over 10,000 cycles"),
        ("time.initial.velocity", "log(y)", "not a finite number at y = 0"),
    ],
)
def test_a_faulty_expression_is_refused_by_its_key(path, formula, words):
    with pytest.raises(InputError, match=words) as caught:
        fdflow.solve(driven(-4).with_inputs({path: formula}))
    assert caught.value.key == path


@pytest.mark.parametrize("path", ["given.pressure_gradient.period", "geometry.gap"])
def test_an_expression_is_not_judged_at_an_unknown(path):
    problem = driven({"expression": "-t"}, end=1, times=[1])
    changes = {path: "?", "given.flow_rate": 1e-3, "forces.body_force": "y*t"}
    assert problem.with_inputs(changes).unknown == path
