"""`fdflow fit`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdflow.cli.common import BAD_INPUT, NO_ANSWER, JsonOption, PlotOption
from fdflow.cli.table_options import (
    DecimalOption,
    EncodingOption,
    GroupOption,
    SheetOption,
    TableOption,
    WhereOption,
)
from fdflow.model.errors import InputError
from fdflow.report.terminal import note, print_json, say, warn

if TYPE_CHECKING:
    from fdflow.studies.fit.result import Fit

FileArgument = Annotated[
    Path | None, typer.Argument(metavar="FILE", help="A rheometer's export, or any table.")
]
ModelOption = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="LAW", help="The law, or several to rank. Default: all."),
]
LawOption = Annotated[
    str | None,
    typer.Option(
        "--law",
        metavar="EQUATION",
        help='A custom law to fit: "stress = a + b*sqrt(shear_rate)", or a case file that has one.',
    ),
]
StartOption = Annotated[
    str | None,
    typer.Option("--start", metavar="a=1,b=2", help="First guesses of a custom law's parameters."),
]
CurveOption = Annotated[
    str | None,
    typer.Option("--curve", metavar="NAME", help="One curve of the file, by name or number."),
]
DialOption = Annotated[
    str | None,
    typer.Option(
        "--dial",
        metavar="READINGS",
        help="Fann 35 readings in place of a file: 62,41,33,22,7,6 at 600, 300, 200, 100, 6 and"
        " 3 rpm, or 600=62,300=41,... at any speeds.",
    ),
]
MinRateOption = Annotated[
    str | None, typer.Option("--min-rate", metavar="1/s", help="Leave out lower rates.")
]
MaxRateOption = Annotated[
    str | None, typer.Option("--max-rate", metavar="1/s", help="Leave out higher rates.")
]
KeepOutliersOption = Annotated[
    bool, typer.Option("--keep-outliers", help="Fit even the points far off the others' curve.")
]
DiameterOption = Annotated[
    str | None,
    typer.Option("--diameter", metavar="D", help="The bore, for a pipe's flows and pressures."),
]
LengthOption = Annotated[
    str | None,
    typer.Option("--length", metavar="L", help="The length over which that pressure falls."),
]
ColumnsOption = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="ROLES",
        help="What the columns hold: rate,stress in file order (repeated over pairs; - skips one),"
        " or rate=2,viscosity=Eta. Other roles: rpm, dial, apparent_rate, flow_rate,"
        " mean_velocity, pressure_drop, pressure_gradient, diameter, length.",
    ),
]
RateUnitOption = Annotated[
    str | None,
    typer.Option("--rate-unit", metavar="UNIT", help="The unit of the shear rate, or the flow."),
]
StressUnitOption = Annotated[
    str | None,
    typer.Option("--stress-unit", metavar="UNIT", help="The unit of the stress, or the pressure."),
]
ViscosityUnitOption = Annotated[
    str | None, typer.Option("--viscosity-unit", metavar="UNIT", help="The viscosity's unit.")
]


def fit(
    file: FileArgument = None,
    model: ModelOption = None,
    law: LawOption = None,
    start: StartOption = None,
    dial: DialOption = None,
    diameter: DiameterOption = None,
    length: LengthOption = None,
    min_rate: MinRateOption = None,
    max_rate: MaxRateOption = None,
    keep_outliers: KeepOutliersOption = False,
    table: TableOption = None,
    where: WhereOption = None,
    group: GroupOption = None,
    curve: CurveOption = None,
    columns: ColumnsOption = None,
    rate_unit: RateUnitOption = None,
    stress_unit: StressUnitOption = None,
    viscosity_unit: ViscosityUnitOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a fluid law to flow curves, dial readings or pipe flows, or rank all the laws."""
    from fdflow.io.rheometer.curves import read_flow_curves
    from fdflow.studies.fit.ranking import Fitter, Reading, bore_of, readings_curve

    fitter = Fitter(model or None, law, _guesses(start), min_rate, max_rate, keep_outliers)
    reading: Reading = {
        "curve": curve, "columns": columns, "rate_unit": rate_unit, "stress_unit": stress_unit,
        "viscosity_unit": viscosity_unit, "decimal": decimal, "encoding": encoding, "sheet": sheet,
    }  # fmt: skip
    for_a_file = any([*reading.values(), table, where, group, diameter, length])
    if file is not None and dial is None:
        bore = bore_of(diameter, length)
        curves = read_flow_curves(file, table=table, where=where, group=group, bore=bore, **reading)
    elif dial is not None and file is None and not for_a_file:
        curves = [readings_curve(_readings(dial))]
    else:
        raise InputError("give either a FILE, with any options for reading it, or --dial")

    results, several = [], len(curves) > 1
    for number, each in enumerate(curves, 1):
        results.append(fitter.attempt(each))
        _report(results[-1], number if several else None, file, as_json)
    if several and not as_json:
        note(f"{len(curves)} curves; pick one, and see its ranking, with --curve NAME or NUMBER")
    fitted = [result for result in results if result.ranking]
    if plot and fitted:
        from fdflow.report.plots.figures import drawn_on, save_figure
        from fdflow.report.plots.fit import fit_figure

        save_figure(drawn_on(None, lambda: fit_figure(*fitted)), plot)
    if len(fitted) < len(results):
        bad_input = any(result.status == "bad_input" for result in results)
        raise typer.Exit(BAD_INPUT if bad_input else NO_ANSWER)


def _report(result: "Fit", number: int | None, file: Path | None, as_json: bool) -> None:
    """One of several curves has a `number`."""
    from fdflow.report.fit import print_fit

    if as_json:
        print_json(result.to_dict())
    elif result.ranking:
        print_fit(result, number)
    warn(f"{result.name}: {warning}" if number else warning for warning in result.warnings)
    if not result.ranking:
        place = f"{file}: {result.name}" if file else "--dial"
        note(f"error: {place}: {result.message}", "red")
    if number and not as_json:
        say("")


def _guesses(text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    pairs = [item.partition("=") for item in re.split(r"[,;](?=[^,;=]+=)", text)]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise InputError(f"cannot read {text!r:.60}; write a=10,n=0.5", "--start")
    return {name.strip(): value.strip() for name, _, value in pairs}


def _readings(text: str) -> list[float] | dict[float, float]:
    items = re.split(r"[,;\s]+", re.sub(r"\s*[=:]\s*", "=", text.strip()))
    try:
        if "=" not in items[0]:
            return [float(item) for item in items]
        by_rpm = {float(rpm): float(value) for rpm, value in (item.split("=") for item in items)}
    except ValueError:
        remedy = "write 62,41,33,22,7,6 or 600=62,300=41,... with a point for decimals"
        raise InputError(f"cannot read {text!r:.60}; {remedy}", "--dial") from None
    if len(by_rpm) < len(items):
        raise InputError("has a speed twice; give the mean, or put repeats in a file", "--dial")
    return by_rpm
