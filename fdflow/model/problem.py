"""A problem: a geometry, a fluid and what is given."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Self

from fdflow.model import rules
from fdflow.model.editing import Editable, Rebuild, edited_table, require_known
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Fluid
from fdflow.model.forces import Forces
from fdflow.model.geometry import Concentric, Conduit, Film, Geometry, has_one_gap
from fdflow.model.given import GIVABLE, VARYING_DRIVES, read_given, respelt_given
from fdflow.model.keys import (
    NON_NEGATIVE,
    SMALLEST,
    Conflict,
    Key,
    Keyed,
    Scalar,
    Table,
    as_list,
    constructor,
    dotted,
    is_unknown,
    key,
    read_number,
    table,
    tables,
)
from fdflow.model.layers import MAX_LAYERS, Layer, Stratum
from fdflow.model.results import DRIVES
from fdflow.model.signals import Signal, signal_in
from fdflow.model.slip import Slip
from fdflow.model.spelling import spelling
from fdflow.model.time import Time
from fdflow.model.units.conversion import Number, is_quantity, to_si
from fdflow.model.vocabulary import key_named

STANDARD_GRAVITY = 9.80665
REGIMES = ("laminar", "turbulent", "mixing_length")
_EXTRA_TABLES = ("layer", "forces", "time")
NOT_BOTH = "a case with [[layer]] tables has no [fluid]; each layer has one, as layer.0.fluid"


class Solvable(Editable):
    """What a problem and a network share: any one input may be "?", which `given` then fixes."""

    _given_signals: ClassVar[Mapping[str, Signal]] = MappingProxyType({})

    @property
    def unknown(self) -> str | None:
        """The dotted name of the input that is "?", if any."""
        return self._unknowns[0] if self._unknowns else None

    def with_inputs(self, changes: Mapping[str, object]) -> Self:
        """A copy with inputs changed by dotted name.

        Parameters
        ----------
        changes : mapping
            New values by names such as "fluid.flow_index", "given.flow_rate" or, in a network,
            "pipe.line.diameter". None removes a key. A new driving value takes the place of the
            only one given. Filling in the "?" drops the result that was there to fix it.

        Returns
        -------
        Problem or Network
            A new one; this one is unchanged.

        Raises
        ------
        InputError
            If a name is unknown, or the new case is not valid.

        Examples
        --------
        >>> import fdflow
        >>> oil = fdflow.Newtonian(viscosity=0.1)
        >>> problem = fdflow.Problem(fdflow.Pipe(diameter=0.1), oil, {"flow_rate": 1e-3})
        >>> faster = problem.with_inputs({"geometry.radius": "1 in", "given.mean_velocity": 2})
        >>> faster.geometry, dict(faster.given)
        (Pipe(radius=0.0254), {'mean_velocity': 2.0})
        """
        for path in changes:
            if path.partition(".")[0] not in self._keys:
                require_known([path], self._keys, self._number_keys())
        return self._changed(self._completed(changes))

    @property
    def _fluids(self) -> dict[str, Fluid]:
        """Each fluid, by the start of its dotted names."""
        raise NotImplementedError

    def _assign(self, given: dict[str, object]) -> None:
        Keyed._assign(self, given)
        values = self.__dict__
        results = values["given"]
        values["given"] = MappingProxyType(results)
        for name, value in results.items():
            if type(value) is str:
                self._unknowns.append(f"given.{name}")
            elif type(value) is not float and isinstance(value, Signal):
                self._unknowns.extend(f"given.{name}.{path}" for path in value._unknowns)
                values["_given_signals"] = {**self._given_signals, f"given.{name}": value}

    def _tables(self) -> dict[str, Keyed]:
        return {**super()._tables(), **self._given_signals}

    def _entries(self) -> dict[str, Table]:
        results = self.__dict__["given"].items()
        return {"given": {name: v for name, v in results if not isinstance(v, Signal)}}


class Problem(Solvable):
    """A flow to solve: a geometry, a fluid, and what drives it.

    Parameters
    ----------
    geometry : Pipe, Channel, Annulus, Film, Cylinders, Disc, Dashpot or Sphere
        Where the fluid flows.
    fluid : Newtonian, Bingham, Custom or any other fluid
        Its law, and its density if that is needed. Leave it out if there are layers.
    given : mapping, optional
        Results that are known, by name: numbers in SI, texts with units or Pint quantities. A
        pipe, channel or annulus takes one of `pressure_gradient` (dp/dz, so a negative one drives
        forward), `pressure_drop`, `head_loss`, `flow_rate`, `mass_flow_rate`, `mean_velocity`,
        `max_velocity` and `wall_shear_stress`. It needs none if a wall moves or it slopes, or to
        find the pressure that starts a yield-stress fluid. If an input is "?", add one more result,
        such as "layers.0.flow_rate" for a layer's thickness.
    layer : sequence of dict, optional
        Up to 16 fluids side by side, from y = 0, the axis or the inner wall outward. Each has a
        `fluid` and a `thickness` (m), but the last has no thickness and fills the rest.
    forces : dict, optional
        A `body_force` (N/m³) or an `acceleration` (m/s²) along the flow: a number, or an
        expression in y or r, and with `time` in t. It may drive the flow alone. And a `drag` σ
        (Pa s/m²), which holds the fluid back by σ u, or a `permeability` k (m²), with σ = μ/k.
    time : dict, optional
        The `end` (s) of a flow that starts at t = 0, or the `period` of one that repeats. `times`
        lists where results are wanted, by default 101 evenly spaced. The flow starts from rest,
        unless `initial` is {"velocity": "sin(pi*y)"}, lists of "position" and "velocity", or the
        inputs in which an earlier steady flow differed, as in {"given": {"flow_rate": 1}}.
    gravity : float, optional
        In m/s²; 9.80665 by default.
    regime : {"laminar", "turbulent", "mixing_length"}, optional
        Laminar by default.

    Attributes
    ----------
    geometry, fluid, given, layer, forces, time, gravity, regime
        As given, in SI. A table has its keys as attributes. With layers, `fluid` cannot be read.
    strata : tuple of (bottom, top, fluid)
        Where each fluid lies, in m. Without layers there is one.
    is_plain : bool
        Whether the flow is steady and of one fluid, with no slip, forces or surface stress.
    unknown : str or None
        The dotted name of the input that is "?".

    Raises
    ------
    InputError
        If too much or too little is given, or a length or a density that it needs is missing.

    Notes
    -----
    With `time`, a pressure gradient or drop, a head loss, a flow, a mean velocity, a wall's speed
    and a surface stress may each be a signal, which is a dict: {"mean", "amplitude", "period",
    "phase"} for mean + amplitude cos(2π t/period + phase); {"expression"}, in t; or {"time",
    "value"} lists or a {"file"} of points, which repeat if there is a "period".

    Examples
    --------
    >>> import fdflow
    >>> pipe, oil = fdflow.Pipe(diameter="?", length="50 m"), fdflow.Newtonian(viscosity="80 cP")
    >>> problem = Problem(pipe, oil, {"flow_rate": "2 L/s", "pressure_drop": "0.5 bar"})
    >>> problem.unknown, problem.given["pressure_drop"]
    ('geometry.diameter', 50000.0)
    """

    geometry: Key[Geometry, Geometry] = table(Geometry)
    fluid: Key[Fluid, Fluid | None] = table(Fluid, default=None)
    # With [time] a driving value here may be a `Signal`, which refuses to be used as a number.
    given: Key[Mapping[str, float], Table] = key(None, default=MappingProxyType({}))
    layer: Key[tuple[Layer, ...], Sequence[Table]] = tables(Layer)
    forces: Key[Forces | None, Table | None] = table(Forces, default=None)
    time: Key[Time | None, Table | None] = table(Time, default=None)
    gravity: Scalar = key("m/s^2", NON_NEGATIVE, default=STANDARD_GRAVITY)
    regime: Key[str, str] = key(None, default="laminar")

    _in_place_of = {"layer": "fluid"}
    # The dotted names of the keys that make it more than plain.
    _extras: ClassVar[tuple[str, ...]] = ()

    @constructor
    def __init__(
        self,
        geometry: Geometry,
        fluid: Fluid | None = None,
        given: Mapping[str, Number | Table | Sequence[Table]] | None = None,
        *,
        layer: Sequence[Table | Layer] | None = None,
        forces: Table | Forces | None = None,
        time: Table | Time | None = None,
        gravity: Number | None = None,
        regime: str | None = None,
    ) -> None: ...

    # Building

    def _build(self, given: Table) -> None:
        Keyed._build(self, given)
        if self.time is not None and self.time.initial_changes is not None:
            self._settle_initial(self.time, self.time.initial_changes)

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name == "geometry":
            return value if isinstance(value, Geometry) else Geometry._read(value, name)
        if name == "fluid":
            if "layer" in given and as_list(given["layer"]):
                raise InputError(NOT_BOTH, name)
            if isinstance(value, list | tuple):
                raise InputError("must be one fluid; give several as layers, in `layer`", name)
            return value if isinstance(value, Fluid) else Fluid._read(value, name)
        if name == "given":
            try:
                return read_given(value) or None
            except InputError as error:
                raise error.within(name) from None
        if name == "regime":
            regime = spelling(value, REGIMES)
            if regime not in REGIMES:
                raise InputError(f"unknown regime; {suggest(value, REGIMES)}", name)
            return regime
        if name == "layer" and len(as_list(value) or ()) > MAX_LAYERS:
            raise InputError(f"a case may have {MAX_LAYERS} layers at most; merge some", name)
        checked = super()._checked(name, value, given)
        return None if isinstance(checked, Forces) and not checked._inputs else checked

    def _assign(self, given: dict[str, object]) -> None:
        Solvable._assign(self, given)
        values = self.__dict__
        if values["fluid"] is None:
            if not self.layer:
                raise InputError("is missing; add it, or a list of layers", "fluid")
            del values["fluid"]
        in_geometry = self.geometry._extras
        if in_geometry or self._given_signals or not given.keys().isdisjoint(_EXTRA_TABLES):
            own = [name for name in _EXTRA_TABLES if name in given]
            inside = [f"geometry.{name}" for name in in_geometry]
            values["_extras"] = (*own, *inside, *self._given_signals)

    def _unreadable(self, name: str) -> InputError:
        return InputError("this needs one fluid, and the case has layers; use [fluid]", "layer")

    def _settle_initial(self, time: Time, changes: Table) -> None:
        """Keep the initial flow's inputs in SI, and see that they give a steady flow here."""
        keys = self._number_keys()
        in_si = {path: _in_si(path, value, keys.get(path)) for path, value in changes.items()}
        self._assign({**self._inputs, "time": time.replace(initial=in_si)})
        if self.unknown is None:
            self.initial_problem()

    # What a solver reads

    @property
    def is_plain(self) -> bool:
        """Whether the flow is steady and of one fluid, with no slip, forces or surface stress."""
        return not self._extras

    @functools.cached_property
    def _is_plain_conduit(self) -> bool:
        """Whether it is also laminar flow along a conduit, with every input known."""
        is_laminar = isinstance(self.geometry, Conduit) and self.regime == "laminar"
        return is_laminar and not (self._extras or self._unknowns or self.fluid._kinematic_only)

    @functools.cached_property
    def strata(self) -> tuple[Stratum, ...]:
        """The (bottom, top, fluid) of each layer, from the lower or inner side; positions in m."""
        geometry = self.geometry
        if isinstance(geometry, Conduit | Concentric):
            bottom, last = geometry.span
        else:  # A sphere, in a fluid with no bound.
            bottom, last = geometry.__dict__["diameter"] / 2, math.inf
        strata = []
        for layer in self.layer:
            top = last if layer.thickness is None else bottom + layer.thickness
            strata.append(Stratum(bottom, top, layer.fluid))
            bottom = top
        return tuple(strata) or (Stratum(bottom, last, self.fluid),)

    @property
    def _fluids(self) -> dict[str, Fluid]:
        if not self.layer:
            return {"fluid": self.fluid}
        return {f"layer.{index}.fluid": layer.fluid for index, layer in enumerate(self.layer)}

    @property
    def _signals(self) -> dict[str, Signal]:
        """The inputs that were given as signals, by dotted name."""
        walls = {f"geometry.{name}": signal for name, signal in self.geometry._signals.items()}
        return {**walls, **self._given_signals}

    def _signal_warnings(self) -> list[str]:
        """A sentence for each table that does not cover the run, and each doubtful phase."""
        end = 0.0 if self.time is None else self.time.duration
        phases = [
            f"{path}.phase is {signal.phase:g} rad, which is over a whole turn; a bare number is "
            f'in radians, so write "{signal.phase:g} deg" if you mean degrees'
            for path, signal in self._signals.items()
            if abs(signal.phase) > math.tau
        ]
        return phases + [
            f"{path} has points from {signal.time[0]:g} to {signal.time[-1]:g} s, and is held "
            "level outside them; give it a period if it repeats"
            for path, signal in self._signals.items()
            if signal.time and signal.period is None
            if signal.time[0] > 0 or signal.time[-1] < end * (1 - 1e-12)
        ]

    def signal(self, name: str) -> Signal:
        """An input as a function of time, whether or not it varies.

        Parameters
        ----------
        name : str
            The dotted name of the driving value, a wall's speed or a film's surface stress. With
            no driving value, "given.pressure_gradient" is zero.

        Returns
        -------
        Signal
            Its `at(times)` gives the values, in SI.

        Raises
        ------
        InputError
            If the problem has no such input, or it is "?".

        Examples
        --------
        >>> import fdflow
        >>> water = fdflow.Newtonian(viscosity=1e-3, density=1000)
        >>> pulse = {"flow_rate": {"mean": 3, "amplitude": 2, "period": "500 ms"}}
        >>> problem = Problem(fdflow.Pipe(diameter=1), water, pulse, time={"end": 1})
        >>> problem.signal("given.flow_rate").at([0, 0.25])
        array([5., 1.])
        """
        geometry, drives = self.geometry, self.given or {"pressure_gradient": 0.0}
        inputs: dict[str, tuple[object, str]] = {
            f"given.{own}": (value, GIVABLE[own])
            for own, value in drives.items()
            if own in VARYING_DRIVES
        }
        for own in geometry._nested:
            if unit := geometry._keys[own].unit:
                inputs[f"geometry.{own}"] = geometry._inputs.get(own, 0.0), unit
        if name not in inputs:
            raise InputError(f"is no input here that can vary; {suggest(name, inputs)}", name)
        if any(path == name or path.startswith(f"{name}.") for path in self._unknowns):
            raise InputError('is "?"; give it a value first', name)
        value, unit = inputs[name]
        return signal_in(unit)._read(Signal._as_table(value))

    def steady_at(self, time: Number) -> "Problem":
        """The steady problem whose signals and forces stay at their values of one moment.

        Parameters
        ----------
        time : float
            In s. At a jump, a signal has its value just after.

        Returns
        -------
        Problem
            It has no `time`. A steady problem gives itself.

        Raises
        ------
        InputError
            If there is no such steady flow, as between two free walls.

        Examples
        --------
        >>> import fdflow
        >>> water = fdflow.Newtonian(viscosity=1e-3, density=1000)
        >>> ramp = {"pressure_gradient": {"expression": "-4*t"}}
        >>> problem = Problem(fdflow.Pipe(diameter=1), water, ramp, time={"end": 1})
        >>> dict(problem.steady_at("500 ms").given)
        {'pressure_gradient': -2.0}
        """
        moment = to_si(time, "s", "time")
        return self if self.time is None else self._steady(moment, {})

    def initial_problem(self) -> "Problem | None":
        """The steady problem from whose flow this one starts.

        Returns
        -------
        Problem or None
            This one with the changes of `time.initial`, and other signals at t = 0. None if the
            flow is steady, repeats, or starts from rest or from a given velocity.

        Examples
        --------
        >>> import fdflow
        >>> water = fdflow.Newtonian(viscosity=1e-3, density=1000)
        >>> stopping = {"end": 1, "initial": {"given": {"flow_rate": "2 L/s"}}}
        >>> dict(Problem(fdflow.Pipe(diameter=1), water, time=stopping).initial_problem().given)
        {'flow_rate': 0.002}
        """
        if self.time is None or self.time.initial_changes is None:
            return None
        try:
            for path in self.time.initial_changes:
                if key_named(path.partition(".")[0], self._keys) == "time":
                    raise InputError("the initial flow is steady; remove this", path)
            steady = self._steady(0.0, self.time.initial_changes)
            if [each[:2] for each in steady.strata] != [each[:2] for each in self.strata]:
                raise InputError("cannot move a wall or an interface; change only the drive")
        except InputError as error:
            raise error.within("time.initial") from None
        return steady

    def _steady(self, time: float, changes: Table) -> "Problem":
        if changes:
            require_known(changes, self._keys, ["velocity", *self._numbers()])
        frozen: dict[str, object] = {"time": None}
        for path, signal in self._signals.items():
            value = float(signal.at(time))
            frozen[path] = value if abs(value) >= SMALLEST else 0.0
        if self.forces is not None:
            frozen |= {f"forces.{name}": v for name, v in self.forces._frozen_at(time).items()}
        # What drove the flow in time may be gone. The fluid is then at rest, which is no fault.
        if isinstance(self.geometry, Film):
            frozen["geometry.inclination"] = self.geometry._inputs.get("inclination", 0.0)
        elif any(key_named(path.partition(".")[0], self._keys) == "given" for path in changes):
            frozen |= {f"given.{name}": None for name in self.given}
        elif isinstance(self.geometry, Conduit) and not self.given:
            frozen["given.pressure_gradient"] = 0.0
        kept = {path: v for path, v in frozen.items() if path.partition(".")[0] not in changes}
        return self._changed({**kept, **changes})

    # Dotted names

    def _number_keys(self) -> dict[str, Key]:
        keys, geometry = super()._number_keys(), self.geometry
        if self.regime == "laminar" and has_one_gap(geometry):
            # A sweep may begin a table that the case lacks.
            slips = [name for name in geometry._nested if geometry._keys[name].holds is Slip]
            keys |= dotted({f"geometry.{name}": Slip._keys for name in slips})
            keys |= dotted({"forces": Forces._keys})
        if self.time is not None:
            known = {**keys, "velocity": Key("m/s")}
            paths = self.time._entries()["initial"]
            keys |= {f"time.initial.{path}": known[path] for path in paths if path in known}
        return keys

    def _entry_keys(self) -> dict[str, Mapping[str, Key]]:
        flows = {f"layers.{index}.flow_rate": "m^3/s" for index in range(len(self.layer))}
        return {"given": {name: Key(unit) for name, unit in (GIVABLE | flows).items()}}

    @classmethod
    def _edited_inside(cls, name: str, value: object, changes: Table, rebuild: Rebuild) -> object:
        if name != "given" or not (value is None or isinstance(value, Mapping)):
            return super()._edited_inside(name, value, changes, rebuild)
        results = dict(respelt_given(value or {}))
        inside: dict[str, dict[str, object]] = {}
        for path, new in changes.items():
            word, dot, rest = path.partition(".")
            if dot and (drive := key_named(word, GIVABLE)) in VARYING_DRIVES:
                inside.setdefault(drive, {})[rest] = new
            else:
                results |= respelt_given({path: new})
        for drive, inner in inside.items():
            kind = signal_in(GIVABLE[drive])
            results[drive] = edited_table(
                f"given.{drive}", results.get(drive), kind, inner, rebuild
            )
        return {result: number for result, number in results.items() if number is not None}

    @property
    def _target(self) -> str:
        """The given result that fixes the "?". Any other one drives the flow."""
        known = [name for name, value in self.given.items() if not is_unknown(value)]
        numbers = [name for name in known if f"given.{name}" not in self._given_signals]
        return max(numbers or known, key=lambda name: (DRIVES + (name,)).index(name))

    @property
    def _fixing_result(self) -> str | None:
        """The `_target`, if there is one that does not drive the flow itself."""
        if self.unknown is None or all(map(is_unknown, self.given.values())):
            return None
        drives = self.time is None and self.unknown.startswith("given.") and self._target in DRIVES
        return None if drives else self._target

    def _completed(self, changes: Table) -> Table:
        given = {path: value for path, value in changes.items() if path.startswith("given.")}
        if not (given or self._unknowns) or any(map(is_unknown, changes.values())):
            return changes
        if self.unknown in changes and not any(value is None for value in given.values()):
            return {f"given.{self._target}": None, **changes}
        if given and len(self.given) == 1 and self.unknown is None:
            (drive,) = self.given
            for path in given:
                if path.count(".") > 1 and key_named(path.split(".")[1], GIVABLE) == drive:
                    return changes  # A key of its signal is changing.
            return {f"given.{drive}": None, **changes}
        return changes

    def _conflicts(self) -> Iterator[Conflict]:
        return rules.conflicts(self)

    def to_dict(self) -> dict[str, Any]:
        """The case, laid out as a case file, in SI.

        Returns
        -------
        dict
            `fdflow.load_case` reads it back as an equal problem.

        Examples
        --------
        >>> import fdflow
        >>> couette = fdflow.Channel(gap="1 mm", wall_velocity=1)
        >>> Problem(couette, fdflow.Newtonian(viscosity="5 cP")).to_dict()["fluid"]
        {'model': 'newtonian', 'viscosity': 0.005}
        """
        case = super().to_dict()
        return {**case, "given": case.get("given", {})}


def _in_si(path: str, value: object, declared: Key | None) -> object:
    """An input of the initial flow. What is no number is left for the steady problem to judge."""
    if declared is None and is_quantity(value):
        raise InputError("unknown input; check its spelling", f"time.initial.{path}"[:80])
    try:
        return value if declared is None else read_number(path, value, declared.unit)
    except InputError:
        return value
