"""Options and exit statuses that the commands share."""

import os
import traceback
from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo

from fdflow.cli.outputs import ending_check
from fdflow.model.errors import FdflowError, InputError, failure_status
from fdflow.report.terminal import flag_for

FAILED, BAD_INPUT, NO_ANSWER, INTERNAL_ERROR, INTERRUPTED = 1, 2, 3, 4, 130


class Interrupted(Exception):
    """Ctrl-C, with what was kept. Typer would swallow a KeyboardInterrupt's own words."""


class InternalError(FdflowError):
    """A failure that is neither the input's nor the problem's."""


def output(flag: str, metavar: str, summary: str) -> OptionInfo:
    """An option that names a file to write."""
    return typer.Option(flag, metavar=metavar, help=summary, callback=ending_check(flag))


CaseArgument = Annotated[Path, typer.Argument(metavar="CASE", help="A case file (TOML or JSON).")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
RtolOption = Annotated[
    float | None,
    typer.Option(
        metavar="X", help="The relative error to stay within.  [default: 1e-8; in time, 1e-6]"
    ),
]
PlotOption = Annotated[Path | None, output("--plot", "FILE", "Write a plot (.png, .svg or .pdf).")]
SaveOption = Annotated[Path | None, output("--save", "FILE.h5", "Save the run to HDF5.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a key: fluid.yield_stress="2 Pa".'),
]


def as_ours(error: Exception) -> FdflowError:
    """An error as the command line words it: a keyword at fault is named by its flag."""
    if isinstance(error, MemoryError):
        return FdflowError("out of memory; use fewer cells or cases, or stream a sweep to a file")
    if not isinstance(error, FdflowError):
        if os.environ.get("FDFLOW_TRACEBACK"):
            traceback.print_exception(error)
        words = str(error).strip().partition("\n")[0][:200]
        cause = f"{type(error).__name__}: {words}".removesuffix(": ")
        return InternalError(f"internal failure ({cause}); set FDFLOW_TRACEBACK=1 to see where")
    if not isinstance(error, InputError) or error.key is None:
        return error
    # A stray key in a case file, such as `rtol`, is not the option of the same name.
    if (error.file or "").lower().endswith((".toml", ".json")) and error.key != "set":
        return error
    return InputError(error.message, flag_for(error.key) or error.key, error.file)


def exit_status(error: FdflowError) -> int:
    if isinstance(error, InternalError):
        return INTERNAL_ERROR
    return BAD_INPUT if isinstance(error, InputError) else NO_ANSWER


def failure_record(error: FdflowError) -> dict[str, str]:
    """What `--json` prints in place of a result."""
    status = "internal_error" if isinstance(error, InternalError) else failure_status(error)
    return {"status": status, "message": str(error)}
