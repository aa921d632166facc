"""Profiles at several times, probes' histories and stresses: of closed forms, and OpenFOAM's."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fdflow
from fdflow import InputError, compare, exact

RUNS = Path(__file__).resolve().parents[3] / "docs" / "data" / "openfoam"
CARREAU, MAXWELL = RUNS / "start-up-carreau.toml", RUNS / "maxwell.toml"
FLUID = {"viscosity": 0.5, "density": 2.0}
START_UP = fdflow.Problem(
    fdflow.Channel(gap=1), fdflow.Newtonian(**FLUID), {"pressure_gradient": -4}, time={"end": 1}
)
Y, TIMES = np.linspace(0, 1, 11), [0.1, 0.4, 1.5]
SERIES = exact.start_up(gap=1, **FLUID, pressure_gradient=-4, times=TIMES)


def write(path, header, *columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack(np.broadcast_arrays(*columns))
    np.savetxt(path, rows, header=header, comments="")
    return path


@pytest.fixture
def maxwell(tmp_path):
    return Path(shutil.copytree(RUNS / "maxwell-32", tmp_path / "run"))


def test_openfoams_start_up_has_its_known_errors():
    result = compare(CARREAU, RUNS / "start-up-carreau", tolerance="0.2%")
    lines = {each.time: each for each in result.profiles if each.probe is None}
    assert result and list(lines) == [0.5, 1, 1.5, 2]
    assert result.velocity.max() == approx(1.098602, abs=1e-6)
    assert [100 * lines[t].peak_error for t in (0.5, 2)] == approx([0.09, 0.05], abs=0.005)
    assert result.error.max == max(each.error.max for each in result.profiles)
    assert result.profiles[4].reference[4] == approx(lines[0.5].reference.max(), abs=1e-7)
    assert not compare(CARREAU, RUNS / "start-up-carreau", tolerance="0.12%", table="across")
    early = compare(CARREAU, RUNS / "start-up-carreau", time=0.5)
    assert len(early.profiles) == 1 and early.velocity.max() == approx(0.503213, abs=1e-6)


def test_the_worst_time_decides_however_the_times_are_given(tmp_path):
    velocity = SERIES.velocity(Y)
    peak = velocity.max()
    velocity[0, 3] += 0.02 * peak
    files = [write(tmp_path / f"{i}.dat", "y u", Y, row) for i, row in enumerate(velocity)]
    long = {"time (ms)": np.repeat(TIMES, len(Y)) * 1e3, "y": np.tile(Y, 3), "u": velocity.ravel()}
    for sources, time in ([(Y, velocity)], TIMES), (files, TIMES), ([long], None):
        result = compare(START_UP, *sources, time=time, tolerance="1%")
        assert result.verdict == "differs" and result.error.max == approx(0.02, abs=1e-5)
        assert [(each.mesh, each.time) for each in result.profiles] == [(1, t) for t in TIMES]
    assert compare(START_UP, long, time=["400 ms", "1.5 s"], tolerance=1e-5)
    assert compare(START_UP, long, where="time=400", tolerance=1e-5)


def test_a_history_is_judged_at_its_position():
    times = np.linspace(0, 2, 1201)
    history = SERIES.velocity([0.5, 0.2], time=times).T
    table = {"t": times[::100], "u1": history[0, ::100], "u2": history[1, ::100]}
    assert compare(START_UP, table, probe=[0.5, 0.2], tolerance=1e-5)
    assert not compare(START_UP, (times[::100], history[:, ::100]), probe=[0.2, 0.5], tolerance=0.1)
    # A long history is thinned, but a spike in it is kept.
    history[0, 601] *= 0.9
    spiked = compare(START_UP, (times, history[0]), probe="50 cm", tolerance="1%")
    assert not spiked and spiked.profiles[0].time == times[601]
    near_wall = (times[::100], SERIES.velocity(0.01, time=times[::100]))
    assert compare(START_UP, near_wall, probe=0.01, tolerance="1%").verdict == "inconclusive"


def test_the_order_is_taken_at_a_time_that_the_meshes_share():
    def run(cells, times):
        y = np.linspace(0, 1, cells + 1)
        velocity = SERIES.velocity(y, time=times) + np.outer(times, np.sin(np.pi * y)) / cells**2
        return {"t": np.repeat(times, len(y)), "y": np.tile(y, len(times)), "u": velocity.ravel()}

    result = compare(START_UP, run(10, [0.1, 0.4]), run(20, [0.1, 0.4, 1.5]), order=2)
    assert result and result.order == approx(2, abs=0.01)
    with pytest.raises(InputError, match="a time in common"):
        compare(START_UP, run(10, [0.1, 0.4]), run(20, [0.2, 0.5]), order=2)


def test_a_repeating_flow_is_compared_in_the_runs_last_period():
    pulse = {"pressure_gradient": {"amplitude": -4, "period": 2}}
    problem = START_UP.replace(given=pulse, time={"period": 2})
    times = np.array([0.5, 8.5, 9, 10])
    wave = np.sqrt(1j * np.pi * 2.0 / 0.5)
    shape = 4 / (2j * np.pi) * (1 - np.cosh(wave * (Y - 0.5)) / np.cosh(wave / 2))
    velocity = np.outer(np.exp(1j * np.pi * times), shape).real
    velocity[0] = 0
    result = compare(problem, (Y, velocity), time=times, tolerance=1e-4)
    assert result and len(result.profiles) == 3 and "last period" in result.warnings[-1]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ((Y, Y), {}, "time: 1 profile.* do not say their time"),
        ((Y, Y), {"time": 0}, "all are at t = 0"),
        ((Y, Y), {"time": -1}, "before 0"),
        ({"t": Y, "u": Y}, {}, "probe="),
        ({"t": Y, "u": Y}, {"probe": [0.1, 0.2]}, "1 columns .* for 2 position"),
        ({"t": Y, "u": Y}, {"probe": 3}, "check the case's size"),
        ({"y": Y, "u": Y, "s": Y}, {"time": 1, "stress": "N1=s"}, "no elastic fluid"),
        (RUNS / "start-up-carreau", {"time": 0.7}, "its times are 0.5, 1, 1.5, 2"),
    ],
)
def test_what_is_not_certain_is_asked(source, options, words):
    with pytest.raises(InputError, match=words):
        compare(START_UP, source, **options)


def test_a_restart_replaces_later_rows_and_a_damaged_row_is_named(maxwell):
    probes = maxwell / "postProcessing" / "probes"
    (probes / "0" / "sigma").unlink()
    lines = (probes / "0" / "U").read_text().splitlines(keepends=True)
    (probes / "1").mkdir()
    (probes / "1" / "U").write_text("".join(lines[:4] + lines[9:]) + "2.2 (0.8")
    (probes / "0" / "U").write_text("".join(lines[:10]) + "1.4 (9 0 0) (9 0 0)\n")
    result = compare(MAXWELL, maxwell, table="probes", tolerance="0.3%")
    assert result and result.profiles[0].times == approx(np.arange(1, 11) / 5)
    (probes / "0" / "U").write_text("".join(lines[:6]) + "0.6 (inf 0 0) (0.4 0 0)", "utf-8-sig")
    assert compare(MAXWELL, maxwell, tolerance="5%").verdict == "differs"
    (probes / "0" / "U").write_text("".join(lines[:6]) + "0.6 (1 0 0)\n")
    with pytest.raises(InputError, match="line 7: is not a time and 3 numbers"):
        compare(MAXWELL, maxwell)


def test_openfoams_sigma_is_the_opposite_of_the_stress_over_the_density(maxwell):
    result = compare(MAXWELL, maxwell, tolerance="3%")
    assert result and list(result.errors)[1:] == ["polymer_shear_stress", "first_normal_stress"]
    assert "first_normal_stress" in compare(MAXWELL, maxwell, tolerance="2%").reason
    assert compare(MAXWELL, maxwell, tolerance="0.3%", stress="none")
    dense = {"density": 1000, "solvent_viscosity": 100, "polymer_viscosity": 200}
    heavy = fdflow.load_case(MAXWELL, {f"fluid.{key}": value for key, value in dense.items()})
    one_file = maxwell / "postProcessing/lines/2/across_sigma.xy"
    normal = compare(heavy, one_file).errors["first_normal_stress"]
    assert normal.max == approx(result.errors["first_normal_stress"].max, rel=1e-3)


MELT = fdflow.OldroydB(solvent_viscosity=0.25, polymer_viscosity=0.75, relaxation_time=0.5)
STEADY = fdflow.Problem(fdflow.Channel(gap=1), MELT.replace(density=2), {"pressure_gradient": -8})
U, RATE = 4 * Y * (1 - Y), 4 - 8 * Y
TXY, N1 = 0.75 * RATE, 2 * 0.75 * 0.5 * RATE**2


@pytest.mark.parametrize(
    ("field", "tensor", "agrees"),
    [
        ("sigma", (-N1 / 2, -TXY / 2, 0, 0, 0, 0), True),
        ("tau", (N1, TXY, 0, 0, 0, 0), True),
        ("sigma", (N1 / 2, TXY / 2, 0, 0, 0, 0), False),
        ("tau", (0, TXY, 0, N1, 0, 0), False),  # the velocity's gradient transposed
        ("tau", (N1, TXY, 0, 0, 0, 1), False),
        ("tau", (N1, np.where(Y == 0.5, np.nan, TXY), 0, 0, 0, 0), False),
    ],
)
def test_a_tensor_is_read_in_the_flows_own_axes(tmp_path, field, tensor, agrees):
    folder = tmp_path / "postProcessing/lines/9"
    write(folder / "cut_U.xy", "", Y, U, 0, 0)
    write(folder / f"cut_{field}.xy", "", Y, *tensor)
    assert bool(compare(STEADY, tmp_path, tolerance=1e-6)) == agrees


def test_a_tensor_across_a_pipe_that_runs_along_z(tmp_path):
    x = np.linspace(-1, 1, 21)
    pipe = STEADY.replace(geometry=fdflow.Pipe(radius=1))
    header = "x U_x U_y U_z " + " ".join(
        f"tau_{part}" for part in ["xx", "xy", "xz", "yy", "yz", "zz"]
    )
    tensor = 0, 0, 0.75 * -4 * x, 0, 0, 0.75 * 16 * x**2
    path = write(tmp_path / "cut.dat", header, x, 0, 0, 2 * (1 - x**2), *tensor)
    assert len(compare(pipe, path, stress="tau", tolerance=1e-6).errors) == 3
    assert compare(pipe, path, stress="tau", tolerance=1e-6)
    assert "tau_xx was not judged" in compare(pipe, path).warnings[-1]


def test_named_columns_of_stress():
    assert compare(STEADY, {"y": Y, "u": U, "N1": N1}, tolerance=1e-6)
    alone = compare(STEADY, {"y": Y, "N1 (kPa)": 1.05e-3 * N1}, tolerance="1%")
    assert not alone and alone.error.max == approx(0.05)
    birds = {"y": Y, "u": U, "s": -RATE}
    wrong = compare(STEADY, birds, stress="shear_stress=s", tolerance="1%")
    assert not wrong and "opposite sign" in wrong.warnings[-1]
    assert compare(STEADY, birds, stress="shear_stress=-s", tolerance=1e-6)
    assert compare(
        STEADY, birds | {"s": RATE}, stress={"shear_stress": 3}, origin="far_wall", tolerance=1e-6
    )


def test_a_stress_that_does_not_converge_fails_though_the_velocity_does():
    def mesh(cells):
        y = np.linspace(0, 1, cells + 1)
        return {
            "y": y,
            "u": 4 * y * (1 - y) + 1 / cells**2,
            "N1": 0.8 * (4 - 8 * y) ** 2 + 1 / cells,
        }

    result = compare(STEADY, mesh(20), mesh(40))
    assert result.order == approx(2) and result.verdict == "stalled"
    assert "first_normal_stress" in result.reason


def test_a_damaged_time_is_reported_at_its_own_line(tmp_path):
    path = tmp_path / "probe.csv"
    path.write_text("t,u\n0.1,0.1\n0.2,0.2\n0.3.1,0.3\n0.4,0.4\n0.5,0.5\n")
    with pytest.raises(InputError, match=r"line 4: column 1 \(t\): '0.3.1'"):
        compare(START_UP, path, probe=0.5)


def test_between_cylinders_the_peak_speed_is_that_of_all_the_times():
    # The fluid is so light that it has Couette's profile at each moment, and ends at rest.
    spin = {"time": [0, 1, 2], "value": [0, 3, 0]}
    ring = fdflow.Cylinders(inner_radius=1, outer_radius=2, inner_speed=spin)
    problem = fdflow.Problem(ring, fdflow.Newtonian(viscosity=1, density=1e-4), time={"end": 2})
    r = np.linspace(1, 2, 11)
    velocity = np.outer([3, 0], (4 / r - r) / 3) + 0.03
    result = compare(problem, (r, velocity), time=[1, 2], tolerance="1.1%")
    assert result and result.velocity_scale == approx(3)
    assert result.error.max == approx(0.01, rel=0.01)
