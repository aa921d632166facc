"""The results that follow from the mean velocity, the drive and the walls' stresses, over time."""

from typing import cast

import numpy as np

from fdflow.model.bounded import EPS, Bounded, larger
from fdflow.model.geometry import Annulus, Channel, Cylinders, Film
from fdflow.solver.conduit import ConduitResults, has_body_force
from fdflow.solver.finite_difference.time_stepping.schedule import TARGET
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime


class Totals(ConduitResults):
    """Each public method is the result of that name, or None where it does not apply.

    The arguments are in the kernels' units, and are arrays over the times of the results.
    """

    def __init__(
        self, setup: SetupInTime, mean: Bounded, drive: Bounded, walls: tuple[Bounded, Bounded]
    ) -> None:
        self.setup, self.problem, self.geometry = setup, setup.problem, setup.geometry
        self._mean, self._drive, self._walls = mean, drive, walls

    def _given(self) -> Bounded:
        target = self.setup.inputs[TARGET]
        values = target.at(self.setup.time.times)
        return Bounded(values, 4 * EPS * (np.abs(values) + abs(target.shift)))

    def gradient(self) -> Bounded:
        return (self._drive if self.setup.gives_flow else self._given()) / self.setup.gap

    def mean_velocity(self) -> Bounded:
        # With layers, a given mass flow fixes a mean that is weighted by density.
        weighted = bool(self.problem.layer) and self.setup.drive_name == "mass_flow_rate"
        is_given = self.setup.gives_flow and not weighted
        return (self._given() if is_given else self._mean) * self.setup.gap

    def inner_wall_shear_stress(self) -> Bounded:
        return abs(self._walls[0])

    def outer_wall_shear_stress(self) -> Bounded:
        """A film's surface is no wall."""
        return abs(self._walls[1]) * (0.0 if isinstance(self.geometry, Film) else 1.0)

    lower_wall_shear_stress = inner_wall_shear_stress
    upper_wall_shear_stress = outer_wall_shear_stress

    def wall_shear_stress(self) -> Bounded:
        return larger(self.inner_wall_shear_stress(), self.outer_wall_shear_stress())

    def wall_speed(self, side: int) -> Bounded:
        """In m/s, just before each time."""
        schedule = self.setup.schedule
        times = schedule.kept_times[schedule.rows]
        speeds = self.setup.wall_speed(side).at(times, before=True)
        speeds[times == 0] = self.setup.speed_before_start(side)
        return Bounded(speeds) * self.setup.lever(np.array(float(side)))

    def _wall_force(self, side: int) -> Bounded:
        """The forward force of a wall on the fluid."""
        geometry = self.geometry
        flat = isinstance(geometry, Channel)
        width = cast(Channel, geometry).width if flat else 2 * np.pi * geometry.span[side]
        return self._walls[side] * ((1 if side else -1) * width * cast(float, geometry.length))

    def torque(self) -> Bounded | None:
        if self.geometry.length is None:
            return None
        return abs(self._wall_force(0)) * self.geometry.span[0]

    def force(self) -> Bounded | None:
        """The fluid's drag on the wall that slides at `wall_velocity`."""
        if self.geometry.length is None or "wall_velocity" not in self.geometry._inputs:
            return None
        return abs(self._wall_force(int(isinstance(self.geometry, Channel))))

    def power(self) -> Bounded | None:
        """All that is put in: by the pressure, and by any wall that moves."""
        if self.geometry.length is None or has_body_force(self.problem):
            return None
        power = Bounded(0.0) if isinstance(self.geometry, Cylinders) else super().power()
        if power is not None and isinstance(self.geometry, Channel | Annulus | Cylinders):
            for side in range(2):
                power += self._wall_force(side) * self.wall_speed(side)
        return power
