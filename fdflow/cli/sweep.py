"""`fdflow sweep`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdflow.cli.common import (
    BAD_INPUT,
    NO_ANSWER,
    CaseArgument,
    Interrupted,
    JsonOption,
    PlotOption,
    RtolOption,
    SetOption,
    output,
)
from fdflow.cli.outputs import spare_inputs, write_outputs
from fdflow.cli.table_options import DecimalOption, EncodingOption, SheetOption
from fdflow.model.errors import InputError
from fdflow.report.terminal import note, print_json, warn

if TYPE_CHECKING:
    from fdflow.studies.sweep.table import SweepTable

KEYWORDS = {"results": "--result", "output": "--save"}


def sweep(
    case: CaseArgument,
    varied: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=VALUES",
            help='An input and its values: a list, "1, 2, 5 Pa"; or START:STOP:COUNT, "0:10 Pa:21",'
            " with :log after it for equal ratios.",
        ),
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="A CSV or workbook: a row a case, a column an input."),
    ] = None,
    pair: Annotated[
        bool, typer.Option("--pair", help="Pair the values up, in place of every combination.")
    ] = False,
    results: Annotated[
        list[str] | None,
        typer.Option("--result", metavar="NAME", help="Keep, print and plot only these results."),
    ] = None,
    rtol: RtolOption = None,
    settings: SetOption = None,
    save: Annotated[Path | None, output("--save", "FILE.h5", "Stream the cases to HDF5.")] = None,
    csv: Annotated[Path | None, output("--csv", "FILE.csv", "Stream the cases to CSV.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace another sweep or file of that name.")
    ] = False,
    plot: PlotOption = None,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Solve in N threads.  [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers.")
    ] = None,
    progress: Annotated[
        bool | None,
        typer.Option("--progress/--no-progress", help="Show a bar.  [default: on a terminal]"),
    ] = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    json: JsonOption = False,
) -> None:
    """Solve a case for many values of its inputs.

    A sweep into a file resumes when the same command is run again. The exit status is 2 if some
    cases are invalid, and 3 if some have no answer; the others are still solved.
    """
    from fdflow.io.case.load import input_files, load_case, parse_settings
    from fdflow.io.tables.reader import read_table
    from fdflow.studies.sweep.inputs import typed_inputs

    if not (varied or cases):
        raise InputError('nothing to sweep; give --vary "KEY=START:STOP:COUNT" or --cases TABLE')
    if save and csv:
        raise InputError("a sweep streams to one file; give this or --save", "--csv")
    overrides = parse_settings(settings)
    problem = load_case(case, overrides)
    read = [*input_files(case, overrides), *([cases] if cases else [])]
    spare_inputs([("--save", save), ("--csv", csv), ("--plot", plot)], read)
    rows = read_table(cases, decimal=decimal, encoding=encoding, sheet=sheet) if cases else None
    inputs, notes = typed_inputs(problem, varied or (), rows, pair)
    warn(notes)

    # Only now, so that a slip in the command is reported without waiting for Numba.
    from fdflow.api import UNSET_RTOL
    from fdflow.studies.sweep.run import sweep as run_sweep
    from fdflow.studies.sweep.workers import dask_executor

    file = save or csv
    kept = [name.strip() for names in results or () for name in names.split(",")]
    cluster = (
        contextlib.nullcontext((None, None)) if scheduler is None else dask_executor(scheduler)
    )
    with cluster as (executor, workers):
        busy = workers if threads is None else threads
        try:
            table = run_sweep(
                problem,
                inputs,
                rtol=UNSET_RTOL if rtol is None else rtol,
                results=kept or None,
                output=file,
                overwrite=overwrite,
                threads=busy,
                executor=executor,
                progress=progress,
            )
        except KeyboardInterrupt as stop:
            remedy = "run the same sweep again" if file else "only --save or --csv keeps the cases"
            raise Interrupted(*getattr(stop, "__notes__", [remedy])) from None
    raise typer.Exit(_report(table, file, plot, json))


def _report(table: "SweepTable", file: Path | None, plot: Path | None, json: bool) -> int:
    from fdflow.report.sweep import print_sweep

    summary = table.to_dict()
    if not json:
        print_sweep(table)
    elif file:
        print_json({"file": str(file), **summary})
    else:
        for record in table._records():
            print_json(record)
    warn(table.warnings)
    if file:
        note(f"the cases are in {file}")
    write_outputs("sweep", table, plot, None)
    counts = summary["counts"]
    if counts["no_solution"] or counts["not_converged"]:
        return NO_ANSWER
    return BAD_INPUT if counts["bad_input"] else 0
