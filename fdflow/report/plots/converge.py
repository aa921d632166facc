"""A grid study of a case as a figure."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fdflow.report.converge import NORM_LABELS, study_title
from fdflow.report.plots.figures import new_panels, tick_at
from fdflow.report.plots.labels import in_words, title
from fdflow.report.solution import describe
from fdflow.solver.finite_difference.one_grid import COLD_START_CELLS
from fdflow.solver.finite_difference.picard import PICARD_STEPS
from fdflow.verify.grid_study.study import FORMAL_ORDER, GridStudy, StepStudy

_ROUND_OFF = 1e-17
Panel = Callable[[Axes], None]


def converge_figure(study: GridStudy) -> Figure:
    """The errors of the velocity and of the results, unless exact, and any iteration's history."""
    panels = list(_error_panels(study, "cells", study.cells))
    if study.in_time:
        panels += _error_panels(study.in_time, "time steps", study.in_time.steps)
    # A first step and then round-off is no history.
    if any(len(history) > 2 for history in study.histories):
        panels.append(partial(_draw_history, study))
    figure, axes = new_panels(len(panels) or 1)
    figure.suptitle(study_title(study).replace(describe(study.problem), title(study.problem)))
    for draw, each in zip(panels or [_draw_nothing], axes, strict=True):
        draw(each)
    return figure


def _error_panels(
    study: GridStudy | StepStudy, counted: str, counts: Sequence[int]
) -> Iterator[Panel]:
    norms = {NORM_LABELS[name]: each.errors for name, each in study.norms.items() if not each.exact}
    results = {
        in_words(name): [abs(100 * error / (each.reference or 1.0)) for error in each.errors]
        for name, each in study.results.items()
        if not each.exact
    }
    for curves, label in (norms, "error of the velocity (m/s)"), (results, "error (%)"):
        if curves:
            yield partial(_draw_errors, counts, curves, counted, label)


def _draw_errors(
    counts: Sequence[int],
    curves: Mapping[str, Sequence[float]],
    xlabel: str,
    ylabel: str,
    axes: Axes,
) -> None:
    sizes = np.array(counts, dtype=float)
    drawn = np.array([np.where(np.array(errors) > 0, errors, np.nan) for errors in curves.values()])
    for name, errors in zip(curves, drawn, strict=True):
        axes.plot(sizes, errors, "o-", markersize=4, label=name)
    if np.isfinite(drawn).any():
        slope = 2 * np.nanmax(drawn * sizes**FORMAL_ORDER) / sizes**FORMAL_ORDER
        axes.plot(sizes, slope, "--", color="grey", label=f"order {FORMAL_ORDER}")
        axes.set_yscale("log")
    axes.set(xscale="log", xlabel=xlabel, ylabel=ylabel, xlim=(sizes[0] / 1.2, sizes[-1] * 1.2))
    tick_at(axes, counts[:: 1 + len(counts) // 8], "d")
    axes.legend(fontsize="small")


def _draw_history(study: GridStudy, axes: Axes) -> None:
    """Picard steps are hollow, and Newton steps filled."""
    lagged, fills = study.method == "picard_lagged", dict[str, None]()
    for cells, residuals in zip(study.cells, study.histories, strict=True):
        steps, floored = np.arange(1, len(residuals) + 1), np.maximum(residuals, _ROUND_OFF)
        (line,) = axes.semilogy(steps, floored, lw=1, label=f"{cells} cells")
        # A long grid starts from a coarse solution, and so needs no Picard step.
        is_warm = cells > COLD_START_CELLS and not study.manufactured
        is_picard = lagged | (steps <= (0 if is_warm else PICARD_STEPS))
        fills |= dict.fromkeys(np.where(is_picard, "white", "black").tolist())
        for chosen, fill in ((is_picard, "white"), (~is_picard, line.get_color())):
            if len(steps) < 40:
                axes.plot(steps[chosen], floored[chosen], "o", ms=4, c=line.get_color(), mfc=fill)
    handles = axes.get_legend_handles_labels()[0]
    if lagged:
        xlabel = "Picard step" + (", with Anderson's acceleration" if study.anderson else "")
    else:
        xlabel = "iteration"
        for fill in fills:
            label = "Picard step" if fill == "white" else "Newton step"
            handles.append(Line2D([], [], ls="", marker="o", ms=4, c="k", mfc=fill, label=label))
    axes.set(xlabel=xlabel, ylabel="relative residual")
    axes.set_ylim(top=max(1.0, axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(handles=handles, fontsize="small", ncols=1 + len(study.cells) // 9)


def _draw_nothing(axes: Axes) -> None:
    axes.text(0.5, 0.5, "No grid has an error to show.", ha="center", transform=axes.transAxes)
    axes.set_axis_off()
