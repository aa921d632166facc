"""`fdflow verify`."""

from pathlib import Path
from typing import Annotated

import typer

from fdflow.cli.common import FAILED, JsonOption, PlotOption, SaveOption, output
from fdflow.cli.outputs import write_outputs
from fdflow.report.terminal import note, print_json


def verify(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="Your own cases: a folder, or one file."),
    ] = None,
    only: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Run the cases whose name or file holds this text."),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Show every check, and sum up no file.")
    ] = False,
    report: Annotated[
        Path | None, output("--report", "FILE.html", "Write a page with tables and plots.")
    ] = None,
    plot: PlotOption = None,
    save: SaveOption = None,
    json: JsonOption = False,
) -> None:
    """Check the solver against closed forms, published figures and reference values."""
    from fdflow.report.suite import print_suite, verdict
    from fdflow.verify.suite.run import run_suite

    run = run_suite(folder, only=only)
    if json:
        for result in run.results:
            print_json(result.to_dict())
        note(verdict(run))
    else:
        print_suite(run, everything=everything)
    write_outputs("suite", run, plot, save)
    if report:
        from fdflow.report.suite_html import write_report

        write_report(run, report)
    if not run.passed:
        raise typer.Exit(FAILED)
