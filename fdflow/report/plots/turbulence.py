"""Plots of turbulent flow: the Moody chart, and a mixing-length profile in wall units."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from fdflow.engineering.friction import LAMINAR_UP_TO, TURBULENT_FROM, Friction, viscosity_of
from fdflow.engineering.turbulent import friction_of
from fdflow.model.errors import InputError
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.report.plots.figures import new_figure
from fdflow.report.solution import position_name

_ROUGHNESSES = (0.0, 1e-5, 1e-4, 1e-3, 5e-3, 0.02, 0.05)
_FLOW_INDICES = (0.4, 0.6, 0.8, 1.0)
_KARMAN, _INTERCEPT = 0.41, 5.2


def turbulence_figure(problem: Problem, solution: Solution) -> Figure:
    """The figure of a `problem` that has any "?" filled in."""
    if solution.status == "no_flow":
        raise InputError("nothing flows, so there is no friction to draw", "plot")
    if problem.regime == "turbulent":
        figure, axes = new_figure()
        figure.set_size_inches(7.5, 5)
    else:
        figure, axes = new_figure(1, 3)
        _velocity(axes[0], problem, solution)
        _wall_units(axes[1], problem, solution)
    _moody(axes[-1], friction_of(problem)[0], solution)
    return figure


def _moody(axes: Axes, friction: Friction, solution: Solution) -> None:
    point = solution.reynolds, solution.darcy_friction_factor
    if friction.flow_index is None:
        family = {f"{e:g}": replace(friction, relative_roughness=e) for e in _ROUGHNESSES}
        family_name, end = "relative roughness", max(1e8, 3 * point[0])
    else:
        family = {f"{n:g}": replace(friction, flow_index=n) for n in _FLOW_INDICES}
        family_name, end = "flow index", max(1e6, 3 * point[0])
    start = min(600, point[0] / 2)
    reynolds = np.union1d(np.geomspace(start, end, 200), [LAMINAR_UP_TO, TURBULENT_FROM])
    for other in family.values():
        axes.loglog(reynolds, [other.darcy(each) for each in reynolds], color="0.6", linewidth=0.8)
    side = axes.secondary_yaxis("right", ylabel=family_name)
    side.set_yticks([other.darcy(end) for other in family.values()], list(family), fontsize=8)
    side.minorticks_off()
    axes.axvspan(LAMINAR_UP_TO, TURBULENT_FROM, color="0.9", label="transition (interpolated)")
    axes.loglog(reynolds, [friction.darcy(each) for each in reynolds], label=friction.name)
    axes.plot(*point, "o", color="C3", label=f"Re {point[0]:.3g}, Darcy f {point[1]:.4g}")
    if np.ptp(np.log10(axes.get_ylim())) < 3:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="Reynolds number", ylabel="Darcy friction factor", xlim=(start, end))
    axes.set_title("Moody chart")
    axes.legend(loc="lower left", fontsize=8)


def _velocity(axes: Axes, problem: Problem, solution: Solution) -> None:
    profile = solution.profile
    axes.plot(profile.position, profile.velocity)
    across = f"{position_name(problem.geometry)} (m)"
    axes.set(xlabel=across, ylabel="mean-flow velocity (m/s)", title="Mixing length")
    axes.locator_params(axis="x", nbins=5)


def _wall_units(axes: Axes, problem: Problem, solution: Solution) -> None:
    profile = solution.profile
    density, far_side = problem.fluid.density or np.nan, profile.position[-1]
    friction_speed = abs(solution.mean_velocity) * np.sqrt(solution.darcy_friction_factor / 8)
    distance = far_side - profile.position
    shown = (distance > 0) & (profile.position >= solution.max_velocity_position)
    plus = distance[shown] * friction_speed * density / viscosity_of(problem.fluid)
    axes.semilogx(plus, abs(profile.velocity[shown]) / friction_speed, label="mixing length")
    sublayer = np.geomspace(plus.min(), min(13, plus.max()), 40)
    axes.semilogx(sublayer, sublayer, "k:", label="u⁺ = y⁺")
    if plus.max() > 30:
        ends = np.array([8, plus.max()])
        label = f"ln(y⁺)/{_KARMAN} + {_INTERCEPT}"
        axes.semilogx(ends, np.log(ends) / _KARMAN + _INTERCEPT, "k--", linewidth=1, label=label)
    title = f"Friction Reynolds number {plus.max():.4g}"
    axes.set(
        xlabel="y⁺ (distance from the wall, in wall units)",
        ylabel="u⁺ (velocity, in wall units)",
        title=title,
    )
    axes.legend(fontsize=8)
