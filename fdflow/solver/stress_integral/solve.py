"""Solving one laminar case to a tolerance. This is the one place that decides success."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdflow.model.errors import FdflowError, InputError, NoSolutionError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.solution import Solution
from fdflow.solver.rheology.flow_curve import LARGEST_ARGUMENT
from fdflow.solver.rheology.survey import first_fault
from fdflow.solver.stress_integral.answer import LaminarAnswer
from fdflow.solver.stress_integral.gap import Gap, gap_of
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.sample import scan_laws

SCAN_POINTS = 600
MAIN_RESULTS = ("flow_rate", "max_velocity", "pressure_gradient", "wall_shear_stress")


def solve_laminar(problem: Any, rtol: float = 1e-8) -> Solution:
    """A pipe, channel, annulus, film or pair of cylinders, with no unknown, to `rtol`."""
    return Solution(problem, converged_answer(problem, rtol))


def converged_answer(problem: Any, rtol: float) -> LaminarAnswer:
    gap = gap_of(problem)
    out = gap.solve(rtol)
    if out.item(at.STATUS) > at.CANCELLED or not gap.checked:
        out = _second_look(problem, gap, out, rtol)
    return LaminarAnswer(problem, gap, out, rtol)


def doubtful_rows(gap: Gap, out: Array, points: int) -> NDArray[np.bool_]:
    """Which converged rows rest on a law that does not rise, or miss their given value."""
    stress = np.maximum(abs(out[:, at.OUT_STRESS_0]), abs(out[:, at.OUT_STRESS_1]))
    error = out[:, at.OUT_STRESS_0 + 1] + out[:, at.OUT_STRESS_1 + 1]
    sound = np.ones(len(out))
    if not gap.rises:
        scan_laws(gap.rows, out, points, sound)
    missed = stress - abs(gap.rows[:, at.TARGET]) > 2 * error
    return (
        (sound == 0) | ((gap.rows[:, at.GIVEN] == at.WALL_STRESS) & missed) | _peak_is_hidden(gap)
    )


def _peak_is_hidden(gap: Gap) -> NDArray[np.bool_]:
    """Where a given max_velocity is no faster than a wall."""
    rows = gap.rows
    wall = np.maximum(abs(rows[:, at.VELOCITY_0]), abs(rows[:, at.VELOCITY_1]))
    return (
        (rows[:, at.GIVEN] == at.PEAK)
        & (wall > 0)
        & (abs(rows[:, at.TARGET]) <= wall * (1 + 1e-15))
    )


def _second_look(problem: Any, gap: Gap, out: Array, rtol: float) -> Array:
    """Confirm a doubtful answer, or solve again below a fault in the law, or raise."""
    status = out.item(at.STATUS)
    if _peak_is_hidden(gap)[0]:
        raise NoSolutionError(
            "the given max_velocity is not above the moving wall's speed, so no gradient, or a "
            "whole range of them, gives it; give a larger one, or another drive"
        )
    if status <= at.CANCELLED and not doubtful_rows(gap, out, SCAN_POINTS)[0]:
        gap.checked = True
        return out
    fault = first_fault(problem.fluid)
    if fault and 0 < fault.limit < gap.rows[0, at.LIMIT]:
        gap.rows[0, at.LIMIT] = fault.limit
        return _second_look(problem, gap, gap.solve(rtol), rtol)
    if fault and (status in (at.BAD_LAW, at.TOO_HIGH, at.STALLED) or fault.limit == 0):
        remedy = "the flow needs that range; change the law, or drive the flow less hard"
        raise InputError(f"{fault.message}, and {remedy}", "fluid")
    raise _failure(LaminarAnswer(problem, gap, out, rtol), rtol)


def _failure(answer: LaminarAnswer, rtol: float) -> FdflowError:
    status, row = answer.out.item(at.STATUS), answer.gap.rows[0]
    if status <= at.CANCELLED and row[at.GIVEN] == at.WALL_STRESS:
        return NoSolutionError(
            "no pressure gradient keeps the stress on both walls as low as the given "
            "wall_shear_stress, because of the wall's drag; give a larger one, or another drive"
        )
    if status <= at.CANCELLED or status == at.BAD_LAW:
        remedy = "check it for a narrow dip, a jump, or a difference of nearly equal terms"
        return InputError(f"the law does not rise steadily in the flow's range; {remedy}", "fluid")
    if status in (at.TOO_HIGH, at.TOO_LOW):
        side = "above" if status == at.TOO_HIGH else "below"
        edge = LARGEST_ARGUMENT if status == at.TOO_HIGH else 1 / LARGEST_ARGUMENT
        return NotConvergedError(
            f"the shear rate would be {side} {edge:.0e} 1/s, which a float cannot hold; "
            "check the units of the drive and of the fluid"
        )
    if status == at.STALLED:
        return NotConvergedError(
            f"the iteration stalled after {answer.iterations} steps; check that the law is smooth "
            "and rising, or change the drive a little",
            history=answer.history,
        )
    found = {name: answer.result(name) for name in (*MAIN_RESULTS, "torque")}
    reached = {name: result for name, result in found.items() if result}
    name, (value, bound) = max(reached.items(), key=lambda item: _relative(*item[1]))
    looser = 10.0 ** np.ceil(np.log10(2 * max(_relative(value, bound), rtol)))
    remedy = f"ask for rtol={looser:.0e}" if looser < 0.1 else "move the drive away from that point"
    return NotConvergedError(
        f"rtol={rtol:g} is out of reach: {name} is {value:.12g} ± {bound:.1e}. Round-off sets this "
        f"limit, most of all just above yield or where terms cancel; {remedy}",
        reached,
        answer.history,
    )


def _relative(value: float, bound: float) -> float:
    return bound / abs(value) if value else 0.0
