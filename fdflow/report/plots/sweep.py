"""A sweep as a figure: results against the swept input."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fdflow.model.fluid import Array
from fdflow.report.plots.figures import literal, named_panels
from fdflow.report.plots.labels import axis_label, in_words, title
from fdflow.report.sweep import MOST_COLUMNS, main_results, moment
from fdflow.report.terminal import counted
from fdflow.studies.sweep.blocks import Column
from fdflow.studies.sweep.table import SweepTable

MOST_CURVES = 10
MOST_POINTS = 40_000
MOST_MARKERS = 60


class _Sample:
    """An even sample of the cases. Each row is a curve, along the sweep's longest axis."""

    def __init__(self, table: SweepTable) -> None:
        shape = table.shape
        steps = [1] * len(shape)
        while (
            math.prod(kept := [-(-n // s) for n, s in zip(shape, steps, strict=True)]) > MOST_POINTS
        ):
            longest = int(np.argmax(kept))
            steps[longest] += max(steps[longest] // 4, 1)
        self.index = tuple(slice(None, None, step) for step in steps)
        self.along = int(np.argmax(shape)) if shape else 0
        self.units, self.unknown = table._setup.units, table.problem.unknown or ""
        self.inputs = {name: self.of(array) for name, array in table._setup.spread.items()}
        moving = [name for name, x in self.inputs.items() if np.any(x != x[:, :1])]
        self.name = next(iter(moving or self.inputs))
        self.x = self.inputs[self.name]
        self.tied = moving[1:]
        self.others = [n for n, x in self.inputs.items() if n not in moving and np.any(x != x[0])]
        self.ordered = _monotone(self.x) and all(_monotone(self.inputs[n]) for n in self.tied)

    def of(self, column: Column) -> Array:
        values = np.moveaxis(np.atleast_1d(column[self.index]), self.along, -1)
        return np.where(np.isfinite(values), values, np.nan).reshape(-1, values.shape[-1])

    def label(self, name: str) -> str:
        if name == "found":
            return f"found: {axis_label(self.unknown, self.units[name])}"
        return axis_label(name, self.units[name])

    def curve_label(self, row: int) -> str:
        return literal(", ".join(f"{self.inputs[name][row, 0]:.4g}" for name in self.others))


def sweep_figure(table: SweepTable) -> Figure:
    """Curves for a few values of the other inputs, a map for many, and points for loose cases."""
    names = main_results(table)
    names = names if len(table.error) <= MOST_COLUMNS else names[:1]
    figure, axes = named_panels(names)
    sample = _Sample(table)
    for name, panel in axes.items():
        values = sample.of(table._values[name])
        label = sample.label(name)
        many = len(values) > MOST_CURVES
        across = sample.inputs[sample.others[0]][:, 0] if len(sample.others) == 1 else None
        gridded = across is not None and _monotone(across) and np.all(sample.x == sample.x[0])
        if many and gridded and sample.ordered and np.isfinite(values).any():
            _draw_map(panel, sample, values, label)
        else:
            _draw_curves(panel, sample, values, label, sample.ordered and not many)
        tied = f", with {', '.join(map(in_words, sample.tied)):.50}" if sample.tied else ""
        panel.set_xlabel(sample.label(sample.name) + literal(tied))
        panel.set_xscale(_spacing(sample.x[0]))
        if panel.get_xscale() == "linear":  # More ticks would overlap, with values like 0.00125.
            panel.locator_params(axis="x", nbins=6 if len(axes) == 1 else 4)
    cases = counted(len(table), "case")
    if sample.x.size < len(table):
        cases = f"{sample.x.size:,} of {cases}"
    figure.suptitle(f"{title(table.problem)}: {cases}{moment(table)}")
    return figure


def _draw_curves(panel: Axes, sample: _Sample, values: Array, label: str, joined: bool) -> None:
    x = sample.x
    if joined:
        marker = "o" if x.shape[1] <= MOST_MARKERS else None
        for row, curve in enumerate(values):
            panel.plot(x[row], curve, marker=marker, markersize=3, label=sample.curve_label(row))
    elif colouring := [*sample.others, *sample.tied][:1]:
        shades = sample.inputs[colouring[0]].ravel()
        dots = panel.scatter(x.ravel(), values.ravel(), 8, shades, rasterized=True)
        panel.figure.colorbar(dots, ax=panel, label=sample.label(colouring[0]))
    else:
        panel.plot(x.ravel(), values.ravel(), ".", rasterized=True)
    if (missing := np.unique(x[np.isnan(values)])).size:
        edge = panel.get_xaxis_transform()
        panel.plot(
            missing, np.full_like(missing, 0.02), "kx", ms=4, transform=edge, label="no value"
        )
    if panel.get_legend_handles_labels()[0]:
        title = "\n".join(map(sample.label, sample.others)) if joined else None
        panel.legend(title=title, fontsize="small", title_fontsize="small")
    panel.set(ylabel=label, yscale="log" if _is_wide(values) else "linear")


def _draw_map(panel: Axes, sample: _Sample, values: Array, label: str) -> None:
    name = sample.others[0]
    across = sample.inputs[name][:, 0]
    norm = LogNorm() if _is_wide(values) else None
    mesh = panel.pcolormesh(_edges(sample.x[0]), _edges(across), values, norm=norm, rasterized=True)
    blank = "; blank: no value" if np.isnan(values).any() else ""
    panel.figure.colorbar(mesh, ax=panel, label=label + blank)
    panel.set(ylabel=sample.label(name), yscale=_spacing(across))
    panel.grid(False)


def _monotone(values: Array) -> bool:
    steps = np.diff(values)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _is_wide(values: Array, ratio: float = 300) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() > ratio * finite.min())


def _spacing(values: Array) -> str:
    """The scale on which the values are the more evenly spread."""
    if not _is_wide(values, 20):
        return "linear"
    low, middle, high = np.nanpercentile(values, [0, 50, 100])
    return "log" if middle < (math.sqrt(low * high) + (low + high) / 2) / 2 else "linear"


def _edges(centres: Array) -> Array:
    log = _spacing(centres) == "log"
    places = np.log(centres) if log else centres
    edges = np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
    return np.exp(edges) if log else edges
