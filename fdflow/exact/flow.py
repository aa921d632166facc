"""A flow known in closed form."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fdflow.exact.arguments import checked_positions
from fdflow.model.errors import suggest
from fdflow.model.fluid import Array
from fdflow.model.presentation import Presented
from fdflow.model.results import RESULT_UNITS
from fdflow.model.units.conversion import Numbers, array_to_si


class _Results:
    """The results that a closed form may have, declared for editors and type checkers."""

    flow_rate: float
    mass_flow_rate: float
    mean_velocity: float
    max_velocity: float
    max_velocity_position: float
    pressure_gradient: float
    pressure_drop: float
    yield_pressure_gradient: float
    yield_pressure_drop: float
    head_loss: float
    torque: float
    power: float
    wall_shear_stress: float
    inner_wall_shear_stress: float
    outer_wall_shear_stress: float
    lower_wall_shear_stress: float
    upper_wall_shear_stress: float
    reynolds: float
    darcy_friction_factor: float
    fanning_friction_factor: float
    kinetic_energy_factor: float
    momentum_factor: float
    plugs: list[list[float]]


@dataclass(frozen=True)
class ExactFlow(_Results, Presented):
    """A flow known in closed form, as `pipe`, `channel` and the others return it.

    Each result is an attribute in SI, with the name and the meaning that a `Solution` gives it.
    If any argument was an array, so is each result, with NaN where it does not apply.

    Attributes
    ----------
    name : str
        The closed form's usual name, such as "Hagen-Poiseuille".
    results : mapping
        All the results, by name.

    Examples
    --------
    >>> from fdflow import exact
    >>> flow = exact.channel(gap="2 mm", viscosity=1, mean_velocity=[1, 2])
    >>> flow.name, flow.velocity("1 mm").round(9).tolist()
    ('plane Poiseuille', [1.5, 3.0])
    """

    name: str
    results: Mapping[str, Any]
    _span: tuple[float, float] = field(repr=False)
    _velocity: Callable[[Array], Array] = field(repr=False, compare=False)
    # For arrays of arguments: the flow of each case, in row order.
    _cases: Sequence["ExactFlow"] = field(default=(), repr=False, compare=False)

    _topic = "exact"

    def velocity(self, positions: Numbers) -> Array:
        """The velocity at any positions.

        Parameters
        ----------
        positions : float, str, Pint quantity, or an array of them
            Radii, or heights above the wall at y = 0. Bare numbers are in m.

        Returns
        -------
        ndarray
            In m/s, of the shape of `positions`. If the flow's arguments were arrays, their shape
            comes first.

        Raises
        ------
        InputError
            If a position is outside the fluid.
        """
        places = checked_positions(array_to_si(positions, "m", "positions"), *self._span)
        with np.errstate(all="ignore"):
            velocities = self._velocity(places.ravel() - self._span[0])
        return velocities.reshape(velocities.shape[:-1] + places.shape)[()] + 0.0

    # Hidden from type checkers, so that they flag a misspelt result.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name.startswith("_") or name == "results":
                raise AttributeError(name)
            if name not in self.results:
                raise AttributeError(f"no result '{name}' here; {suggest(name, self.results)}")
            return self.results[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.results]


def stacked(cases: Sequence[ExactFlow], shape: tuple[int, ...]) -> ExactFlow:
    """The flows of an array of cases, as one whose results are arrays."""
    results: dict[str, object] = {}
    for name in RESULT_UNITS:
        if name == "plugs":
            plugs = np.fromiter((case.plugs for case in cases), dtype=object)
            results[name] = plugs.reshape(shape).tolist()
        elif any(name in case.results for case in cases):
            results[name] = np.reshape([case.results.get(name, math.nan) for case in cases], shape)
    # The positions that lie in the fluid in every case.
    low, high = max(case._span[0] for case in cases), min(case._span[1] for case in cases)

    def velocity(distance: Array) -> Array:
        each = [case._velocity(distance + (low - case._span[0])) for case in cases]
        return np.reshape(each, shape + distance.shape)

    name = " or ".join(dict.fromkeys(case.name for case in cases))
    return ExactFlow(name, results, (low, high), velocity, cases)
