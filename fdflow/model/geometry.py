"""The geometries. Lengths are in m, angles in rad, speeds in m/s or rad/s."""

import math
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import ClassVar

from fdflow.model.editing import Editable
from fdflow.model.errors import InputError
from fdflow.model.fluid import WATER_DENSITY
from fdflow.model.keys import (
    NON_NEGATIVE,
    POSITIVE,
    REQUIRED,
    SLOPE,
    Conflict,
    Keyed,
    OptionalScalar,
    Scalar,
    Table,
    alias,
    key,
    table,
)
from fdflow.model.roughness import Rough
from fdflow.model.signals import Signal, Varying, read_varying, varying
from fdflow.model.slip import FREE, NO_SLIP, Slip, SlipKey, WallSlip, read_slip

GEOMETRIES: dict[str, type["Geometry"]] = {}


class Geometry(Editable):
    """The base of all geometries. `kind` is its name in a case file."""

    kind: ClassVar[str]
    _tag = "kind"
    _family = GEOMETRIES
    # The name of the position across the flow.
    coordinate: ClassVar[str] = "r"
    # For the two ends of `span`: the keys of each wall's slip and speed, where it has them.
    _slip_keys: ClassVar[tuple[str | None, str | None]] = (None, None)
    _speed_keys: ClassVar[tuple[str | None, str | None]] = (None, None)
    # The keys given that make a problem more than plain, and those of them that hold signals.
    _extras: ClassVar[tuple[str, ...]] = ()
    _signals: ClassVar[Mapping[str, Signal]] = MappingProxyType({})

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            GEOMETRIES[cls.kind] = cls

    def _checked(self, name: str, value: object, given: Table) -> object:
        declared = self._keys[name]
        if declared.holds is Slip:
            return read_slip(name, value)
        if declared.holds is not None:
            return read_varying(name, value, declared.unit or "")
        return super()._checked(name, value, given)

    def _assign(self, given: dict[str, object]) -> None:
        Keyed._assign(self, given)
        for name, value in given.items():
            if name == "surface_stress" or (type(value) is not float and name in self._nested):
                self._assign_extra(name, value)

    def _assign_extra(self, name: str, value: object) -> None:
        if isinstance(value, Signal):
            del self.__dict__[name]
            self.__dict__["_signals"] = {**self._signals, name: value}
        elif self._keys[name].holds is Slip:
            if value == NO_SLIP or self.slips == (None, None):
                return
        elif name != "surface_stress":
            return
        self.__dict__["_extras"] = (*self._extras, name)

    def _unreadable(self, name: str) -> InputError:
        remedy = f'read it as problem.signal("geometry.{name}")'
        return InputError(f"varies in time, and is no one number; {remedy}", f"geometry.{name}")

    @property
    def slips(self) -> tuple[WallSlip, WallSlip]:
        """The slip at each end of `span`: None where there is none or no wall, "free", or a law."""
        first, second = self._slip_keys
        return self._slip_at(first), self._slip_at(second)

    def _slip_at(self, name: str | None) -> WallSlip:
        if name is None:
            return None
        slip = self.__dict__[name] or self.__dict__["slip"]
        if isinstance(slip, Slip):
            return slip
        return "free" if slip == FREE else None


class Conduit(Geometry):
    """A straight passage. `inclination` is of the axis above horizontal."""

    length: OptionalScalar = key("m", POSITIVE, default=None)
    inclination: Scalar = key("rad", SLOPE, default=0.0)
    slip: SlipKey = table(Slip, default=None)

    @property
    def span(self) -> tuple[float, float]:
        """The positions, as radius or height in m, of the two sides of the flow."""
        raise NotImplementedError

    @property
    def area(self) -> float:
        """The cross-section of the flow, in m²."""
        raise NotImplementedError

    @property
    def hydraulic_diameter(self) -> float:
        """Four times the area over the wetted perimeter, in m; side walls do not count."""
        raise NotImplementedError

    @property
    def side_velocities(self) -> tuple[float, float]:
        """The velocities of the walls at the two ends of `span`, in m/s."""
        return 0.0, 0.0


class Planar(Conduit):
    """A passage so wide that its side walls do not count."""

    coordinate = "y"
    width: Scalar = key("m", POSITIVE, default=1.0)

    @property
    def has_width(self) -> bool:
        """Whether `width` was given. If not, the results are for each metre of width."""
        return "width" in self._inputs


class Concentric(Geometry):
    """A geometry with two coaxial surfaces."""

    inner_diameter: Scalar = key("m", POSITIVE, default=REQUIRED)
    inner_radius: Scalar = alias("inner_diameter", "m", POSITIVE, 2.0)
    outer_diameter: Scalar = key("m", POSITIVE, default=REQUIRED)
    outer_radius: Scalar = alias("outer_diameter", "m", POSITIVE, 2.0)

    @property
    def span(self) -> tuple[float, float]:
        """The inner and the outer radius, in m."""
        return self.inner_diameter / 2, self.outer_diameter / 2

    def _conflicts(self) -> Iterator[Conflict]:
        name = "inner_radius" if "inner_radius" in self.__dict__ else "inner_diameter"
        remedy = "must be below the outer one; swap them, or check their units"
        yield self.inner_diameter >= self.outer_diameter, name, remedy


class Pipe(Rough, Conduit):
    """A round pipe. Positions in it are radii.

    Each argument is a number in SI, text with a unit, a Pint quantity, or "?" for the unknown.
    Each is an attribute too, as a float in SI, whether or not it was the one given.

    Parameters
    ----------
    diameter, radius : float
        The bore, in m. Give one of them.
    length : float, optional
        In m. A pressure drop, a head loss or a power needs it.
    inclination : float, default 0
        Of the axis above horizontal, in rad; or a slope such as "-2 %" or "1 in 80".
    roughness : float, default 0
        In m, or a material such as "cast iron". It counts only in turbulent flow.
    relative_roughness : float, optional
        The roughness over the diameter, in place of `roughness`.
    slip : dict or str, optional
        At the wall: {"length": m}, {"coefficient": c, "exponent": 1, "threshold": 0} for a speed
        of c (|τ| - threshold)^exponent in SI, or "free" for no stress. There is none by default.

    Attributes
    ----------
    area : float
        π D²/4, in m².
    hydraulic_diameter : float
        D, in m.

    Raises
    ------
    InputError
        If an argument is missing, unknown, out of range, or has a unit of the wrong kind.

    Examples
    --------
    >>> pipe = Pipe(diameter="2 in", length=30)
    >>> pipe.diameter, pipe.radius
    (0.0508, 0.0254)
    """

    kind = "pipe"
    _slip_keys = (None, "slip")
    diameter: Scalar = key("m", POSITIVE, default=REQUIRED)
    radius: Scalar = alias("diameter", "m", POSITIVE, 2.0)

    @property
    def span(self) -> tuple[float, float]:
        return 0.0, self.diameter / 2

    @property
    def area(self) -> float:
        return math.pi * self.diameter**2 / 4

    @property
    def hydraulic_diameter(self) -> float:
        return self.diameter


class Channel(Rough, Planar):
    """Parallel plates at y = 0 and y = gap, with no side walls.

    Each argument is a number in SI, text with a unit, a Pint quantity, or "?" for the unknown.

    Parameters
    ----------
    gap : float
        From wall to wall, in m.
    width : float, default 1
        Across the flow, in m. It scales the flow rate, the force and the power.
    length : float, optional
        Along the flow, in m. A pressure drop, a force or a power needs it.
    inclination : float, default 0
        Of the flow above horizontal, in rad; or a slope such as "-2 %".
    wall_velocity, other_wall_velocity : float, default 0
        Of the walls at y = gap and at y = 0, in m/s, positive along the flow. In time, each may
        be a signal: see `Problem`.
    slip : dict or str, optional
        At each wall: {"length": m}, {"coefficient": c, "exponent": 1, "threshold": 0} for a speed
        of c (|τ| - threshold)^exponent in SI, or "free" for no stress. There is none by default.
    lower_slip, upper_slip : dict or str, optional
        The same for one wall, in place of `slip`; "none" is no slip.
    roughness : float, default 0
        In m, or a material's name. It counts only in turbulent flow.
    relative_roughness : float, optional
        The roughness over the hydraulic diameter, in place of `roughness`.

    Attributes
    ----------
    area : float
        The gap times the width, in m².
    hydraulic_diameter : float
        Twice the gap, in m.
    has_width : bool
        Whether `width` was given.

    Raises
    ------
    InputError
        If an argument is missing, unknown, out of range, or has a unit of the wrong kind.

    Examples
    --------
    >>> couette = Channel(gap="2 mm", wall_velocity="30 cm/s")
    >>> couette.hydraulic_diameter, couette.has_width
    (0.004, False)
    """

    kind = "channel"
    _slip_keys = ("lower_slip", "upper_slip")
    _speed_keys = ("other_wall_velocity", "wall_velocity")
    gap: Scalar = key("m", POSITIVE)
    wall_velocity: Varying = varying("m/s")
    other_wall_velocity: Varying = varying("m/s")
    lower_slip: SlipKey = table(Slip, default=None)
    upper_slip: SlipKey = table(Slip, default=None)

    @property
    def span(self) -> tuple[float, float]:
        return 0.0, self.gap

    @property
    def area(self) -> float:
        return self.gap * self.width

    @property
    def hydraulic_diameter(self) -> float:
        return 2 * self.gap

    @property
    def side_velocities(self) -> tuple[float, float]:
        return self.other_wall_velocity, self.wall_velocity


class Annulus(Rough, Concentric, Conduit):
    """Axial flow between concentric tubes. Positions in it are radii.

    Each argument is a number in SI, text with a unit, a Pint quantity, or "?" for the unknown.

    Parameters
    ----------
    inner_diameter, inner_radius : float
        The outside of the inner tube, in m. Give one of them.
    outer_diameter, outer_radius : float
        The bore of the outer tube, in m. Give one of them.
    length : float, optional
        In m. A pressure drop, a force or a power needs it.
    inclination : float, default 0
        Of the axis above horizontal, in rad: "90 deg" is flow up a well.
    wall_velocity, other_wall_velocity : float, default 0
        Of the inner and of the outer tube, in m/s, positive along the flow. In time, each may be
        a signal: see `Problem`.
    slip : dict or str, optional
        At each wall: {"length": m}, {"coefficient": c, "exponent": 1, "threshold": 0} for a speed
        of c (|τ| - threshold)^exponent in SI, or "free" for no stress. There is none by default.
    inner_slip, outer_slip : dict or str, optional
        The same for one wall, in place of `slip`; "none" is no slip.
    roughness : float, default 0
        In m, or a material's name. It counts only in turbulent flow.
    relative_roughness : float, optional
        The roughness over the hydraulic diameter, in place of `roughness`.

    Attributes
    ----------
    area : float
        π (Do² - Di²)/4, in m².
    hydraulic_diameter : float
        Do - Di, in m.

    Raises
    ------
    InputError
        If an argument is missing, unknown or out of range, or the inner tube does not fit.

    Examples
    --------
    >>> well = Annulus(inner_diameter="5 in", outer_diameter="8 1/2 in")
    >>> round(well.hydraulic_diameter, 6)
    0.0889
    """

    kind = "annulus"
    _slip_keys = ("inner_slip", "outer_slip")
    _speed_keys = ("wall_velocity", "other_wall_velocity")
    wall_velocity: Varying = varying("m/s")
    other_wall_velocity: Varying = varying("m/s")
    inner_slip: SlipKey = table(Slip, default=None)
    outer_slip: SlipKey = table(Slip, default=None)

    @property
    def area(self) -> float:
        return math.pi * self.hydraulic_diameter * (self.outer_diameter + self.inner_diameter) / 4

    @property
    def hydraulic_diameter(self) -> float:
        return self.outer_diameter - self.inner_diameter

    @property
    def side_velocities(self) -> tuple[float, float]:
        return self.wall_velocity, self.other_wall_velocity


class Film(Planar):
    """A layer that runs along a plane at y = 0, with a free surface on top.

    Each argument is a number in SI, text with a unit, a Pint quantity, or "?" for the unknown.

    Parameters
    ----------
    thickness : float
        Normal to the plane, in m.
    inclination : float
        Of the plane above horizontal, in rad, so a negative one runs forward. It may be left out,
        for a level film, if a surface stress or a force drives the flow.
    surface_stress : float, default 0
        On the free surface, in Pa, positive along the flow. In time it may be a signal.
    slip : dict or str, optional
        At the plane: {"length": m}, {"coefficient": c, "exponent": 1, "threshold": 0} for a speed
        of c (|τ| - threshold)^exponent in SI, or "free" for no stress. There is none by default.
    width : float, default 1
        Across the flow, in m. It scales the flow rate.
    length : float, optional
        Along the flow, in m.

    Attributes
    ----------
    area : float
        The thickness times the width, in m².
    hydraulic_diameter : float
        Four times the thickness, in m.
    has_width : bool
        Whether `width` was given.

    Raises
    ------
    InputError
        If an argument is missing, unknown, out of range, or has a unit of the wrong kind.

    Examples
    --------
    >>> Film(thickness="1 mm", inclination="-30 deg").hydraulic_diameter
    0.004
    """

    kind = "film"
    _slip_keys = ("slip", None)
    thickness: Scalar = key("m", POSITIVE)
    surface_stress: Varying = varying("Pa")

    @property
    def span(self) -> tuple[float, float]:
        return 0.0, self.thickness

    @property
    def area(self) -> float:
        return self.thickness * self.width

    @property
    def hydraulic_diameter(self) -> float:
        return 4 * self.thickness


class Cylinders(Concentric):
    """Rotating concentric cylinders: a journal bearing, or a viscometer with its bottom.

    Each argument is a number in SI, text with a unit, a Pint quantity, or "?" for the unknown.

    Parameters
    ----------
    inner_diameter, inner_radius : float
        Of the shaft or the bob, in m. Give one of them.
    outer_diameter, outer_radius : float
        Of the bearing or the cup, in m. Give one of them.
    length : float, optional
        The wetted length, in m. A torque or a power needs it.
    inner_speed, outer_speed : float, default 0
        In rad/s, or as in "900 rpm". In time, each may be a signal: see `Problem`.
    slip : dict or str, optional
        At each wall: {"length": m}, {"coefficient": c, "exponent": 1, "threshold": 0} for a speed
        of c (|τ| - threshold)^exponent in SI, or "free" for no stress. There is none by default.
    inner_slip, outer_slip : dict or str, optional
        The same for one wall, in place of `slip`; "none" is no slip.
    bottom_clearance : float, optional
        The gap under a flat-bottomed bob, in m. Its film adds to the torque.

    Raises
    ------
    InputError
        If an argument is missing, unknown or out of range, or the inner cylinder does not fit.

    Examples
    --------
    >>> bearing = Cylinders(inner_diameter="40 mm", outer_diameter="40.2 mm", inner_speed="60 rpm")
    >>> bearing.outer_radius, round(bearing.inner_speed, 4)
    (0.0201, 6.2832)
    """

    kind = "cylinders"
    _slip_keys = ("inner_slip", "outer_slip")
    _speed_keys = ("inner_speed", "outer_speed")
    length: OptionalScalar = key("m", POSITIVE, default=None)
    inner_speed: Varying = varying("rad/s")
    outer_speed: Varying = varying("rad/s")
    bottom_clearance: OptionalScalar = key("m", POSITIVE, default=None)
    slip: SlipKey = table(Slip, default=None)
    inner_slip: SlipKey = table(Slip, default=None)
    outer_slip: SlipKey = table(Slip, default=None)

    def _conflicts(self) -> Iterator[Conflict]:
        yield from super()._conflicts()
        no_length = self.bottom_clearance is not None and self.length is None
        yield no_length, "length", "is missing; the torque with a bottom needs it (in m)"


class Disc(Concentric):
    """A disc or collar that turns over a thin film: a foot-step or collar bearing.

    The shear rate at a radius r is ω r/h. Each argument is a number in SI, text with a unit, a
    Pint quantity, or "?" for the unknown.

    Parameters
    ----------
    outer_diameter, outer_radius : float
        Of the disc, in m. Give one of them.
    gap : float
        The thickness h of the film, in m.
    speed : float
        ω, in rad/s, or as in "400 rpm".
    inner_diameter, inner_radius : float, default 0
        Of a collar's hole, in m.

    Raises
    ------
    InputError
        If an argument is missing, unknown, out of range, or has a unit of the wrong kind.

    Examples
    --------
    >>> Disc(outer_diameter="90 mm", gap="0.3 mm", speed="400 rpm").span
    (0.0, 0.045)
    """

    kind = "disc"
    _synonyms = {"diameter": "outer_diameter", "radius": "outer_radius", "clearance": "gap"}
    inner_diameter: Scalar = key("m", NON_NEGATIVE, default=0.0)
    inner_radius: Scalar = alias("inner_diameter", "m", NON_NEGATIVE, 2.0)
    gap: Scalar = key("m", POSITIVE)
    speed: Scalar = key("rad/s")


class Dashpot(Concentric):
    """A piston that moves in a closed cylinder, and drives the fluid back through the clearance.

    Each argument is a number in SI, text with a unit, a Pint quantity, or "?" for the unknown.

    Parameters
    ----------
    inner_diameter, inner_radius : float
        Of the piston, in m. Give one of them.
    outer_diameter, outer_radius : float
        The bore of the cylinder, in m. Give one of them.
    length : float
        Of the piston, in m.
    velocity : float
        Of the piston, in m/s.

    Raises
    ------
    InputError
        If an argument is missing, unknown or out of range, or the piston does not fit.

    Examples
    --------
    >>> Dashpot(inner_radius="49 mm", outer_radius="50 mm", length=0.1, velocity="2 mm/s").velocity
    0.002
    """

    kind = "dashpot"
    _synonyms = {"speed": "velocity"}
    length: Scalar = key("m", POSITIVE)
    velocity: Scalar = key("m/s")


class Sphere(Geometry):
    """A rigid sphere that falls or rises through a Newtonian fluid at rest.

    Stokes' law gives its velocity, (ρs - ρ) g D²/(18 μ), which is positive downward. Each argument
    is a number in SI, text with a unit, a Pint quantity, or "?" for the unknown.

    Parameters
    ----------
    diameter, radius : float
        In m. Give one of them.
    density : float
        ρs, in kg/m³. It may be 0, as for a small bubble.
    specific_gravity : float, optional
        The density over 1000 kg/m³, in place of `density`.

    Raises
    ------
    InputError
        If an argument is missing, unknown, out of range, or has a unit of the wrong kind.

    Examples
    --------
    >>> Sphere(diameter="2 mm", specific_gravity=7.8).density
    7800.0
    """

    kind = "sphere"
    diameter: Scalar = key("m", POSITIVE, default=REQUIRED)
    radius: Scalar = alias("diameter", "m", POSITIVE, 2.0)
    density: Scalar = key("kg/m^3", NON_NEGATIVE, default=REQUIRED)
    specific_gravity: Scalar = alias("density", "", NON_NEGATIVE, WATER_DENSITY)


def has_one_gap(geometry: Geometry) -> bool:
    """Whether the flow is a profile across one gap, and no device that is built of several."""
    if isinstance(geometry, Cylinders):
        return geometry.bottom_clearance is None
    return isinstance(geometry, Conduit)
