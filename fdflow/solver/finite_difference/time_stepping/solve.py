"""Solving a problem in time: to a tolerance, or on one grid with fixed steps."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.solver.answer import bad_law
from fdflow.solver.finite_difference.domain import ROTATING
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.solve import sound_law
from fdflow.solver.finite_difference.time_stepping.answer import AnswerInTime
from fdflow.solver.finite_difference.time_stepping.periodic import Shooting
from fdflow.solver.finite_difference.time_stepping.refinement import MOST_WORK, Refinement
from fdflow.solver.finite_difference.time_stepping.run import (
    Effort,
    OutOfWorkError,
    Run,
    Sizes,
    Stepper,
)
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime, has_memory
from fdflow.solver.finite_difference.time_stepping.totals import Totals
from fdflow.solver.results import NAMES
from fdflow.solver.rheology.compiled_law import CompiledLaw, FunctionLaw, compile_law
from fdflow.solver.rheology.survey import first_fault

T = TypeVar("T")
_OF_A_FIXED_RUN = ("flow_rate", "mean_velocity", "pressure_gradient", "wall_shear_stress", "torque")


def answer_in_time(
    problem: Problem, rtol: float, shows_progress: bool = False, work_limit: float = MOST_WORK
) -> AnswerInTime:
    """With a warning if `rtol` is out of reach, as the bounds hold all the same.

    `work_limit` counts the cells of each linear solve, at some 70 ns each. If it does not allow the
    four runs that a bound needs, this raises an `OutOfWorkError`.
    """
    effort = Effort(work_limit, shows_progress)

    def refine(setup: SetupInTime) -> tuple[AnswerInTime, Run]:
        refinement = Refinement(setup, rtol, effort)
        return AnswerInTime(refinement.best()), refinement.last

    with contextlib.closing(effort):
        return _with_sound_laws(problem, 0, refine)


@dataclass(frozen=True)
class FixedRun:
    """A run on one grid with fixed steps, in SI. `velocity` has a row for each of the `times`."""

    times: Array
    positions: Array
    velocity: Array
    results: dict[str, Array]
    steps: int  # as taken
    volumes: Array  # the nodes' shares of the section


def run_fixed_steps(
    problem: Problem,
    positions: Array,
    steps: int,
    source: Callable[[Array, float], Array] | None = None,
) -> FixedRun:
    """The second-order backward formula, on nodes at these positions in m.

    The steps land on the problem's times and on its signals' jumps and kinks, and are even between
    those, so there may be a few more than asked. `source(x, t)` is a further body force, in Pa/m.
    """

    def run_once(setup: SetupInTime) -> tuple[FixedRun, Run]:
        x = (positions - setup.origin) / setup.gap
        stepper = Stepper(setup, x, 0.0, Sizes(), Effort(MOST_WORK, False))
        if source is not None:
            centres = midpoints(
                np.concatenate([positions[:1], midpoints(positions), positions[-1:]])
            )
            stepper.source = lambda t: source(centres, t) * setup.gap
        start = setup.start(x)
        if setup.time.period is None:
            run = stepper.run(start)
        else:
            run = Shooting().periodic_run(stepper, start, 1e-10)
            if run.unsettled > 1e-7:
                raise NotConvergedError("no state was found that repeats; take more steps")
        return _fixed_run(setup, positions, run), run

    return _with_sound_laws(problem, steps, run_once)


def _fixed_run(setup: SetupInTime, positions: Array, run: Run) -> FixedRun:
    rows = setup.schedule.rows
    walls = Bounded(run.stress[rows, 0]), Bounded(run.stress[rows, -1])
    totals = Totals(
        setup, Bounded(run.velocity[rows] @ run.volumes), Bounded(run.drive[rows]), walls
    )
    names = [name for name in NAMES[type(setup.geometry)] if name.endswith(_OF_A_FIXED_RUN)]
    found = {name: getattr(totals, name)() for name in names if not name.startswith("yield")}
    results = {name: result.value for name, result in found.items() if result is not None}
    velocity = run.velocity[rows] * (positions if setup.power == ROTATING else setup.gap)
    return FixedRun(setup.time.times, positions, velocity, results, run.steps, run.volumes)


def _with_sound_laws(
    problem: Problem, steps: int, attempt: Callable[[SetupInTime], tuple[T, Run]]
) -> T:
    """Try again if, in the flow's range, a compiled law differs from its Python or has a dip."""
    laws = [compile_law(stratum.fluid) for stratum in problem.strata]
    while True:
        setup = SetupInTime(problem, laws, steps)
        try:
            found, run = attempt(setup)
        except OutOfWorkError:
            raise
        except NotConvergedError:
            sound = [sound_law(law, math.inf) for law in laws]
            if sound == laws:
                raise
        else:
            sound = [_sound_in(setup, run, index) for index in range(len(laws))]
            if sound == laws:
                return found
        laws = sound


def _sound_in(setup: SetupInTime, run: Run, stratum: int) -> CompiledLaw:
    law = setup.laws[stratum]
    if law.fluid._always_rises and not isinstance(law, FunctionLaw):
        return law
    own = np.array(setup.stratum) == stratum
    if not has_memory(law.fluid):
        return sound_law(law, float(run.largest_stresses[own].max()))
    # An elastic stress may overshoot the flow curve's maximum, so the rate decides.
    rates = setup.rates(run.x, run.velocity)[:, own[setup.layer_of_cells(run.x)[1:-1]]]
    if (fault := first_fault(law.fluid)) and np.abs(rates).max() > fault.limit:
        raise bad_law(fault)
    return law
