import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdflow import Annulus, Bingham, InputError, Problem, load_case
from fdflow.io.case.load import parse_settings
from fdflow.io.case.text import MAX_BYTES
from fdflow.model.fluid import FLUIDS, Fluid
from fdflow.model.keys import POSITIVE, key

ROOT = Path(__file__).parents[3]
TEXT = """\
# Mud at 20 °C
[geometry]
kind = "annulus"
inner_diameter = "200 mm"
outer_radius = 0.15
length = "1 m"

[fluid]
model = "bingham"
yield_stress = "0.6 Pa"
plastic_viscosity = "50 mPa·s"

[given]
flow_rate = "50 L/s"
"""
CASE = tomllib.loads(TEXT)
PROBLEM = Problem(
    Annulus(inner_diameter=0.2, outer_radius=0.15, length=1),
    Bingham(yield_stress=0.6, plastic_viscosity=0.05),
    {"flow_rate": 0.05},
)
WORKED = {
    row["name"]: row["case"]
    for row in map(json.loads, (ROOT / "verification/cases/worked.jsonl").read_bytes().splitlines())
}


@pytest.fixture
def load(tmp_path):
    def from_content(content, name="case.toml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_case(path)

    return from_content


def with_fluid(**fluid):
    return {**CASE, "fluid": fluid}


SAVED_AS = {
    "plain": TEXT,
    **{encoding: TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")},
    "crlf": TEXT.replace("\n", "\r\n"),
    "smart quotes": re.sub('"(.*)"', r"“\1”", TEXT).replace(" = ", "\xa0= "),
    "capitals": re.sub(r"(?m)^\[?\w+|annulus|bingham", lambda word: word[0].upper(), TEXT),
    "hyphens": TEXT.replace("_", "-"),
    "decimal comma": TEXT.replace("0.6", "0,6"),
    "json": json.dumps(CASE),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(load, form):
    assert load(SAVED_AS[form]) == PROBLEM


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"200 mm"', "200 mm", 'line 4: .*write inner_diameter = "200 mm"'),
        ('"200 mm"', "?", "line 4: .*need quotes"),
        ('"200 mm"', '"200 mm', "line 4: .*close every quote"),
        ('"200 mm"', "", "line 4: inner_diameter has no value"),
        ('"200 mm"', '"C:\\data"', "line 4: a backslash"),
        ('"200 mm"', "[0,5, 1,5]", "line 4: .*decimal commas"),
        ('"200 mm"', "[" * 5000, "nested too deep"),
        ('"200 mm"', '"400 mm"', "geometry.inner_diameter: must be below"),
        ("0.15", "0,15", "line 5: .*decimals with a point"),
        ("0.15", "nan", "geometry.outer_radius: must be a finite number"),
        ("inner_diameter", "inner diameter", "line 4: .*write inner_diameter"),
        ("length", "inner_diameter", "line 6: inner_diameter is given twice"),
        ("length", "Inner_Diameter", "geometry.inner_diameter: is given twice"),
        ("length", "lenght", "geometry.lenght: unknown key; did you mean 'length'"),
        ("length", "density", r"geometry.density: .*put it in \[fluid\]"),
        ("# Mud", "Mud", "line 1: .*start a comment with #"),
        ("[fluid]", "[fluids]", "fluids: unknown key; did you mean 'fluid'"),
        ("[fluid]", "[[fluid]]", "fluid: must be one table"),
        ("model", "modle", "fluid.modle: unknown key; did you mean 'model'"),
        ('kind = "annulus"', "", "geometry.kind: is missing.*pipe"),
        ("annulus", "anulus", "geometry.kind: .*did you mean 'annulus'"),
        ("bingham", "bingam", "fluid.model: .*did you mean 'bingham'"),
        ("50 mPa·s", "50 mm", "fluid.plastic_viscosity: .*a length; give a dynamic viscosity"),
        ("50 mPa·s", "-50 cP", "fluid.plastic_viscosity: must be above zero"),
        ("flow_rate", "flow_rat", "given.flow_rat: .*did you mean 'flow_rate'"),
        ("flow_rate", "gravity", "given.gravity: .*above the first table"),
        (TEXT, "", "is empty"),
        (TEXT, "# nothing", "geometry: is missing"),
        ("# Mud", "```toml #", "line 1: .*is not a setting"),
        (TEXT, '{"fluid": 1, "fluid": 2}', "fluid: is given twice"),
        (TEXT, '{"fluid":\n}', "line 2, column 1: is not valid JSON"),
    ],
    ids=lambda value: value[:20],
)
def test_a_slip_is_named_with_its_file_and_place(load, old, new, message):
    with pytest.raises(InputError, match=f"case.toml: (.* )?{message}"):
        load(TEXT.replace(old, new))


def test_what_is_not_a_case_file_is_refused(load, tmp_path):
    others = {b"#" * (MAX_BYTES + 1): "limit", b"\x89HDF\r\n": "fdflow show", b"\1\2": "not a text"}
    for content, message in others.items():
        with pytest.raises(InputError, match=message):
            load(content)
    for path in (tmp_path, tmp_path / "absent.toml", 3):
        with pytest.raises(InputError, match="path"):
            load_case(path)


@pytest.mark.parametrize("name", WORKED)
def test_each_worked_case_loads_and_round_trips(name):
    problem = load_case(WORKED[name])
    assert load_case(json.loads(json.dumps(problem.to_dict()))) == problem
    assert load_case(problem) is problem


def test_everyday_cases_load_no_slow_library():
    script = "import json, sys, fdflow; [fdflow.load_case(c) for c in json.load(sys.stdin)]; "
    script += "print(sorted({'pint', 'numba', 'scipy', 'h5py', 'matplotlib'} & set(sys.modules)))"
    cases = [case for case in WORKED.values() if "geometry" in case]
    done = subprocess.run(
        [sys.executable, "-c", script], input=json.dumps(cases), capture_output=True, text=True
    )
    assert done.stdout.strip() == "[]"


def test_a_new_law_needs_no_change_to_the_reader():
    class Eyring(Fluid):
        model = "test_eyring"
        scale: float = key("Pa", POSITIVE)

    try:
        assert load_case(with_fluid(model="Test Eyring", scale="2 kPa")).fluid == Eyring(scale=2000)
    finally:
        del FLUIDS["test_eyring"]


def test_a_consistency_is_checked_against_the_flow_index():
    case = with_fluid(model="PowerLaw", consistency="2 Pa s^0.5", flow_index="1/2")
    assert load_case(case).fluid.consistency == 2
    with pytest.raises(InputError, match="fluid.consistency: .*flow_index 0.6"):
        load_case(case, {"fluid.flow_index": 0.6})


def test_custom_parameters_take_units_and_keep_their_capitals():
    parameters = {"K": "300 mPa s^n", "k": "10 dyn/cm2", "n": 0.5}
    case = with_fluid(model="custom", stress="k + K*shear_rate^n", parameters=parameters)
    assert load_case(case).fluid.stress(100) == pytest.approx(4)
    assert load_case(case, {"fluid.parameters.k": "2 Pa"}).fluid.stress(100) == pytest.approx(5)
    assert parameters["k"] == "10 dyn/cm2"


def test_roughness_by_material_is_never_a_near_match():
    def roughness(text):
        return load_case(CASE, {"geometry.roughness": text}).geometry.roughness

    # Moody's chart, in ft. `fluids` would match a name that it had dropped to some other one.
    moody = {
        "Cast-Iron": 85e-5, "asphalted cast iron": 4e-4, "galvanised iron": 5e-4, "brass": 5e-6,
        "lead": 5e-6, "glass": 5e-6, "drawn steel": 5e-6, "wood stave": 6e-4, "concrete": 1e-3,
        "rough wood stave": 3e-3, "rough concrete": 0.01, "riveted steel": 3e-3,
        "rough riveted steel": 0.03,
    }  # fmt: skip
    assert {name: roughness(name) / 0.3048 for name in moody} == pytest.approx(moody, rel=3e-3)
    assert roughness("commercial steel") == pytest.approx(0.00015 * 0.3048)
    for text, hint in {"steel": "'commercial steel'", "cast irn": "Cast iron", "x": "try"}.items():
        with pytest.raises(InputError, match=f"geometry.roughness: .*{hint}"):
            roughness(text)


def test_a_table_from_lists():
    case = with_fluid(model="table", shear_rate=[1, "100 1/s"], stress=["30 dyn/cm2", 30])
    assert load_case(case).fluid.stress(4) == pytest.approx(6)


def test_a_table_from_a_file_beside_the_case(load, tmp_path):
    rows = "sample,shear rate (1/s),stress (Pa)\nA,1,3\nA,4,6\nA,100,30\nB,1,5\nB,4,10\nB,100,50\n"
    (tmp_path / "two.csv").write_text(rows)
    (tmp_path / "bare.csv").write_text("30,1\n60,4\n300,100\n")

    def stress(keys):
        fluid = f'[fluid]\nmodel = "table"\n{keys}\n[given]'
        return load(re.sub(r"(?s)\[fluid\].*\[given\]", fluid, TEXT)).fluid.stress(9)

    assert stress('file = "two.csv"\ncurve = "B"') == pytest.approx(15)
    assert stress('file = "two.csv"\ncurve = 1') == pytest.approx(9)
    assert stress('file = "two.csv"\nwhere = "sample=B"') == pytest.approx(15)
    options = 'columns = "stress,rate"\nstress_unit = "dyn/cm2"\nrate_unit = "1/s"\ndecimal = "."'
    assert stress(f'file = "bare.csv"\n{options}') == pytest.approx(9)
    for keys, message in {
        'file = "two.csv"': "curve",
        'file = "two.csv"\ncurve = 3': "curve",
        'file = "bare.csv"\ndecimal = "."': "[^-`]columns",
        'file = "none.csv"': "none.csv: cannot be read",
        'file = "two.csv"\nstress = [1, 2]': "not both",
        "": "name a file",
    }.items():
        with pytest.raises(InputError, match=f"case.toml: fluid.*{message}"):
            stress(keys)


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        (["fluid.yield_stress=2 Pa"], {"fluid.yield_stress": 2}),
        (['Fluid.Yield-Stress = "2 Pa"'], {"fluid.yield_stress": 2}),
        (["geometry.outer_diameter=0,4"], {"geometry.outer_diameter": 0.4}),
        (["geometry.length=", "gravity=1.6"], {"geometry.length": None, "gravity": 1.6}),
        (["given.pressure_drop=1 bar"], {"given.flow_rate": None, "given.pressure_drop": 1e5}),
        (
            ["given.pressure_drop=1 bar", "geometry.length=?"],
            {"geometry.length": "?", "given.flow_rate": 0.05, "given.pressure_drop": 1e5},
        ),
    ],
)
def test_settings(settings, changes):
    for source in (CASE, PROBLEM):
        assert load_case(source, parse_settings(settings)) == PROBLEM.with_inputs(changes)
    assert load_case(CASE) == PROBLEM


def test_settings_reach_the_parts_of_a_network():
    network = load_case(WORKED["three-tanks"], parse_settings(["pipe.b.radius=5 cm"]))
    assert [pipe.diameter for pipe in network.pipe] == [0.1, 0.1, 0.08]


@pytest.mark.parametrize(
    ("setting", "message"),
    [("fluid", "KEY=VALUE"), ("yield_stress=1", "'fluid.yield_stress'"), ("pipe.x=1", "the part")],
)
def test_bad_settings(setting, message):
    with pytest.raises(InputError, match=message):
        load_case(CASE, parse_settings([setting]))


LEAVES = st.sampled_from(["?", "1 m", "pipe", "table", "custom", "", "steel", 0, 1, -1, None, True])
NAMES = st.sampled_from(["name", "model", "kind", "a", "stress", "flow_rate"])
JUNK = st.recursive(
    LEAVES | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=5,
)
SEEDS = [
    CASE,
    *(WORKED[name] for name in ("ketchup-tube", "pump-operating-point", "reservoir-level")),
    {**WORKED["turbulent-oil-line"], "gravity": 9.8},
    with_fluid(model="custom", stress="a*shear_rate", parameters={"a": 1}),
    with_fluid(model="table", shear_rate=[1, 2], stress=[1, 2]),
]


def places(value):
    for name in value if isinstance(value, dict) else range(len(value)):
        yield value, name
        if isinstance(value[name], dict | list):
            yield from places(value[name])


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_any_damaged_case_loads_or_gives_our_error(data):
    case = json.loads(json.dumps(data.draw(st.sampled_from(SEEDS))))
    spots = list(places(case))
    table, name = spots[data.draw(st.integers(0, len(spots) - 1))]
    table[name] = data.draw(JUNK)
    paths = st.sampled_from(["given", "given.torque", "fluid.parameters.a", "pipe.line.length"])
    try:
        problem = load_case(case, data.draw(st.dictionaries(paths, JUNK, max_size=1)))
    except InputError:
        return
    assert load_case(problem.to_dict()).to_dict() == problem.to_dict()
