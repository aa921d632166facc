"""A formula's value with a bound on its error: its own round-off, and that of what it is given.

The shared parser reads plain arithmetic. Conditions are taken out here, and become choices
between pieces of plain arithmetic.
"""

import ast
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, SupportsFloat

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import InputError
from fdflow.model.expression import BINARY, OPERATIONS, Expression, parsed
from fdflow.model.fluid import Array
from fdflow.verify.check.notation import RECIPROCALS

Function = Callable[..., SupportsFloat | Array]

_WITHOUT_ROUND_OFF = ("negate", "abs", "sign", "min", "max")
_PERTURBATIONS, _PERTURBATION = 6, 1e-8


class Choice(NamedTuple):
    """The piece named `then` where the piece named `margin` is above zero, else `otherwise`."""

    margin: str
    then: str
    otherwise: str


@dataclass(frozen=True)
class Arithmetic:
    """Named pieces, each of which may use those before it. The last one is the value."""

    pieces: tuple[tuple[str, Expression | Choice], ...]

    def evaluate(self, known: Mapping[str, Bounded]) -> Bounded:
        values = dict(known)
        with np.errstate(all="ignore"):
            for name, piece in self.pieces:
                if isinstance(piece, Choice):
                    values[name] = _choose(*(values[each] for each in piece))
                else:
                    values[name] = _evaluate(piece, values)
        return values[self.pieces[-1][0]]


def parse_arithmetic(
    source: str, typed: str, log: str = "log", condition: bool = False
) -> Arithmetic:
    """Read `source`, in Python's notation. A `condition` is 1 where it holds, and else 0.

    `typed` is the user's own text, for an error. `log` is the function that "log" stands for.
    """
    try:
        tree = ast.parse(source, mode="eval").body
        if _is_condition(tree) != condition:
            wanted = "a condition such as r > rp" if condition else "a value, not a condition"
            raise InputError(f"{typed.strip()!r:.80} must be {wanted}")
        splitter = _Splitter(log)
        splitter.piece(tree)
    except (SyntaxError, RecursionError, MemoryError, UnicodeError):
        remedy = "check the brackets and the operators, and give each `if` its `else`"
        raise InputError(f"cannot read {typed.strip()!r:.80} as arithmetic; {remedy}") from None
    return Arithmetic(tuple(splitter.pieces))


def move_last_term(source: str) -> tuple[str, str] | None:
    """The two sides of "a - b = 0" as a = b, if `source` is a sum."""
    match ast.parse(source, mode="eval").body:
        case ast.BinOp(left=left, op=ast.Sub(), right=right):
            return ast.unparse(left), ast.unparse(right)
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return ast.unparse(left), ast.unparse(ast.UnaryOp(ast.USub(), right))
    return None


def _is_condition(node: ast.expr) -> bool:
    negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negated or isinstance(node, ast.Compare | ast.BoolOp)


def _call(function: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function), list(arguments), [])


class _Splitter(ast.NodeTransformer):
    """Replaces each condition in a tree by the name of a piece."""

    def __init__(self, log: str) -> None:
        self.pieces: list[tuple[str, Expression | Choice]] = []
        self._log = log

    def piece(self, node: ast.expr) -> str:
        node = self.visit(node)
        functions = {id(each.func) for each in ast.walk(node) if isinstance(each, ast.Call)}
        names = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and id(n) not in functions]
        return self._add(
            parsed(ast.unparse(node).replace(" ", "").replace("**", "^"), tuple(names))
        )

    def _add(self, piece: Expression | Choice) -> str:
        self.pieces.append((f"piece{len(self.pieces)}", piece))
        return self.pieces[-1][0]

    def visit(self, node: ast.AST) -> ast.expr:
        match node:
            case (
                ast.IfExp(test=test, body=then, orelse=otherwise)
                | ast.Call(func=ast.Name(id="where"), args=[test, then, otherwise])
            ):
                return ast.Name(self._branch(test, self.piece(then), self.piece(otherwise)))
            case ast.expr() if _is_condition(node):
                return self.visit(ast.IfExp(node, ast.Constant(1), ast.Constant(0)))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._function(name, [self.visit(each) for each in arguments])
        return super().visit(node)

    def _function(self, name: str, arguments: list[ast.expr]) -> ast.expr:
        """A call in terms of the functions that the shared parser has."""
        if name in ("min", "max") and len(arguments) > 2:
            return functools.reduce(functools.partial(_call, name), arguments)
        if name in ("log", "ln") and len(arguments) == 2:
            return ast.BinOp(_call("log", arguments[0]), ast.Div(), _call("log", arguments[1]))
        if name in RECIPROCALS:
            return ast.BinOp(ast.Constant(1), ast.Div(), _call(RECIPROCALS[name], *arguments))
        return _call(self._log if name == "log" else name, *arguments)

    def _branch(self, test: ast.expr, then: str, otherwise: str) -> str:
        match test:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._branch(operand, otherwise, then)
            case ast.BoolOp(op=ast.And(), values=tests):
                return functools.reduce(
                    lambda x, t: self._branch(t, x, otherwise), tests[::-1], then
                )
            case ast.BoolOp(op=ast.Or(), values=tests):
                return functools.reduce(
                    lambda x, t: self._branch(t, then, x), tests[::-1], otherwise
                )
            case ast.Compare(left=left, ops=signs, comparators=others):
                sides = [self.piece(side) for side in (left, *others)]
                for sign, (first, second) in zip(signs, itertools.pairwise(sides), strict=True):
                    then = self._compare(first, sign, second, then, otherwise)
                return then
        raise InputError("has a condition with no comparison; write it as in a if r > rp else b")

    def _compare(self, first: str, sign: ast.cmpop, second: str, then: str, otherwise: str) -> str:
        margins = {
            ast.Gt: "{0}-{1}", ast.LtE: "{0}-{1}", ast.Lt: "{1}-{0}", ast.GtE: "{1}-{0}",
            ast.NotEq: "abs({0}-{1})", ast.Eq: "abs({0}-{1})",
        }  # fmt: skip
        margin = self._add(parsed(margins[type(sign)].format(first, second), (first, second)))
        if isinstance(sign, ast.LtE | ast.GtE | ast.Eq):
            then, otherwise = otherwise, then
        return self._add(Choice(margin, then, otherwise))


def _choose(margin: Bounded, then: Bounded, otherwise: Bounded) -> Bounded:
    """Where the margin's error could overturn the choice, the bound covers both branches."""
    holds = margin.value > 0
    value = np.where(holds, then.value, otherwise.value)
    error = np.where(holds, then.error, otherwise.error)
    either = np.fmax(np.abs(then.value - otherwise.value) + then.error + otherwise.error, error)
    uncertain = (np.abs(margin.value) <= margin.error) & (margin.error > 0)
    return Bounded(
        np.where(np.isnan(margin.value), np.nan, value), np.where(uncertain, either, error)
    )


def _evaluate(expression: Expression, known: Mapping[str, Bounded]) -> Bounded:
    """Carry a bound through each step, so that cancellation shows as a wide bound."""
    slots = [known[name] for name in expression.names]
    slots += [Bounded(x, 0.0 if x.is_integer() else EPS * abs(x)) for x in expression.numbers]
    for operation, first, second in expression.steps:
        operands = [slots[first], slots[second]][: 2 if operation in BINARY else 1]
        slots.append(_step(operation, operands))
    return slots[expression.result]


def _step(operation: str, operands: list[Bounded]) -> Bounded:
    """Interval arithmetic: the bound is the largest |f(x ± δx, y ± δy) - f(x, y)|."""
    function = OPERATIONS[operation]
    value = function(*(operand.value for operand in operands))
    ends = [(x.value - x.error, x.value + x.error) for x in operands]
    corners = [function(*corner) for corner in itertools.product(*ends)]
    if operation == "^":
        # A whole exponent that was computed, such as 1/n + 1, still takes a negative base.
        corners += [function(end, operands[1].value) for end in ends[0]]
    bound = np.zeros(())
    for corner in corners:
        # The root of a zero that round-off made negative takes its value from inside the domain.
        value = np.where(np.isnan(value), corner, value)
        bound = np.fmax(bound, np.abs(corner - value))
    unbounded = ~np.isfinite(sum(operand.error for operand in operands))
    if operation in ("/", "^", "log", "log10", "sqrt"):
        # The corners miss a pole or a cusp at zero.
        x = operands[1] if operation == "/" else operands[0]
        spans_zero = (np.abs(x.value) <= x.error) & (x.error > 0)
        if operation in ("^", "sqrt"):
            bound = np.where(spans_zero, bound + np.abs(value), bound)
            spans_zero = spans_zero & (operation == "^") & (operands[-1].value < 0)
        unbounded = unbounded | spans_zero
    if operation not in _WITHOUT_ROUND_OFF:
        bound = bound + 2 * EPS * np.abs(value)
    return Bounded(value, np.where(unbounded, np.inf, bound))


def evaluate_function(function: Function, known: Mapping[str, Bounded]) -> Bounded:
    """Call a user's function one point at a time.

    Its steps are hidden, so its round-off is measured. Moving the arguments by a small h draws
    every rounding afresh, and f(x + h) + f(x - h) - 2 f(x) takes out the smooth change.
    """
    values = {name: each.value for name, each in known.items()}
    value = _pointwise(function, values)
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        round_off = EPS * np.abs(value)
        for _ in range(_PERTURBATIONS):
            h = {name: x * _PERTURBATION * random.uniform(-1, 1) for name, x in values.items()}
            ahead, behind = (
                _pointwise(function, {name: x + way * h[name] for name, x in values.items()})
                for way in (1, -1)
            )
            round_off = np.fmax(round_off, np.abs(ahead + behind - 2 * value))
        bound = 4 * round_off
        for name, x in known.items():
            if np.any(x.error):
                ends = x.value - x.error, x.value + x.error
                low, high = (_pointwise(function, {**values, name: end}) for end in ends)
                bound = bound + np.fmax(np.fmax(np.abs(low - value), np.abs(high - value)), 0.0)
    return Bounded(value, bound)


def _pointwise(function: Function, values: Mapping[str, float | Array]) -> Array:
    def at_point(numbers: Iterable[float]) -> float:
        try:
            answer = function(**dict(zip(values, map(np.float64, numbers), strict=True)))
        except (ArithmeticError, ValueError):
            return math.nan
        if isinstance(answer, complex | np.complexfloating):
            return math.nan
        try:
            # float() would drop a Pint quantity's percent, and read text.
            if not isinstance(answer, str) and not hasattr(answer, "units"):
                return float(answer)
        except (TypeError, ValueError):
            pass
        raise InputError(f"must return a number in SI, not {answer!r:.40}", "formula")

    with np.errstate(all="ignore"):
        each_point = np.vectorize(lambda *numbers: at_point(numbers), otypes=[float])
        return np.asarray(each_point(*values.values()))
