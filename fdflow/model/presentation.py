"""How a result shows itself in Python: as text, as HTML, as a figure and as a DataFrame.

The work is done in `fdflow.report`, a higher layer, which is imported only when a user asks.
"""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar

from fdflow.model.errors import FdflowError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Presented:
    """Gives a result `plot()`, the command's report for `print()`, and HTML for a notebook.

    With `_topic = "compare"`, the report is `fdflow.report.compare.print_compare(result)`, and
    the figure is `fdflow.report.plots.compare.compare_figure(result)`. The warnings follow the
    report: those of `warn_compare(result)` if there is such a function, or `result.warnings`.
    """

    __slots__ = ()
    _topic: ClassVar[str]

    def plot(self, ax: Axes | Iterable[Axes] | None = None) -> Figure:
        """Draw the figure that the command's ``--plot`` writes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Where to draw. The panels fill these axes in order, and those left over are not
            drawn, so one axes gets the main panel. By default there is a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on. A notebook shows it; elsewhere use its `savefig` or `show`.

        Raises
        ------
        InputError
            If this result has nothing to plot.
        """
        figures = importlib.import_module("fdflow.report.plots.figures")
        return figures.figure_of(self._topic, self, ax)

    def __str__(self) -> str:
        return importlib.import_module("fdflow.report.terminal").report_text(self._topic, self)

    def _repr_html_(self) -> str:
        return importlib.import_module("fdflow.report.terminal").report_html(self._topic, self)


def data_frame(columns: Mapping[str, object], units: Mapping[str, str] | None = None) -> DataFrame:
    """A pandas DataFrame of these columns, with any units in its `attrs["units"]`."""
    try:
        import pandas
    except ImportError:
        raise FdflowError("to_dataframe() needs pandas; run: pip install pandas") from None
    frame = pandas.DataFrame(dict(columns))
    if units is not None:
        frame.attrs["units"] = {name: units[name] for name in columns if name in units}
    return frame
