"""A flow's results from the sums over its zones, each with its error and its slope."""

from typing import NamedTuple

from fdflow.solver.jit import inner
from fdflow.solver.stress_integral.kernels.block import Sums
from fdflow.solver.stress_integral.kernels.layout import (
    CONVERGED,
    CURVATURE,
    EPS,
    FILM,
    NO_FLOW,
    PIPE,
    ROTATING,
    SHAPE,
    TOO_HIGH,
    TOO_LOW,
    VELOCITY_0,
    VELOCITY_1,
    YIELD,
    Floats,
)
from fdflow.solver.stress_integral.kernels.refine import Integral
from fdflow.solver.stress_integral.kernels.zone import Zone


class Quantity(NamedTuple):
    value: float
    error: float
    slope: float  # against the drive


class Flow(NamedTuple):
    status: int
    cells: int
    direction: float  # the zones are those of the flow times this sign
    offset: float  # as `zones` takes it
    mean: Quantity
    core: Quantity  # the velocity where the zones meet
    stress_0: Quantity
    stress_1: Quantity


class LastStep(NamedTuple):
    """The final change of the free constant, which is taken linearly instead of being solved."""

    offset: float  # before the step
    shift: float
    error: float  # of the constant
    doubt: float  # the part of that which is due to taking the step linearly
    is_smooth: bool  # if not, it may cross a kink of the law or a yield


@inner
def failed_flow(status: int) -> Flow:
    zero = Quantity(0.0, 0.0, 0.0)
    return Flow(status, 0, 1.0, 0.0, zero, zero, zero, zero)


@inner
def rigid_flow(case: Floats, drive: float, direction: float) -> Flow:
    """No shear. Statics leaves the stress open between two walls, so they share it equally."""
    share = 1.0 if case[SHAPE] == FILM else 0.5
    wall = Quantity(direction * share * drive, 0.0, share)
    opposite, zero = Quantity(-wall.value, 0.0, -share), Quantity(0.0, 0.0, 0.0)
    carried = Quantity(case[VELOCITY_0], 0.0, 0.0)
    first, second = zero if case[SHAPE] == PIPE else wall, zero if case[SHAPE] == FILM else opposite
    return Flow(NO_FLOW, 0, direction, 0.0, carried, carried, first, second)


@inner
def one_wall_flow(
    shape: int, drive: float, direction: float, wall_rate: float, integral: Integral
) -> Flow:
    """A pipe or a film, where the stress is known and one pass is the whole solve."""
    sums = integral.sums
    if integral.status != CONVERGED or not sums.rise > 1e-280:
        return failed_flow(TOO_HIGH if integral.status == TOO_HIGH else TOO_LOW)
    weight = 2.0 if shape == PIPE else 1.0
    mean = sums.rise - weight * sums.lag
    mean_error = sums.rise_error + weight * sums.lag_error
    # The stress scales with the drive, which gives the slopes (Weissenberg and Rabinowitsch).
    wall = Quantity(direction * drive / weight, 0.0, 1 / weight)
    zero = Quantity(0.0, 0.0, 0.0)
    return Flow(
        CONVERGED,
        integral.cells,
        direction,
        0.0,
        Quantity(direction * mean, mean_error, (wall_rate - (weight + 1) * mean) / drive),
        Quantity(direction * sums.rise, sums.rise_error, (wall_rate - sums.rise) / drive),
        zero if shape == PIPE else wall,
        Quantity(-wall.value, 0.0, -wall.slope) if shape == PIPE else zero,
    )


@inner
def two_wall_flow(
    case: Floats,
    direction: float,
    zones: tuple[Zone, Zone],
    a: Sums,
    b: Sums,
    cells: int,
    step: LastStep,
) -> Flow:
    """`a` and `b` are the sums over the zones at sides 0 and 1."""
    first, second = zones
    # Side 1's radius and the section's area, both in units of side 0's.
    outer, area = 1 + case[CURVATURE], 1 + case[CURVATURE] / 2
    fluidity = a.fluidity_0 + b.fluidity_0 / outer
    core_by_drive = b.fluidity_0 * area / outer - b.fluidity_1
    stress_slope = (a.fluidity_1 + core_by_drive) / fluidity

    # The stiffer zone fixes the core's velocity, so that is measured from its wall.
    if a.fluidity_0 < b.fluidity_0 / outer:
        wall, rise, core_error = case[VELOCITY_0], first.sign * a.rise, a.rise_error
        core_by_drive, core_by_shift, excess = -a.fluidity_1, a.fluidity_0, first.wall_excess
    else:
        wall, rise, core_error = case[VELOCITY_1], b.rise, b.rise_error
        core_by_shift, excess = -b.fluidity_0 / outer, second.wall_excess * outer
    core = direction * wall + rise
    core_error += 2 * EPS * (abs(wall) + abs(rise))
    if not step.is_smooth and excess > -2 * abs(step.shift):
        # Past a kink that zone may take up all of the step.
        core_error += step.doubt * fluidity

    mean = core - (first.sign * a.lag + outer * b.lag) / area
    mean_by_drive = core_by_drive + (a.fluidity_2 + outer * b.fluidity_2) / area - b.fluidity_1
    mean_by_shift = core_by_shift - (a.fluidity_1 - b.fluidity_1) / area
    mean_error = core_error + (a.lag_error + outer * b.lag_error) / area
    mean_error += ((a.fluidity_1 + b.fluidity_1) / area + abs(core_by_shift)) * step.doubt

    stress_0 = first.sign * (case[YIELD] + first.wall_excess) + step.shift
    stress_1 = step.shift / outer - case[YIELD] - second.wall_excess
    # At a wall that does not shear, the stress is a difference, and may be far below yield.
    error_0 = step.error + 4 * EPS * max(-first.wall_excess, 0.0)
    error_1 = step.error / outer + 4 * EPS * max(-second.wall_excess, 0.0)
    if case[SHAPE] == ROTATING:
        stress_1, error_1 = stress_0 / outer**2, step.error / outer**2
    return Flow(
        CONVERGED,
        cells,
        direction,
        step.offset + step.shift,
        Quantity(
            direction * (mean + mean_by_shift * step.shift),
            mean_error + abs(mean_by_shift) * step.error,
            mean_by_drive + mean_by_shift * stress_slope,
        ),
        Quantity(
            direction * (core + core_by_shift * step.shift),
            core_error + abs(core_by_shift) * step.error,
            core_by_drive + core_by_shift * stress_slope,
        ),
        Quantity(direction * stress_0, error_0, stress_slope),
        Quantity(direction * stress_1, error_1, (stress_slope - area) / outer),
    )


@inner
def widened(flow: Flow, other: Flow, step: float) -> Flow:
    """The flow, with slopes steep enough to reach the `other`, whose drive is `step` away."""
    return Flow(
        flow.status,
        flow.cells,
        flow.direction,
        flow.offset,
        steepened(flow.mean, other.mean, step),
        # Where the drive changes sign, the zones meet at the other wall.
        steepened(flow.core, other.core if other.direction == flow.direction else flow.core, step),
        steepened(flow.stress_0, other.stress_0, step),
        steepened(flow.stress_1, other.stress_1, step),
    )


@inner
def steepened(own: Quantity, other: Quantity, step: float) -> Quantity:
    return Quantity(own.value, own.error, max(abs(own.slope), abs(other.value - own.value) / step))
