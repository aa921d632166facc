"""The warnings that go with a flow in time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from fdflow.model.errors import AccuracyNote
from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Conduit, Cylinders, Film
from fdflow.model.rules import has_other_drive
from fdflow.model.signals import Signal
from fdflow.model.solution import Profile
from fdflow.solver import cautions as steady
from fdflow.solver.answer import MAIN_RESULTS
from fdflow.solver.conduit import mean_density
from fdflow.solver.finite_difference.time_stepping.schedule import SAME_TIME, TARGET
from fdflow.solver.rheology.compiled_law import SLOW_LAW

if TYPE_CHECKING:
    from fdflow.solver.finite_difference.time_stepping.answer import AnswerInTime


def cautions(answer: AnswerInTime) -> Iterator[str]:
    setup = answer.setup
    for law in setup.laws:
        yield from getattr(law.fluid, "_notes", ())
    if any(law.is_slow for law in setup.laws):
        yield SLOW_LAW
    yield from setup.problem._signal_warnings()
    yield from map(AccuracyNote, _accuracy(answer))
    yield from _jumps(answer)
    if answer.status != "no_flow":
        yield from _turbulence(answer)
        yield from _conduit(answer)
        yield from _beyond_tables(answer)


def _accuracy(answer: AnswerInTime) -> Iterator[str]:
    rtol, estimate = answer.outcome.rtol, answer.estimate
    shares, stepped = {}, ~answer.setup.has_no_stress[answer.rows]
    for name in MAIN_RESULTS:
        value, error = answer.result(name) or np.zeros((2, len(stepped)))
        if size := np.abs(value).max():
            shares[name] = np.max(error, where=np.isfinite(error) & stepped, initial=0.0) / size
    wide = ", ".join(f"{name} to {share:.1e}" for name, share in shares.items() if share > rtol)
    if answer.rtol > rtol:
        cause = "within the limits on work and memory"
        if answer.setup.has_sharp_waves:
            cause += ", as with so little solvent shear waves keep their sharp fronts"
        reached = f"The results are good to {answer.rtol:.1e}"
        if wide:
            reached = f"Of its largest value: {wide}"
        yield f"rtol={rtol:g} was not reached {cause}. {reached}"
    elif wide:
        yield (
            f"not every result meets rtol={rtol:g}, as happens if one is small at these times "
            f"beside the whole flow. Of its own largest value: {wide}"
        )
    if estimate.stop_time is None and any(run.stop_time for run in estimate.runs[-2:]):
        near = max(run.stop_time for run in estimate.runs[-2:])
        yield f"the flow stops, or all but stops, near t = {near:.4g} s; the grids disagree which"


def _listed(times: Array) -> str:
    more = f" and {len(times) - 3} more times" if len(times) > 3 else ""
    return "t = " + ", ".join(f"{time:.6g}" for time in times[:3]) + f" s{more}"


def _jumps(answer: AnswerInTime) -> Iterator[str]:
    setup, rows = answer.setup, answer.rows
    times, impulses = setup.time.times, setup.impulses[rows]
    if impulses.any():
        yield (
            f"at {_listed(times[impulses])} a wall's speed or the given flow jumps, so the stress "
            "is singular just after. The results there are those just before, and each stress "
            "has an infinite bound"
        )
    if (held := answer.is_singular[rows] & ~impulses).any():
        yield (
            f"at {_listed(times[held])} the given flow is zero, so in a gel at rest the pressure "
            "and the stress may be anything below yield; their bounds are infinite"
        )
    velocity = answer.estimate.runs[-1].velocity[rows]
    is_rigid = (velocity == velocity[:, :1]).all(axis=1) & (rows > 0)
    if setup.is_held and is_rigid.any():
        yield (
            f"at {_listed(times[is_rigid])} two walls hold the fluid as one plug, and nothing "
            "fixes how they share the load; the stresses given are those furthest from yield"
        )
    signal = setup.inputs[TARGET].signal
    if setup.gives_flow and isinstance(signal, Signal):
        kept = setup.schedule.kept_times[rows]
        kinks = np.append(signal.kinks(0.0, setup.time.duration * (1 + 1e-9)), [0.0, np.inf])
        kinks.sort()
        kinked = kinks[np.searchsorted(kinks, kept * (1 - SAME_TIME))] <= kept * (1 + SAME_TIME)
        if (kinked := kinked & ~answer.is_singular[rows]).any():
            yield (
                f"at {_listed(times[kinked])} the given flow's slope may jump, and the pressure "
                "with it; the pressure there is that just before"
            )


def _turbulence(answer: AnswerInTime) -> Iterator[str]:
    """The steady limits, at the fastest time kept, with the viscosity of the most stressed wall."""
    setup, totals = answer.setup, answer.totals
    walls = [
        totals.inner_wall_shear_stress().value.max(),
        totals.outer_wall_shear_stress().value.max(),
    ]
    if not (stress := max(walls)):
        return
    fluidity = float(setup.laws[-int(np.argmax(walls))].rates(stress)) / stress
    inertia, geometry = cast(float, mean_density(setup.problem)) * fluidity, setup.geometry
    first, second = totals.wall_speed(0).value, totals.wall_speed(1).value
    if isinstance(geometry, Cylinders):
        inner, outer = geometry.span
        speed, limit = steady.rotating_margin(geometry, first / inner, second / outer)
    else:
        speed, limit = steady.conduit_margin(geometry, totals.mean_velocity().value, first, second)
    reynolds, limits = np.broadcast_arrays(inertia * speed, limit)
    worst = np.argmax(reynolds / limits)
    if np.inf > reynolds[worst] > limits[worst]:
        yield (
            f"the Reynolds number reaches {reynolds[worst]:.4g}, above the {limits[worst]:.4g} of "
            "steady flow: the real flow may not stay laminar, and this answer would not apply"
        )


def _conduit(answer: AnswerInTime) -> Iterator[str]:
    problem, geometry = answer.setup.problem, answer.setup.geometry
    if not isinstance(geometry, Conduit) or problem.forces is not None:
        return
    if not has_other_drive(problem):
        yield from steady.reversed_flow(problem, answer.totals.mean_velocity().value[-1])
    if isinstance(geometry, Channel | Film) and "width" in geometry._inputs:
        depth = geometry.span[1] * (2 if isinstance(geometry, Film) else 1)
        yield from steady.side_walls(geometry, steady.duct_share(depth / geometry.width, 1.0))


def _beyond_tables(answer: AnswerInTime) -> Iterator[str]:
    """At the time of the largest stress."""
    setup = answer.setup
    for bottom, top, fluid in setup.problem.strata:
        if hasattr(fluid, "_knots"):
            hardest = np.abs(answer.estimate.runs[-1].stress[answer.rows]).max(axis=1).argmax()
            whole = answer.profile(None, setup.time.times[hardest])
            here = (whole.position > bottom) & (whole.position <= top) | (len(setup.laws) == 1)
            part = Profile(*(column[here] for column in whole))
            yield from steady.beyond_table(part, *fluid._knots[[0, -1]])
