"""The sizes against which `rtol` measures each main result."""

import math

import numpy as np

from fdflow.solver.finite_difference.domain import ROTATING
from fdflow.solver.finite_difference.time_stepping.extrapolation import Estimate
from fdflow.solver.finite_difference.time_stepping.run import Run, Sizes
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime

# A result that is small at every time kept is measured against this share of what it is part of.
LEAST_SHARE = 0.01


def least_stress(setup: SetupInTime, run: Run) -> float:
    """Stresses that have died away, or are all rounding, are no measure of themselves."""
    speed = max(np.abs(run.velocity).max(), run.largest_speed)
    rate = speed * float(setup.lever(np.array(1.0))) / setup.gap
    viscous = min(float(fluid.stress(rate)) for fluid in setup.fluids) if rate else 0.0
    largest = min(max(run.largest_stresses.max(), 1e-4 * viscous), viscous)
    return LEAST_SHARE * largest if math.isfinite(largest) else 0.0


class Goals:
    """The largest of each result at the times kept in a run, in the kernels' units."""

    def __init__(self, setup: SetupInTime, run: Run, least_stress: float) -> None:
        self.setup = setup
        velocity = run.velocity[setup.schedule.rows]
        self.velocity = max(float(np.abs(velocity).max()), LEAST_SHARE * run.largest_speed)
        self.mean = max(
            float(np.abs(velocity @ run.volumes).max()),
            LEAST_SHARE * max(self.velocity, run.largest_speed),
        )
        stress = np.abs(run.stress[setup.regular_rows]).max(axis=0, initial=0.0)
        inner, outer = stress.item(0), stress.item(-1)
        if setup.geometry._slip_keys[1] is None:
            outer = 0.0
        self.stress = max(inner, outer, LEAST_SHARE * float(stress.max()), least_stress)
        self.inner_stress = max(inner, LEAST_SHARE * self.stress)
        self.drive = LEAST_SHARE * self.stress
        if setup.gives_flow:
            pressure = run.drive[setup.regular_rows] + setup.sections["weight"]
            self.drive = max(self.drive, float(np.abs(pressure).max(initial=0.0)))
        speed = self.velocity / 2 if setup.power == ROTATING else self.mean
        normal_stress = float(np.abs(run.polymer).max()) if setup.is_elastic else 0.0
        self.sizes = Sizes(speed, self.stress, normal_stress)

    def reached(self, estimate: Estimate) -> float:
        """The largest bound of a main result, as a share of its size."""
        setup = self.setup
        rows, regular = setup.schedule.rows, setup.regular_rows
        pairs = [(estimate.walls[regular], self.stress)]
        if setup.power == ROTATING:
            pairs.append((estimate.walls[regular, 0], self.inner_stress))
        else:
            pairs.append((estimate.mean[rows], self.mean))
            pairs.append((1.1 * estimate.peak[rows], self.velocity))
        if setup.gives_flow:
            pairs.append((estimate.drive[regular], self.drive))
        return max(float(bounds.max(initial=0.0)) / (size + 1e-300) for bounds, size in pairs)
