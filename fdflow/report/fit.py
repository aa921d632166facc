"""A fit in the terminal."""

import json
import math

from fdflow.model.custom import Custom
from fdflow.report.terminal import console, plain, print_table, say
from fdflow.studies.fit.law import LawFit
from fdflow.studies.fit.result import CENTIPOISE, LBF_PER_100_FT2, Fit


def print_fit(result: Fit, number: int | None = None) -> None:
    """The ranking and the best law. One of several curves has a `number`, and no ranking."""
    heading = result.name if number is None else f"{number}. {result.name}"
    if not result.ranking:
        say(f"{heading}: no fit: {result.message}", "bold")
        return
    count = f"{result.rates.size} of {len(result.points)} points"
    rates = f"{result.rates.min():.4g} to {result.rates.max():.4g} 1/s{where_sheared(result)}"
    say(f"{heading}: {count}, {rates}", "bold")
    if values := result._field_values:
        viscosity = values["api_plastic_viscosity"] / CENTIPOISE
        yield_point = values["api_yield_point"] / LBF_PER_100_FT2
        say(f"by the API's field formulas: PV {viscosity:.4g} cP, YP {yield_point:.4g} lbf/100ft²")
    if number is None and len(result.ranking) > 1:
        say("")
        print_table(
            ("law", "parameters", "rms, %", "largest, %", "score", ""),
            [_row(law, result.best) for law in result.ranking],
            right=(1, 2, 3, 4),
        )
    say("")
    # A folded line would not be TOML.
    console().print(plain(fluid_table(result.best)), soft_wrap=True)


def where_sheared(result: Fit) -> str:
    if result.from_dial:
        return " at the bob"
    return " at the wall" if result.from_pipe else ""


def fluid_table(law: LawFit) -> str:
    """The [fluid] table of a case file.

    It has more digits than the errors support, because the parameters are correlated: rounding
    each to its own error would spoil the curve.
    """
    fluid = law.fluid
    units = {name: key.unit for name, key in fluid._law_keys().items()}
    lines = {
        name: f"{name if name.isascii() else json.dumps(name)} = {float(f'{value:.6g}')!r}"
        for name, value in law.parameters.items()
    }
    width = max(map(len, lines.values()))
    rows = ["[fluid]", f'model = "{law.model}"']
    if isinstance(fluid, Custom):
        for name, value in fluid._inputs.items():
            if callable(value):
                rows.append(f"# {name} is a Python function")
            elif name != "parameters":
                rows.append(f"{name} = {json.dumps(value, ensure_ascii=False)}")
        rows += ["", "[fluid.parameters]"]
    for name, line in lines.items():
        error, remark = law.standard_errors[name], units.get(name) or ""
        if math.isfinite(error):
            remark = f"+/- {error:.2g} {remark}"
        rows.append(f"{line:{width}}  # {remark}".rstrip(" #"))
    rms, largest = _percent(law.rms_residual), _percent(law.max_residual)
    return "\n".join([*rows, f"# residuals: {rms} % rms, {largest} % at most"])


def _row(law: LawFit, best: LawFit) -> tuple[object, ...]:
    remark = "" if law.fixed else "not all fixed"
    if not law.monotone:
        remark = "stress falls"
    residuals = _percent(law.rms_residual), _percent(law.max_residual)
    return law.model, len(law.parameters), *residuals, f"{law.score - best.score:.1f}", remark


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2f}" if fraction >= 1e-3 else f"{100 * fraction:.2g}"
