"""A formula's value with a bound on its error: its own round-off, and that of what it is given."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import InputError
from fdflow.model.expression import BINARY, OPERATIONS, Expression
from fdflow.model.fluid import Array

_EXACT = ("negate", "abs", "sign", "min", "max")
_NUDGES, _NUDGE = 6, 1e-8


def evaluate_text(expression: Expression, known: Mapping[str, Bounded]) -> Bounded:
    """Carry a bound through each step, so that cancellation shows as a wide bound."""
    slots = [known[name] for name in expression.names]
    slots += [Bounded(x, 0.0 if x.is_integer() else EPS * abs(x)) for x in expression.numbers]
    with np.errstate(all="ignore"):
        for operation, first, second in expression.steps:
            operands = [slots[first], slots[second]][: 2 if operation in BINARY else 1]
            slots.append(_step(operation, operands))
    return slots[expression.result]


def _step(operation: str, operands: list[Bounded]) -> Bounded:
    function = OPERATIONS[operation]
    value = function(*(operand.value for operand in operands))
    ends = [(x.value - x.error, x.value + x.error) for x in operands]
    if len(ends) == 1:
        corners = [function(end) for end in ends[0]]
    else:
        corners = [function(first, second) for first in ends[0] for second in ends[1]]
    if operation == "^":
        # A whole exponent that was computed, such as 1/n + 1, still takes a negative base.
        corners += [function(end, operands[1].value) for end in ends[0]]
    bound: Any = 0.0
    for corner in corners:
        # The root of a zero that round-off made negative takes its value from inside the domain.
        value = np.where(np.isnan(value), corner, value)
        bound = np.fmax(bound, np.abs(corner - value))
    unbounded: Any = False
    for operand in operands:
        unbounded = unbounded | ~np.isfinite(operand.error)
    if operation in ("/", "^", "log", "log10", "sqrt"):
        x = operands[1] if operation == "/" else operands[0]
        near_zero = (np.abs(x.value) <= x.error) & (x.error > 0)
        if operation in ("^", "sqrt"):
            bound = np.where(near_zero, bound + np.abs(value), bound)
            near_zero = near_zero & (operation == "^") & (operands[-1].value < 0)
        unbounded = unbounded | near_zero
    if operation not in _EXACT:
        bound = bound + 2 * EPS * np.abs(value)
    return Bounded(value, np.where(unbounded, np.inf, bound))


def evaluate_function(function: Callable[..., Any], known: Mapping[str, Bounded]) -> Bounded:
    """Call a user's function one point at a time.

    Its steps are hidden, so its round-off is measured: moving the arguments a little draws
    every rounding afresh, and a second difference takes out the smooth change.
    """
    values = {name: each.value for name, each in known.items()}
    value = _pointwise(function, values)
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        noise = EPS * np.abs(value)
        for _ in range(_NUDGES):
            moves = {name: x * _NUDGE * random.uniform(-1, 1) for name, x in values.items()}
            ahead, behind = (
                _pointwise(function, {name: x + way * moves[name] for name, x in values.items()})
                for way in (1, -1)
            )
            noise = np.fmax(noise, np.abs(ahead + behind - 2 * value))
        bound = 4 * noise
        for name, x in known.items():
            if np.any(x.error):
                ends = x.value - x.error, x.value + x.error
                low, high = (_pointwise(function, {**values, name: end}) for end in ends)
                bound = bound + np.fmax(np.fmax(np.abs(low - value), np.abs(high - value)), 0.0)
    return Bounded(value, bound)


def _pointwise(function: Callable[..., Any], values: Mapping[str, Any]) -> Array:
    def at_point(*numbers: float) -> float:
        try:
            answer = function(**dict(zip(values, map(np.float64, numbers), strict=True)))
        except (ArithmeticError, ValueError):
            return math.nan
        try:
            return math.nan if np.iscomplexobj(answer) else float(answer)
        except (TypeError, ValueError):
            raise InputError(f"must return a number, not {answer!r:.40}", "formula") from None

    with np.errstate(all="ignore"):
        return np.asarray(np.vectorize(at_point, otypes=[float])(*values.values()))
