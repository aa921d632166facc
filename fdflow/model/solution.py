"""A solution: results with their error bounds, and profiles."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

import numpy as np

from fdflow.model.columns import result_columns
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.presentation import Presented, data_frame
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.units.conversion import Number, Numbers, array_to_si, to_si
from fdflow.model.units.display import DisplayUnits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from fdflow.model.network import Network
    from fdflow.model.problem import Problem

# A value and its bound. Most are floats, but `plugs` is a list, and a network's are tables.
Result = tuple[Any, Any]


class Profile(NamedTuple):
    """The flow across the gap, as arrays in SI.

    Attributes
    ----------
    position : ndarray
        The radius, or the height above the wall at y = 0, in m.
    velocity : ndarray
        In m/s. Between cylinders it is the tangential one.
    stress : ndarray
        The shear stress, in Pa. It has the sign of the velocity's gradient.
    shear_rate : ndarray
        In 1/s, with the same sign.
    viscosity : ndarray
        The stress over the shear rate, in Pa s. It is infinite in a plug.
    velocity_error : ndarray
        A bound on the error of each velocity, in m/s.

    Examples
    --------
    >>> import fdflow
    >>> pipe, oil = fdflow.Pipe(diameter=0.02), fdflow.Newtonian(viscosity=1)
    >>> solution = fdflow.solve(fdflow.Problem(pipe, oil, {"mean_velocity": 1}))
    >>> solution.profile_at([0, 0.005]).velocity.round(6).tolist()
    [2.0, 1.5]
    """

    position: Array
    velocity: Array
    stress: Array
    shear_rate: Array
    viscosity: Array
    velocity_error: Array

    def to_dataframe(self) -> DataFrame:
        """A pandas DataFrame with a row for each position, and the units in `attrs["units"]`."""
        return data_frame(dict(zip(self._fields, map(np.ravel, self), strict=True)), PROFILE_UNITS)

    def plot(self, ax: Axes | Iterable[Axes] | None = None) -> Figure:
        """Draw the velocity, the stress and any change of viscosity against the position.

        Of a profile with a row for each time, the last is drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Where to draw; one axes gets the velocity. By default there is a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return importlib.import_module("fdflow.report.plots.solution").plot_profile(self, ax)

    def _repr_html_(self) -> str:
        return importlib.import_module("fdflow.report.terminal").report_html("profile", self)


class Stresses(NamedTuple):
    """The stresses across the gap, as arrays in SI, each with a bound on its error.

    The flow is along x and is sheared across y. The last three stresses are those of an elastic
    fluid's polymer, T, and are zero in any other fluid.

    Attributes
    ----------
    position : ndarray
        The radius, or the height above the wall at y = 0, in m.
    shear_stress : ndarray
        The whole shear stress, in Pa, as in `Profile`.
    polymer_shear_stress : ndarray
        Txy, in Pa.
    first_normal_stress, second_normal_stress : ndarray
        N1 = Txx - Tyy and N2 = Tyy - Tzz, in Pa. Tzz is zero in all four laws.

    Examples
    --------
    >>> import fdflow
    >>> melt = fdflow.OldroydB(polymer_viscosity=1, relaxation_time=2)
    >>> solution = fdflow.solve(fdflow.Problem(fdflow.Channel(gap=1, wall_velocity=3), melt))
    >>> round(float(solution.stresses_at(0.5).first_normal_stress), 6)  # 2 ηp λ g²
    36.0
    """

    position: Array
    shear_stress: Array
    polymer_shear_stress: Array
    first_normal_stress: Array
    second_normal_stress: Array
    shear_stress_error: Array
    polymer_shear_stress_error: Array
    first_normal_stress_error: Array
    second_normal_stress_error: Array

    def to_dataframe(self) -> DataFrame:
        """A pandas DataFrame with a row for each position, and the units in `attrs["units"]`."""
        units = dict.fromkeys(self._fields, "Pa") | {"position": "m"}
        return data_frame(dict(zip(self._fields, map(np.ravel, self), strict=True)), units)


class Answer(Protocol):
    """What stands behind a `Solution`. The solver's works out each result when asked for it.

    If `times` is a result, `profile` and `stresses` also take one of them: by default, the last.
    """

    @property
    def status(self) -> str: ...
    @property
    def method(self) -> str: ...
    @property
    def rtol(self) -> float | None: ...
    @property
    def iterations(self) -> int: ...
    @property
    def cells(self) -> int: ...
    @property
    def history(self) -> Sequence[float]: ...
    @property
    def warnings(self) -> Sequence[str]: ...

    def names(self) -> Sequence[str]:
        """The results that apply."""

    def result(self, name: str) -> Result | None:
        """A result and its error bound (None if it has none), or None if it does not apply."""

    def profile(self, positions: Array | None) -> Profile | None:
        """The profile at these positions, or on the answer's own; None if there is none."""

    def stresses(self, positions: Array) -> Stresses | None:
        """The stresses at these positions; None if there are none."""


def time_index(times: Sequence[float] | Array, time: float | None) -> int:
    """Which of the times is meant, to within the rounding of its digits."""
    if time is None:
        return len(times) - 1
    index = int(np.argmin(np.abs(np.subtract(times, time))))
    if not abs(times[index] - time) <= 1e-12 * times[-1]:
        nearest = f"the nearest is {float(times[index])!r} s"
        raise InputError(f"{time:g} s is not in `times`: {nearest}; add it to time.times", "time")
    return index


def _when(time: float | None) -> tuple[float, ...]:
    """The further arguments of a profile: a steady answer takes none."""
    return () if time is None else (time,)


@dataclass(frozen=True)
class StoredAnswer:
    """An `Answer` whose results are all at hand. A profiler gets a time if one is asked."""

    values: Mapping[str, Any]
    error: Mapping[str, Any]
    method: str
    status: str = "converged"
    rtol: float | None = None
    iterations: int = 0
    cells: int = 0
    history: Sequence[float] = ()
    warnings: Sequence[str] = ()
    profiler: Callable[..., Profile | None] | None = field(default=None, compare=False)
    stress_profiler: Callable[..., Stresses | None] | None = field(default=None, compare=False)

    def names(self) -> Sequence[str]:
        return list(self.values)

    def result(self, name: str) -> Result | None:
        return (self.values[name], self.error.get(name)) if name in self.values else None

    def profile(self, positions: Array | None, time: float | None = None) -> Profile | None:
        return self.profiler(positions, *_when(time)) if self.profiler else None

    def stresses(self, positions: Array, time: float | None = None) -> Stresses | None:
        return self.stress_profiler(positions, *_when(time)) if self.stress_profiler else None


class ExtendedAnswer:
    """An `Answer` with some more results."""

    def __init__(self, answer: Answer, more: Mapping[str, Result]) -> None:
        self.answer, self._more = answer, more

    @property
    def status(self) -> str:
        return self.answer.status

    @property
    def method(self) -> str:
        return self.answer.method

    @property
    def rtol(self) -> float | None:
        return self.answer.rtol

    @property
    def iterations(self) -> int:
        return self.answer.iterations

    @property
    def cells(self) -> int:
        return self.answer.cells

    @property
    def history(self) -> Sequence[float]:
        return self.answer.history

    @property
    def warnings(self) -> Sequence[str]:
        return self.answer.warnings

    def names(self) -> Sequence[str]:
        return [*self.answer.names(), *self._more]

    def result(self, name: str) -> Result | None:
        return self._more[name] if name in self._more else self.answer.result(name)

    def profile(self, positions: Array | None, time: float | None = None) -> Profile | None:
        return self.answer.profile(positions, *_when(time))

    def stresses(self, positions: Array, time: float | None = None) -> Stresses | None:
        return self.answer.stresses(positions, *_when(time))


class ErrorBounds(Mapping[str, Any]):
    """The absolute error bound of each result, by name."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def __getitem__(self, name: str) -> Any:
        result = self._answer.result(name)
        if result is None or result[1] is None:
            raise KeyError(name)
        return result[1]

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._answer.names() if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(dict(self))


def _result(name: str, meaning: str) -> Any:
    """A read-only result. `__getattr__` could serve it too, but at a tenth of a solve's cost."""

    def read(solution: Solution) -> object:
        found = solution._answer.result(name)
        if found is None:
            raise _missing(solution, name)
        return found[0]

    return property(read, doc=meaning)


def _missing(solution: Solution, name: str) -> AttributeError:
    if name in PROFILE_UNITS:
        return AttributeError(f"the {name} across the gap is solution.profile.{name}")
    if name == "stop_time" and solution._answer.result("times"):
        return AttributeError(
            "there is no stop_time, as the fluid does not come to rest in this run"
        )
    if name in RESULT_UNITS:
        return AttributeError(f"{name} does not apply here, or needs a length or a density")
    if name == "at":
        return AttributeError("no positions were given; use solve(at=...), or profile_at")
    return AttributeError(f"no result '{name}'; {suggest(name, solution._answer.names())}")


class Solution(Presented):
    """The answer to a problem, as `fdflow.solve` returns it.

    Each result is an attribute in SI, such as `flow_rate` or `pressure_drop`. One that does not
    apply to the problem raises an AttributeError. `print()` gives the command's report, and
    `plot()` its figure.

    With [time], each result but `stop_time`, and its bound, is a NumPy array over `times`. They are
    declared as floats, so typed code takes one as ``numpy.asarray(solution.flow_rate)``.

    Attributes
    ----------
    error : mapping
        The absolute error bound of each result, by name.
    status : str
        "converged", or "no_flow", which is an answer and not an error.
    warnings : list of str
        Why the real flow may differ from this one, as when it would not be laminar.
    profile : Profile
        The velocity, stress, shear rate and viscosity across the gap; with [time], at the last.
    problem, method, rtol, cells, iterations, history
        What was solved, and how.

    Examples
    --------
    >>> import fdflow
    >>> pipe, oil = fdflow.Pipe(diameter=0.02, length=5), fdflow.Newtonian(viscosity=0.1)
    >>> solution = fdflow.solve(fdflow.Problem(pipe, oil, {"mean_velocity": 0.5}))
    >>> round(solution.pressure_drop, 3)  # 32 μ V L/D²
    20000.0
    >>> solution.error["pressure_drop"] < 1e-3
    True
    """

    __slots__ = ("_answer", "_problem", "_units")
    _topic = "solution"

    times: Array = _result("times", "With [time], the times of the results, in s.")
    stop_time: float = _result(
        "stop_time", "With [time], when a fluid with a yield stress first comes to rest, in s."
    )
    flow_rate: float = _result(
        "flow_rate", "The volume flow, in m³/s. It is negative if the flow runs backward."
    )
    mass_flow_rate: float = _result("mass_flow_rate", "The mass flow, in kg/s. It needs a density.")
    mean_velocity: float = _result("mean_velocity", "The flow rate over the area, in m/s.")
    max_velocity: float = _result("max_velocity", "The velocity of largest magnitude, in m/s.")
    max_velocity_position: float = _result(
        "max_velocity_position", "The radius or height of the peak, in m."
    )
    velocity: float = _result("velocity", "Of a sphere (positive is down) or a piston, in m/s.")
    pressure_gradient: float = _result(
        "pressure_gradient",
        "dp/dz, the weight included, in Pa/m. Forward flow in a level pipe makes it negative.",
    )
    pressure_drop: float = _result(
        "pressure_drop", "The inlet's pressure less the outlet's, in Pa. It needs a length."
    )
    yield_pressure_gradient: float = _result(
        "yield_pressure_gradient", "The dp/dz that starts the flow between walls at rest, in Pa/m."
    )
    yield_pressure_drop: float = _result(
        "yield_pressure_drop",
        "The pressure drop that starts the flow between walls at rest, in Pa.",
    )
    head_loss: float = _result(
        "head_loss", "The head lost to friction, in m. It needs a length and a density."
    )
    torque: float = _result(
        "torque", "The magnitude of the torque on the cylinders or the disc, in N m."
    )
    force: float = _result(
        "force", "The magnitude of the drag on a piston, a sphere or a sliding wall, in N."
    )
    power: float = _result(
        "power", "All the power put in, by the pressure and by moving walls, in W."
    )
    wall_shear_stress: float = _result(
        "wall_shear_stress", "The largest magnitude of the stress on any wall, in Pa."
    )
    inner_wall_shear_stress: float = _result(
        "inner_wall_shear_stress", "The magnitude of the stress on the inner wall, in Pa."
    )
    outer_wall_shear_stress: float = _result(
        "outer_wall_shear_stress", "The magnitude of the stress on the outer wall, in Pa."
    )
    lower_wall_shear_stress: float = _result(
        "lower_wall_shear_stress", "The magnitude of the stress on the wall at y = 0, in Pa."
    )
    upper_wall_shear_stress: float = _result(
        "upper_wall_shear_stress", "The magnitude of the stress on the wall at y = gap, in Pa."
    )
    wall_shear_rate: float = _result(
        "wall_shear_rate", "The largest magnitude of the shear rate on any wall, in 1/s."
    )
    wall_first_normal_stress: float = _result(
        "wall_first_normal_stress", "An elastic fluid's N1 at the most stressed wall, in Pa."
    )
    slip_velocity: float = _result(
        "slip_velocity", "The fluid's largest speed past any wall that lets it slip, in m/s."
    )
    inner_slip_velocity: float = _result(
        "inner_slip_velocity", "The fluid's speed past the inner wall, in m/s."
    )
    outer_slip_velocity: float = _result(
        "outer_slip_velocity", "The fluid's speed past the outer wall, in m/s."
    )
    lower_slip_velocity: float = _result(
        "lower_slip_velocity", "The fluid's speed past the wall at y = 0, in m/s."
    )
    upper_slip_velocity: float = _result(
        "upper_slip_velocity", "The fluid's speed past the wall at y = gap, in m/s."
    )
    layers: list[dict[str, float]] = _result(
        "layers", "Each layer's `flow_rate`, in m³/s, from the lower or inner side."
    )
    plugs: list[list[float]] = _result(
        "plugs",
        "The [from, to] of each unyielded zone, in m. A pipe's starts at 0. "
        "With [time], there is such a list for each time.",
    )
    hydraulic_diameter: float = _result(
        "hydraulic_diameter",
        "Four times the area over the wetted perimeter, in m. Side walls do not count.",
    )
    reynolds: float = _result(
        "reynolds",
        "On the hydraulic diameter; Metzner and Reed's for other laws. It needs a density.",
    )
    darcy_friction_factor: float = _result(
        "darcy_friction_factor", "The f of the head loss f (L/D) V²/2g. It needs a density."
    )
    fanning_friction_factor: float = _result(
        "fanning_friction_factor", "A quarter of Darcy's factor."
    )
    kinetic_energy_factor: float = _result(
        "kinetic_energy_factor", "α, the mean of u³ over the cube of the mean velocity."
    )
    momentum_factor: float = _result(
        "momentum_factor", "β, the mean of u² over the square of the mean velocity."
    )
    thin_film_torque: float = _result(
        "thin_film_torque", "The textbook's thin-film torque for a Newtonian fluid, in N m."
    )
    thin_film_force: float = _result(
        "thin_film_force", "The textbook's thin-film force for a Newtonian fluid, in N."
    )
    thin_film_power: float = _result(
        "thin_film_power", "The textbook's thin-film power for a Newtonian fluid, in W."
    )
    thin_film_deviation: float = _result(
        "thin_film_deviation", "The relative error of the thin-film value."
    )
    found: float = _result("found", 'The value of the input that was "?", in its SI unit.')
    links: dict[str, dict[str, Any]] = _result(
        "links", "A network's results for each pipe and pump, by name."
    )
    nodes: dict[str, dict[str, float]] = _result(
        "nodes", "A network's `pressure` (Pa, gauge), `head` (m) and `demand` (m³/s) at each node."
    )

    def __init__(self, problem: Problem | Network, answer: Answer) -> None:
        self._problem = problem
        self._answer = answer
        self._units: DisplayUnits | None = None

    @property
    def problem(self) -> Problem | Network:
        """What was solved."""
        return self._problem

    @property
    def status(self) -> str:
        """Either "converged" or "no_flow"."""
        return self._answer.status

    @property
    def method(self) -> str:
        """The method that gave the answer."""
        return self._answer.method

    @property
    def rtol(self) -> float | None:
        """The relative tolerance that was met; None on a grid that the user chose."""
        return self._answer.rtol

    @property
    def iterations(self) -> int:
        """How many nonlinear iterations were taken."""
        return self._answer.iterations

    @property
    def cells(self) -> int:
        """The cells of the finest grid; 0 where there is no grid."""
        return self._answer.cells

    @property
    def history(self) -> tuple[float, ...]:
        """The relative residual of each iteration."""
        return tuple(self._answer.history)

    @property
    def warnings(self) -> list[str]:
        """Why the real flow may differ from this one."""
        return list(self._answer.warnings)

    @property
    def error(self) -> Mapping[str, Any]:
        """An absolute error bound for each result, by name."""
        return ErrorBounds(self._answer)

    # Typed as typeshed types a rare None: a test for it is allowed, but is not demanded.
    @property
    def profile(self) -> Profile | Any:
        """The `Profile` across the gap; None for a network, a correlation, a disc or a sphere."""
        return self._answer.profile(None)

    @property
    def at(self) -> Profile:
        """The `Profile` at the positions that `solve(at=...)` was given; a row for each time."""
        found = self._answer.result("at")
        if found is None:
            raise _missing(self, "at")
        return Profile(*(np.array(found[0][name], dtype=float) for name in Profile._fields))

    def profile_at(self, positions: Numbers, time: Number | None = None) -> Profile:
        """The flow at any positions, each with its own error bound.

        Parameters
        ----------
        positions : float, str, Pint quantity, or an array of them
            Radii, or heights above the wall at y = 0. Bare numbers are in m.
        time : float, str or Pint quantity, optional
            With [time], one of `times`, in s. By default it is the last.

        Returns
        -------
        Profile
            Arrays in SI, of the shape of `positions`.

        Raises
        ------
        InputError
            If a position is outside the fluid, the time is not in `times`, or there is no profile.

        Examples
        --------
        >>> import fdflow
        >>> pipe, oil = fdflow.Pipe(diameter=0.02), fdflow.Newtonian(viscosity=1)
        >>> solution = fdflow.solve(fdflow.Problem(pipe, oil, {"mean_velocity": 1}))
        >>> round(float(solution.profile_at("5 mm").velocity), 6)
        1.5
        """
        places = array_to_si(positions, "m", "positions")
        profile = self._answer.profile(places.ravel(), *self._when(time))
        if profile is None:
            raise InputError("this solution has no profile", "positions")
        if places.ndim == 1:
            return profile
        return Profile(*(array.reshape(places.shape)[()] for array in profile))

    def stresses_at(self, positions: Numbers, time: Number | None = None) -> Stresses:
        """The shear stress and an elastic fluid's normal stresses, each with its error bound.

        Parameters
        ----------
        positions : float, str, Pint quantity, or an array of them
            Radii, or heights above the wall at y = 0. Bare numbers are in m.
        time : float, str or Pint quantity, optional
            With [time], one of `times`, in s. By default it is the last.

        Returns
        -------
        Stresses
            Arrays in SI, of the shape of `positions`. See there for an example.

        Raises
        ------
        InputError
            If a position is outside the fluid, or the flow is not laminar flow across one gap.
        """
        places = array_to_si(positions, "m", "positions")
        found = self._answer.stresses(places.ravel(), *self._when(time))
        if found is None:
            raise InputError("this solution has no profile of stresses with bounds", "positions")
        return Stresses(*(array.reshape(places.shape)[()] for array in found))

    def _when(self, time: Number | None) -> tuple[float, ...]:
        if time is None:
            return ()
        times = self._answer.result("times")
        if times is None:
            raise InputError("this flow is steady; leave it out, or add a [time] table", "time")
        return (float(times[0][time_index(times[0], to_si(time, "s", "time"))]),)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints: everything but `profile` and `history`, as plain SI values."""
        answer = self._answer
        results = {name: found[0] for name in answer.names() if (found := answer.result(name))}
        how = {"method": self.method, "iterations": self.iterations, "cells": self.cells}
        bounds = {"error": dict(self.error), "warnings": self.warnings}
        whole = {"status": self.status, **results, **bounds, **how}
        return cast("dict[str, Any]", _listed(whole)) if "times" in results else whole

    def to_dataframe(self) -> DataFrame:
        """The results as a pandas DataFrame: one row, or with [time] a row for each of `times`.

        Returns
        -------
        pandas.DataFrame
            Each result that is a number, by dotted name, then its bound ``NAME_error``. Values are
            in SI, and ``attrs["units"]`` has their units. A `Profile` has its own.

        Examples
        --------
        >>> import fdflow
        >>> slot, oil = fdflow.Channel(gap=2, slip={"length": 0.5}), fdflow.Newtonian(viscosity=1)
        >>> solution = fdflow.solve(fdflow.Problem(slot, oil, {"pressure_gradient": -3}))
        >>> solution.to_dataframe()["slip_velocity"].round(6).tolist()
        [1.5]
        """
        return data_frame(*result_columns(self))

    # Hidden from type checkers, so that they flag a misspelt result.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name.startswith("_"):
                raise AttributeError(name)
            if name == "at" or (found := self._answer.result(name)) is None:
                raise _missing(self, name)
            return found[0]

    def __dir__(self) -> list[str]:
        optional = {*RESULT_UNITS, "found", "links", "nodes", "at"}
        return [*(set(super().__dir__()) - optional), *self._answer.names()]

    def __repr__(self) -> str:
        first = [f"{name}={getattr(self, name)!r:.40}" for name in self._answer.names()[:3]]
        last = f", warnings={warnings!r}" if (warnings := self.warnings) else ""
        return f"Solution(status={self.status!r}, {', '.join(first)}, ...{last})"


def _listed(value: object) -> object:
    """Arrays as lists, in which an infinite bound is None, as JSON has no infinity."""
    if isinstance(value, np.ndarray):
        return [each if np.isfinite(each) else None for each in value.tolist()]
    if isinstance(value, Mapping):
        return {name: _listed(each) for name, each in value.items()}
    return [_listed(each) for each in value] if isinstance(value, list) else value
