"""The nodes of a single grid: uniform, stretched, fitted, or the user's own."""

from typing import Any

import numpy as np

from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.solver.stress_integral import zones as at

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


def _pinned(nodes: Array, start: float, end: float) -> Array:
    nodes[0], nodes[-1] = start, end
    return nodes
