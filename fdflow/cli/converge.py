"""`fdflow converge`."""

from typing import Annotated

import typer

from fdflow.cli.common import FAILED, CaseArgument, JsonOption, PlotOption, SaveOption, SetOption
from fdflow.cli.outputs import print_result, write_outputs
from fdflow.model.errors import InputError


def converge(
    case: CaseArgument,
    grid: Annotated[
        str, typer.Option(metavar="FAMILY", help="fitted, uniform or stretched.")
    ] = "fitted",
    cells: Annotated[
        str, typer.Option(metavar="N[,N...]", help="The coarsest grid, or a list of all.")
    ] = "16",
    ratio: Annotated[float, typer.Option(metavar="R", help="The refinement ratio.")] = 2.0,
    grids: Annotated[int, typer.Option(metavar="N", help="How many grids.")] = 6,
    steps: Annotated[
        str | None,
        typer.Option(metavar="N[,N...]", help="In time: the fewest steps, or a list of all."),
    ] = None,
    results: Annotated[
        list[str] | None,
        typer.Option(
            "--result", metavar="NAME", help="A result to follow; by default the main one."
        ),
    ] = None,
    manufactured: Annotated[
        bool,
        typer.Option(
            "--manufactured", help="Study a manufactured flow of this geometry and fluid."
        ),
    ] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="picard or picard_lagged.")
    ] = "picard",
    rtol: Annotated[
        float | None, typer.Option(metavar="X", help="picard_lagged: the tolerance (1e-8).")
    ] = None,
    relaxation: Annotated[
        float | None, typer.Option(metavar="X", help="picard_lagged: the relaxation (1).")
    ] = None,
    anderson: Annotated[
        int | None, typer.Option(metavar="N", help="picard_lagged: steps mixed in (5; 0 for none).")
    ] = None,
    max_iterations: Annotated[
        int | None, typer.Option(metavar="N", help="picard_lagged: the most steps (20000).")
    ] = None,
    settings: SetOption = None,
    plot: PlotOption = None,
    save: SaveOption = None,
    json: JsonOption = False,
) -> None:
    """A grid study of a case: errors, observed order, extrapolation and GCI."""
    from fdflow.io.case.load import load_case, parse_settings
    from fdflow.verify.grid_study.converge import converge as study_case

    study = study_case(
        load_case(case, parse_settings(settings or [])),
        grid=grid,
        cells=_counts(cells, "cells"),
        ratio=ratio,
        grids=grids,
        steps=None if steps is None else _counts(steps, "steps"),
        results=results or (),
        manufactured=manufactured,
        method=method,
        rtol=rtol,
        relaxation=relaxation,
        anderson=anderson,
        max_iterations=max_iterations,
    )
    print_result("converge", study, json)
    write_outputs("converge", study, plot, save)
    if not study:
        raise typer.Exit(FAILED)


def _counts(text: str, keyword: str) -> int | list[int]:
    try:
        counts = [int(count) for count in text.split(",")]
    except ValueError:
        raise InputError("must be a whole number, or several such as 10,20,40", keyword) from None
    return counts if len(counts) > 1 else counts[0]
