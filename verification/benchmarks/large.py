"""Large jobs: a sweep, and one very fine grid."""

import multiprocessing
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdflow.api import solve
from fdflow.studies.sweep.run import sweep
from verification.benchmarks.cases import ANNULUS
from verification.benchmarks.measure import Effort, duration, markdown, race, timed, times
from verification.benchmarks.peers import GROUPS, SCIPY_PEERS, fastest_of_each_group


def _sweep_of(cases: int, threads: int) -> Any:
    """A sweep around the annulus, ready to run."""
    rng = np.random.default_rng(1)
    inputs = {
        "fluid.yield_stress": rng.uniform(0.08, 0.12, cases),
        "fluid.flow_index": rng.uniform(0.5, 0.7, cases),
    }
    return partial(sweep, ANNULUS.problem(), inputs, threads=threads, progress=False)


def sweeps(effort: Effort) -> Iterator[str]:
    cases = effort.sweep_cases // 10
    runs = {peer.name: peer.tuned(ANNULUS, False).run for peer in SCIPY_PEERS}
    seconds = race({**runs, "1": _sweep_of(cases, 1), "2": _sweep_of(cases, 2)}, effort)
    others, rows = (seconds["1"] / cases, *fastest_of_each_group(seconds)), []
    for threads in (1, 2):
        each = seconds[str(threads)] / cases
        whole, table = timed(_sweep_of(effort.sweep_cases, threads))
        solved = np.isfinite(table["flow_rate"]).mean()
        ratios = (times(other / each) for other in others)
        rows.append((str(threads), duration(each), *ratios, duration(whole), f"{solved:.2%}"))
    header = ("Threads", "A case", "One thread", *GROUPS, f"{effort.sweep_cases:,} cases", "Solved")
    note = (
        f"The annulus, with random yield stresses and flow indices; the time a case is from "
        f"{cases:,}. The next four columns are one thread's time and the peers', over that."
    )
    yield markdown("A sweep", header, rows, note)


def _memory(field: str) -> int:
    """In bytes. `getrusage` will not do: a child inherits its parent's peak."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _one_grid(cells: int, rounds: int) -> tuple[float, int, float, float]:
    """Seconds, peak bytes, the flow rate and its bound. It runs in a process of its own."""

    def answer_on(count: int = cells) -> tuple[float, float]:
        solution = solve(ANNULUS.problem(), cells=count, grid="uniform")
        return solution.flow_rate, solution.error["flow_rate"]

    answer_on(100)
    before = _memory("VmRSS")
    answer = answer_on()
    peak = _memory("VmHWM") - before
    return min(timed(answer_on)[0] for _ in range(rounds)), peak, *answer


def grids(effort: Effort) -> Iterator[str]:
    # Any compiling happens here, where it cannot raise a child's peak.
    solve(ANNULUS.problem(), cells=100, grid="uniform")
    rows, spawn = [], multiprocessing.get_context("spawn")
    for cells in (10**power for power in range(4, 8) if 10**power <= effort.cells):
        with ProcessPoolExecutor(1, spawn) as child:
            job = child.submit(_one_grid, cells, min(effort.rounds, 3))
            seconds, peak, flow_rate, bound = job.result()
        cost = duration(seconds), duration(seconds / cells), f"{peak / cells:.0f}"
        errors = f"{ANNULUS.error((flow_rate, None)):.1e}", f"{bound / flow_rate:.1e}"
        rows.append((f"{cells:,}", *cost, *errors))
    header = ("Cells", "Time", "A cell", "Peak bytes a cell", "Error", "Bound")
    note = "The annulus on a uniform grid. The error and its bound are the flow rate's, relative."
    yield markdown("One grid", header, rows, note)
