"""The examples of slip, layers, forces and elasticity, against formulas worked out by hand."""

import math

import pytest

import fdflow
from fdflow.io.files import shipped

WEIGHT = 900 * 9.80665 / 2
# The core's share s of the section, from Q_core/Q_ring = s (m s + 2 (1 - s))/(1 - s)² = 4 with a
# viscosity ratio m = 0.001, which is the quadratic 5.999 s² - 10 s + 4 = 0.
CORE = (10 - math.sqrt(100 - 16 * 5.999)) / (2 * 5.999)
RING_FLOW = 1e-4 / 60
EXPECTED = {
    # u_s = b τ/μ, and V = u_s + τ h/(6 μ).
    "slip": {"slip_velocity": 0.003, "mean_velocity": 0.003 + 3 * 2e-5 / 6e-3},
    # The wall's stress is 50 Pa, and the plug starts to slide at 10 Pa.
    "sliding-plug": {"mean_velocity": 1e-5 * 40**2, "yield_pressure_drop": 4 * 10 * 2 / 0.02},
    "hold-up": {
        "found": 0.01 * math.sqrt(CORE),
        "pressure_gradient": -8e-3 * RING_FLOW / (math.pi * 1e-8 * (1 - CORE) ** 2),
    },
    "wind-on-a-film": {"mean_velocity": (WEIGHT * 5e-4**2 / 3 - 1.2 * 5e-4 / 2) / 0.05},
    "hartmann": {"mean_velocity": 40 / 8000 * (1 - math.tanh(20) / 20)},
    # Helmholtz and Smoluchowski's speed, -ε ζ E/μ, is 1.4e-4 m/s.
    "electro-osmosis": {"max_velocity": 1.4e-4 * (1 - 1 / math.cosh(10))},
    # At the wall τ/η = 20 1/s; N1 = 2 λ τ²/η, and V = (τ h/(3 η)) (1 + 6/5 ε (λ τ/η)²).
    "polymer-melt": {
        "wall_first_normal_stress": 2 * 0.1 * 4e4**2 / 2000,
        "mean_velocity": 20 * 1e-3 / 3 * (1 + 1.2 * 0.25 * 2**2),
    },
}


@pytest.mark.parametrize("name", EXPECTED)
def test_an_example_is_within_its_bound_of_the_formula(name):
    solution = fdflow.solve(shipped("runs") / f"{name}.toml")
    assert not solution.warnings
    for result, truth in EXPECTED[name].items():
        bound = solution.error[result]
        assert abs(getattr(solution, result) - truth) <= bound + 1e-14 * abs(truth)
        assert bound <= 1e-8 * abs(truth)
