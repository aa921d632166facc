"""The `fdflow` command."""

import contextlib
import functools
import gc
import importlib
import logging
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer
import typer.main
from typer.core import TyperGroup

from fdflow.cli.common import INTERRUPTED, Interrupted, as_ours, exit_status, failure_record
from fdflow.cli.streams import guarded_streams
from fdflow.cli.warm_up import second_core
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
        summary = (command.__doc__ or "").partition("\n")[0]
        app.command(name, short_help=summary)(_kept_from_typer(command))
    return app


def _kept_from_typer(command: Callable[..., None]) -> Callable[..., None]:
    """Typer ends an EOFError or a broken pipe with status 1, which here means "refuted"."""

    @functools.wraps(command)
    def guarded(**options: object) -> None:
        try:
            command(**options)
        except (EOFError, OSError) as fault:
            raise as_ours(fault) from fault

    return guarded


def _flags(group: TyperGroup) -> dict[str, str]:
    """The flag for each Python keyword of these commands.

    `min_rate` is --min-rate. Where the names differ, the command's module says so in `KEYWORDS`.
    """
    flags = {}
    for name, command in group.commands.items():
        for flag in (flag for option in command.params for flag in option.opts):
            if flag.startswith("--"):
                flags[flag[2:].replace("-", "_")] = flag
        flags |= getattr(sys.modules[f"fdflow.cli.{name}"], "KEYWORDS", {})
    return flags


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    with guarded_streams(), contextlib.ExitStack() as stack:
        try:
            # `show` needs all the commands, as a saved run's warnings may name any one's flags.
            group = typer.main.get_group(_application([] if "show" in arguments[:1] else arguments))
            stack.enter_context(naming_flags(_flags(group)))
            status = _status_of(group, arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            status = INTERRUPTED
        except Interrupted as stop:
            note(f"interrupted; {stop}")
            return INTERRUPTED
        except Exception as fault:
            return _report_failure(as_ours(fault), "--json" in arguments)
        if status == INTERRUPTED:
            note("interrupted; files written earlier are unharmed")
        return status


def _status_of(group: TyperGroup, arguments: Sequence[str]) -> int:
    try:
        group.main(list(arguments), prog_name="fdflow")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _report_failure(error: FdflowError, json: bool) -> int:
    with contextlib.suppress(OSError):  # The failure may be that the output cannot be written.
        note(f"error: {error}", "red")
        if json:
            print_json(failure_record(error))
    return exit_status(error)


def main() -> None:
    # Importing Numba, and compiling, make millions of objects and little garbage.
    gc.set_threshold(100_000)
    logging.basicConfig(format="%(message)s")
    with second_core():
        status = run(sys.argv[1:])
        if status == INTERRUPTED:
            sys.exit(status)  # Without waiting for the second core.
    sys.exit(status)
