"""What a column's heading says: its name in plain words, and its unit however it is written."""

import functools
import re
import unicodedata
from collections.abc import Iterator

from fdflow.io.tables.columns import Array, Table
from fdflow.model.errors import InputError
from fdflow.model.units.conversion import unit_factor

_SYMBOL = (
    r"(?:[mcdkμun]?(?:pa|pas|m|s|n|nm|g|l|w)|(?:milli|kilo)pascals?|secs?|seconds?|min|hr?|k|cps?"
    r"|p|(?:centi)?poise|cst|dynes?|dyn|d|lb[fms]?|ft|in|inch|rad|deg|°[cf]?|c|rpm|microns?"
    r"|rev|u|tr|hz|m?bar|psi|psf|k?gf|gal|gpm|ppg|bbl|%)"
)
_FACTOR = rf"(?:100 ?)?{_SYMBOL}(?:\^?\(?-?\d\)?)?"
_UNIT = re.compile(rf"-|(?:1? ?/ ?|per[ _])?{_FACTOR}(?:(?: ?[/*·.⋅∙-] ?|[ _]|_per_){_FACTOR})*")
# These are more often the names of columns than their units.
ALSO_NAMES = frozenset("hnkpducglw") | {"nu", "un", "um", "cp", "ul", "u1", "u2", "u3"}
ALSO_NAMES |= {"dm", "ds", "dn", "dg", "dl", "dw"}
BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
LONGEST_NAME = 200
# What follows this is part of a formula, as the N of "h=sqrt(1/N)" is, and no unit.
_FORMULA = re.compile(r"(?:= ?1?|\bsqrt) ?$")

_TEX = re.compile(r"\\(?:mathrm|text|rm)\b|[${}]")
_CYRILLIC = str.maketrans("Памксд", "Pamksd")
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        (r"[−–]", "-"),
        (r"\bс[Пп]з?\b", "cP"),
        (r"\bсек\b|\bseg\b", "s"),
        (r"\bсм", "cm"),
        (r"\bdinas?\b|^D(?= ?/ ?cm)", "dyn"),
        (r"\bpascals?\b", "Pa"),
        (r"^(?:reciprocal|inverse) ", "1/"),
    )
]
_TOKEN = re.compile(r"[^\s_.,:;={}<>\[\]()-]+(?:-\d\b)?")
_JOINED = re.compile(r"(?i:stress|osity|visc|tau|sigma|eta)(?=[mkKM]?Pa|cP)|lbf?(?=100)")
_LOOSE_PREFIX = re.compile(r"(?i)(?<![a-z])([mk](?=[\W_]+p$)|milli|kilo|centi|micro|mega)[\W_]+.$")
_MOST_TOKENS, _MOST_SEARCHED = 4, 16
_NORM = r"(?:l ?(?:1|2|inf|infty|infinity|∞|oo)|h1(?= ?(?:semi|norm|err|rate)))"
_ERROR_NORM = re.compile(
    rf"(?:\b|{_NORM}|max|rms|abs|rel)(?:err|errors?|fehler|erreur|rmse)(?:\b|{_NORM}|max)"
    rf"|^(?:(?:e|u|p|rel|norm) ?)?{_NORM}(?: ?norm)?(?: \w{{1,3}})?$|^e ?(?:2|inf|max|rms)$"
)
_CONVERGENCE_RATE = re.compile(
    r"\b(?:order|eoc|ooc|gci)\b"
    rf"|(?:^|(?:conv\w*|err\w*|{_NORM}|max|red|reduction) )(?:rate|ratio)\b"
)
_COORDINATE = re.compile(
    r"([xyzr])(?: [hdr]| ?(?:c|u|[ck]oord\w*|pos\w*|cent\w*))?"
    r"|(?:points|cell ?centers?|cc?|coord\w*|position|pos|centroid) ?([012xyz])"
)


def spelt(unit: str) -> str:
    """A unit without the spellings of other languages, or of one make of instrument."""
    for pattern, plain in _SPELLINGS:
        unit = pattern.sub(plain, unit)
    latin = unit.translate(_CYRILLIC)
    return unit if re.search("[а-яА-Я]", latin) else latin


def looks_like_unit(text: str) -> bool:
    if len(text) >= 30:
        return False
    folded = spelt(unicodedata.normalize("NFKC", text.replace("º", "°"))).lower()
    return bool(_UNIT.fullmatch(folded.strip()))


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's name and unit, from such as "x [m]", "x(m)", "x in m", "x / m" or "x, m"."""
    heading = " ".join(heading.split())[:LONGEST_NAME]
    if heading.count("$") > 1:
        heading = re.sub(r"\\(?:cdot|[,; ]) ?", " ", _TEX.sub("", heading.replace("}{", " ")))
    found = []
    for match in BRACKETED.finditer(heading):
        before, after = heading[: match.start()], heading[match.end() :]
        unit = (match[1] or match[2] or "").strip()
        squared = match[1] is not None and not unit.isdigit()
        argument = before[-1:].isalnum() and unit.lower() in ALSO_NAMES - {"cp", "um"}
        known = looks_like_unit(unit) and not (argument or _FORMULA.search(before))
        if (squared or known) and after[:1] in ("", " ", ",", ".", "_"):
            found.append((known, match.start(), (before.rstrip(" _/,") + after).strip(), unit))
    if found:
        return max(found)[2:]
    for match in re.finditer(r" in | en | ?/ | /|, ", heading):
        if looks_like_unit(heading[match.end() :]) and not _FORMULA.search(
            heading[: match.start()]
        ):
            return heading[: match.start()], heading[match.end() :]
    return heading, ""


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
        if index in table.numeric
        or any(text.lstrip("(-")[:1].isdigit() for text in table.texts(index))
    ]


def plain_name(table: Table, index: int) -> str:
    """A column's words, without a length or speed unit or the line that STAR-CCM+ puts in front."""
    name = name_and_unit(table, index, "m", "m/s")[0]
    return words(re.sub(r"(?i)^(?!velocity:)[^:]*: ", "", name))


def coordinate_axis(table: Table, index: int) -> str | None:
    """Which of x, y, z and r a column holds, by its name."""
    match = _COORDINATE.fullmatch(plain_name(table, index))
    return (match[1] or match[2]).translate(str.maketrans("012", "xyz")) if match else None


def is_error_norm(name: str) -> bool:
    """Whether a column is named like "L2_error", "err(u)" or "Linf"."""
    plain = words(name)
    is_statistical = re.search(r"\b(std|standard|stat\w*)\b", plain)
    is_norm = name == "H1" or bool(_ERROR_NORM.search(plain))
    return is_norm and not (is_statistical or is_convergence_rate(name))


def is_convergence_rate(name: str) -> bool:
    """Whether a column is named like "order", "EOC" or "L2 rate"."""
    return bool(_CONVERGENCE_RATE.search(words(name)))


def is_time(table: Table, index: int) -> bool:
    """By its name. A capital T is a temperature."""
    name = table.names[index]
    return name == "t" or bool(re.fullmatch(r"time ?(step|s)?|zeit|temps", words(name)))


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


def column_in(table: Table, index: int, si_unit: str) -> Array:
    """A column in SI, by its heading's unit. With none, it is taken to be in SI already."""
    numbers, unit = table.column(index), name_and_unit(table, index, si_unit)[1]
    try:
        return numbers * (size_in(unit, si_unit) if unit else 1.0)
    except InputError as error:
        raise table.error(f"column {table.label(index)}: {error.message}") from None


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
