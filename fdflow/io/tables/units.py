"""Units as headings write them: told from names by their look, and spelt for `units`."""

import re
import unicodedata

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
        known = looks_like_unit(unit) and not argument
        if (squared or known) and after[:1] in ("", " ", ",", ".", "_"):
            found.append((known, match.start(), (before.rstrip(" _/,") + after).strip(), unit))
    if found:
        return max(found)[2:]
    for match in re.finditer(r" in | en | ?/ | /|, ", heading):
        if looks_like_unit(heading[match.end() :]):
            return heading[: match.start()], heading[match.end() :]
    return heading, ""
