"""The converged flow at any position.

The last plan is solved on five finer grids that share 32 cells in each block. Their values on the
shared nodes are extrapolated to zero spacing, and interpolated between those nodes.
"""

import itertools
from typing import NamedTuple

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference import kernel
from fdflow.solver.finite_difference.domain import AXIAL, Section
from fdflow.solver.finite_difference.error_bounds import DIFFERENCE, ORDER
from fdflow.solver.finite_difference.extrapolation import extrapolation_weights
from fdflow.solver.finite_difference.grids import Block, Break, Counts, place_in_segment
from fdflow.solver.finite_difference.kernel import MAX_NODES, Workspace, new_workspace
from fdflow.solver.finite_difference.setup import Setup, borrowed_workspace
from fdflow.solver.jit import RecordArray, Records, entry, inner, unpack
from fdflow.solver.rheology.kinks import SHARP
from fdflow.solver.summary import CONVERGED, Summary

LEVELS = (32, 64, 96, 128, 192)
SHARED = LEVELS[0]
WEIGHTS = extrapolation_weights(LEVELS, LEVELS)
STENCIL = 10
# The rows of a table of the flow. The flow is that below the node, and so are the integrals.
POSITION, VELOCITY, STRESS, FLOW, SQUARES, CUBES = range(6)


class Interpolated(NamedTuple):
    velocity: Array  # the scheme's unknown, in the kernels' units
    velocity_error: Array
    stress: Array
    segment: Array
    position_error: Array
    stress_error: Array


class Field:
    """`values` and `errors` have a column for each shared node, in the kernels' units."""

    def __init__(self, setup: Setup, rtol: float, scale: float) -> None:
        """`scale` is the velocity in which the integrals of u² and u³ are taken."""
        self.setup, self._scale = setup, scale
        with borrowed_workspace() as work:
            setup.run(kernel.REFINE, work, None, rtol)
            nodes = unpack(Counts, work.counts).blocks * LEVELS[-1] + 1
            if nodes > MAX_NODES:
                work = new_workspace(nodes)
                setup.run(kernel.REFINE, work, None, rtol)
            tables, noises = zip(*(self._solve(work, cells) for cells in LEVELS), strict=True)
            counts = unpack(Counts, work.counts)
            self.breaks: RecordArray = work.breaks[: counts.breaks].copy()
            self.blocks: RecordArray = work.blocks[: counts.blocks].copy()
        finest = tables[-1]
        change, *checks = np.tensordot(WEIGHTS, np.array(tables) - finest, axes=1)
        self.values = finest + change
        self.errors = np.abs(checks).max(axis=0) + 8 * EPS * np.abs(self.values)
        velocity, stress_0, stress_1 = np.abs(WEIGHTS[0]) @ noises
        self.columns = self.breaks["node"] // (LEVELS[-1] // SHARED)
        self.breaks["position"] = np.maximum.accumulate(self.values[POSITION, self.columns])
        self._add_noise(velocity, stress_0, stress_1)

    def _solve(self, work: Workspace, cells: int) -> tuple[Array, tuple[float, float, float]]:
        """One grid's table, and the errors of its iteration."""
        summary = unpack(Summary, self.setup.run(kernel.SOLVE_LEVEL, work, None, 1e-13, cells))
        if summary.status != CONVERGED:
            raise NotConvergedError("the iteration stalled on the profile's finer grids")
        samples = work.samples[: summary.cells + 1]
        x, velocity = samples["position"], samples["velocity"]
        table = np.zeros((CUBES + 1, len(x)))
        table[POSITION], table[VELOCITY], table[STRESS] = x, velocity, samples["stress"]
        scaled = velocity / self._scale
        integrands = np.array([velocity, scaled * scaled, scaled * scaled * scaled])
        below, above = half_volumes(self.setup, x)
        # Summed in extended precision, where there is one.
        parts = integrands[:, :-1] * below + integrands[:, 1:] * above
        table[FLOW:, 1:] = np.cumsum(parts, axis=1, dtype=np.longdouble)
        noise = summary.peak_error, summary.stress_0_error, summary.stress_1_error
        return table[:, :: cells // SHARED], noise

    def _add_noise(self, velocity: float, stress_0: float, stress_1: float) -> None:
        x, inner_radius = self.values[POSITION], self.setup.origin / self.setup.gap
        self.errors[VELOCITY] += velocity
        # The flux's error passes from one wall's to the other's.
        inner_share = (
            (inner_radius / (inner_radius + x)) ** self.setup.power if inner_radius else 1.0
        )
        self.errors[STRESS] += stress_0 * inner_share + stress_1
        for row, power in ((FLOW, 1), (SQUARES, 2), (CUBES, 3)):
            share = velocity if row == FLOW else velocity / self._scale
            self.errors[row] += power * share * volume_below(self.setup, x)

    def at_break(self, row: int, k: int) -> Bounded:
        column = self.columns[k]
        return Bounded(self.values.item(row, column), self.errors.item(row, column))

    def mean(self, row: int) -> Bounded:
        """Of one of the integrals, over the section."""
        return self.at_break(row, -1) / float(volume_below(self.setup, np.array(1.0)))

    def layer_means(self) -> list[Bounded]:
        """Each stratum's part of the mean velocity."""
        setup = self.setup
        strata = np.array(setup.stratum)[self.breaks["layer"][:-1]]
        ends = [*np.searchsorted(strata, range(len(setup.laws))).tolist(), -1]
        area = float(volume_below(setup, np.array(1.0)))
        below = [self.at_break(FLOW, k) for k in ends]
        return [(top - bottom) / area for bottom, top in itertools.pairwise(below)]

    def largest_stresses(self) -> list[float]:
        """In each stratum."""
        stress, layers = np.abs(self.values[STRESS]), self.breaks["layer"]
        largest = [0.0] * len(self.setup.laws)
        for k in range(len(self.breaks) - 1):
            index = self.setup.stratum[layers[k]]
            here = stress[self.columns[k] : self.columns[k + 1] + 1]
            largest[index] = max(largest[index], float(here.max()))
        return largest

    def position(self, k: int) -> Bounded:
        """Of a break, in m. It is as uncertain as the stress there, over the stress's slope."""
        mark, found = self.breaks[k], self.at_break(POSITION, k)
        error = 0.0
        if mark["crossing"]:
            stress = self.at_break(STRESS, k)
            distance = abs(stress.value - mark["stress"]) + stress.error
            error = min(found.error + 2 * distance / max(abs(mark["gradient"]), 1e-300), 1.0)
        setup = self.setup
        position = setup.origin + setup.gap * float(mark["position"])
        return Bounded(position, error * setup.gap + 4 * EPS * position)

    def plugs(self) -> list[tuple[int, int]]:
        """The first and the last break of each rigid stretch."""
        edges = np.flatnonzero(np.diff(self.breaks["rigid"][:-1], prepend=False, append=False))
        return [(first, last) for first, last in edges.reshape(-1, 2).tolist()]

    def crests(self) -> list[tuple[int, int]]:
        """The first and the last break of each place where the speed may be at its largest."""
        middles = (self.columns[:-1] + self.columns[1:]) // 2
        slopes = np.where(self.breaks["rigid"][:-1], 0.0, np.sign(self.values[STRESS, middles]))
        found, first = [], 0
        for last in range(len(self.breaks)):
            if last < len(slopes) and slopes[last] == 0:
                continue
            sign = np.sign(self.at_break(VELOCITY, last).value)
            rises_to_it = first == 0 or sign * slopes[first - 1] > 0
            if rises_to_it and (last == len(slopes) or sign * slopes[last] < 0):
                found.append((first, last))
            first = last + 1
        speeds = [abs(self.at_break(VELOCITY, last)) for _, last in found]
        least = max((speed.value - speed.error for speed in speeds), default=0.0)
        ranked = sorted(zip(speeds, found, strict=True), key=lambda pair: -pair[0].value)
        return [crest for speed, crest in ranked if speed.value + speed.error >= least]

    def at(self, x: Array) -> Interpolated:
        found = np.empty((len(Interpolated._fields), len(x)))
        interpolate(
            self.setup.sections, self.breaks, self.blocks, self.values, self.errors, x, found
        )
        return Interpolated(*found)


def half_volumes(setup: Setup, x: Array) -> tuple[Array, Array]:
    """The volumes of the lower and the upper half of each cell, in a conduit."""
    half = np.diff(x) / 2
    if setup.power != AXIAL:
        return half, half
    radius = setup.origin / setup.gap + x
    return half * (radius[:-1] + half / 2), half * (radius[1:] - half / 2)


def volume_below(setup: Setup, x: Array) -> Array:
    return x * (setup.origin / setup.gap + x / 2) if setup.power == AXIAL else x


@entry
def interpolate(
    sections: Records[Section],
    breaks: Records[Break],
    blocks: Records[Block],
    values: Array,
    errors: Array,
    positions: Array,
    found: Array,
) -> None:
    """Fill in the rows of `Interpolated`, by polynomials in s within each block."""
    for i in range(len(positions)):
        segment = 0
        while segment < len(breaks) - 2 and positions[i] > breaks[segment + 1].position:
            segment += 1
        s = place_in_segment(sections[0], breaks[segment], breaks[segment + 1], positions[i])
        low, high = 0, len(blocks) - 1
        while low < high:
            middle = (low + high) // 2
            block = blocks[middle]
            if block.segment < segment or (block.segment == segment and block.end < s):
                low = middle + 1
            else:
                high = middle
        place = SHARED * (s - blocks[low].start) / (blocks[low].end - blocks[low].start)
        first = min(max(int(place) - STENCIL // 2 + 1, 0), SHARED - STENCIL + 1)
        column, place = SHARED * low + first, place - first
        found[0, i], found[1, i] = _lagrange(values, errors, VELOCITY, column, place)
        found[2, i], found[5, i] = _lagrange(values, errors, STRESS, column, place)
        # A law may turn sharply within the cell at a singular end. It rises, so the nodes enclose.
        for side in range(2):
            end = SHARED * (low + side)
            near = abs(column + place - end) < 1 and abs(s - side) < 1 / SHARED
            if near and breaks[segment + side].clustering >= SHARP:
                found[1, i] += abs(values[VELOCITY, end + 1 - 2 * side] - values[VELOCITY, end])
        found[3, i] = segment
        ends = errors[POSITION, SHARED * low] + errors[POSITION, SHARED * (low + 1)]
        found[4, i] = ends + 4 * EPS * positions[i]


@inner
def _lagrange(
    values: Array, errors: Array, row: int, first: int, place: float
) -> tuple[float, float]:
    """The polynomial through the stencil, and its error.

    That is what the nodes' errors do to it, and a share of the largest eighth difference: enough
    for a kink, and far more than a smooth profile needs.
    """
    nearest = min(max(round(place), 0), STENCIL - 1)
    base = values[row, first + nearest]
    value = error = roughness = ninth = 0.0
    for k in range(STENCIL):
        above = below = 1.0
        for m in range(STENCIL):
            if m != k:
                above, below = above * (place - m), below * (k - m)
        value += above / below * (values[row, first + k] - base)
        error += abs(above / below) * errors[row, first + k]
    for start in range(first, first + STENCIL - ORDER):
        difference = 0.0
        for k in range(ORDER + 1):
            difference += DIFFERENCE[k] * values[row, start + k]
        roughness, ninth = max(roughness, abs(difference)), difference - ninth
    error += 0.1 * roughness * min(4 * abs(place - nearest), 1.0)
    if place != nearest and not 2 <= place <= STENCIL - 3:
        error += 2 * abs(ninth)  # A whole boundary layer may lie in a block's last two cells.
    return base + value, error
