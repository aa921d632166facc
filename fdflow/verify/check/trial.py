"""One comparison of a formula with a converged solution."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError, NoSolutionError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.verify.check.formula import Formula
from fdflow.verify.check.quantities import profile_quantities, resolved, scalar_quantities
from fdflow.verify.check.variables import Variables
from fdflow.verify.reference import converged

# Agreement within bounds that are wider than this share of the value confirms nothing.
RESOLUTION = 1e-6
_MARGIN = 2.0
AGREES, DIFFERS, UNRESOLVED, UNDEFINED = "agrees", "differs", "unresolved", "undefined"
UNSOLVED = "did not converge"


@dataclass(frozen=True)
class Trial:
    """Both sides at one sample, as arrays: one value, or one for each position."""

    inputs: Mapping[str, float]
    quantities: Mapping[str, Bounded]
    position: Array | None
    expected: Array
    predicted: Array
    slack: Array
    scale: Array

    @property
    def errors(self) -> Array:
        """Signed, and relative to the value; for a profile, to its peak."""
        with np.errstate(all="ignore"):
            return (self.predicted - self.expected) / self.scale

    @property
    def worst(self) -> int:
        """The index of the largest error."""
        return int(np.argmax(np.nan_to_num(np.abs(self.errors), nan=-1.0)))

    @property
    def error(self) -> float:
        return float(self.errors[self.worst])

    def outcome(self, tolerance: float | None) -> str:
        with np.errstate(all="ignore"):
            errors, slack = np.abs(self.errors), self.slack / self.scale
            if np.any(errors - slack > (tolerance or 0.0)):
                return DIFFERS
        if not np.isfinite(errors).all():
            return UNDEFINED
        resolved = slack <= RESOLUTION if tolerance is None else errors + slack <= tolerance
        return AGREES if resolved.all() else UNRESOLVED


def run_trial(
    formula: Formula, problem: Problem, solution: Solution, inputs: Mapping[str, float]
) -> Trial | str:
    """The comparison, or why there is none."""
    quantities = scalar_quantities(problem, solution)
    if formula.is_profile:
        quantities |= profile_quantities(problem, solution)
    if missing := formula.sources - quantities.keys():
        return f"had no {min(missing)}"
    target, answer = formula.sides(quantities)
    with np.errstate(all="ignore"):
        expected, doubt, predicted, noise = np.broadcast_arrays(
            *map(np.atleast_1d, (target.value, target.error, answer.value, answer.error))
        )
        usable = np.isfinite(expected) & np.isfinite(doubt)
        position = quantities["position"].value if formula.is_profile else None
        if position is not None:
            # Such terms as r log r have a limit on the axis or a wall, but no value.
            usable[[0, -1]] &= ~np.isnan(predicted[[0, -1]])
        pointwise = formula.symbols.long_name(formula.target) == "viscosity"
        if pointwise:
            usable &= _MARGIN * doubt <= RESOLUTION * np.abs(expected) / 2
    if not usable.any():
        return f"had no finite {formula.target}"
    expected, predicted = expected[usable], predicted[usable]
    peak = np.abs(expected).max() or np.abs(predicted).max() or 1.0
    return Trial(
        inputs,
        quantities,
        None if position is None else position[usable],
        expected,
        predicted,
        _MARGIN * (doubt + noise)[usable],
        np.abs(expected) if pointwise else np.full_like(expected, peak),
    )


class Bench:
    """Runs trials at samples around a case, and turns away those in another regime.

    The user gave ranges for the inputs in `claimed`: a regime to which those alone lead is tried.
    """

    def __init__(
        self, formula: Formula, variables: Variables, case: Solution, claimed: Collection[str]
    ) -> None:
        self.formula, self.variables, self._claimed = formula, variables, claimed
        self._status, self._regime = case.status, _regime(variables.problem, case)

    def trial(self, sample: Mapping[str, float]) -> Trial | str:
        """The comparison at a sample, or why it was skipped."""
        solved = self._solve(sample)
        if isinstance(solved, str):
            return solved
        if change := self._change(*solved):
            own = {path: value for path, value in sample.items() if path in self._claimed}
            alone = self._solve(own) if own else ""
            if isinstance(alone, str) or self._change(*alone) != change:
                return change
        return run_trial(self.formula, *solved, sample)

    def _solve(self, sample: Mapping[str, float]) -> tuple[Problem, Solution] | str:
        try:
            problem = self.variables.problem_at(sample)
            solution = converged(problem)
        except InputError:
            return "were not valid cases"
        except NoSolutionError:
            return "had no solution"
        except NotConvergedError:
            return UNSOLVED
        stopped = solution.status == "no_flow" != self._status
        return "did not flow" if stopped else (problem, solution)

    def _change(self, problem: Problem, solution: Solution) -> str | None:
        if solution.status != self._status:
            return "flowed"
        traits = _regime(problem, solution).items()
        return next(
            (name for name, trait in traits if trait != self._regime.get(name, trait)), None
        )


def _regime(problem: Problem, solution: Solution) -> dict[str, Any]:
    """The traits on which a formula's branch depends, each under the words for a change in it."""
    if solution.status == "no_flow":
        return {}
    traits: dict[str, Any] = {}

    def sign(name: str) -> float:
        value = getattr(solution, name, 0.0)
        return float(np.sign(value)) if abs(value) > solution.error.get(name, 0.0) else 0.0

    traits["ran the other way"] = [sign(name) for name in ("flow_rate", "velocity", "torque")]
    geometry = resolved(problem, "geometry", getattr(solution, "found", 0.0))
    if hasattr(geometry, "span"):
        low, high = geometry.span

        def side(position: float) -> int:
            near = 1e-9 * (high - low)
            return int(position >= high - near) - int(position <= low + near)

        # A plug in mid-stream is always there with a yield stress; one on a wall changes the flow.
        ends = map(side, np.ravel(getattr(solution, "plugs", ())))
        free = {"pipe": -1, "film": 1}.get(geometry.kind)
        traits["had other plugs"] = [end for end in ends if end not in (0, free)]
        if hasattr(solution, "max_velocity_position") and free is None:
            traits["peaked elsewhere"] = side(solution.max_velocity_position)
    if problem.regime != "laminar" and hasattr(solution, "reynolds"):
        traits["crossed the transition"] = int(np.searchsorted([2300, 4000], solution.reynolds))
    return traits
