"""The conservative scheme: velocities on nodes, and stresses on the faces midway between them.

With the flux F = r^m τ, node j balances the forces on its control volume, and cell i obeys the law:

    F[j + 1] - F[j] = diagonal[j] u[j] - force[j] - P volume[j]
    u[i] - u[i - 1] = width[i] × rate(τ[i])

Node j lies between cells j and j + 1. The first and the last cell are the boundaries themselves:
their stress is the wall's, and their width is its slip length.

Each half of a cell takes the force and the drag at its node, and is treated alone, so a step from
node to node is the same in both directions. That is why the error has only even powers of the
spacing, even where the spacing or the law jumps.
"""

from typing import NamedTuple

from fdflow.solver.finite_difference.domain import (
    AXIAL,
    PLANE,
    ROTATING,
    Boundary,
    Domain,
    Layer,
    Section,
    body_force,
    lever,
    metric,
)
from fdflow.solver.jit import Record, Records, inlined, inner


class Node(Record):
    position: float
    volume: float  # the integral of r^m over its control volume
    force: float  # on that volume, apart from the drive
    diagonal: float  # the force that resists a unit of velocity
    velocity: float
    frozen_velocity: float  # that of the iterate at which the law was frozen
    response: float  # du/dP


class Cell(Record):
    """The law in it is frozen as rate = fluidity × stress + offset."""

    law: int
    width: float  # what turns its rate into a step in the unknown
    metric: float  # r^m on its face
    fluidity: float
    offset: float
    frozen_stress: float
    stress: float
    rate: float
    response: float  # dτ/dP


class Grid(NamedTuple):
    nodes: Records[Node]
    cells: Records[Cell]  # one more than the nodes


@inlined
def half_cell(
    section: Section, layer: Layer, node: float, reach: float
) -> tuple[float, float, float]:
    """(volume, force, diagonal) of the stretch from a node to the face at node + reach."""
    middle = node + reach / 2
    volume = abs(reach) * metric(section, middle)
    if section.power not in (PLANE, AXIAL):
        volume += abs(reach) ** 3 / 12  # the mean of r² exceeds the square of the mean r
    force = volume * body_force(section, layer, node)
    return volume, force, volume * layer.drag * lever(section, node)


@inner
def _boundary_cell(section: Section, boundary: Boundary, x: float, cell: Cell) -> None:
    cell.law = boundary.law
    cell.width = boundary.slip_length / lever(section, x)
    # An axis has no area, and no stress for the metric to scale.
    cell.metric = metric(section, x) if metric(section, x) > 0 else 1.0


@inner
def discretise(domain: Domain, grid: Grid) -> None:
    """Fill in the coefficients of a grid whose nodes have their positions."""
    section, layers = domain.section, domain.layers
    nodes, cells = grid
    _boundary_cell(section, section.lower, 0.0, cells[0])
    _boundary_cell(section, section.upper, 1.0, cells[len(nodes)])
    nodes[0].volume = nodes[0].force = nodes[0].diagonal = 0.0
    index = 0
    for i in range(1, len(nodes)):
        below, above, cell = nodes[i - 1], nodes[i], cells[i]
        reach = (above.position - below.position) / 2
        face = below.position + reach
        while face > layers[index].top:
            index += 1
        weight = metric(section, face)
        cell.law, cell.width, cell.metric = index, 2 * reach, weight if weight > 0 else 1.0
        if section.power == ROTATING:
            cell.width /= lever(section, face)
        volume, force, diagonal = half_cell(section, layers[index], below.position, reach)
        below.volume += volume
        below.force += force
        below.diagonal += diagonal
        above.volume, above.force, above.diagonal = half_cell(
            section, layers[index], above.position, -reach
        )


@inlined
def node_flux(domain: Domain, grid: Grid, drive: float, j: int) -> float:
    """r^m τ on node j, from the balance of the half cell below it."""
    nodes, cells = grid
    if j == 0 or j == len(nodes) - 1:
        boundary = cells[0 if j == 0 else j + 1]
        return boundary.metric * boundary.stress
    node, cell = nodes[j], cells[j]
    reach = (nodes[j - 1].position - node.position) / 2
    volume, force, diagonal = half_cell(
        domain.section, domain.layers[cell.law], node.position, reach
    )
    return cell.metric * cell.stress + diagonal * node.velocity - force - drive * volume
