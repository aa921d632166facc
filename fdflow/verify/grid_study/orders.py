"""Observed orders of known errors, and whether those errors tend to zero."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdflow.verify.grid_study.richardson import LOWEST_CREDIBLE_ORDER, extrapolate

# The finest pair's order must reach this share of the formal one.
ORDER_SHARE = 0.9
# Below this order, an error levels off if this share of it seems to last. The errors a h + b h²
# and a h + b h³ of a consistent scheme can mimic shares of 0.25 and 0.56.
_CLEAR_ORDER, _LASTING = 1.5, 0.6


class Failure(NamedTuple):
    """A verdict that does not pass, and its reason."""

    verdict: str
    reason: str


def pairwise_orders(
    spacing: Sequence[float], errors: Sequence[float], floor: float = 0.0
) -> list[float | None]:
    """p = ln(e₂/e₁) / ln(h₂/h₁) for each two grids, from the finest; None at or below `floor`."""
    return [
        (math.log(e2) - math.log(e1)) / math.log(h2 / h1) if min(e1, e2) > floor else None
        for (h1, e1), (h2, e2) in pairwise(zip(spacing, errors, strict=True))
    ]


def order_failure(
    spacing: Sequence[float], errors: Sequence[float], formal: float | None, floor: float = 0.0
) -> Failure | None:
    """Why errors, from the finest grid on, do not tend to zero or miss the `formal` order.

    An error at or below `floor` counts as zero.
    """
    if errors[0] <= floor:
        return None
    order = pairwise_orders(spacing, errors, floor)[0]
    if order is None or order <= 0:
        return Failure("divergent", "the finest grid is no closer than the next")
    if errors[0] >= errors[-1] > floor:
        return Failure("divergent", "the finest grid is no closer than the coarsest")
    if order < LOWEST_CREDIBLE_ORDER and not (formal and order >= ORDER_SHARE * formal):
        return Failure("stalled", f"the error levels off: it falls only with order {order:.2f}")
    if formal is not None and order < ORDER_SHARE * formal:
        return Failure("low_order", f"the order is {order:.2f}, over 10 % short of {formal:g}")
    if formal is None and order < _CLEAR_ORDER and _limit(spacing, errors) > _LASTING * errors[0]:
        return Failure("stalled", "the error levels off: over half of it would stay on any grid")
    return None


def _limit(spacing: Sequence[float], errors: Sequence[float]) -> float:
    """The e₀ of e = e₀ + C h^p through the three finest grids, or 0 if they do not show one."""
    if len(errors) < 3 or not np.all(np.diff(errors[:3]) > 0):
        return 0.0
    return extrapolate(spacing[:3], errors[:3]).limit or 0.0
