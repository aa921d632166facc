"""A formula check as a figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fdflow.report.gci import with_unit
from fdflow.report.plots.figures import literal, new_figure
from fdflow.verify.check.findings import FormulaCheck
from fdflow.verify.check.validity import Validity


def check_figure(check: FormulaCheck) -> Figure:
    """The error at each sample; the profiles, and the error against a parameter, if there are."""
    profile = check.case.profile
    figure, axes = new_figure(1, 1 + (profile is not None) + (check.validity is not None))
    title = check.formula if len(check.formula) < 60 else check.formula[:56] + " ..."
    figure.suptitle(literal(f"{title}: {check.verdict}"), fontsize="medium")
    _draw_samples(axes[0], check)
    if profile is not None:
        axes[1].plot(profile[0], profile[1], label="converged")
        axes[1].plot(profile[0], profile[2], "o", markersize=3, label="formula")
        axes[1].set(xlabel="position (m)", ylabel=literal(with_unit(check.result, check.unit)))
        axes[1].locator_params(axis="x", nbins=5)
        axes[1].legend(title="at the case")
    if check.validity:
        _draw_validity(axes[-1], check.validity)
    return figure


def _draw_samples(axes: Any, check: FormulaCheck) -> None:
    errors = np.clip(np.abs(check.errors), 1e-16, 1e100)
    axes.plot(range(1, len(errors)), errors[1:], "o", markersize=4, label="samples")
    axes.plot(0, errors[0], "s", label="the case")
    if check.tolerance:
        axes.axhline(check.tolerance, color="grey", linestyle="--", label="tolerance")
    axes.set(xlabel="sample", ylabel="relative error")
    if np.isfinite(errors).any():
        axes.set(yscale="log", ylim=(np.nanmin(errors) / 10, np.nanmax(errors) * 10))
    axes.legend()


def _draw_validity(axes: Any, validity: Validity) -> None:
    values, limit = validity.values, 100 * validity.within
    axes.semilogy(values, np.maximum(100 * np.abs(validity.errors), 1e-14))
    axes.axhline(limit, color="grey", linestyle="--", label=f"{limit:g} %")
    for low, high in validity.ranges:
        axes.axvspan(low, high, color="tab:green", alpha=0.15)
    # A ratio crowds toward both 0 and 1, and reads best on a plain scale.
    if values[0] > 0 and values[-1] > 30 * values[0] and not 0.9 < values[-1] < 1:
        axes.set_xscale("log")
    axes.set(xlabel=literal(with_unit(validity.parameter, validity.unit)), ylabel="error (%)")
    axes.legend()
