"""A user's own law: as good as a named one, or refused with the range at fault."""

import math

import numpy as np
import pytest
from numba.core import event
from scipy import special

import fdflow
from fdflow import Annulus, Channel, Custom, Cylinders, Film, Pipe, Problem, solve

PUSH = {"pressure_gradient": -1.3}
FLOWS = [
    (Pipe(radius=1.2), PUSH),
    (Pipe(radius=1.2), {"flow_rate": -0.4}),
    (Channel(gap=1.7), PUSH),
    (Channel(gap=1.7, wall_velocity=0.2), {"pressure_gradient": 0.9}),
    (Annulus(inner_radius=0.4, outer_radius=1.9), {"mean_velocity": 0.05}),
    (Annulus(inner_radius=0.4, outer_radius=1.9, wall_velocity=-0.1), PUSH),
    (Film(thickness=0.8, inclination=-0.4), {}),
    (Cylinders(inner_radius=0.6, outer_radius=2.1, length=1, inner_speed=0.7), {}),
    (fdflow.Disc(outer_radius=1, gap=0.01, speed=0.2), {}),
    (fdflow.Dashpot(inner_radius=0.9, outer_radius=1, length=2, velocity=0.01), {}),
]
MUD = fdflow.HerschelBulkley(yield_stress=0.25, consistency=0.7, flow_index=0.6)
MELT = fdflow.Carreau(
    zero_shear_viscosity=2, infinite_shear_viscosity=0.01, time_constant=5, flow_index=0.35
)
OF_MUD = {"y": 0.25, "k": 0.7, "n": 0.6}
OF_MELT = {"high": 2, "low": 0.01, "t": 5, "n": 0.35}


def mud_stress(shear_rate, y, k, n):
    return y + k * shear_rate**n


def mud_rate(stress, y, k, n):
    return ((stress - y) / k) ** (1 / n) if stress > y else 0.0


def melt_viscosity(shear_rate, high, low, t, n):
    return low + (high - low) * (1 + (t * shear_rate) ** 2) ** ((n - 1) / 2)


TWINS = {
    "stress": (MUD, Custom(stress="y + k*shear_rate^n", parameters=OF_MUD)),
    "viscosity": (MUD, Custom(viscosity="y/shear_rate + k*shear_rate^(n-1)", parameters=OF_MUD)),
    "function": (MUD, Custom(stress=mud_stress, parameters=OF_MUD)),
    "inverse": (MUD, Custom(shear_rate=mud_rate, parameters=OF_MUD)),
    "carreau": (
        MELT,
        Custom(viscosity="low + (high-low)*(1 + (t*shear_rate)^2)^((n-1)/2)", parameters=OF_MELT),
    ),
    "carreau function": (MELT, Custom(viscosity=melt_viscosity, parameters=OF_MELT)),
}
MAIN = {"flow_rate", "max_velocity", "pressure_gradient", "wall_shear_stress", "torque", "force"}


def pipe_flow(fluid, wall_stress):
    return solve(Problem(Pipe(radius=1), fluid, {"pressure_gradient": -2 * wall_stress}))


@pytest.mark.parametrize("twins", TWINS)
@pytest.mark.parametrize(("geometry", "given"), FLOWS)
def test_a_custom_law_matches_the_named_one(twins, geometry, given):
    named, custom = (
        solve(Problem(geometry, fluid.replace(density=0.3), given)) for fluid in TWINS[twins]
    )
    assert custom.warnings == named.warnings
    assert custom.error.keys() == named.error.keys()
    for name, bound in custom.error.items():
        mine, theirs = getattr(custom, name), getattr(named, name)
        assert np.all(abs(np.subtract(mine, theirs)) <= bound + named.error[name]), name
        if name in MAIN:
            assert mine == pytest.approx(theirs, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("law", "yield_stress"),
    [
        ({"stress": "3 + sqrt(shear_rate)"}, 3),
        ({"stress": "2*(shear_rate + 9)^0.5"}, 6),
        ({"viscosity": "3/shear_rate + 1"}, 3),
        ({"stress": "shear_rate^0.05"}, 0),
        ({"stress": "3*(1 - exp(-1e6*shear_rate)) + shear_rate"}, 0),
        ({"shear_rate": "(stress - 3)^1.5"}, 3),
        ({"shear_rate": "stress^5"}, 0),
    ],
)
def test_the_yield_stress_is_found_from_the_law(law, yield_stress):
    assert Custom(**law).yield_stress == pytest.approx(yield_stress, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "stress"), [("shear_rate²³", 2**23), ("shear_rate⁻¹·6", 3), ("shear_rateⁿ", 32)]
)
def test_superscripts_are_one_power(text, stress):
    assert Custom(stress=text, parameters={"n": 5}).stress(2) == pytest.approx(stress)


def test_a_new_parameter_value_or_a_new_expression_compiles_nothing():
    function = TWINS["function"][1]
    pipe_flow(function, 1), pipe_flow(TWINS["stress"][1], 1)
    with event.install_recorder("numba:compile") as compiled:
        newtonian = pipe_flow(function.replace(y=0, k=2, n=1), 1)
        typed = pipe_flow(Custom(stress="shear_rate + 1*shear_rate"), 1)
    assert not compiled.buffer
    assert [newtonian.flow_rate, typed.flow_rate] == pytest.approx([math.pi / 8] * 2, rel=1e-8)


def test_a_parameter_can_be_the_unknown():
    fluid = Custom(stress="y + k*shear_rate^n", parameters={"y": 0, "k": "?", "n": 1})
    problem = Problem(Pipe(radius=1), fluid, {"pressure_gradient": -2, "flow_rate": math.pi / 8})
    solution = solve(problem)
    assert abs(solution.found - 2) <= solution.error["found"] < 2e-8


def test_a_function_that_numba_cannot_compile_works_and_says_so():
    # exprel(x) = (e^x - 1)/x, so the rate is e^τ - 1.
    solution = pipe_flow(Custom(shear_rate=lambda stress: stress * special.exprel(stress)), 1)
    assert abs(solution.max_velocity - (math.e - 2)) <= solution.error["max_velocity"] < 1e-8
    assert "ran in Python" in solution.warnings[0]


def test_an_exception_in_the_function_reaches_the_caller():
    def stress(shear_rate):
        return {True: shear_rate}[special.erf(shear_rate) < 0.999]

    with pytest.raises(KeyError):
        pipe_flow(Custom(stress=stress), 50)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("shear_rate - 1", "is negative for shear rates from 0 to 0.9"),
        ("sqrt(shear_rate - 1)", "not a finite number for shear rates from 0 to 0.9"),
        ("1 - sqrt(1 - shear_rate)", "not a finite number for shear rates from 1 1/s upward"),
        ("shear_rate/(1 + shear_rate^2)", r"shear banding\) for shear rates from 1 1/s upward"),
        # The slope is 3 (g - 1)(g - 2)/4.
        ("(shear_rate^3 - 4.5*shear_rate^2 + 6*shear_rate)/4", r"banding\).* from 1 to 2 1/s"),
        ("2*tanh(shear_rate)", "levels off at 2 Pa"),
        ("9^9^9^9", "not a finite number for shear rates from 0 1/s upward"),
    ],
)
def test_a_faulty_law_is_refused_with_its_range(law, message):
    with pytest.raises(fdflow.InputError, match=message):
        pipe_flow(Custom(stress=law), 3)


def test_a_fault_beyond_what_the_flow_needs_is_harmless():
    # The rate is 2τ - τ², up to a stress of 1.
    solution = pipe_flow(Custom(stress="1 - sqrt(1 - shear_rate)"), 0.9)
    assert abs(solution.max_velocity - (0.9 - 0.81 / 3)) <= solution.error["max_velocity"] < 1e-8


def test_a_named_law_that_bands_is_refused_too():
    banding = fdflow.Cross(zero_shear_viscosity=1, time_constant=1, exponent=2)
    with pytest.raises(fdflow.InputError, match="shear banding"):
        pipe_flow(banding, 0.6)


@pytest.mark.parametrize(
    "fluid",
    [
        Custom(viscosity="0.01 + 0.99/(1 + (t*shear_rate)^2)", parameters={"t": 1}),
        fdflow.Cross(
            zero_shear_viscosity=1, infinite_shear_viscosity=0.01, time_constant=1, exponent=2
        ),
    ],
)
@pytest.mark.parametrize("time", [1e-9, 0.03, 1, 40, 1e9])
def test_drag_flow_never_takes_its_rate_from_another_branch(fluid, time):
    # The stress peaks near λg = 1, dips until 10, and passes its peak again near 50.
    fluid = fluid.replace(**{"t" if isinstance(fluid, Custom) else "time_constant": time})
    for reduced in (0.3, 0.9, 3, 20, 45):
        problem = Problem(Channel(gap=1, wall_velocity=reduced / time), fluid)
        if reduced < 1:
            assert solve(problem).wall_shear_rate == pytest.approx(reduced / time, rel=1e-8)
            continue
        with pytest.raises(fdflow.InputError, match="shear banding"):
            solve(problem)


@pytest.mark.parametrize("kink", [0.013, 0.31, 0.77, 0.999])
def test_the_bound_holds_across_a_kink_that_the_solver_was_not_told_of(kink):
    fluid = Custom(stress="min(shear_rate, c + (shear_rate - c)/50)", parameters={"c": kink})
    solution = pipe_flow(fluid, 1)
    truth = 1 / 2 + 49 * (1 - kink) ** 2 / 2
    assert abs(solution.max_velocity - truth) <= solution.error["max_velocity"] <= 1e-8 * truth
