"""A comparison with another code's profiles, as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.model.geometry import Channel, Film
from fdflow.report.plots.figures import literal, new_figure
from fdflow.verify.compare.result import NORMS, Comparison

_MOST_MARKERS = 80
_LONGEST_LABEL = 32


def compare_figure(result: Comparison) -> Figure:
    """The profiles, their errors and, for several meshes, the error against the spacing."""
    has_order = result.order is not None
    figure, (profiles, errors, *rest) = new_figure(1, 3 if has_order else 2)
    percent = 100 / result.velocity_scale
    profiles.plot(result.position, result.velocity, "k", lw=1, zorder=3, label="converged")
    errors.axhline(0, color="black", lw=0.8)
    for index, profile in enumerate(result.profiles):
        order = np.argsort(profile.position, kind="stable")
        position, colour = profile.position[order], f"C{index}"
        marker, line = ("o", "") if len(order) <= _MOST_MARKERS else ("", "-")
        name = profile.name
        name = name if len(name) <= _LONGEST_LABEL else "…" + name[-_LONGEST_LABEL:]
        label = f"{index + 1}. {literal(name)}"
        # A dense sample is broad, so that it shows from under the converged line.
        velocity = profile.velocity[order]
        profiles.plot(
            position, velocity, color=colour, label=label, marker=marker, ms=3, ls=line, lw=3
        )
        error = percent * (profile.velocity - profile.reference)[order]
        errors.plot(position, error, color=colour, marker=marker, ms=3, ls=line, lw=1)
    if result.ideal_velocity is not None:
        profiles.plot(result.position, result.ideal_velocity, "--", color="0.4", label="ideal law")
        model = percent * (result.velocity - result.ideal_velocity)
        errors.plot(result.position, model, "--", color="0.4", label="model's error")
        errors.legend(fontsize="small")
    across = "height y" if isinstance(result.problem.geometry, Channel | Film) else "radius r"
    profiles.set(xlabel=f"{across} (m)", ylabel="velocity (m/s)")
    errors.set(xlabel=f"{across} (m)", ylabel="profile − converged (% of peak speed)")
    for axes in (profiles, errors):
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))
    profiles.legend(fontsize="small")
    if has_order:
        _draw_order(rest[0], result)
    return figure


def _draw_order(axes: Axes, result: Comparison) -> None:
    spacing = np.array([profile.spacing for profile in result.profiles])
    for norm, label, marker in zip(NORMS, ("L1", "L2", "max"), "os^", strict=True):
        errors = [100 * getattr(profile.error, norm) for profile in result.profiles]
        axes.loglog(spacing, errors, marker=marker, color="black", lw=0.8, mfc="none", label=label)
    order = result.formal_order or 2
    slope = 50 * result.error.l1 * (spacing / spacing[0]) ** order
    axes.loglog(spacing, slope, color="0.5", ls=":", label=f"order {order:g}")
    axes.set_xticks(spacing, [f"{size:.3g}" for size in spacing])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="spacing (m)", ylabel="error (% of peak speed)")
    axes.legend(fontsize="small")
