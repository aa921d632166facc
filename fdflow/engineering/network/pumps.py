"""A pump's curve, from its points, and its operating point where that curve does not fall.

The circuit needs a falling curve, so a pump with a hump near shut-off enters it by a stand-in. An
answer on the true curve, at a head below all those of the hump, is the only one. Otherwise the
hump is searched.
"""

import copy
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from fdflow.engineering.friction import ROUNDING, invert
from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import NoSolutionError

Points = Sequence[tuple[float, float]]
_HUMP_STEPS = 24


class PumpCurve:
    """Head against flow. As a link, its loss is minus its pressure rise.

    The curve is mirrored about shut-off into reverse flow, which shows a pump that can't lift.
    Up to the flow `falls_from` lies its hump, if any, whose lowest head is `hump_floor`.
    """

    accuracy = ROUNDING
    threshold = 0.0

    def __init__(self, points: Points, weight: float) -> None:
        self._weight = weight
        if len(points) == 1:
            flow, head = points[0]
            points = [(0.0, 4 * head / 3), (flow, head), (2 * flow, 0.0)]
        self.first_flow, self.typical_flow = points[0][0], points[-1][0]
        hump = [after for before, after in pairwise(points) if after[1] >= before[1]]
        self.falls_from = hump[-1][0] if hump else 0.0
        power_curve = None if hump else _power_curve(points)
        self.shutoff_head, self._fall = power_curve or _smooth_curve(points)
        self.hump_floor = min(self.shutoff_head, self.head(self.falls_from))

    def head(self, flow: float) -> float:
        return self.shutoff_head - math.copysign(1.0, flow) * self._fall(abs(flow))

    def drop(self, flow: float) -> float:
        return -self._weight * self.head(flow)

    def flow(self, drop: float, guess: float) -> float:
        fall = self.shutoff_head + drop / self._weight
        if fall == 0:
            return 0.0
        return math.copysign(invert(self._fall, abs(fall), abs(guess) or self.typical_flow), fall)

    def falling(self, through: Bounded | None = None) -> Self:
        """A stand-in with no hump: this curve beyond it, or else a line `through` one flow."""
        if not self.falls_from:
            return self
        start, other = self.falls_from, copy.copy(self)
        slope = (self.head(start) - self.head(self.typical_flow)) / (self.typical_flow - start)
        if through is None:
            top = self._fall(start)
            other._fall = lambda q: slope * min(q, start) + (self._fall(max(q, start)) - top)
        else:
            start, error = through.value, through.error
            other._fall = lambda q: slope * q
            # The true point is off the line by this much at most.
            deviation = max(
                abs(self.head(start + step) - self.head(start)) for step in (-error, error)
            )
            other.accuracy += (deviation + slope * error) / (abs(self.head(start)) or 1.0)
        other.shutoff_head = self.head(start) + slope * start
        return other


def _power_curve(points: Points) -> tuple[float, Callable[[float], float]] | None:
    """The a and b Q^c of H = a - b Q^c through three points, if there is such a curve."""
    if len(points) != 3:
        return None
    from scipy.optimize import brentq

    (q0, h0), (q1, h1), (q2, h2) = points

    def residual(c: float) -> float:
        first, second = (q0 / q2) ** c, (q1 / q2) ** c
        return (second - first) / (1 - first) - (h0 - h1) / (h0 - h2)

    # Outside these exponents the curve is nearly a step, which no pump has.
    if residual(0.2) * residual(12.0) > 0:
        return None
    exponent = brentq(residual, 0.2, 12.0, xtol=1e-16)
    fall_at_last = (h0 - h2) / (1 - (q0 / q2) ** exponent)
    return h2 + fall_at_last, lambda flow: fall_at_last * (flow / q2) ** exponent


def _smooth_curve(points: Points) -> tuple[float, Callable[[float], float]]:
    """The shut-off head and the fall from it: monotone cubics, and straight beyond the points."""
    from scipy.interpolate import PchipInterpolator

    flows, heads = zip(*points, strict=True)
    first_slope = (heads[0] - heads[1]) / (flows[1] - flows[0])
    last_slope = (heads[-2] - heads[-1]) / (flows[-1] - flows[-2])
    cubics = PchipInterpolator(flows, [heads[0] - head for head in heads])

    def fall(flow: float) -> float:
        within = float(cubics(min(max(flow, flows[0]), flows[-1])))
        return first_slope * min(flow, flows[0]) + within + last_slope * max(flow - flows[-1], 0)

    return heads[0] + first_slope * flows[0], fall


def near_hump(curve: PumpCurve, head: Bounded) -> bool:
    """Whether the pump could give this head at another flow too."""
    return curve.falls_from > 0 and head.value + head.error >= curve.hump_floor


def flow_on_hump(name: str, curve: PumpCurve, system: Callable[[float], Bounded]) -> Bounded | None:
    """The one flow at which the pump gives the head that the `system` asks; None if past the hump.

    It is zero if the pump can't start.
    """
    from scipy.optimize import brentq

    def side(flow: float) -> int:
        surplus = Bounded(1.0, curve.accuracy) * curve.head(flow) - system(flow)
        return int(surplus.value > surplus.error) - int(surplus.value < -surplus.error)

    flows = np.arange(_HUMP_STEPS + 2) * curve.falls_from / _HUMP_STEPS
    sides = np.array([side(flow) for flow in flows.tolist()])
    if (np.diff(sides) > 0).any() or (sides == 0).sum() > 1:
        raise NoSolutionError(
            f"pump '{name}' has more than one operating point, as the system asks for "
            f"{system(0.0).value:.4g} m at zero flow and its curve does not fall until "
            f"{curve.falls_from:.4g} m^3/s; lower the lift, or give only the falling part"
        )
    if sides[-1] >= 0:
        return None
    if sides[0] <= 0:
        return Bounded(0.0)
    low, high = flows[sides > 0][-1], flows[sides < 0][0]
    root = brentq(lambda flow: curve.head(flow) - system(flow).value, low, high, xtol=EPS * high)
    width = 16 * EPS * high
    while side(max(root - width, low)) <= 0 or side(min(root + width, high)) >= 0:
        width *= 4
    return Bounded(root, float(width))
