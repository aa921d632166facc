"""The solution at a found input, with bounds that cover the uncertainty of that input."""

import functools
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from fdflow.model.columns import is_in_time
from fdflow.model.fluid import Array
from fdflow.model.geometry import Concentric, Conduit
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Result, Solution, StoredAnswer, Stresses
from fdflow.solver.finite_difference.answer import distance_between


def found_solution(
    problem: Problem | Network,
    root: float,
    bound: float,
    solutions: list[Solution],
    rtol: float,
    warnings: list[str],
) -> Solution:
    """The first solution, with bounds that cover the others: those at the ends of `bound`."""
    answer, *others = (solution._answer for solution in solutions)
    values: dict[str, Any] = {"found": root}
    error: dict[str, Any] = {"found": bound}
    for name in answer.names():
        values[name], own = answer.result(name) or (None, None)
        if own is not None:
            nearby = [result for other in others if (result := other.result(name))]
            error[name] = functools.reduce(functools.partial(_widened, values[name]), nearby, own)
    stored = StoredAnswer(
        values,
        error,
        answer.method,
        answer.status,
        max(rtol, answer.rtol or 0.0) if is_in_time(problem) else rtol,
        answer.iterations,
        answer.cells,
        answer.history,
        [*answer.warnings, *warnings],
        functools.partial(_covering_profile, solutions),
        functools.partial(_covering_stresses, solutions),
    )
    return Solution(problem, stored)


def _widened(value: Any, error: Any, nearby: Result) -> Any:
    """The bound of a number, an array, or a table or list of them, grown to cover a nearby one."""
    other, other_error = nearby
    if isinstance(error, Mapping):
        return {
            name: _widened(value[name], own, (other[name], other_error[name]))
            if name in other_error
            else own
            for name, own in error.items()
        }
    if isinstance(value, list) and np.ndim(error):  # Of layers, or of the plugs at each time.
        parts = zip(value, error, zip(other, other_error, strict=True), strict=True)
        widened = [_widened(*part) for part in parts]
        return widened if isinstance(error, list) else np.array(widened)
    if isinstance(value, np.ndarray):
        with np.errstate(invalid="ignore"):  # A wall's stress is infinite at a jump.
            return np.fmax(error, np.abs(other - value) + other_error)
    if value is None or other is None:
        return error
    return max(error, distance_between(value, other) + other_error)


def _covering_profile(
    solutions: list[Solution], positions: Array | None, *time: float
) -> Profile | None:
    profile = solutions[0]._answer.profile(positions, *time)
    if profile is None:
        return None
    for solution in solutions[1:]:
        nearby = solution.profile_at(_clipped(profile.position, solution), *time)
        profile = profile._replace(**_covering_errors(profile, nearby))
    return profile


def _covering_stresses(
    solutions: list[Solution], positions: Array, *time: float
) -> Stresses | None:
    stresses = solutions[0]._answer.stresses(positions, *time)
    if stresses is None:
        return None
    for solution in solutions[1:]:
        nearby = solution.stresses_at(_clipped(stresses.position, solution), *time)
        stresses = stresses._replace(**_covering_errors(stresses, nearby))
    return stresses


def _clipped(positions: Array, solution: Solution) -> Array:
    geometry = cast(Conduit | Concentric, cast(Problem, solution.problem).geometry)
    return np.clip(positions, *geometry.span)


def _covering_errors(own: Profile | Stresses, nearby: Profile | Stresses) -> dict[str, Array]:
    first, second = own._asdict(), nearby._asdict()
    return {
        bound: _widened(first[name], first[bound], (second[name], second[bound]))
        for name in first
        if (bound := f"{name}_error") in first
    }
