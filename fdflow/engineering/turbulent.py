"""Turbulent flow in a pipe, a channel or an annulus, from a friction correlation."""

import math
from collections.abc import Iterator, Mapping
from typing import cast

from fdflow.engineering.friction import (
    CORRELATED_FLUIDS,
    LAMINAR_UP_TO,
    ROUNDING,
    SOLVER_RTOL,
    TURBULENT_FROM,
    Friction,
    invert,
    pipe_reynolds,
)
from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.geometry import Annulus, Channel, Pipe
from fdflow.model.laws import Newtonian
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.solution import Solution, StoredAnswer
from fdflow.solver.cautions import duct_share, has_mixing_length, reversed_flow, side_walls
from fdflow.solver.conduit import conduit_results, driving_value, has_correlation
from fdflow.solver.stress_integral.solve import solve_laminar

Walled = Pipe | Channel | Annulus


def solve_turbulent(problem: Problem, rtol: float) -> Solution:
    """Colebrook's or Dodge and Metzner's friction, on the hydraulic diameter.

    The bounds are on the arithmetic alone: they do not cover the correlation's own scatter.
    """
    geometry, fluid = turbulent_conduit(problem, (Pipe, Channel, Annulus)), problem.fluid
    if not has_correlation(fluid):
        raise InputError(
            f"no turbulent friction is known for this {fluid.model} fluid; use {CORRELATED_FLUIDS}",
            "fluid.model",
        )
    drive, given = driving_value(problem)
    if drive == "max_velocity":
        remedy = "give a flow or a pressure"
        if has_mixing_length(problem):
            remedy += ', or use regime = "mixing_length"'
        raise InputError(f"a correlation has no velocity profile; {remedy}", "given.max_velocity")
    friction, unit_reynolds = friction_of(problem)
    method = f"{friction.name} correlation (numerical bounds only)"
    if abs(given.value) <= given.error:
        return Solution(problem, at_rest(problem, method, rtol))

    diameter, density = geometry.hydraulic_diameter, fluid.density or math.nan
    exponent = 2 - getattr(fluid, "flow_index", 1.0)

    def stress_at(speed: float) -> float:
        return friction.stress(speed, unit_reynolds, density)

    if drive == "mean_velocity":
        mean = given
    else:
        target = abs(given) * (diameter / 4 if drive == "gradient" else 1.0)
        speed = invert(stress_at, target.value, 1.0)
        mean = Bounded(math.copysign(speed, given.value))
    speed = abs(mean.value)
    reynolds = unit_reynolds * speed**exponent
    exact = isinstance(geometry, Pipe) or (
        isinstance(fluid, Newtonian) and reynolds >= TURBULENT_FROM
    )
    accuracy = ROUNDING if exact else 10 * SOLVER_RTOL
    if drive == "mean_velocity":
        stress = Bounded(1.0, 2 * accuracy) * stress_at(speed)
        gradient = stress * math.copysign(4 / diameter, mean.value)
    else:
        # The stress rises at least as fast as the speed to the power of n, or of 1.
        share = accuracy + target.error / (target.value - target.error)
        mean.error = speed * math.expm1(math.log1p(share) / min(2 - exponent, 1.0))
        stress = target
        gradient = given if drive == "gradient" else given * (4 / diameter)

    results = conduit_results(problem, gradient, mean)
    results["wall_shear_stress"] = stress
    results["reynolds"] = Bounded(1.0, accuracy + 2 * mean.error / speed) * reynolds
    require_rtol(results, rtol)
    warnings = (*_cautions(geometry, friction, reynolds), *conduit_cautions(problem, results))
    answer = StoredAnswer(*tabulated(problem, results), method, rtol=rtol, warnings=warnings)
    return Solution(problem, answer)


def _cautions(geometry: Walled, friction: Friction, reynolds: float) -> Iterator[str]:
    yield from friction.cautions(reynolds)
    if reynolds > LAMINAR_UP_TO:
        yield from geometry._notes
    else:
        yield (
            f"the flow is laminar (Re {reynolds:.4g}), so the laminar friction is used in place of "
            f'{friction.name}\'s; regime = "laminar" gives the profile too'
        )
    if isinstance(geometry, Annulus):
        yield "wall_shear_stress is the mean over both walls of the annulus"


def conduit_cautions(problem: Problem, results: Mapping[str, Bounded]) -> Iterator[str]:
    """The warnings on direction and side walls, for either model of turbulence."""
    geometry = problem.geometry
    yield from reversed_flow(problem, results["mean_velocity"].value)
    if isinstance(geometry, Channel) and "width" in geometry._inputs:
        aspect = geometry.gap / geometry.width
        # Side walls divide Dh by 1 + aspect, and by Blasius's law V goes as Dh^(5/7).
        share = (1 + aspect) ** (-5 / 7)
        if results["reynolds"].value <= LAMINAR_UP_TO:
            share = duct_share(aspect, getattr(problem.fluid, "flow_index", 1.0))
        yield from side_walls(geometry, share)


def turbulent_conduit(problem: Problem, kinds: tuple[type[Walled], ...]) -> Walled:
    """The geometry, refused unless it is of these kinds with its walls at rest."""
    geometry = problem.geometry
    if not isinstance(geometry, kinds):
        names = " or ".join(kind.kind for kind in kinds)
        remedy = f'use kind = {names}, or regime = "laminar"'
        raise InputError(f"{problem.regime} does not cover a {geometry.kind}; {remedy}", "regime")
    for name in ("wall_velocity", "other_wall_velocity"):
        if getattr(geometry, name, 0.0):
            remedy = 'remove it, or use regime = "laminar"'
            raise InputError(f"{problem.regime} needs walls at rest; {remedy}", f"geometry.{name}")
    return geometry


def friction_of(problem: Problem) -> tuple[Friction, float]:
    """The conduit's friction law, and its Reynolds number at 1 m/s."""
    geometry = cast(Walled, problem.geometry)
    if isinstance(geometry, Pipe):
        product, unit_reynolds = 64.0, pipe_reynolds(problem.fluid, geometry.diameter, 1.0)
    else:
        laminar = solve_laminar(Problem(geometry, problem.fluid, {"mean_velocity": 1}), SOLVER_RTOL)
        product, unit_reynolds = laminar.darcy_friction_factor * laminar.reynolds, laminar.reynolds
    roughness = geometry.roughness / geometry.hydraulic_diameter
    try:
        friction = Friction(roughness, getattr(problem.fluid, "flow_index", None), product)
    except InputError as error:
        raise error.within("geometry") from None
    return friction, unit_reynolds


def at_rest(problem: Problem, method: str, rtol: float) -> StoredAnswer:
    """The answer where nothing drives the flow, or the pressure just holds the fluid's weight."""
    laminar = solve_laminar(problem, rtol)
    names = [name for name in laminar.error if name != "plugs"]
    values = {name: getattr(laminar, name) for name in names}
    errors = {name: laminar.error[name] for name in names}
    return StoredAnswer(values, errors, method, "no_flow", rtol)


def require_rtol(results: Mapping[str, Bounded], rtol: float) -> None:
    for name in ("flow_rate", "wall_shear_stress"):
        value, bound = results[name].value, results[name].error
        if not bound <= rtol * abs(value):
            raise NotConvergedError(
                f"rtol={rtol:g} is out of reach: {name} is {value:.12g} ± {bound:.1e}. Round-off "
                "sets this limit, most of all where pressure and weight cancel; ask for less",
                {name: (result.value, result.error) for name, result in results.items()},
            )


def tabulated(
    problem: Problem, results: Mapping[str, Bounded]
) -> tuple[dict[str, float], dict[str, float]]:
    """The values and the bounds, in the usual order. What was given comes back as it was."""
    known = dict(results)
    for name, value in problem.given.items():
        known[name] = Bounded(abs(value) if name == "wall_shear_stress" else value)
    names = [name for name in RESULT_UNITS if name in known]
    values = {name: float(known[name].value) for name in names}
    return values, {name: float(known[name].error) for name in names}
