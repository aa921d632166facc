"""Measured points made into a strictly rising curve, with an account of what was done.

Here x and y are the logarithms of the shear rate and of the stress.
"""

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array

# Rates this close are one set point of the instrument.
SAME_RATE = 0.01
# Among noisy points a flatter step than this says nothing about the slope.
FLATTEST = 1e-3
# A fall is noise if it is under SMALL_FALL, or under SCATTERS times the scatter around it.
SMALL_FALL, SCATTERS = 0.03, 6.0
# With fewer separate falls than this, nothing shows that one above LONE_FALL is noise.
MANY_FALLS, LONE_FALL = 3, 0.1


def usable(rate: Array, stress: Array) -> tuple[np.ndarray, tuple[str, ...]]:
    """Which points have logarithms, and a sentence about any that do not."""
    good = (rate > 0) & (stress > 0) & np.isfinite(rate) & np.isfinite(stress)
    if good.all():
        return good, ()
    reason = "their rate or stress is zero, negative or missing"
    return good, (f"left out {np.sum(~good)} of {good.size} points: {reason}",)


def noise_floor(rate: Array, stress: Array) -> float:
    """The instrument's noise in Pa, as far as stresses just below zero show it."""
    measured = stress[(rate > 0) & np.isfinite(stress)]
    # A large negative number is a mark for a missing value, or a slip of the pen.
    small = measured[measured > -0.01 * measured.max(initial=0.0)]
    return float(-small.min(initial=0.0))


def rising(x: Array, y: Array, floor: float) -> tuple[Array, Array, list[str]]:
    """Points that rise strictly in both x and y, and a sentence for each change made.

    A fall of less than `floor` Pa is always noise.
    """
    order = np.argsort(x, kind="stable")
    steps = np.diff(x)
    one_sweep = (steps > 0).all() or (steps < 0).all()
    distinct = one_sweep or (np.diff(x[order]) > SAME_RATE).all()
    if distinct and (np.diff(y[order]) > 0).all():
        return x[order], y[order], []

    notes = []
    x, y = x[order], y[order]
    group = _set_points(x)
    weight = np.bincount(group).astype(float)
    if weight.size < x.size:
        # Anything but a steady climb or descent through the set points revisits them.
        visits = np.diff(group[np.argsort(order)])
        kind = "repeats" if (visits >= 0).all() or (visits <= 0).all() else "the sweeps"
        notes.append(
            f"averaged {kind} at rates within {100 * SAME_RATE:g} % of each other "
            f"(geometric mean): {x.size} points became {weight.size}"
        )
    x, y = np.bincount(group, x) / weight, np.bincount(group, y) / weight
    _refuse_real_fall(x, y, floor)
    pooled_x, pooled_y = _pooled(x, y, weight)
    if pooled_x.size < x.size:
        notes.append(
            "took stresses that did not rise as noise, and averaged them with their neighbours "
            f"(isotonic regression): {x.size} points became {pooled_x.size}"
        )
    return pooled_x, pooled_y, notes


def _set_points(x: Array) -> np.ndarray:
    """For ascending x, the index of the set point that each belongs to."""
    group, first = np.zeros(x.size, dtype=int), x[0]
    for i in range(1, x.size):
        group[i] = group[i - 1]
        if x[i] - first > SAME_RATE:
            group[i] += 1
            first = x[i]
    return group


def _pooled(x: Array, y: Array, weight: Array) -> tuple[Array, Array]:
    """The isotonic regression's pools, each standing at its centre so that no step is flat."""
    from scipy.optimize import isotonic_regression

    # y - FLATTEST x rises wherever the slope of y is above FLATTEST.
    pools = isotonic_regression(y - FLATTEST * x, weights=weight)
    starts = pools.blocks[:-1]
    centre_x, centre_y = (np.add.reduceat(weight * z, starts) / pools.weights for z in (x, y))
    return centre_x, centre_y


def _refuse_real_fall(x: Array, y: Array, floor: float) -> None:
    below_peak = np.maximum.accumulate(y) - y
    peaks = np.flatnonzero(below_peak == 0).tolist()
    for peak, next_peak in zip(peaks, [*peaks[1:], y.size], strict=True):
        trough = peak + int(np.argmax(below_peak[peak:next_peak]))
        fall = below_peak[trough]
        if fall <= SMALL_FALL or np.exp(y[peak]) - np.exp(y[trough]) <= floor:
            continue
        if fall > _noise_allowance(x, y, peak, trough):
            raise InputError(
                f"falls by {-100 * np.expm1(-fall):.3g} % between {np.exp(x[peak]):.4g} and "
                f"{np.exp(x[trough]):.4g} 1/s, more than its scatter explains (shear banding, "
                "slip or a bad point); remove those points, or fit a law with `fdflow fit`",
                "stress",
            )


def _noise_allowance(x: Array, y: Array, peak: int, trough: int) -> float:
    """The largest fall that noise explains. Noise is often far larger at one end of a curve."""
    if x.size < 4:
        return LONE_FALL
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    off_chord = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    off_chord /= np.sqrt(1 + share**2 + (1 - share) ** 2)
    # Noise zigzags, while a bend leaves neighbours on the same side of their chords.
    # For even steps and noise σ, the difference of neighbours has a variance of 10 σ²/3.
    zigzag = np.abs(np.diff(off_chord)) / np.sqrt(10 / 3)
    nearby = zigzag[max(peak - 5, 0) : trough + 4]
    # For normal noise, σ = 1.4826 median |x|.
    allowance = SCATTERS * 1.4826 * float(max(np.median(nearby), np.median(zigzag)))
    falling = np.diff(y, prepend=y[0]) < 0
    falls = np.sum(falling[1:] & ~falling[:-1])
    return allowance if falls >= MANY_FALLS else min(allowance, LONE_FALL)
