"""What both methods share: the records of a law, and the results that follow from a summary."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

import fdflow
from fdflow.solver.results import newtonian_mean
from fdflow.solver.rheology.compiled_law import compile_law

MUD = fdflow.HerschelBulkley(yield_stress=1, consistency=3, flow_index=0.5)


@pytest.mark.parametrize(
    ("fluid", "power_law"),
    [
        (fdflow.Newtonian(viscosity=3), (3, 1)),
        (fdflow.PowerLaw(consistency=3, flow_index=0.25), (3, 4)),
        (fdflow.Bingham(yield_stress=1, plastic_viscosity=3), (3, 1)),
        (MUD, (3, 2)),
        (MUD.replace(min_viscosity=0.1), (0, 0)),
        (MUD.replace(papanastasiou_time=100), (0, 0)),
        (fdflow.Casson(yield_stress=1, plastic_viscosity=3), (0, 0)),
    ],
)
def test_only_a_plain_power_law_has_a_closed_inverse(fluid, power_law):
    law = compile_law(fluid).fields
    assert (law.consistency, law.exponent) == power_law


def test_each_law_of_a_sweep_has_its_own_parameters():
    spread = MUD._spread({"yield_stress": np.array([1.0, 4.0, 9.0])})[0]
    rates = compile_law(spread, 3).rates([[7, -4]] * 3)
    assert rates == pytest.approx(np.array([[4, -1], [1, 0], [0, 0]]))


@pytest.mark.parametrize("inner", [1e-12, 1e-3, 0.36, 0.37, 0.9, 1 - 1e-9])
def test_lambs_mean_velocity_keeps_its_digits_in_any_annulus(inner):
    with localcontext(prec=80):
        r = Decimal(inner)
        truth = (1 + r * r + (1 - r * r) / r.ln()) / (8 * (1 - r) ** 2)
        mean = newtonian_mean(fdflow.Annulus(inner_radius=inner, outer_radius=1))
        assert abs(Decimal(float(mean.value)) - truth) <= mean.error < 1e-14
