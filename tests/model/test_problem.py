"""Slip, layers and forces as keys of a problem, and the rules across them."""

import pickle

import numpy as np
import pint
import pytest

import fdflow
from fdflow import Annulus, Channel, Cylinders, Film, InputError, Newtonian, Pipe, Problem
from fdflow.exact.lookup import closed_form
from fdflow.io.case.load import parse_settings
from fdflow.io.case.saved import MissingFunction, from_json, to_json
from fdflow.solver.stress_integral.gap import Gap
from fdflow.verify.regularisation import ideal_problem

Q = pint.get_application_registry().Quantity
OIL, WATER = Newtonian(viscosity=0.2, density=800), Newtonian(viscosity=1e-3, density=1000)
LIGHT, THIN = Newtonian(viscosity=1), Newtonian(kinematic_viscosity=0.1)
PUSH = {"pressure_gradient": -4}
TWO = [{"thickness": "25 cm", "fluid": OIL}, {"fluid": WATER}]
GAP = Channel(gap=1)
RING = {"inner_radius": 1, "outer_radius": 2}
NOT_PLAIN = [
    Problem(Pipe(diameter=1, slip={"length": 0}), OIL, PUSH),
    Problem(Channel(gap=1, upper_slip="free"), OIL, PUSH),
    Problem(Annulus(**RING, slip={"coefficient": 1, "threshold": Q(2, "kPa")}), OIL, PUSH),
    Problem(Film(thickness=1, surface_stress=2), OIL),
    Problem(GAP, OIL, PUSH, forces={"drag": 0}),
    Problem(GAP, OIL, forces={"acceleration": "cos(y)", "permeability": "2 darcy"}),
    Problem(Cylinders(**RING, inner_speed=1), layer=TWO),
    Problem(GAP, OIL, PUSH, time={"end": 1}),
]


@pytest.mark.parametrize("problem", NOT_PLAIN)
def test_a_problem_survives_its_dict_its_json_and_a_pickle(problem):
    copies = [fdflow.load_case(problem.to_dict()), from_json(to_json(problem))]
    for copy in (*copies, pickle.loads(pickle.dumps(problem))):
        assert (copy, hash(copy), copy.is_plain) == (problem, hash(problem), False)
    assert NOT_PLAIN.count(problem) == 1


@pytest.mark.parametrize("problem", NOT_PLAIN)
def test_the_stress_integral_does_not_pass_over_a_key(problem):
    with pytest.raises(InputError, match="the stress integral takes only"):
        Gap(problem)


@pytest.mark.parametrize("law", [OIL, fdflow.PowerLaw(consistency=1, flow_index=0.5)])
def test_the_closed_form_of_a_plain_flow_is_not_given_for_another(law):
    plain = Problem(Pipe(diameter=1), law, PUSH)
    assert closed_form(plain) is not None
    assert closed_form(plain.replace(forces={"drag": 1, "body_force": "r"})) is None


def test_keys_that_say_nothing_leave_a_problem_plain():
    walls = Channel(gap=1, slip="free", lower_slip="none", upper_slip="No slip")
    assert Problem(walls, OIL, PUSH, forces={}, layer=[]).is_plain
    assert Problem(GAP, OIL, PUSH).strata == ((0, 1, OIL),)


def test_each_wall_has_its_own_slip_or_the_shared_one():
    lower, upper = Channel(gap=1, slip={"length": "5 um"}, upper_slip="free").slips
    assert (lower.length, lower.coefficient, upper) == (5e-6, None, "free")
    inner, outer = Cylinders(**RING, outer_slip={"coefficient": 2, "exponent": 1.5}).slips
    assert (inner, outer.coefficient, outer.exponent, outer.threshold) == (None, 2, 1.5, 0)
    assert Pipe(diameter=1, slip="free").slips == (None, "free")
    assert Film(thickness=1, slip="free").slips == ("free", None)
    assert Annulus(**RING, slip="free", inner_slip="none").slips == (None, "free")


def test_layers_lie_outward_from_the_inner_side():
    problem = Problem(Annulus(**RING), given=PUSH, layer=[TWO[0], *TWO])
    assert problem.strata == ((1, 1.25, OIL), (1.25, 1.5, OIL), (1.5, 2, WATER))
    with pytest.raises(InputError, match="needs one fluid"):
        _ = problem.fluid
    assert problem.replace(fluid=OIL) == Problem(Annulus(**RING), OIL, PUSH)


@pytest.mark.parametrize(
    "flow",
    [
        {"layers.1.flow_rate": "2 L/s"},
        {"layers": {"1": {"flow_rate": 0.002}}},
        {"layer": [{}, {"discharge": 0.002}]},
    ],
)
def test_a_layers_flow_fixes_a_thickness(flow):
    layers = [{"thickness": "?", "fluid": OIL}, TWO[1]]
    problem = Problem(GAP, given={**PUSH, **flow}, layer=layers)
    assert (problem.unknown, problem._target) == ("layer.0.thickness", "layers.1.flow_rate")
    assert problem.given["layers.1.flow_rate"] == 0.002
    assert problem.with_inputs({problem.unknown: 0.25}) == Problem(GAP, given=PUSH, layer=TWO)


def test_a_slip_velocity_fixes_a_slip_length():
    problem = Problem(Pipe(diameter=1, slip={"length": "?"}), OIL, {**PUSH, "slip_velocity": 1})
    assert problem._number_keys()[problem.unknown].unit == "m"
    known = problem.with_inputs({"geometry.slip.length": 0.5})
    assert known == Problem(Pipe(diameter=1, slip={"length": 0.5}), OIL, PUSH)


@pytest.mark.parametrize(
    ("force", "expected"),
    [
        ({"body_force": "3*cos(2*y)"}, 3 * np.cos([0, 2])),
        ({"body_force": "2 kN/m3"}, [2000, 2000]),
        ({"body_force": "2*pi"}, [2 * np.pi] * 2),
        ({"acceleration": Q(50, "cm/s^2")}, [400, 400]),
        ({"acceleration": "1 - y²"}, [800, 0]),
        ({"drag": 3}, [0, 0]),
    ],
)
def test_a_force_is_a_number_or_an_expression(force, expected):
    forces = Problem(GAP, OIL, PUSH, forces=force).forces
    assert forces.force_at([0, 1], 800) == pytest.approx(expected, rel=1e-15)


def test_a_permeability_gives_each_fluid_its_drag():
    forces = Problem(GAP, given=PUSH, layer=TWO, forces={"permeability": "1 cm2"}).forces
    assert [forces.drag_in(OIL), forces.drag_in(WATER)] == pytest.approx([2000, 10])
    assert Problem(GAP, OIL, PUSH, forces={"drag": "2 kPa s/m2"}).forces.drag_in(OIL) == 2000


def test_settings_and_inputs_reach_the_new_keys():
    base = Problem(Channel(gap=1, slip="free"), given=PUSH, layer=TWO, forces={"drag": 1})
    settings = [
        "geometry.slip.length=5 um", "geometry.upper_slip=free", "forces.permeability=2",
        "layer.0.thickness=0.5", "layer.1.fluid.viscosity=2 cP",
    ]  # fmt: skip
    expected = Problem(
        Channel(gap=1, slip={"length": 5e-6}, upper_slip="free"),
        given=PUSH,
        layer=[{"thickness": 0.5, "fluid": OIL}, {"fluid": WATER.replace(viscosity=0.002)}],
        forces={"permeability": 2},
    )
    changes = parse_settings(settings)
    assert fdflow.load_case(base.to_dict(), changes) == base.with_inputs(changes) == expected
    slipping = NOT_PLAIN[0].with_inputs({"geometry.slip.length": None, "forces.drag": 1})
    assert slipping.with_inputs({"forces.drag": None}).is_plain


def test_a_sweep_marks_the_rows_that_break_a_rule():
    values = np.array([0.0, 0.5, 1.5])
    layered = Problem(GAP, given=PUSH, layer=TWO)
    assert layered._spread({"layer.0.thickness": values})[1].tolist() == [False, True, False]
    free = Problem(Channel(gap=1, slip="free"), OIL, PUSH, forces={"drag": 1})
    assert free._spread({"forces.drag": values})[1].tolist() == [False, True, True]
    for path in ("geometry.slip.length", "forces.body_force"):
        spread, valid = Problem(GAP, OIL, PUSH)._spread({path: values})
        assert valid.all() and not spread.is_plain


@pytest.mark.parametrize(
    "keys",
    [
        {"given": {"flow_rate": 1}},
        {"given": {"flow_rate": 1, "pressure_gradient": "?"}},
        {"given": PUSH, "forces": {"permeability": 1}},
        {"given": PUSH, "time": {"end": 1}},
    ],
)
def test_a_flow_a_drag_or_inertia_fixes_the_speed_between_free_walls(keys):
    assert Problem(Channel(gap=1, slip="free"), OIL, **keys).geometry.slips == ("free", "free")


def test_a_kinematic_viscosity_does_for_what_scales_with_the_density():
    forces = {"acceleration": 1e-5, "permeability": 1}
    assert Problem(Channel(gap=1, slip={"length": 1}), THIN, forces=forces).fluid.density is None


def test_a_layers_python_law_is_saved_by_name_and_its_caps_can_be_lifted():
    law = fdflow.Custom(stress=np.sqrt, max_viscosity=9)
    problem = Problem(GAP, given=PUSH, layer=[TWO[0], {"fluid": law}])
    assert isinstance(from_json(to_json(problem)).layer[1].fluid._definition, MissingFunction)
    assert ideal_problem(problem).layer[1].fluid == fdflow.Custom(stress=np.sqrt)


def case(geometry=None, **tables):
    tables = {"fluid": OIL, "given": PUSH, **tables}
    geometry = {"kind": "channel", "gap": 1, **(geometry or {})}
    return {"geometry": geometry, **{name: v for name, v in tables.items() if v is not None}}


def layered(layer=TWO, geometry=None, **tables):
    return case(geometry, fluid=None, layer=layer, **tables)


FILM = {"kind": "film", "gap": None, "thickness": 1}
TURNING = {"kind": "cylinders", "gap": None, **RING, "length": 1, "inner_speed": 1}
PLASTIC = fdflow.Bingham(yield_stress=1, plastic_viscosity=1)


@pytest.mark.parametrize(
    ("tables", "error"),
    [
        (case({"slip": "5 um"}), "geometry.slip: cannot read .* write one of { length"),
        (case({"slip": {"length": -1}}), "geometry.slip.length: must be zero or more"),
        (case({"slip": {"length": 1, "coefficient": 1}}), "geometry.slip.coefficient: .* not both"),
        (case({"slip": {"length": 1, "threshold": 1}}), "geometry.slip.threshold: goes with a co"),
        (case({"slip": {"coefficient": "1 mm/s"}}), "geometry.slip.coefficient: must be a bare"),
        (case({"inner_slip": "free"}), "geometry.inner_slip: unknown key; use .*lower_slip"),
        (case({"slip": "free"}), "geometry.slip: with every wall free"),
        (case({"slip": "free"}, forces={"drag": 0}), "geometry.slip: with every wall free"),
        (case({"slip": "free"}, time={"period": 1}), "geometry.slip: with every wall free"),
        (case({**TURNING, "slip": "free"}, given=None), "geometry.slip: with every wall free"),
        (case({**FILM, "slip": "free", "inclination": -1}, given=None), "geometry.slip: with ev"),
        (case({"slip": "free"}, given={"wall_shear_stress": 1}), "given.wall_shear_stress: a free"),
        (case({"slip": {"length": 1}}, regime="turbulent"), "geometry.slip: is for laminar"),
        (case({"kind": "disc", "slip": "free"}), "geometry.slip: does not belong here"),
        (layered(TWO, {**TURNING, "bottom_clearance": 1}, given=None), "layer: does not go with"),
        ({"fluid": OIL, "node": [], "forces": {"drag": 1}}, "forces: .* a network does not take"),
        (case(FILM, given=None), "geometry.inclination: is missing"),
        (case(given=None, forces={"drag": 1}), "given: nothing drives the flow"),
        (case(forces={"body_force": "r"}), "forces.body_force: uses r, but .* channel is y"),
        (case(forces={"body_force": "2*x"}), "forces.body_force: unknown name 'x'"),
        (case(forces={"body_force": "3 m/s2"}), "forces.body_force: the unit"),
        (case(forces={"body_force": "sin(t)"}), r"forces.body_force: .* add a \[time\]"),
        (case(forces={"drag": 1, "permeability": 1}), "forces.permeability: .* not both"),
        (case(fluid=PLASTIC, forces={"permeability": 1}), "forces.permeability: needs a Newtonian"),
        (case(fluid=LIGHT, forces={"acceleration": 1}), "fluid.density: .* an acceleration needs"),
        (case(fluid=THIN, given=None, forces={"body_force": 1}), "fluid.density: .* a body_force"),
        (case({"length": 1}, given={"head_loss": 1}, forces={"body_force": 1}), "given.head_loss"),
        (case(given={**PUSH, "drag": 1}), r"given.drag: .* in \[forces\]"),
        (case(layer=TWO), r"fluid: a case with \[\[layer\]\] tables has no"),
        (layered([]), "fluid: is missing"),
        (layered(TWO[0]), "layer: must be a list of tables"),
        (layered([TWO[0]] * 16 + [TWO[1]]), "layer: a case may have 16 layers"),
        (layered([TWO[0]] * 4 + [TWO[1]]), "layer.3.thickness: leaves no room"),
        (layered([TWO[0]] * 2), "layer.1.thickness: the last layer fills the rest"),
        (layered([TWO[1]] * 2), "layer.0.thickness: is missing"),
        (layered([TWO[0], {}]), "layer.1.fluid: is missing"),
        (layered([TWO[0], {"fluid": {"model": "bingham"}}]), "layer.1.fluid.yield_stress: is mis"),
        (layered([TWO[0], {"fluid": LIGHT}], {"inclination": 1}), "layer.1.fluid.density: is mis"),
        (layered([TWO[0], {"fluid": THIN}], given={"flow_rate": 1}), "layer.1.fluid.density"),
        (layered(TWO, {"length": 1}, given={"head_loss": 1}), "given.head_loss: has no one mean"),
        (layered(TWO, {"gap": "?"}, given={**PUSH, "layers.2.flow_rate": 1}), "given.layers.2.fl"),
        (layered(TWO, given={"layers.0.speed": 1}), "given.layers.0.speed: unknown key"),
    ],
)
def test_what_has_no_meaning_or_no_one_answer_is_refused(tables, error):
    with pytest.raises(InputError, match=f"^{error}"):
        fdflow.load_case(tables)


def test_a_sweep_of_layers_names_the_rule_that_a_row_breaks():
    law = fdflow.PowerLaw(consistency=1, flow_index=0.5)
    problem = Problem(GAP, given=PUSH, layer=[TWO[0], {"fluid": law}])
    inputs = {"layer.0.thickness": [1.5], "layer.1.fluid.consistency": ["2 mPa s^0.5"]}
    table = fdflow.sweep(problem, inputs)
    assert table.inputs["layer.1.fluid.consistency"].tolist() == [0.002]
    assert "layer.0.thickness: leaves no room" in str(table)
