"""`fdflow fit`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from fdflow.cli.common import BAD_INPUT, NO_ANSWER, JsonOption, PlotOption
from fdflow.cli.table_options import (
    ColumnsOption,
    DecimalOption,
    EncodingOption,
    RateUnitOption,
    SheetOption,
    StressUnitOption,
    ViscosityUnitOption,
)
from fdflow.model.errors import InputError
from fdflow.report.terminal import note, print_json, say, warn

FileArgument = Annotated[
    Path | None, typer.Argument(metavar="FILE", help="A rheometer's export, or any table.")
]
ModelOption = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="LAW", help="The law, or several to rank. Default: all."),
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
    float | None, typer.Option("--min-rate", metavar="1/s", help="Leave out lower rates.")
]
MaxRateOption = Annotated[
    float | None, typer.Option("--max-rate", metavar="1/s", help="Leave out higher rates.")
]


def fit(
    file: FileArgument = None,
    model: ModelOption = None,
    curve: CurveOption = None,
    dial: DialOption = None,
    min_rate: MinRateOption = None,
    max_rate: MaxRateOption = None,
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
    """Fit a fluid law to measured flow curves, or rank all the laws."""
    from fdflow.io.rheometer.curves import read_flow_curves
    from fdflow.report.fit import print_fit
    from fdflow.studies.fit.fann import dial_curve
    from fdflow.studies.fit.ranking import Fitter

    fitter = Fitter(model and ",".join(model), min_rate, max_rate)
    reading = {
        "curve": curve, "columns": columns, "rate_unit": rate_unit, "stress_unit": stress_unit,
        "viscosity_unit": viscosity_unit, "decimal": decimal, "encoding": encoding, "sheet": sheet,
    }  # fmt: skip
    if file is not None and dial is None:
        curves = read_flow_curves(file, **reading)
    elif dial is not None and file is None and not any(reading.values()):
        curves = [dial_curve(_readings(dial))]
    else:
        raise InputError("give either a FILE, with any options for reading it, or --dial")

    results = []
    for number, each in enumerate(curves, 1):
        result = fitter.attempt(each)
        results.append(result)
        place = f"{file}: {result.name}" if file else "--dial"
        if as_json:
            print_json(result.to_dict())
        elif result.ranking:
            print_fit(result, number if len(curves) > 1 else None)
        warn(f"{result.name}: " * (len(curves) > 1) + warning for warning in result.warnings)
        if not result.ranking:
            note(f"error: {place}: {result.message}", "red")
        if len(curves) > 1 and not as_json:
            say("")
    if len(curves) > 1 and not as_json:
        note(f"{len(curves)} curves; pick one, and see its ranking, with --curve NAME or NUMBER")

    fitted = [result for result in results if result.ranking]
    if plot and fitted:
        from fdflow.report.plots.figures import save_figure
        from fdflow.report.plots.fit import fit_figure

        save_figure(fit_figure(*fitted), plot)
    if len(fitted) < len(results):
        bad_input = any(result.status == "bad_input" for result in results)
        raise typer.Exit(BAD_INPUT if bad_input else NO_ANSWER)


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
