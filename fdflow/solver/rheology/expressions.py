"""The compiled law that runs an expression, so that a new expression compiles nothing."""

import math
from collections.abc import Mapping

import numpy as np

from fdflow.model.expression import MAX_LENGTH, OPERATIONS, Expression
from fdflow.solver.jit import Floats, inner, scratch

CODES = {name: code for code, name in enumerate(OPERATIONS)}
(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, NEGATE, ABS, SIGN, SQRT, CBRT, EXP, EXPM1,
    LOG, LOG1P, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH,
) = CODES.values()  # fmt: skip
SLOTS = 2 * MAX_LENGTH


def program(
    expression: Expression, variable: str, values: Mapping[str, float], times_argument: bool
) -> list[float]:
    """The parameters for `run_program`. Slot 0 is the argument; the constants and steps follow."""
    inputs = [values.get(name, 0.0) for name in expression.names] + list(expression.numbers)
    argument = expression.names.index(variable) if variable in expression.names else -1

    def slot(index: int) -> int:
        return 0 if index == argument else index + 1

    steps = []
    for operation, first, second in expression.steps:
        number = second - len(expression.names)
        if operation == "^" and expression.numbers[max(number, 0) : number + 1] == (2.0,):
            operation, second = "*", first
        steps.append((CODES[operation], slot(first), slot(second)))
    result = slot(expression.result)
    if times_argument:
        steps.append((MULTIPLY, result, 0))
        result = len(inputs) + len(steps)
    return [len(inputs), len(steps), result, *inputs, *(part for step in steps for part in step)]


def run_program(argument: float, p: Floats) -> float:
    slots = scratch(SLOTS)
    inputs, steps = int(p[0]), int(p[1])
    slots[0] = argument
    for i in range(inputs):
        slots[1 + i] = p[3 + i]
    for i in range(steps):
        place = 3 + inputs + 3 * i
        code, x, y = int(p[place]), slots[int(p[place + 1])], slots[int(p[place + 2])]
        slots[1 + inputs + i] = _arithmetic(code, x, y)
    return slots[int(p[2])]


@inner
def _arithmetic(code: int, x: float, y: float) -> float:
    if code == MULTIPLY:
        return x * y
    if code == ADD:
        return x + y
    if code == POWER:
        return x**y
    if code == SUBTRACT:
        return x - y
    if code == DIVIDE:
        return x / y
    if code == NEGATE:
        return -x
    if code == MIN:
        return np.minimum(x, y)
    if code == MAX:
        return np.maximum(x, y)
    if code == ABS:
        return abs(x)
    if code == SIGN:
        return np.sign(x)
    return _root_or_exponential(code, x)


@inner
def _root_or_exponential(code: int, x: float) -> float:
    if code == SQRT:
        return math.sqrt(x)
    if code == CBRT:
        return np.cbrt(x)
    if code == EXP:
        return math.exp(x)
    if code == EXPM1:
        return math.expm1(x)
    if code == LOG:
        return math.log(x)
    if code == LOG1P:
        return math.log1p(x)
    if code == LOG10:
        return math.log10(x)
    return _trigonometric(code, x)


@inner
def _trigonometric(code: int, x: float) -> float:
    if code == SIN:
        return math.sin(x)
    if code == COS:
        return math.cos(x)
    if code == TAN:
        return math.tan(x)
    if code == ASIN:
        return math.asin(x)
    if code == ACOS:
        return math.acos(x)
    if code == ATAN:
        return math.atan(x)
    if code == SINH:
        return math.sinh(x)
    if code == COSH:
        return math.cosh(x)
    if code == TANH:
        return math.tanh(x)
    if code == ASINH:
        return math.asinh(x)
    if code == ACOSH:
        return math.acosh(x)
    if code == ATANH:
        return math.atanh(x)
    return math.nan
