"""Plots of a run of the verification suite."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.model.fluid import Array
from fdflow.report.plots.figures import literal, new_figure, tick_at
from fdflow.verify.suite.run import CaseResult, SuiteRun

_PASS, _FAIL, _GUIDE = "tab:blue", "tab:red", "0.3"
# Errors of zero are drawn here, on the logarithmic axes.
_FLOOR = 1e-17
_MOST_PROFILES = 6


def suite_figure(run: SuiteRun) -> Figure:
    """Each error against what is allowed for it, and the error on each grid."""
    studied = [result for result in run.results if result.grid_errors]
    figure, axes = new_figure(1, 2 if studied else 1)
    _draw_bounds(axes[0], run)
    if studied:
        _draw_convergence(axes[1], studied)
    return figure


def _draw_bounds(axes: Axes, run: SuiteRun) -> None:
    checks = [c for result in run.results for c in result.checks if c.bound is not None]
    for failed, colour, marker in (False, _PASS, "."), (True, _FAIL, "x"):
        chosen = [check for check in checks if bool(check.fault) == failed]
        allowed = [(check.bound or 0.0) + (check.uncertainty or 0.0) for check in chosen]
        errors = [check.error or 0.0 for check in chosen]
        if chosen:
            label = f"{len(chosen)} {'fail' if failed else 'pass'}"
            points = np.maximum([allowed, errors], _FLOOR)
            axes.loglog(*points, marker, color=colour, alpha=0.9 if failed else 0.35, label=label)
    axes.loglog([_FLOOR, 1], [_FLOOR, 1], "--", color=_GUIDE, linewidth=1, label="limit")
    axes.set_title("Error against bound")
    axes.set_xlabel("solver's bound + reference's (relative)")
    axes.set_ylabel("error (relative)")
    axes.legend(loc="upper left")


def _draw_convergence(axes: Axes, studied: Sequence[CaseResult]) -> None:
    for result in studied:
        colour, alpha = (_PASS, 0.45) if result.passed else (_FAIL, 0.9)
        errors = np.maximum(result.grid_errors, _FLOOR)
        axes.loglog(result.cells, errors, ".-", color=colour, alpha=alpha, linewidth=1)
    cells = np.unique([count for result in studied for count in result.cells])
    top = 3 * max(max(result.grid_errors[0], _FLOOR) * result.cells[0] ** 2 for result in studied)
    axes.loglog(cells, top / cells**2.0, "--", color=_GUIDE, linewidth=1, label="order 2")
    tick_at(axes, cells[:: 1 + len(cells) // 7], "d")
    axes.set(title="Convergence of each profile", xlabel="cells")
    axes.set_ylabel("largest velocity error / peak")
    axes.legend(loc="upper right")


def profiles_figure(run: SuiteRun) -> Figure | None:
    """A panel a geometry, with a few closed forms (any that fail first) and the solver on them."""
    by_kind: dict[str, list[tuple[str, Array]]] = {}
    for result in sorted(run.results, key=lambda result: result.passed):
        if result.profile is not None and result.profile[2].any():
            by_kind.setdefault(result.kind, []).append((result.name, result.profile))
    if not by_kind:
        return None
    figure, panels = new_figure((len(by_kind) + 1) // 2, min(len(by_kind), 2))
    for axes, (kind, profiles) in zip(panels, by_kind.items(), strict=False):
        lines = []
        for _, (position, found, exact) in profiles[:_MOST_PROFILES]:
            across, peak = (position - position[0]) / np.ptp(position), np.abs(exact).max()
            lines += axes.plot(across, exact / peak, linewidth=1)
            axes.plot(across[::4], found[::4] / peak, ".", color=lines[-1].get_color())
        names = [literal(f"{name:.30}") for name, _ in profiles[:_MOST_PROFILES]]
        axes.legend(lines, names, fontsize="x-small")
        axes.set_title(f"{kind}: exact (lines), solver (dots)", fontsize="medium")
        axes.set(xlabel="position / width of the flow", ylabel="velocity / peak")
    for axes in panels[len(by_kind) :]:
        axes.set_axis_off()
    return figure
