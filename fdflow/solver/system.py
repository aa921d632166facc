"""The discrete equations as a sparse matrix."""

from typing import Any

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.solution import Solution
from fdflow.solver.grid_answer import GridAnswer
from fdflow.solver.scheme import node_forces
from fdflow.solver.stress_integral import zones as at


def discrete_system(solution: Solution) -> tuple[Any, Array]:
    """The tridiagonal `scipy.sparse` matrix A and the vector b of a solution on one grid.

    `A @ solution.profile.velocity` equals b. A node's row is its balance of forces, with the
    viscosities of the solution; a wall's row sets its velocity. A rigid cell has no finite
    viscosity, so the rows of a plug say that its nodes move together, and the forces on it are
    summed in one row: that row also reaches the plug's two neighbours, outside the three bands.
    """
    from scipy import sparse

    answer = solution._answer
    if not isinstance(answer, GridAnswer):
        remedy = "solve with cells=N, as a refined answer is extrapolated from many grids"
        raise InputError(f"has no single grid; {remedy}", "solution")
    flow, gap = answer.flow, answer.gap
    scheme, count = flow.scheme, len(flow.nodes)
    rigid = flow.shear_rate == 0
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count), format="csr")
    viscosity = flow.stress / np.where(rigid, np.inf, flow.shear_rate)
    stiffness = steps.T @ sparse.diags_array(scheme.weights * viscosity / scheme.widths) @ steps

    # Nodes joined by rigid cells form one body, whose equation stands in its first node's row.
    body = np.maximum.accumulate(np.where(np.append(False, rigid), 0, np.arange(count)))
    gather = sparse.csr_array((np.ones(count), (body, np.arange(count))), shape=(count, count))
    tied = np.flatnonzero(rigid) + 1
    ties = sparse.csr_array((np.ones(len(tied)), (tied, tied - 1)), shape=(count, count - 1))
    forces = gather @ node_forces(scheme, flow.gradient)

    speeds = gap.walls
    walls = {at.PIPE: [1], at.FILM: [0]}.get(gap.shape, [0, 1])
    held = {int(body[-side]): side for side in walls}
    free = np.ones(count)
    free[list(held)] = 0.0
    columns = [(count - 1) * side for side in held.values()]
    fixed = sparse.csr_array((np.ones(len(held)), (list(held), columns)), shape=(count, count))
    forces[list(held)] = [speeds[side] for side in held.values()]
    matrix = sparse.diags_array(free) @ gather @ stiffness + ties @ steps + fixed
    if gap.shape == at.ROTATING:
        matrix = matrix @ sparse.diags_array(1 / flow.nodes)
    # Viscosities may differ by many decades, so each row is scaled to a largest entry of 1.
    scales = 1 / abs(matrix).max(axis=1).toarray().ravel()
    matrix = sparse.csr_array(sparse.diags_array(scales) @ matrix)
    matrix.eliminate_zeros()
    return matrix, scales * forces
