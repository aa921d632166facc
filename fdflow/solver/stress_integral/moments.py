"""The means of u² and u³ over the section, for the momentum and kinetic-energy factors."""

import math

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.model.solution import Profile
from fdflow.solver.jit import zeros
from fdflow.solver.richardson import BLOCK_CELLS, LEVELS, WEIGHTS, extrapolate
from fdflow.solver.stress_integral.field import TABLE_ROWS, Field
from fdflow.solver.stress_integral.profile import trace_zone
from fdflow.solver.stress_integral.romberg import Guess
from fdflow.solver.stress_integral.zones import AT_MINIMUM, PIPE

POWERS = np.array([1, 2, 3])
# A cube of the velocity bends more than the velocity does, so each block is cut into this many.
CUTS = 6


def velocity_moments(field: Field) -> tuple[Bounded, Bounded]:
    """The two means, for u in units of the largest velocity."""
    case, summary = field.case, field.outcome.summary
    core = Bounded(summary.peak, summary.peak_error)
    unit = max(abs(core.value), abs(case.velocity_0), abs(case.velocity_1))
    area = 1 + case.curvature / 2
    weights = (1 / area, 2.0 if case.shape == PIPE else (1 + case.curvature) / area)
    # With u = core - v in the zones, the means follow from those of v, v² and v³.
    means = [Bounded(0.0)] * 3
    spread = core.error / unit
    for side, zone in enumerate(field.zones):
        if field.extents[side]:
            stops = np.unique(_blocks(field, side, np.empty(0))[1][:, 1, :: BLOCK_CELLS // CUTS])
            at_end, blocks = _blocks(
                field, side, stops[(stops > 0) & (stops < field.extents[side])]
            )
            sums, errors = _deficit_powers(blocks[:, 0] / unit, blocks[:, 1], zone.curvature)
            drift = at_end.error
            if zone.ending == AT_MINIMUM and side == 1:
                # The zones meet on a slope, at a place that the solve's last step has moved.
                core = Bounded(case.velocity_1 + at_end.value, drift)
            spread = max(spread, (core.error + 2 * drift) / unit)
            for n in range(3):
                means[n] += Bounded(sums[n] * zone.sign ** (n + 1), errors[n]) * weights[side]
    c = Bounded(core.value / unit)
    second = c * c - c * means[0] * 2 + means[1]
    third = c * c * c - c * c * means[0] * 3 + c * means[1] * 3 - means[2]
    size = math.sqrt(abs(second.value) + second.error) + spread
    return second + Bounded(0.0, 2 * size * spread), third + Bounded(0.0, 3 * size**2 * spread)


def _blocks(field: Field, side: int, stops: Array) -> tuple[Bounded, Array]:
    """The velocity gained over a zone, and its blocks from its end to the wall, cut at `stops`."""
    stops, count, capacity = np.append(stops, field.extents[side]), 2 * len(stops) + 8, 0
    table = np.empty((TABLE_ROWS, len(stops)))
    table[-1] = stops[::-1] if side else stops
    flow = field.law.records, field.gap.cases, field.outcomes, zeros(Guess)
    while count > capacity:
        capacity, blocks = count, np.zeros((count, 2, BLOCK_CELLS + 1))
        count = trace_zone(*flow, side, 0.0, 1.0, table, blocks)
    field.law.raise_pending()
    at_end = Profile(*table[:-1, 0 if side else -1])
    return Bounded(at_end.velocity, at_end.velocity_error), blocks[:count][::-1]


def _deficit_powers(rates: Array, distances: Array, curvature: float) -> tuple[Array, Array]:
    """The integrals of v, v² and v³ over a zone, by Romberg's rule, and their errors."""
    strides = [BLOCK_CELLS // cells for cells in LEVELS]
    gains, areas = [], []
    for stride in strides:
        near, far = distances[:, stride::stride], distances[:, :-1:stride]
        mean_rates = (rates[:, :-1:stride] + rates[:, stride::stride]) / 2
        gains.append(np.cumsum(mean_rates * (far - near), axis=1))
        areas.append((far - near) * (1 + curvature * (far + near) / 2))
    totals = WEIGHTS[-1, 0] @ np.array([gain[:, -1] for gain in gains])
    starts = np.append(0.0, np.cumsum(totals))[:-1, None]
    sums = []
    for gain, area in zip(gains, areas, strict=True):
        deficit = np.hstack([starts, starts + gain])[..., None] ** POWERS
        sums.append(np.sum((deficit[:, 1:] + deficit[:, :-1]) / 2 * area[..., None], axis=1))
    best, errors = extrapolate(WEIGHTS[-1], sums)
    return best.sum(axis=0), (errors + 32 * EPS * abs(best)).sum(axis=0)
