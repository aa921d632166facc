"""Thomas's algorithm in compliances, against exact rational elimination."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from solver.finite_difference.parts import records

from fdflow.solver.finite_difference.domain import Boundary
from fdflow.solver.finite_difference.scheme import Cell, Grid, Node
from fdflow.solver.finite_difference.tridiagonal import solve_tridiagonal

COUNT, DRIVE = 6, 0.7


def system(free, decades, drag):
    rng = np.random.default_rng(decades)
    grid = Grid(records(Node, COUNT), records(Cell, COUNT + 1))
    grid.nodes.volume, grid.nodes.force = rng.uniform(0.5, 1, (2, COUNT))
    grid.nodes.diagonal = drag * rng.uniform(0.5, 1, COUNT)
    grid.cells.width, grid.cells.metric = rng.uniform(0.5, 1, (2, COUNT + 1))
    grid.cells.fluidity = 10.0 ** -rng.uniform(0, decades, COUNT + 1)
    grid.cells.offset = grid.cells.fluidity * rng.uniform(-1, 1, COUNT + 1)
    sides = records(Boundary, 2)
    sides.free, sides.velocity, sides.stress = free, [0.3, -0.2], [0.4, -0.9]
    grid.cells.width[[0, -1]] *= np.logical_not(free)
    return grid, sides


def exact_solution(grid, sides):
    """The scheme's equations as they are written, in the velocities and the stresses."""
    u, stress = sympy.symbols(f"u:{COUNT}"), sympy.symbols(f"s:{COUNT + 1}")

    def q(number):
        return sympy.Rational(Fraction(float(number)))

    equations = []
    for j, node in enumerate(grid.nodes):
        gain = q(grid.cells[j + 1].metric) * stress[j + 1] - q(grid.cells[j].metric) * stress[j]
        equations.append(gain - q(node.diagonal) * u[j] + q(node.force) + q(DRIVE) * q(node.volume))
    speeds = [q(sides[0].velocity), *u, q(sides[1].velocity)]
    for i, cell in enumerate(grid.cells):
        side = sides[i // COUNT]
        if i in (0, COUNT) and side.free:
            equations.append(stress[i] - q(side.stress))
        else:
            rate = q(cell.fluidity) * stress[i] + q(cell.offset)
            equations.append(speeds[i + 1] - speeds[i] - q(cell.width) * rate)
    found = np.array(next(iter(sympy.linsolve(equations, [*u, *stress]))), dtype=float)
    return found[:COUNT], found[COUNT:]


@pytest.mark.parametrize(
    ("free", "decades", "drag"),
    [
        case
        for case in itertools.product(itertools.product([False, True], repeat=2), [1, 14], [0, 3.0])
        if case[2] or not all(case[0])
    ],
)
def test_it_keeps_its_digits_at_any_ratio_of_viscosities(free, decades, drag):
    grid, sides = system(free, decades, drag)
    velocity, stress = exact_solution(grid, sides)
    assert solve_tridiagonal(grid, *sides, DRIVE, 1.0)
    assert grid.nodes.velocity == pytest.approx(velocity, rel=0, abs=1e-14 * abs(velocity).max())
    assert grid.cells.stress == pytest.approx(stress, rel=0, abs=1e-14 * abs(stress).max())


def test_a_plug_moves_exactly_as_one():
    grid, sides = system((False, False), 1, 0)
    grid.cells.fluidity[2:5] = grid.cells.offset[2:5] = 0
    velocity, _ = exact_solution(grid, sides)
    solve_tridiagonal(grid, *sides, DRIVE, 1.0)
    assert len(set(grid.nodes.velocity[1:5])) == 1
    assert grid.nodes.velocity == pytest.approx(velocity, rel=1e-13)


def test_a_rigid_body_between_walls_has_no_one_stress():
    grid, sides = system((False, False), 1, 0)
    grid.cells.fluidity = grid.cells.offset = 0
    assert not solve_tridiagonal(grid, *sides, DRIVE, 1.0)


def test_with_no_load_it_gives_the_response_to_the_drive():
    grid, sides = system((False, False), 1, 3.0)
    found = []
    for drive, load in ((2.0, 1.0), (1.0, 1.0), (1.0, 0.0)):
        solve_tridiagonal(grid, *sides, drive, load)
        found.append(grid.nodes.velocity.copy())
    assert found[0] - found[1] == pytest.approx(found[2], rel=1e-12)
