"""Splitting typed text into its number and its unit: "1 1/2 in", "0,05 m", "13 420 Pa"."""

import math
import re
import unicodedata
from decimal import Decimal

from fdflow.model.errors import InputError

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ˙", "0123456789+-n.")
_LOOK_ALIKES = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("·⋅∙•×∗", "*"), **dict.fromkeys("º˚", "°"),
        **dict.fromkeys("″”“", '"'), **dict.fromkeys("′’‘´", "'"), **dict.fromkeys("∕", "/"),
        **dict.fromkeys("\u200b\ufeff", ""),
    }
)  # fmt: skip

_FRACTION = re.compile(r"(?:(\d+)(?: |-| - ))?(\d+) ?/ ?(\d+)(?![\d.,])", re.ASCII)
_DIVISOR = re.compile(r" ?/ ?(\d[\d.,]*+)(?![eE][-+]?\d| ?\^)", re.ASCII)
_POWER = r"10 ?\^ ?(?:\(([-+]?\d{1,3})\)|([-+]?\d{1,3}))(?![\d.,])"
_BARE_POWER = re.compile(_POWER, re.ASCII)
_SCALE = re.compile(rf" ?[eE]([-+]?\d{{1,4}})(?![\d.,])| ?[xX*] ?{_POWER}", re.ASCII)
_DIGITS = re.compile(r"[1-9]\d{0,2}(?:[ '_]\d{3}(?!\d))+(?:[.,]\d+)?|[.,]?\d[\d.,]*", re.ASCII)


def tidy(text: str) -> str:
    """The text with one spelling for each sign, and with superscripts written as powers."""
    # Both come before the Unicode folding, which would turn 10³ into 103 and 1½ into 11/2.
    text = re.sub("[¼-¾⅐-⅞]|[⁰¹²³⁴-⁹]+⁄", r" \g<0>", text.translate(_LOOK_ALIKES))
    text = re.sub(
        r"\^?(-?[⁰¹²³⁴-⁹⁺⁻ⁿ]++(?:[˙.][⁰¹²³⁴-⁹]+)?)(?!⁄)",
        lambda match: f"^({match[1].translate(_RAISED)})",
        text,
    )
    text = unicodedata.normalize("NFKC", text).replace("⁄", "/").replace("**", "^")
    return " ".join(text.split())


def split_number(text: str) -> tuple[Decimal, str]:
    """The number at the start of tidy text, and the rest."""
    sign = -1 if text.startswith("-") else 1
    rest = re.sub(r"^[-+] ?", "", text)
    if match := _FRACTION.match(rest):
        number = _fraction(*match.groups())
    elif match := _BARE_POWER.match(rest):
        number = Decimal(f"1e{match[1] or match[2]}")
    elif match := _DIGITS.match(rest):
        number = _decimal(match[0])
        if scale := _SCALE.match(rest, match.end()):
            number *= Decimal(f"1e{scale[1] or scale[2] or scale[3]}")
            match = scale
        if divisor := _DIVISOR.match(rest, match.end()):
            number = _quotient(number, _decimal(divisor[1]))
            match = divisor
    else:
        raise InputError(f'{text!r} does not start with a number; write one, as in "2.5 mm"')
    return sign * number, rest[match.end() :].strip()


def _fraction(whole: str | None, above: str, below: str) -> Decimal:
    top, bottom = int(above), int(below)
    if top >= bottom > 0 and (whole is not None or _could_be_mixed(above, bottom)):
        remedy = 'write a decimal, or a whole number and a proper fraction as in "1 1/2"'
        raise InputError(f"the fraction {above}/{below} is unclear; {remedy}")
    return int(whole or 0) + _quotient(Decimal(top), Decimal(bottom))


def _could_be_mixed(above: str, below: int) -> bool:
    """Whether this is how a size such as 1 1/2 or 2 3/16 looks once its space is lost."""
    ends = [int(above[cut:]) for cut in range(1, len(above)) if above[cut] != "0"]
    usual = below in (2, 3, 4, 8, 16, 32, 64)
    return usual and any(end < below and math.gcd(end, below) == 1 for end in ends)


def _quotient(above: Decimal, below: Decimal) -> Decimal:
    if not below:
        raise InputError(f"the fraction {above}/{below} divides by zero; correct it")
    return above / below


def _decimal(digits: str) -> Decimal:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        choices = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise InputError(f"the comma in {digits} could mark thousands or decimals; write {choices}")
    plain = re.sub("[ '_]", "", digits)
    if re.fullmatch(r"\d*[.,]?\d+|\d+\.", plain):
        return Decimal(plain.replace(",", "."))
    if re.fullmatch(r"[1-9]\d?(,\d\d)+,\d{3}(\.\d+)?", plain):  # Lakhs and crores.
        return Decimal(plain.replace(",", ""))
    for group, point in (",.", ".,"):
        if re.fullmatch(rf"[1-9]\d{{0,2}}([{group}]\d{{3}})+([{point}]\d+)?", plain):
            return Decimal(plain.replace(group, "").replace(point, "."))
    raise InputError(f"cannot read the number {digits}; write it as in 1234.5")
