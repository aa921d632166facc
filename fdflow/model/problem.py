"""A problem: a geometry, a fluid and what is given."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, Self

from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Fluid
from fdflow.model.geometry import Conduit, Film, Geometry, Sphere
from fdflow.model.keys import (
    NON_NEGATIVE,
    Conflict,
    Key,
    Keyed,
    Scalar,
    Table,
    constructor,
    fits,
    is_unknown,
    key,
    read_number,
    require_known,
    table,
)
from fdflow.model.results import DRIVES, RESULT_UNITS
from fdflow.model.spelling import spelling
from fdflow.model.units.conversion import Number, to_si
from fdflow.model.vocabulary import key_named, respelt, unknown_key

STANDARD_GRAVITY = 9.80665
REGIMES = ("laminar", "turbulent", "mixing_length")
# The results that may be given, with their units.
GIVABLE = {
    name: unit
    for name, unit in RESULT_UNITS.items()
    if not name.startswith(("plugs", "thin_film", "hydraulic_diameter"))
}
# The results that a kinematic viscosity fixes without a density.
KINEMATIC_RESULTS = (
    "flow_rate", "mean_velocity", "max_velocity", "max_velocity_position", "head_loss",
    "wall_shear_rate", "reynolds", "darcy_friction_factor", "fanning_friction_factor",
    "kinetic_energy_factor", "momentum_factor", "hydraulic_diameter", "plugs",
)  # fmt: skip
_AT_REST = {"yield_pressure_gradient", "yield_pressure_drop"}
_NEED_LENGTH = ("pressure_drop", "head_loss", "power", "torque", "force", "yield_pressure_drop")
_NEED_DENSITY = ("mass_flow_rate", "head_loss", "reynolds")


class Solvable(Keyed):
    """What a problem and a network share: any one input may be "?", which `given` then fixes."""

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

    def _assign(self, given: dict[str, object]) -> None:
        super()._assign(given)
        results = self.__dict__["given"]
        self.__dict__["given"] = MappingProxyType(results)
        for name, value in results.items():
            if type(value) is str:
                self._unknowns.append(f"given.{name}")

    def _entries(self) -> dict[str, Table]:
        return {"given": self.__dict__["given"]}


class Problem(Solvable):
    """A flow to solve: a geometry, a fluid, and what drives it.

    Parameters
    ----------
    geometry : Pipe, Channel, Annulus, Film, Cylinders, Disc, Dashpot or Sphere
        Where the fluid flows.
    fluid : Newtonian, Bingham, Custom or any other fluid
        Its law, and its density if that is needed.
    given : mapping, optional
        Results that are known, by name: numbers in SI, texts with units or Pint quantities. A
        pipe, channel or annulus takes one of `pressure_gradient` (dp/dz, so a negative one drives
        forward), `pressure_drop`, `head_loss`, `flow_rate`, `mass_flow_rate`, `mean_velocity`,
        `max_velocity` and `wall_shear_stress`. It needs none if a wall moves or it slopes, or to
        find the pressure that starts a yield-stress fluid. If an input is "?", add one more result.
    gravity : float, optional
        In m/s²; 9.80665 by default.
    regime : {"laminar", "turbulent", "mixing_length"}, optional
        Laminar by default.

    Attributes
    ----------
    geometry, fluid, given, gravity, regime
        As given, in SI.
    unknown : str or None
        The dotted name of the input that is "?".

    Raises
    ------
    InputError
        If too much or too little is given, or a length or a density that it needs is missing.

    Examples
    --------
    >>> import fdflow
    >>> pipe, oil = fdflow.Pipe(diameter="?", length="50 m"), fdflow.Newtonian(viscosity="80 cP")
    >>> problem = Problem(pipe, oil, {"flow_rate": "2 L/s", "pressure_drop": "0.5 bar"})
    >>> problem.unknown, problem.given["pressure_drop"]
    ('geometry.diameter', 50000.0)
    """

    geometry: Key[Geometry, Geometry] = table(Geometry)
    fluid: Key[Fluid, Fluid] = table(Fluid)
    given: Key[Mapping[str, float], Mapping[str, Number]] = key(None, default=MappingProxyType({}))
    gravity: Scalar = key("m/s^2", NON_NEGATIVE, default=STANDARD_GRAVITY)
    regime: Key[str, str] = key(None, default="laminar")

    @constructor
    def __init__(
        self,
        geometry: Geometry,
        fluid: Fluid,
        given: Mapping[str, Number] | None = None,
        *,
        gravity: Number | None = None,
        regime: str | None = None,
    ) -> None: ...

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name == "given":
            try:
                return _read_given(value) or None
            except InputError as error:
                raise error.within(name) from None
        if name != "regime":
            return super()._checked(name, value, given)
        regime = spelling(value, REGIMES)
        if regime not in REGIMES:
            raise InputError(f"unknown regime; {suggest(value, REGIMES)}", name)
        return regime

    def _entry_keys(self) -> dict[str, Mapping[str, Key]]:
        return {"given": {name: Key(unit) for name, unit in GIVABLE.items()}}

    @classmethod
    def _edited_entries(cls, name: str, entries: Table, changes: Table) -> Table:
        return respelt(entries, GIVABLE) | {key_named(w, GIVABLE): v for w, v in changes.items()}

    @property
    def _target(self) -> str:
        """The given result that fixes the "?". Any other one drives the flow."""
        known = [name for name, value in self.given.items() if not is_unknown(value)]
        return max(known, key=lambda name: (DRIVES + (name,)).index(name))

    def _completed(self, changes: Table) -> Table:
        if any(map(is_unknown, changes.values())):
            return changes
        given = [value for path, value in changes.items() if path.startswith("given.")]
        if self.unknown in changes and not any(value is None for value in given):
            return {f"given.{self._target}": None, **changes}
        if given and len(self.given) == 1 and self.unknown is None:
            return {f"given.{next(iter(self.given))}": None, **changes}
        return changes

    def _conflicts(self) -> Iterator[Conflict]:
        unknowns = self._unknowns
        if len(unknowns) > 1:
            yield True, unknowns[1], f'only one input may be "?", and {unknowns[0]} is too'
        if unknowns and all(is_unknown(value) for value in self.given.values()):
            yield True, "given", 'add the result that fixes the "?"'
        yield from self._drive_conflicts(len(self.given) - len(unknowns))
        for name in self.given:
            if name in _NEED_LENGTH and getattr(self.geometry, "length", 0) is None:
                yield True, "geometry.length", f"is missing; {name} needs it (in m)"
        if self.fluid.density is None:
            yield from self._density_conflicts()
        if "head_loss" in self.given:
            yield self.gravity == 0, "gravity", "must be above zero for a head_loss"

    def _drive_conflicts(self, drives: int) -> Iterator[Conflict]:
        geometry = self.geometry
        if not isinstance(geometry, Conduit) or isinstance(geometry, Film):
            if drives > 0:
                yield self._too_much("no driving value")
        elif "velocity" in self.given:
            yield True, "given.velocity", "is a sphere's; write mean_velocity or max_velocity"
        elif drives > 1:
            yield self._too_much("one driving value")
        elif drives and self.given.keys().isdisjoint(DRIVES):
            remedy = f'add flow_rate = "?" beside it, or use one of: {", ".join(DRIVES)}'
            yield True, "given", f"holds no driving value; {remedy}"
        elif not drives:
            first, second = geometry.side_velocities
            idle = (first == 0) & (second == 0) & (geometry.inclination == 0)
            if self.regime == "laminar" and self.given.keys() <= _AT_REST:
                # A yield-stress fluid at rest has an answer: the pressure that starts it.
                idle = idle & (self.fluid._true_yield_stress == 0)
            more = f"one of: {', '.join(DRIVES)}"
            if self.given:
                more = 'one more result, to fix the "?"'
            yield idle, "given", f"nothing drives the flow; add {more}"

    def _too_much(self, takes: str) -> Conflict:
        remedy = f'the {self.geometry.kind} takes {takes}, and one more result if an input is "?"'
        return True, "given", f"holds too much ({', '.join(self.given)}): {remedy}"

    def _density_conflicts(self) -> Iterator[Conflict]:
        geometry = self.geometry
        if kinematic := self.fluid._kinematic_only:
            users = [name for name in self.given if name not in KINEMATIC_RESULTS]
            if not isinstance(geometry, Conduit):
                users.append(f"with a kinematic_viscosity, a {geometry.kind} case")
        else:
            users = [name for name in self.given if name in _NEED_DENSITY]
            if isinstance(geometry, Sphere):
                users.append("a sphere")
            if self.regime != "laminar":
                users.append("turbulent flow")
        if users:
            yield True, "fluid.density", f"is missing; {users[0]} needs it (in kg/m^3)"
        if not kinematic:
            sloped = (getattr(geometry, "inclination", 0) != 0) & (self.gravity != 0)
            yield sloped, "fluid.density", "is missing; an inclination needs it (in kg/m^3)"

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
        return {**super().to_dict(), "given": dict(self.given)}


def _read_given(results: object) -> dict[str, float | str]:
    if type(results) is not dict or not results.keys() <= GIVABLE.keys():
        results = respelt(results, GIVABLE)
    given: dict[str, float | str] = {}
    for name, value in results.items():
        if name not in GIVABLE:
            raise unknown_key(name, GIVABLE)
        try:
            given[name] = read_number(name, value, GIVABLE[name])
        except InputError:
            if name != "pressure_drop" or "pressure_gradient" in results or not fits(value, "Pa/m"):
                raise
            # A drop for each metre is -dp/dz.
            given["pressure_gradient"] = -to_si(value, "Pa/m", name)
    return given
