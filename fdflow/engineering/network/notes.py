"""What a user should know about a network's answer."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from fdflow.engineering.network.fittings import fitting_name
from fdflow.engineering.network.pipes import LaminarPipe
from fdflow.engineering.network.results import State
from fdflow.model.network_parts import Pump

ATMOSPHERE = 101_325.0
# The results of each part, by its name.
Tables = Mapping[str, Mapping[str, float]]


def listed(kind: str, names: Sequence[str]) -> str:
    """Such as "pipes 'a', 'b', 'c' and 7 more"."""
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    noun = f"{kind}s" if len(names) > 1 else kind
    return f"{noun} " + ", ".join(f"'{name}'" for name in names[:3]) + more


def network_warnings(state: State, values: Mapping[str, Tables], rtol: float) -> Iterator[str]:
    for pump in state.network.pump:
        for note in _pump_notes(state, pump, values["links"][pump.name]):
            yield f"pump '{pump.name}' {note}"
    pipes_with = defaultdict(list)
    for name in state.pipes:
        for note in _pipe_notes(state, name, values["links"][name]):
            pipes_with[note].append(name)
    for note, names in pipes_with.items():
        yield f"{listed('pipe', names)}: {note}"
    yield from _solver_notes(state, values["links"])
    yield from _indeterminate_notes(state)
    yield from _gauge_notes(state)
    yield from _vacuum_notes(values["links"], values["nodes"])
    largest = max(abs(flow.value) for flow in state.flows.values())
    worst = max(flow.error for flow in state.flows.values())
    if largest and worst > rtol * largest:
        yield f"rounding limits the bounds to {worst / largest:.0e} of the largest flow, not rtol"


def _pump_notes(state: State, pump: Pump, results: Mapping[str, float]) -> Iterator[str]:
    flow, head = results["flow_rate"], results["head"]
    curve = state.pumps.get(pump.name)
    if curve and pump.name in state.shut:
        yield (
            f"can't lift: it faces {head:.4g} m of head and gives {curve.shutoff_head:.4g} m at "
            "shut-off, so its non-return valve is taken to be shut"
        )
    elif curve and not flow:
        yield (
            "delivers nothing, against a closed or stalled line: it stands at its shut-off head, "
            "where the power that it still draws is not known"
        )
    if curve and not curve.first_flow * (1 - 1e-9) <= flow <= curve.typical_flow * (1 + 1e-9):
        yield (
            f"runs at {flow:.4g} m^3/s, beyond its curve ({curve.first_flow:.4g} to "
            f"{curve.typical_flow:.4g} m^3/s): its head is extrapolated"
        )
    if curve and 0 < flow < curve.falls_from:
        yield "runs where its curve is flat or rises, so a real pump may surge"
    if flow and head < -state.head_loss(pump).error:
        yield f"has a negative head ({head:.4g} m): it holds the flow back, as a valve would"


def _pipe_notes(state: State, name: str, results: Mapping[str, float]) -> Iterator[str]:
    curve, regime = state.pipes[name], str(results["regime"])
    fittings = [fitting_name(loss) for loss in curve.pipe.losses if isinstance(loss, str)]
    if regime == "no_flow":
        if curve.threshold:
            yield "the fluid stands still, held by its yield stress"
        return
    if curve.friction:
        yield from curve.friction.cautions(results["reynolds"])
        if regime != "laminar":
            yield from curve.pipe._notes
    if regime == "laminar" and curve.pipe.friction_factor is not None:
        yield "the flow is laminar, where a fixed Darcy factor seldom holds; remove it for 64/Re"
    if regime == "laminar" and fittings:
        yield "the flow is laminar, where fittings lose more than their tabulated coefficients"
    if "valve" in fittings:
        yield "'valve' is taken as an open gate_valve; a globe_valve loses 40 times as much"


def _solver_notes(state: State, links: Tables) -> Iterator[str]:
    """The laminar solver's own warnings, such as for a table's range, at the two extremes."""
    moving = {
        links[name]["wall_shear_stress"]: curve
        for name, curve in state.pipes.items()
        if isinstance(curve, LaminarPipe) and links[name]["flow_rate"]
    }
    for stress in sorted({min(moving), max(moving)}) if moving else ():
        name = moving[stress].pipe.name
        for note in moving[stress].solution(1e-3, flow_rate=links[name]["flow_rate"]).warnings:
            yield f"pipe '{name}': {note}"


def _indeterminate_notes(state: State) -> Iterator[str]:
    stalled = {
        n for n, curve in state.pipes.items() if curve.threshold and not state.flows[n].value
    }
    idle = stalled | state.shut | {pump.name for pump in state.network.pump if not pump.curve}
    open_links = [link for link in state.network._links if link.name not in idle]
    if indeterminate := state.network._adrift(open_links):
        yield (
            f"{listed('node', indeterminate)}: the pressure is indeterminate, as unyielded fluid "
            "lies all round; the middle of its range is given, and its error bound spans the range"
        )


def _gauge_notes(state: State) -> Iterator[str]:
    # 101 kPa, 14.7 psi and 1.033 kgf/cm² are all written for one atmosphere.
    fixed = {node.name: node.pressure for node in state.network.node if node.pressure}
    if absolute := [name for name in fixed if abs(fixed[name] / ATMOSPHERE - 1) < 0.005]:
        yield (
            f"{listed('node', absolute)}: pressures are gauge, so this is one atmosphere above "
            "the air's; for an open tank or a free jet, write pressure = 0"
        )


def _vacuum_notes(links: Tables, nodes: Tables) -> Iterator[str]:
    """The nodes below vacuum; or else the pipes, as fast flow can pull an end below its node."""
    at_nodes = {name: node["pressure"] for name, node in nodes.items()}
    at_ends = {
        name: min(link["from_static_pressure"], link["to_static_pressure"])
        for name, link in links.items()
        if "to_static_pressure" in link
    }
    places = (("node", "gauge pressure", at_nodes), ("pipe", "static pressure at an end", at_ends))
    for kind, what, pressures in places:
        if low := sorted((p, name) for name, p in pressures.items() if p < -ATMOSPHERE):
            yield (
                f"{listed(kind, [name for _, name in low])}: the {what} is below vacuum (down to "
                f"{low[0][0]:.4g} Pa), so the liquid would part and this flow can't be reached"
            )
            return
