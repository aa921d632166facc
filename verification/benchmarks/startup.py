"""The command line as a process, with a warm cache and with none."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from verification.benchmarks.measure import Effort, duration, markdown, race, timed, times

_CHECKOUT = Path(__file__).parents[2]
_SOLVE = ("-m", "fdflow", "solve", "runs/mud.toml")
_VERIFY = ("-m", "fdflow", "verify")
_BASELINE = '`python -c "import numba"`'


def _python(*arguments: str, **environment: str) -> str:
    """Run Python, and return what it wrote to standard error."""
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=_CHECKOUT,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        check=True,
    ).stderr


def warm_start(effort: Effort) -> Iterator[str]:
    runs = {
        _BASELINE: partial(_python, "-c", "import numba"),
        "`fdflow --help`": partial(_python, "-m", "fdflow", "--help"),
        "`fdflow solve runs/mud.toml`": partial(_python, *_SOLVE),
    }
    seconds = race(runs, effort)
    rows = [(name, duration(s), times(s / seconds[_BASELINE])) for name, s in seconds.items()]
    yield markdown("A process", ("Command", "Time", "Over the first"), rows, "The cache is warm.")


def first_run(effort: Effort) -> Iterator[str]:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        kept: set[Path] = set()
        for turn, command in itertools.product(("first", "second"), (_SOLVE, _VERIFY)):
            seconds, notices = timed(partial(_python, *command, NUMBA_CACHE_DIR=cache))
            name, said = f"`{' '.join(command[1:])}`, {turn}", str(notices.count("compiling"))
            new = set(Path(cache).rglob("*.nbc")) - kept
            kept |= new
            rows.append((name, duration(seconds), str(len(new)), said))
    header = ("Process", "Time", "Kernels compiled", "Notices of compiling")
    note = "The README's two commands, twice, starting from an empty `NUMBA_CACHE_DIR`."
    yield markdown("The first run", header, rows, note)
