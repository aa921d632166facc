"""A suggestion is only ever for a misspelling of the same quantity."""

import pytest

from fdflow.model.errors import suggest
from fdflow.model.fluid import FLUIDS
from fdflow.model.geometry import GEOMETRIES
from fdflow.model.results import RESULT_UNITS
from fdflow.model.spelling import intended
from fdflow.model.vocabulary import SYNONYMS

KEYS = {name for cls in (*GEOMETRIES.values(), *FLUIDS.values()) for name in cls._keys}
NAMES = [*KEYS | {*RESULT_UNITS, *FLUIDS, *GEOMETRIES}, "u_max", "tau_y", "L2_error", "cos", "R"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("diamter", "diameter"),
        ("diam", "diameter"),
        ("lenght", "length"),
        ("viscocity", "viscosity"),
        ("yeild_stres", "yield_stress"),
        ("flowrat", "flow_rate"),
        ("Flow Rate", "flow_rate"),
        ("hershel_bulkely", "herschel_bulkley"),
        ("gapp", "gap"),
    ],
)
def test_a_misspelling_is_corrected(typed, meant):
    assert suggest(typed, NAMES) == f"did you mean '{meant}'?"


@pytest.mark.parametrize(
    "typed",
    [
        *("relative_density", "weight_density", "apparent_viscosity", "specific_weight"),
        *("min_velocity", "velocity_x", "heat_loss", "flow_ratio", "yield_strain", "height"),
        *("u_m", "tau_w", "L1_error", "cot", "r", "gas", "pressure", "clearance", "radial"),
    ],
)
def test_another_quantity_is_not_suggested(typed):
    assert suggest(typed, NAMES).startswith("use one of: ")


def test_no_name_of_ours_passes_for_a_misspelling_of_another():
    for name in NAMES:
        assert intended(name, [other for other in NAMES if other != name]) is None, name


def test_a_name_may_lack_its_table_but_not_be_ambiguous():
    assert intended("yield_stres", ["fluid.yield_stress", "gravity"]) == "fluid.yield_stress"
    assert intended("density", ["fluid.density", "geometry.density"]) is None


def test_each_synonym_is_of_something_that_exists():
    assert set(SYNONYMS) <= {*NAMES, "table", "friction_factor", "layer"}
