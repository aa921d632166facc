"""The flows and potentials of a circuit, with error bounds.

The bounds rest on one fact of links with rising curves: they never amplify. An imbalance at a node
changes no flow by more than itself, and an unmet drop changes no other drop by more than itself.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from fdflow.engineering.network.circuit import Circuit
from fdflow.engineering.network.newton import newton
from fdflow.model.bounded import EPS
from fdflow.model.fluid import Array


@dataclass(frozen=True)
class Balance:
    """Where a yield stress leaves a potential open, it is the middle of the range in its error."""

    flow: Array
    flow_error: Array
    potential: Array
    potential_error: Array
    history: list[float]


def balance(circuit: Circuit) -> Balance:
    flow, flow_error = np.zeros((2, len(circuit.curves)))
    branches, demand, demand_error = _branches(circuit)
    fixed = circuit.fixed.copy()
    looped = np.ones(len(flow), dtype=bool)
    for link, side in branches:
        tip = circuit.ends[link, side]
        flow[link], flow_error[link] = demand[tip] * (2 * side - 1), demand_error[tip]
        looped[link], fixed[tip] = False, 0.0
    potential, history = fixed, [0.0]
    if looped.any():
        curves = list(compress(circuit.curves, looped))
        core = replace(circuit, curves=curves, ends=circuit.ends[looped], fixed=fixed)
        core = replace(core, demand=demand, demand_error=demand_error)
        flow[looped], rows, history = newton(core)
        flow_error[looped], potential = _flow_errors(core, flow[looped], rows), rows.sum(axis=0)
    for link, side in reversed(branches):
        tip, root = circuit.ends[link, side], circuit.ends[link, 1 - side]
        drop = circuit.curves[link].drop(flow[link])
        potential[tip] = potential[root] - drop * (2 * side - 1)
    below, above = _potential_range(circuit, flow, flow_error, potential)
    rounding = circuit.fixed_error.max() + 4 * EPS * (abs(potential) + above + below)
    middle, half_range = potential + (above - below) / 2, (above + below) / 2
    return Balance(flow, flow_error, middle, half_range + rounding, history)


def _branches(circuit: Circuit) -> tuple[list[tuple[int, int]], Array, Array]:
    """Prune the links whose flow the demands alone fix, so that a dead end's is exactly zero.

    Returns each (link, side of its tip), tips first, and the demands gathered toward the roots.
    """
    demand, error = circuit.demand.copy(), circuit.demand_error.copy()
    attached: list[set[tuple[int, int]]] = [set() for _ in demand]
    for link, ends in enumerate(circuit.ends.tolist()):
        for side, node in enumerate(ends):
            attached[node].add((link, side))
    branches = []
    for tip in range(len(demand)):
        while circuit.free[tip] and len(attached[tip]) == 1:
            link, side = attached[tip].pop()
            root = circuit.ends[link, 1 - side]
            attached[root].remove((link, 1 - side))
            demand[root] += demand[tip]
            error[root] += error[tip] + EPS * abs(demand[root])
            branches.append((link, side))
            tip = root
    return branches, demand, error


def _flow_errors(circuit: Circuit, flow: Array, potential: Array) -> Array:
    across = circuit.across(potential)
    needed = circuit.drops(flow, across)
    # A link at rest well inside its threshold is exactly on its curve.
    inexact = (flow != 0) | (abs(needed) > 0.999 * circuit.threshold)
    rounding = (np.where(inexact, 2 * circuit.accuracy, 0.0) + 2 * EPS) * abs(needed)
    unmet = abs(needed - across) + rounding + circuit.fixed_error[circuit.ends].sum(axis=1)
    through = circuit.at_nodes(abs(flow), abs(flow)) + abs(circuit.demand)
    lost = abs(circuit.imbalance(flow)) + circuit.demand_error + 2 * EPS * through
    lost[~circuit.free] = 0.0

    def response(shift: Array | float) -> Array:
        most, least = circuit.flows(needed + shift, flow), circuit.flows(needed - shift, flow)
        return np.maximum(most - flow, flow - least) + circuit.accuracy * abs(flow)

    # A link's misfit counts as a flow that goes astray, or as an unmet drop. The first is the
    # tighter for all but links that hardly resist, so try both, and a mix.
    astray = response(unmet)
    slack = astray > 1e3 * circuit.accuracy * abs(flow).max()
    error = np.minimum(astray.sum(), response(unmet.sum()))
    if slack.any():
        mixed = astray[~slack].sum() + response(unmet + unmet[slack].sum())
        error = np.minimum(error, mixed)
    error += lost.sum()
    # A link that hardly resists has a loose bound, but its neighbours must carry its error too.
    for _ in range(20):
        error_at_node = circuit.at_nodes(error, error) * (1 + 8 * EPS) + lost
        others = np.where(circuit.free, error_at_node, np.inf)[circuit.ends].min(axis=1) - error
        if not (others < error / 2).any():
            break
        error = np.minimum(error, others)
    return error


def _potential_range(
    circuit: Circuit, flow: Array, flow_error: Array, potential: Array
) -> tuple[Array, Array]:
    """How far below and above each potential the true one can be, by the tightest path."""
    across = circuit.across(potential)
    most = circuit.drops(flow + flow_error, circuit.threshold)
    least = circuit.drops(flow - flow_error, -circuit.threshold)
    rounding = circuit.accuracy * np.maximum(abs(most), abs(least)) + EPS * abs(across)
    start, end = circuit.ends.T
    # The end of a link can be higher by as much as its drop can be smaller; the start, the reverse.
    allowance = np.maximum([across - least, most - across], 0.0) + rounding + 1e-300
    pairs = np.concatenate([[start, end], [end, start]], axis=1)
    order = np.argsort(allowance.ravel())
    pairs, tightest = np.unique(pairs[:, order], axis=1, return_index=True)
    weights = allowance.ravel()[order][tightest]
    graph = sparse.csr_array((weights, pairs.astype(np.int32)), shape=(len(potential),) * 2)
    tanks = np.flatnonzero(~circuit.free)
    below, above = (dijkstra(g, indices=tanks, min_only=True) for g in (graph.T, graph))
    return below, above
