"""`fdflow gci`."""

from pathlib import Path
from typing import Annotated

import typer

from fdflow.cli.common import FAILED, JsonOption, PlotOption, SaveOption
from fdflow.cli.outputs import print_result, write_outputs
from fdflow.cli.table_options import (
    DecimalOption,
    EncodingOption,
    GroupOption,
    SheetOption,
    TableOption,
    WhereOption,
)
from fdflow.model.errors import InputError

KEYWORDS = {"columns": "--column", "block": "--table"}


def gci(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Spacing or cell count against results.")
    ],
    dimension: Annotated[
        int | None, typer.Option(metavar="D", help="For cell counts: 1, 2 or 3 dimensions.")
    ] = None,
    order: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="The formal order. Two grids need it; errors must reach it."
        ),
    ] = None,
    target: Annotated[
        str, typer.Option(metavar="SHARE", help="Find the grid that gives this GCI.")
    ] = "1%",
    spacing: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of spacings.")
    ] = None,
    cells: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of cell counts.")
    ] = None,
    levels: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The column of levels; the spacing halves with each."),
    ] = None,
    errors: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMNS", help="The columns that are error norms, as 2,3; or none."),
    ] = None,
    exact: Annotated[
        str | None, typer.Option(metavar="VALUE", help="The result's true value.")
    ] = None,
    block: TableOption = None,
    where: WhereOption = None,
    group: GroupOption = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="COLUMN", help="A result to study; by default, all."),
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print a Markdown table.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX table.")] = False,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    plot: PlotOption = None,
    save: SaveOption = None,
    json: JsonOption = False,
) -> None:
    """A grid study of another code's numbers: order, limit and uncertainty."""
    from fdflow.report.gci import latex_table, markdown_table, warn_gci
    from fdflow.verify.grid_study.gci import gci as study_table

    if markdown + latex + json > 1:
        raise InputError("give only one of --markdown, --latex and --json")
    study = study_table(
        table,
        dimension=dimension,
        order=order,
        target=target,
        spacing=spacing,
        cells=cells,
        levels=levels,
        columns=columns or (),
        errors=errors or (),
        exact=exact,
        block=block,
        where=where,
        group=group,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    if markdown or latex:
        print(markdown_table(study) if markdown else latex_table(study))
        warn_gci(study)
    else:
        print_result("gci", study, json)
    write_outputs("gci", study, plot, save)
    if not study:
        raise typer.Exit(FAILED)
