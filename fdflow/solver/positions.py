"""Positions in the gap: those of a profile, and the nodes of a grid that the user chooses."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import EPS
from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Array
from fdflow.model.geometry import Conduit, Cylinders, Film, Pipe
from fdflow.model.problem import Problem
from fdflow.model.units.conversion import Numbers, array_to_si

# A family's name, or the nodes.
GridChoice = str | Numbers
FAMILIES = ("fitted", "uniform", "stretched")
MAX_CELLS = 50_000_000
STRETCH = 1.5


def inside(positions: Array, span: tuple[float, float]) -> Array:
    """The positions, refused unless they are in the gap to within round-off."""
    clipped = np.minimum(np.maximum(positions, span[0]), span[1])
    within = np.abs(clipped - positions) <= 1e-9 * (span[1] - span[0]) + 4 * EPS * span[1]
    if not within.all():
        remedy = f"use positions from {span[0]:g} to {span[1]:g} m"
        raise InputError(f"{positions[~within][0]:g} is outside the gap; {remedy}", "positions")
    return clipped


def span_of(problem: Problem) -> tuple[float, float]:
    assert isinstance(problem.geometry, Conduit | Cylinders)
    return problem.geometry.span


def chosen_nodes(
    problem: Problem, cells: int | None, grid: GridChoice, kinks: Callable[[], set[float]]
) -> Array:
    """The nodes for the options of `solve`. Only a fitted grid asks for the flow's `kinks`."""
    span = span_of(problem)
    if not isinstance(grid, str):
        nodes = given_nodes(grid, span)
        if cells not in (None, len(nodes) - 1):
            raise InputError(f"the nodes make {len(nodes) - 1} cells; leave this out", "cells")
        return nodes
    if grid not in FAMILIES:
        raise InputError(f"unknown grid; {suggest(grid, FAMILIES)}", "grid")
    if cells is None:
        remedy = "only the fitted grid refines itself, so give a count"
        raise InputError(f"is missing; {remedy}", "cells")
    cells = checked_cells(cells)
    if cells < len(problem.strata):
        raise InputError("is below the number of layers; give each at least one", "cells")
    if grid == "fitted":
        return fitted_nodes(span, kinks(), cells)
    # A stretched grid closes in on each wall by a hyperbolic tangent.
    low = 0 if isinstance(problem.geometry, Pipe) else -1
    high = 0 if isinstance(problem.geometry, Film) else 1
    tops = np.array([span[0], *(stratum.top for stratum in problem.strata)])
    ends = (tops - span[0]) / (span[1] - span[0])
    if grid == "stretched":
        ends = np.arctanh((low + (high - low) * ends) * np.tanh(STRETCH)) / STRETCH
    on_ends = np.append(0, np.cumsum(_cells_by_layer(np.diff(ends), cells)))
    nodes = np.interp(np.arange(cells + 1), on_ends, ends)
    if grid == "stretched":
        nodes = (np.tanh(STRETCH * nodes) / np.tanh(STRETCH) - low) / (high - low)
    nodes = span[0] + (span[1] - span[0]) * nodes
    nodes[on_ends] = tops
    return nodes


def _cells_by_layer(lengths: Array, cells: int) -> NDArray[np.int_]:
    """Nearly in proportion to the lengths, and such that doubling the cells halves each one."""
    coarsest = cells
    while coarsest % 2 == 0 and coarsest // 2 >= max(8, len(lengths)):
        coarsest //= 2
    return _share(lengths, coarsest).astype(int) * (cells // coarsest)


def checked_cells(cells: object) -> int:
    if isinstance(cells, float) and cells.is_integer():
        cells = int(cells)
    if (
        isinstance(cells, bool)
        or not isinstance(cells, int | np.integer)
        or not 2 <= cells <= MAX_CELLS
    ):
        raise InputError(f"must be a whole number from 2 to {MAX_CELLS:,}, not {cells!r}", "cells")
    return int(cells)


def given_nodes(grid: Numbers, span: tuple[float, float]) -> Array:
    remedy = f"give 3 or more rising positions from {span[0]:g} to {span[1]:g} m"
    try:
        nodes = np.array(array_to_si(grid, "m", "grid"))
    except InputError:
        raise InputError(f"is neither a family nor a list of nodes; {remedy}", "grid") from None
    if nodes.ndim != 1 or len(nodes) < 3 or not np.all(np.diff(nodes) > 0):
        raise InputError(f"the nodes do not rise; {remedy}", "grid")
    if not np.allclose(nodes[[0, -1]], span, rtol=0, atol=1e-9 * (span[1] - span[0])):
        raise InputError(f"the nodes do not span the gap; {remedy}", "grid")
    checked_cells(len(nodes) - 1)
    nodes[0], nodes[-1] = span
    return nodes


def fitted_nodes(span: tuple[float, float], found: set[float], cells: int) -> Array:
    """Nodes on each yield surface, kink and zero of stress, and clustered toward them.

    The stretches between those points share the cells in fixed eighths, sixteenths and so on,
    so that doubling the cells halves each one.
    """
    kinks = _distinct(found, span)
    points = sorted({*span, *kinks})
    while len(points) - 1 > cells:
        del points[-2]
    stretches = len(points) - 1
    shares = max(8, 2 ** int(np.ceil(np.log2(stretches))))
    counts = _share(_share(np.ones(stretches), shares), cells).astype(int)
    pieces = [np.array(points[:1])]
    for start, end, count in zip(points[:-1], points[1:], counts, strict=True):
        s = _clustered(np.linspace(0.0, 1.0, count + 1)[1:], start in kinks, end in kinks)
        # Round a core the stress varies as a power of the radius, so space by its logarithm.
        if span[0] > 0:
            piece = start + start * np.expm1(s * np.log1p((end - start) / start))
        else:
            piece = start + (end - start) * s
        piece[-1] = end
        pieces.append(piece)
    return np.concatenate(pieces)


def _distinct(found: set[float], span: tuple[float, float]) -> set[float]:
    """The positions, without those that are only an error bound from another or from a wall."""
    near = 1e-7 * (span[1] - span[0])
    kept: set[float] = set()
    for position in sorted(found):
        for wall in span:
            if abs(position - wall) < 1e-5 * near:
                position = wall
        if all(abs(position - other) > near for other in kept):
            kept.add(position)
    return kept


def _clustered(s: Array, at_start: bool, at_end: bool) -> Array:
    if at_start and at_end:
        return s**2 / (s**2 + (1 - s) ** 2)
    if at_start:
        return s**2
    return 1 - (1 - s) ** 2 if at_end else s


def _share(weights: Array, total: int) -> Array:
    """Whole numbers of at least 1 that add up to `total`, nearly in proportion to `weights`."""
    counts = np.maximum(np.floor(weights * total / weights.sum() + 1e-9), 1)
    while counts.sum() != total:
        if counts.sum() > total:
            counts[np.argmax(counts)] -= 1
        else:
            counts[np.argmin(counts / weights)] += 1
    return counts
