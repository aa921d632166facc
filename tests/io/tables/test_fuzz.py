"""Whatever a file holds, only our own errors come out, and no row is lost in silence."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fdflow import InputError
from fdflow.io.cfd.profiles import read_profiles
from fdflow.io.rheometer.curves import read_flow_curves
from fdflow.io.tables.reader import read_table, read_tables

seeded = settings(
    max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
NUMBERS = ["0", "1", "2.5", "-3", "40", "1,5", "1,234", "1.234", "1e308", "-1e308", "1e-320"]
ODD = ["", "", " ", "nan", "#N/A", "---", "1|2", "1x", '"', "#", "%", "(", "[step]", "A", "Name:"]
NAMES = ["rate", "stress [Pa]", "Eta in mPas", "rpm", "dial", "G'", "sample", "T", "[1/s]", "Pa"]
NAMES += ["x", "y", "r", "U_x", "u", "vtkValidPointMask", "θ600", "θ300", "invalid"]


@st.composite
def table_texts(draw):
    width = draw(st.integers(1, 4))
    header = st.lists(st.sampled_from(NAMES), min_size=width, max_size=width)
    row = st.lists(st.sampled_from(NUMBERS * 4 + ODD), min_size=width, max_size=width)
    anything = st.lists(st.sampled_from(NUMBERS + ODD + NAMES) | st.text(max_size=3), max_size=5)
    lines = [draw(header), *draw(st.lists(st.one_of(row, row, row, header, anything), max_size=9))]
    return "\n".join(map(draw(st.sampled_from(",;\t |")).join, lines)).encode(errors="replace")


def read_every_column(path):
    for table in read_tables(path):
        for index in range(len(table.names)):
            assert len(table.texts(index)) == len(table.column(index)) == len(table)


READERS = [
    read_every_column,
    read_flow_curves,
    lambda path: read_flow_curves(path, columns="rate,stress", decimal=","),
    lambda path: read_profiles(path, curves=[1]),
]


@seeded
@given(content=st.one_of(table_texts(), table_texts(), st.binary(max_size=40)))
def test_only_our_errors_come_out(write, content):
    path = write(content)
    for reader in READERS:
        try:
            reader(path)
        except InputError as error:
            assert error.file == str(path)


@seeded
@given(
    values=st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 2), min_size=1, max_size=6),
    marks=st.sampled_from([",.", ";,", "\t,", "\t.", " .", " ,", "|."]),
    header=st.booleans(),
)
def test_numbers_are_read_as_written_or_asked_about(write, values, marks, header):
    lines = ["a" + marks[0] + "b"] * header
    lines += [marks[0].join(repr(v).replace(".", marks[1]) for v in row) for row in values]
    table = read_table(write("\n".join(lines)))
    try:
        found = np.column_stack([table.column(0), table.column(1)])
    except InputError as error:
        assert "`decimal=" in str(error)
    else:
        assert found.tolist() == [list(row) for row in values]


@seeded
@given(
    row=st.integers(1, 4),
    place=st.integers(0, 7),
    typo=st.sampled_from("xO:?'\"(_=*"),
    separator=st.sampled_from(",;\t "),
)
def test_a_typo_never_goes_unnoticed(write, row, place, typo, separator):
    lines = [
        separator.join(pair) for pair in [("a", "b"), *[(f"{n}.5", f"{n}.25") for n in "1234"]]
    ]
    lines[row] = lines[row][:place] + typo + lines[row][place:]
    with contextlib.suppress(InputError):
        table = read_table(write("\n".join(lines)))
        whole = [table.column(i).tolist() for i in (0, 1)] == [
            [1.5, 2.5, 3.5, 4.5],
            [1.25, 2.25, 3.25, 4.25],
        ]
        assert whole or f"line {row + 1}" in " ".join(table.notes)


@pytest.mark.parametrize("piece", ['"', ',"', "(", "(1 ", "[", "1", "1x ", "m ", "a: ", " ", "-"])
def test_long_runs_of_one_thing(write, piece):
    path = write(piece * 2000 + "\nrate,stress\n1,2\n3,4\n")
    assert read_flow_curves(path)[0].stress.tolist() == [2, 4]
