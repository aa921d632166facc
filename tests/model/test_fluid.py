"""A fluid's viscosity, its plot, and a Python law that changes."""

import math

import numpy as np
import pint
import pytest
from matplotlib.figure import Figure

import fdflow
from fdflow import Bingham, Custom, InputError, PowerLaw

Q = pint.get_application_registry().Quantity
MUD = Bingham(yield_stress=5, plastic_viscosity=0.1)


def test_the_viscosity_is_the_stress_over_the_rate():
    assert MUD.viscosity_at([10, -50]).tolist() == pytest.approx([0.6, 0.2])
    assert MUD.viscosity_at("600 1/min") == pytest.approx(0.6)
    assert MUD.stress(Q([600, 3000], "1/min")).tolist() == pytest.approx([6, 10])
    with pytest.raises(InputError, match="shear_rate: .*speed of rotation"):
        MUD.stress(Q(600, "rpm"))


@pytest.mark.parametrize(
    ("fluid", "limit"),
    [
        (fdflow.Newtonian(viscosity=2), 2),
        (MUD, math.inf),
        (MUD.replace(max_viscosity=30), 30),
        (MUD.replace(papanastasiou_time=100), 5 * 100 + 0.1),
        (PowerLaw(consistency=1, flow_index=0.999), math.inf),
        (PowerLaw(consistency=1, flow_index=1.001), 0),
        (PowerLaw(consistency=1, flow_index=2), 0),
        (fdflow.Cross(zero_shear_viscosity=7, time_constant=3, exponent=0.4), 7),
        (fdflow.Ellis(zero_shear_viscosity=4, half_stress=1, exponent=2), 4),
        (Custom(stress="5*(1 - exp(-100*shear_rate)) + 0.1*shear_rate"), 5 * 100 + 0.1),
    ],
)
def test_the_viscosity_at_rest_is_the_limit(fluid, limit):
    assert fluid.viscosity_at(0) == pytest.approx(limit, rel=1e-6)


def test_the_plot_is_of_the_law():
    stress, viscosity = (axes.lines[0].get_xydata().T for axes in MUD.plot().axes)
    assert stress[1] == pytest.approx(5 + 0.1 * stress[0])
    assert viscosity[1] == pytest.approx(5 / viscosity[0] + 0.1)


def test_a_constant_viscosity_gets_a_readable_axis():
    low, high = fdflow.Newtonian(viscosity=0.3).plot().axes[1].get_ylim()
    assert low < 0.1 < 1 < high


def test_fluids_share_the_axes_given():
    figure = Figure()
    axes = figure.subplots()
    assert MUD.plot(axes, shear_rate=(1, "6000 1/min")) is figure
    fdflow.Tabulated(shear_rate=[2, 20], stress=[3, 9]).plot(axes)
    spans = [line.get_xdata()[[0, -1]].tolist() for line in axes.lines]
    assert np.allclose(spans, [[1, 100], [2, 20], [2, 20]])
    with pytest.raises(InputError, match="yield_stress"):
        MUD.replace(yield_stress="?").plot()


@pytest.mark.parametrize("form", ["stress", "viscosity", "shear_rate"])
def test_a_python_law_follows_what_it_reads(form):
    now = {"yield": 2.0}
    laws = {
        "stress": lambda rate: now["yield"] + 3 * rate,
        "viscosity": lambda rate: now["yield"] / rate + 3,
        "shear_rate": lambda stress: (stress - now["yield"]) / 3,
    }
    fluid = Custom(**{form: laws[form]})
    for value in (2.0, 2.0, 7.0, 0.5, 0.0, 4.0):
        now["yield"] = value
        assert fluid.yield_stress == pytest.approx(value, rel=1e-14, abs=1e-300)
        assert fluid.stress([0, 10]).tolist() == pytest.approx([value, value + 30])
