"""A SymPy expression or equation, written out for our own parser. SymPy is not imported."""

import re
from collections.abc import Sequence
from typing import Protocol, TypeGuard

from fdflow.model.errors import InputError
from fdflow.model.expression import MAX_DEPTH, OPERATIONS

_JOINED = {
    "Add": " + ", "Mul": "*", "Pow": "^", "And": " and ", "Or": " or ", "Equality": " == ",
    "Unequality": " != ", "StrictLessThan": " < ", "LessThan": " <= ", "StrictGreaterThan": " > ",
    "GreaterThan": " >= ",
}  # fmt: skip
_CALLED = {name: name for name in (*OPERATIONS, "cot", "sec", "csc", "coth", "sech")} | {
    "log": "ln", "Abs": "abs", "Min": "min", "Max": "max", "Not": "not ", "UnevaluatedExpr": "",
}  # fmt: skip
_CONSTANTS = {"Pi": "pi", "Exp1": "exp(1)"}


class Symbolic(Protocol):
    """A SymPy expression or equation."""

    @property
    def args(self) -> Sequence["Symbolic"]: ...

    @property
    def free_symbols(self) -> object: ...


def is_symbolic(value: object) -> TypeGuard[Symbolic]:
    return _is_a(value, "Basic")


def formula_text(formula: Symbolic) -> str:
    """An equation as "left = right", and any other expression as it is."""
    if _is_a(formula, "BooleanAtom"):
        remedy = "build it with Eq(left, right, evaluate=False)"
        raise InputError(f"SymPy has already reduced this equation to {formula}; {remedy}")
    if _is_a(formula, "Equality"):
        return " = ".join(_text(side, 0) for side in formula.args)
    return _text(formula, 0)


def _is_a(value: object, kind: str) -> bool:
    classes = type(value).__mro__
    return any(cls.__name__ == kind and cls.__module__.startswith("sympy.") for cls in classes)


def _text(node: Symbolic, depth: int) -> str:
    if depth > MAX_DEPTH:
        raise InputError(f"is nested over {MAX_DEPTH} deep; simplify it")
    kind = type(node).__name__
    if _is_a(node, "Quantity"):
        raise InputError(f"holds the unit {node}; write the formula in SI, without units")
    if _is_a(node, "Symbol") or _is_a(node, "AppliedUndef"):
        return _name(node)
    if _is_a(node, "Rational") or kind == "Float":
        return str(node)
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind == "Derivative" and len(node.args) == 2 and str(node.args[1].args[1]) == "1":
        return f"d{_name(node.args[0])}/d{_name(node.args[1].args[0])}"
    if kind == "Piecewise":
        return _piecewise(node, depth)
    if kind in _JOINED:
        return _JOINED[kind].join(_operand(each, depth + 1) for each in node.args)
    if kind in _CALLED:
        return f"{_CALLED[kind]}({', '.join(_text(each, depth + 1) for each in node.args)})"
    remedy = "call its doit(), or pass a Python function, such as one from sympy.lambdify"
    raise InputError(f"holds SymPy's {kind:.40}, which is not read; {remedy}")


def _operand(node: Symbolic, depth: int) -> str:
    text = _text(node, depth)
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def _piecewise(node: Symbolic, depth: int) -> str:
    """The first piece whose condition holds; no value where none does."""
    text = "0/0"
    for value, condition in reversed([piece.args for piece in node.args]):
        chosen = _operand(value, depth + 1)
        if _is_a(condition, "BooleanTrue"):
            text = chosen
        else:
            text = f"{chosen} if {_text(condition, depth + 1)} else {text}"
    return text


def _name(node: Symbolic) -> str:
    r"""A symbol's name without its LaTeX: \dot{\gamma}_{w} is gamma_dot_w."""
    if _is_a(node, "AppliedUndef") and not all(_is_a(each, "Symbol") for each in node.args):
        raise InputError(f"holds {node!s:.40}; a profile is known only at the position r or y")
    typed = str(getattr(node, "name", node))
    name = re.sub(r"\\(dot|bar)\s*\{([^{}]*)\}", r"\2_\1", typed.replace(r"\overline", r"\bar"))
    name = re.sub(r"[\\{} ]", "", name).replace("infty", "inf").replace("varepsilon", "eps")
    if not re.fullmatch(r"[^\W\d][\w\u0304\u0305\u0307']*", name):
        raise InputError(f"the symbol {typed!r:.40} is not one word; rename it")
    return name
