import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdflow
from fdflow import Annulus, Bingham, Custom, Film, InputError, Newtonian, Pipe, Problem, Tabulated
from fdflow.model.expression import parse_expression
from fdflow.model.fluid import FLUIDS
from fdflow.model.geometry import GEOMETRIES
from fdflow.model.keys import REQUIRED

PIPE, WATER = Pipe(diameter=0.1), Newtonian(viscosity=1e-3)


def root_law(rate, a):
    return a * rate**0.5


def sample(cls):
    """An instance with each required key set, to values that rise in the order declared."""
    needed = [name for name, key in cls._keys.items() if key.default is REQUIRED]
    values = {name: 0.1 * place for place, name in enumerate(needed, start=1)}
    return cls(**values | ({"extensibility": 4} if "extensibility" in values else {}))


NAMED = [cls for cls in (*GEOMETRIES.values(), *FLUIDS.values()) if cls not in (Custom, Tabulated)]
VALUES = [
    *map(sample, NAMED),
    Custom(stress="a*shear_rate", parameters={"a": 2}),
    Custom(stress=root_law, parameters={"a": 2}),
    Tabulated(shear_rate=[1, 10], stress=[2, 5]),
    Problem(Pipe(radius="?"), WATER, {"flow_rate": 1, "pressure_gradient": -1}),
]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_a_value_is_immutable_and_survives_pickling(value):
    with pytest.raises(AttributeError, match="immutable"):
        value.density = 1
    with pytest.raises(AttributeError, match="immutable"):
        del value.density
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value), value.replace()):
        assert twin == value
        assert hash(twin) == hash(value)


@pytest.mark.parametrize("cls", NAMED)
def test_no_key_takes_what_is_not_a_finite_number(cls):
    value = sample(cls)
    for name in value._number_keys():
        for bad in (math.nan, math.inf, 10**400, 1e-200, True, "1 K", [1.0], 1j):
            if name == "max_viscosity" and bad is math.inf:
                continue  # That is no cap.
            with pytest.raises(InputError) as caught:
                value.replace(**{name: bad})
            assert caught.value.key == name


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Pipe(), "diameter: is missing"),
        (lambda: Pipe(diamter=1), "did you mean 'diameter'"),
        (lambda: Pipe(diameter=1, radius=0.5), "not both"),
        (lambda: Pipe(diameter=1, inclination=30), "radians"),
        (lambda: Annulus(inner_radius=2, outer_diameter=3), "inner_radius: must be below"),
        (lambda: Newtonian(viscosity=-1), "above zero"),
        (lambda: Newtonian(kinematic_viscosity=1).viscosity, "density"),
        (lambda: WATER.replace(min_viscosity=2, max_viscosity=1), "swap"),
        (lambda: WATER.replace(papanastasiou_time=1), "yield stress"),
        (lambda: Custom(stress="b*shear_rate"), "unknown name 'b'"),
        (lambda: Custom(stres="shear_rate"), "did you mean 'stress'"),
        (lambda: Tabulated(shear_rate=[1, 2]), "stress: is missing"),
        (lambda: Problem(PIPE, WATER, flow_rate=1), "flow_rate: .*given"),
        (lambda: Problem(PIPE, WATER), "nothing drives"),
        (lambda: Problem(WATER, PIPE), "must be a Geometry"),
        (lambda: Problem(PIPE, WATER, {"flow_rate": 1, "mean_velocity": 1}), "too much"),
        (lambda: Problem(PIPE, WATER, {"pressure_drop": 1}), "geometry.length"),
        (lambda: Problem(Film(thickness=1, inclination=-1), WATER), "fluid.density"),
        (lambda: Problem(Pipe(diameter="?"), Newtonian(viscosity="?")), "only one"),
    ],
)
def test_invalid_values_name_their_fault(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_subclass_keeps_the_constructor():
    class Mine(Problem):
        pass

    assert Mine(PIPE, WATER, {"flow_rate": 1}).fluid == WATER
    with pytest.raises(TypeError, match="multiple values"):
        Mine(PIPE, WATER, fluid=WATER)


def test_a_value_does_not_share_what_it_was_built_from():
    drive, parameters, rates = {"flow_rate": 1.0}, {"a": 2.0}, np.array([1.0, 10.0])
    problem = Problem(PIPE, Custom(stress="a*shear_rate", parameters=parameters), drive)
    table = Tabulated(shear_rate=rates, stress=[2, 5])
    drive["flow_rate"] = parameters["a"] = rates[0] = 7
    problem.to_dict()["given"]["flow_rate"] = 7
    assert (problem.given["flow_rate"], problem.fluid.stress(1)) == (1, 2)
    assert table.stress(1) == pytest.approx(2)
    with pytest.raises(TypeError):
        problem.given["flow_rate"] = 7


def test_replace_leaves_the_original_and_honours_aliases():
    mud = Bingham(yield_stress=1, plastic_viscosity=2, specific_gravity=1.2)
    assert (mud.replace(density=900).density, mud.density) == (900, 1200)
    assert PIPE.replace(radius=1).diameter == 2


def test_errors_survive_pickling():
    error = pickle.loads(pickle.dumps(InputError("bad", "key", "file")))
    assert str(error) == "file: key: bad"
    stopped = pickle.loads(pickle.dumps(fdflow.NotConvergedError("no", {"a": (1, 2)}, [0.5])))
    assert (stopped.reached, stopped.history) == ({"a": (1, 2)}, (0.5,))


PIECES = [*"x()+-*/^., 019e_[]'\"\\:=<j√²\0\n", "sqrt(", "min(", "lambda", "__import__", "1e999"]


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=10).map("".join))
def test_any_text_is_arithmetic_or_our_error(text):
    try:
        expression = parse_expression(text, ["x"])
    except InputError:
        return
    assert isinstance(expression.evaluate({"x": 2.0}), float)
