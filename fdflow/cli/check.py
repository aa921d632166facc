"""`fdflow check`."""

from typing import Annotated

import typer

from fdflow.cli.common import (
    FAILED,
    NO_ANSWER,
    CaseArgument,
    JsonOption,
    PlotOption,
    SaveOption,
    SetOption,
)
from fdflow.cli.outputs import print_result, write_outputs
from fdflow.model.errors import InputError

KEYWORDS = {"ranges": "--range"}


def check(
    case: CaseArgument,
    formula: Annotated[
        str, typer.Option(metavar="TEXT", help='Such as "flow_rate = pi*G*R^4/(8*mu)".')
    ],
    let: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help='Your own symbols: "t = H; N = 30*omega/pi".'),
    ] = None,
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Accept this relative error, such as 1% or 0.01."),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="NAME=LOW:HIGH", help='An input\'s range: "R=1 mm:5 mm".'),
    ] = None,
    hold: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep an input as it is in the case.")
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Samples around the case.")] = 40,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the samples.")] = 0,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show the error against this parameter.")
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="With --against: the error to stay within (1%)."),
    ] = None,
    settings: SetOption = None,
    plot: PlotOption = None,
    save: SaveOption = None,
    json: JsonOption = False,
) -> None:
    """Check a formula against converged solutions, at a case and around it."""
    from fdflow.io.case.load import load_case, parse_settings
    from fdflow.verify.check.judge import check as check_formula

    found = check_formula(
        load_case(case, parse_settings(settings or [])),
        formula,
        let=let,
        tolerance=tolerance,
        ranges=_ranges(ranges or []),
        hold=[name.strip() for names in hold or [] for name in names.split(",")],
        samples=samples,
        seed=seed,
        against=against,
        within=within,
    )
    print_result("check", found, json)
    write_outputs("check", found, plot, save)
    raise typer.Exit({"refuted": FAILED, "inconclusive": NO_ANSWER}.get(found.verdict, 0))


def _ranges(texts: list[str]) -> dict[str, tuple[str, str]]:
    ranges = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.partition("="))
        low, *high = ends.replace("..", ":").split(":")
        if len(high) != 1:
            raise InputError(f"write NAME=LOW:HIGH, such as n=0.3:1.5, not {text!r:.60}", "ranges")
        if name in ranges:
            raise InputError(f"'{name:.40}' is set twice; give it one range", "ranges")
        if _is_number(low) and not _is_number(high[0]) and float(low):
            remedy = "give each end its unit, as in R=1 mm:5 mm"
            raise InputError(f"{text!r:.60} has a unit on one end only; {remedy}", "ranges")
        ranges[name] = (low.strip(), high[0].strip())
    return ranges


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
