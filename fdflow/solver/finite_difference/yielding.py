"""The range of drives that a fluid at rest can bear, with slip, layers and forces.

The flux is F(x) = C - P V(x) - Φ(x), where V is the volume below x and Φ the force on it. The
fluid rests if some C keeps F within the strength at every x. So for each pair of places a < b,

    (least F(a) - most F(b) - ΔΦ)/ΔV  ≤  P  ≤  (most F(a) - least F(b) - ΔΦ)/ΔV.

Under a uniform force only the ends of the layers matter. Otherwise the places are closed in on.
"""

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.domain import Section
from fdflow.solver.finite_difference.setup import Setup
from fdflow.solver.jit import unpack

SCAN_POINTS, ROUNDS = 513, 6
_SHARES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def yield_drive(setup: Setup, direction: float) -> Bounded | None:
    """The drive P at which flow starts, forward (1) or backward (-1); None if it never rests."""
    layers = setup.arrays.layers
    if not setup.arrays.laws["yield_stress"][: len(layers)].all():
        return None
    places = np.union1d(np.append(layers["bottom"], 1.0), setup.arrays.edges)
    varies = layers["force_scale"].any()
    if varies:
        places = np.union1d(places, np.linspace(0, 1, SCAN_POINTS))
    for _ in range(ROUNDS if varies else 1):
        drive, error, pair = _least_drive(setup, places, direction)
        around = [places[max(k - 1, 0) : k + 2] for k in pair]
        places = np.union1d(places, [np.linspace(near[0], near[-1], 18) for near in around])
    if -_least_drive(setup, places, -direction)[0] > drive + 2 * error:
        return None
    return Bounded(direction * drive, error * (1e4 if varies else 1.0))


def _least_drive(
    setup: Setup, places: Array, direction: float
) -> tuple[float, float, tuple[int, ...]]:
    """The most that direction × P may be, its rounding, and the pair of places that sets it."""
    section, layers, laws = unpack(Section, setup.sections), setup.arrays.layers, setup.arrays.laws
    half = np.diff(places)[:, None] / 2
    x = places[:-1, None] + half * (1 + _SHARES)
    index = np.searchsorted(layers["top"][:-1], x[:, 0])
    volumes = half * _WEIGHTS * (section.inner_radius + x) ** section.power
    force = layers["force"][index, None] + layers["force_scale"][index, None] * setup.push(x)
    volume = np.append(0.0, np.cumsum(volumes.sum(axis=1)))
    load = direction * np.append(0.0, np.cumsum((volumes * force).sum(axis=1)))

    yields = laws["yield_stress"][index]
    strength = np.minimum(np.append(yields, np.inf), np.append(np.inf, yields))
    centre = np.zeros_like(strength)
    for end, boundary in ((0, section.lower), (-1, section.upper)):
        if boundary.free:
            centre[end], strength[end] = direction * boundary.stress, 0.0
        elif boundary.slip_length:
            strength[end] = min(strength[end], laws["yield_stress"][boundary.law])
    metric = (section.inner_radius + places) ** section.power
    most, least = (centre + strength) * metric + load, (centre - strength) * metric + load
    between = volume - volume[:, None]
    with np.errstate(all="ignore"):
        # A pair that is too close is all round-off, and its strengths allow any drive.
        drives = np.where(between > 1e-13, (most[:, None] - least) / between, np.inf)
    a, b = np.unravel_index(np.argmin(drives), drives.shape)
    size = np.abs(most).max() + np.abs(least).max() + abs(drives[a, b]) * volume[-1]
    return float(drives[a, b]), float(16 * EPS * size / between[a, b]), (int(a), int(b))
