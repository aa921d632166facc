"""Manufactured solutions: a velocity is chosen, and the source term that sustains it is derived.

The source comes from the law run forward, and from none of the solver's own geometry.
"""

import numpy as np

from fdflow.model.elastic import Elastic
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Channel, Conduit, Cylinders, Pipe
from fdflow.model.problem import Problem

_WAVES = 5.0
_STEP = 1e-3


class Manufactured:
    """A smooth flow in a problem's geometry and fluid, with shear rates near `rate`.

    With two walls, the far one moves and the rate waves about `rate`. In a pipe or a film it
    rises from zero on the free side. In time the whole flow grows from rest, by the factor
    (1 - cos(π t/T))/2, where T is the end or half the period. `problem` has the wall speeds that
    the flow needs, and in time no other drive.
    """

    def __init__(self, problem: Problem, rate: float) -> None:
        _require_plain(problem)
        geometry, fluid = problem.geometry, problem.fluid
        assert isinstance(geometry, Conduit | Cylinders)
        self._fluid, self._rate = fluid, rate
        self.span = low, high = geometry.span
        self._width = high - low
        self._rotating = isinstance(geometry, Cylinders)
        self._metric = 2 if self._rotating else int(isinstance(geometry, Pipe | Annulus))
        self._free_side = {"pipe": low, "film": high}.get(geometry.kind)
        if self._free_side is not None:
            if fluid._true_yield_stress:
                raise InputError(
                    f"a {geometry.kind} with a yield stress has a plug, so no smooth solution;"
                    " regularise the law, or study the case itself",
                    "manufactured",
                )
            # The stress must vanish at least as the distance squared, or the source is singular.
            rates = rate * np.logspace(-6, 0, 13)
            least_index = np.min(np.diff(np.log(fluid.stress(rates))) / np.diff(np.log(rates)))
            self._power = float(2 / np.clip(least_index, 0.1, 1.0))
        far = float(self._unknown(np.array(high))[0])
        time, self._period = problem.time, 0.0
        if time is not None:
            self._period = time.period or 2 * time.duration
        cosine = {"mean": far / 2, "amplitude": -far / 2, "period": self._period}
        speed = far if time is None else cosine
        walls = {
            Channel: {"other_wall_velocity": 0.0, "wall_velocity": speed},
            Annulus: {"wall_velocity": 0.0, "other_wall_velocity": speed},
            Cylinders: {"inner_speed": 0.0, "outer_speed": speed},
        }.get(type(geometry), {})
        self.problem = problem.replace(geometry=geometry.replace(**walls))
        if time is not None:
            level = {"geometry.inclination": 0.0} if isinstance(geometry, Conduit) else {}
            self.problem = self.problem.with_inputs(
                {"time.initial": None, **level, **_idle(problem)}
            )

    def growth(self, time: float | Array) -> Array:
        """What the steady flow is multiplied by at these times."""
        return (1 - np.cos(2 * np.pi * np.asarray(time) / self._period)) / 2

    def velocity(self, position: Array) -> Array:
        return self._unknown(position)[0] * (position if self._rotating else 1.0)

    def stress(self, position: Array, factor: float | Array = 1.0) -> Array:
        slope = factor * self._unknown(position)[1]
        return self._fluid.stress(slope * position if self._rotating else slope)

    def source_in_time(self, position: Array, time: float) -> Array:
        """ρ ∂u/∂t - (1/x^m) ∂(x^m τ)/∂x, in Pa/m."""
        rise = np.pi / self._period * np.sin(2 * np.pi * time / self._period)
        inertia = (self._fluid.density or 0.0) * rise * self.velocity(position)
        return inertia + self.source(position, self.growth(time))

    def source(self, position: Array, factor: float | Array = 1.0) -> Array:
        """-(1/x^m) d(x^m τ)/dx, by a fourth-order difference, in Pa/m."""
        reach = self._width if self._free_side is None else np.abs(position - self._free_side)
        step = _STEP * np.minimum(reach, position if self._metric else reach)
        places = position + np.array([[-2], [-1], [1], [2]]) * step
        flux = places**self._metric * self.stress(places, factor)
        slope = (8 * (flux[2] - flux[1]) - (flux[3] - flux[0])) / (12 * step)
        return -slope / position**self._metric

    def mean_velocity(self) -> float:
        shares, weights = np.polynomial.legendre.leggauss(100)
        position = self.span[0] + self._width * (shares + 1) / 2
        return float(np.average(self.velocity(position), weights=weights * position**self._metric))

    def _unknown(self, position: Array) -> tuple[Array, Array]:
        """The velocity, or between cylinders the angular speed, and its slope."""
        if self._free_side is None:
            phase = _WAVES * (position - self.span[0]) / self._width
            slope = self._rate / (self.span[1] if self._rotating else 1.0)
            value = slope * self._width * (phase + np.sin(phase) / 2) / _WAVES
            return value, slope * (1 + np.cos(phase) / 2)
        offset = (position - self._free_side) / self._width
        depth, order = np.abs(offset), self._power + 1
        rise = self._rate * depth**self._power * np.exp(depth - 1)
        value = self._width * (self._rate - rise * depth) / order
        return value, -np.sign(offset) * rise * (1 + depth / order)


def _require_plain(problem: Problem) -> None:
    extras = [key for key in problem._extras if key != "time" and key not in problem._signals]
    if extras:
        remedy = "remove it, or study the case itself"
        raise InputError(f"makes no flow with {extras[0]}; {remedy}", "manufactured")
    if problem.time is not None and isinstance(problem.fluid, Elastic):
        remedy = "remove [time], or study the case itself"
        raise InputError(f"makes no elastic flow in time; {remedy}", "manufactured")


def _idle(problem: Problem) -> dict[str, float]:
    """The change that leaves the source to drive the flow alone."""
    takes_drive = isinstance(problem.geometry, Pipe | Channel | Annulus)
    return {"given.pressure_gradient": 0.0} if takes_drive else {}
