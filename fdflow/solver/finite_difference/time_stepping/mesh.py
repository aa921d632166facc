"""A family of grids that close in on the walls and the interfaces, and interpolation on them.

In each layer, scaled to run from 0 to 1, the nodes are evenly spaced in

    ξ = ln((x + δ0)/(1 - x + δ1)),

so beside an end a cell is as wide as its distance from that end plus the depth δ. The mapping is
smooth, so the error keeps its expansion in even powers of the spacing.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fdflow.model.fluid import Array


@dataclass(frozen=True)
class Mesh:
    ends: Array  # of the layers, in gaps
    depths: Array  # δ0 and δ1 of each layer

    @functools.cached_property
    def _span(self) -> tuple[Array, Array]:
        """ξ at the bottom of each layer, and its rise to the top."""
        lower, upper = self.depths.T
        first = np.log(lower / (1 + upper))
        return first, np.log((1 + lower) / upper) - first

    def nodes(self, cells: int) -> Array:
        """With this many cells in each layer."""
        nodes, steps = np.empty(len(self.depths) * cells + 1), np.arange(cells) / cells
        for layer, (lower, upper) in enumerate(self.depths.tolist()):
            bottom, top = self.ends[layer : layer + 2]
            # x = δ0 (e^Δξ - 1)/(1 + e^ξ) solves the mapping with no loss of digits.
            grown = np.expm1(steps * self._span[1][layer])
            share = lower * grown / (1 + (1 + grown) * (lower / (1 + upper)))
            nodes[layer * cells : (layer + 1) * cells] = bottom + (top - bottom) * share
        nodes[-1] = self.ends[-1]
        return nodes

    def layer_of(self, x: Array) -> NDArray[np.intp]:
        """An interface belongs to the layer below it."""
        return np.searchsorted(self.ends[1:-1], x)

    def interpolate(self, values: Array, x: Array, points: int, on_faces: bool = False) -> Array:
        """Each row of `values` at the matching row of x, by a polynomial in ξ within one layer.

        The values are on the nodes, or else on the faces between them. One row of x serves all.
        """
        layer = self.layer_of(x)
        cells = values.shape[1] // len(self.depths) if on_faces else self._cells(values)
        count = cells if on_faces else cells + 1
        points = min(points, count)
        share = (x - self.ends[layer]) / np.diff(self.ends)[layer]
        xi = np.log((share + self.depths[layer, 0]) / (1 - share + self.depths[layer, 1]))
        place = cells * (xi - self._span[0][layer]) / self._span[1][layer]
        if on_faces:
            place -= 0.5
        first = np.clip(np.floor(place).astype(int) + 1 - points // 2, 0, count - points)
        start, rows = layer * cells + first, np.arange(len(values))[:, None]
        # Newton's form, which is exact where the values are all equal, as in a plug.
        differences = np.array([values[rows, start + k] for k in range(points)])
        found, binomial = differences[0].copy(), np.ones_like(place)
        for k in range(1, points):
            differences = np.diff(differences, axis=0)
            binomial *= (place - first - (k - 1)) / k
            found += binomial * differences[0]
        return found

    def _cells(self, on_nodes: Array) -> int:
        return (on_nodes.shape[1] - 1) // len(self.depths)

    def fewest_cells(self) -> int:
        """In each layer of the coarsest grid: so many that widths differ by under a factor e."""
        return max(8, math.ceil(self._span[1].max()))
