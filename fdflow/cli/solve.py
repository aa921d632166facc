"""`fdflow solve`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fdflow.cli.common import (
    JsonOption,
    PlotOption,
    RtolOption,
    SaveOption,
    SetOption,
    as_ours,
    exit_status,
    failure_record,
    output,
)
from fdflow.cli.outputs import spare_inputs, write_outputs
from fdflow.model.errors import InputError
from fdflow.report.terminal import note, print_json, say, warn

if TYPE_CHECKING:
    from fdflow.model.fluid import Array
    from fdflow.model.solution import Solution


def solve(
    cases: Annotated[list[Path], typer.Argument(metavar="CASE", help="Case files (TOML or JSON).")],
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POSITION",
            help='Also give the velocity and stress at this radius or height: "4 cm". Repeat it, '
            "or list several with commas.",
        ),
    ] = None,
    units: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST",
            help='Show results in these units: "gpm,psi,in", or for one result "head_loss=ft". '
            "Only the printed report changes: JSON, CSV, plots and saved runs stay in SI.",
        ),
    ] = None,
    rtol: RtolOption = None,
    cells: Annotated[
        int | None, typer.Option(metavar="N", help="Solve on one grid of N cells.")
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="fitted (the default), uniform, stretched, or a file of the nodes' positions.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="picard (the default), picard_lagged or stress_integral."
        ),
    ] = None,
    settings: SetOption = None,
    plot: PlotOption = None,
    save: SaveOption = None,
    csv: Annotated[Path | None, output("--csv", "FILE.csv", "Write the profiles as CSV.")] = None,
    results_csv: Annotated[
        Path | None,
        output("--results-csv", "FILE.csv", "Write the results as CSV, a row for each time."),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Solve each case, and print its results with their error bounds.

    With several cases, each output file takes the case's name too: out-mud.png.
    """
    from fdflow.io.case.load import parse_settings

    if csv and results_csv and csv.resolve() == results_csv.resolve():
        raise InputError("is the file of --csv too; give another name", "--results-csv")
    overrides = parse_settings(settings)
    given: dict[str, object] = {"rtol": rtol, "cells": cells, "grid": _grid(grid), "method": method}
    given |= {"at": at or None, "units": units or None}
    options = {name: value for name, value in given.items() if value is not None}
    wanted = {"--save": save, "--csv": csv, "--results-csv": results_csv, "--plot": plot}
    outputs = _outputs(cases, {flag: path for flag, path in wanted.items() if path}, overrides)
    if grid:
        spare_inputs((item for files in outputs for item in files.items()), [Path(grid)])
    statuses: list[int] = []
    for case, files in zip(cases, outputs, strict=True):
        if len(cases) > 1 and not json:
            say(f"\n{case}" if statuses else case, "bold")
        statuses.append(_solve_case(case, overrides, options, files, json))
    raise typer.Exit(max(statuses))


def _grid(typed: str | None) -> "str | Array | None":
    """A family's name, or the nodes in a file. A bare word that names no file is a name."""
    if typed is None or typed in ("fitted", "uniform", "stretched"):
        return typed
    if typed.isalpha() and not Path(typed).is_file():
        return typed
    from fdflow.io.nodes import read_nodes

    return read_nodes(typed)


def _outputs(
    cases: list[Path], wanted: dict[str, Path], overrides: Mapping[str, object]
) -> list[dict[str, Path]]:
    """The files to write for each case, by flag. None of them is a file that a case reads."""
    from fdflow.io.case.load import input_files

    labels = [case.stem for case in cases]
    if len({label.lower() for label in labels}) < len(labels):
        labels = [f"{number}-{label}" for number, label in enumerate(labels, start=1)]
    tags = [f"-{label}" for label in labels] if len(cases) > 1 else [""]
    outputs = [{flag: p.with_stem(p.stem + tag) for flag, p in wanted.items()} for tag in tags]
    inputs = [file for case in cases if wanted for file in input_files(case, overrides)]
    spare_inputs((item for files in outputs for item in files.items()), inputs)
    return outputs


def _solve_case(
    case: Path,
    overrides: Mapping[str, object],
    options: dict[str, Any],
    files: dict[str, Path],
    json: bool,
) -> int:
    from fdflow.io.case.load import load_case
    from fdflow.report.solution import print_solution

    try:
        problem = load_case(case, overrides)
        # Only now, so that a slip in the file is reported without waiting for Numba.
        from fdflow import api

        solution = api.solve(problem, **options)
        record = solution.to_dict()
    except Exception as fault:  # Whatever befalls one case, the others are still solved.
        error = as_ours(fault)
        message = str(error) if getattr(error, "file", None) else f"{case}: {error}"
        note(f"error: {message}", "red")
        if json:
            print_json({"case": str(case), **failure_record(error), "message": message})
        return exit_status(error)
    if json:
        print_json({"case": str(case), **record})
    else:
        print_solution(solution)
    warn(f"{case}: {warning}" for warning in solution.warnings)
    return max((_write(solution, flag, path) for flag, path in files.items()), default=0)


def _write(solution: "Solution", flag: str, path: Path) -> int:
    from fdflow.report.solution_csv import write_csv, write_results_csv

    try:
        if flag == "--csv":
            write_csv(solution, path)
        elif flag == "--results-csv":
            write_results_csv(solution, path)
        else:
            plot, save = (path, None) if flag == "--plot" else (None, path)
            write_outputs("solution", solution, plot, save)
    except Exception as fault:
        error = as_ours(fault)
        note(f"error: {error}", "red")
        return exit_status(error)
    note(f"wrote {path}")
    return 0
