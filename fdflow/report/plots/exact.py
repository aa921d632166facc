"""A closed form's velocity profile."""

import numpy as np
from matplotlib.figure import Figure

from fdflow.exact.flow import ExactFlow
from fdflow.report.plots.figures import new_figure

_MOST_LABELS = 10


def exact_figure(flow: ExactFlow) -> Figure:
    """The velocity across the gap: a line for each case, if the arguments were arrays."""
    figure, (axes,) = new_figure()
    for number, case in enumerate(flow._cases or [flow], start=1):
        places = np.linspace(*case._span, 201)
        axes.plot(
            places, case.velocity(places), label=f"case {number}" if flow._cases else case.name
        )
    if 1 < len(flow._cases) <= _MOST_LABELS:
        axes.legend()
    axes.set(xlabel="position (m)", ylabel="velocity (m/s)")
    axes.margins(x=0)
    axes.locator_params(axis="x", nbins=5)
    figure.suptitle(flow.name)
    return figure
