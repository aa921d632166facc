"""Manufactured solutions: a velocity is chosen, and the source term that sustains it is derived.

The source comes from the law run forward, and from none of the solver's own geometry.
"""

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Channel, Conduit, Cylinders, Pipe
from fdflow.model.problem import Problem

_WAVES = 5.0
_STEP = 1e-3


class Manufactured:
    """A smooth flow in a problem's geometry and fluid, with shear rates near `rate`.

    With two walls, the far one moves and the rate waves about `rate`. In a pipe or a film it
    rises from zero on the free side. `problem` has the wall speeds that the flow needs.
    """

    def __init__(self, problem: Problem, rate: float) -> None:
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
        walls = {
            Channel: {"other_wall_velocity": 0.0, "wall_velocity": far},
            Annulus: {"wall_velocity": 0.0, "other_wall_velocity": far},
            Cylinders: {"inner_speed": 0.0, "outer_speed": far},
        }.get(type(geometry), {})
        self.problem = problem.replace(geometry=geometry.replace(**walls))

    def velocity(self, position: Array) -> Array:
        return self._unknown(position)[0] * (position if self._rotating else 1.0)

    def stress(self, position: Array) -> Array:
        slope = self._unknown(position)[1]
        return self._fluid.stress(slope * position if self._rotating else slope)

    def source(self, position: Array) -> Array:
        """-(1/x^m) d(x^m τ)/dx, by a fourth-order difference, in Pa/m."""
        room = self._width if self._free_side is None else np.abs(position - self._free_side)
        step = _STEP * np.minimum(room, position if self._metric else room)

        def flux(steps: int) -> Array:
            place = position + steps * step
            return place**self._metric * self.stress(place)

        slope = (8 * (flux(1) - flux(-1)) - (flux(2) - flux(-2))) / (12 * step)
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
