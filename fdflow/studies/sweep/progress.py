"""The progress bar, on standard error."""

import contextlib
import sys
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from fdflow.studies.sweep.blocks import Block


def tracked(
    blocks: Iterable[Block], shown: bool | None, action: str, total: int, done: int = 0
) -> Generator[Block, None, None]:
    """The same blocks, counted on a bar. With `shown` None, only a terminal gets one."""
    if not (shown or (shown is None and sys.stderr and sys.stderr.isatty())):
        yield from blocks
        return
    with _bar(transient=shown is None) as bar:
        task = bar.add_task(action, total=total, completed=done)
        for block in blocks:
            yield block
            bar.advance(task, block.size)


@contextlib.contextmanager
def _bar(transient: bool) -> Iterator[Any]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        "{task.description}",
        progress.BarColumn(bar_width=None),
        "{task.completed:,} of {task.total:,} cases",
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=4,
        transient=transient,
        redirect_stdout=False,
    ) as bar:
        yield bar
