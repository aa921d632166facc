"""Classical flows in a pipe or a channel: of two layers, electro-osmotic, elastic, and in time.

Give `diameter` for a pipe, or `gap` for a channel, whose results are for each metre of width. In
the equations h is the radius or half the gap, x is the distance from the middle, and G = -dp/dz.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

import numpy as np

from fdflow.exact.arguments import Arguments
from fdflow.exact.flow import ExactFlow, stacked
from fdflow.exact.linear import Drive, LinearFlow, Passage
from fdflow.exact.shapes import (
    Polymer,
    Sheet,
    Wall,
    electro_osmosis,
    layered,
    polymer_flow,
    steady_flow,
)
from fdflow.exact.transients import repeating_flow, starting_flow
from fdflow.model.elastic import FORMS
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Pipe
from fdflow.model.keys import ANY, NON_NEGATIVE, POSITIVE
from fdflow.model.units.conversion import Numbers, array_to_si

_KEYS = {
    "diameter": ("m", POSITIVE),
    "gap": ("m", POSITIVE),
    "thickness": ("m", POSITIVE),
    "viscosity": ("Pa*s", POSITIVE),
    "other_viscosity": ("Pa*s", POSITIVE),
    "solvent_viscosity": ("Pa*s", NON_NEGATIVE),
    "polymer_viscosity": ("Pa*s", POSITIVE),
    "relaxation_time": ("s", NON_NEGATIVE),
    "epsilon": ("", NON_NEGATIVE),
    "density": ("kg/m^3", POSITIVE),
    "period": ("s", POSITIVE),
    "pressure_gradient": ("Pa/m", ANY),
    "mean_velocity": ("m/s", ANY),
    "wall_velocity": ("m/s", ANY),
    "debye_length": ("m", POSITIVE),
    "smoluchowski_velocity": ("m/s", ANY),
}


class _Case(dict[str, float]):
    """One case's numbers, in SI."""

    def __missing__(self, name: str) -> float:
        raise InputError(f"is missing; add it (in {_KEYS[name][0]})", name)

    def passage(self) -> Passage:
        if ("diameter" in self) == ("gap" in self):
            raise InputError("give this for a pipe, or gap for a channel; not both", "diameter")
        if "gap" in self:
            return Channel(gap=self["gap"])
        if "wall_velocity" in self:
            raise InputError("is for a channel; give gap, or remove this", "wall_velocity")
        return Pipe(diameter=self["diameter"])

    def drive(self) -> Drive:
        if self.keys().isdisjoint(("pressure_gradient", "mean_velocity", "wall_velocity")):
            raise InputError("is missing; add it, or another driving value", "pressure_gradient")
        if "pressure_gradient" in self and "mean_velocity" in self:
            raise InputError("give this or pressure_gradient, not both", "mean_velocity")
        force, speed = -self.get("pressure_gradient", 0.0), self.get("wall_velocity", 0.0)
        return Drive(force, 0.0, speed, self.get("mean_velocity"))

    def linear_flow(self) -> LinearFlow:
        if self.keys().isdisjoint(("solvent_viscosity", "polymer_viscosity", "relaxation_time")):
            return LinearFlow(self.passage(), self["viscosity"], self["density"])
        if "viscosity" in self:
            remedy = "give an elastic one's as solvent_viscosity"
            raise InputError(f"is for a Newtonian fluid; {remedy}", "viscosity")
        solvent, polymer = self.get("solvent_viscosity", 0.0), self["polymer_viscosity"]
        return LinearFlow(
            self.passage(), solvent, self["density"], polymer, self["relaxation_time"]
        )


def _each_case(
    build: Callable[[_Case], ExactFlow], arguments: Mapping[str, Numbers | None]
) -> ExactFlow:
    """The flow for these arguments, or for each element if some are arrays."""
    convert = Arguments()
    values = {
        name: convert(name, value, *_KEYS[name])
        for name, value in arguments.items()
        if name in _KEYS and value is not None
    }
    for name in (name for name, value in values.items() if not np.size(value)):
        raise InputError("is empty; give at least one value", name)
    arrays = {name: np.broadcast_to(value, convert.shape) for name, value in values.items()}
    with np.errstate(all="ignore"):
        cases = [
            build(_Case({name: float(array[index]) for name, array in arrays.items()}))
            for index in np.ndindex(convert.shape)
        ]
    return stacked(cases, convert.shape) if convert.shape else cases[0]


def _times(times: Numbers, earliest: float) -> Array:
    moments = np.atleast_1d(array_to_si(times, "s", "times"))
    if moments.ndim > 1 or not moments.size or not np.isfinite(moments).all():
        raise InputError("must be a finite time, or a list of them", "times")
    if moments.min() < earliest:
        raise InputError("must be 0 or later, as the flow starts at t = 0", "times")
    return moments


def two_layers(
    *,
    diameter: Numbers | None = None,
    gap: Numbers | None = None,
    thickness: Numbers,
    viscosity: Numbers,
    other_viscosity: Numbers,
    pressure_gradient: Numbers | None = None,
    wall_velocity: Numbers | None = None,
) -> ExactFlow:
    """Two Newtonian layers: core-annular flow in a pipe, or Couette-Poiseuille flow in a channel.

    The velocity and the stress are continuous at the interface, which lies at r or y = a:

        pipe      u = G (R² - r²)/(4μ2) outside it, and u(a) + G (a² - r²)/(4μ1) inside
        channel   u = (τ0 y - G y²/2)/μ1 below it, with
                  τ0 = (U + G (a²/μ1 + (H² - a²)/μ2)/2)/(a/μ1 + (H - a)/μ2)

    G = -dp/dz. The interface is taken to be stable.

    Parameters
    ----------
    diameter, gap : number or array
        A pipe's bore 2R, or else a channel's gap H, in m. A channel is 1 m wide.
    thickness : number or array
        The core's radius or the lower layer's depth a, in m.
    viscosity, other_viscosity : number or array
        μ1 of the core or the lower layer, and μ2 of the other, in Pa s.
    pressure_gradient : number or array
        dp/dz, in Pa/m. A negative one drives forward.
    wall_velocity : number or array
        The velocity U of the wall at y = H, in m/s.

    Returns
    -------
    ExactFlow
        The results in SI, with each layer's `flow_rate` in `layers`.

    Raises
    ------
    InputError
        If an argument is missing or out of range.

    Examples
    --------
    >>> flow = two_layers(gap=2, thickness=1, viscosity=3, other_viscosity=1, wall_velocity=4)
    >>> float(flow.velocity(1)), flow.layers
    (1.0, [{'flow_rate': 0.5}, {'flow_rate': 2.5}])
    """
    return _each_case(_two_layers, locals())


def _two_layers(case: _Case) -> ExactFlow:
    passage, drive = case.passage(), case.drive()
    interface, top = Fraction(case["thickness"]), Fraction(passage.span[1])
    if interface >= top:
        raise InputError(
            f"must be less than {float(top):g} m, to leave a second layer", "thickness"
        )
    force = Fraction(drive.force.real)
    sheets = [
        Sheet(Fraction(0), interface, Fraction(case["viscosity"]), force),
        Sheet(interface, top, Fraction(case["other_viscosity"]), force),
    ]
    shape = layered(passage.kind, sheets, (Wall(), Wall(drive.upper.real)))
    return steady_flow(shape, passage, -drive.force.real)


def electro_osmotic(
    *,
    diameter: Numbers | None = None,
    gap: Numbers | None = None,
    viscosity: Numbers,
    debye_length: Numbers,
    smoluchowski_velocity: Numbers,
    pressure_gradient: Numbers = 0.0,
) -> ExactFlow:
    """Electro-osmotic flow in the Debye-Hückel limit, with any Poiseuille flow added.

        channel   u = U (1 - cosh(κx)/cosh(κh)),  under the force f = μ κ² U cosh(κx)/cosh(κh)
        pipe      u = U (1 - I0(κr)/I0(κR))

    U = -ε ζ E/μ is the Helmholtz-Smoluchowski speed, h is half the gap, and x is from the middle.
    For a ζ well below the thermal voltage, which is about 25 mV.

    Parameters
    ----------
    diameter, gap : number or array
        A pipe's bore 2R, or else a channel's gap 2h, in m. A channel is 1 m wide.
    viscosity : number or array
        μ, in Pa s.
    debye_length : number or array
        1/κ, in m.
    smoluchowski_velocity : number or array
        U, in m/s, for a liquid of permittivity ε, walls of potential ζ and a field E.
    pressure_gradient : number or array, optional
        dp/dz, in Pa/m; 0 by default.

    Returns
    -------
    ExactFlow
        The results in SI, and the velocity at any position.

    Raises
    ------
    InputError
        If an argument is missing or out of range.

    Examples
    --------
    >>> flow = electro_osmotic(
    ...     gap="10 um", viscosity="1 mPa s", debye_length="10 nm", smoluchowski_velocity=7e-5
    ... )
    >>> round(flow.max_velocity, 12), round(flow.mean_velocity / flow.max_velocity, 12)
    (7e-05, 0.998)
    """
    return _each_case(_electro_osmotic, locals())


def _electro_osmotic(case: _Case) -> ExactFlow:
    passage, viscosity, gradient = case.passage(), case["viscosity"], case["pressure_gradient"]
    speed = case["smoluchowski_velocity"]
    shape = electro_osmosis(passage, viscosity, -gradient, speed, 1 / case["debye_length"])
    return steady_flow(shape, passage, gradient)


def elastic(
    *,
    diameter: Numbers | None = None,
    gap: Numbers | None = None,
    polymer_viscosity: Numbers,
    relaxation_time: Numbers,
    solvent_viscosity: Numbers = 0.0,
    epsilon: Numbers = 0.0,
    form: str = "linear",
    pressure_gradient: Numbers,
) -> ExactFlow:
    """Steady flow of an Oldroyd-B fluid, or Oliveira and Pinho's flow of a PTT fluid.

    With η = ηs + ηp, ξ = r/R or x/h, and a = 2ε (λ τw/η)²:

        Oldroyd-B (ε = 0)   u = (τw h/η) (1 - ξ²)/2
        linear PTT          u = (τw h/η) ((1 - ξ²)/2 + a (1 - ξ⁴)/4)
        exponential PTT     u = (τw h/η) (exp(a) - exp(a ξ²))/(2a)

    τw is G h in a channel and G R/2 in a pipe, with G = -dp/dz. The polymer bears the shear stress
    τp = ξ τw ηp/η and the normal stress N1 = 2λ τp²/ηp, and N2 is 0.

    Parameters
    ----------
    diameter, gap : number or array
        A pipe's bore 2R, or else a channel's gap 2h, in m. A channel is 1 m wide.
    polymer_viscosity, solvent_viscosity : number or array
        ηp and ηs, in Pa s. A PTT fluid must have no solvent.
    relaxation_time : number or array
        λ, in s.
    epsilon : number or array, optional
        The PTT fluid's ε; 0 by default.
    form : {"linear", "exponential"}, optional
        Whether the PTT factor is 1 + z or exp z, for z = ε λ tr T/ηp.
    pressure_gradient : number or array
        dp/dz, in Pa/m. A negative one drives forward.

    Returns
    -------
    ExactFlow
        With `wall_first_normal_stress`, and `first_normal_stress(positions)`.

    Raises
    ------
    InputError
        If an argument is missing or out of range, or a PTT fluid has a solvent.

    Examples
    --------
    >>> flow = elastic(
    ...     gap=2, polymer_viscosity=1, relaxation_time=1, epsilon=0.25, pressure_gradient=-2
    ... )
    >>> flow.max_velocity, flow.wall_first_normal_stress, float(flow.first_normal_stress(0.5))
    (2.0, 8.0, 2.0)
    """
    arguments = dict(locals())
    if form not in FORMS:
        raise InputError(f"is not a form of the PTT law; {suggest(form, FORMS)}", "form")

    def build(case: _Case) -> ExactFlow:
        solvent, viscosity = case["solvent_viscosity"], case["polymer_viscosity"]
        if solvent and case["epsilon"]:
            remedy = "make it 0, or use fdflow.solve"
            raise InputError(
                f"leaves a PTT fluid no closed form here; {remedy}", "solvent_viscosity"
            )
        polymer = Polymer(
            solvent, viscosity, case["relaxation_time"], case["epsilon"], form != "linear"
        )
        passage, gradient = case.passage(), case["pressure_gradient"]
        return steady_flow(polymer_flow(passage, polymer, -gradient), passage, gradient)

    return _each_case(build, arguments)


def start_up(
    *,
    diameter: Numbers | None = None,
    gap: Numbers | None = None,
    times: Numbers,
    density: Numbers,
    viscosity: Numbers | None = None,
    solvent_viscosity: Numbers | None = None,
    polymer_viscosity: Numbers | None = None,
    relaxation_time: Numbers | None = None,
    pressure_gradient: Numbers | None = None,
    wall_velocity: Numbers | None = None,
) -> ExactFlow:
    """The flow from rest under a gradient G = -dp/dz or a wall's speed U, applied at t = 0.

    With ν = μ/ρ, the zeros j of J0, c = (n - 1/2)π and H = 2h:

        pipe      u = (G R²/4μ) (1 - r²/R² - 8 Σ J0(j r/R) exp(-j² ν t/R²)/(j³ J1(j)))
        channel   u = (G h²/2μ) (1 - x²/h² - 4 Σ sin(c y/h) exp(-c² ν t/h²)/c³)
        Couette   u = U (y/H + 2 Σ (-1)ⁿ sin(nπ y/H) exp(-n² π² ν t/H²)/(nπ))

    In Waters and King's flow of an Oldroyd-B fluid, the mode of wavenumber κ goes as exp(s t) for
    both roots of λ ρ s² + (ρ + λ ηs κ²) s + (ηs + ηp) κ² = 0. Each series is summed whole, by
    inverting its Laplace transform, and so is as accurate at small times as at large ones.

    Parameters
    ----------
    diameter, gap : number or array
        A pipe's bore 2R, or else a channel's gap H, in m. A channel is 1 m wide.
    times : number or list
        When results are wanted, in s. They are the last axis of each result.
    density : number or array
        ρ, in kg/m³.
    viscosity : number or array
        A Newtonian fluid's μ, in Pa s;
    solvent_viscosity, polymer_viscosity, relaxation_time : number or array
        or an Oldroyd-B fluid's ηs (0 by default) and ηp in Pa s, and λ in s.
    pressure_gradient : number or array
        dp/dz, in Pa/m. A negative one drives forward.
    wall_velocity : number or array
        The velocity U of the wall at y = H, in m/s, for a Newtonian fluid. Its stress is infinite
        at t = 0.

    Returns
    -------
    ExactFlow
        Each result over `times`, and `velocity(positions, time=t)` at any time.

    Raises
    ------
    InputError
        If an argument is missing or out of range, or the series cannot be summed to round-off, as
        in a pipe with no solvent.

    Examples
    --------
    >>> flow = start_up(diameter=2, viscosity=1, density=1, pressure_gradient=-4, times=[0.2, 1])
    >>> flow.velocity(0).round(9).tolist()
    [0.651795592, 0.996588521]
    """
    arguments = dict(locals())
    moments = _times(times, 0.0)

    def build(case: _Case) -> ExactFlow:
        flow, drive = case.linear_flow(), case.drive()
        if flow.is_elastic and drive.upper:
            remedy = "use fdflow.solve"
            raise InputError(
                f"has no closed form here in an elastic fluid; {remedy}", "wall_velocity"
            )
        return starting_flow(flow, drive, moments)

    return _each_case(build, arguments)


def oscillating(
    *,
    diameter: Numbers | None = None,
    gap: Numbers | None = None,
    period: Numbers,
    times: Numbers,
    density: Numbers,
    viscosity: Numbers | None = None,
    solvent_viscosity: Numbers | None = None,
    polymer_viscosity: Numbers | None = None,
    relaxation_time: Numbers | None = None,
    pressure_gradient: Numbers | None = None,
    mean_velocity: Numbers | None = None,
    wall_velocity: Numbers | None = None,
) -> ExactFlow:
    """The flow that repeats under driving that goes as cos(ωt): Womersley's, or Stokes'.

    The velocity is the real part of exp(iωt) times

        pipe      G (1 - I0(kr)/I0(kR))/(iωρ)
        channel   G (1 - cosh(kx)/cosh(kh))/(iωρ) + U sinh(ky)/sinh(kH)

    with G = -dp/dz, H = 2h and k² = iωρ/μ. For an Oldroyd-B fluid, μ is ηs + ηp/(1 + iωλ). Any
    Womersley number is safe. Stokes' wall in an unbounded fluid is the limit of a wide gap, which
    a gap of 40 √(2μ/ρω) reaches to round-off.

    Parameters
    ----------
    diameter, gap : number or array
        A pipe's bore 2R, or else a channel's gap H, in m. A channel is 1 m wide.
    period : number or array
        2π/ω, in s.
    times : number or list
        When results are wanted, in s. They are the last axis of each result.
    density : number or array
        ρ, in kg/m³.
    viscosity : number or array
        A Newtonian fluid's μ, in Pa s;
    solvent_viscosity, polymer_viscosity, relaxation_time : number or array
        or an Oldroyd-B fluid's ηs (0 by default) and ηp in Pa s, and λ in s.
    pressure_gradient, mean_velocity : number or array
        The amplitude of dp/dz in Pa/m, or else of the mean velocity in m/s.
    wall_velocity : number or array
        The amplitude U of the velocity of the wall at y = H, in m/s.

    Returns
    -------
    ExactFlow
        Each result over `times`, and `velocity(positions, time=t)` at any time.

    Raises
    ------
    InputError
        If an argument is missing or out of range.

    Examples
    --------
    At a Womersley number of 5, the flow's amplitude is about a quarter of Poiseuille's:

    >>> flow = oscillating(
    ...     diameter=2, viscosity=1, density=25, period=2 * math.pi, pressure_gradient=-8,
    ...     times=[0, math.pi / 2],
    ... )
    >>> round(math.hypot(*flow.mean_velocity), 10)
    0.2417950938
    """
    arguments = dict(locals())
    moments = _times(times, -math.inf)

    def build(case: _Case) -> ExactFlow:
        drives = {2 * math.pi / case["period"]: case.drive()}
        return repeating_flow(case.linear_flow(), drives, moments)

    return _each_case(build, arguments)
