"""The plot of a fit: data, law and residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.model.fluid import Array
from fdflow.report.fit import where_sheared
from fdflow.report.plots.figures import literal, new_figure
from fdflow.report.plots.labels import law_name
from fdflow.studies.fit.result import Fit

MOST_IN_LEGEND = 12
MARKERS = "os^Dv"


def fit_figure(*results: Fit) -> Figure:
    """The stress, the viscosity and the residuals of each fitted curve."""
    figure, (stress, viscosity, residual) = new_figure(1, 3, sharex=True)
    for index, result in enumerate(results):
        colour, marker = f"C{index % 10}", MARKERS[index // 10 % 5]
        fitted = np.column_stack([result.rates, result.points[result.used, 1]])
        label = f"{literal(result.name):.40}: {law_name(result.best.model)}".lstrip("_")
        _draw_points(stress, viscosity, fitted, marker + colour, "full", label)
        rates = np.geomspace(result.rates.min(), result.rates.max(), 200)
        law = result.fluid.stress(rates)
        stress.loglog(rates, law, color=colour, lw=1)
        viscosity.loglog(rates, law / rates, color=colour, lw=1)
        residual.plot(result.rates, 100 * result.residuals, marker + colour, ms=4)
        outside = ~result.used & (result.points > 0).all(axis=1)
        outside[list(result.outliers)] = False
        _draw_points(stress, viscosity, result.points[outside], marker + colour, "none", None)
        if result.outliers:
            outliers = result.points[list(result.outliers)]
            named = "outlier, left out" if len(results) == 1 else None
            _draw_points(stress, viscosity, outliers, "x" + colour, "full", named)
    residual.axhline(0, color="black", lw=0.8)
    names = ("stress (Pa)", "viscosity (Pa s)", "(fit - measured) / measured (%)")
    for axes, name in zip((stress, viscosity, residual), names, strict=True):
        axes.set(xlabel=f"shear rate{where_sheared(results[0])} (1/s)", ylabel=name)
    if len(results) <= 3:
        stress.legend(fontsize="small")
    elif len(results) <= MOST_IN_LEGEND:
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure


def _draw_points(
    stress: Axes, viscosity: Axes, points: Array, style: str, fill: str, label: str | None
) -> None:
    rate, measured = points.T
    stress.plot(rate, measured, style, ms=4, fillstyle=fill, label=label)
    viscosity.plot(rate, measured / rate, style, ms=4, fillstyle=fill)
