"""`sweep`: one problem, solved for many values of its inputs."""

import contextlib
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from fdflow.api import DEFAULT_RTOL, RTOL_RANGE, as_problem
from fdflow.io.files import StrPath
from fdflow.model.errors import InputError
from fdflow.model.keys import checked_number
from fdflow.studies.sweep.blocks import joined
from fdflow.studies.sweep.limits import MAX_MEMORY_BYTES
from fdflow.studies.sweep.progress import tracked
from fdflow.studies.sweep.setup import checked_setup
from fdflow.studies.sweep.table import SweepTable, table_of
from fdflow.studies.sweep.workers import Workers


def sweep(
    problem: Any,
    inputs: Mapping[str, ArrayLike],
    *,
    rtol: float = DEFAULT_RTOL,
    results: Iterable[str] | None = None,
    output: StrPath | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SweepTable:
    """Solve a problem for arrays of its inputs, in SI and by dotted name, broadcast together.

    Each case has its own status and error bounds, and a bad one does not stop the rest.
    `results` names those to keep; by default, all that need no profile.

    With `output`, an .h5 or .csv file, the answers go to disk as they come, and the same call
    resumes after an interruption. Another file of that name is replaced only with `overwrite`.

    Chunks of cases are solved in `threads` (a core each, by default), or by any
    `concurrent.futures` `executor`. `progress` shows a bar; by default, only on a terminal.
    """
    rtol = checked_number("rtol", rtol, RTOL_RANGE)
    workers = Workers(threads, executor)
    setup = checked_setup(as_problem(problem), inputs, rtol, results)
    if output is not None:
        from fdflow.studies.sweep.stream import stream

        return stream(setup, workers, output, overwrite, progress)
    if setup.bytes <= MAX_MEMORY_BYTES:
        with (
            contextlib.suppress(MemoryError),
            contextlib.closing(workers.blocks(setup)) as solved,
            contextlib.closing(tracked(solved, progress, "solving", setup.size)) as blocks,
        ):
            return table_of(setup, joined(blocks, setup.size))
    raise InputError(
        f"{setup.size:,} cases need {setup.bytes / 2**30:.3g} GiB, which is more than is free or "
        f"than the limit of {MAX_MEMORY_BYTES // 2**30} GiB in memory; send them to a file "
        "(--save, output=), or keep fewer results (--result, results=)"
    )
