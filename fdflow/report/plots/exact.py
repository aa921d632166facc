"""A closed form's velocity profile."""

import math

import numpy as np
from matplotlib.figure import Figure

from fdflow.exact.flow import ExactFlow
from fdflow.report.plots.figures import new_figure

_MOST_LABELS = 10
_MOST_TIMES = 6


def exact_figure(flow: ExactFlow) -> Figure:
    """The velocity across the gap: a line for each case, and for each of a few times."""
    figure, (axes,) = new_figure()
    for number, case in enumerate(flow._cases or [flow], start=1):
        places = np.linspace(*case._span, 201)
        label = f"case {number}" if flow._cases else case.name
        if "times" not in case.results:
            axes.plot(places, case.velocity(places), label=label)
            continue
        start = f"{label}, " if flow._cases else ""
        for time in case.times[:: math.ceil(case.times.size / _MOST_TIMES)]:
            axes.plot(places, case.velocity(places, time), label=f"{start}t = {time:.4g} s")
    if 1 < len(axes.lines) <= _MOST_LABELS:
        axes.legend()
    axes.set(xlabel="position (m)", ylabel="velocity (m/s)")
    axes.margins(x=0)
    axes.locator_params(axis="x", nbins=5)
    figure.suptitle(flow.name)
    return figure
