"""A fit in the terminal."""

import math

from fdflow.report.terminal import console, plain, print_table, say
from fdflow.studies.fit.law import LawFit
from fdflow.studies.fit.ranking import Fit


def print_fit(result: Fit, number: int | None = None) -> None:
    """The ranking and the best law. One of several curves has a `number`, and no ranking."""
    heading = result.name if number is None else f"{number}. {result.name}"
    count = f"{result.rates.size} of {len(result.points)} points"
    where = " at the bob" if result.from_dial else ""
    rates = f"{result.rates.min():.4g} to {result.rates.max():.4g} 1/s{where}"
    say(f"{heading}: {count}, {rates}", "bold")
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


def fluid_table(law: LawFit) -> str:
    """The [fluid] table of a case file.

    It has more digits than the errors support, because the parameters are correlated: rounding
    each to its own error would spoil the curve.
    """
    keys = law.fluid._law_keys()
    lines = {name: f"{name} = {float(f'{value:.6g}')!r}" for name, value in law.parameters.items()}
    width = max(map(len, lines.values()))
    rows = ["[fluid]", f'model = "{law.model}"']
    for name, line in lines.items():
        error = law.standard_errors[name]
        remark = f"+/- {error:.2g} " * math.isfinite(error) + (keys[name].unit or "")
        rows.append(f"{line:{width}}  # {remark}".rstrip(" #"))
    rms, largest = _percent(law.rms_residual), _percent(law.max_residual)
    return "\n".join([*rows, f"# residuals: {rms} % rms, {largest} % at most"])


def _row(law: LawFit, best: LawFit) -> tuple[object, ...]:
    remark = "stress falls" if not law.monotone else "not all fixed" * (not law.fixed)
    residuals = _percent(law.rms_residual), _percent(law.max_residual)
    return law.model, len(law.parameters), *residuals, f"{law.score - best.score:.1f}", remark


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2f}" if fraction >= 1e-3 else f"{100 * fraction:.2g}"
