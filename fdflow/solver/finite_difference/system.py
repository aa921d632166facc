"""The tridiagonal system of one grid, as a sparse matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.solution import ExtendedAnswer, Solution
from fdflow.solver.finite_difference.domain import ROTATING, Section
from fdflow.solver.finite_difference.one_grid import GridAnswer
from fdflow.solver.jit import unpack

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def discrete_system(solution: Solution) -> tuple[csr_array, Array]:
    """The linear system A u = b that the last Picard step solved, on one grid.

    A node's row is its balance of forces, with the viscosity that the law gives in each cell. A
    wall's row sets its velocity. Each row is scaled to a largest entry of 1. A rigid cell has no
    finite viscosity, so the rows of a plug say that its nodes move together, and the forces on it
    are summed in one row. Only that row reaches outside the three bands.

    Parameters
    ----------
    solution : Solution
        A steady solution on one grid, from ``solve(problem, cells=N)``.

    Returns
    -------
    matrix : scipy.sparse.csr_array
        A. Its unknowns are ``solution.profile.velocity``, in m/s.
    forces : ndarray
        b.

    Raises
    ------
    InputError
        If the solution was refined, and so has no single grid.

    Examples
    --------
    >>> import fdflow
    >>> from scipy.sparse.linalg import spsolve
    >>> slot, oil = fdflow.Channel(gap=1), fdflow.Newtonian(viscosity=1)
    >>> problem = fdflow.Problem(slot, oil, {"pressure_gradient": -8})
    >>> matrix, forces = fdflow.discrete_system(fdflow.solve(problem, cells=4, grid="uniform"))
    >>> spsolve(matrix, forces).round(9).tolist()
    [0.0, 0.75, 1.0, 0.75, 0.0]
    """
    from scipy import sparse

    answer = solution._answer
    while isinstance(answer, ExtendedAnswer):
        answer = answer.answer
    if not isinstance(answer, GridAnswer):
        remedy = "solve with cells=N, as a refined answer is extrapolated from many grids"
        raise InputError(f"has no single grid; {remedy}", "solution")
    nodes, cells, setup = answer.flow.nodes, answer.flow.cells, answer.setup
    section, count = unpack(Section, setup.sections), len(nodes)
    compliance = cells["width"] * cells["fluidity"] / cells["metric"]
    rigid = compliance == 0
    stiffness = 1 / np.where(rigid, np.inf, compliance)
    bands = [-stiffness[1:-1], stiffness[:-1] + stiffness[1:] + nodes["diagonal"], -stiffness[1:-1]]
    balance = sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
    forces = nodes["force"] + answer.summary.drive * nodes["volume"]

    # Nodes joined by rigid cells form one body, whose equation stands in its first node's row.
    body = np.maximum.accumulate(np.where(np.append(False, rigid[1:-1]), 0, np.arange(count)))
    held = {}
    for end, outward, boundary in ((0, -1, section.lower), (-1, 1, section.upper)):
        if boundary.free:
            forces[end] += outward * boundary.stress * cells["metric"][end]
        elif rigid[end]:
            held[int(body[end])] = end % count, boundary.velocity
        else:
            forces[end] += stiffness[end] * boundary.velocity
    summed = np.where(np.isin(body, list(held)), 0.0, 1.0)
    gather = sparse.csr_array((summed, (body, np.arange(count))), shape=(count, count))
    tied = np.append(0.0, rigid[1:-1])
    matrix = sparse.lil_array(
        gather @ balance + sparse.diags_array([-tied[1:], tied], offsets=[-1, 0])
    )
    forces = gather @ forces
    for row, (column, velocity) in held.items():
        matrix[row, column], forces[row] = 1.0, velocity

    per_unknown = answer.flow.positions if setup.power == ROTATING else np.full(count, setup.gap)
    in_si = sparse.csr_array(matrix) @ sparse.diags_array(1 / per_unknown)
    # Viscosities may differ by many decades.
    scales = 1 / abs(in_si).max(axis=1).toarray().ravel()
    scaled = sparse.csr_array(sparse.diags_array(scales) @ in_si)
    scaled.eliminate_zeros()
    return scaled, scales * forces
