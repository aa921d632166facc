"""A family of grids that close in on the walls and the interfaces, and interpolation on them.

In each layer, scaled to run from 0 to 1, the nodes are evenly spaced in

    η = ln((x + δ0)/(1 - x + δ1)),

so beside an end a cell is as wide as its distance from that end plus the depth δ. An adapted mesh
has its nodes evenly spaced in ξ instead, where η(ξ) is a spline. Both mappings are smooth, so the
error keeps its expansion in even powers of the spacing.

A *place* is the number of a layer plus the share of its range of η.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fdflow.model.fluid import Array
from fdflow.solver.jit import direct, entry, inner, scratch

MOST_POINTS = 8


@dataclass(frozen=True)
class Mesh:
    ends: Array  # of the layers, in gaps
    depths: Array  # δ0 and δ1 of each layer
    warps: tuple[Callable[[Array], Array], ...] = ()  # each layer's η(ξ), both as shares
    _shares: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    @functools.cached_property
    def _spans(self) -> Array:
        """The range of η in each layer."""
        return np.log1p(1 / self.depths).sum(axis=1)

    def shares(self, cells: int) -> Array:
        """The nodes of each layer, as shares of its range of η."""
        if cells not in self._shares:
            even = np.arange(cells + 1) / cells
            rows = [warp(even) for warp in self.warps] or [even] * len(self.depths)
            self._shares[cells] = np.array(rows)
        return self._shares[cells]

    def nodes(self, cells: int) -> Array:
        """With this many cells in each layer."""
        nodes, ends = np.empty(len(self.depths) * cells + 1), self.ends.tolist()
        shares = self.shares(cells)
        for layer, (lower, upper) in enumerate(self.depths.tolist()):
            bottom, top = ends[layer : layer + 2]
            # x = δ0 (e^Δη - 1)/(1 + e^η) solves the mapping with no loss of digits.
            grown = np.expm1(shares[layer] * self._spans[layer])
            ratio = lower / (1 + upper)
            own = nodes[layer * cells : (layer + 1) * cells + 1]
            own[:] = bottom + (top - bottom) * lower * grown / (1 + ratio + ratio * grown)
            own[0], own[-1] = bottom, top
        return nodes

    def layer_of(self, x: Array) -> NDArray[np.intp]:
        """An interface belongs to the layer below it."""
        return np.searchsorted(self.ends[1:-1], x)

    def place_of(self, x: Array) -> Array:
        layers = self.layer_of(x)
        lower, upper = self.depths[layers, 0], self.depths[layers, 1]
        share = (x - self.ends[layers]) / (self.ends[layers + 1] - self.ends[layers])
        share = (np.log1p(share / lower) - np.log1p(-share / (1 + upper))) / self._spans[layers]
        return np.clip(layers + share, np.nextafter(layers, math.inf), layers + 1)

    def interpolate(
        self, values: Array, places: Array, points: int, on_faces: bool = False
    ) -> Array:
        """Each row of `values` at the matching row of `places`, by a polynomial in η in one layer.

        The values are on the nodes, or else on the faces between them. One row of places may serve
        them all.
        """
        known = self.shares((values.shape[1] - (0 if on_faces else 1)) // len(self.depths))
        if on_faces:
            known = (known[:, :-1] + known[:, 1:]) / 2
        found = np.empty((len(values), places.shape[1]))
        given = np.array(values, order="C"), np.array(places, order="C")
        _run_interpolation(known, *given, points, on_faces, found)
        return found

    def fewest_cells(self) -> int:
        """In each layer of the coarsest grid: so many that widths differ by under a factor e."""
        return max(10, math.ceil(self._spans.max()))


def third_differences(values: Array, x: Array) -> Array:
    """Along the last axis, of values at x. They are divided ones, so uneven steps add nothing."""
    steps = np.diff(x)
    found = np.diff(np.diff(values) / steps) / (x[..., 2:] - x[..., :-2])
    product = steps[..., :-2] * steps[..., 1:-1] * steps[..., 2:]
    return np.abs(np.diff(found)) * (6 * product / (x[..., 3:] - x[..., :-3]))


@entry
def _interpolate(
    known: Array, values: Array, places: Array, points: int, on_faces: bool, found: Array
) -> None:
    """Lagrange's form, on the differences from one value, so that it is exact in a plug."""
    count, weights = known.shape[1], scratch(MOST_POINTS)
    points, start = min(points, count, MOST_POINTS), 0
    for column in range(places.shape[1]):
        for row in range(len(values)):
            if row < len(places):
                layer = max(math.ceil(places[row, column]) - 1, 0)
                share = places[row, column] - layer
                first = min(max(_count_below(known[layer], share) - points // 2, 0), count - points)
                for k in range(points):
                    above = below = 1.0
                    for i in range(points):
                        if i != k:
                            above *= share - known[layer, first + i]
                            below *= known[layer, first + k] - known[layer, first + i]
                    weights[k] = above / below
                start = layer * (count if on_faces else count - 1) + first
            change = 0.0
            for k in range(1, points):
                change += weights[k] * (values[row, start + k] - values[row, start])
            found[row, column] = values[row, start] + change


@inner
def _count_below(rising: Array, value: float) -> int:
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


_run_interpolation = direct(_interpolate)
