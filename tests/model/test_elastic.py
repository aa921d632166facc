"""The elastic laws in steady shear, against their equations in 120 digits."""

import json
import pickle
from pathlib import Path

import mpmath
import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fdflow
from fdflow import PTT, FeneP, Giesekus, InputError, OldroydB, Pipe, Problem
from fdflow.solver.rheology.compiled_law import compile_law

EPS = np.finfo(float).eps
BASE = {"solvent_viscosity": 0.3, "polymer_viscosity": 1.5, "relaxation_time": 0.7}
MELT = {**BASE, "solvent_viscosity": 0}
FLUIDS = [
    OldroydB(**BASE),
    PTT(**BASE, epsilon=0.2),
    PTT(**BASE, epsilon=0.2, form="Exponential"),
    Giesekus(**BASE, mobility=0.3),
    FeneP(**BASE, extensibility=12),
]
EDGES = [
    *(Giesekus(**MELT, mobility=alpha) for alpha in (1e-12, 0.5, 0.9, 1)),
    FeneP(**MELT, extensibility=3.000001),
]


def exact(fluid, rate):
    """Txy, N1 and N2 by the textbook's forms, whose cancellations the digits absorb."""
    eta, lam, g = (mpmath.mpf(x) for x in (fluid.polymer_viscosity, fluid.relaxation_time, rate))
    wi = lam * g
    if isinstance(fluid, Giesekus):
        a = mpmath.mpf(fluid.mobility)
        q = 8 * a * (1 - a) * wi**2
        chi = mpmath.sqrt((mpmath.sqrt(1 + 2 * q) - 1) / q) if q else 1
        f = (1 - chi) / (1 + (1 - 2 * a) * chi) if q else wi**2 / (1 + wi**2)
        xy = eta * g * (1 - f) ** 2 / (1 + (1 - 2 * a) * f)
        return xy, 2 * eta / lam * f * (1 - a * f) / (a * (1 - f)), -eta / lam * f
    a, factor = 1, 1
    if isinstance(fluid, FeneP):
        # F (1 - tr A/L²) = 1, with Ayy = Azz = a/F and Axx = (a/F) (1 + 2 Wi²/F²).
        size = mpmath.mpf(fluid.extensibility)
        a = size / (size - 3)
        factor = rising_root(lambda F: F - 1 - (3 * a + 2 * a * (wi / F) ** 2) / size)
    elif isinstance(fluid, PTT) and fluid.form == "linear":
        factor = rising_root(lambda F: F - 1 - 2 * fluid.epsilon * (wi / F) ** 2)
    elif isinstance(fluid, PTT):
        factor = mpmath.exp(mpmath.lambertw(4 * fluid.epsilon * wi**2) / 2)
    return a * eta * g / factor, 2 * a * eta * lam * (g / factor) ** 2, 0


def rising_root(function):
    low, high = mpmath.mpf(1), mpmath.mpf(1e40)
    for _ in range(75):
        middle = mpmath.sqrt(low * high)
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return low


@pytest.mark.parametrize("fluid", [*(f.replace(**MELT) for f in FLUIDS), *EDGES], ids=repr)
def test_the_steady_stresses_are_good_to_a_few_roundings(fluid):
    rates = np.append(np.logspace(-30, 30, 21), np.logspace(-1, 2, 10))
    with mpmath.workdps(200):
        expected = np.array([exact(fluid, rate) for rate in rates], dtype=float).T
    law = compile_law(fluid)
    compiled = [law.code.ctypes(rate, law_parameters(fluid)) for rate in rates]
    for found in (fluid.stress(rates), compiled):
        assert found == pytest.approx(expected[0], rel=6 * EPS, abs=0)
    assert fluid.normal_stresses(-rates) == pytest.approx(expected[1:], rel=12 * EPS, abs=0)


def law_parameters(fluid):
    return np.ctypeslib.as_ctypes(np.array(fluid._parameters()))


@pytest.mark.parametrize("fluid", FLUIDS, ids=repr)
def test_with_no_relaxation_time_a_fluid_is_newtonian(fluid):
    rates = np.array([0, 1e-30, 2, 1e30])
    viscous = fluid.replace(relaxation_time=0)
    assert viscous.stress(rates) == pytest.approx(1.8 * rates, rel=2 * EPS, abs=0)
    assert not np.any(viscous.normal_stresses(rates))
    assert pickle.loads(pickle.dumps(fluid)) == fluid


@pytest.mark.parametrize(
    "fluid",
    [
        PTT(**BASE, epsilon=0),
        PTT(**BASE, epsilon=0, form="exponential"),
        Giesekus(**BASE, mobility=0),
        FeneP(**BASE, extensibility=1e30),
    ],
    ids=repr,
)
def test_each_law_has_oldroyd_b_as_a_limit(fluid):
    rates = np.array([0, 1e-30, 2, 1e5])
    assert fluid.stress(rates) == pytest.approx(1.8 * rates, rel=4 * EPS, abs=0)
    first, second = fluid.normal_stresses(rates)
    assert first == pytest.approx(2.1 * rates**2, rel=8 * EPS, abs=0)
    assert not second.any()


def tensor_law(fluid, rate):
    """The law as its docstring writes it, in 3 × 3 tensors: the start, the derivative and T."""
    eta, lam, one = fluid.polymer_viscosity, fluid.relaxation_time, np.eye(3)
    gradient = np.outer(one[0], one[1]) * rate

    def convected(tensor):
        return gradient @ tensor + tensor @ gradient.T

    def conformation_stress(A):
        size = fluid.extensibility
        return eta / lam * (size / (size - np.trace(A)) * A - size / (size - 3) * one)

    def stress_derivative(T):
        z = getattr(fluid, "epsilon", 0) * lam * np.trace(T) / eta
        factor = np.exp(z) if getattr(fluid, "form", "") == "exponential" else 1 + z
        relaxing = factor * T + getattr(fluid, "mobility", 0) * lam / eta * T @ T
        return convected(T) + (eta * (gradient + gradient.T) - relaxing) / lam

    if isinstance(fluid, FeneP):
        return one, lambda A: convected(A) - conformation_stress(A) / eta, conformation_stress
    return 0 * one, stress_derivative, lambda T: T


@pytest.mark.parametrize("fluid", FLUIDS, ids=repr)
def test_the_start_up_of_shear_follows_the_tensor_law(fluid):
    p, rate = np.array(fluid._parameters()), -3.0
    evolution = numba.njit(fluid._evolution)
    accurately = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12}
    state = solve_ivp(lambda t, s: evolution(s, rate, p), (0, 1), np.zeros(4), **accurately)
    start, derivative, stress = tensor_law(fluid, rate)
    full = solve_ivp(
        lambda t, s: derivative(s.reshape(3, 3)).ravel(), (0, 1), start.ravel(), **accurately
    )
    expected = stress(full.y[:, -1].reshape(3, 3)).ravel()[[0, 1, 4, 8]]
    found = numba.njit(fluid._polymer_stress)(state.y[:, -1].copy(), p)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("fluid", [*FLUIDS, Giesekus(**BASE, mobility=0.9)], ids=repr)
def test_the_flow_curve_is_the_fixed_point_of_the_evolution(fluid):
    p, rates = fluid._parameters(), np.array([-50, -1, 1e-3, 0.4, 7])
    state = fluid._steady_state(rates)
    xx, xy, yy, zz = fluid._polymer_stress(state, p)
    scale = np.abs(rates) * (np.abs(xy) + 1)
    assert np.abs(fluid._evolution(state, rates, p) / scale).max() < 1e-13
    assert 0.3 * rates + xy == pytest.approx(fluid.stress(rates), rel=1e-13)
    assert np.array([xx - yy, yy - zz]) == pytest.approx(np.array(fluid.normal_stresses(rates)))


def test_the_steady_reference_cases():
    path = Path(__file__).parents[3] / "shared/reference/elastic.jsonl"
    if not path.exists():
        pytest.skip("the reference values are not here")
    cases = [json.loads(line) for line in path.read_text().splitlines()]
    steady = [each for each in cases if "time" not in each["case"]]
    assert len(steady) > 10
    for each in steady:
        flow = fdflow.solve(each["case"])
        first, _ = flow.problem.fluid.normal_stresses(flow.wall_shear_rate)
        for name, expected in each["expected"].items():
            found = first if name == "wall_first_normal_stress" else getattr(flow, name)
            assert found == pytest.approx(expected, rel=each["tolerance"]), (each["name"], name)


def test_a_ptt_pipe_is_solved_swept_and_inverted_as_any_other():
    # g = (τ/η) (1 + 2 ε (λτ/η)²), so Q = (π R³ τ/(4 η)) (1 + (4/3) ε (λτ/η)²) with the wall's τ.
    fluid = PTT(polymer_viscosity=2, relaxation_time=3, epsilon=0.25)
    problem = Problem(Pipe(radius=1), fluid, {"pressure_gradient": -8})
    epsilon = np.array([0, 0.25, 1])
    flows = np.pi / 2 * (1 + 48 * epsilon)
    swept = fdflow.sweep(problem, {"fluid.epsilon": epsilon})
    assert swept["flow_rate"] == pytest.approx(flows, rel=1e-8)
    unknown = problem.with_inputs({"fluid.relaxation_time": "?", "given.flow_rate": flows[1]})
    assert fdflow.solve(unknown).found == pytest.approx(3, rel=1e-8)


@pytest.mark.parametrize(("mobility", "most"), [(0.8, 1 / 1.6), (0.2, 2)])
def test_a_stress_beyond_the_maximum_is_refused(mobility, most):
    fluid = Giesekus(polymer_viscosity=1, relaxation_time=1, mobility=mobility)
    pipe = Problem(Pipe(radius=2), fluid, {"pressure_gradient": -0.99 * most})
    assert fluid.stress(fdflow.solve(pipe).wall_shear_rate) == pytest.approx(0.99 * most)
    with pytest.raises(InputError, match=f"maximum of {most:g} Pa|{most:g} Pa, which is its max"):
        fdflow.solve(pipe.with_inputs({"given.pressure_gradient": -1.01 * most}))


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        (
            {"fluid.model": "FENE-P", "fluid.extensibility": 3},
            "fluid.extensibility: must be above 3",
        ),
        ({"fluid.model": "giesekus", "fluid.mobility": 2}, "fluid.mobility: must be from 0 to 1"),
        ({"fluid.model": "ptt", "fluid.epsilon": 1, "fluid.form": "cubic"}, "fluid.form: unknown"),
        ({"fluid.max_viscosity": 5}, "fluid.max_viscosity: has no meaning"),
        ({"fluid.papanastasiou_time": 5}, "fluid.papanastasiou_time: has no meaning"),
        ({"fluid.nuM": 1}, "fluid.nuM: .* polymer_viscosity"),
        ({"regime": "mixing_length", "fluid.density": 1}, "regime: an elastic fluid"),
    ],
)
def test_bad_keys_are_refused(changes, error):
    with pytest.raises(InputError, match=f"^{error}"):
        fdflow.load_case(Problem(Pipe(radius=1), FLUIDS[0], {"flow_rate": 1}), changes)


def test_a_fit_tries_no_elastic_law():
    from fdflow.studies.fit.search import named_laws

    assert "carreau" in named_laws()
    assert named_laws().keys().isdisjoint(fluid.model for fluid in FLUIDS)
