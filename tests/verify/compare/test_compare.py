import math

import numpy as np
import pytest

import fdflow
from fdflow import InputError, compare

R = 0.02
OIL = fdflow.Newtonian(viscosity=0.5)
DRIVE = {"pressure_gradient": -1000.0}
PIPE = fdflow.Problem(fdflow.Pipe(radius=R), OIL, DRIVE)
CHANNEL = fdflow.Problem(fdflow.Channel(gap=R), OIL, DRIVE)
CASE = """
[geometry]
kind = "pipe"
radius = 0.02
[fluid]
model = "newtonian"
viscosity = 0.5
[given]
pressure_gradient = -1000
"""


def poiseuille(r):
    return 0.2 * (1 - (r / R) ** 2)


def slit(y):
    return 1000 * y * (R - y)


def finite_volumes(cells):
    """Cell-centred volumes with a half-cell wall gradient: too fast everywhere by G h^2/(16 mu)."""
    r = (np.arange(cells) + 0.5) * R / cells
    return r, poiseuille(r) + 1000 * (R / cells) ** 2 / 8


def rows(template, r=None, factor=1):
    r = np.linspace(0, R, 6) if r is None else r
    return "".join(
        template.format(r=x, u=u, mm=1000 * x, mms=1000 * u, back=-u, slant=x / math.sqrt(2)) + "\n"
        for x, u in zip(r.tolist(), (factor * poiseuille(r)).tolist(), strict=True)
    )


def fluent(**curves):
    blocks = (f'((xy/key/label "{name}")\n{body})\n\n' for name, body in curves.items())
    return '(title "Axial Velocity")\n(labels "Position" "Axial Velocity")\n\n' + "".join(blocks)


COMSOL = "% Model:     pipe.mph\n% Dimension:   1\n% Nodes:     6\n% Description:   Line graph\n"
FILES = {
    "two bare columns": rows("{r} {u}"),
    "OpenFOAM, no header": rows("{r} \t1e-9 \t0 \t{u}"),
    "OpenFOAM, xyz": rows("0.5 {r} 0 {u} 1e-9 0"),
    "OpenFOAM, vectors": rows("{r} ({u} 0 0)"),
    "OpenFOAM, header": "#   x   p   U_x   U_y   U_z\n" + rows("  {r}  5  1e-9  {back}  0"),
    "OpenFOAM, csv": "distance,U_0,U_1,U_2\n" + rows("{r},{u},0,0"),
    "Fluent": fluent(outlet=rows("{r}\t{u}")),
    "Fluent, ASCII": "nodenumber,  x-coordinate,  y-coordinate, velocity-magnitude, x-velocity\n"
    + rows("  1, 5.0E-01, {r:.9E}, {u:.9E}, {u:.9E}"),
    "ParaView": '"U:0","U:1","U:2","grad(U):0","vtkValidPointMask","arc_length","Points:0"\n'
    + "0,0,0,0,0,0,0.001\n"
    + rows("0,1e-7,{u},50,1,{r},{r}"),
    "ParaView, slanted": "U_Magnitude,Points_0,Points_1,Points_2\n"
    + rows("{u},{slant},{slant},0.7", np.linspace(-R, R, 9)),
    "COMSOL": COMSOL + "% X                  Height\n" + rows("{r}      {u}"),
    "COMSOL, units": COMSOL
    + "% Length unit:   mm\n% r        z        spf.U (mm/s) @ t=1\n"
    + rows("{mm}     40     {mms}"),
    "COMSOL, csv": "% Model,pipe.mph\n% Nodes,6\n% r,Velocity field z component (m/s)\n"
    + rows("{r},{u}"),
    "spreadsheet": "Versuch 3\nGeschwindigkeit;Radius\nmm/s;mm\n"
    + rows("{mms};{mm}").replace(".", ","),
    "with the user's own check": "r_mm,u_exact,u_cfd,error\n" + rows("{mm},0.3,{u},0.1"),
}


@pytest.mark.parametrize("form", FILES)
def test_profiles_as_codes_write_them(write, form):
    result = compare(PIPE, write(FILES[form]))
    assert len(result.profiles[0].position) >= 6
    assert result.error.max < 1e-7


def test_norms_are_those_of_the_line_whatever_its_grading():
    r = R * np.linspace(0, 1, 400) ** 3
    result = compare(PIPE, (r, poiseuille(r) + 0.002 * r / R))
    error = result.error
    assert (error.l1, error.l2, error.max) == pytest.approx((0.005, 0.01 / 3**0.5, 0.01), rel=1e-4)
    assert (result.velocity_scale, result.profiles[0].max_error_position) == pytest.approx((0.2, R))


ACROSS = np.linspace(0, 1, 11)


@pytest.mark.parametrize(
    ("problem", "position", "velocity", "origin"),
    [
        (PIPE, R * (2 * ACROSS - 1), poiseuille(R * (2 * ACROSS - 1)), "case"),
        (PIPE, 2 * R * ACROSS, poiseuille(R * (2 * ACROSS - 1)), "wall"),
        (PIPE, R * ACROSS, poiseuille(R * (1 - ACROSS)), "wall"),
        (PIPE, 3 + 2 * R * ACROSS, poiseuille(R * (2 * ACROSS - 1)), 3 + R),
        (CHANNEL, R * (ACROSS - 0.5), slit(R * ACROSS), "centre"),
        (CHANNEL, R * ACROSS / 2, slit(R * (1 + ACROSS) / 2), "centre"),
        (CHANNEL, R * ACROSS / 2, slit(R * ACROSS / 2), "case"),
        (CHANNEL, 1 + R * ACROSS, slit(R * ACROSS), 1),
    ],
)
def test_the_origin_is_told_and_said_or_given(problem, position, velocity, origin):
    told = compare(problem, (position, velocity))
    assert told.error.max < 1e-7
    assert told.profiles[0].origin == pytest.approx(origin)
    assert any("`origin=" in warning for warning in told.warnings) == (origin != "case")
    given = compare(problem, (position, velocity), origin=origin)
    assert given.error.max < 1e-7 and not given.warnings


def test_a_given_origin_or_sign_is_never_overruled():
    r = R * ACROSS
    assert compare(PIPE, (r, poiseuille(R - r)), origin="case").error.max == pytest.approx(1)
    assert compare(PIPE, (r, -poiseuille(r)), sign=1).error.max == pytest.approx(2)
    told = compare(PIPE, (r, -poiseuille(r)))
    assert told.error.max < 1e-7 and "`sign=-1`" in told.warnings[0]


def test_a_wrong_factor_does_not_hide_the_origin():
    result = compare(CHANNEL, (R * (ACROSS - 0.5), 3 * slit(R * ACROSS)))
    assert (result.profiles[0].origin, result.error.max) == ("centre", pytest.approx(2))


def test_a_diameter_typed_for_the_radius_is_not_explained_away():
    r = R * ACROSS
    with pytest.raises(InputError, match="check the case's size"):
        compare(PIPE.with_inputs({"geometry.diameter": R}), (r, poiseuille(r)))


def test_an_annulus_from_its_inner_wall():
    problem = fdflow.Problem(fdflow.Annulus(inner_radius=R, outer_radius=2 * R), OIL, DRIVE)
    r = R * (1 + ACROSS)
    u = 500 * (R**2 - r**2 + 3 * R**2 * np.log(r / R) / math.log(2))
    assert compare(problem, (r - R, u)).error.max < 1e-7


def test_cylinders_sampled_across_the_axis():
    geometry = fdflow.Cylinders(inner_radius=1, outer_radius=2, inner_speed=3)
    x = np.concatenate([-1 - ACROSS, 1 + ACROSS])
    assert compare(fdflow.Problem(geometry, OIL), (x, 4 / x - x)).error.max < 1e-7


def test_a_magnitude_where_the_flow_turns_back(write):
    problem = CHANNEL.with_inputs({"geometry.wall_velocity": -0.2})
    y = R * ACROSS
    body = "".join(f"{a},{abs(b)}\n" for a, b in zip(y, slit(y) - 0.2 * ACROSS, strict=True))
    assert compare(problem, write("y,Velocity Magnitude\n" + body)).error.max < 1e-7


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (rows("{mm},{u}"), 'give `position_unit="mm"`', {"position_unit": "mm"}),
        ("r/R,u\n" + rows("{mm},{u}"), "position_unit=", {"position_unit": "1 mm"}),
        ("r,u/U\n" + rows("{r},{mms}"), "velocity_unit=", {"velocity_unit": "0.001 m/s"}),
        ("a,b,c\n" + rows("1,{r},{u}"), "position=", {"position": "b", "velocity": 3}),
        ("r,p,T\n" + rows("{r},{u},1"), "velocity=", {"velocity": "p"}),
        ("r,p\n" + rows("{r},{u}"), "velocity=", {"velocity": "p"}),
        ("r,u1,u2\n" + rows("{r},0.1,{u}"), "`curve=`: 1 'u1', 2 'u2'", {"curve": "u2"}),
        (fluent(a=rows("{r}\t1"), b=rows("{r}\t{u}")), "`curve=`: 1 'a', 2 'b'", {"curve": "b"}),
        (COMSOL + "% X   Height\n" + rows("{r} 1") + rows("{r} {u}"), "curve=", {"curve": 2}),
        ("y,z,u\n" + rows("{r},0,{u}") + rows("0,{r},{u}"), "one line", {"position": "y,z"}),
        (rows("1{r},{u}", R * ACROSS), "origin=", {"origin": "10 m"}),
    ],
    ids=range(11),
)
def test_what_cannot_be_told_is_asked_for(write, text, message, options):
    path = write(text)
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        compare(PIPE, path)
    assert compare(PIPE, path, **options).error.max < 1e-7


@pytest.mark.parametrize("sizes", [{}, {"cells": [10, 40, 16]}, {"spacing": [8, 2, 5]}])
def test_the_observed_order(sizes):
    result = compare(PIPE, *map(finite_volumes, (10, 40, 16)), **sizes)
    assert [profile.name[-1] for profile in result.profiles] == ["2", "3", "1"]
    assert result.error.max == pytest.approx(1 / (4 * 40**2), rel=1e-3)
    for profile in result.profiles[:2]:
        assert profile.order == pytest.approx({"l1": 2, "l2": 2, "max": 2}, abs=1e-3)
    assert result.verdict == "converging"
    assert bool(result.warnings) == (not sizes)


def test_resampled_meshes_need_their_cells():
    r = R * ACROSS
    meshes = [(r, poiseuille(r) + 0.1 / cells) for cells in (10, 20)]
    untold = compare(PIPE, *meshes)
    assert untold.order is None and "give `cells=`" in untold.warnings[-1]
    assert compare(PIPE, *meshes, cells=[10, 20]).order == pytest.approx(1, abs=1e-4)
    assert compare(PIPE, *meshes, cells=[20, 10]).verdict == "divergent"


def test_a_wrong_viscosity_is_not_taken_for_the_mesh():
    meshes = [(r, 1.1 * u) for r, u in map(finite_volumes, (10, 20))]
    said = "\n".join(compare(PIPE, *meshes).warnings)
    assert "nearly 1.10" in said and "hardly falls" in said


def test_a_staircase_shows_its_mesh():
    r = np.linspace(0, 0.999 * R, 1000)
    meshes = [(r, finite_volumes(n)[1][(r / R * n).astype(int)]) for n in (20, 40)]
    result = compare(PIPE, *meshes)
    assert "staircase" in result.warnings[0]
    assert result.order == pytest.approx(1, abs=0.05)


def test_the_model_error_is_kept_apart_from_the_mesh_error():
    fluid = fdflow.Bingham(yield_stress=2, plastic_viscosity=0.5, max_viscosity=2.5)
    y = R * np.linspace(0, 1, 41)
    stress = 1000 * np.abs(y - R / 2)
    # The capped law is Newtonian below its kink, at a stress of 2.5 Pa.
    ideal = (8**2 - np.maximum(stress - 2, 0) ** 2) / 1000
    capped = np.where(stress > 2.5, ideal, (8**2 - 0.5**2) / 1000 + (2.5**2 - stress**2) / 5000)
    result = compare(fdflow.Problem(fdflow.Channel(gap=R), fluid, DRIVE), (y, capped + 1e-4))
    (profile,) = result.profiles
    assert result.velocity_scale == pytest.approx(0.065)
    errors = [norms.max for norms in (profile.error, profile.model_error, profile.total_error)]
    assert errors == pytest.approx([1e-4 / 0.065, 1e-3 / 0.065, 1.1e-3 / 0.065], rel=1e-4)


def test_a_case_with_no_flow():
    fluid = fdflow.Bingham(yield_stress=50, plastic_viscosity=0.5)
    result = compare(fdflow.Problem(PIPE.geometry, fluid, DRIVE), finite_volumes(10))
    assert result.error.max == 1 and "no flow" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("profiles", "options", "message"),
    [
        ([], {}, "at least one"),
        ([([0, 1], [1])], {}, "of one length"),
        ([[0, 0.01, 0.02], [1, 2, 3]], {}, "must be a file, or"),
        ([([0, np.nan], [1, 2])], {}, "fewer than two"),
        ([([0, R], [1e300, 0])], {}, "check that run"),
        ([([0, 7e3], [1, 0])], {}, "check the case's size"),
        ([finite_volumes(4)], {"cells": [4, 8]}, "one each"),
        ([finite_volumes(4)] * 2, {"cells": [4, 4]}, "within 5 %"),
        ([finite_volumes(4)], {"cells": [4], "spacing": [1]}, "not both"),
        ([finite_volumes(4)], {"sign": 2}, "1 or -1"),
        ([finite_volumes(4)], {"origin": "top"}, "far_wall"),
    ],
)
def test_bad_arguments(profiles, options, message):
    with pytest.raises(InputError, match=message):
        compare(PIPE, *profiles, **options)


def test_a_case_with_no_profile():
    problem = fdflow.Problem(fdflow.Disc(outer_diameter=1, gap=1e-3, speed=1), OIL)
    with pytest.raises(InputError, match="no profile"):
        compare(problem, finite_volumes(4))


@pytest.fixture
def meshes(write):
    files = [
        write(
            "".join(f"{r} {u}\n" for r, u in zip(*finite_volumes(n), strict=True)), f"$m_{n}^$.xy"
        )
        for n in (5, 10)
    ]
    return write(CASE, "pipe.toml"), *files


def test_the_command(cli, meshes, tmp_path):
    outputs = "--plot", tmp_path / "a.png", "--save", tmp_path / "a.h5"
    shown = cli("compare", *meshes, "--spacing", "4 mm,2 mm", *outputs)
    assert shown.status == 0 and (tmp_path / "a.png").exists()
    assert "order 2.00" in shown.out and " 0.25 " in shown.out
    assert max(map(len, shown.out.splitlines())) <= 80
    assert fdflow.load(tmp_path / "a.h5").order == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "status", "verdict"),
    [
        (["--tolerance", "0.3%"], 0, "agrees"),
        (["--tolerance", "0.002"], 1, "differs"),
        (["--cells", "10,5"], 1, "divergent"),
        (["--spacing", "4,2 mm"], 2, None),
    ],
)
def test_the_exit_status(cli, meshes, options, status, verdict):
    outcome = cli("compare", *meshes, "--json", *options)
    (record,) = outcome.records
    assert (outcome.status, record.get("verdict")) == (status, verdict)


def test_real_fluent(real_files):
    problem = fdflow.Problem(fdflow.Pipe(radius=0.02619), OIL, {"mean_velocity": 0.2})
    path = real_files / "profiles" / "fluent_laminar_pipe_mesh1.xy"
    result = compare(problem, path, curve="outlet")
    assert result.profiles[0].velocity[0] == 0.399401
    assert result.error.max == pytest.approx((0.4 - 0.399401) / 0.4, rel=1e-4)


def test_real_openfoam(real_files):
    fluid = fdflow.PowerLaw(consistency=1, flow_index=0.25)
    problem = fdflow.Problem(fdflow.Pipe(radius=1e-4), fluid, {"flow_rate": 3e-9})
    (profile,) = compare(problem, real_files / "profiles" / "openfoam_needle_3uLs.xy").profiles
    assert "(x)" in profile.source and "(U_y)" in profile.source
    assert (profile.sign, profile.velocity.max()) == pytest.approx((-1, 0.133621), rel=1e-5)


def test_real_paraview(real_files):
    caps = {"min_viscosity": 6.25e-4, "max_viscosity": 0.5862}
    fluid = fdflow.PowerLaw(consistency=0.02986, flow_index=0.46, **caps)
    problem = fdflow.Problem(fdflow.Pipe(radius=3.9962e-4), fluid, {"mean_velocity": 0.09957})
    result = compare(problem, real_files / "profiles" / "paraview_powerlaw_pipe.csv")
    (profile,) = result.profiles
    assert (len(profile.position), profile.velocity[0]) == (1000, 0.16229)
    assert profile.model_error.max < profile.error.max < 0.005


def test_a_profile_may_be_two_columns_or_a_solutions_own():
    y = np.linspace(0, R, 11)
    rows = np.column_stack([y, 1.02 * slit(y)])
    assert compare(CHANNEL, rows).error.max == pytest.approx(0.02, abs=1e-7)
    faster = fdflow.solve(CHANNEL.with_inputs({"given.pressure_gradient": -1030}))
    assert compare(CHANNEL, faster.profile_at(y)).error.max == pytest.approx(0.03, abs=1e-7)


def test_a_series_is_told_to_come_with_its_positions():
    import pandas

    y = np.linspace(0, R, 11)
    with pytest.raises(InputError, match=r"profile 1: .*\(position, velocity\)"):
        compare(CHANNEL, pandas.Series(slit(y), index=y))
