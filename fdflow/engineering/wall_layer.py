"""The mixing-length equation in wall units, by finite differences and extrapolation.

Lengths are over the radius (or half gap) R, and velocities over the friction velocity. The
conservative balance of each cell puts the stress 1 - y on the face at y from the wall. On a face
that stress is (1 + l² u') u', so the tridiagonal system is solved by one sweep from the wall.
"""

from dataclasses import dataclass

import numpy as np

from fdflow.model.fluid import Array
from fdflow.solver.richardson import extrapolate, smooth_weights

VAN_DRIEST = 26.0
_GRIDS = 5
_ROUNDING = 2e-14


@dataclass(frozen=True)
class WallLayer:
    """The flow at one friction Reynolds number, from `cells` cells and four coarser grids."""

    friction_reynolds: float
    is_pipe: bool
    cells: int

    def gradient(self, distance: Array, stress: Array) -> Array:
        """du+/dy+ at a distance from the wall. `stress` is 1 - distance, with its own digits."""
        # Nikuradse's 0.14 - 0.08 s² - 0.06 s⁴, factored so that it does not cancel at the wall.
        length = distance * (1 + stress) * (0.14 + 0.06 * stress**2)
        length *= self.friction_reynolds * -np.expm1(
            -distance * self.friction_reynolds / VAN_DRIEST
        )
        return 2 * stress / (1 + np.sqrt(1 + 4 * length**2 * stress))

    def nodes(self, cells: int, reach: Array | float = 1.0) -> Array:
        """Distances from the wall to `reach`, graded into the sublayer and the viscous core."""
        sublayer = min(10 / self.friction_reynolds, 1.0)
        core = min(max(13 / self.friction_reynolds**2, 1e-10), 1.0)
        # Even steps in log((y + sublayer) / (1 - y + core)).
        extent = np.log1p(reach / sublayer) + np.log1p(reach / (1 - reach + core))
        growth = sublayer * np.expm1(np.multiply.outer(extent, np.linspace(0, 1, cells + 1)))
        return np.minimum(growth * (1 + core) / (1 + core + sublayer + growth), 1.0)

    def _velocities(self, nodes: Array) -> Array:
        faces = (nodes[..., 1:] + nodes[..., :-1]) / 2
        rises = self.friction_reynolds * self.gradient(faces, 1 - faces) * np.diff(nodes)
        return np.concatenate([np.zeros_like(nodes[..., :1]), np.cumsum(rises, axis=-1)], axis=-1)

    def summary_on(self, cells: int) -> Array:
        """On one grid: the peak velocity, and the section's means of u, u² and u³."""
        nodes = self.nodes(cells)
        velocity = self._velocities(nodes)
        weight = 2 * (1 - nodes) if self.is_pipe else 1.0
        means = [np.trapezoid(weight * velocity**power, nodes) for power in (1, 2, 3)]
        return np.array([velocity[-1], *means])

    def summary(self) -> tuple[Array, Array]:
        """The extrapolated `summary_on`, and its error bounds."""
        return self._extrapolated([self.summary_on(cells) for cells in self._grids()])

    def velocity(self, distance: Array) -> tuple[Array, Array]:
        """u+ at any distances, and its error bounds. Each has grids of its own that end on it."""
        batches = np.array_split(distance, 1 + len(distance) * self.cells // 500_000)
        on_grids = [
            np.concatenate([self._velocities(self.nodes(cells, some))[:, -1] for some in batches])
            for cells in self._grids()
        ]
        return self._extrapolated(on_grids)

    def _grids(self) -> tuple[int, ...]:
        return tuple(self.cells >> level for level in reversed(range(_GRIDS)))

    def _extrapolated(self, on_grids: list[Array]) -> tuple[Array, Array]:
        # Differences from the finest grid lose less to round-off than the values do.
        finest = on_grids[-1]
        change, error = extrapolate(smooth_weights(self._grids()), np.array(on_grids) - finest)
        best = finest + change
        return best, error + _ROUNDING * abs(best)
