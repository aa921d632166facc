"""A law's rate as a piecewise polynomial of the excess stress, e = |τ| - τy.

A run needs each cell's mean rate millions of times. From a polynomial that is exact and takes a few
nanoseconds, whether the law is a power, has to be inverted, or runs in Python. Each octave of e is
tabulated when it is first needed, by Chebyshev interpolation on pieces that close in on any kink.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.fluidity import rate_and_tangent
from fdflow.solver.jit import Record, Records, inlined, inner, scratch
from fdflow.solver.rheology.flow_curve import NO_GUESS, Law

TERMS = 8
OCTAVES, MOST_PIECES = 800, 24_000
# Of the last two terms of a piece's series. Where the law is smooth, the next is far smaller.
ACCURACY = 1e-10
# A law that is noisy would take pieces without end, so each beyond these is less accurate.
USUAL_PIECES, RELAXATION = 300, 1.05
# As shares of an octave. A user's law may have a narrow bump, which wide pieces would step over.
NARROWEST, WIDEST_IF_UNKNOWN = 2.0**-40, 1 / 16
# An integral from zero starts at this share of its upper end.
NEGLIGIBLE = 2.0**-20

POINTS = -np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))
TO_POWERS = np.linalg.inv(np.vander(POINTS, increasing=True))


class Piece(Record):
    """rate = Σ powers[k] z^k, where z runs from -1 at the start to 1 at the end."""

    start: float
    end: float
    scale: float  # dz/de
    below: float  # the integral from the octave's start
    powers: Annotated[Array, TERMS]
    integrals: Annotated[Array, TERMS]  # powers[k]/(k + 1)


class Octave(Record):
    """From e = 2^(k - 1) to 2^k. Each law has OCTAVES of these, with k = 0 in the middle."""

    first: int
    count: int  # of its pieces; 0 until it is tabulated
    integral: float
    error: float  # the mean error of its rates, beyond ACCURACY


class Shelf(Record):
    used: int  # the last piece in use. Piece 0 is never used, and holds no stress


class Curve(NamedTuple):
    law: Law
    octaves: Records[Octave]
    pieces: Records[Piece]
    shelf: Shelf


@inlined
def within(piece: Piece, low: float, high: float) -> tuple[float, float]:
    """The mean rate and the mean slope between two stresses in a piece, which may be equal.

    With h[k] = Σ a^i b^(k - i), the means of z^k and of its slope are h[k]/(k + 1) and h[k - 1].
    """
    a, b = (low - piece.start) * piece.scale - 1, (high - piece.start) * piece.scale - 1
    rate, slope, h, power = piece.powers[0], 0.0, 1.0, 1.0
    for k in range(1, TERMS):
        slope += piece.powers[k] * h
        power *= b
        h = h * a + power
        rate += piece.integrals[k] * h
    return rate, slope * piece.scale


@inner
def rate_at(curve: Curve, excess: float) -> float:
    return within(curve.pieces[find(curve, excess)], excess, excess)[0]


@inner
def integral(curve: Curve, low: float, high: float) -> tuple[float, float]:
    """Of the rate between two excess stresses, and how much the rate rises between them."""
    low = max(low, NEGLIGIBLE * high)
    lower, upper = curve.pieces[find(curve, low)], curve.pieces[find(curve, high)]
    if lower.start == upper.start:
        rate, slope = within(lower, low, high)
        return rate * (high - low), slope * (high - low)
    # The whole pieces between are summed by themselves, so that a short stretch keeps its digits.
    between = upper.below - (lower.below + _whole(lower))
    for index in range(_octave_of(low), _octave_of(high)):
        between += curve.octaves[index].integral or _tabulate(curve, index)
    first, first_slope = within(lower, low, lower.end)
    last, last_slope = within(upper, upper.start, high)
    rise = first_slope * (lower.end - low) + last_slope * (high - upper.start)
    if lower.end == upper.start:
        between = 0.0
    else:
        rise = rate_at(curve, high) - rate_at(curve, low)
    return first * (lower.end - low) + between + last * (high - upper.start), rise


@inner
def _whole(piece: Piece) -> float:
    even = 0.0
    for k in range(0, TERMS, 2):
        even += piece.integrals[k]
    return even * (piece.end - piece.start)


@inner
def _octave_of(excess: float) -> int:
    return min(max(math.frexp(excess)[1] + OCTAVES // 2, 0), OCTAVES - 1)


@inner
def find(curve: Curve, excess: float) -> int:
    """The piece that holds a stress above zero."""
    index = _octave_of(excess)
    octave = curve.octaves[index]
    _tabulate(curve, index)
    low, high = octave.first, octave.first + octave.count - 1
    while low < high:
        middle = (low + high) // 2
        if excess < curve.pieces[middle].end:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _tabulate(curve: Curve, index: int) -> float:
    """See that an octave has its pieces, and return its integral."""
    if not curve.octaves[index].count:
        _fill(curve, curve.octaves[index], 2.0 ** (index - OCTAVES // 2 - 1))
    return curve.octaves[index].integral


@inner
def _fill(curve: Curve, octave: Octave, bottom: float) -> None:
    """March through the octave, halving a piece that fails and doubling the one after a success."""
    widest = bottom if curve.law.smooth else WIDEST_IF_UNKNOWN * bottom
    start, width, accuracy = bottom, widest, ACCURACY
    octave.first = curve.shelf.used + 1
    while start < 2 * bottom:
        if curve.shelf.used + 1 == len(curve.pieces):
            octave.first, octave.count = 0, 1  # Its rates are NaN, so the step will fail.
            return
        piece = curve.pieces[curve.shelf.used + 1]
        piece.start, piece.end = start, min(start + width, 2 * bottom)
        error, size = _interpolate(curve.law, piece)
        if error > accuracy * size and width > NARROWEST * bottom:
            width /= 2
            continue
        if error > ACCURACY * size:
            octave.error += error * (piece.end - start) / bottom
        piece.below = octave.integral
        octave.integral += _whole(piece)
        octave.count += 1
        curve.shelf.used += 1
        accuracy *= RELAXATION if octave.count > USUAL_PIECES else 1.0
        start = piece.end
        if error < 0.02 * accuracy * size:
            width = min(2 * width, widest)


@inner
def _interpolate(law: Law, piece: Piece) -> tuple[float, float]:
    """Returns the size of the last two Chebyshev terms beyond round-off, and that of the rate."""
    rates, guess, half = scratch(TERMS), NO_GUESS, (piece.end - piece.start) / 2
    for j in range(TERMS):
        rates[j], _, guess = rate_and_tangent(law, piece.start + half * (1 + POINTS[j]), guess)
    piece.scale = 1 / half
    for k in range(TERMS):
        power = 0.0 if k else rates[0]
        for j in range(TERMS):
            power += TO_POWERS[k, j] * (rates[j] - rates[0])
        piece.powers[k], piece.integrals[k] = power, power / (k + 1)
    # The leading coefficient of the Chebyshev polynomial of degree k is 2^(k - 1).
    tail = (abs(piece.powers[TERMS - 1]) + 2 * abs(piece.powers[TERMS - 2])) / 2 ** (TERMS - 2)
    slope = abs(rates[TERMS - 1] - rates[0]) / half
    rounding = 8 * EPS * (piece.end + law.yield_term * (not law.exponent)) * slope
    return max(tail - rounding, 0.0), abs(rates[TERMS - 1]) + 1e-280
