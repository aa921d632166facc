"""A closed form's velocity profile."""

import numpy as np
from matplotlib.figure import Figure

from fdflow.exact.flow import ExactFlow
from fdflow.report.plots.figures import new_figure


def exact_figure(flow: ExactFlow) -> Figure:
    """The velocity across the gap: a line for each case, if the arguments were arrays."""
    figure, (axes,) = new_figure()
    for case in flow._cases or [flow]:
        places = np.linspace(*case._span, 201)
        axes.plot(places, case.velocity(places), label=case.name)
    axes.set(xlabel="position (m)", ylabel="velocity (m/s)")
    axes.margins(x=0)
    axes.locator_params(axis="x", nbins=5)
    figure.suptitle(flow.name)
    return figure
