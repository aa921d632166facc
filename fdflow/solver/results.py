"""The results of laminar flow, each worked out from a method's `Summary` when it is asked for.

All of this works on the arrays of a sweep as well as on one case.
"""

import functools
import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import EPS, Bounded, larger
from fdflow.model.elastic import Elastic
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Channel, Conduit, Cylinders, Film, Pipe
from fdflow.model.laws import Newtonian
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.solver.conduit import (
    ConduitResults,
    conduit_of,
    driving_value,
    sole_density,
    weight_gradient,
)
from fdflow.solver.rheology.compiled_law import CompiledLaw
from fdflow.solver.summary import DRIVE, MEAN, NO_FLOW, PEAK, WALL_STRESS, Summary

# By the names that `driving_value` returns.
GIVEN = {
    "gradient": DRIVE,
    "mean_velocity": MEAN,
    "max_velocity": PEAK,
    "wall_shear_stress": WALL_STRESS,
}
_SIDES = {Annulus: ("inner", "outer"), Cylinders: ("inner", "outer"), Channel: ("lower", "upper")}
_OF_EACH_WALL = ("wall_shear_stress", "slip_velocity")
_ALWAYS = [
    "wall_shear_stress",
    "wall_shear_rate",
    "wall_first_normal_stress",
    "slip_velocity",
    "plugs",
    "reynolds",
]
_AXIAL = [
    "flow_rate", "mass_flow_rate", "mean_velocity", "max_velocity", "max_velocity_position",
    "head_loss", "darcy_friction_factor", "fanning_friction_factor", "kinetic_energy_factor",
    "layers", "momentum_factor", "hydraulic_diameter",
]  # fmt: skip
_PUMPED = [
    "pressure_gradient", "pressure_drop", "yield_pressure_gradient", "yield_pressure_drop", "power",
]  # fmt: skip


def _names(kind: type, own: list[str]) -> dict[str, None]:
    walls = [f"{side}_{name}" for side in _SIDES.get(kind, ()) for name in _OF_EACH_WALL]
    return dict.fromkeys(name for name in RESULT_UNITS if name in [*_ALWAYS, *own, *walls])


NAMES = {
    Pipe: _names(Pipe, _AXIAL + _PUMPED),
    Channel: _names(Channel, [*_AXIAL, *_PUMPED, "force"]),
    Annulus: _names(Annulus, [*_AXIAL, *_PUMPED, "force"]),
    Film: _names(Film, _AXIAL),
    Cylinders: _names(Cylinders, ["torque", "power"]),
}


class LaminarResults(ConduitResults):
    """Each method named in `NAMES` is that result, or None where it does not apply."""

    def __init__(self, problem: Problem, law: CompiledLaw, summary: Summary) -> None:
        """`summary` comes from `jit.unpack`, or for a sweep from `jit.columns`."""
        self.problem, self.law, self.summary = problem, law, summary

    @property
    def laws(self) -> Sequence[CompiledLaw]:
        """One for each layer."""
        return (self.law,)

    @property
    def geometry(self) -> Conduit | Cylinders:
        return cast("Conduit | Cylinders", self.problem.geometry)

    @property
    def width(self) -> float:
        """Of the gap, in m: the summary's unit of length."""
        inner, outer = self.geometry.span
        return outer - inner

    @property
    def given(self) -> int:
        """Which of the summary's quantities is given."""
        if isinstance(self.problem.geometry, Cylinders):
            return DRIVE
        return GIVEN[driving_value(self.problem)[0]]

    def at_rest(self) -> bool | NDArray[np.bool_]:
        """Whether nothing moves. Fluid that the walls carry along unsheared does move."""
        geometry = self.geometry
        if isinstance(geometry, Cylinders):
            carried = geometry.inner_speed
        else:
            carried = geometry.side_velocities[0]
        return (self.summary.status == NO_FLOW) & (carried == 0)

    def _drive(self) -> Bounded:
        return Bounded(self.summary.drive, self.summary.drive_error)

    def _mean(self) -> Bounded:
        return Bounded(self.summary.mean, self.summary.mean_error)

    def _stress_0(self) -> Bounded:
        return Bounded(self.summary.stress_0, self.summary.stress_0_error)

    def _stress_1(self) -> Bounded:
        return Bounded(self.summary.stress_1, self.summary.stress_1_error)

    def as_given(self, name: str) -> Bounded | None:
        """The driving value is returned as it came, with no rounding."""
        value = self.problem.given.get(name)
        if value is None:
            return None
        return Bounded(abs(value) if name == "wall_shear_stress" else value)

    def gradient(self) -> Bounded:
        if not isinstance(self.problem.geometry, Cylinders):
            name, value = driving_value(self.problem)
            if name == "gradient":
                return value
        return self._drive() / self.width

    def pressure_gradient(self) -> Bounded:
        return super().pressure_gradient() if self.problem.given else Bounded(0.0)

    def mean_velocity(self) -> Bounded:
        return self._mean() * self.width

    def flow_rate(self) -> Bounded:
        return self._mean() * (conduit_of(self.problem).area * self.width)

    def max_velocity(self) -> Bounded:
        first, second = conduit_of(self.problem).side_velocities
        walls = larger(Bounded(first), Bounded(second))
        return larger(Bounded(self.summary.peak, self.summary.peak_error) * self.width, walls)

    def inner_wall_shear_stress(self) -> Bounded:
        return abs(self._stress_0())

    def outer_wall_shear_stress(self) -> Bounded:
        return abs(self._stress_1())

    lower_wall_shear_stress = inner_wall_shear_stress
    upper_wall_shear_stress = outer_wall_shear_stress

    def _wall_stresses(self) -> tuple[Bounded, Bounded]:
        """The magnitude on each side. A film's surface is no wall."""
        upper = Bounded(0.0) if isinstance(self.geometry, Film) else abs(self._stress_1())
        return abs(self._stress_0()), upper

    def wall_shear_stress(self) -> Bounded:
        return larger(*self._wall_stresses())

    def wall_shear_rate(self) -> Bounded:
        if len(self.laws) == 1:
            return rate_with_bound(self.law, self.wall_shear_stress())
        lower, upper = self._wall_stresses()
        return larger(rate_with_bound(self.laws[0], lower), rate_with_bound(self.laws[-1], upper))

    def wall_first_normal_stress(self) -> Bounded | None:
        """N1 at the most stressed wall; of two that are stressed alike, the larger."""
        most = self.wall_shear_stress()
        walls = [(self.law, most)]
        if len(self.laws) > 1:
            both = zip((self.law, self.laws[-1]), self._wall_stresses(), strict=True)
            walls = [(law, at) for law, at in both if (most - at).value <= (most - at).error]
        found = [
            normal_stresses(law.fluid, rate_with_bound(law, stress))[0]
            for law, stress in walls
            if isinstance(law.fluid, Elastic)
        ]
        return functools.reduce(larger, found) if found else None

    def yield_pressure_gradient(self) -> Bounded | None:
        """The gradient at which flow starts, the way that it is driven, between walls at rest."""
        yield_stress = self.law.fields.yield_stress
        if not np.any(yield_stress):
            return None
        direction = np.where(self.gradient().value < 0, -1.0, 1.0)[()]
        direction = np.where(yield_stress > 0, direction, np.nan)[()]
        friction = Bounded(direction * yield_stress) * (2 / self.width)
        return -(friction + weight_gradient(self.problem))

    def yield_pressure_drop(self) -> Bounded | None:
        gradient, length = self.yield_pressure_gradient(), self.geometry.length
        return None if gradient is None or length is None else gradient * -length

    def torque(self) -> Bounded | None:
        length, radius = self.geometry.length, self.geometry.span[0]
        if length is None:
            return None
        return self.inner_wall_shear_stress() * (2 * np.pi * radius**2 * length)

    def force(self) -> Bounded | None:
        """The fluid's drag on the wall that slides at `wall_velocity`."""
        geometry = cast("Channel | Annulus", self.geometry)
        if geometry.length is None or not np.any(geometry.wall_velocity):
            return None
        return abs(self._wall_forces()[isinstance(geometry, Channel)])

    def _wall_forces(self) -> tuple[Bounded, Bounded]:
        """The forward force of each wall on the fluid."""
        geometry = self.geometry
        length = cast(float, geometry.length)
        widths = [2 * np.pi * radius for radius in geometry.span]
        first, second = [geometry.width] * 2 if isinstance(geometry, Channel) else widths
        return (
            self._stress_0() * (-first * length),
            self._stress_1() * (second * length),
        )

    def relative_speed(self) -> float:
        """How fast one wall passes the other, in m/s."""
        geometry = self.geometry
        if isinstance(geometry, Cylinders):
            return abs(geometry.outer_speed - geometry.inner_speed) * self.geometry.span[0]
        first, second = geometry.side_velocities
        return abs(second - first)

    def power(self) -> Bounded | None:
        """All that is put in: by the pressure, and by any wall that moves."""
        if isinstance(self.problem.geometry, Cylinders):
            torque = self.torque()
            return (
                None if torque is None else torque * (self.relative_speed() / self.geometry.span[0])
            )
        power, speeds = super().power(), conduit_of(self.problem).side_velocities
        if power is None or not any(np.any(speed) for speed in speeds):
            return power
        first, second = self._wall_forces()
        return power + first * speeds[0] + second * speeds[1]

    def reynolds(self) -> Bounded | None:
        density, geometry = sole_density(self.problem), self.geometry
        if density is None:
            return None
        if isinstance(geometry, Cylinders):
            return self.fluidity() * (density * self.relative_speed() * self.width)
        return self.fluidity() * abs(self.mean_velocity()) * (density * geometry.hydraulic_diameter)

    def fluidity(self) -> Bounded:
        """One over the viscosity in the Reynolds number.

        It is that of the Newtonian fluid with the same flow at the same gradient (Metzner and
        Reed's, in a pipe). With a moving wall, slip or forces, it is the most stressed wall's.
        """
        fluid, geometry = self.law.fluid, self.geometry
        capped = fluid.min_viscosity is not None or fluid.max_viscosity is not None
        if len(self.laws) == 1 and type(fluid) is Newtonian and not capped:
            return Bounded(1 / fluid.viscosity)
        if isinstance(geometry, Cylinders):
            moving = np.asarray(geometry.inner_speed != geometry.outer_speed)
        else:
            first, second = geometry.side_velocities
            moving = np.asarray((first != 0) | (second != 0))
        if self.problem._extras not in ((), ("layer",)):
            moving = np.asarray(True)
        by_wall = by_flow = Bounded(0.0)
        if moving.any():
            by_wall = self.wall_shear_rate() / self.wall_shear_stress()
        if not moving.all() and isinstance(geometry, Conduit):
            by_flow = self._mean() / (self._drive() * newtonian_mean(geometry))
        value = np.where(moving, by_wall.value, by_flow.value)
        error = np.where(moving, by_wall.error, by_flow.error)
        still = self.wall_shear_stress().value == 0
        return Bounded(np.where(still, 0.0, value)[()], np.where(still, 0.0, error)[()])


def rate_with_bound(law: CompiledLaw, stress: Bounded) -> Bounded:
    """The law rises, so the rates at the two ends of the stress's bound enclose the true one."""
    spread = stress.error + 16 * EPS * abs(stress.value)
    stresses = np.column_stack([stress.value, stress.value - spread, stress.value + spread])
    rate, low, high = law.rates(stresses).T.reshape(3, *np.shape(stress.value))
    with np.errstate(invalid="ignore"):  # A coarse grid's wall stress may be beyond the law.
        return Bounded(rate, np.maximum(high - rate, rate - low) + 8 * EPS * abs(rate))


def normal_stresses(fluid: Elastic, rate: Bounded) -> list[Bounded]:
    """N1, N2 and the polymer's shear stress. Each is monotone in the rate's magnitude."""

    def at(rate: Array) -> Array:
        with np.errstate(all="ignore"):
            xx, xy, yy, zz = fluid._steady_stress(np.asarray(rate))
        return np.array([xx - yy, yy - zz, xy])

    found = at(rate.value)
    error = np.maximum(
        abs(at(rate.value + rate.error) - found), abs(at(rate.value - rate.error) - found)
    )
    return [Bounded(*pair) for pair in zip(found, error + 32 * EPS * abs(found), strict=True)]


def newtonian_mean(geometry: Conduit) -> Bounded:
    """μ V/(G gap²) for a Newtonian fluid between walls at rest."""
    if not isinstance(geometry, Annulus):
        factors: dict[type, float] = {Pipe: 1 / 8, Film: 1 / 3, Channel: 1 / 12}
        return Bounded(factors[type(geometry)], EPS / 3)
    # It is (cosh L - sinh(L)/L)/(16 sinh²(L/2)), with L = ln(outer/inner). In a thin gap the
    # difference cancels, so it is summed as the series of 2k L^2k/(2k + 1)!.
    inner, outer = geometry.span
    log_ratio = np.log1p((outer - inner) / inner)
    series = sum(2 * k * log_ratio ** (2 * k) / math.factorial(2 * k + 1) for k in range(10, 0, -1))
    difference = np.where(
        log_ratio < 1, series, np.cosh(log_ratio) - np.sinh(log_ratio) / log_ratio
    )
    value = difference / (16 * np.sinh(log_ratio / 2) ** 2)
    return Bounded(value, 64 * EPS * value)
