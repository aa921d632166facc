"""The conservative scheme on one grid: velocities on nodes, stresses on the faces between them.

Each node's control volume runs from face to face, and its balance is exact:
(x^m τ)[i + 1/2] - (x^m τ)[i - 1/2] = -G V[i]. Each cell's law is u[i + 1] - u[i] = h g(τ).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdflow.model.fluid import Array
from fdflow.solver.stress_integral import zones as at
from fdflow.solver.stress_integral.gap import Gap

Source = Callable[[Array], Array]


@dataclass(frozen=True)
class Scheme:
    """The metric of a grid. The stress on the faces is (C - load)/weights, for one constant C.

    Between cylinders m = 2, the unknown is the angular speed, and the rate is x dω/dx.
    """

    nodes: Array
    power: int  # m
    weights: Array  # x^m on each face
    widths: Array  # what turns a cell's rate into its step in the unknown
    volumes: Array  # the integral of x^m over each node's control volume


def face_positions(nodes: Array) -> Array:
    return (nodes[:-1] + nodes[1:]) / 2


def metric_power(gap: Gap) -> int:
    if gap.shape == at.ROTATING:
        return 2
    return 1 if gap.shape == at.PIPE or gap.curvature else 0


def build_scheme(gap: Gap, nodes: Array) -> Scheme:
    power, faces, widths = metric_power(gap), face_positions(nodes), np.diff(nodes)
    # The volumes come from half-widths, as differences of positions lose digits on fine grids.
    volumes = np.zeros(len(nodes))
    volumes[:-1] = widths * _mean_weight(nodes[:-1], faces, power)
    volumes[1:] += widths * _mean_weight(faces, nodes[1:], power)
    volumes /= 2
    return Scheme(nodes, power, faces**power, widths / faces if power == 2 else widths, volumes)


def _mean_weight(start: Array, end: Array, power: int) -> Array | float:
    """The mean of x^m between two positions."""
    if power == 2:
        return (start * start + start * end + end * end) / 3
    return (start + end) / 2 if power else 1.0


def node_forces(scheme: Scheme, gradient: float, source: Source | None = None) -> Array:
    """The driving force on each control volume: G, and any source taken at the volume's middle."""
    if source is None:
        return gradient * scheme.volumes
    edges = np.concatenate([scheme.nodes[:1], face_positions(scheme.nodes), scheme.nodes[-1:]])
    return (gradient + source(face_positions(edges))) * scheme.volumes
