"""Columns' names made plain, for the readers that look for a meaning in them."""

import functools
import re
import unicodedata
from collections.abc import Iterator

from fdflow.io.tables.columns import Table
from fdflow.io.tables.units import ALSO_NAMES, looks_like_unit, spelt
from fdflow.model.errors import InputError
from fdflow.model.units.conversion import unit_factor

_TOKEN = re.compile(r"[^\s_.,:;={}<>\[\]()-]+(?:-\d\b)?")
_JOINED = re.compile(r"(?i:stress|osity|visc|tau|sigma|eta)(?=[mkKM]?Pa|cP)|lbf?(?=100)")
_LOOSE_PREFIX = re.compile(r"(?i)(?<![a-z])([mk](?=[\W_]+p$)|milli|kilo|centi|micro|mega)[\W_]+.$")
_MOST_TOKENS, _MOST_SEARCHED = 4, 16


def words(name: str) -> str:
    """A name in lower case, with no accents, and with spaces for its punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    plain = unicodedata.normalize("NFKD", spaced).casefold().replace("\u0307", " dot ")
    plain = "".join(c for c in plain if not "\u0300" <= c <= "\u036f")
    return " ".join(re.sub(r"[^\w*'\"′″]|_", " ", plain).split())


def measured(table: Table) -> list[int]:
    """The columns of numbers, and those meant as such, whose reading then says what is wrong."""
    return [
        index
        for index in range(len(table.names))
        if index in table.numeric or any(text[:1].isdigit() for text in table.texts(index))
    ]


def size_in(unit: str, si_unit: str) -> float:
    """The size of a heading's unit. In one letter case throughout, its "m" is milli."""
    unit = re.sub(r"^(?:mpa|MPA)(?=[ .*·-]?[sS])", "mPa", spelt(unit))
    return unit_factor(unit.lower() if unit.isupper() and "m" in si_unit else unit, si_unit)


@functools.lru_cache(maxsize=1024)
def fits(unit: str, si_unit: str) -> bool:
    try:
        return bool(unit and size_in(unit, si_unit))
    except InputError:
        return False


def name_and_unit(table: Table, index: int, *si_units: str) -> tuple[str, str]:
    """A column's name and unit, also where no brackets set them apart."""
    name, unit = table.names[index], table.units[index]
    if unit:
        return name, "" if unit == "-" else unit
    return unit_within(re.sub(r"(?<=\D)\.\d+$", "", name), *si_units)


@functools.lru_cache(maxsize=1024)
def unit_within(text: str, *si_units: str) -> tuple[str, str]:
    """Text without its unit, and the unit: "stress_kPa_25C", "u_mm_s" or "Stress..mPa.".

    Scripts drop the slashes from a name, so `si_units` say what the unit may measure. Failing
    those, any unit that ends the text is given, for the reader to refuse.
    """
    text = _JOINED.sub(r"\g<0>_", text)
    tokens = list(_TOKEN.finditer(text))[-_MOST_SEARCHED:]
    for count in range(_MOST_TOKENS, 0, -1):
        for start in range(len(tokens) - count + 1):
            run = tokens[start : start + count]
            before, after = text[: run[0].start()], text[run[-1].end() :]
            for unit in _joinings([token[0] for token in run]):
                if _is_meant(unit, before, after) and any(fits(unit, si) for si in si_units):
                    if prefix := _LOOSE_PREFIX.search(before + unit[0]):
                        return before[: prefix.start()], f"{prefix[1]} {unit}"  # To be refused.
                    return (before + after).strip(" _.,:;-{}<>"), unit
    for match in re.finditer(r"(?<!\d)[_ /]", text):
        if _is_unit(unit := text[match.end() :].replace("_", " ")):
            return text[: match.start()], unit
    return text, ""


def _is_meant(unit: str, before: str, after: str) -> bool:
    """Not so the "in" of "y in m", nor the unit of a condition, as in "y at x=5 mm"."""
    if unit == "in":
        return not after
    condition = unit in ("bar", "psi", "MPa") or re.search(r"[ _]at[ _]|[=@]", before)
    return not (condition and re.search(r"\d[ _]$", before))


def _joinings(tokens: list[str]) -> Iterator[str]:
    """The units that some words may spell: their product, or with a slash between two."""
    product = re.sub(r" ?\bper ", "/", " ".join(tokens))
    quotients = [f"{' '.join(tokens[:i])}/{' '.join(tokens[i:])}" for i in range(1, len(tokens))]
    speed = re.sub(r"^([mcu]?m)ps$|^([mc]m)s$", r"\1\2/s", product)
    yield from filter(_is_unit, [product, speed, *quotients])


def _is_unit(text: str) -> bool:
    return looks_like_unit(text) and (text.lower() not in ALSO_NAMES or text in ("cP", "cp", "um"))
