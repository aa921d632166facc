"""The options of the table reader, for every command that reads a table."""

from typing import Annotated

import typer

DecimalOption = Annotated[
    str | None,
    typer.Option("--decimal", metavar=".|,", help="The decimal mark, where 1,234 leaves it open."),
]
EncodingOption = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The text encoding, such as cp1250."),
]
SheetOption = Annotated[
    str | None,
    typer.Option("--sheet", metavar="NAME", help="One sheet of a workbook, by name or number."),
]
TableOption = Annotated[
    str | None,
    typer.Option("--table", metavar="NAME", help="One block, zone or step, by name or number."),
]
WhereOption = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="COLUMN=VALUE",
        help="Keep the rows with this value (the nearest, for a coordinate); may repeat.",
    ),
]
GroupOption = Annotated[
    str | None,
    typer.Option("--group", metavar="COLUMN", help="Take the rows of each value on their own."),
]
