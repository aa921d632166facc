"""The Fann 35 viscometer with its standard rotor, bob and spring (R1-B1-F1)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdflow.io.rheometer.curves import FlowCurve
from fdflow.io.rheometer.fann import nominal_points
from fdflow.model.errors import FdflowError, InputError
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Cylinders
from fdflow.model.problem import Problem
from fdflow.model.tabulated import number_list
from fdflow.studies.fit.law import Instrument

BOB_RADIUS, ROTOR_RADIUS = 0.017245, 0.018415
STANDARD_RPM = (600, 300, 200, 100, 6, 3)
# Each speed costs a solve for every trial fluid.
MAX_SPEEDS = 100


def dial_curve(dial: Any) -> FlowCurve:
    """Readings by rpm, or those at the six standard speeds, with their nominal points."""
    if isinstance(dial, Mapping):
        rpm, readings = number_list("dial", dial.keys()), number_list("dial", dial.values())
    else:
        rpm, readings = np.array(STANDARD_RPM, dtype=float), number_list("dial", dial)
        if readings.size != rpm.size or readings[0] < readings[-1]:
            speeds = ", ".join(map(str, STANDARD_RPM))
            remedy = f"give the readings at {speeds} rpm in that order, or each with its rpm"
            raise InputError(remedy, "dial")
    return FlowCurve("dial readings", *nominal_points(rpm, readings), (), rpm, readings)


def viscometer(rpm: Array) -> Instrument:
    """What the bob would feel at these speeds, as a function of the fluid."""
    if np.unique(rpm).size > MAX_SPEEDS:
        raise InputError(f"has over {MAX_SPEEDS} different speeds; average those at each setting")
    return lambda fluid: at_bob(fluid, rpm, "wall_shear_stress")


def at_bob(fluid: Fluid, rpm: Array, result: str) -> Array:
    """The stress or the rate at the bob for each rotor speed; NaN where the solver has none."""
    from fdflow.solver.stress_integral.solve import solve_laminar

    def solved(speed: float) -> float:
        try:
            gap = Cylinders(
                inner_diameter=2 * BOB_RADIUS,
                outer_diameter=2 * ROTOR_RADIUS,
                outer_speed=speed * math.pi / 30,
            )
            # The stress falls as 1/r², so of the two walls the bob's is the one reported.
            return getattr(solve_laminar(Problem(gap, fluid), rtol=1e-9), result)
        except FdflowError:
            return math.nan

    speeds, back = np.unique(rpm, return_inverse=True)
    return np.array([solved(speed) for speed in speeds.tolist()])[back]
