"""Arithmetic typed by a user, turned into a list of whitelisted operations. Nothing is executed."""

import ast
import functools
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdflow.model.errors import InputError, suggest

MAX_LENGTH = 2000
MAX_DEPTH = 100

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
BINARY = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "min": np.minimum, "max": np.maximum,
}  # fmt: skip
UNARY = {
    "negate": np.negative, "abs": np.abs, "sign": np.sign, "sqrt": np.sqrt, "cbrt": np.cbrt,
    "exp": np.exp, "expm1": np.expm1, "log": np.log, "log1p": np.log1p, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "asinh": np.arcsinh,
    "acosh": np.arccosh, "atanh": np.arctanh,
}  # fmt: skip
OPERATIONS: dict[str, np.ufunc] = {**BINARY, **UNARY}

_SYNONYMS = {"ln": "log", "pow": "^", "arcsinh": "asinh", "arctan": "atan", "arctanh": "atanh"}
_FUNCTIONS = [name for name in (*OPERATIONS, *_SYNONYMS) if name.isalnum() and name != "negate"]
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*"})
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹ⁿ]+")
# Put before a Python keyword, such as `lambda`, so that it parses as a name.
_KEYWORD_MARK = "ǂ"


@dataclass(frozen=True)
class Expression:
    """A straight-line program over slots: first the names, then the numbers, then each step.

    A step is (operation, slot, slot); a unary one repeats its slot. `result` is the answer's slot.
    """

    text: str
    names: tuple[str, ...]
    numbers: tuple[float, ...]
    steps: tuple[tuple[str, int, int], ...]
    result: int

    def evaluate(self, values: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        """The value for these numbers or arrays; NaN or infinite where it is not defined."""
        slots = [np.asarray(values[name], dtype=float) for name in self.names]
        slots += [np.asarray(number) for number in self.numbers]
        with np.errstate(all="ignore"):
            for operation, first, second in self.steps:
                operands = (slots[first], slots[second])[: 2 if operation in BINARY else 1]
                slots.append(OPERATIONS[operation](*operands))
        return slots[self.result][()]

    def switching_functions(self) -> Iterator["Expression"]:
        """For each abs, sign, min and max, the expression whose sign picks its branch."""
        new_slot = len(self.names) + len(self.numbers) + len(self.steps)
        for operation, first, second in self.steps:
            if operation in ("abs", "sign"):
                yield replace(self, result=first)
            elif operation in ("min", "max"):
                yield replace(self, steps=(*self.steps, ("-", first, second)), result=new_slot)


def normal_name(name: str) -> str:
    """A name as the parser sees it: the micro sign and the Greek mu, say, are one letter."""
    return unicodedata.normalize("NFKC", name)


def plain_powers(text: str) -> str:
    """Each run of superscripts as one power: x²³ is x^(23)."""
    return _SUPERSCRIPT.sub(lambda run: f"^({normal_name(run[0])})", text)


def parse_expression(text: str, allowed: Iterable[str]) -> Expression:
    """Parse arithmetic in the `allowed` names. Both ^ and ** are powers, and log is natural."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"is over {MAX_LENGTH} characters long; shorten it")
    source = plain_powers(text).translate(_TYPOGRAPHY)
    source = re.sub(r"√\s*([\w.]+)", r"sqrt(\1)", source).replace("√", "sqrt")
    source = re.sub(r"\w+", _marked_if_keyword, " ".join(source.split()))
    if "#" in source:
        raise InputError("holds a '#'; remove the comment")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        remedy = "check the brackets, and write every product with *"
        raise InputError(f"cannot read {text!r:.80} as arithmetic; {remedy}") from None
    builder = _Builder({normal_name(name): name for name in allowed})
    return builder.finish(text, builder.visit(tree.body, 0))


parsed = functools.lru_cache(maxsize=512)(parse_expression)


def _marked_if_keyword(word: re.Match[str]) -> str:
    return _KEYWORD_MARK + word[0] if keyword.iskeyword(word[0]) else word[0]


_Slot = tuple[int, int]
_NAMES, _NUMBERS, _STEPS = range(3)
_Item = TypeVar("_Item")


def _place(items: list[_Item], item: _Item) -> int:
    """The index of an item, which is added if it is new."""
    if item not in items:
        items.append(item)
    return items.index(item)


class _Builder:
    """Collects names, numbers and steps. Until all are counted, a slot is (group, index)."""

    def __init__(self, allowed: Mapping[str, str]) -> None:
        self.allowed = allowed
        self.names: list[str] = []
        self.numbers: list[float] = []
        self.steps: list[tuple[str, _Slot, _Slot]] = []

    def visit(self, node: ast.expr, depth: int) -> _Slot:
        if depth > MAX_DEPTH:
            raise InputError(f"is nested over {MAX_DEPTH} deep; simplify it")
        match node:
            case ast.Constant(value=int() | float() as number):
                if not abs(number) < 1e308:
                    raise InputError("holds a number too large for a float")
                return _NUMBERS, _place(self.numbers, float(number))
            case ast.Name(id=name):
                return self.name(name.removeprefix(_KEYWORD_MARK))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.visit(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self.step("negate", [operand], depth)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self.step(_OPERATORS[type(op)], [left, right], depth)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    remedy = "write a product with *" if name in self.allowed else None
                    raise InputError(f"no function '{name}'; {remedy or suggest(name, _FUNCTIONS)}")
                return self.step(_SYNONYMS.get(name, name), arguments, depth)
        remedy = "use numbers with a decimal point, names, + - * / ^ and functions such as sqrt"
        raise InputError(f"holds something that is not arithmetic; {remedy}")

    def name(self, name: str) -> _Slot:
        if name in self.allowed:
            return _NAMES, _place(self.names, self.allowed[name])
        if name in CONSTANTS:
            return _NUMBERS, _place(self.numbers, CONSTANTS[name])
        raise InputError(f"unknown name '{name}'; {suggest(name, [*self.allowed, 'pi'])}")

    def step(self, operation: str, arguments: list[ast.expr], depth: int) -> _Slot:
        count = 2 if operation in BINARY else 1
        if len(arguments) != count:
            raise InputError(f"{operation} takes {count} argument(s), not {len(arguments)}")
        slots = [self.visit(argument, depth + 1) for argument in arguments]
        return _STEPS, _place(self.steps, (operation, slots[0], slots[-1]))

    def finish(self, text: str, result: _Slot) -> Expression:
        names, numbers, steps = self.names, self.numbers, self.steps
        starts = (0, len(names), len(names) + len(numbers))

        def index(slot: _Slot) -> int:
            return starts[slot[0]] + slot[1]

        numbered = tuple((operation, index(a), index(b)) for operation, a, b in steps)
        return Expression(text, tuple(names), tuple(numbers), numbered, index(result))
