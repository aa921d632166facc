"""Checks on the options of a study."""

import math
from numbers import Integral, Real

from fdflow.model.errors import InputError
from fdflow.model.units.conversion import is_quantity, to_si


def fraction(value: object, keyword: str) -> float:
    """A share between 0 and 1, given as a number or as text such as "1%"."""
    share = math.nan
    if isinstance(value, str):
        text = value.strip()
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = math.nan
    elif is_quantity(value):
        share = to_si(value, "", keyword)
    elif isinstance(value, Real):
        share = float(value)
    if not 0 < share < 1:
        raise InputError(f"must be between 0 and 1, such as 0.01 or 1%, not {value!r:.40}", keyword)
    return share


def whole(value: object, keyword: str, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"must be a whole number from {least} to {most}, not {value!r:.40}", keyword
        )
    return int(value)


def number(value: object, keyword: str, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"must be a number from {least:g} to {most:g}, not {value!r:.40}", keyword)
    return float(value)
