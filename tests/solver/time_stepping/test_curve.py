"""The table of a law, against the laws' own formulas and their integrals."""

import math

import numpy as np
import pytest
from scipy import integrate

import fdflow
from fdflow.solver.finite_difference.time_stepping import curve
from fdflow.solver.finite_difference.time_stepping.curve import Curve, Octave, Piece, Shelf
from fdflow.solver.jit import entry, zeros
from fdflow.solver.rheology.compiled_law import compile_law
from fdflow.solver.spans import span


@entry
def read(laws, octaves, pieces, shelves, stresses, found):
    table = Curve(laws[0], span(octaves), span(pieces), shelves[0])
    for i in range(len(stresses)):
        low, high = stresses[i, 0], stresses[i, 1]
        found[i, 0] = curve.rate_at(table, high)
        found[i, 1], found[i, 2] = curve.integral(table, low, high)


def tabulated(fluid, stresses):
    """The rate at the higher of each pair, its integral and its rise; and the octaves."""
    law, octaves = compile_law(fluid), zeros(Octave, curve.OCTAVES)
    stresses = np.array(stresses, dtype=float)
    found = np.empty((len(stresses), 3))
    read(law.records, octaves, zeros(Piece, curve.MOST_PIECES), zeros(Shelf), stresses, found)
    return *found.T, octaves


@pytest.mark.parametrize("n", [0.2, 0.6, 2.0])
def test_a_power_law_and_its_integral_over_any_stretch(n):
    high = np.geomspace(1e-9, 1e5, 60)
    low = high * np.resize([0.0, 0.01, 0.6, 0.999], 60)
    fluid = fdflow.HerschelBulkley(yield_stress=3, consistency=2, flow_index=n)
    rate, integral, rise, _ = tabulated(fluid, np.c_[low, high])

    def exact(excess):
        return (excess / 2) ** (1 / n)

    assert rate == pytest.approx(exact(high), rel=1e-11, abs=0)
    expected = (high * exact(high) - low * exact(low)) / (1 + 1 / n)
    assert integral == pytest.approx(expected, rel=2e-9, abs=0)
    assert rise[low > 0] == pytest.approx((exact(high) - exact(low))[low > 0], rel=1e-8, abs=0)


def test_a_short_stretch_across_two_octaves_keeps_its_digits():
    low, high = 4 * (1 - 1e-12), 4 * (1 + 1e-12)
    fluid = fdflow.PowerLaw(consistency=1, flow_index=0.5)
    _, integral, rise, _ = tabulated(fluid, [[low, high]])
    assert integral[0] / (high - low) == pytest.approx(16, rel=1e-11)
    assert rise[0] / (high - low) == pytest.approx(8, rel=1e-9)


def test_the_pieces_close_in_on_the_kink_of_a_cap():
    fluid = fdflow.PowerLaw(consistency=1, flow_index=0.5, max_viscosity=1 / 0.7)
    high = 0.7 + np.concatenate([-np.geomspace(1e-12, 0.3, 20), np.geomspace(1e-12, 3, 20)])
    rate, integral, _, octaves = tabulated(fluid, np.c_[np.full(40, 0.1), high])

    def exact(stress):
        return np.maximum(0.7 * stress, stress**2)

    assert rate == pytest.approx(exact(high), rel=1e-9)
    expected = [integrate.quad(exact, 0.1, top, points=[min(top, 0.7)])[0] for top in high]
    assert integral == pytest.approx(expected, rel=1e-10)
    assert not octaves["error"].any()


def noisy(size):
    return fdflow.Custom(shear_rate=f"stress*(1 + {size}*sin(1e5*stress))", density=1)


def test_a_noisy_law_takes_few_pieces_and_owns_up_to_its_error():
    high = np.linspace(1.0, 1.99, 500)
    rate, _, _, octaves = tabulated(noisy(1e-7), np.c_[high, high])
    error = np.abs(rate - high * (1 + 1e-7 * np.sin(1e5 * high))).mean()
    assert octaves["count"].max() < 1000
    assert 1e-9 < error < 10 * octaves["error"].max() < 1e-5


def test_a_noisy_laws_error_is_in_the_bounds():
    def bound(fluid):
        case = fdflow.Pipe(radius=1), fluid, {"pressure_gradient": -4}
        flow = fdflow.solve(fdflow.Problem(*case, time={"end": 9, "times": [9]}), rtol=1e-4)
        assert abs(flow.flow_rate[0] - math.pi / 2) < flow.error["flow_rate"][0]
        return flow.error["flow_rate"][0]

    assert bound(noisy(4e-6)) > 1e-6
