"""`fdflow compare`."""

from pathlib import Path
from typing import Annotated

import typer

from fdflow.cli.common import FAILED, CaseArgument, JsonOption, PlotOption, SaveOption, SetOption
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


def compare(
    case: CaseArgument,
    profiles: Annotated[
        list[Path],
        typer.Argument(metavar="PROFILE...", help="A file or OpenFOAM folder for each mesh."),
    ],
    cells: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="Each mesh's cells across the gap.")
    ] = None,
    spacing: Annotated[
        str | None, typer.Option(metavar="H,H,...", help='Each mesh\'s spacing: "2 mm,1 mm".')
    ] = None,
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Fail above this share of the peak speed, such as 1%."),
    ] = None,
    order: Annotated[
        float | None,
        typer.Option(metavar="P", help="Fail unless the finest meshes show this order, less 10 %."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="T,T,...", help="Each profile's time; or those of a run to keep."),
    ] = None,
    probe: Annotated[
        str | None,
        typer.Option(metavar="X,X,...", help="Read a table as histories at these positions."),
    ] = None,
    stress: Annotated[
        str | None,
        typer.Option(metavar="WHICH", help='Judge stresses: sigma, tau, none, or "N1=3,Txy=4".'),
    ] = None,
    table: TableOption = None,
    where: WhereOption = None,
    group: GroupOption = None,
    curve: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A curve of the file, by name or number; may repeat."),
    ] = None,
    position: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="By name or number; y,z gives a radius."),
    ] = None,
    velocity: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="By name or number; u,v gives a vector.")
    ] = None,
    origin: Annotated[
        str | None,
        typer.Option(
            metavar="WHERE",
            help="Where the file's positions start (case, centre, wall or far_wall), or the"
            " file's position of the axis or the lower wall.",
        ),
    ] = None,
    sign: Annotated[
        int | None, typer.Option(metavar="1|-1", help="Multiply the file's velocity by this.")
    ] = None,
    position_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help='Such as mm, or "25 mm" for r/R.')
    ] = None,
    velocity_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help='Such as mm/s, or "0.2 m/s" for u/U.')
    ] = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    settings: SetOption = None,
    plot: PlotOption = None,
    save: SaveOption = None,
    json: JsonOption = False,
) -> None:
    """Compare another code's profiles and histories with the converged flow."""
    from fdflow.io.case.load import load_case, parse_settings
    from fdflow.verify.compare.judge import compare as compare_profiles
    from fdflow.verify.compare.result import PASSING

    found = compare_profiles(
        load_case(case, parse_settings(settings or [])),
        *profiles,
        cells=_listed(cells, "", "cells"),
        spacing=_listed(spacing, "m", "spacing"),
        tolerance=tolerance,
        order=order,
        time=_listed(time, "s", "time"),
        probe=_listed(probe, "m", "probe"),
        stress=stress,
        table=table,
        where=where,
        group=group,
        curve=curve,
        position=position,
        velocity=velocity,
        origin=origin,
        sign=sign,
        position_unit=position_unit,
        velocity_unit=velocity_unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    print_result("compare", found, json)
    write_outputs("compare", found, plot, save)
    raise typer.Exit(0 if found.verdict in PASSING else FAILED)


def _listed(text: str | None, unit: str, option: str) -> list[float] | None:
    from fdflow.model.units.conversion import to_si

    if text is None:
        return None
    parts = [part.strip() for part in text.split(",")]
    if len({part[-1:].isalpha() for part in parts}) > 1:
        raise InputError('give every value its unit, as in "2 mm,1 mm" or "1 s,2 s"', option)
    return [to_si(part, unit, option) for part in parts]
