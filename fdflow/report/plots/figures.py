"""What all plots share. Figures are made without pyplot, so they need no display."""

import importlib
import io
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from fdflow.io.files import StrPath, replacing
from fdflow.model.errors import InputError

_given_axes: ContextVar[tuple[Axes, ...]] = ContextVar("given_axes", default=())


def _without_latex() -> AbstractContextManager[None]:
    """The labels are Unicode and hold users' text, which LaTeX would choke on, or run."""
    return matplotlib.rc_context({"text.usetex": False, "text.parse_math": True})


class ResultFigure(Figure):
    """A figure that a notebook shows whether or not pyplot has been set up."""

    def draw(self, renderer: RendererBase) -> None:
        with _without_latex():
            super().draw(renderer)

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window, through pyplot."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            canvas = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas
            canvas.figure = self
            self.set_canvas(canvas)
        pyplot.show()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with _without_latex():
            self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def new_figure(rows: int = 1, columns: int = 1, sharex: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row.

    Within `drawn_on`, the user's axes take the place of the first ones. The figure is then
    thrown away, so its title and its size do not touch the user's own.
    """
    size = (max(6.0, 4.2 * columns), 0.6 + 3.4 * rows)
    with _without_latex():
        figure = ResultFigure(figsize=size, layout="constrained")
        panels = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex).ravel())
    for panel in panels:
        panel.grid(alpha=0.25)
    given = _given_axes.get()[: len(panels)]
    return figure, [*given, *panels[len(given) :]]


def new_panels(count: int) -> tuple[Figure, list[Axes]]:
    """So many panels: up to three in a row, and four in a square."""
    columns = 2 if count == 4 else min(count, 3)
    figure, axes = new_figure(math.ceil(count / columns), columns)
    for empty in axes[count:]:
        if empty in figure.axes:  # The user's own axes stay.
            empty.remove()
    return figure, axes[:count]


def named_panels(names: Sequence[str]) -> tuple[Figure, dict[str, Axes]]:
    figure, axes = new_panels(len(names))
    return figure, dict(zip(names, axes, strict=True))


def tick_at(axes: Axes, sizes: Iterable[float], style: str) -> None:
    """Mark a logarithmic x axis at the sizes of the grids, and nowhere else."""
    places = list(sizes)
    axes.set_xticks(places, [format(size, style) for size in places])
    axes.set_xticks([], minor=True)


def drawn_on(ax: Axes | Iterable[Axes] | None, draw: Callable[[], Figure]) -> Figure:
    """The figure that `draw` makes with `new_figure`, or else the one that holds `ax`."""
    given = () if ax is None else tuple(np.ravel(np.array(ax, dtype=object)))
    if ax is not None and not (given and all(isinstance(each, Axes) for each in given)):
        raise InputError(f"must be Matplotlib axes, or a list of them, not {ax!r:.40}", "ax")
    token = _given_axes.set(given)
    try:
        with _without_latex():
            figure = draw()
    finally:
        _given_axes.reset(token)
    # A subfigure's `figure` is the whole one, and a whole figure's is itself.
    return given[0].figure.figure if given else figure


def figure_of(topic: str, result: object, ax: Axes | Iterable[Axes] | None = None) -> Figure:
    """A result's figure, by `TOPIC_figure` in the module of that topic."""
    draw = getattr(importlib.import_module(f"fdflow.report.plots.{topic}"), f"{topic}_figure")
    return drawn_on(ax, lambda: draw(result))


def literal(text: object) -> str:
    """Users' text for a title or a legend, kept from being read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def save_figure(figure: Figure, path: StrPath) -> None:
    with _without_latex(), replacing(path) as draft:
        for text in figure.findobj(Text):
            text.set_usetex(False)
        figure.savefig(draft, dpi=130)
