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
from fdflow.solver.jit import entry, inner, scratch

MOST_POINTS = 8


@dataclass(frozen=True)
class Mesh:
    ends: Array  # of the layers, in gaps
    depths: Array  # δ0 and δ1 of each layer

    @functools.cached_property
    def _spans(self) -> Array:
        """The range of ξ in each layer."""
        return np.log1p(1 / self.depths).sum(axis=1)

    def nodes(self, cells: int) -> Array:
        """With this many cells in each layer."""
        nodes, steps = np.empty(len(self.depths) * cells + 1), np.arange(cells) / cells
        for layer, (lower, upper) in enumerate(self.depths.tolist()):
            bottom, top = self.ends[layer : layer + 2]
            # x = δ0 (e^Δξ - 1)/(1 + e^ξ) solves the mapping with no loss of digits.
            grown = np.expm1(steps * self._spans[layer])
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
        found = np.empty((len(values), x.shape[1]))
        given = np.array(values, order="C"), np.array(x, order="C")
        _interpolate(self.ends, self.depths, *given, points, on_faces, found)
        return found

    def fewest_cells(self) -> int:
        """In each layer of the coarsest grid: so many that widths differ by under a factor e."""
        return max(10, math.ceil(self._spans.max()))


@entry
def _interpolate(
    ends: Array, depths: Array, values: Array, x: Array, points: int, on_faces: bool, found: Array
) -> None:
    """In Newton's form, which is exact where the values are all equal, as in a plug."""
    extra = 0 if on_faces else 1
    cells = (values.shape[1] - extra) // len(depths)
    points, differences = min(points, cells + extra, MOST_POINTS), scratch(MOST_POINTS)
    for column in range(x.shape[1]):
        layer, place = 0, 0.0
        for row in range(len(values)):
            if row < len(x):
                layer, place = _locate(ends, depths, x[row, column])
                place = cells * place - (0.5 if on_faces else 0.0)
            first = min(max(math.floor(place) + 1 - points // 2, 0), cells + extra - points)
            for k in range(points):
                differences[k] = values[row, layer * cells + first + k]
            total, binomial = differences[0], 1.0
            for k in range(1, points):
                for i in range(points - k):
                    differences[i] = differences[i + 1] - differences[i]
                binomial *= (place - first - (k - 1)) / k
                total += binomial * differences[0]
            found[row, column] = total


@inner
def _locate(ends: Array, depths: Array, x: float) -> tuple[int, float]:
    """The layer, and the share of its range of ξ."""
    layer = 0
    while layer < len(depths) - 1 and x > ends[layer + 1]:
        layer += 1
    lower, upper = depths[layer, 0], depths[layer, 1]
    share = (x - ends[layer]) / (ends[layer + 1] - ends[layer])
    rise = math.log1p(share / lower) - math.log1p(-share / (1 + upper))
    return layer, rise / (math.log1p(1 / lower) + math.log1p(1 / upper))
