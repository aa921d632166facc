"""Error norms, exact values, levels and groups in `gci`."""

import numpy as np
import pandas as pd
import pint
import pytest
from pytest import approx

import fdflow
from fdflow import InputError, gci

pytestmark = pytest.mark.usefixtures("cfd")
H = [0.4, 0.2, 0.1]


def test_errors_that_grow_fail(cli):
    outcome = cli("gci", "errors_growing.dat", "--dimension", 1, "--json")
    (record,) = outcome.records
    assert (outcome.status, record["verdict"], record["gci"]) == (1, "divergent", None)
    assert record["orders"] == approx([-1.32, -0.20], abs=0.005)


def test_errors_that_fall_have_orders_and_log_axes():
    study = gci("errors_falling.dat", dimension=1, order=2)
    assert study and study["max_error"].orders == approx([2.39, 1.80, 2.16, 1.86], abs=0.005)
    assert {result.gci for result in study} == {None}
    (axes,) = study.plot().axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert [bool(result) for result in gci("errors_falling.dat", dimension=1, order=2.1)] == [1, 0]


@pytest.mark.parametrize(
    "name",
    ["L2_error", "err", "errL2", "L2Error", "Linf", "L2 norm", "e_L1", "max err (%)", "RMSE"],
)
def test_an_error_is_known_by_its_name(name):
    assert not gci({"h": H, name: [2e-4, 5e-4, 5.75e-4]})
    assert gci({"h": H, name: [2e-4, 5e-4, 5.75e-4]}, errors="none")[0].order == approx(2)


@pytest.mark.parametrize("name", ["L2 [m]", "w_max", "h2", "terrain", "std error", "flow rate"])
def test_other_results_are_not(name):
    assert gci({"dx": H, name: [17, 5, 2]})[0].extrapolated == approx(1)


@pytest.mark.parametrize(
    ("errors", "order", "verdict"),
    [
        ([0.16, 0.04, 0.01], 2, "monotone"),
        ([-0.16, 0.04, -0.01], 2, "monotone"),
        ([0.04, 0.02, 0.01], 2, "low_order"),
        ([1.16, 1.04, 1.01], None, "stalled"),
        ([0.19, 0.07, 0.04], None, "stalled"),
        ([0.001, 0.04, 0.01], None, "divergent"),
        ([0.16, 0, 0.01], None, "divergent"),
        ([0.01, 0.01, 0.01], None, "divergent"),
        ([0.16, 0.04, np.nan], 2, "divergent"),
        ([0.16, 0.04, np.inf], 2, "divergent"),
        ([0, 0, 0], 2, "exact"),
        ([1e-16, 4e-16, 2e-15], 2, "exact"),
    ],
)
def test_an_error_tends_to_zero(errors, order, verdict):
    for study in (
        gci({"h": H, "f": errors}, errors=2, order=order),
        gci({"h": H, "f": 3 + np.array(errors)}, exact=3, order=order),
    ):
        assert (study[0].verdict, bool(study)) == (verdict, verdict in ("monotone", "exact"))
        assert verdict in str(study)


def test_a_run_that_blew_up_fails_and_one_that_was_not_made_does_not(write):
    table = "h,f,g\n8,65,{1}\n4,17,{1}\n2,5,{1}\n1,{0},{1}\n"
    assert gci(write(table.format("", 1)))
    assert [bool(result) for result in gci(write(table.format("nan", 1)))] == [False, True]
    study = gci(write(table.format(2, "NaN")))
    assert [bool(result) for result in study] == [True, False] and study.plot().axes


def test_one_exact_value_needs_one_result(advice):
    table = {"h": H, "drag [kN]": [1.16, 1.04, 1.01], "lift": [2.4, 2.2, 2.1]}
    with pytest.raises(InputError, match="exact: is one value") as asked:
        gci(table, exact=1)
    assert gci(table, exact="1000 N", **advice(asked.value)[0])[0].orders == approx([2, 2])
    assert [result.order for result in gci(table, exact={"drag": 1, "lift": 2})] == approx([2, 1])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("levels_named.dat --dimension 1", [(None, 2, 1.5)]),
        ("levels_named.dat --levels 1", [(None, 2, 1.5)]),
        ("levels_named.dat --exact 1.5 --order 2", [(None, 2, None)]),
        ("last_digit.csv --dimension 2", [(None, None, -2.33333333333)]),
        ("two_zones.dat", [("codeA", 2, 0.5), ("codeB", 2, 0.5)]),
        ("two_zones.dat --dimension 2 --table codeB", [("codeB", 2, 0.5)]),
        ("long_format.csv", [("0.9", 2, 0.45), ("0.5", 2, 0.35)]),
        ("long_format.csv --dimension 1", [("0.9", 2, 0.45), ("0.5", 2, 0.35)]),
        ("long_format.csv --group n", [("0.9", 2, 0.45), ("0.5", 2, 0.35)]),
        ("long_format.csv --where n=0.5", [(None, 2, 0.35)]),
        ("one_zone.dat", [(None, 2, 0.5)]),
        ("one_zone.dat --dimension 2", [(None, 2, 0.5)]),
        ("rates_table.dat --dimension 2", [(None, 3, None), (None, 2, None)]),
        ("rates_table.dat --dimension 2 --errors 2,4", [(None, 3, None), (None, 2, None)]),
        ("change_column.csv --dimension 2", [(None, 2, 0.3)]),
    ],
)
def test_other_codes_tables(cli, arguments, expected):
    outcome = cli("gci", *arguments.split(), "--json")
    found = [(each["group"], each["order"], each["extrapolated"]) for each in outcome.records]
    assert outcome.status == 0 and found == [approx(each, abs=1e-4) for each in expected]


def test_a_result_is_picked_by_its_group():
    study = gci("two_zones.dat")
    assert study["codeB", "force"].values[0] == 0.49875 and study.size_unit == ""
    with pytest.raises(KeyError, match="codeA"):
        study["force"]
    assert gci("two_zones.dat", table="codeB")["force"].group == "codeB"
    assert len(gci(table="two_zones.dat").results) == 2


@pytest.mark.parametrize(
    "table",
    [
        {"level": [0, 1, 2], "f": [17, 5, 2]},
        {"grid": [1, 2, 3], "L2_error": [0.16, 0.04, 0.01]},
        {"dx": H * 2, "dt": [1, 1, 1, 2, 2, 2], "f": [17, 5, 2, 18, 6, 3]},
    ],
)
def test_the_advice_works(advice, table):
    with pytest.raises(InputError) as asked:
        gci(table, dimension=1)
    assert gci(table, **advice(asked.value)[0])[0].order == approx(2)


def test_unnamed_levels_are_not_taken_for_counts(write):
    with pytest.raises(InputError, match="`levels=`"):
        gci(write("4 1.564\n5 1.516\n6 1.504\n"), dimension=1)


def test_frames_and_quantities_go_in_and_frames_come_out():
    units = pint.UnitRegistry()
    study = gci({"h": np.array([1, 2, 4]) * units.mm, "drop": [2, 5, 17] * units.kPa})
    assert (study[0].spacing[0], study[0].extrapolated) == approx((1e-3, 1e3))
    frame = pd.DataFrame({"mesh": list("abc"), "h": H, "f": [17, 5, 2], "err": [8, 4, 1]})
    study = gci(frame.set_index("h"))
    assert study.to_dataframe()["order"].tolist() == approx([2, 2])
    assert study["err"].to_dataframe()["order"].tolist() == approx([2, 1, np.nan], nan_ok=True)


def test_groups_and_errors_are_saved(tmp_path):
    study = gci({"h": H, "err": [0.16, 0.04, 0]})
    for each in (study, gci("two_zones.dat"), gci("levels_named.dat")):
        fdflow.save(each, tmp_path / "study.h5")
        assert fdflow.load(tmp_path / "study.h5") == each
