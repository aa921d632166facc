"""A grid study of another code's numbers as a figure."""

import math

from matplotlib.figure import Figure

from fdflow.report.gci import with_unit
from fdflow.report.plots.figures import literal, new_figure
from fdflow.verify.grid_study.gci import GciStudy

MOST_PANELS = 12


def gci_figure(study: GciStudy) -> Figure:
    """Each result against the spacing, with its limit and the finest value's uncertainty."""
    results = study.results[:MOST_PANELS]
    columns = 2 if len(results) == 4 else min(len(results), 3)
    figure, axes = new_figure(math.ceil(len(results) / columns), columns)
    if len(results) < len(study.results):
        figure.suptitle(f"the first {len(results)} of {len(study.results)} results")
    size = with_unit(study.size_name, study.size_unit)
    for panel, result in zip(axes, results, strict=False):
        panel.plot(result.spacing, result.values, "o-", markersize=4, label="grids")
        if result.extrapolated is not None:
            finest = result.spacing[0], result.values[0]
            panel.errorbar(*finest, result.uncertainty, fmt="none", capsize=4, label="uncertainty")
            panel.plot(0, result.extrapolated, "*", markersize=10, label="extrapolated")
        order = "" if result.order is None else f", order {result.order:.2f}"
        panel.set(
            title=result.verdict + order,
            xlabel="spacing over the finest" if study.dimension else literal(size[:60]),
            ylabel=literal(with_unit(result.name[:40], result.unit[:20])),
        )
        panel.legend()
    for spare in axes[len(results) :]:
        spare.remove()
    return figure
