"""`sweep`: one problem, solved for many values of its inputs."""

import contextlib
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from fdflow.api import RTOL_RANGE, UNSET_RTOL, Case, as_problem, default_rtol
from fdflow.io.files import StrPath
from fdflow.model.errors import InputError
from fdflow.model.keys import checked_number
from fdflow.model.units.conversion import Number, Numbers, to_si
from fdflow.studies.sweep.blocks import joined
from fdflow.studies.sweep.inputs import is_data_frame
from fdflow.studies.sweep.setup import Setup, checked_setup
from fdflow.studies.sweep.table import SweepTable, table_of
from fdflow.studies.sweep.workers import Workers, tracked

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_MEMORY_BYTES = 4 * 2**30


def sweep(
    problem: Case,
    inputs: "Mapping[str, Numbers] | DataFrame",
    *,
    rtol: Number = UNSET_RTOL,
    results: Iterable[str] | None = None,
    output: StrPath | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SweepTable:
    """Solve a problem for many values of its inputs.

    Each case has its own status and error bounds, and a bad one does not stop the rest. Laminar
    flow across one gap is solved by the stress integral, thousands of cases to a call.

    Parameters
    ----------
    problem : Problem, Network, dict or path
        The case whose inputs are changed.
    inputs : mapping or pandas.DataFrame
        Values by dotted name, such as ``"fluid.flow_index"``, which broadcast together as in
        NumPy. A value is a number in SI, text with a unit, or a Pint quantity. A DataFrame has a
        row for each case, and columns named as in ``"diameter"`` or ``"diameter (mm)"``.
    rtol : float, default 1e-8, or with [time] 1e-6
        The relative error that each case must stay within.
    results : iterable of str, optional
        The results to keep. By default, all that apply and need no profile. With [time] a result
        is that at the last time; ``"flow_rate.max"`` and ``"flow_rate.min"`` are its extremes over
        the times, and ``"flow_rate[2]"`` is that at ``times[2]``.
    output : path, optional
        An .h5 or .csv file. The answers go to disk as they come, and the same call resumes after
        an interruption.
    overwrite : bool, default False
        Whether `output` may replace another sweep or file.
    threads : int, optional
        How many threads solve, by default one for each core. With an `executor`, how many of its
        workers to keep busy, by default 16.
    executor : concurrent.futures.Executor, optional
        Where to solve, such as a process pool or Dask's ``client.get_executor()``.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.

    Returns
    -------
    SweepTable
        An array for each input and result, in SI, with the bounds and each case's status.

    Raises
    ------
    InputError
        If the sweep as a whole is invalid or too large, `output` is taken, or a worker's copy of
        a Python law is not the caller's.
    FdflowError
        If the executor fails.

    Examples
    --------
    The peak speed in a pipe is G R² / (4 μ):

    >>> import fdflow
    >>> oil = fdflow.Newtonian(viscosity=0.5)
    >>> problem = fdflow.Problem(fdflow.Pipe(radius=0.1), oil, {"pressure_gradient": -200})
    >>> table = sweep(problem, {"geometry.radius": ["10 cm", "20 cm"]})
    >>> table["max_velocity"].round(6).tolist()
    [1.0, 4.0]
    """
    tolerance = checked_number("rtol", to_si(rtol, "", "rtol"), RTOL_RANGE)
    workers = Workers(threads, executor)
    case = as_problem(problem)
    if rtol is UNSET_RTOL:
        tolerance = default_rtol(case)
    setup = checked_setup(case, inputs, tolerance, results)
    if output is None:
        table = _in_memory(setup, workers, progress)
    else:
        from fdflow.studies.sweep.stream import stream

        table = stream(setup, workers, output, overwrite, progress)
    if is_data_frame(inputs):
        table._index = inputs.index
    return table


def _in_memory(setup: Setup, workers: Workers, progress: bool | None) -> SweepTable:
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
        "with `output=`, or keep fewer results with `results=`"
    )
