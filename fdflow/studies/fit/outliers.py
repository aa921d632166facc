"""Finding the few points that lie far off the curve that all the others make.

Least squares on (fit - measured)/measured lets one low point outweigh the rest. A fit of
ln(fit/measured) with Cauchy's loss does not, so its residuals show such points.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fdflow.model.fluid import FLUIDS, Array
from fdflow.studies.fit.search import CAUCHY_SCALE, Law, Space, robust_starts, thinned

# Between them these follow most flow curves, so that no point is blamed for a law's own misfit.
FLEXIBLE_LAWS = ("power_law", "bingham", "casson", "herschel_bulkley", "sisko", "carreau", "cross")
# An outlier is off by over LEAST, and by APART times as much as any point that is kept. A point
# that is off by over GROSS need only be so by SCATTERS standard deviations.
LEAST, APART, GROSS, SCATTERS = math.log(1.1), 3.0, math.log(3), 10.0
LARGEST_SHARE = 0.25
# A law must have this many points more than parameters, once an outlier is left out.
LEAST_FREEDOM = 2


@np.errstate(all="ignore")
def find_outliers(
    rate: Array, stress: Array, chosen: Iterable[Law]
) -> tuple[NDArray[np.bool_], Array]:
    """Which points are outliers, and each point's stress over that of the resistant fit."""
    distinct, sample = np.unique(rate).size, thinned(rate)
    best, residuals, most = math.inf, np.zeros(rate.size), 0
    laws = [FLUIDS[name] for name in FLEXIBLE_LAWS]
    for law in (*laws, *(law for law in chosen if law not in laws)):
        space = Space(law, rate, stress)
        removable = rate.size - len(space.names) - LEAST_FREEDOM
        if removable < 1 or distinct <= len(space.names):
            continue
        u = robust_starts(space, rate[sample], stress[sample], CAUCHY_SCALE)[0]
        found = np.log(stress / space.stress(space.values(u), rate))
        # A parameter must earn its place by more than it could gain from one point's scatter.
        cost = np.log1p((found / CAUCHY_SCALE) ** 2).sum() + len(space.names)
        if cost < best:
            best, residuals, most = cost, found, min(removable, int(LARGEST_SHARE * rate.size))
    return _standing_apart(np.abs(residuals), most), np.exp(residuals)


def _standing_apart(sizes: Array, most: int) -> NDArray[np.bool_]:
    largest = np.sort(sizes)[::-1][: most + 1]
    scatter = 1.4826 * np.median(sizes)  # The standard deviation of normal residuals.
    apart = largest[:-1] > np.maximum(LEAST, APART * largest[1:])
    gross = largest[:-1] > max(GROSS, SCATTERS * scatter)
    return sizes >= largest[:-1][apart | gross].min(initial=np.inf)
