"""A comparison passes only if the code is right."""

import numpy as np
import pandas as pd
import pint
import pytest
from pytest import approx

import fdflow
from fdflow import InputError, compare

WATER = fdflow.Newtonian(viscosity=1)
UNIT = fdflow.Problem(fdflow.Channel(gap=1), WATER, {"pressure_gradient": -8})
Y = np.linspace(0, 1, 21)
U = 4 * Y * (1 - Y)


def meshes(velocity, counts=(10, 20, 40)):
    """`velocity(u, y, n)` on the centres of n cells, from the exact u."""
    centres = [(np.arange(n) + 0.5) / n for n in counts]
    return [(y, velocity(4 * y * (1 - y), y, len(y))) for y in centres]


def text(y, u):
    return "y,u\n" + "".join(f"{a},{b}\n" for a, b in zip(y, u, strict=True))


def test_a_result_is_true_only_if_it_passes():
    assert compare(UNIT, (Y, 1.005 * U), tolerance=0.01)
    wrong = compare(UNIT, (Y, 2 * U), tolerance=0.01)
    assert not wrong and "differs" in repr(wrong) and "nearly 2 times" in repr(wrong)
    with pytest.warns(UserWarning, match="judged nothing"):
        assert compare(UNIT, (Y, 2 * U))


@pytest.mark.parametrize("bad", [np.nan, np.inf, None])
@pytest.mark.parametrize("options", [{}, {"tolerance": 0.01}])
def test_one_missing_value_in_memory_never_agrees(bad, options):
    u = [*U[:-1], bad]
    for profile in ((Y, u), (u, Y), {"y": Y, "u": u}):
        assert compare(UNIT, profile, **options).verdict == "differs"


@pytest.mark.parametrize("bad", ["nan", "inf", "***"])
def test_a_file_that_is_largely_nan_never_agrees(write, bad):
    one, most = ([bad if i in rows else u for i, u in enumerate(U)] for rows in ([5], range(1, 9)))
    assert compare(UNIT, write(text(Y, one)), tolerance=0.01)
    assert not compare(UNIT, write(text(Y, most)), tolerance=0.01)
    assert not compare(UNIT, write(text(Y, U) + f"{bad},{bad}\n" * 9), tolerance=0.01)


def test_nan_past_the_walls_is_a_line_that_is_too_long(write):
    path = write(text([*Y, *(1.05 + Y)], [*U, *["nan"] * 21]))
    assert compare(UNIT, path, tolerance=0.01)


@pytest.mark.parametrize(
    ("velocity", "options", "verdict"),
    [
        (lambda u, y, n: (2 + 1 / n) * u, {}, "stalled"),
        (lambda u, y, n: (1.005 + 4 / n**2) * u, {}, "stalled"),
        (lambda u, y, n: u + 0.15 / n + 1 / n**2, {}, "converging"),
        (lambda u, y, n: u + 0.1 * (y == y[0]) + (y > 0.2) * 3 / n**2, {}, "stalled"),
        (lambda u, y, n: u + 0.1 * (n == 40), {}, "divergent"),
        (lambda u, y, n: u + {10: 0.001, 20: 0.1, 40: 0.02}[n], {}, "divergent"),
        (lambda u, y, n: u + 0.1 / n, {}, "converging"),
        (lambda u, y, n: u + 0.1 / n, {"order": 2, "tolerance": 0.01}, "low_order"),
        (lambda u, y, n: u + n**-1.79, {"order": 2}, "low_order"),
        (lambda u, y, n: u + n**-1.81, {"order": 2}, "converging"),
        (lambda u, y, n: -u - n**-2.0, {"order": 2}, "stalled"),
        (lambda u, y, n: u, {"order": 2}, "agrees"),
        (lambda u, y, n: u + 0.001 + 1e-4 / n, {"tolerance": 0.01}, "agrees"),
    ],
)
def test_the_error_must_tend_to_zero_at_its_order(velocity, options, verdict):
    result = compare(UNIT, *meshes(velocity), **options)
    assert (result.verdict, bool(result)) == (verdict, verdict in ("converging", "agrees"))


@pytest.mark.parametrize("profiles", [[(Y, U)], [(Y, U + 0.04), (Y, U + 0.01)]])
def test_an_order_that_cannot_be_observed_is_not_passed(profiles):
    with pytest.raises(InputError, match="order: needs two or more meshes"):
        compare(UNIT, *profiles, order=2)


def test_with_a_tolerance_a_reversed_or_mirrored_flow_fails(advice):
    couette = fdflow.Problem(
        fdflow.Channel(gap=1, wall_velocity=1), WATER, {"pressure_gradient": 0}
    )
    for problem, u in ((UNIT, -U), (couette, 1 - Y)):
        result = compare(problem, (Y, u), tolerance=0.01)
        assert not result
        assert compare(problem, (Y, u), tolerance=0.01, **advice(result.warnings[0])[0])


@pytest.mark.parametrize("points", [[0, -1], [0, 1, -1], [9, 10, 11]])
def test_points_that_could_not_show_a_fault_prove_nothing(points):
    assert compare(UNIT, (Y[points], U[points]), tolerance=0.01).verdict == "inconclusive"


def test_a_tight_tolerance_gets_a_tighter_reference():
    result = compare(UNIT, (Y, U), tolerance=1e-9)
    assert result and result.reference_error < 1e-10
    assert not compare(UNIT, (Y, U), tolerance=1e-17)


def test_a_flow_across_the_gap_is_not_taken_for_a_tilt():
    result = compare(UNIT, {"y": Y, "u": 0.98 * U, "v": 0.199 * U}, tolerance=0.05)
    assert (result.error.max, result.profiles[0].cross_flow) == approx((0.02, 0.199))
    assert not result and "across the flow" in result.reason


def test_every_group_is_judged_unless_they_are_known_meshes():
    coarse, fine = meshes(lambda u, y, n: u + 4 / n**2, (10, 40))
    frame = pd.concat(pd.DataFrame({"run": len(y), "y": y, "u": u}) for y, u in (coarse, fine))
    assert not compare(UNIT, frame, group="run", tolerance=0.01)
    result = compare(UNIT, frame, group="run", tolerance=0.01, order=2)
    assert result and [profile.group for profile in result.profiles] == ["40", "10"]


def test_quantities_are_converted():
    units = pint.UnitRegistry()
    y, u = 1000 * Y * units.mm, 100 * U * units("cm/s")
    frame = pd.DataFrame({"y [mm]": 1000 * Y, "u [cm/s]": 100 * U})
    for profile in ((y, u), (list(y), list(u)), {"y": y, "u": u}, frame):
        assert compare(UNIT, profile, tolerance=0.1 * units.percent).error.max < 1e-7
    assert compare(UNIT, (1000 * Y, U), position_unit=1 * units.mm).error.max < 1e-7
    sized = compare(UNIT, (Y, U + 0.04), (Y, U + 0.01), spacing=[20 * units.mm, "1 cm"])
    assert sized.profiles[0].spacing == approx(0.01) and sized.order == approx(2)
    with pytest.raises(InputError, match="position_unit: .* a unit of its own"):
        compare(UNIT, (y, u), position_unit="mm")
    with pytest.raises(InputError, match="profile 1, position"):
        compare(UNIT, (u, y))


def test_a_result_shows_itself():
    result = compare(UNIT, *meshes(lambda u, y, n: u + 1 / n**2))
    frame = result.to_dataframe()
    assert frame["max"].tolist() == approx([1 / 1600, 1 / 400, 1 / 100], rel=1e-4)
    assert frame["l2_order"][:2].tolist() == approx([2, 2], abs=1e-3)
    assert len(result.profiles[0].to_dataframe()) == 40
    assert "order 2.00" in str(result) and "`cells=`" in result._repr_html_()
    assert result.plot().axes[2].get_xscale() == "log"
