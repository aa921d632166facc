"""Fitting a mesh to what a run shows: the layers at the walls, and then the fronts.

A yield surface, or a zero of the stress in a thickening fluid, makes an error a few cells wide.
What it made at earlier times has mostly diffused away, so the mesh need only be fine where the
fronts are at the times of the results. It does not move, and so the runs on it can be extrapolated.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.time_stepping.mesh import Mesh, third_differences
from fdflow.solver.finite_difference.time_stepping.run import Run
from fdflow.solver.finite_difference.time_stepping.setup import SetupInTime

CUSP_DEPTH, IMPULSE_DEPTH, LEAST_DEPTH = 1e-3, 1e-4, 1e-7
# A time at which the flow is slight is measured against this share of the largest.
SLIGHT = 0.01
# The roughness is taken to go as this power of a cell's width.
ORDER = 3.0
# A cell's width, over that of the same grid before it was adapted, is between these.
NARROWEST, WIDEST = 1e-4, 3.0
# The most by which the logarithm of the width changes from one knot of the spline to the next.
GRADING = 0.8
DEGREE, CELLS_TO_A_KNOT = 5, 1.5


def first_mesh(setup: SetupInTime, depths: Array) -> Mesh:
    """About an axis the mapping is symmetric. With no stress, a thickening fluid has a cusp."""
    depths = depths.copy()
    if setup.geometry._slip_keys[0] is None:
        depths[0, 0] = 1 + depths[0, 1]
    for side, layer in enumerate((0, len(depths) - 1)):
        if setup.is_free[side] and setup.thickens[layer]:
            depths[layer, side] = CUSP_DEPTH
    if setup.has_impulse and not setup.is_linear_when_fast:
        for place, is_free in zip(((0, 0), (-1, 1)), setup.is_free, strict=True):
            if not is_free:
                depths[place] = min(depths[place], IMPULSE_DEPTH)
        if setup.gives_flow:
            # A jump in the flow moves layers of different densities at different speeds.
            depths[:-1, 1], depths[1:, 0] = IMPULSE_DEPTH, IMPULSE_DEPTH
    return Mesh(setup.ends, depths)


def cells_for_given_shapes(setup: SetupInTime, mesh: Mesh, rtol: float) -> int:
    """The fewest cells on which a narrow bump in the force or the first profile can be seen.

    That is where doubling them makes the error of interpolation fall, or it is too small.
    """
    shapes = setup.given_shapes()
    if not shapes:
        return 0
    x, cells = midpoints(mesh.nodes(4096)), 32
    places = mesh.place_of(x)[None]
    for shape in shapes:
        scanned = shape(x)
        errors = [math.inf]
        for count in (cells * 2**k for k in range(7) if cells * 2**k <= 2048):
            sampled = shape(midpoints(mesh.nodes(count)))
            errors.append(np.abs(mesh.interpolate(sampled, places, 6, True) - scanned).mean())
            cells = count
            is_small = errors[-1] <= 0.01 * rtol * np.abs(scanned).mean()
            if is_small or errors[-1] < errors[-2] / 3 < math.inf:
                break
    return cells * len(mesh.depths)


def depths_of(setup: SetupInTime, run: Run) -> Array:
    """At each end of each layer, the shortest distance in which the rate or the stress would change
    by its own size, at any time kept. It is a share of the layer, and at most 1."""
    ends, rows = setup.ends, setup.schedule.rows
    layers = len(ends) - 1
    faces = midpoints(run.x).reshape(layers, -1)
    fields = np.array([setup.rates(run.x, run.velocity[rows]), run.stress[rows, 1:-1]])
    sizes = np.abs(fields).max(axis=2)
    sizes = np.maximum(sizes, SLIGHT * sizes.max(axis=1, keepdims=True)) + 1e-300
    by_layer = fields.reshape(2, len(rows), layers, -1) / sizes[:, :, None, None]
    slopes = (np.abs(np.diff(by_layer)) / np.diff(faces)).max(axis=(0, 1))
    steepest = np.stack([slopes[:, :2].max(axis=1), slopes[:, -2:].max(axis=1)], axis=1)
    # A layer that is thinner than the first cell shows only in the wall's own stress.
    stress = run.stress[setup.regular_rows]
    size = np.abs(stress).max(axis=1, keepdims=True)
    size = np.maximum(size, SLIGHT * size.max(initial=0.0)) + 1e-300
    at_walls = (np.abs(stress[:, [0, -1]] - stress[:, [1, -2]]) / size).max(axis=0, initial=0.0)
    steepest[0, 0] = max(steepest[0, 0], at_walls[0] / faces[0, 0])
    steepest[-1, 1] = max(steepest[-1, 1], at_walls[1] / (1 - faces[-1, -1]))
    return np.maximum(1 / np.maximum(steepest * np.diff(ends)[:, None], 1.0), LEAST_DEPTH)


def adapted(mesh: Mesh, x: Array, velocity: Array, stress: Array, coarsest: int) -> Mesh:
    """The mesh that equidistributes a run's roughness, for grids of at least `coarsest` cells.

    The run's nodes are x. Its fields have a row for each time, and are shares of their goals.
    """
    rough, warps = _roughness(x, velocity, stress, len(mesh.depths)), []
    for shares, own in zip(mesh.shares(rough.shape[1]), rough, strict=True):
        wanted = np.diff(shares) * (own / (own.max() + 1e-300) + 1e-30) ** (-1 / ORDER)
        warps.append(_spline(_equidistributed(shares, wanted, round(coarsest / CELLS_TO_A_KNOT))))
    return dataclasses.replace(mesh, warps=tuple(warps))


def _roughness(x: Array, velocity: Array, stress: Array, layers: int) -> Array:
    """In each cell of each layer, the largest third difference at any time of the stress, or of the
    gain in velocity."""
    faces, widths = midpoints(x).reshape(layers, -1), np.diff(x).reshape(layers, -1)
    rates = np.diff(velocity).reshape(len(velocity), layers, -1) / widths
    of_stress = third_differences(stress.reshape(rates.shape), faces)
    found = np.maximum(third_differences(rates, faces) * widths[:, 1:-2], of_stress).max(axis=0)
    found = np.pad(found, ((0, 0), (3, 3)), mode="edge")
    return np.lib.stride_tricks.sliding_window_view(found, 4, axis=1).max(axis=2)


def _equidistributed(shares: Array, wanted: Array, count: int) -> Array:
    """The ends of `count` steps from 0 to 1, as like the `wanted` widths as the limits allow."""
    shares = np.interp(np.arange(4 * len(wanted) + 1) / 4, np.arange(len(shares)), shares)
    wanted, middles = np.repeat(wanted, 4), (shares[:-1] + shares[1:]) / 2
    low, high = np.log(1e-6 / count / wanted.max()), np.log(WIDEST / count / wanted.min())
    for _ in range(30):
        scale = (low + high) / 2
        widths = np.clip(np.exp(scale) * wanted, NARROWEST / count, WIDEST / count)
        # w(η) ≤ w(η') + GRADING |η - η'|, from each side.
        rise = GRADING * middles
        widths = np.minimum.accumulate(widths - rise) + rise
        widths = np.minimum.accumulate((widths + rise)[::-1])[::-1] - rise
        steps = np.append(0.0, np.cumsum(np.diff(shares) / widths))
        low, high = (scale, high) if steps[-1] > count else (low, scale)
    return np.interp(np.linspace(0.0, steps[-1], count + 1), steps, shares)


def _spline(points: Array) -> Callable[[Array], Array]:
    """With these control points, mirrored about the ends so that those stay in place."""
    from scipy.interpolate import BSpline  # It takes longer to import than most flows to solve.

    padded, count = np.pad(points, DEGREE // 2, "reflect", reflect_type="odd"), len(points) - 1
    return BSpline(np.arange(-DEGREE, count + DEGREE + 1) / count, padded, DEGREE)
