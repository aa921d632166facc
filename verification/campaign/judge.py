"""Solve a trial with fdflow, and hold each result to its bound."""

import re
from typing import NamedTuple

import numpy as np

from fdflow.api import solve
from fdflow.model.solution import Solution
from verification.campaign.extended import Real, Reals
from verification.campaign.random_cases import Trial
from verification.campaign.reference import Truth

# The results that `rtol` is a promise about.
_PROMISED = ("flow_rate", "max_velocity", "pressure_gradient", "wall_shear_stress", "torque")


class Comparison(NamedTuple):
    """One result's distance from the truth, its bound, and the truth's own error."""

    name: str
    miss: float
    bound: float
    doubt: float

    @property
    def ratio(self) -> float:
        """The error that is certain, over the bound: above 1, the bound is broken."""
        certain = self.miss - self.doubt
        if certain <= 0:
            return 0.0
        return certain / self.bound if certain < np.inf and self.bound > 0 else np.inf

    @property
    def is_undecided(self) -> bool:
        """Whether the truth is too coarse to show that a claimed bound holds."""
        return self.bound > 0 and self.ratio <= 1 and self.miss + self.doubt > self.bound


class Verdict(NamedTuple):
    """One solve. `failure` is the kind of error raised, if one was, and `message` its text.

    `loose` names the results whose bound is wider than `rtol` allows, with no warning given.
    """

    comparisons: list[Comparison]
    loose: list[str]
    failure: str = ""
    message: str = ""


def judge(trial: Trial, rtol: float) -> Verdict:
    try:
        solution = solve(trial.case, rtol=rtol)
        return Verdict(compare(solution, trial.truths, trial.positions), _loose(solution, rtol))
    except Exception as error:  # A crash is a finding too, and must not end the campaign.
        wording = re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "#", str(error))
        return Verdict([], [], f"{type(error).__name__}: {wording[:60]}", str(error))


def _loose(solution: Solution, rtol: float) -> list[str]:
    bounds = {} if solution.warnings else solution.error
    return [
        name
        for name in _PROMISED
        if name in bounds and not bounds[name] <= 1.01 * rtol * abs(getattr(solution, name))
    ]


def compare(
    solution: Solution, truths: dict[str, Truth], positions: list[float]
) -> list[Comparison]:
    """A result that has no bound must be exact."""
    found = []
    for name, (true, doubt) in truths.items():
        if name == "velocity":
            profile = solution.profile_at(positions)
            columns = np.broadcast_arrays(
                abs(profile.velocity - true), profile.velocity_error, doubt
            )
            found += [Comparison(name, *map(float, row)) for row in zip(*columns, strict=True)]
            continue
        value, bound = getattr(solution, name), solution.error.get(name, 0.0)
        if name == "plugs":
            miss = _plug_miss(np.array(value, dtype=Real), true, bound)
        elif name == "max_velocity_position":
            miss = abs(value - np.clip(value, *true))
        else:
            miss = abs(value - true)
        found.append(Comparison(name, float(miss), bound, float(np.max(doubt, initial=0))))
    return found


def _plug_miss(found: Reals, true: Reals, bound: float) -> Reals:
    """The furthest that an edge is out. A plug that is no wider than its bound may be absent."""
    pairs = [edges.reshape(-1, 2) for edges in (found, true)]
    if found.size != true.size:
        pairs = [plugs[plugs[:, 1] - plugs[:, 0] > 2 * bound] for plugs in pairs]
    return abs(pairs[0] - pairs[1]).max(initial=0) if pairs[0].size == pairs[1].size else np.inf
