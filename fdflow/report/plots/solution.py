"""The profiles of a solution."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fdflow.exact.lookup import closed_form
from fdflow.model.errors import InputError
from fdflow.model.network import Network
from fdflow.model.solution import Profile, Solution
from fdflow.report.plots.figures import literal, new_figure
from fdflow.report.solution import describe

_MOST_MARKERS = 40


def solution_figure(solution: Solution) -> Figure:
    """Velocity, stress and viscosity across the gap; or the figure that suits another problem."""
    problem = solution.problem
    if isinstance(problem, Network):
        from fdflow.report.plots.network import network_figure

        return network_figure(solution)
    if problem.regime != "laminar":
        from fdflow.report.plots.turbulence import turbulence_figure

        return turbulence_figure(solution)
    if (profile := solution.profile) is None:
        raise InputError(
            f"a {problem.geometry.kind} has no profile to plot; leave it out", "--plot"
        )
    figure, axes = new_figure(1, 3, sharex=True)
    _draw_velocity(axes[0], solution, profile)
    _draw_stress(axes[1], solution, profile)
    _draw_viscosity(axes[2], profile)
    flat = problem.geometry.kind in ("channel", "film")
    for each in axes:
        each.set_xlabel("y (m)" if flat else "radius (m)")
        each.set_xlim(profile.position[0], profile.position[-1])
        each.locator_params(axis="x", nbins=5)
        for index, (start, end) in enumerate(getattr(solution, "plugs", ())):
            label = "plug" if each is axes[0] and not index else None
            each.axvspan(start, end, color="0.5", alpha=0.2, linewidth=0, label=label)
    axes[0].legend()
    remark = ": no flow" if solution.status == "no_flow" else ""
    figure.suptitle(literal(describe(problem).replace("_", " ") + remark))
    return figure


def _draw_velocity(axes: Any, solution: Solution, profile: Profile) -> None:
    problem = solution.problem
    if problem.unknown:
        problem = problem.with_inputs({problem.unknown: solution.found})
    few = profile.position.size <= _MOST_MARKERS
    axes.plot(profile.position, profile.velocity, marker="." if few else "", label="computed")
    if exact := closed_form(problem):
        places = np.linspace(profile.position[0], profile.position[-1], 201)
        axes.plot(places, exact.velocity(places), "k", dashes=(4, 5), linewidth=1.2, label="exact")
    turning = problem.geometry.kind == "cylinders"
    axes.set_ylabel("tangential velocity (m/s)" if turning else "velocity (m/s)")


def _draw_stress(axes: Any, solution: Solution, profile: Profile) -> None:
    axes.plot(profile.position, profile.stress)
    axes.set_ylabel("shear stress (Pa)")
    # Where a plug meets sheared fluid the stress is the yield stress, whatever the law.
    edges = [edge for plug in getattr(solution, "plugs", ()) for edge in plug]
    inside = [edge for edge in edges if profile.position[0] < edge < profile.position[-1]]
    for index, stress in enumerate(np.interp(inside, profile.position, profile.stress)):
        axes.axhline(stress, color="C3", linestyle=":", label=None if index else "yield stress")
    if inside:
        axes.legend()


def _draw_viscosity(axes: Any, profile: Profile) -> None:
    axes.set_ylabel("viscosity (Pa s)")
    shown = np.isfinite(profile.viscosity) & (profile.viscosity > 0)
    if not shown.any():
        axes.text(0.5, 0.5, "nothing is sheared", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    axes.plot(profile.position, np.where(shown, profile.viscosity, np.nan))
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
