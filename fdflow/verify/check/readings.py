"""Choosing how to read a formula: its ambiguous symbols, signs, defaults and conventions."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError
from fdflow.model.expression import parse_expression
from fdflow.verify.check.formula import Ambiguous, Formula, Reading, Statement, ask_which
from fdflow.verify.check.notation import spelling
from fdflow.verify.check.quantities import (
    POLYMER_NAMES,
    PROFILE,
    SHEAR_RATE,
    STRESS,
    Solved,
    unit_of,
)
from fdflow.verify.check.trial import Outcome, Trial, quantities_for, run_trial
from fdflow.verify.check.vocabulary import AMBIGUOUS, CONVENTIONS, OILFIELD_UNITS

_MOST_READINGS, _MOST_CONVENTIONS = 200, 3
# Another system of units, as the size in it of each SI unit. Powers of two scale exactly,
# and these are far enough apart that no usual mix of units is left unchanged.
_KG, _M, _S = 2.0**41, 2.0, 2.0**9
_NEWTON = _KG * _M / _S**2
_OTHER_UNITS = {
    "kg": _KG, "m": _M, "s": _S, "rad": 1.0, "N": _NEWTON, "Pa": _NEWTON / _M**2,
    "W": _NEWTON * _M / _S,
}  # fmt: skip


@dataclass(frozen=True)
class Read:
    """A formula under the reading that suits it, its trial at the case, and what was assumed."""

    formula: Formula
    trial: Trial | str
    remarks: tuple[str, ...] = ()

    @property
    def size(self) -> float:
        return self.trial.size if isinstance(self.trial, Trial) else math.inf

    def agrees(self, tolerance: float | None) -> bool:
        return isinstance(self.trial, Trial) and self.trial.outcome(tolerance) is Outcome.AGREES


@dataclass(frozen=True)
class Convention:
    """Other meanings for some words: in a sentence, and as definitions by word."""

    words: str
    definitions: Mapping[str, str]

    @property
    def let(self) -> str:
        return "; ".join(f"{word} = {text}" for word, text in self.definitions.items())

    def applied_to(self, reading: Reading) -> Reading:
        conventions = {spelling(word): text for word, text in self.definitions.items()}
        return Reading(reading.settled, conventions)


def settle_symbols(statement: Statement, case: Solved) -> Formula:
    """The one reading of the ambiguous symbols that makes sense, or an error that lists them.

    Whether a reading makes the formula right plays no part, so a wrong one gains nothing.
    """
    faults: list[InputError] = []
    formulas = list(itertools.islice(_readings(statement, Reading(), faults), _MOST_READINGS))
    if not formulas:
        raise faults[0]
    if 1 < len(formulas) < _MOST_READINGS:
        formulas = [each for each in formulas if may_be_homogeneous(each, case)] or formulas
    if len(formulas) == 1:
        return formulas[0]
    meanings = [formula.reading.settled for formula in formulas]
    spelt = next(s for s in meanings[0] if len({each.get(s) for each in meanings}) > 1)
    word = next((w for w in formulas[0].legend if spelling(w) == spelt), spelt)
    left = {each.get(spelt) for each in meanings}
    lines = [
        line for line in statement.symbols.meanings(AMBIGUOUS, word) if line.definition in left
    ]
    raise ask_which(word, lines).within("formula")


def _readings(
    statement: Statement, reading: Reading, faults: list[InputError]
) -> Iterator[Formula]:
    try:
        yield statement.read(reading)
    except Ambiguous as error:
        for line in error.lines:
            if len(faults) < _MOST_READINGS:
                settled = {**reading.settled, spelling(error.word): line.definition}
                yield from _readings(statement, Reading(settled), faults)
    except InputError as error:
        faults.append(error)


def may_be_homogeneous(formula: Formula, case: Solved) -> bool:
    """False if the ratio of the two sides changes with the system of units."""
    quantities = quantities_for(formula, case)
    sizes = {**_OTHER_UNITS, "n": quantities.get("flow_index", Bounded(1.0)).value}
    ours, theirs = {}, {}
    for name in formula.sources:
        unit = unit_of(name, case.problem)
        if unit is None:
            return True
        # A zero would hide its term.
        value = quantities[name].value if np.any(quantities[name].value) else 0.01
        ours[name] = Bounded(value)
        theirs[name] = Bounded(value * parse_expression(unit or "1", sizes).evaluate(sizes))
    with np.errstate(all="ignore"):
        try:
            first, second = (
                np.divide(formula.right(each).value, formula.left.value(each).value)
                for each in (ours, theirs)
            )
        except TypeError:
            if formula.optional:
                return True
            raise
        known = np.isfinite(first)
        return not np.any(known & ~np.isclose(second, first, rtol=1e-8, atol=0))


def restates(formula: Formula, case: Solved) -> bool:
    """Whether it holds for arbitrary numbers too, and so says nothing about the flow."""
    if not formula.left.sources & formula.right_sources:
        return False
    quantities, random = quantities_for(formula, case), np.random.default_rng(0)
    for _ in range(3):
        arbitrary = {
            name: Bounded((np.mean(quantities[name].value) or 1.0) * random.uniform(1.0, 1.2))
            for name in sorted(formula.sources)
        }
        left, right = formula.left.value(arbitrary).value, formula.right(arbitrary).value
        with np.errstate(all="ignore"):
            if not abs(right - left) <= 1e-7 * abs(left):
                return False
    return True


def suited(statement: Statement, formula: Formula, case: Solved) -> list[Read]:
    """The formula with the defaults and signs under which it is exact at the case, or closest.

    Neither changes what a formula says about the flow, so a formula may be confirmed with them.
    Several signs may suit the case, as they do at n = 1; every sample must then agree with one.
    """
    closest: list[Read] = []
    for defaults in _defaults(formula):
        try:
            reads = list(_with_each_sign(statement, formula, case, defaults))
        except (TypeError, IndexError, InputError):
            # A count or a switch, such as n in range(n), cannot take a symbol's value.
            if defaults == formula.optional.keys():
                raise
            continue
        if exact := [read for read in reads if read.agrees(None)]:
            return exact
        for read in reads:
            if not closest or read.size < 0.9 * closest[0].size:
                closest = [read]
    return closest


def _with_each_sign(
    statement: Statement, formula: Formula, case: Solved, defaults: frozenset[str]
) -> Iterator[Read]:
    for signs, remarks in _signs(formula, case):
        conventions = {**formula.reading.conventions, **signs.conventions}
        reading = replace(formula.reading, conventions=conventions, defaults=defaults)
        other = statement.read(replace(reading, sheared_only=signs.sheared_only))
        if not signs.conventions or not restates(other, case):
            yield Read(other, run_trial(other, case), (*remarks, *_on_defaults(other)))


def _defaults(formula: Formula) -> list[frozenset[str]]:
    """Each set of arguments whose defaults may stand, from none to all."""
    names = list(formula.optional)
    sizes = range(len(names) + 1) if len(names) <= 5 else (0, 1, len(names))
    return [frozenset(chosen) for size in sizes for chosen in itertools.combinations(names, size)]


def _on_defaults(formula: Formula) -> Iterator[str]:
    for name, default in formula.optional.items():
        if name in formula.reading.defaults:
            yield f"{name} kept its default, {default!r:.40}, and was not read as a symbol"
        else:
            meaning = formula.arguments[name].definition
            yield f"{name} was given the case's {meaning}, not its default of {default!r:.40}"


def _signs(formula: Formula, case: Solved) -> Iterator[tuple[Reading, tuple[str, ...]]]:
    """Books write stress and shear rate with our sign, with the other, or as magnitudes."""
    signed = {
        word: symbol
        for word, symbol in formula.scope.open_words.items()
        if symbol.sources in ({STRESS}, {SHEAR_RATE}, {POLYMER_NAMES[0]})
        and spelling(word) not in formula.reading.conventions
    }
    # du/dr has only one sign, but a flow law may be written in its magnitude.
    plain = {word: symbol for word, symbol in signed.items() if "/" not in symbol.name}
    is_flow_law = {STRESS, SHEAR_RATE} <= formula.sources
    choices: list[tuple[dict[str, str], tuple[str, ...]]] = [({}, ())]
    forms = [("abs({})", plain), ("-{}", plain)]
    if list(plain) == [formula.target]:
        forms.reverse()  # Where both fit, the signed one says more.
    if is_flow_law and signed != plain:
        forms.append(("abs({})", signed))
    for form, words in forms:
        if words:
            meanings = {spelling(w): form.format(s.definition) for w, s in words.items()}
            role = "in" if form == "-{}" else "in the magnitudes"
            if list(words) == [formula.target]:
                role = "for"
            shown = " and ".join(map(form.format, words))
            cause = "fdflow's stress and shear rate have the sign of the velocity's gradient"
            remark = f"it was judged as a formula {role} {shown}, since {cause}"
            choices.append((meanings, (remark,)))
    has_plug = bool(case.plugs)
    if case.problem.time is not None:
        has_plug = any(fluid._true_yield_stress for fluid in case.filled_in._fluids.values())
    flows_with_no_plug = not has_plug and case.solution.status != "no_flow"
    for meanings, remarks in choices:
        # A flow law says nothing of a plug, which a sample may have though the case has none.
        yield (
            Reading(conventions=meanings, sheared_only=is_flow_law and flows_with_no_plug),
            remarks,
        )
    if is_flow_law and has_plug:
        remark = "as a flow law, it was judged only where the fluid shears, and not in a plug"
        for meanings, remarks in choices:
            yield Reading(conventions=meanings, sheared_only=True), (*remarks, remark)


def other_conventions(formula: Formula) -> Iterator[Convention]:
    """The other usual meanings of its symbols: one at a time, then in twos and threes."""
    symbols, by_word = formula.scope.symbols, []
    for word, symbol in formula.scope.open_words.items():
        lines = symbols.lines(CONVENTIONS, word) if word == "log" else []
        lines = lines or symbols.meanings(CONVENTIONS, symbol.name)
        by_word.append(
            [
                Convention(f"{word} {line.words}", {word: line.definition})
                for line in lines
                if line.definition != symbol.definition
            ]
        )
    combined = (
        Convention(
            " and ".join(each.words for each in chosen),
            {word: text for each in chosen for word, text in each.definitions.items()},
        )
        for count in range(1, _MOST_CONVENTIONS + 1)
        for words in itertools.combinations(filter(None, by_word), count)
        for chosen in itertools.product(*words)
    )
    yield from itertools.islice(combined, _MOST_READINGS)
    yield from _oilfield(formula)


def _oilfield(formula: Formula) -> Iterator[Convention]:
    sizes = {name: size for names, size in OILFIELD_UNITS.items() for name in names.split()}
    definitions = {
        word: f"{symbol.long_name}/{sizes[symbol.long_name]}"
        for word, symbol in formula.scope.open_words.items()
        # A key or a result by its own name is in SI.
        if symbol.long_name in sizes and word != symbol.long_name
    }
    if definitions and not any(name.startswith(PROFILE) for name in formula.sources):
        units = "in, ft, ft/s, gal/min, cP, lbf/100 ft², psi, lb/gal"
        yield Convention(f"it is in oilfield units ({units})", definitions)
