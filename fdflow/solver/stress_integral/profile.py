"""A converged flow's profiles, at any positions."""

from typing import Any

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.solution import Profile
from fdflow.solver.richardson import BLOCK_CELLS
from fdflow.solver.stress_integral.gap import Gap, wall_speeds
from fdflow.solver.stress_integral.kernels.profile import trace_profile
from fdflow.solver.stress_integral.kernels.trace import POSITION, TABLE_SIZE

_NO_BLOCKS = np.empty((0, 2, BLOCK_CELLS + 1))


def inside(positions: Array, span: tuple[float, float]) -> Array:
    """The positions, refused unless they are in the gap to within round-off."""
    clipped = np.minimum(np.maximum(positions, span[0]), span[1])
    within = np.abs(clipped - positions) <= 1e-9 * (span[1] - span[0]) + 4 * EPS * span[1]
    if not within.all():
        remedy = f"use positions from {span[0]:g} to {span[1]:g} m"
        raise InputError(f"{positions[~within][0]:g} is outside the gap; {remedy}", "positions")
    return clipped


def converged_profile(geometry: Any, gap: Gap, out: Array, positions: Array) -> Profile:
    (low, high), (first, second) = gap.span, wall_speeds(geometry)
    flow = (gap.rows, out, low, high, first, second)
    table = np.empty((TABLE_SIZE, len(positions)))
    table[POSITION] = positions
    if not trace_profile(*flow, table, _NO_BLOCKS):
        positions = inside(positions, gap.span)
        order = np.argsort(positions)
        table[POSITION] = positions[order]
        trace_profile(*flow, table, _NO_BLOCKS)
        table[:, order] = table.copy()
    return Profile(*table[: len(Profile._fields)])
