"""The comparison of a formula with a converged solution, at one sample and at many."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fdflow.engineering.friction import regime_at
from fdflow.model.errors import InputError, NoSolutionError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.given import SLIP_RESULTS
from fdflow.verify.check.formula import Formula
from fdflow.verify.check.quantities import SHEAR_RATE, TIME, Quantities, Solved, solved_at
from fdflow.verify.check.variables import Ranges, Variables

# Agreement within bounds that are wider than this share of the value confirms nothing.
RESOLUTION = 1e-6
UNSOLVED = "did not converge"
_STUCK = "slipped at other walls"
_SAFETY_FACTOR = 2.0
_GOLDEN = (math.sqrt(5) - 1) / 2


class Outcome(Enum):
    AGREES = auto()
    DIFFERS = auto()
    UNRESOLVED = auto()  # The bound is too wide to tell.
    UNDEFINED = auto()  # The formula has no value.


@dataclass(frozen=True)
class Trial:
    """Both sides at one sample, as arrays: one value, or one for each position and time.

    `bound` is the difference that the solver's error and round-off could explain.
    """

    solved: Solved
    position: Array | None
    expected: Array
    predicted: Array
    bound: Array
    scale: Array
    time: Array | None = None

    @property
    def errors(self) -> Array:
        """Signed, and relative to the value; for a profile or in time, to its peak."""
        with np.errstate(all="ignore"):
            return (self.predicted - self.expected) / self.scale

    @property
    def worst(self) -> int:
        """The index of the largest error."""
        return int(np.argmax(np.nan_to_num(np.abs(self.errors), nan=-1.0)))

    @property
    def error(self) -> float:
        return float(self.errors[self.worst])

    @property
    def size(self) -> float:
        """The largest error's magnitude; infinite if the formula has no value somewhere."""
        return abs(self.error) if np.isfinite(self.errors).all() else math.inf

    def outcome(self, tolerance: float | None) -> Outcome:
        with np.errstate(all="ignore"):
            errors, bound = np.abs(self.errors), self.bound / self.scale
            if np.any(errors - bound > (tolerance or 0.0)):
                return Outcome.DIFFERS
        if not np.isfinite(errors).all():
            return Outcome.UNDEFINED
        resolved = bound <= RESOLUTION if tolerance is None else errors + bound <= tolerance
        return Outcome.AGREES if resolved.all() else Outcome.UNRESOLVED


def quantities_for(formula: Formula, solved: Solved) -> Quantities:
    return solved.with_profiles if formula.is_profile else solved.totals


def run_trial(formula: Formula, solved: Solved) -> Trial | str:
    """The comparison, or why there is none."""
    quantities = quantities_for(formula, solved)
    if missing := formula.sources - quantities.keys():
        return f"had no {min(missing)}"
    target, answer = formula.left.value(quantities), formula.right(quantities)
    time = quantities[TIME].value if TIME in quantities else 0.0
    expected, uncertainty, predicted, round_off, time = np.broadcast_arrays(
        *map(np.atleast_1d, (target.value, target.error, answer.value, answer.error, time))
    )
    usable = np.isfinite(expected) & np.isfinite(uncertainty)
    position = quantities["position"].value if formula.is_profile else None
    if position is not None:
        # Such terms as r log r have a limit on the axis or a wall, but no value.
        usable &= ~(np.isnan(predicted) & np.isin(position, position[[0, -1]]))
    pointwise = formula.is_profile and formula.left.long_name == "viscosity"
    if pointwise:
        usable &= _SAFETY_FACTOR * uncertainty <= RESOLUTION * np.abs(expected) / 2
    if not usable.any():
        return f"had no finite {formula.target}"
    if formula.reading.sheared_only:
        usable &= quantities[SHEAR_RATE].value != 0
    if formula.condition:
        holds = formula.condition.value(quantities)
        usable &= holds.value - holds.error > 0.5
    if not usable.any():
        return "lay outside the condition"
    expected, predicted = expected[usable], predicted[usable]
    peak = np.abs(expected).max() or np.abs(predicted).max() or 1.0
    return Trial(
        solved,
        None if position is None else position[usable],
        expected,
        predicted,
        _SAFETY_FACTOR * (uncertainty[usable] + round_off[usable]),
        np.abs(expected) if pointwise else np.full_like(expected, peak),
        time[usable] if TIME in quantities else None,
    )


@dataclass(frozen=True)
class Sampling:
    """How many samples to compare, from which seed, and to what tolerance."""

    count: int
    seed: int
    tolerance: float | None


class Sampler:
    """Runs trials at samples around a case, and turns away those in another regime.

    A regime to which the user's `ranges` alone lead is tried.
    """

    def __init__(self, formula: Formula, variables: Variables, ranges: Ranges) -> None:
        self.formula, self.variables, self.ranges = formula, variables, ranges
        self._rtol = variables.case.solution.rtol or 0.0  # what the case could reach
        self._status, self._regime = variables.case.solution.status, _regime(variables.case)
        if not any(self._regime.get(_STUCK, ())):
            # A formula for walls that stick is tried where they slip, as it must allow for that.
            self._regime.pop(_STUCK, None)

    def run(
        self, sampling: Sampling, stop_at: Collection[Outcome] = ()
    ) -> tuple[list[Trial], Counter[str]]:
        """The trials at the samples, and the number of draws skipped for each cause."""
        trials: list[Trial] = []
        skipped = Counter[str]()
        exact = sampling.tolerance is None
        for sample in self.variables.samples(self.ranges, sampling.count, sampling.seed, exact):
            # Multiples of the golden ratio spread evenly, however many there are.
            trial = self.trial(sample, offset=0.02 + 0.96 * (len(trials) * _GOLDEN % 1))
            if isinstance(trial, str):
                skipped[trial] += 1
                continue
            trials.append(trial)
            if len(trials) >= sampling.count or trial.outcome(sampling.tolerance) in stop_at:
                break
        return trials, skipped

    def trial(self, sample: Mapping[str, float], offset: float = 0.5) -> Trial | str:
        """The comparison at a sample, or why it was skipped."""
        solved = self.solve(sample, offset)
        if isinstance(solved, str):
            return solved
        if change := self._change(solved):
            asked = {path: value for path, value in sample.items() if path in self.ranges}
            alone = self.solve(asked) if asked else ""
            if isinstance(alone, str) or self._change(alone) != change:
                return change
        return run_trial(self.formula, solved)

    def solve(self, sample: Mapping[str, float], offset: float = 0.5) -> Solved | str:
        try:
            solved = solved_at(self.variables.problem_at(sample), self._rtol, sample, offset)
        except InputError:
            return "were not valid cases"
        except NoSolutionError:
            return "had no solution"
        except NotConvergedError:
            return UNSOLVED
        return "did not flow" if solved.solution.status == "no_flow" != self._status else solved

    def _change(self, solved: Solved) -> str | None:
        if solved.solution.status != self._status:
            return "flowed"
        for words, trait in _regime(solved).items():
            if trait != self._regime.get(words, trait):
                return words
        return None


def _regime(solved: Solved) -> dict[str, list[object]]:
    """The traits on which a formula's branch depends, each under the words for a change in it."""
    problem, solution = solved.problem, solved.solution
    if solution.status == "no_flow" or problem.time is not None:
        return {}
    traits: dict[str, list[object]] = {}

    def sign(name: str) -> float:
        value = getattr(solution, name, 0.0)
        return float(np.sign(value)) if abs(value) > solution.error.get(name, 0.0) else 0.0

    traits["ran the other way"] = [sign(name) for name in ("flow_rate", "velocity", "torque")]
    if not problem.is_plain:
        traits[_STUCK] = [sign(name) for name in SLIP_RESULTS]
    if solved.span:
        low, high = solved.span

        def side(position: float) -> int:
            near = 1e-9 * (high - low)
            return int(position >= high - near) - int(position <= low + near)

        # A plug in mid-stream is always there with a yield stress; one on a wall changes the flow.
        ends = map(side, np.ravel(solved.plugs))
        free = {"pipe": -1, "film": 1}.get(problem.geometry.kind)
        traits["had other plugs"] = [end for end in ends if end not in (0, free)]
        if hasattr(solution, "max_velocity_position") and free is None:
            traits["peaked elsewhere"] = [side(solution.max_velocity_position)]
    if problem.regime != "laminar" and hasattr(solution, "reynolds"):
        traits["crossed the transition"] = [regime_at(solution.reynolds)]
    return traits
