"""A user's formula, as text, a SymPy object or a function, under one reading of its symbols."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError
from fdflow.model.units.conversion import Number, to_si
from fdflow.verify.check.arithmetic import (
    Function,
    evaluate_function,
    move_last_term,
    parse_arithmetic,
)
from fdflow.verify.check.notation import (
    EXAMPLE,
    MAX_STEPS,
    Equation,
    Step,
    python_notation,
    read_equation,
    read_steps,
    spelling,
)
from fdflow.verify.check.quantities import Quantities, varies_across
from fdflow.verify.check.symbolic import Symbolic, formula_text, is_symbolic
from fdflow.verify.check.symbols import PI, NoValue, Symbol, Symbols, Term
from fdflow.verify.check.vocabulary import AMBIGUOUS, Line

Definitions = str | Iterable[str] | Mapping[str, Number | Symbolic]

_WITH_UNIT = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?\s+[^\W\d]")


@dataclass(frozen=True)
class Reading:
    """One way to read a formula. The mappings go from a word's spelling to its definition.

    `settled` has the meanings of ambiguous symbols. `conventions` replace our meanings in the
    formula, but not in `let`. The `defaults` of these arguments of a function stand. With
    `sheared_only`, plugs are not compared.
    """

    settled: Mapping[str, str] = field(default_factory=dict)
    conventions: Mapping[str, str] = field(default_factory=dict)
    defaults: frozenset[str] = frozenset()
    sheared_only: bool = False


class Ambiguous(InputError):
    """A word that may mean any of the `lines`."""

    word: str
    lines: list[Line]


@dataclass(frozen=True, eq=False)
class Formula:
    """An equation, in which `left` is what is predicted, wherever the `condition` holds.

    `arguments` are the symbols of the right side, by the word typed. `optional` has the default
    of each argument of a function that is a symbol too.
    """

    text: str
    target: str
    left: Term
    right: Callable[[Quantities], Bounded]
    arguments: Mapping[str, Symbol]
    condition: Term | None
    reading: Reading
    scope: "Scope"
    optional: Mapping[str, object] = field(default_factory=dict)

    @functools.cached_property
    def legend(self) -> dict[str, Symbol]:
        """Each word that the formula uses, itself or through a step, with its symbol."""
        terms = [self.left, *([self.condition] if self.condition else [])]
        words = dict(_typed(terms[0])) | dict(self.arguments) | dict(_typed(terms[-1]))
        steps = {step.symbol for step in self.scope.steps}
        for symbol in self.symbols:
            if symbol in steps and symbol.term:
                words = words | {w: s for w, s in _typed(symbol.term) if w not in words}
        return {word: symbol for word, symbol in words.items() if symbol is not PI}

    @functools.cached_property
    def symbols(self) -> list[Symbol]:
        """Every symbol that the user wrote, or that stands in a definition chosen for them."""
        found = [*self.left.symbols.values(), *self.arguments.values()]
        found += self.condition.symbols.values() if self.condition else ()
        for symbol in found:
            if symbol.by_user and symbol.term:
                found += [each for each in symbol.term.symbols.values() if each not in found]
        return list(dict.fromkeys(found))

    @functools.cached_property
    def right_sources(self) -> frozenset[str]:
        return frozenset().union(*(symbol.sources for symbol in self.arguments.values()))

    @functools.cached_property
    def sources(self) -> frozenset[str]:
        """The keys, results and profiles that it needs."""
        return frozenset().union(*(symbol.sources for symbol in self.symbols))

    @property
    def is_profile(self) -> bool:
        return varies_across(self.left.sources)


def _typed(term: Term) -> Iterator[tuple[str, Symbol]]:
    return ((term.words[name], symbol) for name, symbol in term.symbols.items())


@dataclass(frozen=True)
class Defined:
    """A step, with the symbol that it makes. `in_let` is false for one in the formula itself."""

    name: str
    symbol: Symbol
    in_let: bool


class Scope:
    """The meaning of each word under one reading: the user's steps so far, and then ours."""

    def __init__(self, symbols: Symbols, reading: Reading) -> None:
        self.symbols, self._reading = symbols, reading
        self.steps: list[Defined] = []
        # The words of the formula itself whose meaning was ours to choose.
        self.open_words: dict[str, Symbol] = {}
        self._own: dict[str, Symbol] = {}
        self._log: str | None = None

    def is_defined(self, word: str) -> bool:
        return spelling(word) in self._own

    def define(self, step: Step, in_let: bool) -> None:
        if self.is_defined(step.name):
            raise InputError(f"'{step.name}' is defined twice; give each step its own name")
        if step.name == "log" and step.text in ("ln", "log10"):
            self._log = step.text
            return
        term = self._definition(step, in_let)
        symbol = Symbol(step.name, step.text, term.long_name, term.sources, term, by_user=True)
        self._own[spelling(step.name)] = symbol
        self.steps.append(Defined(step.name, symbol, in_let))

    def _definition(self, step: Step, in_let: bool) -> Term:
        """Arithmetic, or a number with its unit. "2 L" could be either, and is refused."""
        if not _WITH_UNIT.match(step.text):
            return self.term(step.text, in_let)
        try:
            number = to_si(step.text, None, step.name)
        except InputError:
            return self.term(step.text, in_let)
        try:
            self.term(step.text, in_let=True)
        except InputError:
            return self.term(repr(number))
        remedy = "write a product with *, or the number in SI with no unit"
        raise InputError(f"{step.text!r:.40} may be a product, or a number and its unit; {remedy}")

    def notation(self, text: str) -> tuple[str, dict[str, str]]:
        return python_notation(text, {*self._own, *map(spelling, self.symbols.parameters)})

    def term(self, text: str, in_let: bool = False, condition: bool = False) -> Term:
        return self.term_of(*self.notation(text), text, in_let, condition)

    def term_of(
        self, source: str, words: Mapping[str, str], text: str, in_let: bool, condition: bool
    ) -> Term:
        log = self._log
        if log is None and not in_let and re.search(r"\blog\b", source):
            self.open_words["log"] = Symbol("log", "ln", "", frozenset())
            log = self._reading.conventions.get("log")
        arithmetic = parse_arithmetic(source, text, log or "ln", condition)
        used = {name: words[name] for name in re.findall(r"\bx\d+\b", source)}
        symbols = {name: self.symbol(word, in_let) for name, word in used.items()}
        return Term(arithmetic, used, symbols, source.strip("() ") in used)

    def symbol(self, word: str, in_let: bool = False) -> Symbol:
        spelt = spelling(word)
        if own := self._own.get(spelt) or self.symbols.parameter(word):
            return own
        symbol = self._ours(word)
        if in_let:
            return symbol
        self.open_words[word] = symbol
        if spelt in self._reading.conventions:
            return self.symbols.define(symbol.name, self._reading.conventions[spelt], by_user=True)
        return symbol

    def name(self, text: str) -> Symbol:
        """The symbol that an option, such as a range, names."""
        term = self.term(text, in_let=True) if text.strip() else None
        if term is None or not term.is_one_name:
            raise InputError(f"{text.strip()!r:.40} is not one name, such as flow_rate")
        return next(iter(term.symbols.values()))

    def _ours(self, word: str) -> Symbol:
        try:
            return self.symbols.listed(word)
        except NoValue as fault:
            lines = self.symbols.meanings(AMBIGUOUS, word)
            if not lines:
                raise self.symbols.refusal(word, fault) from None
        definition = self._reading.settled.get(spelling(word))
        if definition is None and len(lines) > 1:
            raise ask_which(word, lines)
        return self.symbols.define(spelling(word), definition or lines[0].definition, by_user=True)


def ask_which(word: str, lines: list[Line]) -> Ambiguous:
    def choice(line: Line) -> str:
        definition = line.definition.replace("profile_velocity", "u")
        return f'`let="{word} = {definition}"`' + (f" ({line.words})" if line.words else "")

    choices = " or ".join(map(choice, lines))
    error = Ambiguous(f"books use '{word}' for more than one thing; say which, with {choices}")
    error.word, error.lines = word, lines
    return error


class Statement:
    """What the user gave: a formula, perhaps the name of its result, and definitions."""

    def __init__(
        self,
        formula: str | Symbolic | Function,
        result: str | None,
        let: Definitions | None,
        symbols: Symbols,
    ) -> None:
        self.symbols, self._result = symbols, None if result is None else str(result)
        self._body: Equation | Function
        try:
            self._let = _read_let(let)
        except InputError as error:
            raise InputError(str(error), "let") from None
        try:
            if is_symbolic(formula):
                formula = formula_text(formula)
            if isinstance(formula, str):
                self._body = read_equation(formula, self._result)
                self._text = " ".join(formula.split())
            elif callable(formula):
                self._body = formula
            else:
                raise InputError(f"must be text such as {EXAMPLE}, a SymPy equation or a function")
        except InputError as error:
            raise error.within("formula") from None

    @property
    def is_equation(self) -> bool:
        return isinstance(self._body, Equation)

    @property
    def named_after_result(self) -> bool:
        """Whether it is a function whose name alone says what it gives."""
        return self._result is None and not self.is_equation

    def read(self, reading: Reading) -> Formula:
        scope, option = Scope(self.symbols, reading), "let"
        try:
            for step in self._let:
                scope.define(step, in_let=True)
            option = "formula"
            if isinstance(self._body, Equation):
                formula = self._from_equation(self._body, scope, reading)
            else:
                formula = self._from_function(self._body, scope, reading)
            _require_sense(formula)
        except Ambiguous as error:
            error.key = option
            raise
        except InputError as error:
            raise error.within(option) from None
        return formula

    def _from_equation(self, equation: Equation, scope: Scope, reading: Reading) -> Formula:
        for step in equation.steps:
            scope.define(step, in_let=False)
        left, right = scope.term(equation.left), scope.term(equation.right)
        source, words = scope.notation(equation.left)
        if equation.right == "0" and (sides := move_last_term(source)):
            # An error cannot be relative to a residual, which is zero.
            left, right = (scope.term_of(x, words, equation.left, False, False) for x in sides)
        condition = None
        if equation.condition is not None:
            condition = scope.term(equation.condition, condition=True)
        text = self._text
        if self._result is not None and not equation.steps:
            text = f"{self._result} = {text}"
        target = next(iter(left.words.values())) if left.is_one_name else equation.left
        arguments = dict(_typed(right))
        return Formula(text, target, left, right.value, arguments, condition, reading, scope)

    def _from_function(self, function: Function, scope: Scope, reading: Reading) -> Formula:
        label = getattr(function, "__name__", "function")
        target = self._result or label
        try:
            scope.name(target)
        except InputError as error:
            if self._result is not None or isinstance(error, Ambiguous):
                raise
            raise InputError('does not say what it gives; pass `result="flow_rate"`, say') from None
        arguments, optional = {}, {}
        for parameter in _parameters(function):
            name, has_default = parameter.name, parameter.default is not parameter.empty
            try:
                symbol = scope.symbol(name)
            except InputError:
                if has_default:
                    continue
                raise
            if has_default and not scope.is_defined(name):
                optional[name] = parameter.default
            if name not in reading.defaults:
                arguments[name] = symbol

        def right(quantities: Quantities) -> Bounded:
            known = {name: symbol.value(quantities) for name, symbol in arguments.items()}
            return evaluate_function(function, known)

        text = f"{target} = {label.strip('<>')}({', '.join(arguments)})"
        left = scope.term(target)
        return Formula(text, target, left, right, arguments, None, reading, scope, optional)


def _parameters(function: Function) -> list[inspect.Parameter]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        raise InputError("has no named arguments; wrap it in a lambda") from None
    if any(each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) for each in parameters):
        raise InputError("must take each argument by name, as in lambda G, R, mu: ...")
    return parameters


def _read_let(let: Definitions | None) -> list[Step]:
    if let is None:
        return []
    if isinstance(let, Mapping):
        let = [f"{_as_text(name)} = {_as_text(value)}" for name, value in let.items()]
    texts = list(let) if isinstance(let, Iterable) and not isinstance(let, str) else [let]
    if not all(isinstance(text, str) for text in texts):
        raise InputError('must be text such as "t = H; N = 30*omega/pi", or a dict')
    steps = [step for text in texts for step in read_steps(text)]
    if len(steps) > MAX_STEPS:
        raise InputError(f"has over {MAX_STEPS} steps; use fewer, or a Python function")
    return steps


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    return formula_text(value) if is_symbolic(value) else repr(to_si(value, None, "value"))


def _require_sense(formula: Formula) -> None:
    """Refuse a formula whose verdict would not be about what the user wrote."""
    for step in formula.scope.steps:
        if not step.in_let and step.symbol not in formula.symbols:
            remedy = "remove it, or check it on its own"
            raise InputError(
                f"only the last equation is judged, and it does not use '{step.name}'; {remedy}"
            )
    if not formula.left.sources:
        raise InputError(f"has no result before its '='; write it as in {EXAMPLE}")
    if varies_across(formula.sources) and not formula.is_profile:
        word = next(w for w, symbol in formula.legend.items() if varies_across(symbol.sources))
        raise InputError(
            f"'{word}' ({formula.legend[word].definition}) varies across the gap, and"
            f" {formula.target} does not; use it for velocity, stress, shear_rate or viscosity,"
            f' or give it your own meaning, as in `let="{word} = ..."`'
        )
