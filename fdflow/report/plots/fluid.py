"""A fluid's flow curve: its stress and its viscosity against the shear rate."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdflow.model.errors import InputError
from fdflow.model.fluid import Fluid
from fdflow.model.tabulated import Tabulated
from fdflow.model.units.conversion import Numbers, array_to_si
from fdflow.report.plots.figures import drawn_on, new_figure
from fdflow.report.plots.labels import law_name

USUAL_RATES = (1e-2, 1e4)


def flow_curve_figure(
    fluid: Fluid, ax: Axes | Iterable[Axes] | None, shear_rate: Numbers | None
) -> Figure:
    for name in fluid._unknowns:
        raise InputError('is "?", so there is no curve to draw; put in the value found', name)
    rate = np.geomspace(*_span(fluid, shear_rate), 300)

    def draw() -> Figure:
        figure, panels = new_figure(1, 2)
        curves = {
            "shear stress (Pa)": fluid.stress(rate),
            "viscosity (Pa s)": fluid.viscosity_at(rate),
        }
        for panel, (label, values) in zip(panels, curves.items(), strict=True):
            shown = np.where(values > 0, values, np.nan)
            panel.loglog(rate, shown, label=law_name(fluid.model))
            if np.allclose(values, values[0], rtol=1e-6, atol=0):
                # Or the axis of a constant viscosity would span only its round-off.
                panel.update_datalim([(rate[0], values[0] / 10), (rate[0], values[0] * 10)])
                panel.autoscale_view()
            panel.set(xlabel="shear rate (1/s)", ylabel=label)
        if isinstance(fluid, Tabulated):
            _mark_points(fluid, panels)
        panels[0].legend()
        return figure

    return drawn_on(ax, draw)


def _span(fluid: Fluid, shear_rate: Numbers | None) -> tuple[float, float]:
    if shear_rate is not None:
        rates = array_to_si(shear_rate, "1/s", "shear_rate").ravel()
        rates = rates[np.isfinite(rates) & (rates > 0)]
        if np.unique(rates).size < 2:
            raise InputError("needs two rates above zero, such as (0.1, 1000)", "shear_rate")
        return rates.min(), rates.max()
    if isinstance(fluid, Tabulated):
        return fluid._knots[0], fluid._knots[-1]
    low, high = USUAL_RATES
    if time := getattr(fluid, "time_constant", 0.0):
        return min(low, 0.01 / time), max(high, 100 / time)
    return low, high


def _mark_points(fluid: Tabulated, panels: list[Axes]) -> None:
    columns = fluid.to_dict()
    rate, stress = np.array([columns["shear_rate"], columns["stress"]])
    used = (rate > 0) & (stress > 0)
    rate, stress = rate[used], stress[used]
    for panel, values in zip(panels, (stress, stress / rate), strict=True):
        panel.plot(rate, values, ".", color=panel.lines[-1].get_color(), label="measured")
