"""The kernel that fills in a converged flow's profiles."""

import math

from fdflow.model.fluid import Array
from fdflow.solver.jit import address_of, entry, inner
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.layout import EPS, Floats
from fdflow.solver.stress_integral.kernels.sample import viscosities
from fdflow.solver.stress_integral.kernels.trace import (
    DISTANCE,
    POSITION,
    RATE,
    STRESS,
    VELOCITY,
    VELOCITY_ERROR,
    VISCOSITY,
    trace_zone,
)


@entry
def trace_profile(
    row: Array,
    answer: Array,
    low: float,
    high: float,
    wall_0: float,
    wall_1: float,
    table: Array,
    blocks: Array,
) -> bool:
    """Fill in `table`, unless its positions fall, or leave the gap from `low` to `high`."""
    case, out, count = address_of(row), address_of(answer), table.shape[1]
    rotating = case[at.SHAPE] == at.ROTATING
    scale = case[at.CURVATURE] if rotating else high - low
    # What lies in no zone moves with the core.
    core = wall_1 if rotating else out[at.OUT_CORE] * scale
    core_error = 0.0 if rotating else out[at.OUT_CORE + 1] * scale + 4 * EPS * abs(core)
    last = low
    for i in range(count):
        x = table[POSITION, i]
        if not last <= x <= high:
            return False
        table[VELOCITY, i], table[VELOCITY_ERROR, i] = core, core_error
        table[STRESS, i], table[RATE, i], last = stress_at(case, out, low, high, x), 0.0, x
    for side in range(0 if out[at.STATUS] == at.NO_FLOW else 2):
        for i in range(count):
            length = high - table[POSITION, i] if side else table[POSITION, i] - low
            table[DISTANCE, i] = (math.log1p(length / low) if rotating else length) / scale
        trace_zone(row, answer, side, wall_1 if side else wall_0, scale, table, blocks)
    for i in range(count if rotating else 0):
        spin, x = table[VELOCITY, i], table[POSITION, i]
        table[VELOCITY, i] = spin * x
        table[VELOCITY_ERROR, i] = (table[VELOCITY_ERROR, i] + 2 * EPS * abs(spin)) * x
    viscosities(row, table[STRESS], table[RATE], table[VISCOSITY])
    return True


@inner
def stress_at(case: Floats, out: Floats, low: float, high: float, x: float) -> float:
    """The signed stress, from the balance of forces out from a wall."""
    gradient = out[at.OUT_DRIVE] / (high - low)
    if case[at.SHAPE] == at.ROTATING:
        return out[at.OUT_STRESS_0] * (low / x) ** 2
    if case[at.SHAPE] == at.PIPE:
        return out[at.OUT_STRESS_1] * x / high
    if case[at.CURVATURE] == 0:
        return out[at.OUT_STRESS_1] + gradient * (high - x)
    return (out[at.OUT_STRESS_0] * low - gradient * (x - low) * (x + low) / 2) / x
