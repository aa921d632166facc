"""The example fluids against quadratures of their laws, written out again here."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator
from scipy.optimize import brentq

import fdflow
from fdflow.io.files import shipped


def rate_at(law, stress):
    if abs(stress) <= law(0.0):
        return 0.0
    found = brentq(lambda rate: law(rate) - abs(stress), 0, 1e6, xtol=1e-300, rtol=1e-14)
    return math.copysign(found, stress)


def integral(function, low, high, points=None):
    return quad(function, low, high, points=points, epsabs=0, epsrel=1e-11, limit=400)[0]


def pipe_flow(law, radius, gradient, kinks=None):
    wall = gradient * radius / 2
    moment = integral(lambda stress: stress**2 * rate_at(law, stress), law(0.0), wall, kinks)
    return math.pi * radius**3 * moment / wall**3


def assert_flow(name, expected):
    solution = fdflow.solve(fdflow.load_case(shipped("runs") / f"{name}.toml"))
    assert abs(solution.flow_rate - expected) <= solution.error["flow_rate"] + 1e-10 * expected
    assert solution.flow_rate == pytest.approx(expected, rel=1e-8, abs=0)
    return solution


def test_robertson_stiff_in_an_annulus():
    def law(rate):
        return 0.9 * (rate + 14) ** 0.58

    inner, outer, gradient = 0.0635, 0.108, 800
    half_plug = law(0.0) / gradient

    def moment(peak, power):
        def weighted(r):
            return r**power * rate_at(law, gradient / 2 * (peak**2 / r - r))

        middle = math.hypot(peak, half_plug)
        sides = [(inner, middle - half_plug), (middle + half_plug, outer)]
        return sum(integral(weighted, *side) for side in sides)

    peak = brentq(moment, 0.08, 0.09, args=(0,), xtol=1e-15)
    solution = assert_flow("robertson-stiff", -math.pi * moment(peak, 2))
    [(start, end)] = solution.plugs
    assert end - start == pytest.approx(2 * half_plug, rel=1e-7)


def test_de_souza_mendes_in_a_pipe():
    def law(rate):
        return -math.expm1(-5000 * rate / 30) * (30 + 8 * rate**0.42)

    assert not assert_flow("de-souza-mendes", pipe_flow(law, 0.01, 16e3, [30, 32])).plugs


def test_quemada_in_a_pipe():
    def law(rate):
        root = math.sqrt(rate / 1.9)
        return 1.2e-3 * rate / (1 - 0.225 * (4.3 + 2.1 * root) / (1 + root)) ** 2

    assert_flow("quemada", pipe_flow(law, 1e-3, 1500))


def test_three_component_law_in_a_slit():
    def law(rate):
        return 25 + 25 * math.sqrt(rate / 8) + 0.15 * rate

    gradient = 6e4
    moment = integral(lambda stress: stress * rate_at(law, stress), 25, gradient * 2e-3)
    assert_flow("three-component", 0.1 * 2 * moment / gradient**2)


def test_table_in_a_pipe():
    stresses = [42, 51, 67, 97, 153]
    x, y = np.log([0.1, 1, 10, 100, 1000]), np.log(stresses)
    slopes = PchipInterpolator(x, y)(x, 1)
    slopes[[0, -1]] = 2 * (np.diff(y) / np.diff(x))[[0, -1]] - slopes[[1, -2]]
    cubic = CubicHermiteSpline(x, y, slopes)

    def law(rate):
        if rate < 0.1:
            return 42 * (rate / 0.1) ** slopes[0]
        return math.exp(cubic(min(math.log(rate), x[-1])))

    def inverse(stress):
        if stress < 42:
            return 0.1 * (stress / 42) ** (1 / slopes[0])
        return rate_at(law, stress)

    wall = 17500 * 0.0125 / 2
    moment = integral(lambda stress: stress**2 * inverse(stress), 0, wall, stresses[:4])
    assert_flow("table", math.pi * 0.0125**3 * moment / wall**3)
