"""The scheme's coefficients, and the law as it is frozen in a cell."""

import numpy as np
import pytest
from solver.finite_difference.parts import domain_of, grid_on

import fdflow
from fdflow import Problem
from fdflow.solver.finite_difference.fluidity import SECANT, TANGENT, freeze

NODES = np.array([0, 0.1, 0.4, 0.5, 1])
OIL, PUSH = fdflow.Newtonian(viscosity=1), {"pressure_gradient": -1}


@pytest.mark.parametrize(
    ("problem", "power", "inner"),
    [
        (Problem(fdflow.Channel(gap=3), OIL, PUSH), 0, 0),
        (Problem(fdflow.Pipe(radius=3), OIL, PUSH), 1, 0),
        (Problem(fdflow.Annulus(inner_radius=1, outer_radius=3), OIL, PUSH), 1, 0.5),
        (Problem(fdflow.Cylinders(inner_radius=1, outer_radius=3, inner_speed=1), OIL), 2, 0.5),
    ],
)
def test_the_control_volumes_are_exact(problem, power, inner):
    grid = grid_on(domain_of(problem), NODES)
    faces = inner + (NODES[:-1] + NODES[1:]) / 2
    edges = np.concatenate([[inner], faces, [inner + 1]])
    assert grid.nodes.volume == pytest.approx(np.diff(edges ** (power + 1)) / (power + 1))
    assert grid.cells.metric[1:-1] == pytest.approx(faces**power)
    assert grid.cells.width[1:-1] == pytest.approx(np.diff(NODES) / (faces if power == 2 else 1))


def test_slip_drag_force_and_layers_are_coefficients():
    layers = [{"thickness": 0.8, "fluid": OIL}, {"fluid": fdflow.Newtonian(viscosity=5)}]
    channel = fdflow.Channel(gap=2, upper_slip={"length": 0.3})
    problem = Problem(channel, layer=layers, forces={"permeability": 4, "body_force": 7})
    grid = grid_on(domain_of(problem), NODES)
    assert list(grid.cells.law) == [0, 0, 0, 1, 1, 1]
    assert grid.cells.width[[0, -1]] == pytest.approx([0, 0.3 / 2])
    assert grid.nodes.force == pytest.approx(7 * 2 * grid.nodes.volume)
    # σ gap² is 1 and 5, and the node on the interface has a half cell in each layer.
    assert grid.nodes.diagonal == pytest.approx([0.05, 0.2, 0.15 + 5 * 0.05, 5 * 0.3, 5 * 0.25])


def test_picard_freezes_the_secant_and_newton_the_tangent():
    fluid = fdflow.HerschelBulkley(yield_stress=1, consistency=1, flow_index=0.5)
    domain = domain_of(Problem(fdflow.Channel(gap=1), fluid, PUSH))
    grid = grid_on(domain, NODES)
    stress = np.array([4, 3, 0.5, -0.9, -5, -6])
    grid.cells.stress = grid.cells.frozen_stress = stress
    cells = grid.cells[1:-1]
    freeze(domain, grid, 1.0, SECANT)
    assert cells.fluidity == pytest.approx([4 / 3, 0, 0, 16 / 5])
    assert not cells.offset.any()
    freeze(domain, grid, 1.0, TANGENT)
    assert cells.fluidity == pytest.approx([4, 0, 0, 8])
    assert cells.fluidity * stress[1:-1] + cells.offset == pytest.approx([4, 0, 0, -16])
