"""A flow known in closed form."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fdflow.exact.arguments import checked_positions
from fdflow.model.errors import InputError, suggest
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
    slip_velocity: float
    lower_slip_velocity: float
    upper_slip_velocity: float
    inner_slip_velocity: float
    outer_slip_velocity: float
    wall_first_normal_stress: float
    layers: list[dict[str, float]]
    times: Array


@dataclass(frozen=True)
class ExactFlow(_Results, Presented):
    """A flow known in closed form, as `pipe`, `channel` and the others return it.

    Each result is an attribute in SI, with the name and the meaning that a `Solution` gives it.
    If any argument was an array, so is each result, with NaN where it does not apply. For a flow
    in time, each result has a last axis over `times`. They are declared as floats, so typed code
    takes an array as ``numpy.asarray(flow.flow_rate)``.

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
    # None of these functions is a closure, so that a flow can be pickled.
    _velocity: Callable[[Array], Array] = field(repr=False, compare=False)
    # For arrays of arguments: the flow of each case, in row order.
    _cases: Sequence["ExactFlow"] = field(default=(), repr=False, compare=False)
    # The velocity at some distances, with a row for each of some times.
    _velocity_in_time: Callable[[Array, Array], Array] | None = field(
        default=None, repr=False, compare=False
    )
    _normal_stress: Callable[[Array], Array] | None = field(default=None, repr=False, compare=False)

    _topic = "exact"

    def velocity(self, positions: Numbers, time: Numbers | None = None) -> Array:
        """The velocity at any positions.

        Parameters
        ----------
        positions : float, str, Pint quantity, or an array of them
            Radii, or heights above the wall at y = 0. Bare numbers are in m.
        time : float, str, Pint quantity, or an array of them, optional
            For a flow in time: any moment, in s. By default, each of `times`.

        Returns
        -------
        ndarray
            In m/s, of the shape of `positions`. If the flow's arguments were arrays, their shape
            comes first, and then that of the times.

        Raises
        ------
        InputError
            If a position is outside the fluid, or a steady flow is given a time.
        """
        if time is None:
            return self._profile(self._velocity, positions)
        in_time, moments = self._velocity_in_time, array_to_si(time, "s", "time")
        if in_time is None:
            raise InputError("is for a flow in time, and this one is steady; remove it", "time")
        if not moments.size or not np.isfinite(moments).all():
            raise InputError("must be a finite time, or an array of them", "time")

        def velocity(distance: Array) -> Array:
            values = in_time(distance, moments.ravel())
            return values.reshape(values.shape[:-2] + moments.shape + distance.shape)

        return self._profile(velocity, positions)

    def first_normal_stress(self, positions: Numbers) -> Array:
        """N1 at any positions, in the steady flow of an elastic fluid in a pipe or a channel.

        Parameters
        ----------
        positions : float, str, Pint quantity, or an array of them
            Radii, or heights above the wall at y = 0. Bare numbers are in m.

        Returns
        -------
        ndarray
            In Pa, shaped as the result of `velocity` is.

        Raises
        ------
        InputError
            If a position is outside the fluid, or the flow is not such a one.
        """
        if self._normal_stress is None:
            raise InputError(f"the {self.name} flow has no profile of N1; use exact.elastic")
        return self._profile(self._normal_stress, positions)

    def _profile(self, function: Callable[[Array], Array], positions: Numbers) -> Array:
        places = checked_positions(array_to_si(positions, "m", "positions"), *self._span)
        with np.errstate(all="ignore"):
            values = function(places.ravel() - self._span[0])
        return values.reshape(values.shape[:-1] + places.shape)[()] + 0.0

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


def _together(values: Sequence[ArrayLike], shape: tuple[int, ...]) -> Array:
    return np.reshape(np.array(values), shape + np.shape(values[0]))


def _stacked_result(name: str, cases: Sequence[ExactFlow], shape: tuple[int, ...]) -> object:
    values = [case.results.get(name, math.nan) for case in cases]
    if name == "times":
        return cases[0].times
    if name == "plugs":
        return np.fromiter(values, dtype=object).reshape(shape).tolist()
    if name == "layers":
        rates = ([layer["flow_rate"] for layer in each] for each in zip(*values, strict=True))
        return [{"flow_rate": _together(each, shape)} for each in rates]
    return _together(values, shape)


def _stacked_profile(
    cases: Sequence[ExactFlow],
    shape: tuple[int, ...],
    low: float,
    method: str,
    distance: Array,
    *times: Array,
) -> Array:
    rows = [getattr(case, method)(distance + (low - case._span[0]), *times) for case in cases]
    return _together(rows, shape)


def stacked(cases: Sequence[ExactFlow], shape: tuple[int, ...]) -> ExactFlow:
    """The flows of an array of cases, as one whose results are arrays."""
    first, names = cases[0], {name for case in cases for name in case.results}
    results = {name: _stacked_result(name, cases, shape) for name in RESULT_UNITS if name in names}
    # The positions that lie in the fluid in every case.
    low, high = max(case._span[0] for case in cases), min(case._span[1] for case in cases)

    def profile_of(method: str) -> Callable[..., Array]:
        return partial(_stacked_profile, cases, shape, low, method)

    return ExactFlow(
        " or ".join(dict.fromkeys(case.name for case in cases)),
        results,
        (low, high),
        profile_of("_velocity"),
        cases,
        profile_of("_velocity_in_time") if first._velocity_in_time else None,
        profile_of("_normal_stress") if first._normal_stress else None,
    )
