"""Thomas's algorithm for the scheme's tridiagonal system, written in compliances.

A cell's compliance is c = width × fluidity / r^m, so u[i] - u[i - 1] = c F[i] + width × offset.
Eliminating in the velocities alone subtracts nearly equal stiffnesses 1/c, and loses every digit
at a viscosity ratio of 1e14. This form adds only positive terms, and takes a rigid cell (c = 0).
"""

from fdflow.solver.finite_difference.domain import Boundary
from fdflow.solver.finite_difference.scheme import Grid
from fdflow.solver.jit import inner


@inner
def solve_tridiagonal(
    grid: Grid, lower: Boundary, upper: Boundary, drive: float, load: float
) -> bool:
    """Set each node's velocity and each cell's stress, for the frozen law.

    `load` scales every right-hand side but the drive's: 1 solves the flow, and 0 gives the
    drive's part alone. Returns False where all is rigid between two walls. The stress then has a
    free constant, and is set to zero on the lower wall.
    """
    if upper.free:
        _from_free_boundary(grid, lower, upper, drive, load)
        return True
    return _from_wall(grid, lower, upper, drive, load)


@inner
def add(total: float, lost: float, term: float) -> tuple[float, float]:
    """Knuth's compensated sum: total + lost keeps its digits over millions of cells."""
    ahead = total + term
    added = ahead - total
    return ahead, lost + ((total - (ahead - added)) + (term - added))


@inner
def _from_wall(grid: Grid, lower: Boundary, upper: Boundary, drive: float, load: float) -> bool:
    """Sweep u[j] = a - b F[j] down from the upper wall, and substitute back.

    The flux is then summed outward from the axis or the core, where it is small.
    """
    nodes, cells = grid
    a, a_lost, b, b_lost = load * upper.velocity, 0.0, 0.0, 0.0
    for j in range(len(nodes) - 1, -1, -1):
        node, cell = nodes[j], cells[j + 1]
        b, b_lost = add(b, b_lost, cell.width * cell.fluidity / cell.metric)
        force = load * node.force + drive * node.volume
        a, a_lost = add(a, a_lost, (b + b_lost) * force - load * cell.width * cell.offset)
        if node.diagonal:
            scale = 1 / (1 + b * node.diagonal)
            a, a_lost, b, b_lost = a * scale, a_lost * scale, b * scale, b_lost * scale
        # The sweep's coefficients wait in the places of the answers.
        node.velocity, cells[j].stress = a + a_lost, b + b_lost

    first = cells[0]
    velocity = load * lower.velocity
    compliance = b + b_lost + first.width * first.fluidity / first.metric
    flux, flux_lost = 0.0, 0.0
    if lower.free:
        flux = load * lower.stress * first.metric
        velocity = a + a_lost - (b + b_lost) * flux
    elif compliance > 0:
        flux = (a - velocity + a_lost - load * first.width * first.offset) / compliance
    for j in range(len(nodes)):
        node, cell = nodes[j], cells[j]
        # A rigid cell hands its velocity on, so that a plug is exact.
        rigid = cell.width == 0 or (cell.fluidity == 0 and cell.offset == 0)
        if not rigid or cell.stress == 0:
            velocity = node.velocity - cell.stress * (flux + flux_lost)
        node.velocity, cell.stress = velocity, (flux + flux_lost) / cell.metric
        force = load * node.force + drive * node.volume
        if node.diagonal:
            force -= node.diagonal * velocity
        flux, flux_lost = add(flux, flux_lost, -force)
    last = cells[len(nodes)]
    last.stress = (flux + flux_lost) / last.metric
    return lower.free or compliance > 0


@inner
def _from_free_boundary(
    grid: Grid, lower: Boundary, upper: Boundary, drive: float, load: float
) -> None:
    """The same with the roles exchanged: sweep F[j + 1] = a - b u[j] down from a known stress."""
    nodes, cells = grid
    last = cells[len(nodes)]
    last.stress = load * upper.stress
    a, a_lost, b = last.stress * last.metric, 0.0, 0.0
    for j in range(len(nodes) - 1, -1, -1):
        node, cell = nodes[j], cells[j]
        b += node.diagonal
        force = load * node.force + drive * node.volume
        a, a_lost = add(a, a_lost, force - b * load * cell.width * cell.offset)
        if b:
            scale = 1 / (1 + b * cell.width * cell.fluidity / cell.metric)
            a, a_lost, b = a * scale, a_lost * scale, b * scale
        cell.stress, node.velocity = a + a_lost, b

    velocity, velocity_lost = load * lower.velocity, 0.0
    if lower.free and b > 0:
        velocity = (a + a_lost - load * lower.stress * cells[0].metric) / b
    for j in range(len(nodes)):
        node, cell = nodes[j], cells[j]
        if node.velocity:
            cell.stress -= node.velocity * (velocity + velocity_lost)
        cell.stress = load * lower.stress if lower.free and j == 0 else cell.stress / cell.metric
        rate = cell.fluidity * cell.stress + load * cell.offset
        velocity, velocity_lost = add(velocity, velocity_lost, cell.width * rate)
        node.velocity = velocity + velocity_lost
