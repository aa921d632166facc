"""The torque on a disc over a thin film: plane Couette flow at each radius, added up."""

import math

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Channel
from fdflow.model.problem import Problem
from fdflow.solver.richardson import BLOCK_CELLS, romberg_mean
from fdflow.solver.stress_integral.batch import solve_batch
from fdflow.solver.stress_integral.solve import solve_laminar

# Inside this share of the radius lies under 1e-15 of the torque, as the stress rises outward.
HUB = 1e-5
MAX_BLOCKS = 2000


def rim_flow(fluid: Fluid, radius: float, gap: float, speed: float) -> Problem:
    return Problem(
        Channel(gap=gap, wall_velocity=abs(speed) * radius), fluid, {"pressure_gradient": 0}
    )


def film_torque(rim: Problem, inner: float, outer: float, rtol: float) -> tuple[Bounded, int]:
    """2π ∫ τ r² dr, and the radial cells used. Blocks in ln r are halved until each is settled."""
    start = math.log1p((inner - outer) / outer) if inner > HUB * outer else math.log(HUB)
    edges = np.linspace(start, 0.0, math.ceil(-start / 3) + 1)
    lows, highs = edges[:-1], edges[1:]
    total, blocks, allowed = Bounded(0.0), 0, None
    while len(lows) and blocks + len(lows) <= MAX_BLOCKS:
        sums, errors, floors = _block_sums(rim, lows, highs, rtol)
        allowed = allowed or rtol / 64 * sums.sum()
        settled = errors <= allowed + 8 * floors
        total = total + Bounded(sums[settled].sum(), (errors + floors)[settled].sum())
        blocks += int(settled.sum())
        middles = (lows + highs)[~settled] / 2
        lows, highs = np.append(lows[~settled], middles), np.append(middles, highs[~settled])
    if len(lows):
        raise NotConvergedError("the torque's integral over the radius did not settle; raise rtol")
    with_hub = total + Bounded(0.0, 2 * HUB**3 * total.value)
    return with_hub * (2 * math.pi * outer**3), blocks * BLOCK_CELLS


def _block_sums(rim: Problem, lows: Array, highs: Array, rtol: float) -> tuple[Array, Array, Array]:
    """For each block: ∫ τ (r/R)³ d ln r, its extrapolation error, and the stresses' own error."""
    radii = np.exp(np.linspace(lows, highs, BLOCK_CELLS + 1))
    stress, error = (
        part.reshape(radii.shape) * radii**3 for part in _stresses(rim, radii.ravel(), rtol)
    )
    mean, mean_error = romberg_mean(stress)
    width = highs - lows
    return mean * width, mean_error * width, (2 * error.mean(axis=0) + 16 * EPS * mean) * width


def _stresses(rim: Problem, shares: Array, rtol: float) -> tuple[Array, Array]:
    """The wall stress and its bound, at these shares of the rim's speed."""
    name, key = "wall_shear_stress", "geometry.wall_velocity"
    speeds = rim._numbers()[key] * shares
    batch = solve_batch(rim, {key: speeds}, rtol, [name])
    for row in np.flatnonzero(~batch.solved):
        alone = solve_laminar(rim.with_inputs({key: speeds[row]}), rtol)
        batch.values[name][row], batch.errors[name][row] = (
            alone.wall_shear_stress,
            alone.error[name],
        )
    return batch.values[name], batch.errors[name]
