"""Start-up in a pipe by the method of lines, as one would write it with SciPy."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint

from fdflow.model.fluid import Array


class StartUp(NamedTuple):
    radius: float
    density: float
    gradient: float  # G = -dp/dz
    times: Sequence[float]


def flow_rates(flow: StartUp, stress: Callable[[Array], Array], cells: int, rtol: float) -> Array:
    """Second-order finite volumes, and LSODA with a tridiagonal Jacobian."""
    h = flow.radius / cells
    faces = (np.arange(cells) + 0.5) * h
    volumes = np.diff(faces**2 / 2, prepend=0.0)
    per_flux, push = 1 / (flow.density * volumes), flow.gradient / flow.density
    velocity, flux = np.zeros(cells + 1), np.zeros(cells + 1)

    def acceleration(inside: Array, _: float) -> Array:
        velocity[:-1] = inside
        flux[1:] = faces * stress((velocity[1:] - inside) / h)
        return push + (flux[1:] - flux[:-1]) * per_flux

    atol = 0.1 * rtol * push * flow.times[-1]
    start, times = np.zeros(cells), [0.0, *flow.times]
    found = odeint(acceleration, start, times, ml=1, mu=1, rtol=rtol, atol=atol, mxstep=10**5)
    return 2 * np.pi * found[1:] @ volumes


def extrapolated(
    flow: StartUp, stress: Callable[[Array], Array], grids: Sequence[int], rtol: float
) -> Array:
    """Richardson's extrapolation from grids that double."""
    column = [flow_rates(flow, stress, cells, rtol) for cells in grids]
    for order in range(1, len(grids)):
        pairs = itertools.pairwise(column)
        column = [fine + (fine - coarse) / (4**order - 1) for coarse, fine in pairs]
    return column[0]
