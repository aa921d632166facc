"""The warnings that go with a laminar answer."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fdflow.model.geometry import Cylinders, Film
from fdflow.solver.results import LaminarResults
from fdflow.solver.rheology.compiled_law import SLOW_LAW, PythonLaw
from fdflow.solver.stress_integral.kernels import layout as at

LAMINAR_LIMIT = 2100.0
FILM_LIMIT = 1600.0
# On the gap and the walls' relative speed: plane Couette flow, and Taylor's number for vortices.
COUETTE_LIMIT = 1400.0
TAYLOR_LIMIT = 41.2


def laminar_margin(results: LaminarResults) -> tuple[Any, Any] | None:
    """A Reynolds number that counts the walls' motion too, and its limit for laminar flow."""
    geometry, density, gap = results.problem.geometry, results.problem.fluid.density, results.gap
    if density is None:
        return None
    inertia = density * results.fluidity().value
    if isinstance(geometry, Cylinders):
        inner, outer = gap.span
        first, second = geometry.inner_speed * inner**2, geometry.outer_speed * outer**2
        # Rayleigh: vortices need the angular momentum to fall outward somewhere.
        unstable = (abs(first) > abs(second)) | (first * second < 0)
        vortices = np.minimum(
            TAYLOR_LIMIT * np.sqrt((inner + outer) / 2 / gap.width), COUETTE_LIMIT
        )
        onset = np.where(unstable, vortices, COUETTE_LIMIT)[()]
        return inertia * results.relative_speed() * gap.width, onset
    through = abs(results.mean_velocity().value - sum(geometry.side_velocities) / 2)
    speed = np.maximum(through, results.relative_speed() * LAMINAR_LIMIT / COUETTE_LIMIT / 2)
    limit = FILM_LIMIT if isinstance(geometry, Film) else LAMINAR_LIMIT
    return inertia * speed * geometry.hydraulic_diameter, limit


def cautions(answer: Any) -> Iterator[str]:
    fluid = answer.problem.fluid
    yield from getattr(fluid, "_notes", ())
    if type(answer.gap.code) is PythonLaw:
        yield SLOW_LAW
    if answer.status == "no_flow":
        if fluid._true_yield_stress and answer.gap.rows[0, at.GIVEN] in (at.MEAN, at.PEAK):
            yield "any gradient below the yield gradient gives no flow; zero friction is reported"
        return
    if answer.out[0, at.STATUS] == at.CANCELLED:
        yield (
            "the pressure nearly cancels the wall's drag or the weight, so the flow rate or the "
            "pressure gradient meets rtol only against the size of those; see its error bound"
        )
    margin = laminar_margin(answer)
    if margin is not None and margin[0] > margin[1]:
        remedy = '; try regime = "turbulent"' if answer.gap.shape in (at.PIPE, at.TWO_WALLS) else ""
        yield (
            f"the Reynolds number, {margin[0]:.4g}, is above {margin[1]:.4g}: the real flow is "
            f"probably not laminar, and this laminar answer would not apply{remedy}"
        )
    if hasattr(fluid, "_knots"):
        yield from _beyond_data(answer, fluid._knots[0], fluid._knots[-1])


def _beyond_data(answer: Any, lowest: float, highest: float) -> Iterator[str]:
    data = f"the data ({lowest:.3g} to {highest:.3g} 1/s); the table was extrapolated"
    wall_rate = answer.wall_shear_rate().value
    if wall_rate > highest * (1 + 1e-9):
        yield f"the flow needs shear rates up to {wall_rate:.3g} 1/s, above {data}"
    # Nearly every flow has a place of zero rate, so low rates matter only by what they carry.
    profile = answer.profile(None)
    rates = np.abs(profile.shear_rate)
    gains = (rates[1:] + rates[:-1]) * np.diff(profile.position)
    slow = np.maximum(rates[1:], rates[:-1]) < lowest * (1 - 1e-9)
    share = gains[slow].sum() / (gains.sum() or math.inf)
    if share > 1e-3:
        yield f"{100 * share:.3g} % of the velocity is gained at shear rates below {data}"
