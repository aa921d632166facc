"""The kernel that follows a converged flow across the gap."""

import math

from fdflow.model.fluid import Array
from fdflow.solver.jit import address_of, entry, inner, scratch, shifted
from fdflow.solver.rheology.flow_curve import MEMORY_SIZE, forget
from fdflow.solver.richardson import BLOCK_CELLS
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.block import FINEST_TIER, NODES
from fdflow.solver.stress_integral.kernels.layout import EPS, Floats
from fdflow.solver.stress_integral.kernels.refine import Effort, integrate, node_at
from fdflow.solver.stress_integral.kernels.zone import Zone, excess_at, extent

# The rows of a table: those of a `Profile`, then the distance from the wall of the zone in hand.
POSITION, VELOCITY, STRESS, RATE, VISCOSITY, VELOCITY_ERROR, DISTANCE, TABLE_SIZE = range(8)


@inner
def drift(
    case: Floats, out: Floats, zone: Zone, side: int, by_wall: float, by_drive: float
) -> float:
    """How far the errors of the wall stress and of the drive can move a velocity."""
    drive_error = out[at.OUT_DRIVE + 1]
    if case[at.SHAPE] == at.PIPE or case[at.SHAPE] == at.FILM:
        # Scaling the stress moves no velocity by more than the wall rate times the scale.
        return 2 * (out[at.CORE_DRIFT] + abs(out[at.OUT_CORE]) * drive_error / zone.drive)
    change = out[at.EXCESS_ERRORS + side] + 8 * EPS * zone.wall_excess
    return 1.5 * (abs(by_wall) * change + abs(by_drive) * drive_error)


@entry
def trace_zone(
    row: Array,
    answer: Array,
    side: int,
    wall: float,
    scale: float,
    table: Array,
    blocks: Array,
) -> int:
    """March in from a wall, and fill in the columns of `table` whose distances are in its zone.

    The columns run from side 0 to side 1. The wall moves at `wall`, and `scale` is the unit of
    velocity. The rates and distances of each block go to `blocks`, as far as they fit, and the
    number of blocks is returned.
    """
    case, out = address_of(row), address_of(answer)
    z = shifted(out, at.ZONES + side * at.ZONE_SIZE)
    zone = Zone(z[0], z[1], z[2], z[3], z[4], z[5], z[6], z[7], z[8])
    end, memory = extent(zone), scratch(MEMORY_SIZE)
    if end == 0:
        return 0
    forget(memory)
    last = node_at(case, zone.wall_excess, 0.0, memory)
    rise = error = by_wall = by_drive = 0.0
    count, stops = 0, table.shape[1]
    for step in range(stops):
        i = stops - 1 - step if side else step
        if table[DISTANCE, i] > end * (1 + 4 * EPS):
            break
        distance = min(table[DISTANCE, i], end)
        excess = (
            max(excess_at(zone, distance), zone.end_excess) if distance < end else zone.end_excess
        )
        node = node_at(case, excess, distance, memory)
        record, room = shifted(address_of(blocks), 2 * NODES * count), blocks.shape[0] - count
        # A short stretch needs only a small block, unless its nodes are wanted.
        ratio = math.inf if room > 0 else last.t / node.t
        effort = Effort(0 if ratio < 1.01 else 1 if ratio < 1.6 else FINEST_TIER, out[at.ACCURACY])
        # Each stretch gets a share of the error allowed in the whole.
        part = integrate(case, zone, node, last, effort, rise / stops, record, room)
        if part.cells == 1 and room > 0:  # The rate is uniform.
            for j in range(NODES):
                record[j] = 0.5 * (node.rate + last.rate)
                record[NODES + j] = distance + (last.distance - distance) * j / BLOCK_CELLS
        count += (part.cells + BLOCK_CELLS - 1) // BLOCK_CELLS
        rise += part.sums.rise
        error += part.sums.rise_error if part.status == at.CONVERGED else math.inf
        by_wall += part.sums.fluidity_0
        by_drive += part.sums.fluidity_1

        sign = -zone.sign if side else zone.sign
        total = error + drift(case, out, zone, side, by_wall, by_drive) + 8 * EPS * rise
        table[VELOCITY, i] = wall + zone.sign * scale * rise
        table[STRESS, i] = sign * (zone.yield_stress + node.excess)
        table[RATE, i] = sign * node.rate
        table[VELOCITY_ERROR, i] = scale * total + 4 * EPS * abs(wall)
        last = node
    return count
