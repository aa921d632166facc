"""The falling or rising sphere, by Stokes' closed form."""

import math
from typing import cast

from fdflow.engineering.friction import viscosity_of
from fdflow.exact.formulas import stokes_velocity
from fdflow.model.bounded import EPS
from fdflow.model.errors import InputError
from fdflow.model.geometry import Sphere
from fdflow.model.laws import Newtonian
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution, StoredAnswer

STOKES_LIMIT = 1.0
# A sphere under this share of its fluid's density is taken for a gas bubble.
BUBBLE_DENSITY = 0.005


def solve_sphere(problem: Problem, rtol: float) -> Solution:
    sphere, fluid = cast(Sphere, problem.geometry), problem.fluid
    if not isinstance(fluid, Newtonian):
        remedy = 'Stokes\' law, a closed form, holds for no other; use model = "newtonian"'
        raise InputError(f"a sphere needs a Newtonian fluid: {remedy}", "fluid.model")
    density = fluid.density or math.nan
    viscosity = viscosity_of(fluid)
    velocity = stokes_velocity(
        diameter=sphere.diameter,
        sphere_density=sphere.density,
        fluid_density=density,
        viscosity=viscosity,
        gravity=problem.gravity,
    )
    values = {
        "velocity": velocity,
        "force": 3 * math.pi * viscosity * sphere.diameter * abs(velocity),
        "reynolds": density * abs(velocity) * sphere.diameter / viscosity,
    }
    warnings = []
    if values["reynolds"] > STOKES_LIMIT:
        warnings.append(
            f"the Reynolds number is {values['reynolds']:.3g}, above {STOKES_LIMIT:g}: Stokes' law "
            "does not apply, and the real sphere is slower"
        )
    if sphere.density < BUBBLE_DENSITY * density:
        warnings.append(
            "the bubble is taken to be rigid, as surfactants make a small one; a clean one "
            "circulates inside, and rises 1.5 times as fast"
        )
    error = {name: 16 * EPS * abs(value) for name, value in values.items()}
    status = "converged" if velocity else "no_flow"
    answer = StoredAnswer(values, error, "stokes (closed form)", status, rtol, warnings=warnings)
    return Solution(problem, answer)
