"""The error of an approximation against one parameter, and where it stays small."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.verify.check.quantities import TIME, Solved, unit_of, varies_across
from fdflow.verify.check.symbols import Symbol
from fdflow.verify.check.trial import Outcome, Sampler, Trial
from fdflow.verify.check.variables import RATIO, REYNOLDS, SLOPE, Ends, between

_POINTS, _BISECTIONS = 49, 20
_REACH = 1000.0

# A scan is a path through the values of one input, from 0 at its start to 1 at its end.
_Path = Callable[[float], float]
_Trials = dict[float, Trial | None]


@dataclass(frozen=True)
class Validity:
    """A formula's error against one parameter, with the rest of the case held.

    Attributes
    ----------
    parameter : str
        The name that was scanned, as it was given.
    unit : str
        Its SI unit.
    values : numpy.ndarray
        Its values, in rising order.
    errors : numpy.ndarray
        The signed relative error at each, (formula - converged)/converged.
    within : float
        The limit on the error's magnitude.
    ranges : tuple of (float, float)
        The intervals in which the error stays within the limit. One that ends at the first or
        the last of `values` may go on past it.
    quantity : str
        The key or the result that `parameter` stands for, if there is one.

    Examples
    --------
    Stokes' drag does not depend on the sphere's density, so this error is 10 % throughout.

    >>> import fdflow
    >>> ball = fdflow.Sphere(diameter=1e-3, density=2000)
    >>> case = fdflow.Problem(ball, fdflow.Newtonian(viscosity=1, density=1000))
    >>> scan = fdflow.check(case, "F = 3.3*pi*mu*U*D", against="D", samples=0).validity
    >>> round(float(scan.errors.max()), 9), scan.ranges
    (0.1, ())
    """

    parameter: str
    unit: str
    values: Array
    errors: Array
    within: float
    ranges: tuple[tuple[float, float], ...]
    quantity: str = ""

    def to_dict(self) -> dict[str, object]:
        """The attributes, as plain values for JSON."""
        curve = {"values": self.values.tolist(), "errors": self.errors.tolist()}
        return {**vars(self), **curve, "ranges": [list(each) for each in self.ranges]}


def scan(
    sampler: Sampler, name: str, within: float, ends: Ends | None
) -> tuple[Validity, list[Trial]]:
    """Scan an input; or, for a result such as He, an input that changes it, between `ends`."""
    variables = sampler.variables
    varied, shown = variables.find(name), None
    if varied is None or (varied == REYNOLDS and varied not in sampler.ranges):
        shown = sampler.formula.scope.name(name)
        varied = _input_that_changes(sampler, shown, name)
    unit = unit_of(shown.long_name, variables.problem) if shown else variables.unit(varied)
    path = _path(sampler, varied)
    if shown and ends is not None:
        low, high = variables.read_ends(ends, unit, name)
        path = _part_of(sampler, varied, path, shown, (low, high))
        limits = {**sampler.ranges, varied: (path(0), path(1))}
        sampler = Sampler(sampler.formula, variables, limits)

    def place(trial: Trial) -> float:
        return _value(shown, trial.solved) if shown else trial.solved.inputs[varied]

    trials = _trials(lambda share: _resolved_trial(sampler, {varied: path(share)}, within), within)
    curve = sorted((place(trial), trial.error) for trial in trials if trial)
    if len(curve) < 2 or math.isclose(curve[0][0], curve[-1][0], rel_tol=1e-7):
        raise InputError(f"'{name}' cannot be varied in this case; choose another, or its range")
    stretches = [
        [place(trial) for trial in stretch if trial]
        for is_within, stretch in itertools.groupby(trials, lambda each: _is_within(each, within))
        if is_within
    ]
    values, errors = np.array(curve).T
    ranges = tuple(sorted((min(each), max(each)) for each in stretches))
    quantity = shown.long_name if shown else varied
    validity = Validity(name, unit or "", values, errors, within, ranges, quantity)
    return validity, [trial for trial in trials if trial]


def _value(symbol: Symbol, solved: Solved | str) -> float:
    if isinstance(solved, str) or not symbol.sources <= solved.scalars.keys():
        return math.nan
    return float(symbol.value(solved.scalars).value)


def _is_within(trial: Trial | None, limit: float) -> bool:
    return trial is not None and trial.size <= limit


def _resolved_trial(sampler: Sampler, sample: dict[str, float], limit: float) -> Trial | None:
    """None where the formula has no value, or round-off hides even the limit."""
    trial = sampler.trial(sample)
    if isinstance(trial, str) or not math.isfinite(trial.error):
        return None
    outcome = trial.outcome(limit)
    if outcome is Outcome.UNRESOLVED and np.any(trial.bound >= limit * trial.scale):
        return None
    return None if outcome is Outcome.UNDEFINED else trial


def _trials(run: Callable[[float], Trial | None], limit: float) -> list[Trial | None]:
    """Trials along the path: evenly spaced, and where the error crosses the limit."""
    trials: _Trials = {float(share): run(share) for share in np.linspace(0, 1, _POINTS)}

    def bisect(inside: float, outside: float, holds: Callable[[Trial | None], bool]) -> None:
        """Add the last point from `inside` toward `outside` whose trial passes a test."""
        last = trials[inside]
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if holds(trial := run(middle)):
                inside, last = middle, trial
            else:
                outside = middle
        trials[inside] = last

    def is_low(trial: Trial | None) -> bool:
        return trial is not None and trial.error < 0

    def is_within(trial: Trial | None) -> bool:
        return _is_within(trial, limit)

    for first, second in itertools.pairwise(sorted(trials)):
        ends = trials[first], trials[second]
        if all(ends) and not any(map(is_within, ends)) and is_low(ends[0]) != is_low(ends[1]):
            # The error changes sign, so there may be a window narrower than a step.
            bisect(*((first, second) if is_low(ends[0]) else (second, first)), is_low)
    for first, second in itertools.pairwise(sorted(trials)):
        if is_within(trials[first]) != is_within(trials[second]):
            bisect(*((first, second) if is_within(trials[first]) else (second, first)), is_within)
    return [trials[share] for share in sorted(trials)]


def _input_that_changes(sampler: Sampler, symbol: Symbol, name: str) -> str:
    """The input to vary so that a symbol changes: the drive if that will do, a size last."""
    variables = sampler.variables
    if varies_across(symbol.sources):
        raise InputError(f"'{name}' varies across the gap; choose an input or a result")
    if TIME in symbol.sources:
        raise InputError(
            f"'{name}' varies in each run; choose an input, or plot the case's history"
        )
    if symbol.sources == {"inner_diameter", "outer_diameter"} and variables.find(RATIO):
        return RATIO

    def rank(path: str) -> int:
        kinds = ("given.", "speed", "velocity", "yield_stress", "roughness", "fluid.", "")
        return next(index for index, kind in enumerate(kinds) if kind in path)

    inputs, at_case = variables.around_case({}), _value(symbol, variables.case)
    for path in sorted(inputs, key=rank):
        for factor in (1.01, 0.99):
            moved = _value(symbol, sampler.solve({path: factor * inputs[path]}))
            if abs(moved - at_case) > 1e-7 * abs(at_case):
                return path
    raise InputError(f"'{name}' cannot be varied in this case; choose another")


def _path(sampler: Sampler, varied: str) -> _Path:
    """The input's range; or else all that it can take, or a thousandth to a thousand times."""
    variables = sampler.variables
    low, high = sampler.ranges.get(varied, (0.0, 0.0))
    if low < high:
        return lambda share: between(low, high, share)

    def ratio(share: float) -> float:
        return 1 / (1 + between(999, 1 / 999, share))

    if varied == RATIO:
        return ratio
    if varied == SLOPE:
        return lambda share: math.pi * (share - 0.5)
    if varied.startswith(("geometry.inner_", "geometry.outer_")) and variables.unit(varied) == "m":
        if "inner" in varied:
            outer = variables.at_case(varied.replace("inner", "outer"))
            return lambda share: outer * ratio(share)
        if inner := variables.at_case(varied.replace("outer", "inner")):
            return lambda share: inner / ratio(share)
    centre = variables.at_case(varied)
    if not centre:
        raise InputError(f"{varied} is zero in the case; give it a range")
    reach = 4.0 if varied.endswith(("flow_index", "exponent")) else _REACH
    return lambda share: between(centre / reach, centre * reach, share)


def _part_of(
    sampler: Sampler, varied: str, path: _Path, symbol: Symbol, ends: tuple[float, float]
) -> _Path:
    """The stretch of a path, or of its continuation, over which a symbol runs between `ends`."""
    from scipy.optimize import brentq

    def value(share: float) -> float:
        return _value(symbol, sampler.solve({varied: path(share)}))

    shares = np.linspace(-0.5, 1.5, 33)
    values = np.array([value(share) for share in shares])

    def share_at(end: float) -> float:
        (crossings,) = np.nonzero((values[:-1] - end) * (values[1:] - end) <= 0)
        if not len(crossings):
            reached = f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g}"
            raise InputError(
                f"varying {varied} gives only {reached}, not {end:g}; narrow the range"
            )
        return brentq(lambda share: value(share) - end, *shares[crossings[0] :][:2])

    first, last = map(share_at, ends)
    return lambda share: path(first + (last - first) * share)
