"""What the figures of a steady flow and of one in time share."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from fdflow.model.fluid import Array
from fdflow.model.problem import Problem


def velocity_label(problem: Problem) -> str:
    return "tangential velocity (m/s)" if problem.geometry.kind == "cylinders" else "velocity (m/s)"


def label_across(panel: Axes, across: str) -> None:
    panel.set_xlabel(f"{across} (m)")
    panel.margins(x=0)
    panel.locator_params(axis="x", nbins=5)


def draw_exact(panel: Axes, x: Array, curves: Array) -> None:
    """A closed form's curve, or one for each row."""
    lines = panel.plot(x, curves.T, "k", dashes=(4, 5), linewidth=1.2)
    lines[0].set_label("exact")


def draw_interfaces(problem: Problem, panels: Sequence[Axes]) -> None:
    for panel in panels:
        for index, stratum in enumerate(problem.strata[1:]):
            label = "interface" if panel is panels[0] and not index else None
            panel.axvline(stratum.bottom, color="C4", linestyle="-.", linewidth=1, label=label)
