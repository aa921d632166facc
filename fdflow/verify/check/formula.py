"""A user's formula, as text or as a Python function, read against the symbols of a case."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError
from fdflow.model.expression import MAX_LENGTH, Expression
from fdflow.verify.check.quantities import PROFILE
from fdflow.verify.check.round_off import evaluate_function, evaluate_text
from fdflow.verify.check.symbols import Symbols

_EXAMPLE = '"flow_rate = pi*G*R^4/(8*mu)"'
_OF_POSITION = re.compile(r"^([^\s(]+) *\([ry]\)")


@dataclass(frozen=True)
class Formula:
    """An equation. The `left` side is what it predicts, from the names in `arguments`."""

    text: str
    left: Expression
    arguments: tuple[str, ...]
    symbols: Symbols
    evaluator: Callable[[Mapping[str, Bounded]], Bounded]

    @property
    def target(self) -> str:
        """The left side: a name, or arithmetic such as 1/sqrt(f)."""
        return self.left.text.strip() if self.left.steps else self.left.names[0]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.left.names, *self.arguments)))

    def sources_of(self, names: Iterable[str]) -> set[str]:
        return set().union(*map(self.symbols.sources, names))

    @functools.cached_property
    def sources(self) -> set[str]:
        """The keys, results and profiles that either side needs."""
        return self.sources_of(self.names)

    @functools.cached_property
    def is_profile(self) -> bool:
        return varies_across(self.sources_of(self.left.names))

    def sides(self, quantities: Mapping[str, Bounded]) -> tuple[Bounded, Bounded]:
        """The converged value of the left side, and the formula's."""
        known = {name: self.symbols.value(name, quantities) for name in self.names}
        return evaluate_text(self.left, known), self.evaluator(known)

    def restates(self, quantities: Mapping[str, Bounded]) -> bool:
        """Whether it holds for arbitrary numbers too, and so says nothing about the flow."""
        if not self.sources_of(self.left.names) & self.sources_of(self.arguments):
            return False
        random = np.random.default_rng(0)
        for _ in range(3):
            arbitrary = {
                name: Bounded((np.mean(quantities[name].value) or 1.0) * random.uniform(1.0, 1.2))
                for name in sorted(self.sources)
            }
            target, formula = self.sides(arbitrary)
            if not abs(formula.value - target.value) <= 1e-7 * abs(target.value):
                return False
        return True

    def other_conventions(self) -> list["Formula"]:
        """Books also write a stress or a shear rate with the other sign, or with none."""
        signed = {PROFILE + "stress", PROFILE + "shear_rate"}
        name = self.symbols.long_name(self.target)
        if name not in signed or signed & self.sources_of(self.arguments):
            return []
        lefts = (form.format(self.target) for form in ("-{}", "abs({})"))
        return [replace(self, left=self.symbols.parse(left)) for left in lefts]


def read_formula(
    formula: str | Callable[..., Any], result: str | None, symbols: Symbols
) -> Formula:
    try:
        if isinstance(formula, str):
            read = _from_text(formula, result, symbols)
        elif callable(formula):
            read = _from_function(formula, result, symbols)
        else:
            raise InputError(f"must be text such as {_EXAMPLE}, or a function")
        if varies_across(read.sources) and not read.is_profile:
            remedy = "use it for velocity, stress, shear_rate or viscosity"
            raise InputError(f"varies across the gap, and {read.target} does not; {remedy}")
    except InputError as error:
        raise error.within("formula") from None
    return read


def read_name(text: str, symbols: Symbols) -> str:
    expression = symbols.parse(text) if text.strip() else None
    if expression is None or expression.steps or not expression.names:
        raise InputError(f"{text.strip()!r:.40} is not one name, such as flow_rate")
    return expression.names[0]


def varies_across(sources: set[str]) -> bool:
    return any(name == "position" or name.startswith(PROFILE) for name in sources)


def _from_text(text: str, result: str | None, symbols: Symbols) -> Formula:
    if len(text) > MAX_LENGTH:
        raise InputError(f"is over {MAX_LENGTH} characters long; shorten it")
    if result is not None:
        text = f"{result} = {text}"
    left, *right = re.split("==|:=|[=≈]", text)
    if len(right) != 1 or not right[0].strip() or not left.strip():
        raise InputError(f"must be one result, '=' and its formula, such as {_EXAMPLE}")
    left = re.sub(r"\bv(?= *\([ry]\))", "u", left.strip())
    target = symbols.parse(_OF_POSITION.sub(r"\1", left))
    if not target.names:
        raise InputError(f"has no result before its '='; write it as in {_EXAMPLE}")
    expression = symbols.parse(right[0].strip())
    evaluator = functools.partial(evaluate_text, expression)
    return Formula(" ".join(text.split()), target, expression.names, symbols, evaluator)


def _from_function(function: Callable[..., Any], result: str | None, symbols: Symbols) -> Formula:
    label = getattr(function, "__name__", "function")
    try:
        target = read_name(label if result is None else result, symbols)
    except InputError:
        if result is not None:
            raise
        raise InputError('does not say what it gives; pass result="flow_rate", say') from None
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise InputError("has no named arguments; wrap it in a lambda") from None
    meanings = {}
    for parameter in parameters:
        if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            raise InputError("must take each argument by name, as in lambda G, R, mu: ...")
        try:
            meanings[parameter.name] = read_name(parameter.name.removesuffix("_"), symbols)
        except InputError:
            if parameter.default is parameter.empty:
                raise

    def evaluator(known: Mapping[str, Bounded]) -> Bounded:
        return evaluate_function(function, {own: known[name] for own, name in meanings.items()})

    text = f"{target} = {label.strip('<>')}({', '.join(meanings)})"
    return Formula(text, symbols.parse(target), tuple(meanings.values()), symbols, evaluator)
