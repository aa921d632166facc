"""Picard iteration on one given grid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.solver.jit import Records, entry
from fdflow.solver.lagged import Lagging, lagged_viscosity
from fdflow.solver.rheology.flow_curve import NO_GUESS, Law, invert, point
from fdflow.solver.scheme import Scheme, Source, build_scheme, node_forces
from fdflow.solver.stress_integral import zones as at
from fdflow.solver.stress_integral.gap import Gap, gap_of
from fdflow.solver.summary import DRIVE

MAX_STEPS = 400


@entry
def _rates_and_slopes(laws: Records[Law], stresses: Array, rates: Array, slopes: Array) -> None:
    law, found = laws[0], NO_GUESS
    for i in range(len(stresses)):
        excess = abs(stresses[i]) - law.yield_stress
        rate = slope = 0.0
        if excess > 0:
            found = invert(law, excess, found)
            rate = found.rate
            other_rate, other_excess = point(law, found.argument * (1 - 1e-6))
            slope = (rate - other_rate) / (found.excess - other_excess)
        rates[i] = math.copysign(rate, stresses[i])
        slopes[i] = slope if 0 < slope < math.inf else 0.0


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


@dataclass(frozen=True)
class GridFlow:
    """The discrete solution. `velocity` is on the nodes, and tangential between cylinders."""

    scheme: Scheme
    gradient: float  # G
    velocity: Array
    stress: Array  # on the faces
    shear_rate: Array  # on the faces
    wall_stresses: tuple[float, float]  # signed, from the balance of each wall's half cell
    history: tuple[float, ...]  # the relative residual of each iteration

    @property
    def nodes(self) -> Array:
        return self.scheme.nodes

    def mean(self, values: Array) -> float:
        """The mean over the section of values on the nodes."""
        return float(np.sum(values * self.scheme.volumes) / np.sum(self.scheme.volumes))


class Balance:
    """The discrete equations for one gradient: all that is left to find is the constant C."""

    def __init__(
        self, problem: Any, scheme: Scheme, gradient: float, source: Source | None
    ) -> None:
        self.fluid, self.gap, self.scheme = problem.fluid, gap_of(problem), scheme
        self.walls = self.gap.walls
        self.slip = self.walls[1] - self.walls[0]
        forces = node_forces(scheme, gradient, source)
        loads = np.empty(len(forces) + 1)
        march(0.0, forces, np.ones_like(forces), loads)
        self.loads, self.total = loads[1:-1], float(loads[-1])
        # On an axis or a free surface there is no stress, which fixes the constant.
        self.fixed = {at.PIPE: 0.0, at.FILM: self.total}.get(self.gap.shape)

    def stress(self, constant: float) -> Array:
        return (constant - self.loads) / self.scheme.weights

    def linear_constant(self, fluidities: Array | float) -> float:
        """C for frozen fluidities: the cells are then resistances in series."""
        if self.fixed is not None:
            return self.fixed
        compliances = self.scheme.widths * fluidities / self.scheme.weights
        return float((self.slip + np.sum(compliances * self.loads)) / np.sum(compliances))

    def first_constant(self) -> float:
        """C for a uniform viscosity, taken at the rate that the walls' motion implies."""
        rate = abs(self.slip) / np.sum(self.scheme.widths)
        stress = self.fluid.stress(rate)
        return self.linear_constant(rate / stress if rate and 0 < stress < np.inf else 1.0)


def solve_on_grid(
    problem: Any,
    nodes: Array,
    *,
    gradient: float | None = None,
    source: Source | None = None,
    lagging: Lagging | None = None,
    wall_stress: float | None = None,
) -> GridFlow:
    """Solve (1/x^m) d(x^m τ)/dx = -(G + source(x)) on these nodes.

    G is `gradient`, or else the problem's own, which must then be given by a pressure. `lagging`
    selects the lagged-viscosity method. `wall_stress` is a first guess for the stress at side 0.
    """
    gap = gap_of(problem)
    if gradient is None:
        if gap.cases["given"][0] != DRIVE:
            raise ValueError("a problem driven by anything but a pressure needs `gradient`")
        gradient = gap.cases["target"][0] / gap.width
    scheme = build_scheme(gap, nodes)
    balance = Balance(problem, scheme, gradient, source)
    ends = nodes[[0, -1]] ** scheme.power
    with np.errstate(all="ignore"):
        if lagging is not None:
            constant, rates, history = lagged_viscosity(balance, lagging)
        else:
            start = None if wall_stress is None else wall_stress * ends[0]
            constant, rates, history = _stress_picard(balance, start)
    if not np.isfinite(rates).all():
        raise NotConvergedError("the law cannot carry the stress on this grid; refine the grid")
    velocity = _velocity(gap, balance, rates)
    walls = (constant / ends[0] if ends[0] else 0.0, (constant - balance.total) / ends[1])
    return GridFlow(scheme, gradient, velocity, balance.stress(constant), rates, walls, history)


def _velocity(gap: Gap, balance: Balance, rates: Array) -> Array:
    scheme = balance.scheme
    velocity = np.empty(len(scheme.nodes))
    march(balance.walls[0], scheme.widths, rates, velocity)
    if gap.shape == at.PIPE:
        velocity -= velocity[-1]
    elif gap.shape != at.FILM:
        velocity[-1] = balance.walls[1]
    return velocity * scheme.nodes if gap.shape == at.ROTATING else velocity


def _stress_picard(balance: Balance, start: float | None) -> tuple[float, Array, tuple[float, ...]]:
    """Newton's method for C on ln(forward/backward) velocity, inside a bracket."""
    widths, weights = balance.scheme.widths, balance.scheme.weights
    constant = balance.first_constant() if start is None or balance.fixed is not None else start
    low, high, history = -math.inf, math.inf, []
    scale = stride = max(abs(constant), float(np.max(np.abs(balance.loads))))
    for _ in range(MAX_STEPS):
        rates, slopes = np.empty((2, len(widths)))
        _rates_and_slopes(balance.gap.law.records, balance.stress(constant), rates, slopes)
        if balance.fixed is not None:
            return constant, rates, (0.0,)
        slopes *= widths / weights
        ahead = rates > 0
        forward = np.sum(np.where(ahead, widths * rates, 0.0)) + max(-balance.slip, 0.0)
        backward = max(balance.slip, 0.0) - np.sum(np.where(ahead, 0.0, widths * rates))
        miss = np.log(forward / backward) if forward or backward else 0.0
        history.append(float(abs(np.expm1(-abs(miss)))))
        low, high = (constant, high) if miss < 0 else (low, constant)
        step = -miss / (slopes.sum(where=ahead) / forward + slopes.sum(where=~ahead) / backward)
        if not np.isfinite(step):  # one side has no cells
            step = -miss * max(forward, backward) / slopes.sum()
        if miss == 0 or abs(step) <= 2 * EPS * scale or high - low <= 4 * EPS * scale:
            if history[-1] < 1e-3 and slopes.any():
                # C cannot resolve the last step, but the rates can.
                rates += (backward - forward) / slopes.sum() * slopes / widths
            return constant, rates, tuple(history)
        slow = len(history) > 2 and history[-1] > 0.5 * history[-3] and len(history) % 2
        if high - low < math.inf and (slow or not low < constant + step < high):
            constant = (low + high) / 2
        elif abs(step) < stride:
            constant += step
        else:
            constant, stride = constant - math.copysign(stride, miss), 2 * stride
        scale = max(abs(constant), abs(balance.total))
    raise NotConvergedError(
        f"the iteration stalled after {MAX_STEPS} steps; try another grid", history=history
    )
