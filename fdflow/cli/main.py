"""The `fdflow` command."""

import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer
import typer.main

from fdflow.cli.common import INTERRUPTED, Interrupted, as_ours, exit_status, failure_record
from fdflow.model.errors import FdflowError
from fdflow.model.version import __version__
from fdflow.report.terminal import naming_flags, note, print_json

# Each is a function of that name in the module of that name, which imports the solver late.
COMMANDS = (
    "solve", "example", "verify", "check", "converge", "gci", "compare", "fit", "sweep", "show",
)  # fmt: skip


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fdflow {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Viscous flow by finite differences: each answer has an error bound, or a clear error."""


def _application(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        command = getattr(importlib.import_module(f"fdflow.cli.{name}"), name)
        # A summary that is given is wrapped; one taken from the docstring would be cut short.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def _flags(arguments: Sequence[str]) -> dict[str, str]:
    """The flag for each Python keyword of the command that is run.

    `min_rate` is --min-rate. Where the names differ, the command's module says so in `KEYWORDS`.
    """
    # A saved run's warnings may come from any command.
    group = typer.main.get_group(_application([] if "show" in arguments[:1] else arguments))
    flags = {}
    for name, command in group.commands.items():
        for flag in (flag for option in command.params for flag in option.opts):
            if flag.startswith("--"):
                flags[flag[2:].replace("-", "_")] = flag
        flags |= getattr(sys.modules[f"fdflow.cli.{name}"], "KEYWORDS", {})
    return flags


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    with naming_flags(_flags(arguments)):
        return _run(arguments)


def _run(arguments: Sequence[str]) -> int:
    try:
        _application(arguments)(list(arguments), prog_name="fdflow")
    except SystemExit as stop:
        status = int(stop.code or 0)
    except KeyboardInterrupt:
        status = INTERRUPTED
    except Interrupted as stop:
        note(f"interrupted; {stop}")
        return INTERRUPTED
    except (FdflowError, MemoryError) as fault:
        error = as_ours(fault)
        note(f"error: {error}", "red")
        if "--json" in arguments:
            print_json(failure_record(error))
        return exit_status(error)
    if status == INTERRUPTED:
        note("interrupted; files written earlier are unharmed")
    return status


def main() -> None:
    # Importing Numba, and compiling, make millions of objects and little garbage.
    gc.set_threshold(100_000)
    logging.basicConfig(format="%(message)s")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(run(sys.argv[1:]))
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted; Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
