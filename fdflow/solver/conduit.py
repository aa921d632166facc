"""What is given for a conduit, and the results that follow from its gradient and mean velocity.

G = -(dp/dz + ρ g sin θ) is the gradient that friction balances. All of this works on arrays too.
"""

import math
from typing import cast

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Conduit
from fdflow.model.laws import Newtonian, PowerLaw
from fdflow.model.problem import Problem


def conduit_of(problem: Problem) -> Conduit:
    """The geometry of a problem that is known to have flow along a conduit."""
    return cast(Conduit, problem.geometry)


def has_correlation(fluid: Fluid) -> bool:
    """Whether the fluid's turbulent friction is known. From n = 2, Re falls as the speed rises."""
    if isinstance(fluid, PowerLaw) and fluid.min_viscosity is None and fluid.max_viscosity is None:
        return 0.05 <= fluid.flow_index < 2
    return isinstance(fluid, Newtonian)


def sole_density(problem: Problem) -> float | None:
    """The fluid's density; None if it has none, or if there are layers."""
    return None if problem.layer else problem.fluid.density


def mean_density(problem: Problem) -> float | None:
    """Over the section; None unless every layer has one."""
    if not problem.layer:
        return problem.fluid.density
    round_section = problem.geometry.coordinate == "r"
    mass = area = 0.0
    for bottom, top, fluid in problem.strata:
        if fluid.density is None:
            return None
        part = (top - bottom) * (top + bottom if round_section else 1.0)
        mass, area = mass + fluid.density * part, area + part
    return mass / area


def has_body_force(problem: Problem) -> bool:
    return problem.forces is not None and problem.forces.push is not None


def weight_gradient(problem: Problem) -> float:
    """ρ g sin θ, in Pa/m."""
    density, inclination = mean_density(problem), conduit_of(problem).inclination
    if density is None:
        return 0.0
    sine = math.sin(inclination) if type(inclination) is float else np.sin(inclination)
    return density * problem.gravity * sine


def driving_value(problem: Problem) -> tuple[str, Bounded]:
    """The drive as one of "gradient" (G), "mean_velocity", "max_velocity", "wall_shear_stress"."""
    geometry = conduit_of(problem)
    # A problem that is given a drop, a head or a mass flow has the length or density for it.
    length, density = cast(float, geometry.length), cast(float, mean_density(problem))
    name, value = next(iter(problem.given.items()), ("pressure_gradient", 0.0))
    if name in ("pressure_gradient", "pressure_drop"):
        push = -value if name == "pressure_gradient" else value / length
        weight = weight_gradient(problem)
        net, error = push - weight, EPS * (abs(push) + 3 * abs(weight))
        # A pressure that balances the weight to within rounding is hydrostatic.
        return "gradient", Bounded(net * (abs(net) > error), error)
    if name == "head_loss":
        return "gradient", Bounded(value) * (density * problem.gravity / length)
    if name == "flow_rate":
        return "mean_velocity", Bounded(value) / geometry.area
    if name == "mass_flow_rate":
        return "mean_velocity", Bounded(value) / (density * geometry.area)
    return name, Bounded(value)


class ConduitResults:
    """Each method is the result of that name, or None where a length or a density is missing."""

    __slots__ = ()
    problem: Problem

    def gradient(self) -> Bounded:
        raise NotImplementedError

    def mean_velocity(self) -> Bounded:
        raise NotImplementedError

    def flow_rate(self) -> Bounded:
        return self.mean_velocity() * conduit_of(self.problem).area

    def mass_flow_rate(self) -> Bounded | None:
        return _times(self.flow_rate(), sole_density(self.problem))

    def pressure_gradient(self) -> Bounded:
        return -(self.gradient() + weight_gradient(self.problem))

    def pressure_drop(self) -> Bounded | None:
        return _times(-self.pressure_gradient(), conduit_of(self.problem).length)

    def head_loss(self) -> Bounded | None:
        density, gravity = sole_density(self.problem), self.problem.gravity
        if density is None or has_body_force(self.problem) or not np.any(gravity):
            return None
        return _times(self.gradient() / (density * gravity), conduit_of(self.problem).length)

    def power(self) -> Bounded | None:
        drop = self.pressure_drop()
        return None if drop is None else drop * self.flow_rate()

    def hydraulic_diameter(self) -> Bounded:
        diameter = conduit_of(self.problem).hydraulic_diameter
        return Bounded(diameter, EPS * diameter)

    def darcy_friction_factor(self) -> Bounded | None:
        density, mean = sole_density(self.problem), self.mean_velocity()
        if density is None or has_body_force(self.problem):
            return None
        diameter = conduit_of(self.problem).hydraulic_diameter
        return abs(self.gradient()) * (2 * diameter / density) / mean / mean

    def fanning_friction_factor(self) -> Bounded | None:
        return _times(self.darcy_friction_factor(), 0.25)


class _Known(ConduitResults):
    def __init__(self, problem: Problem, gradient: Bounded, mean: Bounded) -> None:
        self.problem, self._gradient, self._mean = problem, gradient, mean

    def gradient(self) -> Bounded:
        return self._gradient

    def mean_velocity(self) -> Bounded:
        return self._mean


def conduit_results(problem: Problem, gradient: Bounded, mean: Bounded) -> dict[str, Bounded]:
    """Every result that follows from G and the mean velocity, applies, and is finite."""
    known = _Known(problem, gradient, mean)
    names = [name for name in vars(ConduitResults) if name[0] != "_" and name != "gradient"]
    results = {name: getattr(known, name)() for name in names}
    return {
        name: Bounded(float(result.value), float(result.error))
        for name, result in results.items()
        if result is not None and np.isfinite(result.value + result.error)
    }


def _times(quantity: Bounded | None, factor: float | Array | None) -> Bounded | None:
    return None if quantity is None or factor is None else quantity * factor
