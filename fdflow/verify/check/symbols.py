"""What each name in a formula stands for in one case."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError, suggest
from fdflow.model.expression import normal_name
from fdflow.model.fluid import FLUIDS
from fdflow.model.geometry import GEOMETRIES
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.slip import Slip
from fdflow.verify.check.arithmetic import Arithmetic, parse_arithmetic
from fdflow.verify.check.inputs import plain_name
from fdflow.verify.check.notation import python_notation, spelling
from fdflow.verify.check.quantities import PROFILE, PROFILE_NAMES, Quantities, Solved
from fdflow.verify.check.vocabulary import AMBIGUOUS, SYMBOLS, Line, cosine_symbols, layer_symbols

_PLASTICS = ("bingham", "herschel_bulkley", "casson")
_KEYS_AND_RESULTS = (
    *(name for kind in (*GEOMETRIES.values(), *FLUIDS.values()) for name in kind._keys),
    *RESULT_UNITS,
    *PROFILE_NAMES,
    *("gravity", "found", "plug_start", "plug_end", "sphere_density"),
)


@dataclass(frozen=True, eq=False)
class Symbol:
    """A name with its meaning: a key, result or profile, or else a `term` in other symbols.

    `name` is its first name in the vocabulary, if it is there. `long_name` is the key, result or
    listed symbol that it equals, if any. `sources` are the quantities that it is worked out from.
    """

    name: str
    definition: str
    long_name: str
    sources: frozenset[str]
    term: "Term | None" = None
    by_user: bool = False

    def value(
        self, quantities: Quantities, known: dict["Symbol", Bounded] | None = None
    ) -> Bounded:
        """`known` keeps the values found so far, as steps may use each other many times."""
        if self.term is None:
            return quantities[self.long_name]
        known = {} if known is None else known
        if self not in known:
            known[self] = self.term.value(quantities, known)
        return known[self]


@dataclass(frozen=True, eq=False)
class Term:
    """Arithmetic, with the word typed and the symbol meant for each identifier in it."""

    arithmetic: Arithmetic
    words: Mapping[str, str]
    symbols: Mapping[str, Symbol]
    is_one_name: bool

    @property
    def sources(self) -> frozenset[str]:
        return frozenset().union(*(symbol.sources for symbol in self.symbols.values()))

    @property
    def long_name(self) -> str:
        return next(iter(self.symbols.values())).long_name if self.is_one_name else ""

    def value(self, quantities: Quantities, known: dict[Symbol, Bounded] | None = None) -> Bounded:
        known = {} if known is None else known
        values = {name: symbol.value(quantities, known) for name, symbol in self.symbols.items()}
        return self.arithmetic.evaluate(values)


PI = Symbol(
    "pi", "pi", "", frozenset(), Term(parse_arithmetic("3.141592653589793", ""), {}, {}, False)
)


class NoValue(InputError):
    """A name that has no value in this case, for lack of the key or result that is `missing`."""

    def __init__(self, missing: str) -> None:
        super().__init__(f"needs '{missing:.40}', which has no value in this case")
        self.missing = missing


class Symbols:
    """The names that a formula may use for one case, and for samples around it."""

    def __init__(self, case: Solved) -> None:
        self.problem, scalars = case.problem, case.scalars
        self._sources = {spelling(name): name for name in (*scalars, *case.profile_names)}
        cosines = [path for path, each in self.problem._signals.items() if each.kind == "cosine"]
        self._table = [*SYMBOLS, *layer_symbols(len(self.problem.layer))]
        if len(cosines) == 1:
            self._table += cosine_symbols(plain_name(cosines[0]))
        # A custom law's parameters hide our symbols from the user, but not from each other.
        self.parameters = {
            normal_name(name.partition(".")[2]): name for name in scalars if "." in name
        }
        self._traits = set(_traits(self.problem, scalars))
        self._lacking: dict[str, str] = {}
        self._found: dict[str, Symbol] = {"pi": PI, "Pi": PI, "PI": PI}

    def parameter(self, word: str) -> Symbol | None:
        """The custom law's parameter that a word names, if any."""
        alike = [name for own, name in self.parameters.items() if spelling(own) == spelling(word)]
        name = self.parameters.get(normal_name(word)) or next(iter(alike), None)
        return Symbol(word, name, name, frozenset([name])) if name else None

    def listed(self, word: str) -> Symbol:
        """The one meaning that a word has here."""
        spelt = spelling(word)
        if spelt not in self._found and spelt not in self._lacking:
            try:
                self._found[spelt] = self._look_up(spelt)
            except NoValue as fault:
                self._lacking[spelt] = fault.missing
        if spelt in self._lacking:
            raise NoValue(self._lacking[spelt])
        return self._found[spelt]

    def define(self, name: str, definition: str, by_user: bool = False) -> Symbol:
        """A symbol whose definition is in listed names."""
        source, words = python_notation(definition)
        symbols = {identifier: self.listed(word) for identifier, word in words.items()}
        term = Term(
            parse_arithmetic(source, definition), words, symbols, source.strip("() ") in words
        )
        if term.is_one_name:
            (meant,) = symbols.values()
            shown = meant.long_name if meant.long_name.endswith("radius") else meant.definition
            return Symbol(name, shown, meant.long_name, term.sources, term, by_user)
        return Symbol(name, definition, "" if by_user else name, term.sources, term, by_user)

    def lines(self, table: Iterable[Line], word: str) -> list[Line]:
        """The lines of a table that are for this word and this kind of case."""
        spelt = spelling(word)
        return [
            line
            for line in table
            if (not line.where or self._traits.intersection(line.where.split()))
            and spelt in map(spelling, line.names.split())
        ]

    def meanings(self, table: Iterable[Line], word: str) -> list[Line]:
        """Those of its lines that have a value here."""
        return [line for line in self.lines(table, word) if self._has_value(line.definition)]

    def refusal(self, word: str, fault: NoValue) -> InputError:
        """Why a user's word has no value, and what to do."""
        geometry, fluids = self.problem.geometry, self.problem._fluids
        if self.problem.layer and self._has_value(f"{word}_1"):
            return InputError(f"'{word}' differs between the layers; write {word}_1, {word}_2, ...")
        for table, part in (("geometry", geometry), *fluids.items()):
            if fault.missing in part._number_keys() and fault.missing != word:
                return InputError(f"'{word}' needs {table}.{fault.missing}; add it to the case")
        if word == "plugs":
            return InputError("'plugs' is a list; use plug_start or plug_end")
        if word == "e":
            return InputError("'e' is read only as in e^x; write eps for the roughness, or exp(1)")
        first_names = dict.fromkeys(line.names.split()[0] for line in self._table)
        usable = [*self.parameters, *filter(self._has_value, first_names)]
        listed = (*self._table, *AMBIGUOUS)
        known = [*_KEYS_AND_RESULTS, *(name for line in listed for name in line.names.split())]
        # A short symbol is not a misspelling of another: u_m is no slip for u_max.
        if len(word) > 5 and spelling(word) not in map(spelling, known):
            guess = suggest(word, [*usable, *self._sources.values()])
            if guess.endswith("?"):
                return InputError(f"unknown name '{word:.40}'; {guess}")
        brief = [name for name in usable if len(name) < 7 and name.isidentifier()]
        cause = ", or needs a length or a density" if fault.missing in RESULT_UNITS else ""
        models = " and ".join(fluid.model for fluid in fluids.values())
        return InputError(
            f"'{word:.40}' has no value in this case ({geometry.kind}, {models}){cause};"
            f' define it, as in `let="{word:.40} = ..."`, write a product with *, or use its keys'
            f" and results, or: {', '.join(dict.fromkeys([*self.parameters, *brief]))}"
        )

    def _look_up(self, spelt: str) -> Symbol:
        if source := self._sources.get(spelt):
            return Symbol(source, source.removeprefix(PROFILE), source, frozenset([source]))
        fault = NoValue(next((n for n in _KEYS_AND_RESULTS if spelling(n) == spelt), spelt))
        for line in reversed(self.lines(self._table, spelt)):
            try:
                return self.define(line.names.split()[0], line.definition)
            except NoValue as error:
                fault = error
        raise fault

    def _has_value(self, definition: str) -> bool:
        try:
            self.define("", definition)
        except NoValue:
            return False
        return True


def _traits(problem: Problem, scalars: Quantities) -> Iterator[str]:
    """What the `where` of a line in the vocabulary may ask for."""
    geometry = problem.geometry
    yield from (geometry.kind, problem.regime)
    yield from () if problem.layer else ("one_fluid", problem.fluid.model)
    if geometry.kind in ("annulus", "cylinders", "dashpot"):
        yield "ring"
    if not problem.layer and (problem.fluid.model in _PLASTICS or scalars["yield_stress"].value):
        yield "yield"
    yield from problem.forces._inputs if problem.forces else ()
    if sum(isinstance(table, Slip) for table in geometry._tables().values()) == 1:
        yield "one_slip_key"

    def moves(speed: str) -> bool:
        return speed in scalars and bool(scalars[speed].value)

    if moves("wall_velocity"):
        yield "wall_slides"
    turning = [side for side in ("inner", "outer") if moves(f"{side}_speed")]
    if len(turning) == 1:
        yield f"{turning[0]}_turns"
