"""The plot of a fit: data, law and residuals."""

import numpy as np
from matplotlib.figure import Figure

from fdflow.report.plots.figures import literal, new_figure
from fdflow.studies.fit.ranking import Fit

MOST_IN_LEGEND = 12
MARKERS = "os^Dv"


def fit_figure(*results: Fit) -> Figure:
    """The stress, the viscosity and the residuals of each fitted curve."""
    figure, (stress, viscosity, residual) = new_figure(1, 3, sharex=True)
    for index, result in enumerate(results):
        colour = f"C{index % 10}"
        dots = {"marker": MARKERS[index // 10 % 5], "ms": 4, "ls": "", "color": colour}
        measured = result.points[result.used, 1]
        rates = np.geomspace(result.rates.min(), result.rates.max(), 200)
        law = result.fluid.stress(rates)
        label = f"{literal(result.name):.40}: {result.best.model}".lstrip("_")
        stress.loglog(result.rates, measured, label=label, **dots)
        stress.loglog(rates, law, color=colour, lw=1)
        viscosity.loglog(result.rates, measured / result.rates, **dots)
        viscosity.loglog(rates, law / rates, color=colour, lw=1)
        residual.plot(result.rates, 100 * result.residuals, **dots)
        outside = result.points[~result.used & (result.points > 0).all(axis=1)].T
        stress.plot(*outside, mfc="none", **dots)
        viscosity.plot(outside[0], outside[1] / outside[0], mfc="none", **dots)
    residual.axhline(0, color="black", lw=0.8)
    where = " at the bob" if any(result.from_dial for result in results) else ""
    names = ("stress (Pa)", "viscosity (Pa s)", "(fit - measured) / measured (%)")
    for axes, name in zip((stress, viscosity, residual), names, strict=True):
        axes.set(xlabel=f"shear rate{where} (1/s)", ylabel=name)
    if len(results) <= MOST_IN_LEGEND:
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    return figure
