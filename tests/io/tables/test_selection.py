import numpy as np
import pandas as pd
import pint
import pytest

from fdflow import InputError
from fdflow.io.tables.reader import read_table, read_tables
from fdflow.io.tables.selection import select

FIELD = "x [mm],T,oil,u\n0,20,A,1\n20,20,,2\n20.0000001,40,B,3\n60,40.0,,4\n"
ZONES = 'variables="n","u"\nzone t="code A"\n1 1\n2 2\nZONE I=2, T=fine\n1 3\n2 4\n'


def chosen(source, **options):
    parts = select(read_tables(source), **options)
    return {part.group: part.column(part.find("u", "")).tolist() for part in parts}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"where": "x=20"}, {"": [2, 3]}),
        ({"where": "x = 55"}, {"": [4]}),
        ({"where": "oil=b"}, {"": [3, 4]}),
        ({"where": "x=20, T=40"}, {"": [3]}),
        ({"where": ["1=20", "oil=A"]}, {"": [2]}),
        ({"where": {"x": "6 cm"}}, {"": [4]}),
        ({"group": "T"}, {"20": [1, 2], "40": [3, 4]}),
        ({"group": "oil", "where": "x=20"}, {"B": [3], "A": [2]}),
    ],
)
def test_rows_are_chosen_by_value(write, options, expected):
    assert chosen(write(FIELD), **options) == expected


def test_the_nearest_station_is_named(write):
    (part,) = select(read_tables(write(FIELD)), where="x=55")
    assert part.notes == ("took x = 60, the nearest to 55",) and part.lines.tolist() == [5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "T=25"}, "its values are 20, 40"),
        ({"where": "x=6000"}, "its values are 0, 20, 60"),
        ({"where": "oil=C"}, "its values are A, B"),
        ({"where": "x>=1"}, "a column and its value"),
        ({"where": "x=2 Pa"}, "where"),
        ({"where": "T=warm"}, "must be a number"),
        ({"group": "oyl"}, "the columns are .* 3 .oil."),
        ({"table": 2}, "there is no table"),
    ],
)
def test_a_choice_that_is_not_there_lists_those_that_are(write, options, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        chosen(write(FIELD), **options)


def test_zones_are_groups(write):
    path = write(ZONES)
    assert chosen(path) == chosen(path, group="zone") == {"code A": [1, 2], "fine": [3, 4]}
    assert chosen(path, table="fine") == chosen(path, table=2) == {"fine": [3, 4]}
    assert chosen(path, group="n", where="n=2") == {"code A, 2": [2], "fine, 2": [4]}


def test_a_data_frame_is_a_table():
    frame = pd.DataFrame({"oil": ["A", "B", "B"], "y (mm)": [1, 2, 3], "u": [4, None, "6"]})
    table = read_table(frame.set_index("oil"))
    assert (table.names, table.units, table.numeric) == (("oil", "y", "u"), ("", "mm", ""), (1, 2))
    np.testing.assert_array_equal(table.column(2), [4, np.nan, 6])
    assert chosen(frame.dropna(), group="oil") == {"A": [4], "B": [6]}
    with pytest.raises(InputError, match="row 2: column 1 .u.: '4x' is not a number"):
        read_table({"u": [1, "4x", 3]}).column(0)


def test_quantities_become_si():
    units = pint.UnitRegistry()
    columns = {
        "y": np.array([1, 2]) * units.mm,
        "p": [1 * units.bar, 2 * units.kPa],
        "u": ["3 cm/s", "4 m/s"],
    }
    table = read_table(columns)
    assert table.units == ("m", "Pa", "m/s")
    found = [table.column(index) for index in range(3)]
    np.testing.assert_allclose(found, [[1e-3, 2e-3], [1e5, 2e3], [0.03, 4]])
    with pytest.raises(InputError, match="units of one kind"):
        read_table({"y": [1 * units.m, 1 * units.s]})


@pytest.mark.parametrize("columns", [{}, {"a": 1}, {"a": [1], "b": [1, 2]}, {"a": [[1, 2]]}, [1]])
def test_what_is_no_table(columns):
    with pytest.raises(InputError, match="table"):
        read_table(columns)


def test_a_hidden_sheet_is_read_only_when_named(workbook):
    old, new = ([["n", "u"], [1, value], [2, value]] for value in (5, 7))
    path = workbook(hidden=["Old"], Old=old, New=new)
    table = read_table(path)
    assert table.column(1).tolist() == [7, 7] and "hidden sheet 'Old'" in table.notes[0]
    assert read_table(path, sheet=1).sheet == "New"
    assert read_table(path, sheet="old").column(1).tolist() == [5, 5]
    with pytest.raises(InputError, match="hidden sheet 'Old'"):
        read_table(workbook(hidden=["Old"], Old=old, New=[["empty"]]))
