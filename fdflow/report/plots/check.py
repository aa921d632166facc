"""A formula check as a figure."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fdflow.model.fluid import Array
from fdflow.report.plots.figures import literal, new_figure
from fdflow.report.plots.labels import label_of
from fdflow.report.solution import position_name
from fdflow.verify.check.findings import FormulaCheck
from fdflow.verify.check.validity import Validity

_WORDS = {
    "reynolds": "Reynolds number", "He": "Hedström number", "Bi": "Bingham number",
    "G": "driving gradient", "darcy_friction_factor": "Darcy friction factor",
    "fanning_friction_factor": "Fanning friction factor", "stress": "shear stress",
    "Ha": "Hartmann number", "Da": "Darcy number", "Wo": "Womersley number",
}  # fmt: skip
# A logarithmic axis cannot show an error of zero.
_SMALLEST_PERCENT = 1e-14


def check_figure(check: FormulaCheck) -> Figure:
    """The error against a parameter, the profile, the history, and each sample's error, if any."""
    profile, history = check.case.profile, check.case.history
    history = history if history is not None and history.shape[1] > 1 else None
    panels = sum(each is not None for each in (check.validity, profile, history))
    has_samples = not panels or (len(check.errors) > 1 and np.isfinite(check.errors).any())
    figure, axes = new_figure(1, panels + int(has_samples))
    title = textwrap.shorten(check.formula, 60, placeholder=" ...")
    figure.suptitle(literal(f"{title}: {check.verdict}"), fontsize="medium")
    if check.validity:
        _draw_validity(axes.pop(0), check.validity)
    if profile is not None:
        xlabel = f"{position_name(check.problem.geometry)} (m)"
        when = "" if check.case.time is None else f", t = {check.case.time:.3g} s"
        _draw_curve(axes.pop(0), check, profile, xlabel, when)
    if history is not None:
        where = "" if check.case.position is None else f", {check.case.position:.3g} m"
        _draw_curve(axes.pop(0), check, history, "time (s)", where)
    if has_samples:
        _draw_samples(axes[0], check)
    return figure


def _label(name: str, unit: str) -> str:
    name = name.rpartition(".")[2] if name.replace(".", "").isidentifier() else name
    return label_of(_WORDS.get(name, name.replace("_", " ")), unit)


def _percent(errors: Array) -> Array:
    return np.clip(100 * np.abs(errors), _SMALLEST_PERCENT, 1e100)


def _draw_curve(axes: Axes, check: FormulaCheck, rows: Array, xlabel: str, place: str) -> None:
    along, converged, formula = rows
    axes.plot(along, converged, label="converged")
    axes.plot(along, formula, "o", markersize=3, label="formula")
    # A symbol such as q stands for arithmetic, which has no unit of its own.
    meaning = check.symbols.get(check.result, check.result)
    is_derived = not check.unit and meaning != check.result and check.result not in _WORDS
    ylabel = _label(meaning, "in SI") if is_derived else _label(check.result, check.unit)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.locator_params(axis="x", nbins=5)
    axes.legend(title=f"at the case{place}")


def _draw_samples(axes: Axes, check: FormulaCheck) -> None:
    errors = _percent(np.array(check.errors))
    axes.plot(0, errors[0], "s", color="tab:orange", label="the case")
    if len(errors) > 1:
        axes.plot(range(1, len(errors)), errors[1:], "o", color="tab:blue", ms=4, label="samples")
    shown = list(errors[np.isfinite(errors)])
    if check.tolerance:
        shown.append(100 * check.tolerance)
        axes.axhline(shown[-1], color="grey", linestyle="--", label="tolerance")
    axes.set(xlabel="sample", ylabel="error of the formula (%)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if shown:
        axes.set(yscale="log", ylim=(min(shown) / 10, max(shown) * 10))
    axes.legend()


def _draw_validity(axes: Axes, validity: Validity) -> None:
    values, limit = validity.values, 100 * validity.within
    axes.semilogy(values, _percent(validity.errors))
    axes.axhline(limit, color="grey", linestyle="--")
    for index, (low, high) in enumerate(validity.ranges):
        label = None if index else f"within {limit:g} %"
        axes.axvspan(low, high, color="tab:green", alpha=0.15, label=label)
    # A ratio crowds toward both 0 and 1, and reads best on a plain scale.
    if values[0] > 0 and values[-1] > 30 * values[0] and not 0.9 < values[-1] < 1:
        axes.set_xscale("log")
    xlabel = _label(validity.quantity or validity.parameter, validity.unit)
    axes.set(xlabel=xlabel, ylabel="error of the formula (%)")
    if validity.ranges:
        axes.legend()
