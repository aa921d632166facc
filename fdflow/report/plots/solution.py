"""The profiles of a solution."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.engineering.kinematic import ANY_DENSITY
from fdflow.exact.lookup import closed_form
from fdflow.model.errors import InputError
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Solution
from fdflow.report.plots.figures import drawn_on, literal, new_figure
from fdflow.report.solution import describe, position_name

_MOST_MARKERS = 40


def solution_figure(solution: Solution) -> Figure:
    """Velocity, stress and viscosity across the gap; or the figure that suits another problem."""
    problem = solution.problem
    if problem.unknown:
        problem = problem.with_inputs({problem.unknown: solution.found})
    if isinstance(problem, Network):
        from fdflow.report.plots.network import network_figure

        return network_figure(problem, solution)
    if problem.fluid._kinematic_only:  # Nothing that is drawn depends on the density.
        problem = problem.replace(fluid=problem.fluid.replace(density=ANY_DENSITY))
    if problem.regime != "laminar":
        from fdflow.report.plots.turbulence import turbulence_figure

        return turbulence_figure(problem, solution)
    if (profile := solution.profile) is None:
        raise InputError(f"a {problem.geometry.kind} has no profile to draw", "plot")
    plugs = getattr(solution, "plugs", ())
    figure, axes = _profile_figure(profile, position_name(problem.geometry), plugs)
    _draw_exact(axes[0], problem, profile)
    if hasattr(solution, "at"):
        axes[0].plot(solution.at.position, solution.at.velocity, "o", color="C1", label="asked for")
    if problem.geometry.kind == "cylinders":
        axes[0].set_ylabel("tangential velocity (m/s)")
    axes[0].legend()
    remark = ": no flow" if solution.status == "no_flow" else ""
    figure.suptitle(literal(describe(problem).replace("_", " ") + remark))
    return figure


def plot_profile(profile: Profile, ax: Axes | Iterable[Axes] | None) -> Figure:
    """A profile on its own, which does not know its geometry."""
    order = np.argsort(np.ravel(profile.position))
    if not order.size:
        raise InputError("the profile has no positions to draw", "plot")
    ordered = Profile(*(np.ravel(column)[order] for column in profile))
    return drawn_on(ax, lambda: _profile_figure(ordered, "position", ())[0])


def _profile_figure(
    profile: Profile, across: str, plugs: Sequence[Sequence[float]]
) -> tuple[Figure, list[Axes]]:
    """The velocity; the stress, unless there is none; and the viscosity, if it varies."""
    viscosities = profile.viscosity[np.isfinite(profile.viscosity) & (profile.viscosity > 0)]
    varies = viscosities.size > 0 and np.ptp(viscosities) > 1e-6 * viscosities.max()
    stressed = bool(np.nan_to_num(profile.stress).any())
    figure, axes = new_figure(1, sum([True, stressed, bool(varies)]))
    marker = "." if profile.position.size <= _MOST_MARKERS else ""
    axes[0].plot(profile.position, profile.velocity, marker=marker, label="computed")
    axes[0].set_ylabel("velocity (m/s)")
    if stressed:
        _draw_stress(axes[1], profile, plugs, marker)
    if varies:
        _draw_viscosity(axes[-1], profile, marker)
    for panel in axes:
        panel.set_xlabel(f"{across} (m)")
        panel.margins(x=0)
        panel.locator_params(axis="x", nbins=5)
        for index, (start, end) in enumerate(plugs):
            label = "plug" if panel is axes[0] and not index else None
            panel.axvspan(start, end, color="0.5", alpha=0.2, linewidth=0, label=label)
    if varies:  # A plug has no viscosity to draw, but the panel spans the gap.
        axes[-1].update_datalim([(x, viscosities[0]) for x in profile.position[[0, -1]]])
    return figure, axes


def _draw_exact(axes: Axes, problem: Problem, profile: Profile) -> None:
    if exact := closed_form(problem):
        places = np.linspace(profile.position[0], profile.position[-1], 201)
        axes.plot(places, exact.velocity(places), "k", dashes=(4, 5), linewidth=1.2, label="exact")


def _draw_stress(
    axes: Axes, profile: Profile, plugs: Sequence[Sequence[float]], marker: str
) -> None:
    axes.plot(profile.position, profile.stress, marker=marker)
    axes.set_ylabel("shear stress (Pa)")
    # Where a plug meets sheared fluid the stress is the yield stress, whatever the law.
    edges = [edge for plug in plugs for edge in plug]
    inside = [edge for edge in edges if profile.position[0] < edge < profile.position[-1]]
    for index, stress in enumerate(np.interp(inside, profile.position, profile.stress)):
        axes.axhline(stress, color="C3", linestyle=":", label=None if index else "yield stress")
    if inside:
        axes.legend()


def _draw_viscosity(axes: Axes, profile: Profile, marker: str) -> None:
    axes.set_ylabel("viscosity (Pa s)")
    shown = np.isfinite(profile.viscosity) & (profile.viscosity > 0)
    axes.plot(profile.position, np.where(shown, profile.viscosity, np.nan), marker=marker)
    low, high = profile.viscosity[shown].min(), profile.viscosity[shown].max()
    if high < 10 * low:
        axes.set_ylim(0, 1.15 * high)
        return
    # At rest the viscosity may go to infinity or to zero; show what holds over most of the gap.
    places = np.linspace(profile.position[0], profile.position[-1], 400)
    places = places[np.interp(places, profile.position, shown) > 0.5]
    typical = np.interp(places, profile.position[shown], profile.viscosity[shown])
    first, last = np.percentile(typical, [2, 98]) if typical.size else (low, high)
    axes.set_yscale("log")
    axes.set_ylim(max(low, first / 10) / 1.5, min(high, last * 10) * 1.5)
