"""Other codes' files give the velocity along the flow, or a question whose advice works."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fdflow
from fdflow import InputError, compare
from fdflow.io.cfd.openfoam import scan

pytestmark = pytest.mark.usefixtures("cfd")
RUNS = Path(__file__).resolve().parents[3] / "docs" / "data" / "openfoam"
GAP = 0.02
Y = np.linspace(0, GAP, 11)
RANDOM = np.random.default_rng(3).random((3, 60))


def channel(y):
    return 1.2 * y / GAP * (1 - y / GAP)


def text(header, *columns):
    rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    return header + "\n" + "".join(" ".join(map(repr, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("arguments", "percent"),
    [
        ("channel.json developing_field.csv --position y --where x=0.06", 0.2),
        ("channel.json developing_field.csv --where x=58mm", 0.2),
        ("channel.json tilted_10deg.csv", 0.198),
        ("channel.json tilted_10deg.csv --position arc_length", 0.198),
        ("cylinders.json cylinders_ray_10deg.csv", 0.1),
        ("cylinders.json cylinders_ray_10deg.csv --position arc_length", 0.1),
        ("cylinders.json cylinders_cells.csv", 0.0956),
        ("cylinders.json cylinders_cells.csv --position x,y", 0.0956),
        ("channel.json particles_xyuv.dat --position 2 --velocity 3", 0.199),
        ("channel.json particles_counted.txt --position 3 --velocity 4", 0.2),
        ("channel.json postProcessing", 0.2),
        ("channel.json postProcessing/lines/50", 0.2),
        ("channel.json line_p_U.xy", 0.198),
        ("channel.json lammps.dump", 0.199),
        ("pipe.json two_row_header.csv --curve exit", 0.2),
        ("channel.json centred_plug.csv", 33.333),
        ("opposed_walls.json opposed_walls.csv", 0.2),
    ],
)
def test_the_largest_error(cli, arguments, percent):
    (record,) = cli("compare", *arguments.split(), "--json").records
    assert 100 * record["error"]["max"] == approx(percent, abs=6e-4)


def test_opposed_walls_give_no_warning():
    assert compare("opposed_walls.json", "opposed_walls.csv").warnings == ()


@pytest.mark.parametrize("options", [{}, {"position": "y"}, {"position": 2, "velocity": 3}])
def test_stations_are_listed_and_never_pooled(advice, options):
    with pytest.raises(InputError, match="x=0, x=0.02, x=0.04, x=0.06") as asked:
        compare("channel.json", "developing_field.csv", **options)
    one, each = (
        compare("channel.json", "developing_field.csv", **options, **more)
        for more in advice(asked.value)
    )
    assert one.error.max == approx(0.002, abs=1e-6)
    assert [profile.group for profile in each.profiles] == ["0", "0.02", "0.04", "0.06"]
    assert each.error.max == approx(1 / 3)


TWICE, STEP = np.tile(Y, 2), np.repeat([0.5, 1], len(Y))
GRID_Y, GRID_Z = (each.ravel() for each in np.meshgrid(*[np.linspace(-0.007, 0.007, 5)] * 2))
PIPE_U = 0.4 * (1 - (GRID_Y**2 + GRID_Z**2) / 1e-4)


@pytest.mark.parametrize(
    ("case", "content", "options"),
    [
        ("channel", text("time y u", STEP, TWICE, STEP * channel(TWICE)), {}),
        ("channel", text("y u Re", TWICE, STEP * channel(TWICE), 100 * STEP), {}),
        ("channel", text("x y z u v w", STEP, TWICE, 3, STEP * channel(TWICE), 0, 0), {}),
        ("channel", text("", STEP, TWICE, STEP * channel(TWICE)), {"position": 2, "velocity": 3}),
        ("channel", text("y u", 1000 * Y, channel(Y)), {}),
        ("pipe", text("x y z u v w", 1, GRID_Y, GRID_Z, PIPE_U, 0, 0), {}),
    ],
    ids=["times", "a parameter", "3D", "no header", "millimetres", "cross-section"],
)
def test_the_advice_works(write, advice, case, content, options):
    path = write(content)
    with pytest.raises(InputError) as asked:
        compare(f"{case}.json", path, **options)
    assert compare(f"{case}.json", path, **options, **advice(asked.value)[0]).error.max < 1e-7


def test_equal_stations_are_one_profile(write):
    path = write(text("x y u v", STEP, TWICE, channel(TWICE), 0))
    assert compare("channel.json", path, tolerance=1e-6)


def test_a_scattered_field_that_develops_is_pointed_out(write):
    x, y = RANDOM[0], GAP * RANDOM[1]
    result = compare("channel.json", write(text("", x, y, x * channel(y))), position=2, velocity=3)
    assert "several stations" in result.warnings[0]


@pytest.mark.parametrize("name", ["particles_xyuv.dat", "particles_counted.txt"])
def test_unnamed_particles_are_asked_about(name):
    with pytest.raises(InputError, match="`position=` and `velocity=` from: . .0.00"):
        compare("channel.json", name)


def test_particles_in_order_of_x_are_no_line(write):
    y = GAP * RANDOM[1]
    with pytest.raises(InputError, match="`position=`"):
        compare("channel.json", write(text("", GAP * np.sort(RANDOM[0]), y / 100, channel(y), 0)))


@pytest.mark.parametrize("degrees", [0.5, 10, 45, 80, -30])
@pytest.mark.parametrize("sample", ["across", "slanted", "cells"])
def test_a_tilted_channel(write, degrees, sample):
    if degrees < 1 and sample != "across":
        degrees = 0  # So slight a tilt is told from noise only by a line that crosses it squarely.
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    y = GAP * RANDOM[1] if sample == "cells" else Y
    x = {"across": 0.3, "slanted": 2 * Y, "cells": RANDOM[0]}[sample]
    columns = x * cosine - y * sine, x * sine + y * cosine, channel(y) * cosine, channel(y) * sine
    assert compare("channel.json", write(text("x y vx vy", *columns))).error.max < 1e-7


def test_one_component_of_a_tilted_flow_is_pointed_out(advice):
    result = compare("channel.json", "tilted_10deg.csv", velocity="U:0")
    along = compare("channel.json", "tilted_10deg.csv", **advice(result.warnings[0])[0])
    assert (result.error.max, along.error.max) == approx((0.01309, 0.00198), abs=1e-5)


@pytest.mark.parametrize(
    ("header", "centre", "angle"),
    [
        ("x y u v", 0, 6.28 * RANDOM[1]),
        ("x y u v", 0.5, 6.28 * RANDOM[1]),
        ("y z v w", 0, 6.28 * RANDOM[1]),
        ("z x w u", 0, 6.28 * RANDOM[1]),
        ("x y u v", 0, np.pi / 2),
        ("x y u v", 0, 3.5),
    ],
)
def test_cylinders_about_any_axis(write, header, centre, angle):
    r = 0.1 + 0.1 * RANDOM[0]
    speed, cosine, sine = 0.04 / r - r, np.cos(angle), np.sin(angle)
    path = write(
        text(header, centre + r * cosine, centre + r * sine, -speed * sine, speed * cosine)
    )
    assert compare("cylinders.json", path, tolerance=1e-6)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("x_by_h_p_rgh_T_U.xy", (Y, 7, 300, channel(Y), 0, 0)),
        ("line_p_U.xy", (0.1, Y, 0, 7, 0, 0, channel(Y))),
        ("line_U_sigma.xy", (Y, channel(Y), 0, 0, 1, 2, 3, 4, 5, 6)),
    ],
)
def test_a_samples_name_gives_its_columns(write, name, columns):
    assert compare("channel.json", write(text("", *columns), name), tolerance=1e-6)


def test_a_sample_of_the_pressure_is_no_velocity():
    with pytest.raises(InputError, match="which column is the velocity"):
        compare("channel.json", "postProcessing/lines/50/across_p.xy")


def test_a_folder_gives_its_last_time_and_asks_which_line(tmp_path):
    def sample(path, factor):
        path = tmp_path / "postProcessing" / path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text("", Y, factor * channel(Y), 0, 0))

    with pytest.raises(InputError, match="no OpenFOAM sample of U"):
        compare("channel.json", tmp_path)
    for time, factor in (("9", 0.5), ("100", 1), ("2e-05", 0.1)):
        sample(f"lines/{time}/outlet_U.xy", factor)
    assert compare("channel.json", tmp_path, tolerance=1e-6)
    sample("lines/100/inlet_U.xy", 2)
    with pytest.raises(InputError, match="`table=`: 1 'lines/inlet', 2 'lines/outlet'"):
        compare("channel.json", tmp_path)
    assert compare("channel.json", tmp_path, table="outlet", tolerance=1e-6)


def test_openfoams_own_runs(tmp_path):
    fluid = fdflow.HerschelBulkley(
        yield_stress=0.12, consistency=0.2, flow_index=0.7, max_viscosity=2
    )
    problem = fdflow.Problem(fdflow.Channel(gap=1), fluid, {"pressure_gradient": -1})
    result = compare(problem, *(RUNS / f"steady-hb-{cells}" for cells in (16, 32, 64)))
    errors = [100 * profile.error.l2 for profile in result.profiles]
    assert result and errors == approx([0.107, 0.376, 0.994], abs=1e-3)
    run = scan(shutil.copytree(RUNS / "start-up-carreau", tmp_path / "16"))
    assert [path.name for path in run.probes] == ["U"]
    assert [sample.time for sample in run.lines()["lines/across"]] == [0.5, 1, 1.5, 2]


def test_stations_with_jitter_under_another_name(write):
    x = STEP + 1e-5 * RANDOM[0, : len(STEP)]
    path = write(text("Points:0 Points:1 U:0 U:1", x, TWICE, STEP * channel(TWICE), 0))
    with pytest.raises(InputError, match="holds 2 profiles"):
        compare("channel.json", path)
    assert compare("channel.json", path, where="x=1", tolerance=1e-6)


def test_a_chord_of_a_pipe_is_pointed_out(write, advice):
    y = np.linspace(-0.008, 0.008, 9)
    path = write(text("x y z u v w", 1, y, 0.005, 0.4 * (1 - (y**2 + 0.005**2) / 1e-4), 0, 0))
    (offered,) = advice(compare("pipe.json", path).warnings)
    assert compare("pipe.json", path, **offered).error.max < 1e-7


def test_velocities_that_turn_need_their_coordinates(write):
    r, angle = 0.1 + 0.1 * RANDOM[0], 6.28 * RANDOM[1]
    u, v = (0.04 / r - r) * np.array([-np.sin(angle), np.cos(angle)])
    with pytest.raises(InputError, match="turn about the axis"):
        compare("cylinders.json", write(text("r u v", r, u, v)))
    path = write(text("", r * np.cos(angle), r * np.sin(angle), u, v))
    assert compare("cylinders.json", path, position="1,2", velocity="3,4", tolerance=1e-6)


def test_a_constant_pressure_is_not_taken_for_a_component(write):
    with pytest.raises(InputError, match="`velocity=`"):
        compare("channel.json", write(text("", Y, channel(Y), 0, 100)))


def test_lammps_averages_over_chunks(write):
    head = (
        "# Chunk-averaged data for fix 1 and group all\n# Timestep Number-of-chunks Total-count\n"
    )
    steps = (text(f"{n}00 11 440", range(11), Y, 40, n / 2 * channel(Y)) for n in (1, 2))
    path = write(head + "# Chunk Coord1 Ncount vx\n" + "".join(steps))
    with pytest.raises(InputError, match="1 'step_100', 2 'step_200'"):
        compare("channel.json", path)
    assert compare("channel.json", path, table="step_200", tolerance=1e-6)


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("y,u,x", "(0.{})", "not a number"),
        ("y,u,v", "(0.{})", "not a number"),
        ("y,u,v", "nan", "NaN"),
    ],
)
def test_a_coordinate_or_component_is_never_lost_in_silence(write, header, cell, message):
    rows = (f"{y},{channel(y)},{cell.format(n)}\n" for n, y in enumerate(Y))
    with pytest.raises(InputError, match=message):
        compare("channel.json", write(f"{header}\n" + "".join(rows)))
