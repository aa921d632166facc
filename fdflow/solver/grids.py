"""The nodes of a single grid: uniform, stretched, fitted, or the user's own."""

from typing import Any

import numpy as np

from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.solver.stress_integral.field import Field
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.zone import locate

FAMILIES = ("fitted", "uniform", "stretched")
MAX_CELLS = 50_000_000
STRETCH = 1.5


def checked_cells(cells: Any) -> int:
    whole = isinstance(cells, int | np.integer) or (isinstance(cells, float) and cells.is_integer())
    if isinstance(cells, bool) or not whole or not 2 <= cells <= MAX_CELLS:
        raise InputError(f"must be a whole number from 2 to {MAX_CELLS:,}, not {cells!r}", "cells")
    return int(cells)


def family_nodes(family: str, cells: int, span: tuple[float, float], shape: int) -> Array:
    """A uniform grid, or one stretched toward each wall by a hyperbolic tangent."""
    if family not in FAMILIES:
        raise InputError(f"unknown grid; {suggest(family, FAMILIES)}", "grid")
    s = np.linspace(0.0, 1.0, cells + 1)
    if family == "stretched":
        low, high = {at.PIPE: (0, 1), at.FILM: (-1, 0)}.get(shape, (-1, 1))
        s = (np.tanh(STRETCH * (low + (high - low) * s)) / np.tanh(STRETCH) - low) / (high - low)
    return _pinned(span[0] + (span[1] - span[0]) * s, *span)


def given_nodes(nodes: Any, span: tuple[float, float]) -> Array:
    remedy = f"give 3 or more rising positions from {span[0]:g} to {span[1]:g} m"
    try:
        nodes = np.array(nodes, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"is neither a family nor a list of nodes; {remedy}", "grid") from None
    if nodes.ndim != 1 or len(nodes) < 3 or not np.all(np.diff(nodes) > 0):
        raise InputError(f"the nodes do not rise; {remedy}", "grid")
    if not np.allclose(nodes[[0, -1]], span, rtol=0, atol=1e-9 * (span[1] - span[0])):
        raise InputError(f"the nodes do not span the gap; {remedy}", "grid")
    checked_cells(len(nodes) - 1)
    return _pinned(nodes, *span)


def fitted_nodes(field: Field, cells: int) -> Array:
    """Nodes on each yield surface, kink and zero of stress, clustered toward them.

    The stretches between those points share the cells in fixed eighths, sixteenths and so on, so
    that doubling the cells halves each one.
    """
    inner, outer = field.gap.span
    marks = _marks(field)
    points = sorted({inner, outer, *marks})
    while len(points) - 1 > cells:
        del points[-2]
    lengths = np.diff(points)
    shares = max(8, 2 ** int(np.ceil(np.log2(len(lengths)))))
    counts = _share(_share(np.ones(len(lengths)), shares), cells)
    pieces = [np.array([inner])]
    for start, end, count in zip(points[:-1], points[1:], counts.astype(int), strict=True):
        s = np.linspace(0.0, 1.0, count + 1)
        near_start, near_end = (
            s ** (2 if start in marks else 1),
            (1 - s) ** (2 if end in marks else 1),
        )
        s = near_start / (near_start + near_end) if (start in marks) == (end in marks) else (
            near_start if start in marks else 1 - near_end
        )  # fmt: skip
        # Round a core the stress varies as a power of the radius, so space by its logarithm.
        if field.gap.curvature:
            piece = start + start * np.expm1(s * np.log1p((end - start) / start))
        else:
            piece = start + (end - start) * s
        pieces.append(_pinned(piece, start, end)[1:])
    return np.concatenate(pieces)


def _marks(field: Field) -> set[float]:
    """The positions at which the rate is not a smooth function of position."""
    fluid, (inner, outer) = field.problem.fluid, field.gap.span
    kinks = [0.0, fluid._yield_term - fluid._true_yield_stress, *_cap_stresses(fluid)]
    marks: list[float] = []
    for side, zone in enumerate(field.zones):
        for excess in kinks if field.extents[side] else ():
            if zone.end_excess <= excess < zone.wall_excess:
                distance = locate(zone, excess)[0] if excess else field.extents[side]
                marks.append(float(field.position(side, distance)))
    # The two zones each find the zero of stress, a rounding or an error bound apart.
    near = 1e-7 * (outer - inner)
    kept: set[float] = set()
    for mark in marks:
        mark = (
            inner if mark - inner < 1e-5 * near else outer if outer - mark < 1e-5 * near else mark
        )
        if all(abs(mark - other) > near for other in kept):
            kept.add(mark)
    return kept


def _cap_stresses(fluid: Any) -> list[float]:
    """The excess stresses at which a viscosity cap sets in."""
    caps = [cap for cap in (fluid.min_viscosity, fluid.max_viscosity) if cap is not None]
    if not caps:
        return []
    from scipy.optimize import brentq

    free = fluid.replace(min_viscosity=None, max_viscosity=None)
    rates = np.logspace(-40, 40, 801)
    viscosities = free.stress(rates) / rates
    stresses = []
    for cap in caps:
        for i in np.flatnonzero(np.diff(np.sign(viscosities - cap)) != 0)[:4]:
            if (viscosities[i] - cap) * (viscosities[i + 1] - cap) <= 0:
                rate = brentq(
                    lambda g, c=cap: free.stress(g) / g - c, *rates[i : i + 2], xtol=1e-300
                )
                stresses.append(cap * rate - fluid._true_yield_stress)
    return stresses


def _share(weights: Array, total: int) -> Array:
    """Whole numbers of at least 1 that add up to `total`, nearly in proportion to `weights`."""
    counts = np.maximum(np.floor(weights * total / weights.sum()), 1)
    while counts.sum() != total:
        if counts.sum() > total:
            counts[np.argmax(counts)] -= 1
        else:
            counts[np.argmin(counts / weights)] += 1
    return counts


def _pinned(nodes: Array, start: float, end: float) -> Array:
    nodes[0], nodes[-1] = start, end
    return nodes
