"""A grid study of another code's numbers as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.report.plots.figures import literal, new_panels, tick_at
from fdflow.report.terminal import with_unit
from fdflow.verify.grid_study.gci_result import GciResult, GciStudy, full_name

MOST_PANELS = 12
_MOST_CURVES, _MOST_TICKS = 8, 7


def gci_figure(study: GciStudy) -> Figure:
    """Errors against the spacing on log-log axes, and each other result with its limit."""
    errors = [result for result in study if result.errors and any(result.errors)]
    panels = [errors[start : start + _MOST_CURVES] for start in range(0, len(errors), _MOST_CURVES)]
    panels += [[result] for result in study if not any(result.errors or ())]
    shown = panels[:MOST_PANELS]
    figure, axes = new_panels(len(shown))
    if len(shown) < len(panels):
        figure.suptitle(f"the first {sum(map(len, shown))} of {len(study.results)} results")
    for panel, results in zip(axes, shown, strict=True):
        if any(results[0].errors or ()):
            _draw_errors(panel, results)
        else:
            _draw_values(panel, results[0])
        is_relative = results[0].cells or results[0].levels
        spacing = literal(with_unit("spacing", study.size_unit[:20]))
        panel.set_xlabel("spacing / finest spacing" if is_relative else spacing)
        panel.legend(fontsize="small")
    return figure


def _finding(result: GciResult) -> str:
    verdict = result.verdict.replace("_", " ")
    return verdict if result.order is None else f"{verdict}, order {result.order:.2f}"


def _draw_values(axes: Axes, result: GciResult) -> None:
    axes.plot(result.spacing, result.values, "o-", markersize=4, label="grids")
    if result.extrapolated is not None:
        finest = result.spacing[0], result.values[0]
        axes.errorbar(*finest, result.uncertainty, fmt="none", capsize=4, label="uncertainty")
        axes.plot(0, result.extrapolated, "*", markersize=10, label="extrapolated")
    group = f"{literal(result.group[:20])}: " if result.group else ""
    axes.set_title(group + _finding(result))
    axes.set_ylabel(literal(with_unit(result.name[:40], result.unit[:20])))


def _draw_errors(axes: Axes, results: list[GciResult]) -> None:
    for result in results:
        errors = np.ma.masked_equal(result.errors or (), 0.0)
        label = f" {literal(full_name(result)[:40])}: {_finding(result)}"
        axes.loglog(result.spacing, errors, "o-", markersize=4, label=label)
    # Slopes to judge by, from under the smallest of the coarsest grid's errors.
    spacing = np.unique([size for result in results for size in result.spacing])
    start = min(max(result.errors or ()) for result in results) / 2
    for order, style in ((1, ":"), (2, "--")):
        slope = start * (spacing / spacing[-1]) ** order
        axes.loglog(spacing, slope, style, color="0.5", lw=1, label=f"order {order}")
    if len(spacing) <= _MOST_TICKS:
        tick_at(axes, spacing, ".3g")
    units = {result.unit for result in results}
    axes.set_ylabel(literal(with_unit("error", units.pop()[:20] if len(units) == 1 else "")))
