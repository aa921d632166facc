"""The warnings that go with an answer: why the real flow may not be the one that was solved."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.errors import AccuracyNote
from fdflow.model.fluid import Array, Reals
from fdflow.model.geometry import Annulus, Channel, Conduit, Cylinders, Film, Pipe
from fdflow.model.laws import Newtonian
from fdflow.model.problem import Problem
from fdflow.model.rules import has_other_drive
from fdflow.model.slip import FREE
from fdflow.model.solution import Profile
from fdflow.solver.conduit import conduit_of, has_correlation, mean_density, weight_gradient
from fdflow.solver.rheology.compiled_law import SLOW_LAW
from fdflow.solver.summary import CANCELLED, MEAN, PEAK

if TYPE_CHECKING:
    from fdflow.solver.answer import SteadyAnswer

LAMINAR_LIMIT = 2100.0
FILM_LIMIT = 1600.0
# On the gap and the walls' relative speed: plane Couette flow, and Taylor's number for vortices.
COUETTE_LIMIT = 1400.0
TAYLOR_LIMIT = 41.2
WATER_DENSITY = 1000.0
# Side walls get a warning where the flow without them is this many times the flow with them.
SIDE_WALL_LIMIT = 1.05
CANCELS = (
    "the flow rate, the gradient or the wall stress is a small difference of large parts, and "
    "meets rtol only against the size of those; see its error bound"
)
_ODD = np.arange(1.0, 200.0, 2.0)


class FlowResults(Protocol):
    """What the warnings need to know of a laminar flow, by whichever method it was found."""

    @property
    def problem(self) -> Problem: ...
    def gradient(self) -> Bounded: ...
    def mean_velocity(self) -> Bounded: ...
    def wall_shear_rate(self) -> Bounded: ...
    def fluidity(self) -> Bounded: ...


def cautions(answer: SteadyAnswer) -> Iterator[str]:
    """All the warnings for a steady laminar answer."""
    for law in answer.laws:
        yield from getattr(law.fluid, "_notes", ())
    if any(law.is_slow for law in answer.laws):
        yield SLOW_LAW
    if answer.status == "no_flow":
        if answer.law.fields.yield_stress and answer.given in (MEAN, PEAK):
            yield "any gradient below the yield gradient gives no flow; zero friction is reported"
        two_walls = not (FREE in answer.geometry.slips or isinstance(answer.geometry, Pipe | Film))
        rigid = all(law.fields.yield_stress for law in answer.laws)
        if two_walls and rigid and not answer.problem.is_plain:
            yield (
                "at rest, nothing fixes how the two walls share the load; the stresses "
                "reported are those that are furthest from yield"
            )
        elif _misses_rtol(answer, "wall_shear_stress"):
            yield AccuracyNote(CANCELS)
        return
    if answer.summary.status == CANCELLED:
        yield AccuracyNote(
            "the pressure nearly cancels the wall's drag or the weight, so the flow rate or the "
            "pressure gradient meets rtol only against the size of those; see its error bound"
            if answer.problem.is_plain
            else CANCELS
        )
    elif "mass_flow_rate" in answer.problem.given and _misses_rtol(answer, "flow_rate"):
        yield AccuracyNote(
            "the flow rate is the sum of the layers' flows, and falls short of rtol; "
            "see its error bound"
        )
    yield from flow_cautions(answer)
    for bottom, top, fluid in answer.problem.strata:
        if hasattr(fluid, "_knots"):
            whole = answer.profile(None)
            here = (whole.position > bottom) & (whole.position <= top) | (len(answer.laws) == 1)
            yield from beyond_table(
                Profile(*(column[here] for column in whole)), *fluid._knots[[0, -1]]
            )


def _misses_rtol(answer: SteadyAnswer, name: str) -> bool:
    """For a result that the refinement of a flow with layers or forces has not held to rtol."""
    found = None if answer.problem.is_plain or answer.rtol is None else answer.result(name)
    return found is not None and found[1] > answer.rtol * abs(found[0]) > 0


def flow_cautions(results: FlowResults) -> Iterator[str]:
    """The warnings for any laminar flow that moves: turbulence, direction and side walls."""
    problem = results.problem
    yield from _turbulence(results)
    if problem.forces is not None:
        return  # A force may well drive the flow backward, and a drag shields it from side walls.
    if isinstance(problem.geometry, Conduit) and not has_other_drive(problem):
        yield from reversed_flow(problem, results.mean_velocity().value)
    if isinstance(problem.geometry, Channel | Film) and "width" in problem.geometry._inputs:
        yield from side_walls(problem.geometry, _side_wall_share(problem.geometry, results))


def laminar_margin(
    results: FlowResults, density: float | None = None
) -> tuple[float | Array, float | Array] | None:
    """A Reynolds number that counts the walls' motion too, and its limit for laminar flow.

    This works on the arrays of a sweep too. It needs a `density`, or the fluid's own.
    """
    geometry = results.problem.geometry
    density = mean_density(results.problem) if density is None else density
    if density is None:
        return None
    inertia = density * results.fluidity().value
    if isinstance(geometry, Cylinders):
        size, limit = rotating_margin(geometry, geometry.inner_speed, geometry.outer_speed)
    else:
        conduit, mean = conduit_of(results.problem), results.mean_velocity().value
        size, limit = conduit_margin(conduit, mean, *conduit.side_velocities)
    return inertia * size, limit


def rotating_margin(geometry: Cylinders, first: Reals, second: Reals) -> tuple[Reals, Reals]:
    """The Reynolds number's speed × length at these angular speeds, and its limit."""
    inner, outer = geometry.span
    width = outer - inner
    # Rayleigh: vortices need the angular momentum to fall outward somewhere.
    unstable = (np.abs(first) * inner**2 > np.abs(second) * outer**2) | (first * second < 0)
    vortices = np.minimum(TAYLOR_LIMIT * np.sqrt((inner + outer) / 2 / width), COUETTE_LIMIT)
    return np.abs(second - first) * inner * width, np.where(unstable, vortices, COUETTE_LIMIT)[()]


def conduit_margin(
    conduit: Conduit, mean: Reals, first: Reals, second: Reals
) -> tuple[Reals, Reals]:
    """The same for a mean velocity between walls at these velocities."""
    through = np.abs(mean - (first + second) / 2)
    speed = np.maximum(through, np.abs(second - first) * LAMINAR_LIMIT / COUETTE_LIMIT / 2)
    limit = FILM_LIMIT if isinstance(conduit, Film) else LAMINAR_LIMIT
    return speed * conduit.hydraulic_diameter, limit


def _turbulence(results: FlowResults) -> Iterator[str]:
    density = mean_density(results.problem)
    reynolds, limit = laminar_margin(results, density or WATER_DENSITY) or (0.0, math.inf)
    if not reynolds > limit:
        return
    if density is None:
        yield (
            "the flow could not be checked for turbulence, as the fluid has no density. At "
            f"{WATER_DENSITY:g} kg/m^3 the Reynolds number would be {reynolds:.4g}, above "
            f"{limit:.4g}, and this laminar answer would not apply; add fluid.density"
        )
    else:
        yield (
            f"the Reynolds number, {reynolds:.4g}, is above {limit:.4g}: the real flow is probably "
            f"not laminar, and this laminar answer would not apply{_turbulent_remedy(results)}"
        )


def _turbulent_remedy(results: FlowResults) -> str:
    """How to get a turbulent answer, if there is a way that will not be refused."""
    problem = results.problem
    if not problem.is_plain:
        return ""
    geometry, fluid = problem.geometry, problem.fluid
    if not isinstance(geometry, Pipe | Channel | Annulus) or any(geometry.side_velocities):
        return ""
    regime = 'regime = "turbulent"'
    if "max_velocity" in problem.given:
        if has_mixing_length(problem):
            return '; try regime = "mixing_length"'
        regime += ", with a flow or a pressure given in place of max_velocity"
    if has_correlation(fluid):
        return f"; try {regime}"
    unknown = f". No turbulent friction is known for this {fluid.model} fluid"
    rate = float(results.wall_shear_rate().value)
    below, stress = fluid.stress([0.999 * rate, rate])
    index = round(math.log(below / stress) / math.log(0.999), 3) if below > 0 else 0.0
    if not 0.05 <= index < 2:
        return unknown
    return (
        f"{unknown}; for an estimate, take the power_law that touches it at the wall (consistency "
        f"= {stress / rate**index:.4g}, flow_index = {index:g}), and {regime}"
    )


def has_mixing_length(problem: Problem) -> bool:
    """Whether the mixing-length model covers this conduit and fluid."""
    geometry = problem.geometry
    smooth = isinstance(geometry, Pipe | Channel) and not geometry.roughness
    return smooth and isinstance(problem.fluid, Newtonian)


def reversed_flow(problem: Problem, mean_velocity: float) -> Iterator[str]:
    """Why the flow runs backward, where the user may have meant it to run forward."""
    geometry, given = conduit_of(problem), problem.given
    if mean_velocity >= 0 or any(geometry.side_velocities):
        return
    if given.get("pressure_gradient", 0.0) > 0:
        yield (
            "the flow runs backward, as pressure_gradient is dp/dz and is positive; for a pressure "
            f"that falls along the flow, write pressure_gradient = {-given['pressure_gradient']:g}"
        )
    elif isinstance(geometry, Film):
        yield "the film runs backward, as a positive inclination is uphill; make it negative"
    elif given.get("pressure_drop", 0.0) > 0 or given.get("pressure_gradient", 0.0) < 0:
        yield (
            "the flow runs backward, as the pressure does not lift the fluid's weight "
            f"({weight_gradient(problem):.4g} Pa/m); a positive inclination is uphill"
        )


def side_walls(geometry: Channel | Film, share: float) -> Iterator[str]:
    """A warning, if side walls would leave only this `share` of the flow."""
    if share * SIDE_WALL_LIMIT < 1:
        depth = "thickness" if isinstance(geometry, Film) else "gap"
        ratio = geometry.width / geometry.span[1]
        yield (
            f"side walls are left out, but the width is only {ratio:.3g} times the {depth}: with "
            "them, the same drive would give about "
            f"{100 * (1 - share):.2g} % less flow, so this flow is {1 / share:.3g} times that one"
        )


def _side_wall_share(geometry: Channel | Film, results: FlowResults) -> float:
    """The flow between side walls, over that through the same width of an endless slot."""
    depth = geometry.span[1]
    if isinstance(geometry, Film):
        depth *= 2  # A film is half of a channel.
    aspect = depth / geometry.width
    if not results.gradient().value:
        # Drag flow, by the Newtonian series: 16/(π³ a) Σ tanh(kπa/2)/k³ over odd k.
        if aspect < 0.05:
            return 1 - 0.5428 * aspect
        return float(
            16 / math.pi**3 / aspect * np.sum(np.tanh(_ODD * math.pi * aspect / 2) / _ODD**3)
        )
    index = 1.0
    if not any(geometry.side_velocities) and results.problem.is_plain:
        # The slot's local flow index n, from its wall's shear rate, (2V/H)(2 + 1/n).
        nominal = 2 * abs(results.mean_velocity().value) / depth
        index = 1 / max(results.wall_shear_rate().value / nominal - 2, 0.01) if nominal else 1.0
    return duct_share(aspect, max(index, 0.02))


def duct_share(aspect: float, flow_index: float) -> float:
    """A rectangular duct's laminar flow over a slot's, for an `aspect` of gap over width.

    Kozicki's relation is 8V/Dh = (G Dh/4K)^(1/n) n/(a + bn), where a + b = f Re/16 and
    (a + b)/2a = umax/V come from the Newtonian series. It is exact for n = 1, and an estimate
    otherwise. A slot has a = 1/2 and b = 1.

    >>> round(duct_share(1.0, 1.0), 4)
    0.4217
    """
    short = min(aspect, 1 / aspect)
    angles = np.minimum(_ODD * math.pi / (2 * short), 100.0)
    # The mean and peak velocities, each over that of a slot as deep as the short side.
    mean = 1 - 192 * short / math.pi**5 * np.sum(np.tanh(angles) / _ODD**5)
    peak = 1 - 32 / math.pi**3 * np.sum(np.sin(_ODD * math.pi / 2) / np.cosh(angles) / _ODD**3)
    a_plus_b = 1.5 / (mean * (1 + short) ** 2)
    a = a_plus_b * mean / (3 * peak)
    n = flow_index
    share = (1 + aspect) ** -(1 + 1 / n) * (0.5 + n) / (a + (a_plus_b - a) * n)
    return max(float(share), 1e-300)


def beyond_table(profile: Profile, lowest: float, highest: float) -> Iterator[str]:
    """Where the flow needs shear rates outside a tabulated law's, `lowest` to `highest`."""
    data = f"the data ({lowest:.3g} to {highest:.3g} 1/s); the table was extrapolated"
    rates = np.abs(profile.shear_rate)
    wall_rate = rates.max(initial=0.0)
    if wall_rate > highest * (1 + 1e-9):
        yield f"the flow needs shear rates up to {wall_rate:.3g} 1/s, above {data}"
    # Nearly every flow has a place of zero rate, so low rates matter only by what they carry.
    gains = (rates[1:] + rates[:-1]) * np.diff(profile.position)
    slow = np.maximum(rates[1:], rates[:-1]) < lowest * (1 - 1e-9)
    share = gains[slow].sum() / (gains.sum() or math.inf)
    if share > 1e-3:
        yield f"{100 * share:.3g} % of the velocity is gained at shear rates below {data}"
