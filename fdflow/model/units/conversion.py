"""Numbers with units, as engineers type them.

A unit such as kg/ms or lb/100ft^2 has several readings. All are tried, and the text is accepted
only if those of the right dimension agree.
"""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple, Protocol, SupportsFloat, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdflow.model.errors import InputError
from fdflow.model.expression import parse_expression
from fdflow.model.ranges import checked_number
from fdflow.model.units.names import (
    BASES,
    DENSITY,
    GRADIENT,
    KINDS,
    RATE,
    SPIN,
    Dimension,
    Unit,
    meanings,
)
from fdflow.model.units.numbers import split_number, tidy
from fdflow.model.units.saybolt import saybolt_to_kinematic

MAX_LENGTH = 100
MAX_TERMS = 7
# Stand-ins for a flow index that is not known. A unit must then be the same size with either.
_ANY_INDEX = (0.6180339887, 1.4142135624)

# Where a unit of any dimension will do, nothing shows that these are a slip of the shift key.
_LONE_CAPITALS = {
    "R": "Rankine or revolutions", "T": "tesla or tonnes", "D": "darcies or days",
    "H": "henries or hours", "G": "gauss or grams",
}  # fmt: skip

_DOTTED = r"r\.p\.[ms]|[gl]\.p\.[hms]|p\.s\.i|c\.f\.s|s\.g|h\.p|c\.[cps]|u\.s(?=\.? g)"
_GAUGED = r"(pa|bar|psi|(?:cm|in)(?:\^?2|\^\(2\)))"
_DEGREE = r"(?:° ?|\bdeg(?:rees?)?[. ]*)"
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (rf"\b({_DOTTED})\b\.?", lambda m: m[0].replace(".", "")),
        (r" of ", " "),
        (r"\b(in|ft)\.(?=[23^])", r"\1"),
        (r"\b(micro|milli|centi|kilo)[- ](?=[a-z])", r"\1"),
        (r"\b(kg|lb)(?:[-_ ]f\b|\(f\)|[-. ]?wt\b)", r"\1f"),
        (r"\blb(?:_m\b|\(m\))", "lbm"),
        (r"^kg(?=[-.* ]+s(?:ec)? ?/)", "kgf"),
        (rf"{_GAUGED} ?(?:g|gau?ge|\((?:g|gau?ge)\))$", r"\1"),
        (rf"{_GAUGED} ?(?:a|absolute|\((?:a|absolute)\))$", r"\1 abs"),
        (r"\bmetric (?:hp|horse ?power)\b", "PS"),
        (r"\bmetric ton(?:ne)?s?\b", "tonne"),
        (r"\bper cent\b", "%"),
        (r"(?<=[/ ])1,000\b", "1000"),
        (r"\beq(?:uiv(?:alent)?)?[. _]*cps?\b", "mPa s^n"),
        (r"(?:\b|(?<=Pa)|(?<=lbf)|(?<=N))(?:s|sec)n\b", "s^n"),
        (r"\b([mc]?m|in|ft)[._ ]*(?:H2O|w\.?[cgs]\b\.?)|H2O", r"\1 water"),
        (r"\b([mc]?m|in|ft)[._ ]*Hg\b", r"\1 mercury"),
        (r"\b(US|UK|imp)(?:erial)?[._ ]*gal(?:lon)?s?\b", r"\1gal"),
        (r"\b(US|UK|imp)(?:erial)?[._ ]*gpm\b", r"\1gal/min"),
        (r"(?<![a-z])(?:sq|square)[. ]+([a-z]+)", r"\1^2"),
        (r"(?<![a-z])(?:cu|cubic)[. ]+([a-z]+)", r"\1^3"),
        (r"\bper\b|(?<=\S) in (?=[\d.])", "/"),
        (rf"{_DEGREE}(?:K|kelvins?)\b", " K"),
        (rf"{_DEGREE}(?:R|Ra|rankine)\b", " rankine"),
        (rf"{_DEGREE}(?:C|celsius|centigrade)\b", " degC"),
        (rf"{_DEGREE}(?:F|fahrenheit)\b", " degF"),
        (r"^(?:\"|'')(?=$|/| [a-z])", "in"),
        (r"^'(?=$|/| [a-z])", "ft"),
        (r"[\[{]", "("),
        (r"[\]}]", ")"),
    )
]
_POWER = r"(?: ?\^ ?(?P<power>\([^()]*\)|-?\d*[.,]?\d+|-?[nN]\b)|(?P<short>-?\d(?:\.\d+)?(?!\d)))?"
# A number under the slash, as in psi/100 ft or mm/2.5 s. A comma before three digits is unclear.
_COUNT = r"(?:[1-9][0-9]*(?:\.[0-9]+|,[0-9]{1,2})?|0[.,]0*[1-9][0-9]*)"
_TOKEN = re.compile(
    rf"(?P<word>[^\W\d_]+(?:_[^\W\d_]+)*|[%°)]){_POWER}"
    rf"|(?P<slash>/(?P<bracket> ?\()?(?: ?(?P<count>{_COUNT})(?=[ *]*[^\W\d_]))?)"
    r"|(?P<open>\()|(?:^|(?<=\())1(?= ?/)|[ *.]|-(?=[^\W\d_])"
)
_SAYBOLT = re.compile(
    r"(?:SUS|SSU|Saybolt(?: Universal)?(?: seconds?| s)?)(?: ?(?:@|at) ?(\d+\.?\d*) ?°? ?([FC]))?",
    re.IGNORECASE,
)

_SLOPE = re.compile(
    r"(?:(?:in |: ?)(?P<run>\d[\d.,]*)"
    r"|(?P<share>%|per ?cent|‰|mm?/k?m|cm/m|ft/(?:100 ?ft|mi|mile)))"
    r"(?: ?(?:grade|gradient|slope))?"
    r"(?: (?:(?P<down>fall|down(?:hill|wards?)?)|(?P<up>rise|up(?:hill|wards?)?)))?",
    re.IGNORECASE,
)
# Steeper than this, a rise along the slope and one over the level differ by more than 0.5 %.
STEEPEST_RATIO = 0.1


class _Term(NamedTuple):
    """A word or a count, raised to `own` (which binds to the last unit of a word) and `outer`."""

    word: str | float
    own: float
    outer: float


class Quantity(Protocol):
    """A Pint quantity of any registry, known by its methods so that Pint need not be imported."""

    @property
    def magnitude(self) -> ArrayLike: ...

    @property
    def units(self) -> object: ...

    def to_root_units(self) -> "Quantity": ...

    def unit_items(self) -> Iterable[tuple[str, SupportsFloat | complex]]: ...


# What may stand wherever a number goes: a number in SI, text such as "50 cP", or a Pint quantity.
Number: TypeAlias = float | np.floating | np.integer | str | Quantity
Numbers: TypeAlias = ArrayLike | Quantity | Sequence[Number | None]


def is_quantity(value: object) -> TypeGuard[Quantity]:
    return hasattr(type(value), "to_root_units")


def is_duration(value: object) -> TypeGuard[timedelta | np.timedelta64]:
    return isinstance(value, timedelta | np.timedelta64)


def to_si(value: object, unit: str | None, key: str, *, flow_index: float | None = None) -> float:
    """A bare number (taken as SI), text such as "50 cP" or a Pint quantity, in `unit`.

    A `unit` of None takes any dimension. `flow_index` is the n of a unit such as Pa s^n.
    An InputError names `key`.
    """
    try:
        if isinstance(value, str):
            value = _from_text(value, unit, flow_index)
        elif is_quantity(value):
            if np.ndim(value.magnitude):
                raise InputError("must be one number, not an array")
            value = float(_from_quantity(value, unit, flow_index))
        elif is_duration(value):
            value = float(_from_duration(value, unit, ""))
    except InputError as error:
        raise InputError(error.message, key) from None
    return checked_number(key, value)


def array_to_si(
    values: object, unit: str | None, key: str, *, flow_index: float | None = None
) -> NDArray[np.float64]:
    """Numbers, texts or Pint quantities as a float array in `unit`, of the same shape.

    `values` is one value, a list, an array, a pandas Series or a Pint array. NaN and infinity are
    kept, and None or a masked value becomes NaN: the caller says what a missing value means.
    """
    if type(values) is np.ndarray and values.dtype.kind in "fiu":
        return values.astype(float, copy=False)
    if not isinstance(values, np.ndarray):
        # pint-pandas and pint-xarray keep their quantity inside.
        in_series = getattr(getattr(values, "array", None), "quantity", None)
        values = next(filter(is_quantity, (in_series, getattr(values, "data", None))), values)
    if is_quantity(values):
        try:
            return _from_quantity(values, unit, flow_index)
        except InputError as error:
            raise InputError(error.message, key) from None
    if isinstance(values, np.ndarray) and (hasattr(values, "unit") or hasattr(values, "units")):
        raise InputError("has units that are not Pint's; give its plain numbers in SI", key)
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, array_to_si(values.data, unit, key))
    if hasattr(values, "__array__"):
        values = np.asarray(values)
        if values.dtype.kind in "fiu":
            return values.astype(float, copy=False)
        if values.dtype.kind == "m":
            return _from_duration(values, unit, key)
        if values.dtype.kind == "M":
            raise InputError("holds dates; subtract the first one, or give seconds", key)
        values = values.tolist()
    if not isinstance(values, Sequence) or isinstance(values, str | bytes):
        return np.asarray(_item_to_si(values, unit, key, flow_index))
    convert = functools.partial(array_to_si, unit=unit, key=key, flow_index=flow_index)
    rows = [item if type(item) is float else convert(item) for item in values]
    try:
        return np.array(rows, dtype=float)
    except ValueError:
        raise InputError("has rows of different lengths; give a list of numbers", key) from None


def _item_to_si(item: object, unit: str | None, key: str, flow_index: float | None) -> float:
    if item is None or type(item).__name__ == "NAType":  # pandas marks a gap with NA.
        return math.nan
    if isinstance(item, float):
        return item
    return to_si(item, unit, key, flow_index=flow_index)


def _from_text(text: str, unit: str | None, flow_index: float | None) -> float:
    number, typed = split_number(_tidy(text))
    if unit == "m^2/s" and (saybolt := _SAYBOLT.fullmatch(typed)):
        return _from_saybolt(float(number), *saybolt.groups())
    if unit == "rad" and (slope := _SLOPE.fullmatch(typed)):
        return _from_slope(float(number), slope)
    size = _size(typed, unit, flow_index) if typed else 1.0
    # In decimal, so that "100.2 mm" is the float nearest to 0.1002.
    result = float(number * Decimal(repr(size)))
    if number and not result:
        raise InputError(f"{text!r} is too small for a float; check its exponent")
    return result


def _from_duration(
    durations: timedelta | np.timedelta64 | NDArray[np.timedelta64], unit: str | None, key: str
) -> NDArray[np.float64]:
    """Python's, NumPy's or pandas's durations in seconds. Their own unit is often nanoseconds."""
    if unit not in ("s", None):
        raise InputError(f"is a duration, but must be in {unit or 'no unit'}", key)
    if isinstance(durations, timedelta):
        return np.asarray(durations / timedelta(seconds=1))
    try:
        return np.asarray(durations / np.timedelta64(1, "s"))
    except TypeError:
        raise InputError("is in months or years, whose length varies; give seconds", key) from None


def _from_slope(rise: float, slope: re.Match[str]) -> float:
    """The angle of a grade such as 5 %, which is its tangent, or of 1 in 80, which is its sine."""
    if rise < 0 and (slope["down"] or slope["up"]):
        raise InputError("has both a sign and a direction; keep one")
    if slope["down"]:
        rise = -rise
    if slope["share"] in ("%", "‰") or (slope["share"] or "").lower().startswith("per"):
        return math.atan(rise / (1000 if slope["share"] == "‰" else 100))
    if slope["share"]:
        ratio = rise * _size(slope["share"], "", None)
    else:
        run = float(split_number(slope["run"])[0])
        ratio = rise / run if run else math.inf
    if not abs(ratio) <= STEEPEST_RATIO * (1 + 1e-12):
        raise InputError(
            "so steep a slope could be measured along the slope or on the level; give it in deg"
        )
    return math.asin(ratio)


def _from_quantity(
    quantity: Quantity, unit: str | None, flow_index: float | None
) -> NDArray[np.float64]:
    magnitude: NDArray[np.generic] = np.ma.asarray(quantity.magnitude)
    if magnitude.dtype.kind not in "fiu":
        raise InputError("must hold real numbers")
    numbers = np.ma.filled(magnitude.astype(float), np.nan)
    in_same_unit: Callable[[float, object], Quantity] = type(quantity)
    zero, one = (in_same_unit(x, quantity.units).to_root_units() for x in (0.0, 1.0))
    # Root units do not depend on the registry's system, and their mass is the gram.
    powers = {name: complex(power).real for name, power in one.unit_items()}
    powers["kilogram"] = powers.pop("gram", 0.0)
    typed = str(quantity.units)
    if not powers.keys() <= set(BASES):
        raise InputError(f"the unit '{typed}' is not one of flow; give the value in SI")
    found = tuple(powers.get(base, 0.0) for base in BASES)
    if unit is not None:
        wanted = next(_readings(unit, flow_index or _ANY_INDEX[0], None)).dimension
        # To Pint an angle is a pure number, so ω r is a velocity. But rpm is no shear rate.
        if wanted[3] == 0 and wanted != RATE and any(wanted):
            found = (*found[:3], 0.0, *found[4:])
        if not _alike(found, wanted):
            raise InputError(_mismatch(typed, found, unit, flow_index))
    to_kilograms = 1000.0 ** -powers["kilogram"]
    if zero.magnitude:  # A scale such as Celsius's.
        return np.asarray(quantity.to_root_units().magnitude, dtype=float) * to_kilograms
    return np.asarray(numbers * _rounded(float(np.asarray(one.magnitude)) * to_kilograms))


def unit_factor(unit_text: str, si_unit: str) -> float:
    """The size of a typed unit in `si_unit`; an InputError if it is unknown or of another kind."""
    return _size(_tidy(unit_text), si_unit, None)


def _tidy(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise InputError(f"is over {MAX_LENGTH} characters long; give a number and its unit")
    return tidy(text)


def _from_saybolt(seconds: float, degrees: str | None, scale: str | None) -> float:
    if degrees is None:
        return saybolt_to_kinematic(seconds)
    if scale in ("C", "c"):
        return saybolt_to_kinematic(seconds, temperature=float(degrees) + 273.15)
    return saybolt_to_kinematic(seconds, temperature=(float(degrees) + 459.67) / 1.8)


@functools.lru_cache(maxsize=1024)
def _size(typed: str, unit: str | None, flow_index: float | None) -> float:
    if unit is None and typed in _LONE_CAPITALS:
        raise InputError(f"'{typed}' could be {_LONE_CAPITALS[typed]}; give the value in SI")
    sizes = []
    for index in _ANY_INDEX if flow_index is None else (flow_index,):
        wanted = None if unit is None else next(_readings(unit, index, None)).dimension
        readings = list(_readings(typed, index, wanted))
        if wanted is None and typed == "ms":
            return 1e-3
        fitting = [r.size for r in readings if wanted is None or _alike(r.dimension, wanted)]
        if not fitting:
            raise InputError(_mismatch(typed, readings[0].dimension, unit or "", flow_index))
        if not math.isclose(min(fitting), max(fitting), rel_tol=1e-12):
            remedy = "mind the capitals (mPa, MPa), bracket what divides, and write lbf or lbm"
            raise InputError(f"the unit '{typed}' can be read in more than one way; {remedy}")
        sizes.append(fitting[0])
    if not math.isclose(sizes[0], sizes[-1], rel_tol=1e-12):
        raise InputError(f"the size of '{typed}' depends on n; give its time in seconds")
    return _rounded(sizes[0])


def _rounded(size: float) -> float:
    """A unit's size without the round-off of its factors: 0.001, not 0.0010000000000000002."""
    short = float(f"{size:.12g}")
    return short if math.isclose(short, size, rel_tol=1e-15) else size


def _alike(first: Dimension, second: Dimension) -> bool:
    return all(abs(a - b) < 1e-9 for a, b in zip(first, second, strict=True))


def _mismatch(typed: str, found: Dimension, unit: str, flow_index: float | None) -> str:
    wanted = next(_readings(unit, _ANY_INDEX[0], None)).dimension
    if unit.endswith("^n"):
        index = "" if flow_index is None else f" with flow_index {flow_index:g}"
        return f"'{typed}' is not a unit of consistency{index}; write Pa s^n or lbf s^n/100ft^2"
    if (found, wanted) == (RATE, SPIN):
        return f"'{typed}' could count turns or radians; write rpm, rev/s or rad/s"
    if (found, wanted) == (GRADIENT, DENSITY):
        return f"'{typed}' is for a specific weight; call it specific_weight, or give kg/m^3"
    kind = KINDS.get(wanted, "a quantity")
    need = f"{kind}, in a unit such as {unit}" if unit else f"{kind}, with no unit"
    has = f"is for {KINDS[found]}" if found in KINDS else "has the wrong dimension"
    return f"the unit '{typed}' {has}; give {need}"


def _readings(text: str, index: float, wanted: Dimension | None) -> Iterator[Unit]:
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    if scale := re.search(rf"{_DEGREE}(?<![a-z])(?!(?:s|sec|min|h)\b)[^\W\d_]+", text):
        remedy = "give the value in SI, or an angle as deg alone"
        raise InputError(f"'{scale[0]}' is no unit that can be converted; {remedy}")
    # After a slash a product may be below it (kg/m s) or above it (N/m^2 s).
    for terms in dict.fromkeys(_terms(text, index, below) for below in (True, False)):
        choices = [_choices(term.word, wanted) for term in terms]
        for chosen in itertools.product(*choices):
            yield _product(terms, chosen, text)


def _choices(word: str | float, wanted: Dimension | None) -> list[tuple[Unit, ...]]:
    if isinstance(word, str):
        return meanings(word, wanted)
    return [(Unit(word, (0,) * len(BASES)),)]


def _product(terms: tuple[_Term, ...], chosen: tuple[tuple[Unit, ...], ...], text: str) -> Unit:
    size, dimension = 1.0, [0.0] * len(BASES)
    for term, units in zip(terms, chosen, strict=True):
        for place, unit in enumerate(units, start=1):
            power = term.outer * (term.own if place == len(units) else 1)
            if not abs(power) <= 100 or not abs(math.log10(unit.size) * power) < 40:
                raise InputError(f"the unit '{text}' has too high a power; check it")
            size *= unit.size**power
            dimension = [a + power * b for a, b in zip(dimension, unit.dimension, strict=True)]
    return Unit(size, tuple(dimension))


def _terms(text: str, index: float, below: bool) -> tuple[_Term, ...]:
    """A unit's factors. With `below`, all of a product that follows a slash divides."""
    terms: list[_Term] = []
    groups: list[tuple[int, int]] = []  # For each open bracket: its first term and its sign.
    sign = 1
    for token in _tokens(text):
        if len(terms) > MAX_TERMS:
            raise _unreadable(text)
        if token["slash"]:
            sign = -1
        if token["open"] or token["bracket"]:
            groups.append((len(terms), sign))
            sign = 1
        if token["count"]:
            terms.append(_Term(float(token["count"].replace(",", ".")), 1, sign))
        if not token["word"]:
            continue
        power = _exponent(token, index)
        if token["word"] != ")":
            terms.append(_Term(token["word"], power, sign))
        elif groups:
            start, sign = groups.pop()
            terms[start:] = [t._replace(outer=t.outer * sign * power) for t in terms[start:]]
        else:
            raise _unreadable(text)
        if not below:
            sign = 1
    if groups or (text and not terms):
        raise _unreadable(text)
    return tuple(terms)


def _tokens(text: str) -> Iterator[re.Match[str]]:
    """The pieces of a unit. A slash needs a word after it, before any other slash or ")"."""
    position, needs_word = 0, False
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None or (needs_word and (token["slash"] or token["word"] == ")")):
            raise _unreadable(text)
        if token["slash"] or token["word"]:
            needs_word = bool(token["slash"])
        position = token.end()
        yield token
    if needs_word:
        raise _unreadable(text)


def _unreadable(text: str) -> InputError:
    remedy = "write one number, then a unit as in kg/(m s) or m^3/h"
    return InputError(f"cannot read the unit '{text}'; {remedy}")


def _exponent(token: re.Match[str], index: float) -> float:
    text = token["power"] or token["short"] or "1"
    return float(parse_expression(text.lower().replace(",", "."), ["n"]).evaluate({"n": index}))
