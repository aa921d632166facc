"""The error of an approximation against one parameter, and where it stays small."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.results import RESULT_UNITS
from fdflow.verify.check.formula import read_name, varies_across
from fdflow.verify.check.trial import AGREES, DIFFERS, Bench, Trial
from fdflow.verify.check.variables import RATIO, SLOPE, between

_POINTS, _HALVINGS = 49, 20
_REACH = 1000.0


@dataclass(frozen=True)
class Validity:
    """The signed relative `errors` at `values` of a parameter, the rest of the case held.

    `ranges` are the intervals in which the error stays `within` the limit. One that ends at
    the first or last of `values` may go on past it.
    """

    parameter: str
    unit: str
    values: Array
    errors: Array
    within: float
    ranges: tuple[tuple[float, float], ...]

    def to_dict(self) -> dict[str, Any]:
        curve = {"values": self.values.tolist(), "errors": self.errors.tolist()}
        return {**vars(self), **curve, "ranges": [list(each) for each in self.ranges]}


def scan(
    bench: Bench, name: str, within: float, ranges: Mapping[str, tuple[float, float]]
) -> Validity:
    """Scan an input; or, for a result such as Re, the input that drives it."""
    variables, symbols = bench.variables, bench.formula.symbols
    own = variables.find(name)
    shown = None if own else read_name(name, symbols)
    path = own or _knob(bench, shown or "")
    point = _line(bench, path, ranges)

    def run(share: float) -> Trial | None:
        trial = bench.trial({path: point(share)})
        # Where round-off hides even the limit, the error is not known well enough to draw.
        known = isinstance(trial, Trial) and (
            trial.outcome(within) in (AGREES, DIFFERS) or np.all(trial.slack < within * trial.scale)
        )
        return trial if isinstance(trial, Trial) and known and math.isfinite(trial.error) else None

    def good(trial: Trial | None) -> bool:
        return trial is not None and abs(trial.error) <= within

    trials = {float(share): run(share) for share in np.linspace(0, 1, _POINTS)}
    shares = list(trials)
    for first, second in zip(shares, shares[1:], strict=False):
        ends = trials[first], trials[second]
        if ends[0] and ends[1] and not any(map(good, ends)) and ends[0].error * ends[1].error < 0:
            # The error changes sign, so there may be a window narrower than a step.
            below = ends[0].error < 0
            share, trial = _last(
                run, first, second, lambda t, b=below: bool(t) and (t.error < 0) == b
            )
            trials[share] = trial or ends[0]
    shares = sorted(trials)
    for first, second in zip(shares, shares[1:], strict=False):
        if good(trials[first]) != good(trials[second]):
            inside, outside = (first, second) if good(trials[first]) else (second, first)
            share, trial = _last(run, inside, outside, good)
            trials[share] = trial or trials[inside]

    def place(trial: Trial) -> float:
        return float(symbols.value(shown, trial.quantities).value if shown else trial.inputs[path])

    ordered = [trials[share] for share in sorted(trials)]
    curve = sorted((place(trial), trial.error) for trial in ordered if trial)
    if len(curve) < 2 or math.isclose(curve[0][0], curve[-1][0], rel_tol=1e-7):
        raise InputError(f"'{name}' cannot be varied in this case; choose another, or its range")
    runs: list[list[float]] = [[]]
    for trial in ordered:
        if trial and good(trial):
            runs[-1].append(place(trial))
        else:
            runs.append([])
    unit = RESULT_UNITS.get(symbols.long_name(shown), "") if shown else variables.unit(path)
    values, errors = np.array(curve).T
    found = tuple(sorted((min(each), max(each)) for each in runs if each))
    return Validity(name, unit, values, errors, within, found)


def _last(
    run: Callable[[float], Trial | None], inside: float, outside: float, holds: Callable[..., bool]
) -> tuple[float, Trial | None]:
    """By bisection, the last point from `inside` toward `outside` whose trial passes a test."""
    best = None
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        if holds(trial := run(middle)):
            inside, best = middle, trial
        else:
            outside = middle
    return inside, best


def _knob(bench: Bench, name: str) -> str:
    """The input to turn so that a name which is not an input changes."""
    sources = bench.formula.symbols.sources(name)
    if sources == {"inner_diameter", "outer_diameter"} and bench.variables.find(RATIO):
        return RATIO
    inputs = bench.variables.around_case({})
    moving = [p for p in inputs if p.startswith("given.") or p.endswith(("speed", "velocity"))]
    paths = moving[::-1] or list(inputs)
    if varies_across(sources):
        raise InputError(f"'{name}' varies across the gap; choose an input or a result")
    return paths[0]


def _line(
    bench: Bench, path: str, ranges: Mapping[str, tuple[float, float]]
) -> Callable[[float], float]:
    """The input's value at each share of its range."""
    variables = bench.variables
    low, high = ranges.get(path, (0.0, 0.0))
    if low < high:
        return lambda share: between(low, high, share)

    def ratio(share: float) -> float:
        return 1 / (1 + between(999, 1 / 999, share))

    if path == RATIO:
        return ratio
    centre = variables.at_case(path)
    if path.startswith(("geometry.inner_", "geometry.outer_")) and variables.unit(path) == "m":
        inner = "inner" in path
        twin = path.replace("inner", "outer") if inner else path.replace("outer", "inner")
        other = variables.at_case(twin)
        if other:
            return lambda share: other * ratio(share) ** (1 if inner else -1)
    if path == SLOPE:
        return lambda share: math.pi * (share - 0.5)
    if not centre:
        raise InputError(f"{path} is zero in the case; give it a range")
    reach = 4.0 if path.endswith(("flow_index", "exponent")) else _REACH
    return lambda share: between(centre / reach, centre * reach, share)
