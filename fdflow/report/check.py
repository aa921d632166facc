"""A formula check on the terminal."""

import math
from collections.abc import Collection

from fdflow.report.terminal import bound_text, digits, evenly_spread, print_table, say, with_unit
from fdflow.verify.check.findings import CheckPoint, FormulaCheck
from fdflow.verify.check.validity import Validity

_STYLES = {"confirmed": "bold green", "refuted": "bold red", "inconclusive": "bold yellow"}
_ROWS_OF_SCAN = 9
_SIGNS = {
    "inclination": "The inclination is negative downhill.",
    "pressure_gradient": "A negative pressure gradient drives the flow forward.",
}


def print_check(check: FormulaCheck) -> None:
    say(check.formula)
    legend = check.legend or check.symbols
    for name, meaning in legend.items():
        if name != meaning:
            say(f"  {name} = {meaning}")
    if spelt_out := [name for name, meaning in legend.items() if name == meaning]:
        say(f"  by fdflow's own names: {', '.join(spelt_out)}")
    say("")
    say(f"{check.verdict}: {check.reason}", _STYLES[check.verdict])
    if check.factor is not None and check.verdict == "refuted":
        say(_factor_text(check.factor, check.symbols.values()))
    for hint in check.hints:
        say(hint)
    if check.breaks_with:
        say(f"It holds at the case, but not for other values of {', '.join(check.breaks_with)}.")
    say("")
    _print_points(check)
    if check.varied:
        say("")
        print_table(
            ["input (SI)", "from", "to", "worst sample"],
            [
                [path, f"{low:.4g}", f"{high:.4g}", _worst_input(check.worst, path)]
                for path, (low, high) in check.varied.items()
            ],
            right=(1, 2, 3),
        )
    if check.skipped:
        causes = ", ".join(f"{count} {cause}" for cause, count in check.skipped.items())
        say(f"\nDraws skipped: {causes}.")
    if check.validity:
        say("")
        _print_validity(check.validity)


def _worst_input(worst: CheckPoint, path: str) -> str:
    return f"{worst.inputs[path]:.6g}" if path in worst.inputs else "the case"


def _relative(error: float) -> str:
    if not math.isfinite(error):
        return "none"
    return f"{100 * error:+.3g} %" if abs(error) >= 1e-5 else f"{100 * error:+.0e} %"


def _factor_text(factor: float, meanings: Collection[str]) -> str:
    if math.isclose(factor, -1, rel_tol=1e-7):
        hints = (f" {hint}" for name, hint in _SIGNS.items() if name in meanings)
        return f"Only its sign is wrong.{''.join(hints)}"
    sign = " and a sign" if factor < 0 else ""
    return f"It is off by a constant factor{sign}: it gives {factor:.8g} times the right value."


def _print_points(check: FormulaCheck) -> None:
    profile = check.case.position is not None
    in_time = check.case.time is not None and check.result != "stop_time"
    rows = [
        [
            label,
            *([f"{point.time:.4g}"] if in_time else []),
            *([f"{point.position:.4g}"] if profile else []),
            digits(point.predicted, point.bound, most=8),
            digits(point.expected, point.bound, most=8),
            bound_text(point.bound),
            _relative(point.relative_error),
        ]
        for label, point in (("the case", check.case), ("worst sample", check.worst))
    ]
    headers = [
        with_unit(check.result, check.unit),
        *(["time (s)"] if in_time else []),
        *(["at (m)"] if profile else []),
        "formula",
        "converged",
        "bound",
    ]
    print_table([*headers, "error"], rows, right=range(1, 7))


def _print_validity(validity: Validity) -> None:
    name, values = validity.parameter, validity.values
    unit = f" {validity.unit}" if validity.unit else ""
    shown = evenly_spread(len(values), _ROWS_OF_SCAN)
    print_table(
        [with_unit(name, validity.unit), "error"],
        [[f"{values[i]:.4g}", _relative(validity.errors[i])] for i in shown],
        right=(0, 1),
    )
    limit = f"{100 * validity.within:g} %"

    def end(value: float) -> str:
        remark = " (the end of the scan)" if value in (values[0], values[-1]) else ""
        return f"{value:.4g}{unit}{remark}"

    for low, high in validity.ranges:
        say(f"Within {limit} for {name} from {end(low)} to {end(high)}.", "bold")
    if not validity.ranges:
        say(f"Not within {limit} for any {name} that was scanned.", "bold")
