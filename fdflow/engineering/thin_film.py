"""The textbook's thin-film value beside a device's result, for a Newtonian fluid."""

import math

from fdflow.exact import formulas
from fdflow.model.bounded import Bounded
from fdflow.model.geometry import Cylinders, Dashpot, Disc
from fdflow.model.laws import Newtonian
from fdflow.model.problem import Problem
from fdflow.model.solution import Answer, ExtendedAnswer


def with_thin_film(problem: Problem, answer: Answer) -> Answer:
    """Adds the formula's torque or force, its power, and its relative deviation from the answer."""
    fluid, geometry = problem.fluid, problem.geometry
    if not (isinstance(fluid, Newtonian) and fluid.min_viscosity is fluid.max_viscosity is None):
        return answer
    name = "force" if isinstance(geometry, Dashpot) else "torque"
    load = answer.result(name)
    if not load or not load[0] or not isinstance(geometry, Cylinders | Dashpot | Disc):
        return answer
    speed, value = _formula(geometry, fluid.viscosity)
    estimate = Bounded(abs(value), 1e-14 * abs(value))
    more = {
        f"thin_film_{name}": estimate,
        "thin_film_power": estimate * abs(speed),
        "thin_film_deviation": estimate / Bounded(*load) - 1.0,
    }
    return ExtendedAnswer(answer, {n: (float(r.value), float(r.error)) for n, r in more.items()})


def _formula(geometry: Cylinders | Dashpot | Disc, viscosity: float) -> tuple[float, float]:
    """The speed, and the torque or force."""
    keys = {
        "inner_diameter": geometry.inner_diameter,
        "outer_diameter": geometry.outer_diameter,
        "viscosity": viscosity,
    }
    if isinstance(geometry, Disc):
        return geometry.speed, formulas.disc_torque(gap=geometry.gap, speed=geometry.speed, **keys)
    keys["length"] = geometry.length or math.nan
    if isinstance(geometry, Dashpot):
        return geometry.velocity, formulas.dashpot_force(velocity=geometry.velocity, **keys)
    speed, clearance = geometry.outer_speed - geometry.inner_speed, geometry.bottom_clearance
    # Textbooks take the surface speed from whichever cylinder turns.
    if geometry.outer_speed:
        return speed, formulas.viscometer_torque(speed=speed, bottom_clearance=clearance, **keys)
    torque = formulas.journal_bearing_torque(speed=speed, **keys)
    if clearance is not None:
        torque += formulas.disc_torque(
            outer_diameter=geometry.inner_diameter, gap=clearance, speed=speed, viscosity=viscosity
        )
    return speed, torque
