"""Handing chunks to threads or an executor, and counting their answers as they come in order."""

import contextlib
import functools
import logging
import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass

from fdflow.model.errors import FdflowError, InputError
from fdflow.studies.sweep.blocks import Block
from fdflow.studies.sweep.chunk import job_of
from fdflow.studies.sweep.setup import Setup
from fdflow.verify.options import whole

MAX_THREADS = 4096
CHUNKS_A_WORKER = 4
# An executor does not say how many workers it has.
ASSUMED_WORKERS = 16
CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """Where the chunks are solved. With an executor, `threads` is how many workers to keep busy."""

    threads: int | None
    executor: Executor | None

    def __post_init__(self) -> None:
        if self.threads is not None:
            whole(self.threads, "threads", 1, MAX_THREADS)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            given = f"{self.executor!r:.40}"
            raise InputError(f"must be a concurrent.futures executor, not {given}", "executor")

    def blocks(self, setup: Setup, start: int = 0) -> Generator[Block, None, None]:
        """The answers from case `start` on. Only a few chunks exist at any time."""
        job = job_of(setup)
        chunks = job.chunks(start, setup.size)
        # A task hides its rows from Dask, which would search them for keys of its own.
        tasks = (functools.partial(job, setup.rows(*chunk)) for chunk in chunks)
        if self.executor is not None:
            with _executor_faults():
                yield from _in_order(self.executor, tasks, self.threads or ASSUMED_WORKERS)
            return
        threads = self.threads or (_cores() if job.compiled else 1)
        if threads == 1:
            yield from (task() for task in tasks)
            return
        pool = ThreadPoolExecutor(threads, thread_name_prefix="fdflow-sweep")
        try:
            yield from _in_order(pool, tasks, threads)
        finally:
            pool.shutdown(wait=False)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(
    executor: Executor, tasks: Iterator[Callable[[], Block]], workers: int
) -> Iterator[Block]:
    waiting: deque[Future[Block]] = deque()
    try:
        for task in tasks:
            waiting.append(executor.submit(task))
            if len(waiting) >= CHUNKS_A_WORKER * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


@contextlib.contextmanager
def _executor_faults() -> Iterator[None]:
    try:
        yield
    except FdflowError:
        raise
    except (Exception, CancelledError) as error:
        remedy = (
            "check that it still runs, and that its workers have fdflow and can be sent the "
            "fluid's law. A sweep into a file resumes when it is run again"
        )
        raise FdflowError(f"the executor failed ({error!r:.200}); {remedy}") from error


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on a running Dask scheduler, and how many workers to keep busy."""
    try:
        from distributed import Client
    except ImportError:
        remedy = "install it with: pip install distributed"
        raise InputError(f"needs Dask; {remedy}", "scheduler") from None
    # Dask logs tracebacks for the faults that are reported here in a line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        remedy = "check that it runs, and that the address is as in tcp://HOST:8786"
        message = f"no Dask scheduler answers at {address!r:.80}; {remedy}"
        raise InputError(message, "scheduler") from None
    with client:
        available = sum(client.nthreads().values())
        if not available:
            logging.getLogger("fdflow").warning("the scheduler has no workers yet; waiting for one")
        yield client.get_executor(pure=False), min(max(available, ASSUMED_WORKERS), MAX_THREADS)


def tracked(
    blocks: Iterable[Block], shown: bool | None, action: str, total: int, done: int = 0
) -> Generator[Block, None, None]:
    """The same blocks, counted on a bar. With `shown` None, only a terminal gets one."""
    if not (shown or (shown is None and sys.stderr and sys.stderr.isatty())):
        yield from blocks
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        "{task.description}",
        progress.BarColumn(bar_width=None),
        "{task.completed:,} of {task.total:,} cases",
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=4,
        transient=shown is None,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(action, total=total, completed=done)
        for block in blocks:
            yield block
            bar.advance(task, block.size)
