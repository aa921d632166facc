"""Signatures, units in constructors, aliases, and the dotted names of nested tables."""

import inspect
import math
import pydoc

import numpy as np
import pint
import pytest

import fdflow
from fdflow import InputError, Newtonian, Pipe, Problem
from fdflow.io.files import shipped
from fdflow.model.editing import Editable
from fdflow.model.fluid import Fluid
from fdflow.model.keys import POSITIVE, Keyed, key, table, tables

Q = pint.get_application_registry().Quantity
PUBLIC = [getattr(fdflow, name) for name in fdflow.__all__ if name[0].isupper()]
OIL = Newtonian(viscosity=0.2, density=800)


@pytest.mark.parametrize("cls", [c for c in PUBLIC if isinstance(c, type) and issubclass(c, Keyed)])
def test_the_signature_and_the_help_have_every_key(cls):
    assert set(inspect.signature(cls).parameters) == set(cls._keys)
    assert "**given" not in pydoc.render_doc(cls, renderer=pydoc.plaintext)
    headings = [line.partition(" : ")[0] for line in inspect.getdoc(cls).splitlines()]
    assert set(cls._keys) <= {name for line in headings for name in line.split(", ")}


def test_the_signature_has_the_defaults():
    parameters = inspect.signature(fdflow.Channel).parameters
    assert parameters["gap"].default is inspect.Parameter.empty
    assert (parameters["width"].default, parameters["length"].default) == (1, None)


@pytest.mark.parametrize("with_unit", [lambda number, unit: f"{number} {unit}", Q])
def test_units_are_converted_wherever_a_number_goes(with_unit):
    u = with_unit
    fluid = fdflow.PowerLaw(consistency=u(30, "mPa*s^0.5"), flow_index=0.5, density=u(1, "kg/L"))
    problem = Problem(Pipe(radius=u(5, "cm")), fluid, {"flow_rate": u(2, "L/s")})
    plain = fdflow.PowerLaw(consistency=0.03, flow_index=0.5, density=1000)
    assert problem == Problem(Pipe(radius=0.05), plain, {"flow_rate": 0.002})
    assert problem.geometry.replace(length=u(2, "km")).length == 2000
    changes = {"gravity": u(981, "cm/s^2"), "given.mean_velocity": u(50, "cm/s")}
    changed = problem.with_inputs(changes)
    assert (changed.gravity, dict(changed.given)) == (9.81, {"mean_velocity": 0.5})
    custom = fdflow.Custom(stress="a*shear_rate", parameters={"a": u(50, "cP")})
    assert (custom.parameters["a"], custom.replace(a=u(2, "poise")).stress(10)) == (0.05, 2)
    points = fdflow.Tabulated(shear_rate=[u(60, "1/min"), 4], stress=Q([30, 60], "dyn/cm^2"))
    assert points.stress(9) == pytest.approx(9)
    network = fdflow.Network(
        fluid=OIL,
        node=[{"name": "a", "pressure": u(1, "bar")}, {"name": "b", "pressure": "?"}],
        pump=[{"name": "p", "from": "a", "to": "b", "curve": [[u(2, "L/s"), u(50, "cm")]]}],
        given={"links.p.flow_rate": u(1, "L/s")},
    )
    assert (network.node[0].pressure, network.pump[0].curve) == (1e5, ((0.002, 0.5),))
    assert dict(network.given) == {"links.p.flow_rate": 0.001}


def test_an_alias_is_an_attribute_whichever_was_given():
    assert (Pipe(diameter=2).radius, Pipe(radius=2).radius, Pipe(radius=2).diameter) == (1, 2, 4)
    assert (OIL.kinematic_viscosity, OIL.specific_gravity) == (0.2 / 800, 0.8)
    bare = Newtonian(viscosity=1)
    assert (bare.kinematic_viscosity, bare.specific_gravity) == (None, None)
    assert Newtonian(kinematic_viscosity=2, specific_gravity=0.5).viscosity == 1000
    assert Pipe(diameter=2, roughness=0.5).relative_roughness == 0.25
    assert math.isnan(Pipe(diameter="?").radius)


def test_a_relative_roughness_follows_the_hydraulic_diameter():
    annulus = fdflow.Annulus(relative_roughness=0.01, inner_radius=1, outer_radius=3)
    assert (annulus.roughness, annulus.replace(outer_diameter=4).roughness) == (0.04, 0.02)


def test_a_width_is_known_to_have_been_given():
    assert fdflow.Channel(gap=1, width=1).has_width
    assert not fdflow.Film(thickness=1, inclination=-1).has_width


class Coat(Editable):
    depth = key("m", POSITIVE)


class Ply(Editable):
    thickness = key("m", POSITIVE, default=None)
    fluid = table(Fluid)


class Stack(Editable):
    coat = table(Coat, default=None)
    ply = tables(Ply)


STACK = Stack(
    ply=[{"thickness": "2 mm", "fluid": OIL}, {"fluid": {"model": "newtonian", "viscosity": "?"}}]
)


def test_nested_tables_get_dotted_names():
    assert STACK._unknowns == ["ply.1.fluid.viscosity"]
    assert STACK._numbers()["ply.0.thickness"] == 0.002
    assert STACK._number_keys()["ply.1.thickness"].unit == "m"
    changed = STACK._changed({"coat.depth": "5 um", "ply.1.fluid.viscosity": "3 cP"})
    assert (changed.coat.depth, changed.ply[1].fluid.viscosity) == (5e-6, 0.003)
    assert Stack(**changed.to_dict()) == changed
    with pytest.raises(InputError, match="^ply.1.fluid.viscosity: must be above zero"):
        STACK._changed({"ply.1.fluid.viscosity": -1})


def test_nested_tables_can_be_swept():
    spread, valid = STACK._spread({"ply.0.fluid.kinematic_viscosity": np.array([1.0, -1.0, 2.0])})
    assert spread.ply[0].fluid.viscosity.tolist() == [800, -800, 1600]
    assert valid.tolist() == [True, False, True]


def test_the_repr_of_a_case_can_be_pasted_back():
    walls = fdflow.Channel(gap=1, wall_velocity={"time": [0, 1], "value": [0, 2]}, slip="free")
    from_steady = Problem(
        Pipe(radius=1), OIL, {"flow_rate": 1}, time={"end": 1, "initial": "steady"}
    )
    cases = [Problem(walls, OIL, time={"end": 1, "times": [0.5, 1]}), from_steady]
    cases += map(fdflow.load_case, sorted(shipped("runs").glob("*.toml")))
    names = {name: getattr(fdflow, name) for name in fdflow.__all__ if name[0].isupper()}
    for case in cases:
        assert eval(repr(case), names) == case  # noqa: S307
