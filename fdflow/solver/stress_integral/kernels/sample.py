"""Kernels that read a law at given points: its rates, the cells of one grid, and its faults."""

import math

from fdflow.model.fluid import Array
from fdflow.solver.jit import address_of, entry, scratch, shifted
from fdflow.solver.rheology.flow_curve import MEMORY_SIZE, forget, invert, point
from fdflow.solver.stress_integral.kernels.layout import (
    OFFSET,
    OUT_STRESS_0,
    OUT_STRESS_1,
    WALL_ARGUMENT,
    YIELD,
)


@entry
def shear_rates(cases: Array, stresses: Array, rates: Array, fluidities: Array) -> None:
    """The signed rate at each stress, and its slope against the stress; a row for each case."""
    memory = scratch(MEMORY_SIZE)
    for row in range(cases.shape[0]):
        case = shifted(address_of(cases), row * cases.shape[1])
        forget(memory)
        for i in range(stresses.shape[1]):
            excess = abs(stresses[row, i]) - case[YIELD]
            rate = fluidity = 0.0
            if excess > 0:
                t, rate = invert(case, excess, memory)
                other_rate, other_excess = point(case, t * (1 - 1e-6))
                fluidity = (rate - other_rate) / (excess - other_excess)
            rates[row, i] = math.copysign(rate, stresses[row, i])
            fluidities[row, i] = fluidity if 0 < fluidity < math.inf else 0.0


@entry
def viscosities(row: Array, stresses: Array, rates: Array, found: Array) -> None:
    """Stress over rate; where the fluid is not sheared, the limit at rest."""
    case, at_rest = address_of(row), math.inf
    if case[YIELD] == 0:
        # A law written in the stress may have an underflowing rate, and so 1/0 twice.
        (rate, stress), (other_rate, other_stress) = point(case, 1e-100), point(case, 1e-50)
        nearest, near = stress / rate, other_stress / other_rate
        level = abs(nearest - near) <= 1e-3 * near
        at_rest = nearest if level else 0.0 if nearest < near else math.inf
    for i in range(len(found)):
        found[i] = stresses[i] / rates[i] if abs(rates[i]) > 1e-200 else at_rest


@entry
def march(start: float, widths: Array, rates: Array, velocities: Array) -> None:
    """Add up the cells of a grid: u[i + 1] = u[i] + width x rate, with Kahan's compensation."""
    total, lost = start, 0.0
    velocities[0] = start
    for i in range(len(widths)):
        term = widths[i] * rates[i] - lost
        ahead = total + term
        lost = (ahead - total) - term
        total = velocities[i + 1] = ahead


@entry
def scan_laws(cases: Array, answers: Array, points: int, rises: Array) -> None:
    """Set `rises` to 1 where a law rises through `points` on the six decades below the walls'."""
    memory = scratch(MEMORY_SIZE)
    ratio = 1e-6 ** (1 / points)
    for row in range(cases.shape[0]):
        case = shifted(address_of(cases), row * cases.shape[1])
        rises[row] = 1.0
        excess = max(abs(answers[row, OUT_STRESS_0]), abs(answers[row, OUT_STRESS_1])) - case[YIELD]
        if not excess > 0:
            continue
        forget(memory)
        t = invert(case, excess, memory)[0]
        # Two arguments for one stress mean a dip between them, however far apart they are.
        other = answers[row, WALL_ARGUMENT]
        if other > 0 and abs(math.log(t / other)) > 1e-6:
            middle = point(case, math.sqrt(t) * math.sqrt(other))[1]
            low, high = point(case, min(t, other))[1], point(case, max(t, other))[1]
            slack = 1e-11 * (high + case[OFFSET])
            rises[row] = low - slack <= middle <= high + slack
        t = max(t, other)
        rate, excess = point(case, t)
        rate_slack, slack = 1e-11 * rate, 1e-11 * (excess + case[OFFSET])
        for _ in range(points):
            t *= ratio
            lower_rate, lower = point(case, t)
            if not (-slack <= lower <= excess + slack and 0 <= lower_rate <= rate + rate_slack):
                rises[row] = 0.0
                break
            rate, excess = min(rate, lower_rate), min(excess, lower)
