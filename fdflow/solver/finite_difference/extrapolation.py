"""Richardson extrapolation of a plan's results to zero spacing, with their error bounds."""

import math
from typing import NamedTuple

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import ROTATING, Domain, Section, metric
from fdflow.solver.finite_difference.error_bounds import Errors, given_slope
from fdflow.solver.finite_difference.grids import Plan, band
from fdflow.solver.finite_difference.linear_step import mean_velocity
from fdflow.solver.finite_difference.picard import Iteration
from fdflow.solver.finite_difference.scheme import Grid
from fdflow.solver.jit import inner
from fdflow.solver.richardson import richardson_weights
from fdflow.solver.summary import DRIVE, MEAN, PEAK, Summary

# The cells in a block, on each grid of a pass: Bulirsch's sequence.
LEVELS = (2, 4, 6, 8, 12, 16, 24, 32)
FEWEST_LEVELS, MOST_LEVELS = 5, 7
# The first pass starts from level 0. A flow that needs more is too hard for 2 or 4 cells.
LATER_FIRST = 2
# The columns of the table of results, which has a row for each level. Each break then has three.
DRIVE_COLUMN, MEAN_COLUMN, MISMATCH_COLUMN, SLOPE_COLUMN, BREAK_COLUMNS = range(5)
POSITION, VELOCITY, STRESS = range(3)


def extrapolation_weights(levels: tuple[int, ...], used: tuple[int, ...]) -> Array:
    """The weights of the value at zero spacing, and of three estimates of its error.

    Those are multiples of the change that the finest grid makes, of the change that the one before
    it made, and of the change that the two coarsest make. Any one can vanish by chance.
    """
    best, earlier, earliest, finest = (
        richardson_weights(levels, some) for some in (used, used[:-1], used[:-2], used[2:])
    )
    return np.array([best, 4 * (best - earlier), 0.5 * (earlier - earliest), 4 * (best - finest)])


def prediction_weights(levels: tuple[int, ...], used: tuple[int, ...]) -> Array:
    """The weights of the polynomial in h² through all but the last of `used`, at the last."""
    *known, ahead = used
    basis = {
        n: math.prod((ahead**-2 - m**-2) / (n**-2 - m**-2) for m in known if m != n) for n in known
    }
    return np.array([basis.get(n, 0.0) for n in levels])


def _tables() -> tuple[Array, Array]:
    """Both kinds of weight, by the first and the last level in use."""
    shape = (LATER_FIRST + 1, len(LEVELS))
    weights, prediction = np.zeros((*shape, 4, len(LEVELS))), np.zeros((*shape, len(LEVELS)))
    for first in (0, LATER_FIRST):
        for last in range(first, len(LEVELS)):
            used = LEVELS[first : last + 1][-MOST_LEVELS:]
            weights[first, last] = extrapolation_weights(LEVELS, used)
            prediction[first, last] = prediction_weights(LEVELS, used)
    return weights, prediction


WEIGHTS, PREDICTION = _tables()


class Levels(NamedTuple):
    """The rows of the table from `first` to `last`."""

    table: Array
    first: int
    last: int
    margin: float  # on the estimates of the error


@inner
def error_margin(domain: Domain) -> float:
    """A power law under a uniform force has no length of its own, so its series in h² converges
    steadily. In any other flow the coarser grids may straddle such a length, and mislead."""
    layer = domain.layers[0]
    uniform = len(domain.layers) == 1 and not (layer.drag or layer.force_scale)
    return 1.0 if uniform and domain.laws[0].exponent else 3.0


@inner
def tabulate(domain: Domain, plan: Plan, grid: Grid, state: Iteration, row: Array) -> None:
    row[DRIVE_COLUMN], row[MEAN_COLUMN] = state.drive, mean_velocity(domain, grid, False)
    row[MISMATCH_COLUMN], row[SLOPE_COLUMN] = state.mismatch, given_slope(domain, grid)
    for k in range(plan.counts.breaks):
        sample, column = plan.samples[plan.breaks[k].node], BREAK_COLUMNS + 3 * k
        row[column + POSITION], row[column + VELOCITY] = sample.position, sample.velocity
        row[column + STRESS] = sample.stress


@inner
def trend(levels: Levels, column: int) -> float:
    """The change in a column that the last level is expected to make; 0 if it is not settling."""
    table, first, last, _ = levels
    change, latest = 0.0, table[last - 1, column]
    for level in range(first, last - 1):
        change += PREDICTION[first, last, level] * (table[level, column] - latest)
    return change if abs(change) < 2 * abs(latest - table[last - 2, column]) else 0.0


@inner
def limit(levels: Levels, column: int) -> tuple[float, float]:
    """A column's value at zero spacing, and the estimate of its error."""
    table, first, last, _ = levels
    value = error = 0.0
    for kind in range(4):
        # The weights add up to 1 or 0, so differences from the finest keep every digit.
        total = 0.0
        for level in range(first, last):
            total += WEIGHTS[first, last, kind, level] * (
                table[level, column] - table[last, column]
            )
        if kind == 0:
            value = table[last, column] + total
        else:
            error = max(error, abs(total))
    return value, levels.margin * error


@inner
def weighted_mismatch(levels: Levels) -> float:
    """What the iterations' errors on all the grids amount to in the limit."""
    table, first, last, _ = levels
    total = 0.0
    for level in range(first, last + 1):
        total += abs(WEIGHTS[first, last, 0, level]) * table[level, MISMATCH_COLUMN]
    return total


@inner
def summarise(
    section: Section, breaks: int, levels: Levels, errors: Errors, summary: Summary
) -> None:
    """Extrapolate the main results. Each bound is the grid's estimate, plus that in `errors`."""
    top = BREAK_COLUMNS + 3 * (breaks - 1)
    summary.drive, error = limit(levels, DRIVE_COLUMN)
    summary.drive_error = error + errors.drive + 4 * EPS * abs(summary.drive)
    summary.mean, error = limit(levels, MEAN_COLUMN)
    summary.mean_error = error + errors.velocity
    if section.given == MEAN:
        summary.mean, summary.mean_error = section.target, section.target_error
    summary.stress_0, summary.stress_0_error = section.lower.stress, 0.0
    summary.stress_1, summary.stress_1_error = section.upper.stress, 0.0
    if not section.lower.free:
        summary.stress_0, error = limit(levels, BREAK_COLUMNS + STRESS)
        summary.stress_0_error = error + errors.stress_0
    if not section.upper.free:
        summary.stress_1, error = limit(levels, top + STRESS)
        summary.stress_1_error = error + errors.stress_1
    # The velocity peaks where the stress is zero or a plug begins, which is on a break.
    peak = highest = 0.0
    for column in range(BREAK_COLUMNS, top + 1, 3):
        velocity, error = limit(levels, column + VELOCITY)
        highest = max(highest, abs(velocity) + error)
        if abs(velocity) >= abs(peak):
            peak = velocity
    summary.peak, summary.peak_error = peak, highest - abs(peak) + errors.velocity
    if section.given == PEAK and peak * section.target > 0:
        summary.peak_error += abs(peak - section.target)


@inner
def flux_drift(section: Section, plan: Plan, levels: Levels) -> float:
    """The furthest that the finest grid's flux is from its limit, on the fixed breaks."""
    drift = 0.0
    for k in range(plan.counts.breaks):
        column = BREAK_COLUMNS + 3 * k + STRESS
        change = abs(limit(levels, column)[0] - levels.table[levels.last, column])
        drift = max(drift, change * metric(section, plan.breaks[k].position))
    return drift


@inner
def keeps_its_breaks(
    domain: Domain, plan: Plan, levels: Levels, errors: Errors, must_be_sure: bool
) -> bool:
    """Whether the limit has the grids' breaks. A thin layer may yield only at zero spacing.

    The limit has the benefit of the doubt, unless `must_be_sure`.
    """
    section, last = domain.section, plan.counts.breaks - 1
    below = 0.0
    for k in range(last + 1):
        column = BREAK_COLUMNS + 3 * k
        position, error = limit(levels, column + POSITION)
        if position + error + 4 * EPS < below:
            return False
        below = position - error
        if plan.breaks[k].crossing != 0:
            continue
        finest = levels.table[levels.last, column + STRESS]
        stress, error = limit(levels, column + STRESS)
        error = (-error if must_be_sure else error) + max(errors.stress_0, errors.stress_1)
        if abs(stress - finest) <= error:
            continue
        stress -= math.copysign(1.0, stress - finest) * error
        for index in range(plan.breaks[max(k - 1, 0)].layer, plan.breaks[k].layer + 1):
            layer = domain.layers[index]
            if band(domain, layer, stress, 0.0) != band(domain, layer, finest, 0.0):
                return False
        threshold = domain.laws[section.upper.law if k else section.lower.law].yield_stress
        if (k == 0 or k == last) and (abs(stress) > threshold) != (abs(finest) > threshold):
            return False
    return True


@inner
def keeps_its_slope(levels: Levels) -> bool:
    """Whether halving the cells leaves the given quantity's slope against the drive within 10 %.

    If not, a layer may have yielded only to make up the grid's error. It holds every grid's drive
    at the value where it yields, so they all agree, however far that is from the limit.
    """
    finest = levels.table[levels.last, SLOPE_COLUMN]
    return not abs(levels.table[levels.last - 2, SLOPE_COLUMN] - finest) > 0.1 * abs(finest)


@inner
def relative_bounds(section: Section, summary: Summary, stress_scale: float) -> tuple[float, float]:
    """The worst relative bound of the main results, and the same against the size of their parts.

    The second is the smaller where a result is a difference of large parts.
    """
    first = 0.0 if section.lower.free else abs(summary.stress_0)
    second = 0.0 if section.upper.free else abs(summary.stress_1)
    stress = max(first, second)
    error = max(summary.stress_0_error + first, summary.stress_1_error + second) - stress
    worst, gross = _share(error, stress), _share(error, max(stress, stress_scale))
    speed = max(abs(summary.peak), abs(section.lower.velocity), abs(section.upper.velocity))
    worst = max(
        worst, _share(summary.peak_error, speed if section.power == ROTATING else summary.peak)
    )
    gross = max(gross, _share(summary.peak_error, speed))
    if section.power != ROTATING and section.given != MEAN:
        worst = max(worst, _share(summary.mean_error, summary.mean))
        gross = max(gross, _share(summary.mean_error, speed))
    if section.given != DRIVE:
        pressure = min(abs(summary.drive), abs(summary.drive + section.weight))
        worst = max(worst, _share(summary.drive_error + 4 * EPS * abs(section.weight), pressure))
        gross = max(
            gross, _share(summary.drive_error, max(abs(summary.drive), stress, stress_scale))
        )
    return worst, gross


@inner
def _share(error: float, value: float) -> float:
    if error == 0:
        return 0.0
    return error / abs(value) if error < abs(value) < math.inf else 1.0
