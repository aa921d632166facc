"""What all plots share. Figures are made without pyplot, so they need no display."""

from typing import Any

from matplotlib.figure import Figure

from fdflow.io.files import StrPath, replacing


def new_figure(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row."""
    size = (max(6.0, 4.2 * columns), 0.6 + 3.4 * rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
    for each in axes:
        each.grid(alpha=0.25)
    return figure, axes


def literal(text: object) -> str:
    """Users' text for a title or a legend, kept from being read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def save_figure(figure: Figure, path: StrPath) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)
