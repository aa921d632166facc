"""A flow's results from the integrals over its zones, each with its error bound.

The errors of the quadrature, of the wall stress and of the drive are carried to first order, with
the derivatives that the fluidity integrals give. docs/stress-integral.md derives each formula.
"""

import math
from typing import NamedTuple

from fdflow.model.bounded import EPS
from fdflow.solver.jit import Record, inner
from fdflow.solver.rheology.flow_curve import Law
from fdflow.solver.stress_integral.romberg import Integral, Sums
from fdflow.solver.stress_integral.zones import AT_REST, FILM, PIPE, ROTATING, Case, Zone
from fdflow.solver.summary import (
    CANCELLED,
    CONVERGED,
    DRIVE,
    MEAN,
    NO_FLOW,
    NOT_REACHED,
    TOO_HIGH,
    TOO_LOW,
    Summary,
)


class Outcome(Record):
    """The answer to a case: its summary, and what its profile needs besides."""

    summary: Summary  # first, so that an outcome can be unpacked as a summary
    accuracy: float  # of each block
    wall_argument: float  # the law's t at the more stressed wall; a law that dips has several
    direction: float  # the zones are those of the flow times this sign
    surplus: float  # as `zones` takes it
    offset: float  # likewise
    excess_error_0: float  # of each wall's stress above yield
    excess_error_1: float
    peak_drift: float  # the part of the peak's error that is due to the drive's


class Drive(NamedTuple):
    value: float
    surplus: float  # of its magnitude over the drive at yield
    error: float


class Quantity(NamedTuple):
    value: float
    error: float  # if the drive were exact
    slope: float  # its derivative by the drive


class Flow(NamedTuple):
    """The flow at one drive."""

    status: int
    cells: int
    direction: float
    offset: float
    mean: Quantity
    peak: Quantity  # the velocity where the zones meet
    stress_0: Quantity
    stress_1: Quantity


class LastStep(NamedTuple):
    """Newton's last step in the wall stress, which is applied to the results linearly."""

    offset: float  # before the step
    shift: float
    error: float  # of the wall stress
    remainder: float  # the part of that error which is due to taking the step linearly
    is_smooth: bool  # if not, the step may cross a kink of the law or a yield


ZERO = Quantity(0.0, 0.0, 0.0)


@inner
def failed_flow(status: int) -> Flow:
    return Flow(status, 0, 1.0, 0.0, ZERO, ZERO, ZERO, ZERO)


@inner
def rigid_flow(case: Case, drive: float, direction: float) -> Flow:
    """No shear. Statics leaves the stress open between two walls, so they share it equally."""
    share = 1.0 if case.shape == FILM else 0.5
    stress = direction * share * drive
    stress_0 = ZERO if case.shape == PIPE else Quantity(stress, 0.0, share)
    stress_1 = ZERO if case.shape == FILM else Quantity(-stress, 0.0, -share)
    carried = Quantity(case.velocity_0, 0.0, 0.0)
    return Flow(NO_FLOW, 0, direction, 0.0, carried, carried, stress_0, stress_1)


@inner
def one_wall_flow(
    case: Case, drive: float, direction: float, wall_rate: float, integral: Integral
) -> Flow:
    """A pipe or a film, where the stress is known and one integral is the whole solve."""
    sums = integral.sums
    if integral.status != CONVERGED:
        return failed_flow(integral.status)
    if not sums.gain > 1e-280:
        return failed_flow(TOO_LOW)
    m = 2.0 if case.shape == PIPE else 1.0  # the wall's length over the section's area
    mean = sums.gain - m * sums.moment
    mean_error = sums.gain_error + m * sums.moment_error
    stress_0, stress_1 = Quantity(direction * drive / m, 0.0, 1 / m), ZERO
    if case.shape == PIPE:
        stress_0, stress_1 = ZERO, Quantity(-direction * drive / m, 0.0, -1 / m)
    # Weissenberg and Rabinowitsch: P dV/dP = g_wall - (m + 1) V, and P dU/dP = g_wall - U.
    return Flow(
        CONVERGED,
        integral.cells,
        direction,
        0.0,
        Quantity(direction * mean, mean_error, (wall_rate - (m + 1) * mean) / drive),
        Quantity(direction * sums.gain, sums.gain_error, (wall_rate - sums.gain) / drive),
        stress_0,
        stress_1,
    )


@inner
def last_step(
    law: Law,
    case: Case,
    zones: tuple[Zone, Zone],
    a: Sums,
    b: Sums,
    offset: float,
    mismatch: float,
    log_slope: float,
) -> LastStep:
    """The step that closes the velocity's `mismatch`, and the error that it leaves.

    `a` and `b` are the sums over the zones at sides 0 and 1. `log_slope` is the lesser of the two
    walls' n = d ln(excess)/d ln(g).
    """
    first, second = zones
    outer = 1 + case.curvature
    fluidity = a.fluidity_0 + b.fluidity_0 / outer  # F' = d(mismatch)/d(wall stress)
    shift = -mismatch / fluidity

    # Newton's remainder is |F''| Δ²/(2 F'). F' goes as s^(1/n), where s is the change of stress at
    # which a zone would appear or vanish, so it is |Δ| × |Δ|/(2 n s); take eight times that.
    distance = min(abs(first.wall_excess), outer * abs(second.wall_excess))
    both_sheared = min(first.wall_excess, second.wall_excess) > 0
    if not (both_sheared and first.ending == second.ending == AT_REST):
        distance = min(distance, abs(first.end_excess))
    nonlinearity = 0.0
    if not law.smooth:  # At a kink nothing is known of F''.
        nonlinearity = 2.0
    elif shift:
        nonlinearity = min(2.0, 4 * abs(shift) / (distance * min(log_slope, 1.0)))

    slope_error = (a.fluidity_error + b.fluidity_error / outer) / fluidity  # relative, of F'
    margin = 1 + min(slope_error, 1.0)
    rounding = 2 * EPS * abs(case.velocity_1 - case.velocity_0)
    error = (a.gain_error + b.gain_error + rounding) / fluidity
    remainder = abs(shift) * (nonlinearity + slope_error)
    return LastStep(
        offset, shift, (error + remainder) * margin, remainder * margin, nonlinearity < 1
    )


@inner
def two_wall_flow(
    case: Case,
    direction: float,
    zones: tuple[Zone, Zone],
    a: Sums,
    b: Sums,
    cells: int,
    step: LastStep,
) -> Flow:
    """The flow after the last step. `x_by_y` is the partial derivative of x by y."""
    first, second = zones
    # Side 1's radius and the section's area, both in units of side 0's.
    outer, area = 1 + case.curvature, 1 + case.curvature / 2
    fluidity = a.fluidity_0 + b.fluidity_0 / outer
    peak_by_drive = b.fluidity_0 * area / outer - b.fluidity_1
    stress_slope = (a.fluidity_1 + peak_by_drive) / fluidity

    # The stiffer zone fixes the peak, so that is measured from its wall.
    if a.fluidity_0 < b.fluidity_0 / outer:
        wall, gain, peak_error = case.velocity_0, first.sign * a.gain, a.gain_error
        peak_by_drive, peak_by_stress, excess = -a.fluidity_1, a.fluidity_0, first.wall_excess
    else:
        wall, gain, peak_error = case.velocity_1, b.gain, b.gain_error
        peak_by_stress, excess = -b.fluidity_0 / outer, second.wall_excess * outer
    peak = direction * wall + gain
    peak_error += 2 * EPS * (abs(wall) + abs(gain))
    if not step.is_smooth and excess > -2 * abs(step.shift):
        # Past a kink that zone may take up all of the step.
        peak_error += step.remainder * fluidity

    mean = peak - (first.sign * a.moment + outer * b.moment) / area
    mean_by_drive = peak_by_drive + (a.fluidity_2 + outer * b.fluidity_2) / area - b.fluidity_1
    mean_by_stress = peak_by_stress - (a.fluidity_1 - b.fluidity_1) / area
    mean_error = peak_error + (a.moment_error + outer * b.moment_error) / area
    mean_error += ((a.fluidity_1 + b.fluidity_1) / area + abs(peak_by_stress)) * step.remainder

    stress_0 = first.sign * (first.yield_stress + first.wall_excess) + step.shift
    stress_1 = step.shift / outer - first.yield_stress - second.wall_excess
    # At a wall that does not shear, the stress is a difference, and may be far below yield.
    error_0 = step.error + 4 * EPS * max(-first.wall_excess, 0.0)
    error_1 = step.error / outer + 4 * EPS * max(-second.wall_excess, 0.0)
    if case.shape == ROTATING:
        stress_1, error_1 = stress_0 / outer**2, step.error / outer**2
    return Flow(
        CONVERGED,
        cells,
        direction,
        step.offset + step.shift,
        Quantity(
            direction * (mean + mean_by_stress * step.shift),
            mean_error + abs(mean_by_stress) * step.error,
            mean_by_drive + mean_by_stress * stress_slope,
        ),
        Quantity(
            direction * (peak + peak_by_stress * step.shift),
            peak_error + abs(peak_by_stress) * step.error,
            peak_by_drive + peak_by_stress * stress_slope,
        ),
        Quantity(direction * stress_0, error_0, stress_slope),
        Quantity(direction * stress_1, error_1, (stress_slope - area) / outer),
    )


@inner
def steepened(flow: Flow, other: Flow, step: float) -> Flow:
    """The flow, with slopes steep enough to reach the `other`, whose drive is `step` away."""
    # Where the drive changes sign, the zones meet at the other wall.
    other_peak = other.peak if other.direction == flow.direction else flow.peak
    return Flow(
        flow.status,
        flow.cells,
        flow.direction,
        flow.offset,
        _with_secant(flow.mean, other.mean, step),
        _with_secant(flow.peak, other_peak, step),
        _with_secant(flow.stress_0, other.stress_0, step),
        _with_secant(flow.stress_1, other.stress_1, step),
    )


@inner
def _with_secant(own: Quantity, other: Quantity, step: float) -> Quantity:
    return Quantity(own.value, own.error, max(abs(own.slope), abs(other.value - own.value) / step))


@inner
def write_outcome(outcome: Outcome, case: Case, flow: Flow, drive: Drive) -> None:
    """Store the results, adding to each bound what the drive's error can do."""
    summary, error = outcome.summary, drive.error
    if case.velocity_0 != case.velocity_1 and drive.value != 0:
        # Forming the stresses at the walls rounds them, as a slightly different drive would.
        error += 4 * EPS * (abs(drive.value) + abs(flow.stress_1.value))
    summary.status, summary.cells = flow.status, flow.cells
    summary.drive, summary.drive_error = drive.value, error + EPS * abs(drive.value)
    summary.mean, summary.mean_error = _bounded(flow.mean, error)
    summary.peak, summary.peak_error = _bounded(flow.peak, error)
    summary.stress_0, summary.stress_0_error = _bounded(flow.stress_0, error)
    summary.stress_1, summary.stress_1_error = _bounded(flow.stress_1, error)

    outcome.direction, outcome.surplus, outcome.offset = flow.direction, drive.surplus, flow.offset
    # Round a thin core the offset is far larger than the stress, and so is its rounding.
    rounding = 2 * EPS * abs(flow.offset)
    outcome.excess_error_0 = flow.stress_0.error + abs(flow.stress_0.slope) * error + rounding
    rounding /= 1 + case.curvature
    outcome.excess_error_1 = flow.stress_1.error + abs(flow.stress_1.slope) * error + rounding
    outcome.peak_drift = abs(flow.peak.slope) * error


@inner
def _bounded(quantity: Quantity, drive_error: float) -> tuple[float, float]:
    value, error, slope = quantity
    return value, error + abs(slope) * drive_error + 4 * EPS * abs(value)


@inner
def judge(case: Case, summary: Summary, rtol: float) -> float:
    """Set the status from the main results' relative bounds, and return the worst of those."""
    first, second = abs(summary.stress_0), abs(summary.stress_1)
    stress = max(first, second)
    # `gross` measures a result that is a difference against the size of its parts.
    stress_error = max(
        summary.stress_0_error + (first - stress), summary.stress_1_error + (second - stress)
    )
    worst = gross = stress_error / stress
    if case.shape != ROTATING:
        peak = max(abs(summary.peak), abs(case.velocity_0), abs(case.velocity_1))
        worst = gross = max(worst, summary.peak_error / peak)
        wall_moves = case.velocity_0 != 0 or case.velocity_1 != 0
        if case.given != MEAN:
            mean, error = abs(summary.mean), summary.mean_error
            worst = max(worst, error / mean)
            gross = max(gross, error / (peak if wall_moves else mean))
        if case.given != DRIVE:
            drive, error = summary.drive, summary.drive_error
            pressure = min(abs(drive), abs(drive + case.weight))
            worst = max(worst, (error + 4 * EPS * abs(case.weight)) / pressure)
            gross = max(gross, error / (stress if wall_moves else abs(drive)))
    values = abs(summary.drive) + abs(summary.mean) + abs(summary.peak) + first + second
    errors = summary.drive_error + summary.mean_error + summary.peak_error
    if not math.isfinite(values + errors + summary.stress_0_error + summary.stress_1_error):
        summary.status = TOO_HIGH
    elif not worst <= 0.99 * rtol:
        summary.status = CANCELLED if gross <= 0.99 * rtol else NOT_REACHED
    return worst
