"""What a formula check finds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.verify.check.trial import Trial
from fdflow.verify.check.validity import Validity


@dataclass(frozen=True)
class CheckPoint:
    """The formula beside the converged value at one sample; for a profile, at its worst position.

    `inputs` are those that differ from the case. `bound` is the absolute difference that the
    solver's error and round-off could explain. `profile` has three rows: positions, converged
    values and the formula's.
    """

    inputs: dict[str, float]
    expected: float
    predicted: float
    relative_error: float
    bound: float
    position: float | None
    profile: Array | None

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "profile"}


def check_point(trial: Trial) -> CheckPoint:
    at, places = trial.worst, trial.position
    return CheckPoint(
        dict(trial.inputs),
        float(trial.expected[at]),
        float(trial.predicted[at]),
        trial.error,
        float(trial.slack[at]),
        None if places is None else float(places[at]),
        None if places is None else np.array([places, trial.expected, trial.predicted]),
    )


@dataclass(frozen=True)
class FormulaCheck:
    """The `verdict` on a formula: "confirmed", "refuted" or "inconclusive", and the `reason`.

    `samples` counts the comparisons, the case among them; `errors` has the relative error of
    each, and `skipped` counts the draws left out, by cause. `factor` is the formula over the
    right value, where that is constant. `breaks_with` names the inputs that, changed alone,
    spoil a formula that holds at the case. `varied` has the range that each input covered.
    """

    problem: Problem
    formula: str
    result: str
    unit: str
    verdict: str
    reason: str
    max_relative_error: float
    tolerance: float | None
    samples: int
    errors: tuple[float, ...]
    skipped: dict[str, int]
    case: CheckPoint
    worst: CheckPoint
    factor: float | None
    breaks_with: tuple[str, ...]
    varied: dict[str, tuple[float, float]]
    symbols: dict[str, str]
    validity: Validity | None
    seed: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        record = {name: v for name, v in vars(self).items() if name not in ("problem", "errors")}
        return record | {
            "case": self.case.to_dict(),
            "worst": self.worst.to_dict(),
            "validity": self.validity.to_dict() if self.validity else None,
        }
