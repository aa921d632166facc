"""A grid study of a case as a figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from fdflow.report.converge import NORM_LABELS, study_title
from fdflow.report.plots.figures import new_figure
from fdflow.verify.grid_study.converge import FORMAL_ORDER, GridStudy

_ROUND_OFF = 1e-17


def converge_figure(study: GridStudy) -> Figure:
    """The velocity's errors, the results' errors, and the Picard history of each grid."""
    figure, (norms, results, history) = new_figure(1, 3)
    figure.suptitle(study_title(study))
    curves = {NORM_LABELS[name]: (each.errors, each.exact) for name, each in study.norms.items()}
    _draw_errors(norms, study, curves, "error of the velocity (m/s)")
    curves = {
        name: (tuple(abs(error / (each.reference or 1.0)) for error in each.errors), each.exact)
        for name, each in study.results.items()
    }
    _draw_errors(results, study, curves, "relative error")
    for cells, residuals in zip(study.cells, study.histories, strict=True):
        style = "o-" if len(residuals) < 40 else "-"
        steps = np.arange(1, len(residuals) + 1)
        floored = np.maximum(residuals, _ROUND_OFF)
        history.semilogy(steps, floored, style, markersize=3, label=f"{cells} cells")
    history.set(xlabel="Picard iteration", ylabel="relative residual")
    history.set_ylim(top=max(1.0, history.get_ylim()[1]))
    history.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    history.legend(fontsize="small", ncols=1 + len(study.cells) // 9)
    return figure


def _draw_errors(
    axes: Any, study: GridStudy, curves: dict[str, tuple[tuple[float, ...], bool]], label: str
) -> None:
    cells = np.array(study.cells)
    inexact = []
    for name, (errors, exact) in curves.items():
        drawn = np.where(np.array(errors) > 0, errors, np.nan)
        axes.plot(cells, drawn, "o-", markersize=4, label=name + " (exact)" * exact)
        inexact += [] if exact else list(drawn * cells**FORMAL_ORDER)
    if np.isfinite(inexact).any():
        slope = 2 * np.nanmax(inexact) / cells**FORMAL_ORDER
        axes.plot(cells, slope, "--", color="grey", label=f"order {FORMAL_ORDER}")
    if any(error > 0 for errors, _ in curves.values() for error in errors):
        axes.set_yscale("log")
    axes.set(xscale="log", xlabel="cells", ylabel=label, xlim=(cells[0] / 1.2, cells[-1] * 1.2))
    ticks = cells[:: 1 + len(cells) // 8]
    axes.set_xticks(ticks, [str(count) for count in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(fontsize="small")
