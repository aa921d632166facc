"""Bearings, viscometers and dash-pots, for any fluid, by the stress integral."""

import math
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import cast

from fdflow.engineering.disc import film_torque, rim_flow
from fdflow.engineering.thin_film import with_thin_film
from fdflow.model.bounded import Bounded
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Fluid
from fdflow.model.geometry import Annulus, Cylinders, Dashpot, Disc
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.solution import Solution, StoredAnswer
from fdflow.solver.stress_integral.answer import LaminarAnswer
from fdflow.solver.stress_integral.solve import converged_answer

# Above these a film is no longer thin, or is flung outward enough to change the torque by 1 %.
THIN_FILM_LIMIT = 0.1
DISC_REYNOLDS_LIMIT = 3.0


def solve_device(problem: Problem, rtol: float) -> Solution:
    geometry = problem.geometry
    if isinstance(geometry, Dashpot):
        answer = _dashpot(problem.fluid, geometry, rtol)
    elif isinstance(geometry, Disc):
        answer = _disc(problem.fluid, geometry, rtol)
    else:
        answer = _viscometer(problem.fluid, cast(Cylinders, geometry), rtol)
    name = "force" if isinstance(geometry, Dashpot) else "torque"
    load, bound = answer.values[name], answer.error[name]
    if not bound <= rtol * load:
        message = (
            f"rtol={rtol:g} is out of reach: {name} is {load:.12g} ± {bound:.1e}; ask for less"
        )
        raise NotConvergedError(message, {name: (load, bound)})
    return Solution(problem, with_thin_film(problem, answer))


def _dashpot(fluid: Fluid, piston: Dashpot, rtol: float) -> StoredAnswer:
    """The piston pushes its own volume back through the annulus; pressure and shear resist it."""
    face = math.pi * piston.inner_diameter**2 / 4
    annulus = Annulus(
        inner_diameter=piston.inner_diameter,
        outer_diameter=piston.outer_diameter,
        length=piston.length,
        wall_velocity=piston.velocity,
    )
    gap = converged_answer(
        Problem(annulus, fluid, {"flow_rate": -piston.velocity * face}), rtol / 2
    )
    force = abs(gap.gradient()) * (piston.length * face) + (gap.force() or 0.0)
    own = {
        "force": force,
        "power": force * abs(piston.velocity),
        "velocity": Bounded(piston.velocity),
    }
    return _combined(gap, own, gap.names(), rtol)


def _disc(fluid: Fluid, disc: Disc, rtol: float) -> StoredAnswer:
    inner, outer = disc.span
    rim = converged_answer(rim_flow(fluid, outer, disc.gap, disc.speed), rtol)
    torque, cells = Bounded(0.0), 0
    if disc.speed:
        torque, cells = film_torque(rim.problem, inner, outer, rtol / 8)
    warnings = []
    if disc.gap > THIN_FILM_LIMIT * outer:
        warnings.append("the gap is over a tenth of the radius, so the film is not thin as assumed")
    if fluid.density is not None:
        reynolds = fluid.density * abs(disc.speed) * disc.gap**2 * rim.fluidity().value
        if reynolds > DISC_REYNOLDS_LIMIT:
            warnings.append(
                f"the Reynolds number on the gap, ρ ω h²/μ, is {reynolds:.3g}: inertia drives a "
                "radial flow that this answer leaves out, and the real torque is higher"
            )
    own = {"torque": torque, "power": torque * abs(disc.speed)}
    kept = ("wall_shear_stress", "wall_shear_rate")
    return replace(_combined(rim, own, kept, rtol, warnings), cells=cells, profiler=None)


def _viscometer(fluid: Fluid, cup: Cylinders, rtol: float) -> StoredAnswer:
    """The side of the bob and its flat bottom, each on its own."""
    side = converged_answer(Problem(cup.replace(bottom_clearance=None), fluid), rtol / 2)
    speed = cup.outer_speed - cup.inner_speed
    base = Disc(outer_diameter=cup.inner_diameter, gap=cup.bottom_clearance or 0.0, speed=speed)
    bottom = _disc(fluid, base, rtol)
    torque = Bounded(bottom.values["torque"], bottom.error["torque"]) + (side.torque() or 0.0)
    warnings = [f"bottom: {text}" for text in bottom.warnings if text not in side.warnings]
    return _combined(
        side, {"torque": torque, "power": torque * abs(speed)}, side.names(), rtol, warnings
    )


def _combined(
    gap: LaminarAnswer,
    own: dict[str, Bounded],
    kept: Container[str],
    rtol: float,
    warnings: Iterable[str] = (),
) -> StoredAnswer:
    """A device's own results, then those `kept` from the flow in its gap."""
    results = {name: (float(result.value), float(result.error)) for name, result in own.items()}
    for name in RESULT_UNITS:
        if name in kept and name not in own and (result := gap.result(name)):
            results[name] = result
    return StoredAnswer(
        {name: result[0] for name, result in results.items()},
        {name: result[1] for name, result in results.items()},
        method=gap.method,
        status=gap.status,
        rtol=rtol,
        iterations=gap.iterations,
        history=gap.history,
        warnings=[*gap.warnings, *warnings],
        cells=gap.cells,
        profiler=gap.profile,
    )
