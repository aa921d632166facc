"""A case's expressions and signals, read again so that they share nothing with fdflow."""

import ast
import operator
from collections.abc import Callable, Mapping

import numpy as np

from verification.campaign.extended import Reals
from verification.campaign.random_fluids import Table

_OPERATORS: dict[type, Callable[..., Reals]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_FUNCTIONS = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "tanh": np.tanh}

Formula = Callable[[Mapping[str, Reals]], Reals]


def formula(text: str | float) -> Formula:
    """A number or an expression, as a function of its variables by name."""
    return _compiled(ast.parse(str(text).replace("^", "**"), mode="eval").body)


def _compiled(node: ast.expr) -> Formula:
    match node:
        case ast.Constant(value=value):
            return lambda names: value
        case ast.Name(id=name):
            return operator.itemgetter(name)
        case ast.BinOp(left=left, op=op, right=right):
            binary, first, second = _OPERATORS[type(op)], _compiled(left), _compiled(right)
            return lambda names: binary(first(names), second(names))
        case ast.UnaryOp(op=op, operand=operand):
            unary, inner = _OPERATORS[type(op)], _compiled(operand)
            return lambda names: unary(inner(names))
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            function, inner = _FUNCTIONS[name], _compiled(argument)
            return lambda names: function(inner(names))
    raise ValueError(f"the reference cannot read {ast.unparse(node)}")


class Signal:
    """A value in time. `knots` are the times at which its slope jumps."""

    def __init__(self, value: float | Table) -> None:
        table: Table = value if isinstance(value, dict) else {"mean": value}
        self.knots: list[float] = table.get("time", [])
        self._values, self._period = table.get("value"), table.get("period")
        text = table.get("expression") or table.get("mean", 0.0)
        if "amplitude" in table:
            angle = f"{2 * np.pi / table['period']}*t + {table.get('phase', 0.0)}"
            text = f"{text} + {table['amplitude']}*cos({angle})"
        self._formula = formula(text)

    def __call__(self, time: Reals) -> Reals:
        if self._values is None:
            return self._formula({"t": time})
        return np.interp(time % self._period if self._period else time, self.knots, self._values)

    def knots_before(self, end: float) -> list[float]:
        starts = np.arange(0, end, self._period) if self._period else [0.0]
        return [start + knot for start in starts for knot in self.knots if start + knot < end]

    def slope(self, time: float) -> float:
        """The derivative, away from the knots."""
        if self._values is None:
            # The complex step: f'(t) = Im f(t + ih)/h.
            return float(np.imag(self(time + 1e-100j))) * 1e100
        after = int(np.searchsorted(self.knots, time % self._period if self._period else time))
        return float((np.diff(self._values) / np.diff(self.knots))[after - 1])
