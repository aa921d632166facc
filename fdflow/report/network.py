"""A network's answer in the terminal."""

from collections.abc import Mapping, Sequence

from fdflow.model.columns import si_unit
from fdflow.model.network import PART_RESULTS, Network
from fdflow.model.solution import Solution
from fdflow.model.units.display import DisplayUnits
from fdflow.report.terminal import bound_text, digits, print_table, say

_HEADINGS = {
    "pipe": {
        "flow_rate": "flow",
        "mean_velocity": "velocity",
        "head_loss": "head loss",
        "reynolds": "Re",
        "darcy_friction_factor": "Darcy f",
    },
    "pump": {"flow_rate": "flow", "head": "head", "power": "power", "shaft_power": "shaft power"},
    "node": {"pressure": "total pressure", "head": "head", "demand": "demand"},
}
_PIPE_ENDS = {
    "from_static_pressure": "static pressure at from",
    "to_static_pressure": "static pressure at to",
}
_MOST_ROWS = 60


def print_network(solution: Solution, network: Network, units: DisplayUnits) -> None:
    """Tables of the pipes, the pumps, the nodes, and the pressures in the pipes' ends."""
    bounds = solution.error
    if path := network.unknown:
        unit, size = units.of("found", si_unit(network, "found"))
        found, bound = solution.found / size, bounds["found"] / size
        say(f"found {path} = {digits(found, bound)} ± {bound_text(bound)} {unit}".strip())
    for kind, headings in [*_HEADINGS.items(), ("pipe", _PIPE_ENDS)]:
        _print_parts(
            solution, kind, [part.name for part in getattr(network, kind)], headings, units
        )
    flow_unit, flow_size = units.of("flow_rate", "m^3/s")
    pressure_unit, pressure_size = units.of("pressure", "Pa")
    flow = max(link["flow_rate"] for link in bounds["links"].values()) / flow_size
    pressure = max(node["pressure"] for node in bounds["nodes"].values()) / pressure_size
    say("")
    say(
        f"Numerical error: flows within {bound_text(flow)} {flow_unit}, pressures within "
        f"{bound_text(pressure)} {pressure_unit}."
    )
    say("Pressures are gauge. A node's includes the velocity head; a static one does not.")
    if any(not isinstance(loss, str) for pipe in network.pipe for loss in pipe.losses):
        say("A loss given as a number is taken to lie along its pipe, not at an end.")


def _print_parts(
    solution: Solution,
    kind: str,
    names: Sequence[str],
    headings: Mapping[str, str],
    units: DisplayUnits,
) -> None:
    table = "nodes" if kind == "node" else "links"
    values, bounds = getattr(solution, table), solution.error[table]
    shown = {
        result: units.of(result, PART_RESULTS[kind][result])
        for result in headings
        if any(result in values[name] for name in names)
    }
    if not shown:
        return
    header = [kind, *(f"{headings[result]}\n{unit}".strip() for result, (unit, _) in shown.items())]
    rows = []
    for name in names[:_MOST_ROWS]:
        part, bound = values[name], bounds[name]
        cells = [
            digits(part[result] / size, bound[result] / size, most=6) if result in part else ""
            for result, (_, size) in shown.items()
        ]
        rows.append([name, *cells])
    if "head_loss" in shown:
        header.append("regime")
        rows = [[*row, values[row[0]]["regime"]] for row in rows]
    say("")
    print_table(header, rows, right=range(1, len(shown) + 1))
    if len(names) > _MOST_ROWS:
        say(f"and {len(names) - _MOST_ROWS} more; the JSON record, or to_dict(), has them all")
