"""A network's results by link and by node, each with its error bound."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fdflow.engineering.friction import CORRELATED_FLUIDS, LAMINAR_UP_TO, ROUNDING, regime_at
from fdflow.engineering.network.pipes import LaminarPipe, PipeCurve
from fdflow.engineering.network.pumps import PumpCurve
from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError, NoSolutionError
from fdflow.model.network import PART_RESULTS, Network
from fdflow.model.network_parts import Link, NetworkPipe, Node, Pump


@dataclass(frozen=True)
class State:
    """A solved network. `weight` is ρ g, and potentials count from the node `datum`."""

    network: Network
    weight: float
    datum: Node
    pipes: Mapping[str, PipeCurve]
    pumps: Mapping[str, PumpCurve]
    shut: set[str]
    flows: Mapping[str, Bounded]
    potentials: Mapping[str, Bounded]
    history: list[float]

    @cached_property
    def tanks(self) -> set[str]:
        """The nodes at a fixed pressure."""
        return {node.name for node in self.network.node if node.pressure is not None}

    def head_loss(self, link: Link) -> Bounded:
        start, end = (self.potentials[name] for name in link.ends)
        return (start - end) / self.weight


def network_results(state: State) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values and the bounds, each as {"links": {name: {result: number}}, "nodes": ...}."""
    network = state.network
    inflow = {node.name: Bounded(0.0) for node in network.node}
    for link in network._links:
        for end, sign in zip(link.ends, (-1, 1), strict=True):
            inflow[end] += state.flows[link.name] * sign
    nodes = {node.name: _node(state, node, inflow[node.name]) for node in network.node}
    links = {pipe.name: _pipe(state, pipe, nodes) for pipe in network.pipe}
    links |= {pump.name: _pump(state, pump, nodes) for pump in network.pump}

    values = {"links": _plain(links, "value"), "nodes": _plain(nodes, "value")}
    errors = {"links": _plain(links, "error"), "nodes": _plain(nodes, "error")}
    for name, curve in state.pipes.items():
        results = values["links"][name]
        reynolds = results.get("reynolds")
        stress = results["wall_shear_stress"]
        if isinstance(curve, LaminarPipe) and results["flow_rate"] and stress > curve.top_stress:
            remedy = "change the law, or drive the flow less hard"
            raise InputError(
                f"{curve.fault}, and pipe '{name}' needs that range; {remedy}", "fluid"
            )
        if isinstance(curve, LaminarPipe) and results["reynolds"] > LAMINAR_UP_TO:
            raise NoSolutionError(
                f"pipe '{name}' is not laminar (Re {reynolds:.4g}), and turbulent friction is "
                f"known only for {CORRELATED_FLUIDS}; or give the pipe a Darcy friction_factor"
            )
        moving = "unknown" if reynolds is None else regime_at(reynolds)
        results["regime"] = moving if results["flow_rate"] else "no_flow"
    return values, errors


def _plain(parts: Mapping[str, Mapping[str, Bounded]], field: str) -> dict[str, dict[str, Any]]:
    return {
        name: {result: float(getattr(number, field)) + 0.0 for result, number in part.items()}
        for name, part in parts.items()
    }


def _node(state: State, node: Node, inflow: Bounded) -> dict[str, Bounded]:
    if node.pressure is not None:
        pressure, demand = Bounded(node.pressure), inflow
    else:
        depth = state.datum.elevation - node.elevation
        pressure = (
            state.potentials[node.name] + depth * state.weight + (state.datum.pressure or 0.0)
        )
        demand = Bounded(node.demand)
    head = pressure / state.weight + node.elevation
    return {"pressure": pressure, "head": head, "demand": demand}


def _pressure_drop(link: Link, nodes: Mapping[str, Mapping[str, Bounded]]) -> Bounded:
    start, end = (nodes[name]["pressure"] for name in link.ends)
    return start - end


def _pipe(
    state: State, pipe: NetworkPipe, nodes: Mapping[str, Mapping[str, Bounded]]
) -> dict[str, Bounded]:
    curve, flow = state.pipes[pipe.name], state.flows[pipe.name]

    def at(rate: float) -> dict[str, float]:
        speed = abs(rate) / curve.area
        stress = curve.stress(speed) if speed else curve.threshold / curve.drop_per_stress
        minor = curve.minor_drop(rate)
        results = {
            "head_loss": (math.copysign(stress, rate) * curve.drop_per_stress + minor)
            / state.weight,
            "minor_head_loss": minor / state.weight,
            "wall_shear_stress": stress,
        }
        if (reynolds := curve.reynolds(speed)) is not None:
            results["reynolds"] = reynolds
        if flow.value:
            results["darcy_friction_factor"] = 8 * stress / curve.density / speed / speed
        return results

    results = _over(at, flow, curve.accuracy)
    if not flow.value:
        # At rest the wall holds whatever the nodes put across it.
        loss = results["head_loss"] = state.head_loss(pipe)
        results["wall_shear_stress"] = abs(loss) * (state.weight / curve.drop_per_stress)
    results |= {
        "flow_rate": flow,
        "mass_flow_rate": flow * curve.density,
        "mean_velocity": flow / curve.area,
        "pressure_drop": _pressure_drop(pipe, nodes),
        "loss_coefficient": Bounded(1.0, ROUNDING) * curve.coefficient(flow.value),
    }
    results |= _static_pressures(state, pipe, nodes)
    return {name: results[name] for name in PART_RESULTS["pipe"] if name in results}


def _static_pressures(
    state: State, pipe: NetworkPipe, nodes: Mapping[str, Mapping[str, Bounded]]
) -> dict[str, Bounded]:
    """What a gauge reads just inside each end of a pipe.

    With q = ρV²/2 and the K that is lost at that end, it is the node's total pressure less
    (1 + K) q where the flow enters, and less (1 - K) q where it leaves. A jet into a tank or
    into the air is at that fixed pressure.
    """
    curve, flow = state.pipes[pipe.name], state.flows[pipe.name]
    velocity = flow / curve.area
    dynamic = velocity * velocity * (curve.density / 2)
    way = 1 if flow.value < 0 else 0
    ends = (("from", curve.losses.at_from), ("to", curve.losses.at_to))
    pressures = {}
    for side, ((end, coefficients), node) in enumerate(zip(ends, pipe.ends, strict=True)):
        if side == way:
            heads = 1 + coefficients[way]
        elif node in state.tanks:
            heads = 0.0
        else:
            heads = 1 - coefficients[way]
        pressure = nodes[node]["pressure"]
        pressures[f"{end}_static_pressure"] = pressure - dynamic * heads if heads else pressure
    return pressures


def _over(
    function: Callable[[float], dict[str, float]], flow: Bounded, accuracy: float
) -> dict[str, Bounded]:
    """A function's results, bounded by their change over the range of the flow."""
    middle, low, high = (function(flow.value + side * flow.error) for side in (0, -1, 1))
    return {
        name: Bounded(
            value,
            max(abs(low[name] - value), abs(high[name] - value))
            + (3 * accuracy + ROUNDING) * abs(value),
        )
        for name, value in middle.items()
    }


def _pump(
    state: State, pump: Pump, nodes: Mapping[str, Mapping[str, Bounded]]
) -> dict[str, Bounded]:
    flow, head = state.flows[pump.name], -state.head_loss(pump)
    results = {
        "flow_rate": flow,
        "mass_flow_rate": flow * (state.network.fluid.density or math.nan),
        "head": head,
        "pressure_rise": -_pressure_drop(pump, nodes),
        "power": head * flow * state.weight,
    }
    if pump.efficiency is not None:
        results["shaft_power"] = results["power"] / pump.efficiency
    return results
