"""The results of laminar flow, each worked out from the kernel's answer when it is asked for.

All of this works on the arrays of a sweep as well as on one case.
"""

from typing import Any

import numpy as np

from fdflow.model.bounded import EPS, Bounded, larger
from fdflow.model.geometry import Annulus, Channel, Cylinders, Film, Pipe
from fdflow.model.laws import Newtonian
from fdflow.model.results import RESULT_UNITS
from fdflow.solver.conduit import ConduitResults, driving_value, weight_gradient
from fdflow.solver.stress_integral.gap import Gap
from fdflow.solver.stress_integral.kernels import layout as at

_SIDES = {Annulus: ("inner", "outer"), Cylinders: ("inner", "outer"), Channel: ("lower", "upper")}
_ALWAYS = ["wall_shear_stress", "wall_shear_rate", "plugs", "reynolds"]
_AXIAL = [
    "flow_rate", "mass_flow_rate", "mean_velocity", "max_velocity", "max_velocity_position",
    "head_loss", "darcy_friction_factor", "fanning_friction_factor", "kinetic_energy_factor",
    "momentum_factor",
]  # fmt: skip
_PUMPED = [
    "pressure_gradient", "pressure_drop", "yield_pressure_gradient", "yield_pressure_drop", "power",
]  # fmt: skip


def _names(kind: type, own: list[str]) -> dict[str, None]:
    walls = [f"{side}_wall_shear_stress" for side in _SIDES.get(kind, ())]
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

    __slots__ = ("gap", "out", "problem")

    def __init__(self, problem: Any, gap: Gap, out: Any) -> None:
        self.problem, self.gap, self.out = problem, gap, out

    def read(self, place: int) -> Bounded:
        return Bounded(self.out[:, place], self.out[:, place + 1])

    def at_rest(self) -> Any:
        """Whether nothing moves. Fluid that the walls carry along unsheared does move."""
        carried = getattr(self.problem.geometry, "inner_speed", self.gap.rows[:, at.VELOCITY_0])
        return (self.out[:, at.STATUS] == at.NO_FLOW) & (carried == 0)

    def as_given(self, name: str) -> Bounded | None:
        """The driving value is returned as it came, with no rounding."""
        value = self.problem.given.get(name)
        if value is None:
            return None
        return Bounded(abs(value) if name == "wall_shear_stress" else value)

    def gradient(self) -> Bounded:
        if self.gap.shape != at.ROTATING and self.gap.rows[0, at.GIVEN] == at.DRIVE:
            return driving_value(self.problem)[1]
        return self.read(at.OUT_DRIVE) / self.gap.width

    def mean_velocity(self) -> Bounded:
        return self.read(at.OUT_MEAN) * self.gap.width

    def flow_rate(self) -> Bounded:
        return self.read(at.OUT_MEAN) * self.gap.flow_scale

    def max_velocity(self) -> Bounded:
        first, second = self.problem.geometry.side_velocities
        walls = larger(Bounded(first), Bounded(second))
        return larger(self.read(at.OUT_CORE) * self.gap.width, walls)

    def inner_wall_shear_stress(self) -> Bounded:
        return abs(self.read(at.OUT_STRESS_0))

    def outer_wall_shear_stress(self) -> Bounded:
        return abs(self.read(at.OUT_STRESS_1))

    lower_wall_shear_stress = inner_wall_shear_stress
    upper_wall_shear_stress = outer_wall_shear_stress

    def wall_shear_stress(self) -> Bounded:
        return larger(self.inner_wall_shear_stress(), self.outer_wall_shear_stress())

    def wall_shear_rate(self) -> Bounded:
        stress = self.wall_shear_stress()
        spread = stress.error + 16 * EPS * stress.value
        stresses = np.column_stack([stress.value, stress.value - spread, stress.value + spread])
        rate, low, high = self.gap.rates(stresses)[0].T.reshape(3, *np.shape(stress.value))
        with np.errstate(invalid="ignore"):  # A coarse grid's wall stress may be beyond the law.
            return Bounded(rate, np.maximum(high - rate, rate - low) + 8 * EPS * rate)

    def yield_pressure_gradient(self) -> Bounded | None:
        """The gradient at which flow starts, the way that it is driven, between walls at rest."""
        yield_stress = self.problem.fluid._true_yield_stress
        if not hasattr(self.problem.fluid, "yield_stress") or not np.any(yield_stress):
            return None
        direction = np.where(self.gradient().value < 0, -1.0, 1.0)[()]
        direction = np.where(yield_stress > 0, direction, np.nan)[()]
        friction = Bounded(direction * yield_stress) * (2 / self.gap.width)
        return -(friction + weight_gradient(self.problem))

    def yield_pressure_drop(self) -> Bounded | None:
        gradient, length = self.yield_pressure_gradient(), self.problem.geometry.length
        return None if gradient is None or length is None else gradient * -length

    def torque(self) -> Bounded | None:
        length, radius = self.problem.geometry.length, self.gap.span[0]
        if length is None:
            return None
        return self.inner_wall_shear_stress() * (2 * np.pi * radius**2 * length)

    def force(self) -> Bounded | None:
        """The fluid's drag on the wall that slides at `wall_velocity`."""
        geometry = self.problem.geometry
        if geometry.length is None or not np.any(geometry.wall_velocity):
            return None
        return abs(self._wall_forces()[isinstance(geometry, Channel)])

    def _wall_forces(self) -> tuple[Bounded, Bounded]:
        """The forward force of each wall on the fluid."""
        geometry = self.problem.geometry
        widths = [2 * np.pi * radius for radius in geometry.span]
        first, second = [geometry.width] * 2 if isinstance(geometry, Channel) else widths
        return (
            self.read(at.OUT_STRESS_0) * (-first * geometry.length),
            self.read(at.OUT_STRESS_1) * (second * geometry.length),
        )

    def relative_speed(self) -> Any:
        """How fast one wall passes the other, in m/s."""
        geometry = self.problem.geometry
        if isinstance(geometry, Cylinders):
            return abs(geometry.outer_speed - geometry.inner_speed) * self.gap.span[0]
        first, second = geometry.side_velocities
        return abs(second - first)

    def power(self) -> Bounded | None:
        """All that is put in: by the pressure, and by any wall that moves."""
        if self.gap.shape == at.ROTATING:
            torque = self.torque()
            return None if torque is None else torque * (self.relative_speed() / self.gap.span[0])
        power, speeds = super().power(), self.problem.geometry.side_velocities
        if power is None or not any(np.any(speed) for speed in speeds):
            return power
        first, second = self._wall_forces()
        return power + first * speeds[0] + second * speeds[1]

    def reynolds(self) -> Bounded | None:
        density, geometry = self.problem.fluid.density, self.problem.geometry
        if density is None:
            return None
        if isinstance(geometry, Cylinders):
            return self.fluidity() * (density * self.relative_speed() * self.gap.width)
        return self.fluidity() * abs(self.mean_velocity()) * (density * geometry.hydraulic_diameter)

    def fluidity(self) -> Bounded:
        """One over the viscosity in the Reynolds number.

        It is that of the Newtonian fluid with the same flow at the same gradient (Metzner and
        Reed's, in a pipe). Where a wall moves, it is the viscosity at the most stressed wall.
        """
        fluid, rows = self.problem.fluid, self.gap.rows
        if type(fluid) is Newtonian and fluid.min_viscosity is None and fluid.max_viscosity is None:
            return Bounded(1 / fluid.viscosity)
        moving = (rows[:, at.VELOCITY_0] != 0) | (rows[:, at.VELOCITY_1] != 0)
        drive = self.read(at.OUT_DRIVE)
        moving = moving.reshape(np.shape(drive.value))
        by_wall = by_flow = Bounded(0.0)
        if moving.any():
            by_wall = self.wall_shear_rate() / self.wall_shear_stress()
        if not moving.all():
            by_flow = self.read(at.OUT_MEAN) / (drive * self.gap.newtonian_mean())
        value = np.where(moving, by_wall.value, by_flow.value)
        error = np.where(moving, by_wall.error, by_flow.error)
        still = self.wall_shear_stress().value == 0
        return Bounded(np.where(still, 0.0, value)[()], np.where(still, 0.0, error)[()])
