"""Textbook formulas: bearings, viscometers, dash-pots, spheres, friction and profile factors.

The devices hold a Newtonian fluid, and their torques and forces are magnitudes. Every friction
factor is Darcy's; Fanning's is a quarter of it. Arguments may be arrays, which broadcast.
"""

# A NumPy scalar is both a number and array-like; the first overload takes it, as it should.
# mypy: disable-error-code="overload-overlap"

import math
from typing import overload

import numpy as np

from fdflow.exact.arguments import Arguments, Values, checked_positions, finite
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.keys import ANY, NON_NEGATIVE, SMALLEST, Range
from fdflow.model.problem import STANDARD_GRAVITY
from fdflow.model.units.conversion import Number, Numbers, array_to_si

_KINDS = ("pipe", "channel", "film")
_TURBULENT = Range("4000 or more (for laminar flow, use laminar_darcy_factor)", 4000)


@overload
def journal_bearing_torque(
    *,
    inner_diameter: Number,
    outer_diameter: Number,
    length: Number,
    speed: Number,
    viscosity: Number,
) -> float: ...
@overload
def journal_bearing_torque(
    *,
    inner_diameter: Numbers,
    outer_diameter: Numbers,
    length: Numbers,
    speed: Numbers,
    viscosity: Numbers,
) -> Array: ...
def journal_bearing_torque(
    *,
    inner_diameter: Numbers,
    outer_diameter: Numbers,
    length: Numbers,
    speed: Numbers,
    viscosity: Numbers,
) -> Values:
    """The torque in N m on a centred shaft that turns at `speed` (rad/s): Petroff's formula.

        T = 2π μ ω Ri³ L/c,  where c = Ro - Ri

    For c much less than Ri: it is low by about 1.5 c/Ri. `cylinders` holds for any gap.

    Parameters
    ----------
    inner_diameter : float, str, quantity or array
        The shaft's diameter 2 Ri, in m.
    outer_diameter : float, str, quantity or array
        The bearing's bore 2 Ro, in m.
    length : float, str, quantity or array
        The wetted length L, in m.
    speed : float, str, quantity or array
        The speed of rotation ω, in rad/s.
    viscosity : float, str, quantity or array
        The dynamic viscosity μ, in Pa s.

    Returns
    -------
    float or ndarray
        The torque T, in N m.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> torque = journal_bearing_torque(
    ...     inner_diameter=0.05, outer_diameter=0.05015, length=0.1, speed=62.832, viscosity=0.09
    ... )
    >>> round(torque * 62.832, 2)  # W
    46.51
    """
    si = Arguments()
    inner, outer = si.radii(inner_diameter, outer_diameter)
    mu, omega = si("viscosity", viscosity, "Pa*s"), si("speed", speed, "rad/s", ANY)
    height = si("length", length, "m")
    return finite(2 * math.pi * mu * np.abs(omega) * inner**3 * height / (outer - inner))


@overload
def viscometer_torque(
    *,
    inner_diameter: Number,
    outer_diameter: Number,
    length: Number,
    speed: Number,
    viscosity: Number,
    bottom_clearance: Number | None = None,
) -> float: ...
@overload
def viscometer_torque(
    *,
    inner_diameter: Numbers,
    outer_diameter: Numbers,
    length: Numbers,
    speed: Numbers,
    viscosity: Numbers,
    bottom_clearance: Numbers | None = None,
) -> Array: ...
def viscometer_torque(
    *,
    inner_diameter: Numbers,
    outer_diameter: Numbers,
    length: Numbers,
    speed: Numbers,
    viscosity: Numbers,
    bottom_clearance: Numbers | None = None,
) -> Values:
    """The torque in N m on the bob of a viscometer whose cup turns at `speed` (rad/s).

        T = 2π μ ω Ri² Ro L/c + π μ ω Ri⁴/(2h),  where c = Ro - Ri and h is `bottom_clearance`

    For c and h much less than Ri: the side's share is low by about c/(2 Ri).

    Parameters
    ----------
    inner_diameter : float, str, quantity or array
        The bob's diameter 2 Ri, in m.
    outer_diameter : float, str, quantity or array
        The cup's bore 2 Ro, in m.
    length : float, str, quantity or array
        The wetted length L, in m.
    speed : float, str, quantity or array
        The speed of rotation ω, in rad/s.
    viscosity : float, str, quantity or array
        The dynamic viscosity μ, in Pa s.
    bottom_clearance : float, str, quantity or array, optional
        The gap h under the bob, in m. Without it, only the side counts.

    Returns
    -------
    float or ndarray
        The torque T, in N m.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> torque = viscometer_torque(
    ...     inner_diameter=0.2, outer_diameter=0.205, length=0.295, bottom_clearance=0.005,
    ...     speed=41.888, viscosity=0.17756,
    ... )
    >>> round(torque, 3)
    5.886
    """
    si = Arguments()
    inner, outer = si.radii(inner_diameter, outer_diameter)
    mu, omega = si("viscosity", viscosity, "Pa*s"), np.abs(si("speed", speed, "rad/s", ANY))
    height = si("length", length, "m")
    side = 2 * math.pi * mu * omega * inner**2 * outer * height / (outer - inner)
    if bottom_clearance is None:
        return finite(side)
    gap = si("bottom_clearance", bottom_clearance, "m")
    return finite(side + math.pi * mu * omega * inner**4 / (2 * gap))


@overload
def disc_torque(
    *,
    outer_diameter: Number,
    gap: Number,
    speed: Number,
    viscosity: Number,
    inner_diameter: Number = 0.0,
) -> float: ...
@overload
def disc_torque(
    *,
    outer_diameter: Numbers,
    gap: Numbers,
    speed: Numbers,
    viscosity: Numbers,
    inner_diameter: Numbers = 0.0,
) -> Array: ...
def disc_torque(
    *,
    outer_diameter: Numbers,
    gap: Numbers,
    speed: Numbers,
    viscosity: Numbers,
    inner_diameter: Numbers = 0.0,
) -> Values:
    """The torque in N m on a foot-step bearing, or on a collar if it has an `inner_diameter`.

        T = π μ ω (Ro⁴ - Ri⁴)/(2h),  where h is `gap`

    For h much less than Ro, and ρ ω h²/μ below 1, so that nothing flows radially.

    Parameters
    ----------
    outer_diameter : float, str, quantity or array
        The disc's diameter 2 Ro, in m.
    gap : float, str, quantity or array
        The film's thickness h, in m.
    speed : float, str, quantity or array
        The speed of rotation ω, in rad/s.
    viscosity : float, str, quantity or array
        The dynamic viscosity μ, in Pa s.
    inner_diameter : float, str, quantity or array, optional
        A collar's bore 2 Ri, in m.

    Returns
    -------
    float or ndarray
        The torque T, in N m.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> round(disc_torque(outer_diameter=0.1, gap=5e-4, speed=78.54, viscosity=0.15), 4)
    0.2313
    """
    si = Arguments()
    inner, outer = si.radii(inner_diameter, outer_diameter, NON_NEGATIVE)
    mu, omega = si("viscosity", viscosity, "Pa*s"), si("speed", speed, "rad/s", ANY)
    thickness = si("gap", gap, "m")
    fourth_powers = (outer - inner) * (outer + inner) * (outer**2 + inner**2)
    return finite(math.pi * mu * np.abs(omega) / (2 * thickness) * fourth_powers)


@overload
def dashpot_force(
    *,
    inner_diameter: Number,
    outer_diameter: Number,
    length: Number,
    velocity: Number,
    viscosity: Number,
) -> float: ...
@overload
def dashpot_force(
    *,
    inner_diameter: Numbers,
    outer_diameter: Numbers,
    length: Numbers,
    velocity: Numbers,
    viscosity: Numbers,
) -> Array: ...
def dashpot_force(
    *,
    inner_diameter: Numbers,
    outer_diameter: Numbers,
    length: Numbers,
    velocity: Numbers,
    viscosity: Numbers,
) -> Values:
    """The force in N that moves a piston of diameter D at `velocity` in a closed cylinder.

        F = 3π μ V L D³/(4c³),  where c is the radial clearance

    For c much less than D: it leaves out the shear on the piston and the fluid that the piston
    drags, and is low by about 3c/D.

    Parameters
    ----------
    inner_diameter : float, str, quantity or array
        The piston's diameter D, in m.
    outer_diameter : float, str, quantity or array
        The cylinder's bore D + 2c, in m.
    length : float, str, quantity or array
        The piston's length L, in m.
    velocity : float, str, quantity or array
        The piston's velocity V, in m/s.
    viscosity : float, str, quantity or array
        The dynamic viscosity μ, in Pa s.

    Returns
    -------
    float or ndarray
        The force F, in N.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> force = dashpot_force(
    ...     inner_diameter=0.075, outer_diameter=0.0774, length=0.1, velocity=5e-4, viscosity=0.29
    ... )
    >>> round(force, 2)
    8.34
    """
    si = Arguments()
    inner, outer = si.radii(inner_diameter, outer_diameter)
    mu, speed = si("viscosity", viscosity, "Pa*s"), np.abs(si("velocity", velocity, "m/s", ANY))
    height = si("length", length, "m")
    return finite(0.75 * math.pi * mu * speed * height * (2 * inner / (outer - inner)) ** 3)


@overload
def stokes_velocity(
    *,
    diameter: Number,
    sphere_density: Number,
    fluid_density: Number,
    viscosity: Number,
    gravity: Number = STANDARD_GRAVITY,
) -> float: ...
@overload
def stokes_velocity(
    *,
    diameter: Numbers,
    sphere_density: Numbers,
    fluid_density: Numbers,
    viscosity: Numbers,
    gravity: Numbers = STANDARD_GRAVITY,
) -> Array: ...
def stokes_velocity(
    *,
    diameter: Numbers,
    sphere_density: Numbers,
    fluid_density: Numbers,
    viscosity: Numbers,
    gravity: Numbers = STANDARD_GRAVITY,
) -> Values:
    """The terminal velocity in m/s of a sphere: positive if it falls, negative if it rises.

        V = (ρs - ρ) g D²/(18 μ)

    For Re = ρ |V| D/μ below 1, far from any wall.

    Parameters
    ----------
    diameter : float, str, quantity or array
        The sphere's diameter D, in m.
    sphere_density : float, str, quantity or array
        Its density ρs, in kg/m³; 0 for a bubble that is taken to be rigid.
    fluid_density : float, str, quantity or array
        The fluid's density ρ, in kg/m³.
    viscosity : float, str, quantity or array
        The dynamic viscosity μ, in Pa s.
    gravity : float, str, quantity or array, optional
        The acceleration g, in m/s².

    Returns
    -------
    float or ndarray
        The velocity V, in m/s.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> velocity = stokes_velocity(
    ...     diameter=6e-5, sphere_density=2650, fluid_density=1000, viscosity=1e-3
    ... )
    >>> round(velocity, 6)
    0.003236
    """
    si = Arguments()
    size, mu = si("diameter", diameter, "m"), si("viscosity", viscosity, "Pa*s")
    solid = si("sphere_density", sphere_density, "kg/m^3", NON_NEGATIVE)
    fluid = si("fluid_density", fluid_density, "kg/m^3")
    g = si("gravity", gravity, "m/s^2", NON_NEGATIVE)
    return finite((solid - fluid) * g * size**2 / (18 * mu))


@overload
def laminar_darcy_factor(*, reynolds: Number, kind: str = "pipe") -> float: ...
@overload
def laminar_darcy_factor(*, reynolds: Numbers, kind: str = "pipe") -> Array: ...
def laminar_darcy_factor(*, reynolds: Numbers, kind: str = "pipe") -> Values:
    """The Darcy friction factor of a Newtonian fluid in a "pipe", a "channel" or a "film".

        f = 64/Re in a pipe, and 96/Re in a channel or a film

    Re is on the hydraulic diameter: D, twice the gap, or four times the thickness. For laminar
    flow with walls at rest: in a pipe, Re below about 2100.

    Parameters
    ----------
    reynolds : float, str, quantity or array
        The Reynolds number.
    kind : {"pipe", "channel", "film"}
        The shape of the conduit.

    Returns
    -------
    float or ndarray
        Darcy's f.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> laminar_darcy_factor(reynolds=640, kind="channel")
    0.15
    """
    return finite((64 if _is_round(kind) else 96) / Arguments()("reynolds", reynolds, ""))


@overload
def kinetic_energy_factor(*, flow_index: Number = 1.0, kind: str = "pipe") -> float: ...
@overload
def kinetic_energy_factor(*, flow_index: Numbers = 1.0, kind: str = "pipe") -> Array: ...
def kinetic_energy_factor(*, flow_index: Numbers = 1.0, kind: str = "pipe") -> Values:
    """α, the mean of u³ over the cube of the mean, for a power law of index n.

        pipe:             α = 3 (3n + 1)²/((2n + 1)(5n + 3)),  which is 2 at n = 1
        channel or film:  α = 6 (2n + 1)²/((3n + 2)(4n + 3)),  which is 54/35 at n = 1

    For laminar flow with walls at rest. For other laws, see the results of `pipe` and the rest.

    Parameters
    ----------
    flow_index : float, str, quantity or array, optional
        The power law's n.
    kind : {"pipe", "channel", "film"}
        The shape of the conduit.

    Returns
    -------
    float or ndarray
        The factor α.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> round(kinetic_energy_factor(flow_index=0.8), 6)
    1.905495
    """
    n = Arguments()("flow_index", flow_index, "")
    if _is_round(kind):
        return finite(3 * (3 * n + 1) ** 2 / ((2 * n + 1) * (5 * n + 3)))
    return finite(6 * (2 * n + 1) ** 2 / ((3 * n + 2) * (4 * n + 3)))


@overload
def momentum_factor(*, flow_index: Number = 1.0, kind: str = "pipe") -> float: ...
@overload
def momentum_factor(*, flow_index: Numbers = 1.0, kind: str = "pipe") -> Array: ...
def momentum_factor(*, flow_index: Numbers = 1.0, kind: str = "pipe") -> Values:
    """β, the mean of u² over the square of the mean, for a power law of index n.

        pipe:             β = (3n + 1)/(2n + 1),    which is 4/3 at n = 1
        channel or film:  β = 2 (2n + 1)/(3n + 2),  which is 6/5 at n = 1

    For laminar flow with walls at rest. For other laws, see the results of `pipe` and the rest.

    Parameters
    ----------
    flow_index : float, str, quantity or array, optional
        The power law's n.
    kind : {"pipe", "channel", "film"}
        The shape of the conduit.

    Returns
    -------
    float or ndarray
        The factor β.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> round(momentum_factor(flow_index=0.8), 6)
    1.307692
    """
    n = Arguments()("flow_index", flow_index, "")
    return finite((3 * n + 1) / (2 * n + 1) if _is_round(kind) else 2 * (2 * n + 1) / (3 * n + 2))


@overload
def swamee_jain_darcy_factor(*, reynolds: Number, relative_roughness: Number = 0.0) -> float: ...
@overload
def swamee_jain_darcy_factor(*, reynolds: Numbers, relative_roughness: Numbers = 0.0) -> Array: ...
def swamee_jain_darcy_factor(*, reynolds: Numbers, relative_roughness: Numbers = 0.0) -> Values:
    """Swamee and Jain's explicit fit to Colebrook's Darcy friction factor.

        f = 0.25/log10(ε/(3.7 D) + 5.74/Re^0.9)²

    For turbulent pipe flow with ε/D up to 0.05. From Re = 4000 to 1e8 it is within 3.5 % of
    Colebrook's value.

    Parameters
    ----------
    reynolds : float, str, quantity or array
        The Reynolds number, 4000 or more.
    relative_roughness : float, str, quantity or array, optional
        The roughness over the diameter, ε/D.

    Returns
    -------
    float or ndarray
        Darcy's f.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> round(swamee_jain_darcy_factor(reynolds=1e5, relative_roughness=1e-4), 5)
    0.01845
    """
    si = Arguments()
    re = si("reynolds", reynolds, "", _TURBULENT)
    roughness = si("relative_roughness", relative_roughness, "", Range("from 0 to 0.05", 0, 0.05))
    return finite(0.25 / np.log10(roughness / 3.7 + 5.74 / re**0.9) ** 2)


@overload
def fully_rough_darcy_factor(*, relative_roughness: Number) -> float: ...
@overload
def fully_rough_darcy_factor(*, relative_roughness: Numbers) -> Array: ...
def fully_rough_darcy_factor(*, relative_roughness: Numbers) -> Values:
    """The Darcy friction factor that Colebrook's tends to at high Reynolds number.

        1/√f = -2 log10(ε/(3.7 D))

    For ε/D up to 0.05, and Re (ε/D) √f above 200, where it is low by at most 2.2 %.

    Parameters
    ----------
    relative_roughness : float, str, quantity or array
        The roughness over the diameter, ε/D.

    Returns
    -------
    float or ndarray
        Darcy's f.

    Raises
    ------
    InputError
        If an argument is out of range or has the wrong unit, or the arrays do not broadcast.

    Examples
    --------
    >>> round(fully_rough_darcy_factor(relative_roughness=0.01), 5)
    0.0379
    """
    allowed = Range("above zero and at most 0.05", SMALLEST, 0.05)
    roughness = Arguments()("relative_roughness", relative_roughness, "", allowed)
    return finite(0.25 / np.log10(roughness / 3.7) ** 2)


def one_nth_power_velocity(
    positions: Numbers, *, diameter: Numbers, mean_velocity: Numbers, n: Numbers = 7.0
) -> Array:
    """The 1/n power-law profile of turbulent pipe flow, in m/s at radii `positions`.

        u = umax (1 - r/R)^(1/n),  where V/umax = 2n²/((n + 1)(2n + 1))

    An empirical fit, with n from 6 (Re near 4e3) through 7 (1e5) to 10 (3e6). Its slope is wrong
    at the wall and on the axis, so it gives no wall stress.

    Parameters
    ----------
    positions : float, str, quantity or array
        The radii r, in m.
    diameter : float, str, quantity or array
        The pipe's bore 2R, in m.
    mean_velocity : float, str, quantity or array
        The mean velocity V, in m/s.
    n : float, str, quantity or array, optional
        One over the exponent.

    Returns
    -------
    ndarray
        The velocity u, in m/s.

    Raises
    ------
    InputError
        If a position is outside the pipe, or an argument is out of range or has the wrong unit.

    Examples
    --------
    >>> round(float(one_nth_power_velocity(0, diameter=0.1, mean_velocity=49)), 9)
    60.0
    """
    si = Arguments()
    radius, power = si("diameter", diameter, "m") / 2, si("n", n, "")
    mean = si("mean_velocity", mean_velocity, "m/s", ANY)
    places = array_to_si(positions, "m", "positions")
    si.require_shape("positions", places)
    from_wall = radius - checked_positions(places, 0.0, radius)
    peak = mean * (power + 1) * (2 * power + 1) / (2 * power**2)
    return peak * np.power(from_wall / radius, 1 / power)


def _is_round(kind: str) -> bool:
    if kind not in _KINDS:
        raise InputError(f"has no such formula; {suggest(kind, _KINDS)}", "kind")
    return kind == "pipe"
