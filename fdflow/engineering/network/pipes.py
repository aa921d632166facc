"""How the loss of a pipe rises with its flow."""

import math
from functools import lru_cache

from fdflow.engineering.friction import (
    ROUNDING,
    SOLVER_RTOL,
    Friction,
    invert,
    pipe_reynolds,
)
from fdflow.engineering.network.fittings import Losses
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Fluid
from fdflow.model.geometry import Pipe
from fdflow.model.network_parts import NetworkPipe
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.conduit import has_correlation

# Smaller speeds and stresses, which only rounding gives, are beyond the solver's inputs.
_NEGLIGIBLE = 1e-50


class PipeCurve:
    """A pipe with a fixed Darcy factor. Subclasses have other laws for the wall stress."""

    accuracy = ROUNDING
    threshold = 0.0
    friction: Friction | None = None
    law = "fixed Darcy factors"

    def __init__(self, pipe: NetworkPipe, fluid: Fluid, losses: Losses) -> None:
        self.pipe, self.fluid, self.losses = pipe, fluid, losses
        self.density = fluid.density or math.nan
        self.area = math.pi * pipe.diameter**2 / 4
        self.typical_flow = self.area
        self.drop_per_stress = 4 * pipe.length / pipe.diameter
        self._index = getattr(fluid, "flow_index", 1.0)
        known = has_correlation(fluid)
        self._unit_reynolds = pipe_reynolds(fluid, pipe.diameter, 1.0) if known else None

    def reynolds(self, speed: float) -> float | None:
        return self._unit_reynolds and self._unit_reynolds * speed ** (2 - self._index)

    def stress(self, speed: float) -> float:
        """The wall stress at a mean speed above zero."""
        return (self.pipe.friction_factor or 0.0) * self.density * speed**2 / 8

    def coefficient(self, direction: float) -> float:
        return self.losses.total[1 if direction < 0 else 0]

    def minor_drop(self, flow: float) -> float:
        velocity = flow / self.area
        return self.coefficient(flow) * self.density * velocity * abs(velocity) / 2

    def drop(self, flow: float) -> float:
        if flow == 0:
            return 0.0
        wall = self.drop_per_stress * self.stress(abs(flow) / self.area)
        return math.copysign(wall, flow) + self.minor_drop(flow)

    def flow(self, drop: float, guess: float) -> float:
        if drop == 0:
            return 0.0
        sign = math.copysign(1.0, drop)
        start = abs(guess) or self.typical_flow
        return sign * invert(lambda size: sign * self.drop(sign * size), abs(drop), start)


class CorrelatedPipe(PipeCurve):
    """A Newtonian or power-law fluid, in whichever regime its Reynolds number gives."""

    friction: Friction

    def __init__(self, pipe: NetworkPipe, fluid: Fluid, losses: Losses) -> None:
        super().__init__(pipe, fluid, losses)
        self.friction = Friction(pipe.roughness / pipe.diameter, getattr(fluid, "flow_index", None))
        self.law = f"{self.friction.name} correlation"

    def stress(self, speed: float) -> float:
        return self.friction.stress(speed, self._unit_reynolds or math.nan, self.density)


class LaminarPipe(PipeCurve):
    """Any other fluid, by the stress integral.

    Some laws stop rising. Past that the curve goes on as a straight line, for the iteration's sake:
    an answer there is refused.
    """

    accuracy = 2 * SOLVER_RTOL
    law = "stress_integral"

    def __init__(self, pipe: NetworkPipe, fluid: Fluid, losses: Losses) -> None:
        super().__init__(pipe, fluid, losses)
        self._geometry = Pipe(diameter=pipe.diameter)
        self._yield_stress = fluid._true_yield_stress
        self.threshold = self._yield_stress * self.drop_per_stress
        self.top_stress, self.fault = _sound_range(fluid)
        self._top_speed = math.inf
        if 0 < self.top_stress < math.inf:
            top_flow = self._solved("flow_rate", SOLVER_RTOL, wall_shear_stress=self.top_stress)
            self._top_speed = top_flow / self.area

    def reynolds(self, speed: float) -> float:
        return 8 * self.density * speed**2 / self.stress(speed) if speed else 0.0

    def stress(self, speed: float) -> float:
        if speed > self._top_speed:
            return self.top_stress * speed / self._top_speed
        return self._solved("wall_shear_stress", SOLVER_RTOL, mean_velocity=max(speed, _NEGLIGIBLE))

    def flow(self, drop: float, guess: float) -> float:
        stress = abs(drop) / self.drop_per_stress
        excess = stress - self._yield_stress
        if excess <= max(SOLVER_RTOL * stress, _NEGLIGIBLE):
            return 0.0
        if stress > self.top_stress > 0:
            return super().flow(drop, guess)
        # Next to the yield stress, a tiny change of stress makes a large one of flow.
        rtol = min(SOLVER_RTOL * stress / excess, 1e-3)
        bare = math.copysign(self._solved("flow_rate", rtol, wall_shear_stress=stress), drop)
        if abs(self.minor_drop(bare)) <= ROUNDING * abs(drop):
            return bare
        return super().flow(drop, bare)

    def solution(self, rtol: float, **given: float) -> Solution:
        from fdflow.solver.stress_integral.solve import solve_laminar

        return solve_laminar(Problem(self._geometry, self.fluid, given), rtol)

    def _solved(self, result: str, rtol: float, **given: float) -> float:
        try:
            return float(getattr(self.solution(rtol, **given), result))
        except NotConvergedError as error:
            # Only this one result has to meet the tolerance.
            value, bound = error.reached.get(result, (0.0, math.inf))
            if bound > rtol * value:
                raise
            return value


@lru_cache(maxsize=1)
def _sound_range(fluid: Fluid) -> tuple[float, str]:
    """A stress just below any fault of the law, and what that fault is."""
    from fdflow.solver.rheology.survey import ARGUMENTS, first_fault

    if (fault := first_fault(fluid)) is None:
        return math.inf, ""
    start = fluid._true_yield_stress
    if fluid._by_stress:
        top = start + fault.limit
    else:
        top = float(fluid.stress(min(fault.limit, ARGUMENTS[-1])))
    return float(start + 0.999 * (top - start)), fault.message


def pipe_curve(pipe: NetworkPipe, fluid: Fluid, losses: Losses) -> PipeCurve:
    if pipe.friction_factor is not None:
        return PipeCurve(pipe, fluid, losses)
    return (CorrelatedPipe if has_correlation(fluid) else LaminarPipe)(pipe, fluid, losses)
