"""The laminar flows that have a closed form, one function a geometry.

Each takes the keys of a case file side by side: those of its geometry, those of the fluid
`model`, `gravity`, and one driving value such as `pressure_drop` or `flow_rate`. In the equations,
G = -(dp/dz + ρ g sin θ), τw is the wall stress, and φ = τy/τw. For φ ≥ 1 nothing flows.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fdflow.exact.arguments import Arguments
from fdflow.exact.flow import ExactFlow, stacked
from fdflow.exact.linear_stress import LAW_NAMES
from fdflow.exact.lookup import closed_form
from fdflow.exact.rotating import ROTATING_NAMES
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import LIMITS, Array, Fluid
from fdflow.model.forces import Forces
from fdflow.model.geometry import Annulus, Channel, Cylinders, Film, Geometry, Pipe
from fdflow.model.keys import NON_NEGATIVE, Key, is_unknown
from fdflow.model.laws import Newtonian, PowerLaw
from fdflow.model.problem import Problem
from fdflow.model.results import DRIVES, RESULT_UNITS
from fdflow.model.slip import Slip
from fdflow.model.units.conversion import Numbers, array_to_si, is_quantity


def pipe(
    *,
    model: str = "newtonian",
    diameter: Numbers | None = None,
    length: Numbers | None = None,
    inclination: Numbers | None = None,
    pressure_gradient: Numbers | None = None,
    pressure_drop: Numbers | None = None,
    head_loss: Numbers | None = None,
    wall_shear_stress: Numbers | None = None,
    flow_rate: Numbers | None = None,
    mass_flow_rate: Numbers | None = None,
    mean_velocity: Numbers | None = None,
    max_velocity: Numbers | None = None,
    viscosity: Numbers | None = None,
    density: Numbers | None = None,
    slip_length: Numbers | None = None,
    drag: Numbers | None = None,
    **keys: Numbers,
) -> ExactFlow:
    """Laminar flow in a round pipe, level or inclined, with τw = G R/2.

        newtonian (Hagen-Poiseuille)   Q = π G R⁴/(8μ),  u = G (R² - r²)/(4μ)
        power_law                      Q = π R³ n/(3n + 1) (τw/K)^(1/n)
        bingham (Buckingham-Reiner)    Q = π G R⁴/(8μ) (1 - 4φ/3 + φ⁴/3)
        herschel_bulkley               Q = π R³ n (τw/K)^(1/n) (1 - φ)^(1 + 1/n)
                                           ((1 - φ)²/(3n + 1) + 2φ(1 - φ)/(2n + 1) + φ²/(n + 1))
        casson                         Q = π G R⁴/(8μ) (1 - 16√φ/7 + 4φ/3 - φ⁴/21)
        ellis                          Q = π G R⁴/(8μ0) (1 + 4 (τw/τ½)^(a - 1)/(a + 3))

    G = -(dp/dz + ρ g sin θ) and φ = τy/τw. The plug's radius is φR; for φ ≥ 1 nothing flows.
    For fully developed flow with Re below about 2100.

    With a slip length b, a Newtonian fluid's u gains b G R/(2μ). With a drag σ and k² = σ/μ, it
    is Brinkman's u = G (1 - I0(kr)/I0(kR))/σ.

    Parameters
    ----------
    model : str, optional
        The fluid's law, from those above. The default is "newtonian".
    diameter : number or array
        The bore 2R, in m; or give `radius`.
    length : number or array
        In m. A pressure drop, a head loss and the power need it.
    inclination : number or array
        The angle θ of the axis above horizontal, in rad.
    pressure_gradient, pressure_drop, head_loss, wall_shear_stress : number or array
        The one driving value: dp/dz in Pa/m, a drop in Pa, a head in m, or a stress in Pa;
    flow_rate, mass_flow_rate, mean_velocity, max_velocity : number or array
        or else a flow in m³/s or kg/s, or a velocity in m/s.
    viscosity, density : number or array
        A Newtonian fluid's viscosity in Pa s, and any fluid's density in kg/m³.
    slip_length : number or array
        Navier's b for every wall, in m, with a Newtonian fluid.
    drag : number or array
        σ in Pa s/m², with a Newtonian fluid; or give the `permeability` μ/σ, in m².
    **keys : number or array
        The law's other keys, such as `yield_stress` or `flow_index`, and any other of a case file,
        such as `gravity`. Every number may be in SI, text with a unit, or a Pint quantity.

    Returns
    -------
    ExactFlow
        The results in SI, and the velocity at any position.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range, or this flow has no closed form.

    Examples
    --------
    >>> flow = pipe(
    ...     model="bingham", yield_stress=0.6, plastic_viscosity=0.05,
    ...     diameter=0.015, length=3, pressure_drop=960,
    ... )
    >>> flow.name, round(flow.max_velocity, 9), round(float(flow.velocity(0.005)), 9)
    ('Buckingham-Reiner', 0.0225, 0.02)
    """
    return _exact_flow(Pipe, LAW_NAMES, **locals())


def channel(
    *,
    model: str = "newtonian",
    gap: Numbers | None = None,
    width: Numbers | None = None,
    length: Numbers | None = None,
    inclination: Numbers | None = None,
    wall_velocity: Numbers | None = None,
    pressure_gradient: Numbers | None = None,
    pressure_drop: Numbers | None = None,
    head_loss: Numbers | None = None,
    wall_shear_stress: Numbers | None = None,
    flow_rate: Numbers | None = None,
    mass_flow_rate: Numbers | None = None,
    mean_velocity: Numbers | None = None,
    max_velocity: Numbers | None = None,
    viscosity: Numbers | None = None,
    density: Numbers | None = None,
    slip_length: Numbers | None = None,
    drag: Numbers | None = None,
    **keys: Numbers,
) -> ExactFlow:
    """Laminar flow between parallel plates H apart, with h = H/2 and τw = G h.

    For each metre of width:

        newtonian (Couette-Poiseuille)  Q = G H³/(12μ) + U H/2,  u = G y (H - y)/(2μ) + U y/H
        power_law                       Q = 2h² n/(2n + 1) (τw/K)^(1/n)
        bingham                         Q = G H³/(12μ) (1 - 3φ/2 + φ³/2)
        herschel_bulkley                Q = 2h² n (τw/K)^(1/n) (1 - φ)^(1 + 1/n)
                                            ((1 - φ)/(2n + 1) + φ/(n + 1))
        casson                          Q = G H³/(12μ) (1 - 12√φ/5 + 3φ/2 - φ³/10)
        ellis                           Q = G H³/(12μ0) (1 + 3 (τw/τ½)^(a - 1)/(a + 2))

    G = -(dp/dz + ρ g sin θ) and φ = τy/τw; for φ ≥ 1 nothing flows. For plates much wider than H.
    Beyond the Newtonian law, a sliding wall has a closed form only at G = 0, where u = U y/H.

    With a slip length b, a Newtonian fluid has u = G (y (H - y) + b H)/(2μ) + U (y + b)/(H + 2b).
    With a drag σ it has Brinkman's and Hartmann's u = G (1 - cosh(k (y - h))/cosh(kh))/σ, where
    k² = σ/μ and kh is the Hartmann number.

    Parameters
    ----------
    model : str, optional
        The fluid's law, from those above. The default is "newtonian".
    gap, width : number or array
        The gap H and the width, in m. The width is 1 m unless given.
    length : number or array
        In m. A pressure drop, a head loss and the power need it.
    inclination : number or array
        The angle θ of the axis above horizontal, in rad.
    wall_velocity : number or array
        The velocity U of the wall at y = H, in m/s.
    pressure_gradient, pressure_drop, head_loss, wall_shear_stress : number or array
        The one driving value: dp/dz in Pa/m, a drop in Pa, a head in m, or a stress in Pa;
    flow_rate, mass_flow_rate, mean_velocity, max_velocity : number or array
        or else a flow in m³/s or kg/s, or a velocity in m/s.
    viscosity, density : number or array
        A Newtonian fluid's viscosity in Pa s, and any fluid's density in kg/m³.
    slip_length : number or array
        Navier's b for every wall, in m, with a Newtonian fluid.
    drag : number or array
        σ in Pa s/m², with a Newtonian fluid; or give the `permeability` μ/σ, in m².
    **keys : number or array
        The law's other keys, such as `yield_stress` or `flow_index`, and any other of a case file,
        such as `gravity`. Every number may be in SI, text with a unit, or a Pint quantity.

    Returns
    -------
    ExactFlow
        The results in SI, and the velocity at any position.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range, or this flow has no closed form.

    Examples
    --------
    >>> flow = channel(gap=0.01, viscosity=0.02, max_velocity=2)
    >>> round(flow.pressure_gradient, 6), round(flow.momentum_factor, 9)
    (-3200.0, 1.2)
    """
    return _exact_flow(Channel, LAW_NAMES, **locals())


def film(
    *,
    model: str = "newtonian",
    thickness: Numbers | None = None,
    width: Numbers | None = None,
    inclination: Numbers | None = None,
    viscosity: Numbers | None = None,
    density: Numbers | None = None,
    slip_length: Numbers | None = None,
    **keys: Numbers,
) -> ExactFlow:
    """A laminar film of thickness h on an incline, with G = -ρ g sin θ and τw = G h.

    For each metre of width:

        newtonian (Nusselt)   Q = G h³/(3μ),  u = G y (2h - y)/(2μ)

    For the other laws of `channel`, Q is half that of a channel with a gap of 2h. For a smooth
    surface: a steep film grows waves above Re of about 20.

    With a slip length b, a Newtonian fluid's u gains b τw/μ.

    Parameters
    ----------
    model : str, optional
        The fluid's law, from those above. The default is "newtonian".
    thickness, width : number or array
        The thickness h and the width, in m. The width is 1 m unless given.
    inclination : number or array
        The angle θ above horizontal, in rad. A negative one runs forward.
    viscosity, density : number or array
        A Newtonian fluid's viscosity in Pa s, and any fluid's density in kg/m³.
    slip_length : number or array
        Navier's b for every wall, in m, with a Newtonian fluid.
    **keys : number or array
        The law's other keys, such as `yield_stress` or `flow_index`, and any other of a case file,
        such as `gravity`. Every number may be in SI, text with a unit, or a Pint quantity.

    Returns
    -------
    ExactFlow
        The results in SI, and the velocity at any position.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range, or this flow has no closed form.

    Examples
    --------
    >>> flow = film(thickness=1e-3, inclination=-1.5707963, viscosity=1, density=1200, gravity=10)
    >>> round(flow.mean_velocity, 9), round(flow.max_velocity, 9)
    (0.004, 0.006)
    """
    return _exact_flow(Film, LAW_NAMES, **locals())


def annulus(
    *,
    model: str = "newtonian",
    inner_diameter: Numbers | None = None,
    outer_diameter: Numbers | None = None,
    length: Numbers | None = None,
    inclination: Numbers | None = None,
    wall_velocity: Numbers | None = None,
    pressure_gradient: Numbers | None = None,
    pressure_drop: Numbers | None = None,
    head_loss: Numbers | None = None,
    wall_shear_stress: Numbers | None = None,
    flow_rate: Numbers | None = None,
    mass_flow_rate: Numbers | None = None,
    mean_velocity: Numbers | None = None,
    max_velocity: Numbers | None = None,
    viscosity: Numbers | None = None,
    density: Numbers | None = None,
    **keys: Numbers,
) -> ExactFlow:
    """Laminar axial flow between concentric tubes, at any radius ratio κ = Ri/Ro.

    With G = -(dp/dz + ρ g sin θ) and T = ln(Ro/Ri):

        newtonian   Q = π G/(8μ) (Ro⁴ - Ri⁴ - (Ro² - Ri²)²/T) + π U ((Ro² - Ri²)/(2T) - Ri²)
        power_law   Q = π Ro³ n/(3n + 1) (G Ro/(2K))^(1/n)
                        ((1 - λ²)^(1 + 1/n) - κ^(1 - 1/n) (λ² - κ²)^(1 + 1/n))

    The power law's peak is at λ Ro, where ∫ |λ²/x - x|^(1/n) dx is the same from κ to λ as from
    λ to 1 (Hanks and Larsen 1979). With a sliding core it has a closed form only at G = 0:
    u = U (r^p - Ro^p)/(Ri^p - Ro^p), where p = 1 - 1/n.

    Parameters
    ----------
    model : str, optional
        The fluid's law, from those above. The default is "newtonian".
    inner_diameter, outer_diameter : number or array
        In m; or give `inner_radius` and `outer_radius`.
    length : number or array
        In m. A pressure drop, a head loss and the power need it.
    inclination : number or array
        The angle θ of the axis above horizontal, in rad.
    wall_velocity : number or array
        The velocity U of the core, in m/s.
    pressure_gradient, pressure_drop, head_loss, wall_shear_stress : number or array
        The one driving value: dp/dz in Pa/m, a drop in Pa, a head in m, or a stress in Pa;
    flow_rate, mass_flow_rate, mean_velocity, max_velocity : number or array
        or else a flow in m³/s or kg/s, or a velocity in m/s.
    viscosity, density : number or array
        A Newtonian fluid's viscosity in Pa s, and any fluid's density in kg/m³.
    **keys : number or array
        The law's other keys, such as `yield_stress` or `flow_index`, and any other of a case file,
        such as `gravity`. Every number may be in SI, text with a unit, or a Pint quantity.

    Returns
    -------
    ExactFlow
        The results in SI, and the velocity at any position.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range, or this flow has no closed form.

    Examples
    --------
    >>> flow = annulus(
    ...     model="power_law", consistency=2, flow_index=0.5,
    ...     inner_radius=0.05, outer_radius=0.1, pressure_gradient=-100,
    ... )
    >>> round(flow.max_velocity_position / 0.1, 4)
    0.7283
    """
    return _exact_flow(Annulus, (Newtonian, PowerLaw), **locals())


def cylinders(
    *,
    model: str = "newtonian",
    inner_diameter: Numbers | None = None,
    outer_diameter: Numbers | None = None,
    length: Numbers | None = None,
    inner_speed: Numbers | None = None,
    outer_speed: Numbers | None = None,
    bottom_clearance: Numbers | None = None,
    viscosity: Numbers | None = None,
    density: Numbers | None = None,
    slip_length: Numbers | None = None,
    **keys: Numbers,
) -> ExactFlow:
    """Laminar flow between cylinders whose speeds differ by Ω, at any radius ratio κ = Ri/Ro.

    The torque on the side is M = 2π Ri² L τi, where

        newtonian (circular Couette)   τi = 2μ Ω/(1 - κ²)
        power_law                      τi = K (2Ω/(n (1 - κ^(2/n))))^n
        bingham (Reiner-Riwlin)        μ Ω = τi (1 - (Ri/Rs)²)/2 - τy ln(Rs/Ri)

    Rs is the smaller of Ro and the yield radius Ri √(τi/τy). A bottom adds a thin film's torque.
    The velocity is tangential. For speeds below the onset of Taylor vortices.

    With a slip length b, a Newtonian fluid's torque is 4π μ L |ΔΩ|/(1/Ri² - 1/Ro² + 2b/Ri³ +
    2b/Ro³).

    Parameters
    ----------
    model : str, optional
        The fluid's law, from those above. The default is "newtonian".
    inner_diameter, outer_diameter : number or array
        In m; or give `inner_radius` and `outer_radius`.
    length : number or array
        The wetted length L, in m. The torque and the power need it.
    inner_speed, outer_speed : number or array
        The speeds of rotation, in rad/s.
    bottom_clearance : number or array
        The gap under a viscometer's bob, in m.
    viscosity, density : number or array
        A Newtonian fluid's viscosity in Pa s, and any fluid's density in kg/m³.
    slip_length : number or array
        Navier's b for every wall, in m, with a Newtonian fluid.
    **keys : number or array
        The law's other keys, such as `yield_stress` or `flow_index`, and any other of a case file,
        such as `gravity`. Every number may be in SI, text with a unit, or a Pint quantity.

    Returns
    -------
    ExactFlow
        The results in SI, and the velocity at any position.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range, or this flow has no closed form.

    Examples
    --------
    >>> flow = cylinders(
    ...     model="bingham", yield_stress=7.0710678, plastic_viscosity=1,
    ...     inner_radius=0.25, outer_radius=0.5, inner_speed=1,
    ... )
    >>> round(flow.plugs[0][0], 3)
    0.349
    """
    return _exact_flow(Cylinders, ROTATING_NAMES, **locals())


def _exact_flow(
    shape: type[Geometry],
    with_a_form: Iterable[type[Fluid]],
    /,
    model: str,
    keys: Mapping[str, Numbers],
    **named: Numbers | None,
) -> ExactFlow:
    """The flow for all the arguments of one of the functions above."""
    laws = {law.model: law for law in with_a_form}
    if not isinstance(model, str) or model not in laws:
        remedy = f"use one of {', '.join(laws)}, or fdflow.solve"
        raise InputError(f"{model!r:.40} has no closed form in the {shape.kind}; {remedy}", "model")
    law = laws[model]
    arguments = {name: value for name, value in {**named, **keys}.items() if value is not None}
    arrays, dimensions = _arrays(arguments, _known_keys(shape, law))
    if not arrays:
        return _one_flow(shape, law, arguments)
    cases = []
    for index in np.ndindex(dimensions):
        numbers = {name: array[index].item() for name, array in arrays.items()}
        cases.append(_one_flow(shape, law, {**arguments, **numbers}))
    return stacked(cases, dimensions)


def _known_keys(shape: type[Geometry], law: type[Fluid]) -> dict[str, Key]:
    fluid = {name: key for name, key in law._keys.items() if name not in LIMITS}
    drives: dict[str, Key] = {name: Key(RESULT_UNITS[name]) for name in DRIVES}
    sizes = {name: key for name, key in shape._keys.items() if not name.endswith("slip")}
    others = {"gravity": Problem._keys["gravity"], "slip_length": Slip._keys["length"]}
    return {**sizes, **fluid, **drives, **Forces._keys, **others}


def _arrays(
    arguments: Mapping[str, Numbers], known: Mapping[str, Key]
) -> tuple[dict[str, Array], tuple[int, ...]]:
    """The arguments that are arrays, in SI and broadcast together, and their shape."""
    checked, arrays = Arguments(), {}
    index = arguments.get("flow_index")
    flow_index = float(index) if isinstance(index, int | float) else None
    for name, value in arguments.items():
        if name not in known:
            raise InputError(f"is not a key of this closed form; {suggest(name, known)}", name)
        if is_unknown(value):
            raise InputError('must be a number; fdflow.solve finds a "?"', name)
        numbers = value.magnitude if is_quantity(value) else value
        if isinstance(numbers, list | tuple | range) or getattr(numbers, "shape", None):
            arrays[name] = array_to_si(value, known[name].unit, name, flow_index=flow_index)
            if not arrays[name].size:
                raise InputError("is empty; give at least one value", name)
            checked.require_shape(name, arrays[name])
    return {name: np.broadcast_to(a, checked.shape) for name, a in arrays.items()}, checked.shape


def _one_flow(shape: type[Geometry], law: type[Fluid], keys: Mapping[str, Any]) -> ExactFlow:
    groups = (shape._keys, law._keys, DRIVES, Forces._keys, ["gravity"])
    geometry, fluid, given, forces, settings = (
        {name: keys[name] for name in keys if name in group} for group in groups
    )
    if "slip_length" in keys:
        length = Arguments()("slip_length", keys["slip_length"], "m", NON_NEGATIVE)
        geometry["slip"] = {"length": length} if length else None
    try:
        problem = Problem(shape(**geometry), law(**fluid), given, forces=forces or None, **settings)
    except InputError as error:
        # Here the keys stand side by side, and not in tables.
        raise InputError(error.message, (error.key or "").rpartition(".")[2] or None) from None
    flow = closed_form(problem)
    if flow is None and not problem.is_plain:
        raise InputError(
            "no closed form gives this flow: slip and forces have them for a Newtonian fluid, but "
            "not in an annulus, nor with a drag in a film; use fdflow.solve"
        )
    if flow is None:
        raise InputError(
            "no closed form gives this flow: a wall slides under a pressure gradient in a "
            "non-Newtonian fluid, no one gradient gives the driving value, or a result is "
            "beyond the range of a float; use fdflow.solve"
        )
    return flow
