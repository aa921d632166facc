"""`fdflow show`."""

from pathlib import Path
from typing import Annotated

import typer

from fdflow.cli.common import JsonOption, PlotOption
from fdflow.cli.outputs import print_result, write_outputs
from fdflow.report.terminal import note


def show(
    run: Annotated[Path, typer.Argument(metavar="RUN.h5", help="A file that --save wrote.")],
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Print or plot a saved run, without solving it again."""
    from fdflow.studies.saved.runs import kind_of, load, provenance

    result = load(run)
    kind = kind_of(result)
    note(f"{run}: {provenance(run)}")
    print_result(kind, result, json)
    write_outputs(kind, result, plot, None)
