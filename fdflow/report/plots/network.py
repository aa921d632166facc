"""Plots of a network: each pump against its system curve, the flows and the heads."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.engineering.network.pumps import PumpCurve
from fdflow.engineering.network.solve import system_heads
from fdflow.model.network import Network
from fdflow.model.network_parts import Pump
from fdflow.model.solution import Solution
from fdflow.report.plots.figures import literal, new_panels

_MOST_PUMPS, _MOST_NAMES = 4, 20


def network_figure(network: Network, solution: Solution) -> Figure:
    """The figure of a `network` that has any "?" filled in."""
    pumps = network.pump[:_MOST_PUMPS]
    flows = [link["flow_rate"] for link in solution.links.values()]
    # Along one line every link has the pump's flow, which its own panel shows.
    show_flows = not pumps or np.ptp(flows) > 1e-9 * np.abs(flows).max()
    figure, axes = new_panels(len(pumps) + (2 if show_flows else 1))
    for pump, each in zip(pumps, axes, strict=False):
        _operating_point(each, network, pump, solution.links[pump.name])
    if show_flows:
        _flows(axes[len(pumps)], solution)
    _heads(axes[-1], network, solution)
    return figure


def _operating_point(axes: Axes, network: Network, pump: Pump, results: dict[str, float]) -> None:
    flow, head = results["flow_rate"], results["head"]
    reach = 1.3 * flow
    if pump.curve:
        curve = PumpCurve(pump.curve, 1.0)
        reach = max(reach, curve.typical_flow)
        flows = np.linspace(0, reach, 200)
        heads = np.array([curve.head(each) for each in flows])
        measured = (flows >= curve.first_flow) & (flows <= curve.typical_flow)
        axes.plot(flows, heads, ":", color="C0")
        axes.plot(flows[measured], heads[measured], color="C0", label="pump")
        axes.plot(*zip(*pump.curve, strict=True), ".", color="C0")
    else:
        axes.axvline(flow, color="C0", label="pump (set flow)")
    # Each point is a solve of the whole network.
    flows = np.union1d(np.linspace(0, reach, 41 if len(network.pipe) < 50 else 9), [flow])
    heads = system_heads(network, pump.name, flows)
    if np.isfinite(heads).any():
        axes.plot(flows, heads, color="C1", label="system")
    else:
        axes.axvline(flow, color="C1", label="system (fixed flow)")
    axes.plot(flow, head, "ko", label=f"{flow:.4g} m³/s, {head:.4g} m")
    if pump.curve:
        axes.set_ylim(top=min(axes.get_ylim()[1], 1.5 * max(curve.shutoff_head, head)))
    axes.set(
        xlabel="flow rate (m³/s)", ylabel="head (m)", title=f"Pump '{literal(pump.name[:30])}'"
    )
    axes.locator_params(axis="x", nbins=5)
    axes.legend()


def _flows(axes: Axes, solution: Solution) -> None:
    flows = {name: link["flow_rate"] for name, link in solution.links.items()}
    # The edge keeps a bar in sight when it is thinner than a pixel.
    axes.barh(range(1, len(flows) + 1), list(flows.values()), 0.6, edgecolor="C0", linewidth=0.6)
    axes.axvline(0, color="k", linewidth=0.8)
    axes.set(xlabel="flow rate (m³/s)", title="Flows")
    _name_rows(axes, list(flows), "pipe or pump")


def _heads(axes: Axes, network: Network, solution: Solution) -> None:
    names = [node.name for node in network.node]
    rows = range(1, len(names) + 1)
    heads = [solution.nodes[name]["head"] for name in names]
    bounds = [solution.error["nodes"][name]["head"] for name in names]
    size = 6 if len(names) <= _MOST_NAMES else 2
    axes.errorbar(heads, rows, xerr=bounds, fmt="o", markersize=size, label="head")
    elevations = [node.elevation for node in network.node]
    axes.plot(elevations, rows, "k|", markersize=2.5 * size, label="elevation")
    axes.set(xlabel="height (m)", title="Total heads")
    _name_rows(axes, names, "node")
    axes.legend()


def _name_rows(axes: Axes, names: list[str], kind: str) -> None:
    if len(names) <= _MOST_NAMES:
        axes.set_yticks(range(1, len(names) + 1), [literal(name[:20]) for name in names])
    else:
        kind += ", in the order of the case"
    axes.set(ylabel=kind, ylim=(len(names) + 0.6, 0.4))
    axes.locator_params(axis="x", nbins=5)
