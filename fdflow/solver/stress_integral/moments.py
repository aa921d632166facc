"""The means of u² and u³ over the section, for the momentum and kinetic-energy factors."""

import math

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.solver.richardson import BLOCK_CELLS, LEVELS, WEIGHTS
from fdflow.solver.stress_integral.field import Field
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.trace import (
    DISTANCE,
    TABLE_SIZE,
    VELOCITY,
    VELOCITY_ERROR,
    trace_zone,
)
from fdflow.solver.stress_integral.kernels.zone import AT_MINIMUM

POWERS = np.array([1, 2, 3])
# A cube of the velocity bends more than the velocity does, so each block is cut into this many.
CUTS = 6


def velocity_moments(field: Field) -> tuple[Bounded, Bounded]:
    """The two means, for u in units of the largest velocity."""
    gap, row = field.gap, field.gap.rows[0]
    core = Bounded(*field.out[at.OUT_CORE : at.OUT_CORE + 2])
    unit = max(abs(core.value), abs(row[at.VELOCITY_0]), abs(row[at.VELOCITY_1]))
    area = 1 + gap.curvature / 2
    weights = (1 / area, 2.0 if gap.shape == at.PIPE else (1 + gap.curvature) / area)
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
            drift = at_end[VELOCITY_ERROR]
            if zone.ending == AT_MINIMUM and side == 1:
                # The zones meet on a slope, at a place that the solve's last step has moved.
                core = Bounded(row[at.VELOCITY_1] + at_end[VELOCITY], drift)
            spread = max(spread, (core.error + 2 * drift) / unit)
            for n in range(3):
                means[n] += Bounded(sums[n] * zone.sign ** (n + 1), errors[n]) * weights[side]
    c = Bounded(core.value / unit)
    second = c * c - c * means[0] * 2 + means[1]
    third = c * c * c - c * c * means[0] * 3 + c * means[1] * 3 - means[2]
    size = math.sqrt(abs(second.value) + second.error) + spread
    return second + Bounded(0.0, 2 * size * spread), third + Bounded(0.0, 3 * size**2 * spread)


def _blocks(field: Field, side: int, stops: Array) -> tuple[Array, Array]:
    """The trace at a zone's end, past `stops`, and its blocks from that end to the wall."""
    stops, count, room = np.append(stops, field.extents[side]), 2 * len(stops) + 8, 0
    table = np.empty((TABLE_SIZE, len(stops)))
    table[DISTANCE] = stops[::-1] if side else stops
    while count > room:
        room, blocks = count, np.zeros((count, 2, BLOCK_CELLS + 1))
        count = trace_zone(field.gap.rows, field.out, side, 0.0, 1.0, table, blocks)
    return table[:, 0 if side else -1], blocks[:count][::-1]


def _deficit_powers(rates: Array, distances: Array, curvature: float) -> tuple[Array, Array]:
    """The integrals of v, v² and v³ over a zone, by the scheme in each block, and their errors."""
    strides = [BLOCK_CELLS // cells for cells in LEVELS]
    gains, areas = [], []
    for stride in strides:
        near, far = distances[:, stride::stride], distances[:, :-1:stride]
        face_rates = (rates[:, :-1:stride] + rates[:, stride::stride]) / 2
        gains.append(np.cumsum(face_rates * (far - near), axis=1))
        areas.append((far - near) * (1 + curvature * (far + near) / 2))
    rises = WEIGHTS[-1, 0] @ np.array([gain[:, -1] for gain in gains])
    starts = np.append(0.0, np.cumsum(rises))[:-1, None]
    sums = []
    for gain, area in zip(gains, areas, strict=True):
        deficit = np.hstack([starts, starts + gain])[..., None] ** POWERS
        sums.append(np.sum((deficit[:, 1:] + deficit[:, :-1]) / 2 * area[..., None], axis=1))
    best, *checks = np.tensordot(WEIGHTS[-1], np.array(sums), axes=1)
    errors = np.maximum(abs(checks[0]), abs(checks[1])) + 32 * EPS * abs(best)
    return best.sum(axis=0), errors.sum(axis=0)
