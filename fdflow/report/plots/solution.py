"""The profiles of a solution."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.engineering.kinematic import ANY_DENSITY
from fdflow.exact.lookup import closed_form
from fdflow.model.columns import is_elastic
from fdflow.model.errors import InputError
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Solution, Stresses
from fdflow.report.plots.figures import drawn_on, named_panels
from fdflow.report.plots.labels import title
from fdflow.report.plots.profiles import (
    draw_exact,
    draw_interfaces,
    label_across,
    velocity_label,
)
from fdflow.report.plots.unsteady import unsteady_figure
from fdflow.report.solution import position_name

_MOST_MARKERS = 40


def solution_figure(solution: Solution) -> Figure:
    """Velocity, stress and viscosity across the gap; or the figure that suits another problem."""
    problem = solution.problem
    if problem.unknown:
        problem = problem.with_inputs({problem.unknown: solution.found})
    if isinstance(problem, Network):
        from fdflow.report.plots.network import network_figure

        return network_figure(problem, solution)
    if not problem.layer and problem.fluid._kinematic_only:
        # Nothing that is drawn depends on the density.
        problem = problem.replace(fluid=problem.fluid.replace(density=ANY_DENSITY))
    if problem.regime != "laminar":
        from fdflow.report.plots.turbulence import turbulence_figure

        return turbulence_figure(problem, solution)
    if solution.profile is None:
        raise InputError(f"a {problem.geometry.kind} has no profile to draw", "plot")
    figure = (unsteady_figure if problem.time else _steady_figure)(problem, solution)
    remark = ": no flow" if solution.status == "no_flow" else ""
    figure.suptitle(title(problem) + remark)
    return figure


def _steady_figure(problem: Problem, solution: Solution) -> Figure:
    profile, plugs = solution.profile, getattr(solution, "plugs", ())
    across = position_name(problem.geometry)
    figure, axes = _profile_figure(profile, across, plugs, is_elastic(problem))
    exact = closed_form(problem)
    places = np.union1d(
        profile.position, np.linspace(profile.position[0], profile.position[-1], 201)
    )
    if exact:
        draw_exact(axes["velocity"], places, exact.velocity(places))
    if "normal" in axes:
        _draw_normal_stresses(axes["normal"], solution.stresses_at(profile.position))
        if exact and exact._normal_stress:
            draw_exact(axes["normal"], places, exact.first_normal_stress(places))
        axes["normal"].legend()
    if "stress" in axes:
        _draw_yield_stresses(axes["stress"], problem, profile, plugs)
    draw_interfaces(problem, list(axes.values()))
    _draw_slip(axes["velocity"], problem, profile)
    if hasattr(solution, "at"):
        points = solution.at
        axes["velocity"].plot(points.position, points.velocity, "o", color="C1", label="asked for")
    axes["velocity"].set_ylabel(velocity_label(problem))
    axes["velocity"].legend()
    return figure


def plot_profile(profile: Profile, ax: Axes | Iterable[Axes] | None) -> Figure:
    """A profile on its own, which does not know its geometry."""
    places = np.asarray(profile.position)
    if places.ndim == 2 and places.size and (places == places[0]).all():  # A row for each time.
        profile = Profile(*(column[-1] for column in profile))
    order = np.argsort(np.ravel(profile.position))
    if not order.size:
        raise InputError("the profile has no positions to draw", "plot")
    ordered = Profile(*(np.ravel(column)[order] for column in profile))
    return drawn_on(ax, lambda: _profile_figure(ordered, "position", ())[0])


def _profile_figure(
    profile: Profile, across: str, plugs: Sequence[Sequence[float]], elastic: bool = False
) -> tuple[Figure, dict[str, Axes]]:
    """The velocity; any stress; the viscosity, if it varies; and room for normal stresses."""
    viscosities = profile.viscosity[np.isfinite(profile.viscosity) & (profile.viscosity > 0)]
    varies = viscosities.size > 0 and np.ptp(viscosities) > 1e-6 * viscosities.max()
    stressed = bool(np.nan_to_num(profile.stress).any())
    shown = {"velocity": True, "stress": stressed, "viscosity": varies, "normal": elastic}
    figure, axes = named_panels([name for name in shown if shown[name]])
    marker = "." if profile.position.size <= _MOST_MARKERS else ""
    axes["velocity"].plot(profile.position, profile.velocity, marker=marker, label="computed")
    axes["velocity"].set_ylabel("velocity (m/s)")
    if stressed:
        axes["stress"].plot(profile.position, profile.stress, marker=marker)
        axes["stress"].set_ylabel("shear stress (Pa)")
    if varies:
        _draw_viscosity(axes["viscosity"], profile, marker)
    for name, panel in axes.items():
        label_across(panel, across)
        for index, (start, end) in enumerate(plugs):
            label = "plug" if name == "velocity" and not index else None
            panel.axvspan(start, end, color="0.5", alpha=0.2, linewidth=0, label=label)
    if varies:  # A plug has no viscosity to draw, but the panel spans the gap.
        axes["viscosity"].update_datalim([(x, viscosities[0]) for x in profile.position[[0, -1]]])
    return figure, axes


def _draw_slip(axes: Axes, problem: Problem, profile: Profile) -> None:
    """A bar from each slipping wall's own speed to the fluid's."""
    geometry, label = problem.geometry, "slip"
    for end, slip, key in zip((0, -1), geometry.slips, geometry._speed_keys, strict=True):
        if slip is not None:
            position = profile.position[end]
            wall = getattr(geometry, key) if key else 0.0
            speeds = [
                wall * (position if geometry.kind == "cylinders" else 1),
                profile.velocity[end],
            ]
            axes.plot([position] * 2, speeds, "C2", lw=4, clip_on=False, zorder=3, label=label)
            label = "_nolegend_"


def _draw_normal_stresses(axes: Axes, stresses: Stresses) -> None:
    axes.plot(stresses.position, stresses.first_normal_stress, label="N₁")
    if (np.abs(stresses.second_normal_stress) > stresses.second_normal_stress_error).any():
        axes.plot(stresses.position, stresses.second_normal_stress, label="N₂")
    axes.set_ylabel("normal stress difference (Pa)")


def _draw_yield_stresses(
    axes: Axes, problem: Problem, profile: Profile, plugs: Sequence[Sequence[float]]
) -> None:
    """Where a plug ends inside its own fluid the stress is the yield stress, whatever the law."""
    margin = 1e-9 * np.ptp(profile.position)
    inside = [
        edge
        for edge in np.ravel(plugs)
        if any(bottom + margin < edge < top - margin for bottom, top, _ in problem.strata)
    ]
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
