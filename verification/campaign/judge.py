"""Solve a trial with fdflow, and hold each result to its bound."""

import re
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from fdflow.api import DEFAULT_RTOL, solve
from fdflow.io.case.load import load_case
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from verification.campaign.extended import Real, Reals
from verification.campaign.random_cases import Trial
from verification.campaign.reference import Truth

# The results that `rtol` is a promise about.
_PROMISED = ("flow_rate", "max_velocity", "pressure_gradient", "wall_shear_stress", "torque")
# The results that a finer run is the truth for.
_IN_TIME = (
    *_PROMISED,
    "velocity",
    "slip_velocity",
    "stop_time",
    "wall_first_normal_stress",
    "layers.0.flow_rate",
)
FINER_WORK = 2e7
CUT_SHORT = "finer_run_cut_short"


class Comparison(NamedTuple):
    """One result's distance from the truth, its bound, and the truth's own error."""

    name: str
    error: float
    bound: float
    truth_error: float

    @property
    def ratio(self) -> float:
        """The error that is certain, over the bound: above 1, the bound is broken."""
        certain = self.error - self.truth_error
        if certain <= 0:
            return 0.0
        return certain / self.bound if certain < np.inf and self.bound > 0 else np.inf

    @property
    def is_undecided(self) -> bool:
        """Whether the truth is too coarse to show that a claimed bound holds."""
        return self.bound > 0 and self.ratio <= 1 and self.error + self.truth_error > self.bound


class Verdict(NamedTuple):
    """One solve. `failure` is the kind of error raised, if one was, and `message` its text.

    `loose` names the results whose bound is wider than `rtol` allows, with no warning given, and
    `is_short` says that there are such results with a warning. `missing` names those not given.
    """

    comparisons: list[Comparison]
    loose: list[str]
    failure: str = ""
    message: str = ""
    method: str = ""
    missing: tuple[str, ...] = ()
    is_short: bool = False


def default_rtol(trial: Trial) -> float:
    return 1e-6 if "time" in trial.case else DEFAULT_RTOL


def _solve(trial: Trial, rtol: float, alone: bool, work: float | None) -> Solution:
    if work and "time" in trial.case:
        from fdflow.solver.finite_difference.time_stepping.solve import answer_in_time

        problem = cast(Problem, load_case(trial.case))
        return Solution(problem, answer_in_time(problem, rtol, work_limit=work))
    if not alone:
        return solve(trial.case, rtol=rtol)
    from fdflow.solver.finite_difference.solve import solve_alone

    return solve_alone(cast(Problem, load_case(trial.case)), rtol)


def judge(trial: Trial, rtol: float, alone: bool = False, work: float | None = None) -> Verdict:
    """With `alone`, there is no cross-check. `work` is a limit on that of a flow in time."""
    try:
        solution = _solve(trial, rtol, alone, work)
        missing = tuple(name for name in trial.truths if not _has(solution, name))
        truths = {name: truth for name, truth in trial.truths.items() if name not in missing}
        if missing and _may_have_no_flow(solution):
            missing = tuple(name for name in missing if not name.endswith("_factor"))
        comparisons, wide = compare(solution, truths, trial.positions), _wide(solution, rtol)
    except Exception as error:  # A crash is a finding too, and must not end the campaign.
        wording = re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "#", str(error))
        return Verdict([], [], f"{type(error).__name__}: {wording[:60]}", str(error))
    loose = [] if solution.warnings else wide
    is_short = (solution.rtol or 0.0) > rtol if "time" in trial.case else wide != loose
    return Verdict(comparisons, loose, "", "", solution.method, missing, is_short)


def with_finer_run(trial: Trial, alone: bool = False) -> Trial:
    """The trial with a run at a hundredth of the default rtol for its truths, if that run ends.

    If `FINER_WORK` does not take it to a tenth, the trial is tagged. The two answers must still
    agree within their two bounds.
    """
    try:
        solution = _solve(trial, default_rtol(trial) / 100, alone, FINER_WORK)
        names = [name for name in _IN_TIME if _has(solution, name)]
        readings = {name: _reading(solution, name, trial.positions) for name in names}
    except Exception:  # The tally counts these.
        return trial
    truths = {name: Truth(*reading) for name, reading in readings.items()}
    is_short = (solution.rtol or 0.0) > default_rtol(trial) / 10
    return replace(trial, truths=truths, tags=[*trial.tags, CUT_SHORT] if is_short else trial.tags)


def _wide(solution: Solution, rtol: float) -> list[str]:
    """In time, `rtol` is a share of the result's largest magnitude in the run."""
    bounds = solution.error
    return [
        name
        for name in _PROMISED
        if name in bounds
        and not np.max(bounds[name], where=np.isfinite(bounds[name]), initial=0)
        <= 1.01 * rtol * np.max(np.abs(getattr(solution, name)))
    ]


def _may_have_no_flow(solution: Solution) -> bool:
    """A factor that divides by such a flow has no bound, and is rightly left out."""
    bound = solution.error.get("mean_velocity")
    return bound is not None and bool(np.all(np.abs(solution.mean_velocity) <= 1.01 * bound))


def _has(solution: Solution, name: str) -> bool:
    if name in ("velocity", "no_flow"):
        return True
    group, *path = name.split(".")
    value = getattr(solution, group, None)
    if path and value is not None:
        return int(path[0]) < len(value) and path[1] in value[int(path[0])]
    return value is not None


def _reading(solution: Solution, name: str, positions: list[float]) -> tuple[Reals, Reals]:
    """A result and its bound. The velocity has a row for each time, if there are times."""
    if name == "no_flow":
        return float(solution.status == "no_flow"), 0.0
    if name == "velocity":
        times, profile_at = getattr(solution, "times", None), cast(Reals, solution.profile_at)
        if times is None:
            profile = profile_at(positions)
            return profile.velocity, profile.velocity_error
        profiles = [profile_at(positions, time=time) for time in times]
        velocities, bounds = zip(*((p.velocity, p.velocity_error) for p in profiles), strict=True)
        return np.array(velocities), np.array(bounds)
    group, *path = name.split(".")
    value, bound = getattr(solution, group), solution.error.get(group, 0.0)
    if path:
        index, key = int(path[0]), path[1]
        return value[index][key], bound[index][key] if bound else solution.error.get(name, 0.0)
    return value, bound


def compare(
    solution: Solution, truths: dict[str, Truth], positions: list[float]
) -> list[Comparison]:
    """A result that has no bound must be exact."""
    found = []
    for name, (true, truth_error) in truths.items():
        value, bound = _reading(solution, name, positions)
        if name == "plugs":
            error = _plug_error(np.array(value, dtype=Real), true, bound)
            truth_error = np.max(truth_error, initial=0)
        elif name == "max_velocity_position":
            error, truth_error = abs(value - np.clip(value, *true)), np.max(truth_error)
        elif name == "yield_pressure_gradient":
            # The truth has one for each direction.
            error = np.min(abs(value - np.asarray(true)))
        else:
            error = abs(np.asarray(value) - true)
        columns = (column.ravel() for column in np.broadcast_arrays(error, bound, truth_error))
        found += [Comparison(name, *map(float, row)) for row in zip(*columns, strict=True)]
    return found


def _plug_error(found: Reals, true: Reals, bound: float) -> Reals:
    """The furthest that an edge is out. A plug that is no wider than its bound may be absent."""
    pairs = [edges.reshape(-1, 2) for edges in (found, true)]
    if found.size != true.size:
        pairs = [plugs[plugs[:, 1] - plugs[:, 0] > 2 * bound] for plugs in pairs]
    if pairs[0].size != pairs[1].size:
        return np.inf
    return abs(pairs[0] - pairs[1]).max(initial=0)
