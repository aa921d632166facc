"""The compiled law that runs an expression, so that a new expression compiles nothing."""

import math
from typing import Any

import numpy as np

from fdflow.model.expression import MAX_LENGTH, OPERATIONS, Expression
from fdflow.solver.jit import scratch
from fdflow.solver.stress_integral.kernels.layout import Floats

CODES = {name: code for code, name in enumerate(OPERATIONS)}
(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, NEGATE, ABS, SIGN, SQRT, CBRT, EXP, EXPM1,
    LOG, LOG1P, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH,
) = CODES.values()  # fmt: skip
SLOTS = 2 * MAX_LENGTH


def program(expression: Expression, variable: str, values: Any, times_argument: bool) -> list[Any]:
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
        # fmt: off
        slots[1 + inputs + i] = (
            x * y if code == MULTIPLY else x + y if code == ADD else x**y if code == POWER
            else x - y if code == SUBTRACT else x / y if code == DIVIDE
            else -x if code == NEGATE else math.sqrt(x) if code == SQRT
            else math.exp(x) if code == EXP else math.expm1(x) if code == EXPM1
            else np.minimum(x, y) if code == MIN else np.maximum(x, y) if code == MAX
            else abs(x) if code == ABS else np.sign(x) if code == SIGN
            else np.cbrt(x) if code == CBRT else math.log(x) if code == LOG
            else math.log1p(x) if code == LOG1P else math.log10(x) if code == LOG10
            else math.sin(x) if code == SIN else math.cos(x) if code == COS
            else math.tan(x) if code == TAN else math.asin(x) if code == ASIN
            else math.acos(x) if code == ACOS else math.atan(x) if code == ATAN
            else math.sinh(x) if code == SINH else math.cosh(x) if code == COSH
            else math.tanh(x) if code == TANH else math.asinh(x) if code == ASINH
            else math.acosh(x) if code == ACOSH else math.atanh(x) if code == ATANH else math.nan
        )
        # fmt: on
    return slots[int(p[2])]
