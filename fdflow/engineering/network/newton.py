"""Newton's method on the flows and potentials of a circuit, with chords for slopes.

An iterate gives each link two points on its curve: one at its flow, and one at the drop between
its nodes. The chord through them tends to the tangent, but unlike the tangent it is finite at zero
flow and sees across a yield stress. Each step also descends the circuit's convex co-content, so a
line search on that needs no starting guess.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fdflow.engineering.network.circuit import Circuit
from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array

_MOST_STEPS = 200
# The least conductance, against the circuit's own, keeps nodes between stalled links determined.
_LEAST_CONDUCTANCE = 1e-13


class Iterate(NamedTuple):
    flow: Array
    potential: Array
    history: list[float]


def newton(circuit: Circuit) -> Iterate:
    """Iterate until only rounding is left. The history is of the largest relative residual."""
    step = _stepper(circuit)
    potential = np.outer([1.0, 0.0], np.nan_to_num(circuit.fixed))
    flow = np.zeros(len(circuit.curves))
    typical = np.array([curve.typical_flow for curve in circuit.curves])
    at_rest = circuit.drops(flow, flow)
    conductance = typical / np.maximum(circuit.drops(typical, flow) - at_rest, 1e-300)
    scale = float(np.median(conductance))
    flow, change = step(conductance, flow, at_rest - circuit.across(potential), scale)
    potential = _moved(potential, change)
    driven = circuit.flows(circuit.across(potential), flow)

    history: list[float] = []
    largest_demand = abs(circuit.demand[circuit.free]).max(initial=0.0)
    best = flow, potential
    while len(history) < _MOST_STEPS:
        across = circuit.across(potential)
        needed = circuit.drops(flow, across)
        flow_scale = max(abs(flow).max(), largest_demand) or abs(driven).max() or 1.0
        drop_scale = abs(potential).max() or 1.0
        flow_misfit, drop_misfit = abs(driven - flow), abs(needed - across)
        # Of a link's two points, work from the nearer: that is the one which rounding harms less.
        by_drop = flow_misfit * drop_scale < drop_misfit * flow_scale
        nearest = np.where(by_drop, driven, flow)
        unmet = np.where(by_drop, 0.0, needed - across)
        mass = abs(circuit.imbalance(nearest)).max() / flow_scale
        own_scale = np.maximum(abs(needed), abs(across)) + 1e-12 * drop_scale
        energy = np.minimum(abs(unmet) / own_scale, flow_misfit / flow_scale).max()
        history.append(float(max(mass, energy)))
        if history[-1] <= min(history):
            best = nearest, potential
        if _settled(history, float(circuit.accuracy.max())):
            break

        flow_noise = circuit.accuracy * abs(flow)
        drop_noise = circuit.accuracy * abs(needed) + EPS**2 * drop_scale
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            least = (flow_misfit - flow_noise) / (drop_misfit + drop_noise)
            most = (flow_misfit + flow_noise) / np.maximum(drop_misfit - drop_noise, 0.0)
        # Where the two points are too close to give a chord, the last one stands.
        conductance = np.fmin(np.fmax(conductance, least), most)
        conductance[(flow == 0) & (abs(across) < circuit.threshold)] = 0.0
        scale = flow_scale / drop_scale
        conductance = np.maximum(conductance, _LEAST_CONDUCTANCE * scale)
        flow, change = step(conductance, nearest, unmet, scale)
        if abs(flow).max() < 1e3 * _LEAST_CONDUCTANCE * flow_scale:
            flow = np.zeros(len(flow))  # All has stopped: this was rounding, or the least leak.
        fraction, driven = _line_search(circuit, potential, change, driven, flow)
        potential = _moved(potential, fraction * change)
    return Iterate(*best, history)


def _moved(potential: Array, change: Array) -> Array:
    """A second row keeps the digits that the first drops: a wide pipe's whole loss can be there."""
    small = potential[1] + change
    large = potential[0] + small
    return np.array([large, (potential[0] - large) + small])


def _settled(history: list[float], accuracy: float) -> bool:
    stalled = len(history) > 3 and min(history[-3:]) > min(history[:-3]) / 2
    return history[-1] <= 4 * EPS or (stalled and min(history) <= 10 * accuracy)


def _stepper(circuit: Circuit) -> Callable[[Array, Array, Array, float], tuple[Array, Array]]:
    """The sparse linear solve. Flows stay among its unknowns, so conductances may differ widely."""
    count, free = len(circuit.curves), circuit.free
    link, side = np.nonzero(free[circuit.ends])
    node = count + (np.cumsum(free) - 1)[circuit.ends[link, side]]
    sign = 1.0 - 2.0 * side
    rows = np.concatenate([np.arange(count), link, node])
    columns = np.concatenate([np.arange(count), node, link])

    def step(conductance: Array, flow: Array, unmet: Array, scale: float) -> tuple[Array, Array]:
        """The flows that balance, and the change of potential, if each link were linear."""
        on_flow, on_drop = scale / (scale + conductance), conductance / (scale + conductance)
        entries = np.concatenate([on_flow, -sign * on_drop[link], sign])
        matrix = sparse.csc_array((entries, (rows, columns)))
        residual = np.concatenate([on_drop * unmet * scale, circuit.imbalance(flow)[free]])
        solution = splu(matrix).solve(-residual)
        change = np.zeros(len(free))
        change[free] = solution[count:] / scale
        return flow + solution[:count], change

    return step


def _line_search(
    circuit: Circuit, potential: Array, change: Array, driven: Array, guess: Array
) -> tuple[float, Array]:
    """How much of the change to take, and the flows that are then driven."""
    start = circuit.imbalance(driven) @ change
    small = abs(change).max() <= 1e-9 * abs(potential).max()
    # Stalled links can ask for a leap far outside the range of a fluid's law.
    longest = min(1.0, 10 * (abs(potential).max() or np.inf) / (abs(change).max() or 1.0))
    low, high, fraction = 0.0, longest, longest
    for _ in range(60):
        driven = circuit.flows(circuit.across(_moved(potential, fraction * change)), guess)
        slope = circuit.imbalance(driven) @ change
        if (
            small
            or start >= 0
            or (slope <= -start / 2 and (fraction == longest or slope >= 0.9 * start))
        ):
            break
        low, high = (low, fraction) if slope > 0 else (fraction, high)
        if high - low < 1e-3 * high:
            break
        fraction = (low + high) / 2
    return fraction, driven
