"""Bearings, viscometers, dash-pots and the sphere, against integrals done by hand."""

import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import fdflow
from fdflow import Cylinders, Dashpot, Disc, HerschelBulkley, Newtonian, Problem, Sphere, solve

OIL = Newtonian(viscosity=0.3)


def assert_inside(solution, name, truth, truth_error=1e-14):
    assert abs(getattr(solution, name) - truth) <= solution.error[name] + truth_error * truth
    assert solution.error[name] <= 1e-8 * truth


def disc_torque(yield_stress, k, n, inner, outer, gap, speed):
    plastic = yield_stress * (outer**3 - inner**3) / 3
    viscous = k * (speed / gap) ** n * (outer ** (n + 3) - inner ** (n + 3)) / (n + 3)
    return 2 * math.pi * (plastic + viscous)


@pytest.mark.parametrize("inner", [0, 0.02, 0.0699])
@pytest.mark.parametrize(("yield_stress", "n"), [(0, 1), (0, 0.2), (40, 0.6), (40, 2.3)])
def test_a_disc_or_collar(inner, yield_stress, n):
    grease = HerschelBulkley(yield_stress=yield_stress, consistency=1.7, flow_index=n)
    disc = Disc(inner_radius=inner, outer_radius=0.07, gap=4e-4, speed=-9)
    solution = solve(Problem(disc, grease))
    torque = disc_torque(yield_stress, 1.7, n, inner, 0.07, 4e-4, 9)
    assert_inside(solution, "torque", torque, truth_error=1e-12)
    assert_inside(solution, "power", 9 * torque, truth_error=1e-12)


def test_a_disc_whose_viscosity_cap_ends_part_way_out():
    paste = fdflow.Bingham(yield_stress=3, plastic_viscosity=1, max_viscosity=7)
    solution = solve(Problem(Disc(outer_radius=1, gap=0.01, speed=0.01), paste))
    # The rate equals the radius, and the cap ends at 1/2.
    torque = 2 * math.pi * 7 / 64 + disc_torque(3, 1, 1, 0.5, 1, 0.01, 0.01)
    assert_inside(solution, "torque", torque)


def test_a_viscometer_adds_its_bottom():
    n, k, inner, outer, length, speed = 0.45, 2.0, 0.02, 0.023, 0.06, 11.0
    cup = Cylinders(
        inner_radius=inner,
        outer_radius=outer,
        length=length,
        outer_speed=speed,
        bottom_clearance=1e-3,
    )
    rate = 2 * speed / (n * (1 - (inner / outer) ** (2 / n)))
    side = 2 * math.pi * inner**2 * length * k * rate**n
    solution = solve(Problem(cup, fdflow.PowerLaw(consistency=k, flow_index=n)))
    assert_inside(solution, "torque", side + disc_torque(0, k, n, 0, inner, 1e-3, speed))
    assert "thin_film_torque" not in solution.to_dict()


def test_a_journal_bearing_beside_petroffs_formula():
    bearing = Cylinders(inner_radius=0.025, outer_radius=0.026, length=0.1, inner_speed=60)
    solution = solve(Problem(bearing, OIL))
    exact = 4 * math.pi * 0.3 * 0.1 * 60 / (0.025**-2 - 0.026**-2)
    petroff = 2 * math.pi * 0.3 * 0.1 * 60 * 0.025**3 / 0.001
    assert_inside(solution, "torque", exact)
    assert_inside(solution, "thin_film_torque", petroff)
    assert solution.thin_film_deviation == pytest.approx(petroff / exact - 1)


def test_the_drag_on_a_sliding_plate_or_rod():
    plate = fdflow.Channel(gap=1.5e-4, length=1.5, width=2, wall_velocity=-0.4)
    assert_inside(solve(Problem(plate, OIL)), "force", 0.3 * 0.4 / 1.5e-4 * 3)
    # The power is the dissipation, μ (U/h)² + (G h)²/(12 μ) for each unit of volume.
    pushed = solve(Problem(plate, OIL, {"pressure_gradient": -9e6}))
    assert_inside(pushed, "power", (0.3 * (0.4 / 1.5e-4) ** 2 + 1350**2 / 3.6) * 4.5e-4)
    rod = fdflow.Annulus(inner_radius=1, outer_radius=3, length=2, wall_velocity="?")
    pulled = Problem(rod, OIL, {"pressure_gradient": 0, "force": 2 * math.pi * 0.3 * 2})
    assert_inside(solve(pulled), "found", math.log(3))
    assert_inside(solve(pulled), "power", 2 * math.pi * 0.3 * 2 * math.log(3))


@pytest.mark.parametrize("outer", [1.02, 1.5, 10])
def test_a_newtonian_dashpot(outer):
    piston = Dashpot(inner_radius=1, outer_radius=outer, length=2, velocity=0.01)
    slack = math.log(outer) - (outer**2 - 1) / (outer**2 + 1)
    assert_inside(solve(Problem(piston, OIL)), "force", 2 * math.pi * 0.3 * 2 * 0.01 / slack, 1e-10)


def test_a_power_law_dashpot():
    n, outer, speed = 0.6, 1.3, 0.2

    def moment(power, neutral):
        """The integral of r^power du/dr, if the stress is r - neutral²/r."""

        def integrand(r):
            stress = r - neutral**2 / r
            return r**power * math.copysign(abs(stress) ** (1 / n), stress)

        ends = (1, neutral), (neutral, outer)
        return sum(quad(integrand, *pair, epsabs=0, epsrel=1e-12)[0] for pair in ends)

    # By parts, the return flow equals the piston's displacement when the second moment is zero.
    neutral = brentq(lambda radius: moment(2, radius), 1.01, outer - 0.01, xtol=1e-14)
    half_gradient = (speed / -moment(0, neutral)) ** n
    piston = Dashpot(inner_radius=1, outer_radius=outer, length=2, velocity=speed)
    solution = solve(Problem(piston, fdflow.PowerLaw(consistency=1, flow_index=n)))
    assert_inside(
        solution, "force", 2 * math.pi * neutral**2 * half_gradient * 2, truth_error=1e-10
    )


@pytest.mark.parametrize(
    ("disc", "warning"),
    [
        (Disc(outer_radius=0.1, gap=0.02, speed=1), "not thin"),
        (Disc(outer_radius=0.1, gap=0.002, speed=300), "inertia"),
    ],
)
def test_a_disc_outside_thin_film_theory_is_flagged(disc, warning):
    assert warning in solve(Problem(disc, OIL.replace(density=900))).warnings[-1]


@pytest.mark.parametrize(("density", "sign"), [(1800, 1), (200, -1), (1.2, -1)])
def test_a_sphere_falls_or_rises(density, sign):
    ball = Sphere(diameter=2e-3, specific_gravity=density / 1000)
    solution = solve(Problem(ball, OIL.replace(density=900)))
    speed = abs(density - 900) * 9.80665 * 2e-3**2 / (18 * 0.3)
    assert solution.velocity == pytest.approx(sign * speed, rel=1e-14)
    assert "closed form" in solution.method
    assert ["rigid" in warning for warning in solution.warnings] == ([True] if density < 2 else [])


def test_a_weightless_bubble_rises():
    bubble = Problem(Sphere(diameter=3e-3, density=0), Newtonian(viscosity=2, density=1200))
    assert solve(bubble).velocity == pytest.approx(-2.94e-3, abs=5e-6)


def test_a_sphere_outside_stokes_law():
    ball = Sphere(diameter=0.02, density=7800)
    assert "above 1" in solve(Problem(ball, OIL.replace(density=900))).warnings[0]
    with pytest.raises(fdflow.InputError, match="Newtonian"):
        solve(Problem(ball, fdflow.PowerLaw(consistency=1, flow_index=0.5, density=900)))
