"""Pint quantities, texts and arrays, wherever a number goes."""

import math

import numpy as np
import pandas as pd
import pint
import pytest

from fdflow import InputError
from fdflow.model.units.conversion import array_to_si, to_si

# Not the default system, so that nothing can rest on the registry's base units being SI.
Q = pint.UnitRegistry(system="cgs").Quantity


@pytest.mark.parametrize(
    ("quantity", "unit", "expected"),
    [
        (Q(2, "inch"), "m", 0.0508),
        (Q(50, "cP"), "Pa*s", 0.05),
        (Q(60, "rpm"), "rad/s", 2 * math.pi),
        (Q(30, "deg"), "rad", math.pi / 6),
        (Q(60, "rpm") * Q(10, "cm"), "m/s", 0.2 * math.pi),
        (Q(20, "degC"), None, 293.15),
        (Q(76, "percent"), "", 0.76),
        (Q(3, "mPa*s**0.5"), "Pa*s^n", 0.003),
    ],
)
def test_a_quantity_is_converted(quantity, unit, expected):
    assert to_si(quantity, unit, "x", flow_index=0.5) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("quantity", "unit", "words"),
    [
        (Q(2, "s"), "m", "is for a time"),
        (Q(10, "Hz"), "rad/s", "turns or radians"),
        (Q(300, "rpm"), "1/s", "speed of rotation"),
        (Q(3, "Pa*s**0.3"), "Pa*s^n", "consistency"),
        (Q([1, 2], "m"), "m", "one number"),
        (Q(1, "A"), None, "ampere"),
    ],
)
def test_a_quantity_of_another_kind_is_refused(quantity, unit, words):
    with pytest.raises(InputError, match=f"^x: .*{words}"):
        to_si(quantity, unit, "x", flow_index=0.5)


@pytest.mark.parametrize(
    "values",
    [
        Q([10, np.nan, 30], "mm"),
        [Q(1, "cm"), None, "30 mm"],
        pd.Series([0.01, None, 0.03], dtype="Float64"),
        pd.Series(["1 cm", None, "3 cm"]),
        np.ma.array([0.01, 7, 0.03], mask=[0, 1, 0]),
    ],
)
def test_arrays_are_converted_and_keep_their_gaps(values):
    np.testing.assert_allclose(array_to_si(values, "m", "x"), [0.01, np.nan, 0.03], rtol=1e-15)


def test_an_array_keeps_its_shape():
    assert array_to_si("2 mm", "m", "x").shape == ()
    assert array_to_si([Q([1, 2], "km"), (3, 4)], "m", "x").tolist() == [[1000, 2000], [3, 4]]


@pytest.mark.parametrize("values", [[1, [2, 3]], [True], {"a": 1}, np.array([1j]), ["2 s"], b"12"])
def test_what_is_not_numbers_is_refused(values):
    with pytest.raises(InputError, match="^x: "):
        array_to_si(values, "m", "x")
