"""Instruments whose shear rate depends on the fluid, so that each trial law needs a solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fdflow.io.rheometer.curves import FlowCurve
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Cylinders, Geometry, Pipe
from fdflow.model.problem import Problem

# The Fann 35's standard bob (B1) and rotor (R1), in m.
BOB_RADIUS, ROTOR_RADIUS = 0.017245, 0.018415
# Each setting costs a solve for every trial fluid.
MAX_SETTINGS = 1000
RTOL = 1e-9


@dataclass(frozen=True)
class Instrument:
    """A geometry in which one input, `setting`, takes one of `values` at each measured point."""

    geometry: Geometry
    setting: str
    values: Array

    def at_wall(
        self, fluid: Fluid, result: str, trials: Mapping[str, Array] | None = None
    ) -> Array:
        """The wall's stress or rate at each point, in a row for each trial of the fluid's keys.

        It is NaN where the solver has no answer.
        """
        from fdflow.solver.stress_integral.batch import solve_batch

        settings, back = np.unique(self.values, return_inverse=True)
        rows = {f"fluid.{name}": np.repeat(v, settings.size) for name, v in (trials or {}).items()}
        count = max(map(len, rows.values()), default=settings.size) // settings.size
        rows[self.setting] = np.tile(settings, count)
        given = {"mean_velocity": 1.0} if isinstance(self.geometry, Pipe) else None
        batch = solve_batch(Problem(self.geometry, fluid, given), rows, RTOL, [result])
        return np.where(batch.solved, batch.values[result], np.nan).reshape(count, -1)[:, back]


def instrument_of(curve: FlowCurve) -> Instrument | None:
    """None where the curve's shear rates are the true ones."""
    if curve.rpm is not None:
        # The stress falls as 1/r², so of the two walls the bob's is the one reported.
        gap = Cylinders(
            inner_diameter=2 * BOB_RADIUS, outer_diameter=2 * ROTOR_RADIUS, outer_speed=1.0
        )
        instrument = Instrument(gap, "geometry.outer_speed", curve.rpm * math.pi / 30)
    elif curve.apparent:
        # In laminar flow the wall stress depends on 8V/D alone, so any bore stands for all.
        instrument = Instrument(Pipe(diameter=1.0), "given.mean_velocity", curve.shear_rate / 8)
    else:
        return None
    if np.unique(instrument.values).size > MAX_SETTINGS:
        remedy = "average the readings at each setting"
        raise InputError(f"has over {MAX_SETTINGS:,} different speeds; {remedy}")
    return instrument
