"""Solving a network: from the model to a circuit, and the pumps that stay shut."""

import contextlib
from collections.abc import Mapping
from functools import partial

import numpy as np

from fdflow.engineering.network.balance import balance
from fdflow.engineering.network.circuit import Circuit, Curve
from fdflow.engineering.network.fittings import loss_coefficients
from fdflow.engineering.network.notes import listed, network_warnings
from fdflow.engineering.network.pipes import PipeCurve, pipe_curve
from fdflow.engineering.network.pumps import PumpCurve, flow_on_hump, near_hump
from fdflow.engineering.network.results import State, network_results
from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import FdflowError, InputError, NoSolutionError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.network import Network
from fdflow.model.network_parts import Link, Node, Pump
from fdflow.model.solution import Solution, StoredAnswer

_LARGEST_RESIDUAL = 1e-9


def solve_network(network: Network, rtol: float = 1e-8) -> Solution:
    """The flows and pressures, as `links` and `nodes` by name.

    The iteration always runs down to rounding. A warning says if the bounds exceed `rtol`.
    """
    if network.unknown:
        raise InputError('is "?"; use fdflow.solve to find it', network.unknown)
    weight = (network.fluid.density or 0.0) * network.gravity
    pipes = _pipe_curves(network)
    pumps = {pump.name: PumpCurve(pump.curve, weight) for pump in network.pump if pump.curve}
    falling = {name: curve.falling() for name, curve in pumps.items()}
    state = _settled(network, pipes, falling, weight)
    if points := _points_on_humps(state, pumps):
        falling |= {name: pumps[name].falling(flow) for name, flow in points.items()}
        state = _settled(network, pipes, falling, weight)
    if state.shut and not any(state.flows[pump.name].value for pump in network.pump):
        raise _cannot_lift(state)

    values, errors = network_results(state)
    laws = dict.fromkeys(curve.law for curve in pipes.values())
    answer = StoredAnswer(
        values,
        errors,
        method=", ".join(["sparse Newton", *laws]),
        status="converged" if any(flow.value for flow in state.flows.values()) else "no_flow",
        rtol=rtol,
        iterations=len(state.history),
        history=tuple(state.history),
        warnings=tuple(network_warnings(state, values, rtol)),
    )
    return Solution(network, answer)


def _pipe_curves(network: Network) -> dict[str, PipeCurve]:
    curves = {}
    for pipe, losses in zip(network.pipe, loss_coefficients(network), strict=True):
        try:
            curves[pipe.name] = pipe_curve(pipe, network.fluid, losses)
        except InputError as error:
            raise error.within(f"pipe.{pipe.name}") from None
    return curves


def _settled(
    network: Network, pipes: Mapping[str, PipeCurve], pumps: Mapping[str, PumpCurve], weight: float
) -> State:
    """A pump has a non-return valve. Shutting one moves the others, so change one at a time."""
    shut: set[str] = set()
    for _ in range(4 * len(pumps) + 1):
        state = _state(network, pipes, pumps, shut, weight)
        if (name := _misplaced_valve(state)) is None:
            return state
        shut = shut ^ {name}
    raise NotConvergedError("the pumps' non-return valves did not settle; check their curves")


def _points_on_humps(state: State, curves: Mapping[str, PumpCurve]) -> dict[str, Bounded]:
    """The true flow of each pump whose stand-in may have misled `state`."""
    network, points = state.network, {}
    for pump in _near_humps(state):
        if _has_forced_flow(network, pump):
            flow: Bounded | None = state.flows[pump.name]
        else:
            flow = flow_on_hump(pump.name, curves[pump.name], partial(_head_asked, state, pump))
        if flow is not None:
            points[pump.name] = flow
    return points


def _near_humps(state: State) -> list[Pump]:
    pumps = (pump for pump in state.network.pump if pump.name in state.pumps)
    return [pump for pump in pumps if near_hump(state.pumps[pump.name], -state.head_loss(pump))]


def _has_forced_flow(network: Network, pump: Pump) -> bool:
    """Whether the demands fix its flow, as no other way leads to them."""
    others = [other for other in network.pump if other.curve and other is not pump]
    return bool(network._adrift([*network.pipe, *others]))


def _head_asked(state: State, pump: Pump, flow: float) -> Bounded:
    """What the rest of the network needs of one pump, to pass this flow."""
    network = _with_set_flow(state.network, pump.name, flow)
    others = {name: curve for name, curve in state.pumps.items() if name != pump.name}
    # Another pump may be near its own hump, or be unable to make way for this flow.
    with contextlib.suppress(NoSolutionError):
        held = _settled(network, state.pipes, others, state.weight)
        if all(_has_forced_flow(state.network, other) for other in _near_humps(held)):
            return -held.head_loss(pump)
    raise NoSolutionError(
        f"pump '{pump.name}' runs near shut-off, where its curve does not fall, so the pumps may "
        "share the flow in more than one way; give only the falling part of each curve"
    )


def _with_set_flow(network: Network, pump: str, flow: float) -> Network:
    return network.with_inputs({f"pump.{pump}.curve": None, f"pump.{pump}.flow_rate": flow})


def system_heads(network: Network, pump: str, flows: Array) -> Array:
    """The head that the rest of the network asks of a pump at each flow; NaN if impossible."""
    heads = np.full(len(flows), np.nan)
    for index, flow in enumerate(flows):
        at_flow = _with_set_flow(network, pump, flow)
        with contextlib.suppress(FdflowError):
            heads[index] = solve_network(at_flow).links[pump]["head"]
    return heads


def _state(
    network: Network,
    pipes: Mapping[str, PipeCurve],
    pumps: Mapping[str, PumpCurve],
    shut: set[str],
    weight: float,
) -> State:
    """The balance with these pumps shut."""
    curves: dict[str, Curve] = {**pipes, **{n: c for n, c in pumps.items() if n not in shut}}
    links = [link for link in network._links if link.name in curves]
    held = [pump for pump in network.pump if pump.name not in curves]
    if adrift := network._adrift(links):
        raise _cut_off(adrift, [pump for pump in held if not set(pump.ends).isdisjoint(adrift)])
    # Potentials count from one tank, so that a high datum costs no digits.
    datum = next(node for node in network.node if node.pressure is not None)
    found = balance(_circuit(network, links, curves, held, datum, weight))
    if not min(found.history) <= _LARGEST_RESIDUAL:
        raise NotConvergedError(
            f"the network's residual stopped at {min(found.history):.1e}; check the units of its "
            "diameters, demands and pressures",
            history=found.history,
        )
    flows = {pump.name: Bounded(pump.flow_rate or 0.0) for pump in held}
    for link, flow, error in zip(links, found.flow, found.flow_error, strict=True):
        # A flow that can't be told from zero is zero.
        if abs(flow) <= error:
            flow, error = 0.0, error + abs(flow)
        flows[link.name] = Bounded(float(flow), float(error))
    bounded = map(Bounded, found.potential.tolist(), found.potential_error.tolist())
    potentials = dict(zip((node.name for node in network.node), bounded, strict=True))
    return State(network, weight, datum, pipes, pumps, shut, flows, potentials, found.history)


def _circuit(
    network: Network,
    links: list[Link],
    curves: Mapping[str, Curve],
    held: list[Pump],
    datum: Node,
    weight: float,
) -> Circuit:
    """The open `links` as numbers. A pump that is `held` at a flow is a demand at each end."""
    index = {node.name: place for place, node in enumerate(network.node)}
    demand = np.array([node.demand for node in network.node])
    demand_error = np.zeros(len(demand))
    for pump in held:
        for end, sign in zip(pump.ends, (1, -1), strict=True):
            demand[index[end]] += sign * (pump.flow_rate or 0.0)
            demand_error[index[end]] += EPS * abs(demand[index[end]])
    pressure = np.array([node.pressure for node in network.node], float) - (datum.pressure or 0.0)
    height = weight * np.array([node.elevation - datum.elevation for node in network.node])
    return Circuit(
        [curves[link.name] for link in links],
        np.array([[index[end] for end in link.ends] for link in links], np.intp).reshape(-1, 2),
        pressure + height,
        demand,
        np.nan_to_num(2 * EPS * (abs(pressure) + abs(height))),
        demand_error,
    )


def _misplaced_valve(state: State) -> str | None:
    """A pump that runs backward and must shut, or else a shut one that could deliver."""
    backward = min(state.pumps, key=lambda name: state.flows[name].value, default=None)
    if backward is not None and state.flows[backward].value < 0:
        return backward
    for pump in state.network.pump:
        if pump.name in state.shut:
            loss = state.head_loss(pump)
            if loss.error - loss.value < state.pumps[pump.name].shutoff_head:
                return pump.name
    return None


def _cannot_lift(state: State) -> NoSolutionError:
    pump = next(pump for pump in state.network.pump if pump.name in state.shut)
    return NoSolutionError(
        f"pump '{pump.name}' can't lift: it faces {-state.head_loss(pump).value:.4g} m of head at "
        f"zero flow, and gives {state.pumps[pump.name].shutoff_head:.4g} m there; use a "
        "stronger pump, or check the elevations, the pressures and its from and to"
    )


def _cut_off(nodes: list[str], pumps: list[Pump]) -> NoSolutionError:
    if backward := [pump.name for pump in pumps if pump.curve]:
        return NoSolutionError(
            f"the flow of {listed('node', nodes)} would have to run backward through "
            f"{listed('pump', backward)}; swap from and to, or check the sign of the demands"
        )
    return NoSolutionError(
        f"nothing fixes the pressure at {listed('node', nodes)}, cut off by the set flow_rate of "
        f"{listed('pump', [pump.name for pump in pumps])}; give the pump a curve, or open the "
        "line to a node with a pressure"
    )
