"""A flow in time: its profiles at several times, its histories, and its plugs in space and time."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.exact.flow import ExactFlow
from fdflow.exact.lookup import closed_form
from fdflow.model.columns import is_elastic, result_columns
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution, time_index
from fdflow.report.plots.figures import named_panels
from fdflow.report.plots.labels import axis_label
from fdflow.report.plots.profiles import draw_exact, draw_interfaces, label_across, velocity_label
from fdflow.report.solution import main_histories, position_name

MOST_PROFILES, MOST_PANELS = 6, 6
# With fewer times than this, nothing is drawn as if it were known between them.
FEW_TIMES = 20


def unsteady_figure(problem: Problem, solution: Solution) -> Figure:
    """`problem` is the solution's, with any "?" filled in."""
    times, exact = solution.times, closed_form(problem)
    profiles = ["velocity", "stress", *(["normal"] if is_elastic(problem) else [])]
    plugs = ["plugs"] if any(getattr(solution, "plugs", ())) else []
    columns, units = result_columns(solution)
    histories = main_histories(columns)[: MOST_PANELS - len(profiles) - len(plugs)]
    names = [*profiles, *plugs, *histories]
    figure, axes = named_panels(names[:4] if len(names) == 5 and histories else names)
    is_periodic = problem.time is not None and problem.time.period is not None
    moments = _telling_times(times, columns[histories[0]] if histories else times, is_periodic)
    _draw_profiles(axes, problem, solution, moments, exact)
    for name in histories:
        if name in axes:
            known = np.where(np.isfinite(columns[f"{name}_error"]), columns[name], np.nan)
            _draw_history(axes[name], solution, known, exact.results.get(name) if exact else None)
            axes[name].set_ylabel(axis_label(name, units[name]))
    if plugs:
        _draw_plugs(axes["plugs"], problem, solution)
    return figure


def _telling_times(times: Array, history: Array, is_periodic: bool) -> Array:
    """Even phases of a cycle; or else times that crowd where the flow changes most."""
    if len(times) <= MOST_PROFILES:
        return times
    progress, shares = np.linspace(0, 1, len(times)), np.linspace(0, 1, MOST_PROFILES + 1)
    if not is_periodic:
        change = np.append(0.0, np.cumsum(np.abs(np.diff(history))))
        progress = (progress + 3 * change / change[-1]) / 4
    wanted = shares[:-1] if is_periodic else shares[1:]
    if history[0] and not is_periodic:  # It does not start from rest.
        wanted = np.linspace(0, 1, MOST_PROFILES)
    return times[np.unique(np.abs(progress - wanted[:, None]).argmin(axis=1))]


def _draw_profiles(
    axes: dict[str, Axes],
    problem: Problem,
    solution: Solution,
    moments: Array,
    exact: ExactFlow | None,
) -> None:
    positions = solution.profile.position
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(moments))[::-1])
    for time, colour in zip(moments, colours, strict=True):
        profile = solution.profile_at(positions, time=time)
        axes["velocity"].plot(positions, profile.velocity, color=colour, label=f"t = {time:.4g} s")
        if np.isfinite(solution.error["wall_shear_stress"][time_index(solution.times, time)]):
            axes["stress"].plot(positions, profile.stress, color=colour)
        if "normal" in axes:
            normal = solution.stresses_at(positions, time=time).first_normal_stress
            axes["normal"].plot(positions, normal, color=colour)
    if exact:
        draw_exact(axes["velocity"], positions, exact.velocity(positions, moments))
    labels = {
        "velocity": velocity_label(problem),
        "stress": "shear stress (Pa)",
        "normal": "N₁ (Pa)",
    }
    panels = {name: axes[name] for name in labels if name in axes}
    for name, panel in panels.items():
        panel.set_ylabel(labels[name])
        label_across(panel, position_name(problem.geometry))
    draw_interfaces(problem, list(panels.values()))
    axes["velocity"].legend(fontsize="small")


def _draw_history(panel: Axes, solution: Solution, values: Array, exact: Array | None) -> None:
    times = solution.times
    few = len(times) < FEW_TIMES
    panel.plot(times, values, "o" if few else "-", label="computed")
    if exact is not None and few:
        panel.plot(times, exact, "k+", label="exact")
    elif exact is not None:
        draw_exact(panel, times, exact)
    _label_time(panel, solution)


def _draw_plugs(panel: Axes, problem: Problem, solution: Solution) -> None:
    times = solution.times
    rows = np.repeat(np.arange(len(times)), [len(plugs) for plugs in solution.plugs])
    starts, ends = np.array([plug for plugs in solution.plugs for plug in plugs]).T
    if len(times) < FEW_TIMES:
        panel.vlines(times[rows], starts, ends, "0.6", linewidth=6, label="plug")
        panel.update_datalim([(time, starts[0]) for time in times])
    else:
        # Each time stands for half of the interval on either side of it.
        edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
        x = np.column_stack([edges[rows], edges[rows + 1], edges[rows + 1]]).ravel()
        low, high = (np.column_stack([y, y, y * np.nan]).ravel() for y in (starts, ends))
        panel.fill_between(x, low, high, color="0.75", linewidth=0.3, label="plug")
        panel.set_xlim(times[0], times[-1])
    panel.set_ylim(problem.strata[0].bottom, problem.strata[-1].top)
    panel.set_ylabel(f"{position_name(problem.geometry)} (m)")
    _label_time(panel, solution)


def _label_time(panel: Axes, solution: Solution) -> None:
    if hasattr(solution, "stop_time"):
        panel.axvline(solution.stop_time, color="C3", linestyle=":", label="stops")
    panel.set_xlabel("time (s)")
    if panel.get_legend_handles_labels()[1] != ["computed"]:
        panel.legend(fontsize="small")
