"""`fdflow show`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fdflow.cli.common import JsonOption, PlotOption
from fdflow.cli.outputs import write_outputs
from fdflow.report.terminal import note, print_json, print_report, print_warnings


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
    if json:
        for record in _records(kind, result.to_dict()):
            print_json(record)
    else:
        print_report(kind, result)
    print_warnings(kind, result)
    write_outputs(kind, result, plot, None)


def _records(kind: str, whole: dict[str, Any]) -> list[dict[str, Any]]:
    """The lines that the command which made the run prints."""
    if kind == "gci":
        return [{**r, "warnings": [*whole["warnings"], *r["warnings"]]} for r in whole["results"]]
    return whole["results"] if kind == "suite" else [whole]
