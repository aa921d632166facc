"""A comparison with another code's profiles, as a figure."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.report.compare import by_mesh, in_words
from fdflow.report.plots.figures import literal, new_panels, tick_at
from fdflow.report.solution import position_name
from fdflow.report.terminal import evenly_spread
from fdflow.verify.compare.result import (
    NORMS,
    VELOCITY,
    ComparedProfile,
    Comparison,
    first_mesh,
    order_series,
)

_MOST_MARKERS = 80
_LONGEST_LABEL = 32
_MOST_TIMES = 6


def compare_figure(result: Comparison) -> Figure:
    """Each quantity's profiles, the velocity's errors, any probes, and any order."""
    in_time = result.profiles[0].time is not None
    # In time the curves are the finest mesh's times, and otherwise the meshes.
    shown = first_mesh(result.profiles) if in_time else result.profiles
    panels: list[Callable[[Axes], None]] = []
    for quantity in dict.fromkeys(each.quantity for each in shown):
        lines = [each for each in shown if each.quantity == quantity and each.probe is None]
        probes = [each for each in shown if each.quantity == quantity and each.probe is not None]
        if in_time:
            lines = [lines[i] for i in evenly_spread(len(lines), _MOST_TIMES)]
        if lines:
            panels.append(partial(_draw_profiles, result, lines))
        if lines and quantity == shown[0].quantity:
            panels.append(partial(_draw_errors, result, lines))
        if probes and (quantity == VELOCITY or not lines):
            panels.append(partial(_draw_probes, probes))
    if result.order is not None:
        panels.append(partial(_draw_order, result))
    figure, axes = new_panels(len(panels))
    for draw, each in zip(panels, axes, strict=True):
        draw(each)
    return figure


def _style(profile: ComparedProfile, index: int) -> str:
    """Matplotlib's format: dots, or for many points a line."""
    return f"C{index}." if len(profile.position) <= _MOST_MARKERS else f"C{index}-"


def _label(profile: ComparedProfile, index: int) -> str:
    if profile.time is not None:
        return f"t = {profile.time:.4g} s"
    name = profile.name
    name = name if len(name) <= _LONGEST_LABEL else "…" + name[-_LONGEST_LABEL:]
    return f"{index + 1}. {literal(name)}"


def _label_position(result: Comparison, axes: Axes) -> None:
    axes.set_xlabel(f"{position_name(result.problem.geometry)} (m)")
    axes.ticklabel_format(axis="x", scilimits=(-3, 4))


def _is_steady_velocity(profile: ComparedProfile) -> bool:
    return profile.quantity == VELOCITY and profile.time is None


def _draw_profiles(result: Comparison, profiles: Sequence[ComparedProfile], axes: Axes) -> None:
    first, converged = profiles[0], []
    for index, profile in enumerate(profiles):
        order = np.argsort(profile.position, kind="stable")
        position, label = profile.position[order], _label(profile, index)
        # A dense sample is broad, so that it shows from under the converged line.
        axes.plot(position, profile.velocity[order], _style(profile, index), lw=3, label=label)
        if index == 0 or profile.time is not None:
            converged.append((position, profile.reference[order]))
    if _is_steady_velocity(first):
        converged = [(result.position, result.velocity)]
        if result.ideal_velocity is not None:
            axes.plot(result.position, result.ideal_velocity, "--", color="0.4", label="ideal law")
    for index, curve in enumerate(converged):
        axes.plot(*curve, "k", lw=1, zorder=3, label=None if index else "converged")
    axes.set_ylabel(f"{in_words(first.quantity)} ({first.unit})")
    _label_position(result, axes)
    axes.legend(fontsize="small")


def _draw_errors(result: Comparison, profiles: Sequence[ComparedProfile], axes: Axes) -> None:
    first = profiles[0]
    percent = 100 / (first.scale or result.velocity_scale)
    axes.axhline(0, color="black", lw=0.8)
    for index, profile in enumerate(profiles):
        order = np.argsort(profile.position, kind="stable")
        error = percent * (profile.velocity - profile.reference)[order]
        axes.plot(profile.position[order], error, _style(profile, index), lw=1)
    if _is_steady_velocity(first) and result.ideal_velocity is not None:
        model = percent * (result.velocity - result.ideal_velocity)
        axes.plot(result.position, model, "--", color="0.4", label="model's error")
        axes.legend(fontsize="small")
    peak = "speed" if first.quantity == VELOCITY else "stress"
    axes.set_ylabel(f"profile − converged (% of peak {peak})")
    _label_position(result, axes)


def _draw_probes(probes: Sequence[ComparedProfile], axes: Axes) -> None:
    for index, probe in enumerate(probes):
        label = f"probe at {probe.position[0]:.4g} m" if index < _MOST_TIMES else None
        times = np.asarray(probe.times)
        axes.plot(times, probe.velocity, _style(probe, index), lw=3, label=label)
        label = "converged" if probe is probes[-1] else None
        axes.plot(times, probe.reference, "k", lw=1, zorder=3, label=label)
    axes.set(xlabel="time (s)", ylabel=f"{in_words(probes[0].quantity)} ({probes[0].unit})")
    axes.legend(fontsize="small")


def _draw_order(result: Comparison, axes: Axes) -> None:
    (_, main), *others = order_series(result.profiles).items()
    spacing = np.array([mesh[0].spacing for mesh in by_mesh(result.profiles)])
    for norm, label, marker in zip(NORMS, ("L1", "L2", "max"), "os^", strict=True):
        errors = [100 * getattr(profile.error, norm) for profile in main]
        axes.loglog(spacing, errors, marker=marker, color="black", lw=0.8, mfc="none", label=label)
    for quantity, series in others:
        errors = [100 * profile.error.l2 for profile in series]
        axes.loglog(spacing, errors, "s-", lw=0.8, ms=4, label=f"L2, {in_words(quantity)}")
    order = result.formal_order or 2
    slope = 50 * main[0].error.l1 * (spacing / spacing[0]) ** order
    axes.loglog(spacing, slope, color="0.5", ls=":", label=f"order {order:g}")
    tick_at(axes, spacing, ".3g")
    axes.set(xlabel="spacing (m)", ylabel=f"error (% of peak{'' if others else ' speed'})")
    axes.legend(fontsize="small")
