"""A sweep in the terminal: its cases if they are few, or else the range of each result."""

import math
import re

from fdflow.model.columns import over_time
from fdflow.model.network import Network
from fdflow.report.solution import describe
from fdflow.report.terminal import counted, digits, print_table, say
from fdflow.studies.sweep.blocks import STATUSES
from fdflow.studies.sweep.table import SweepTable

MOST_ROWS = 50
MOST_COLUMNS = 4
_PRESSURES = ("pressure_drop", "pressure_gradient")
_PUSHES = (*_PRESSURES, "head_loss", "wall_shear_stress")
_MAIN = (
    "found", "stop_time", "torque", "force", "velocity", "flow_rate", *_PRESSURES,
    "layers.0.flow_rate", "slip_velocity", "wall_first_normal_stress", "max_velocity",
    "wall_shear_stress",
)  # fmt: skip
_TIMELESS = ("found", "stop_time")


def main_results(table: SweepTable) -> list[str]:
    """The results, with the most telling first. One that was given tells nothing."""
    setup, names = table._setup, list(table._summary.results or table.error)
    if setup.chosen and len(names) <= MOST_COLUMNS:
        return names
    problem = table.problem
    if isinstance(problem, Network):
        given = list(getattr(problem, "given", ()))
        first = [name for name in names if name == "found" or name.endswith(".flow_rate")]
    else:
        swept = [name.split(".")[1] for name in setup.inputs if name.startswith("given.")]
        given = swept if swept and not problem.unknown else list(problem.given)
        first = [name for name in _MAIN if name in names and not _repeats(name, given, names)]
    return sorted(dict.fromkeys([*first, *names]), key=lambda name: name in given)


def _repeats(name: str, given: list[str], names: list[str]) -> bool:
    """Whether a result only restates what was given, or another result."""
    if name == "pressure_gradient" and "pressure_drop" in names:
        return True
    if set(given) & set(_PUSHES):
        return name in _PRESSURES
    return bool(given) and name == "flow_rate"


def moment(table: SweepTable) -> str:
    """For a flow in time, the time of those results whose names do not say it."""
    problem = table.problem
    if isinstance(problem, Network) or problem.time is None:
        return ""
    if all(over_time(name)[0] != name or name in _TIMELESS for name in table.error):
        return ""
    varied = {"time.end", "time.period"} & {*table.inputs, problem.unknown}
    if varied and "times" not in problem.time._inputs:
        return " at their last time"
    return f" at t = {problem.time.times[-1]:g} s"


def print_sweep(table: SweepTable) -> None:
    """The caller prints the warnings."""
    counts = ", ".join(f"{n:,} {status}" for status, n in table._summary.counts.items() if n)
    cases = counted(len(table), "case")
    say(f"{describe(table.problem)}, {cases}{moment(table)}: {counts}", "bold")
    if len(table) <= MOST_ROWS and len(table.inputs) < MOST_COLUMNS:
        _print_cases(table)
    else:
        _print_ranges(table)


def _print_cases(table: SweepTable) -> None:
    inputs, block = table._setup.rows(0, len(table)), next(table._blocks())
    names = main_results(table)
    if len(table.error) > MOST_COLUMNS:
        names = names[: MOST_COLUMNS - len(inputs)]
    rows = [
        [
            *(f"{values[row]:.6g}" for values in inputs.values()),
            *(_number(block.values[name][row], block.errors[name][row]) for name in names),
            STATUSES[status],
        ]
        for row, status in enumerate(block.status)
    ]
    headers = [_heading(table, name) for name in (*inputs, *names)]
    print_table([*headers, "status"], rows, right=range(len(headers)))


def _heading(table: SweepTable, name: str) -> str:
    lines = re.split(r"(?<=\.)(?!\d+\.)", name)
    if name == "found" and table.problem.unknown:
        lines = [name, table.problem.unknown.rpartition(".")[2]]
    return "\n".join([*lines, f"({table._setup.units[name] or '-'})"])


def _print_ranges(table: SweepTable) -> None:
    summary, units = table._summary, table._setup.units
    results = list(summary.results.items())
    rows = [
        [name, *(_number(end.value, end.error) for end in ends), units[name]]
        for name, ends in (*summary.inputs.items(), *results[:MOST_ROWS])
    ]
    print_table(["input or result", "lowest", "highest", "unit"], rows, right=(1, 2))
    if len(results) > MOST_ROWS:
        say(f"and {len(results) - MOST_ROWS} more results")


def _number(value: float, bound: float) -> str:
    return "" if math.isnan(value) else digits(value, bound, most=8)
