"""The velocity across a section, by Gauss panels in position that follow the law's features.

Panel edges are kept as stress levels, so that they move with the stress while its constant is
sought. The levels close in geometrically on zero stress and on the yield stress.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from verification.campaign.extended import (
    EPS,
    NoReferenceError,
    Real,
    Reals,
    gauss_rule,
    rising_root,
)
from verification.campaign.laws import Law
from verification.campaign.section import Section

ORDER, ROUGH_ORDER = 20, 10
TOLERANCE = 1e-18
# Rounding in the laws, whose powers go through logarithms of up to about 200.
NOISE = 4e-17
# The first rungs are for the cube of a steep profile, which the test of a panel does not see.
_LADDER = np.append([0.75, 0.5], Real(4) ** -np.arange(1, 30))
_ROUGH_RUNGS = 8

Start = tuple[Reals, Reals]


class Flow:
    """The shear on each panel for one value of `first`, and what follows from it."""

    def __init__(
        self, section: Section, law: Law, first: Reals, levels: Reals, order: int, probes: Reals
    ) -> None:
        self.section, self.law, self.first = section, law, first
        self.rule = gauss_rule(order)
        edges = [[0, section.gap], probes, section.offsets(first, np.append(levels, -levels))]
        if section.start > 0:
            # The stress has a pole on the axis.
            radii = section.start * (3.0 ** np.arange(1, 40) - 1)
            edges.append(radii[radii < section.gap])
        self.edges = np.unique(np.concatenate(edges, dtype=Real))
        self.widths = np.diff(self.edges)
        self.offsets = self.edges[:-1, None] + self.widths[:, None] * self.rule.nodes
        stress = section.stress(first, self.offsets)
        self.slopes = np.copysign(law.rate(abs(stress)), stress)
        if section.kind == "cylinders":
            self.slopes /= section.start + self.offsets
        self.rises = self.slopes @ self.rule.weights * self.widths
        self.variation = abs(self.rises).sum()

    def imbalance(self) -> Reals:
        """How far the velocity misses the far wall's, as a logarithm that rises with `first`."""
        parts = np.append(self.rises, self.section.walls[0] - self.section.walls[1])
        return np.log(parts[parts > 0].sum() / abs(parts[parts < 0].sum()))

    def edge_velocities(self) -> tuple[Reals, Reals]:
        """The velocity at each edge, and the sum of the magnitudes that it is made of.

        Each comes from the wall that makes that sum smaller, so a slow zone keeps its digits.
        """
        terms = np.stack([self.rises, abs(self.rises)])
        first, second = (np.array([[wall], [abs(wall)]]) for wall in self.section.walls)
        forward = np.hstack([first, terms]).cumsum(axis=1)
        backward = np.hstack([second, terms[:, ::-1] * [[-1], [1]]]).cumsum(axis=1)[:, ::-1]
        is_forward = {"pipe": False, "film": True}.get(self.section.kind, forward[1] < backward[1])
        velocities, sizes = np.where(is_forward, forward, backward)
        return velocities, sizes

    def integral(self, at_edges: Reals) -> Reals:
        """An upper sum over the area."""
        areas = self.widths * self.section.perimeter(self.edges[:-1] + self.widths / 2)
        return areas @ np.maximum(at_edges[:-1], at_edges[1:])

    def moments(self) -> list[Reals]:
        """The integrals over the area of the velocity, its square and its cube."""
        widths = self.widths[:, None]
        velocity = self.edge_velocities()[0][:-1, None] + widths * (self.slopes @ self.rule.partial)
        flux = velocity * widths * self.rule.weights * self.section.perimeter(self.offsets)
        return [flux.sum(), (flux * velocity).sum(), (flux * velocity * velocity).sum()]

    def missing_levels(self) -> Reals:
        """The stress at the middle of each panel that is too wide, and not yet all rounding."""
        size = abs(self.slopes).max(axis=1)
        tail = abs(self.slopes @ self.rule.tail).sum(axis=1)
        # A Gauss rule is exact to twice the degree of its interpolant, so the tail enters squared.
        too_wide = self.widths * tail * tail > 10 * TOLERANCE * self.variation * size
        stress = self.section.stress(self.first, self.offsets[too_wide])
        middles = abs(stress[:, stress.shape[1] // 2])
        return middles[np.ptp(stress, axis=1) > 1e3 * EPS * middles]


class Solved(NamedTuple):
    """A balanced flow, with what a nearby solve can start from."""

    flow: Flow
    levels: Reals
    start: Start | None


def _levels(section: Section, law: Law, first: Reals, rough: bool) -> Reals:
    top = max(abs(section.stress(first, end)) for end in (Real(0), section.gap))
    turn = law.yield_term
    ladders = [(turn, abs(top - turn))]
    if turn > law.yield_stress:
        ladders += [(turn, -turn), (Real(0), min(top, turn))]
    levels = [[Real(0), turn], law.kinks]
    if rough:
        levels += [base + reach * _LADDER[:_ROUGH_RUNGS] for base, reach in ladders]
        return np.concatenate(levels)
    weaker = abs(section.stress(first, section.gap))
    for base, reach in ladders:
        # In a thin core the top stress is far above that of most of the gap.
        rungs = base + reach * np.append(_LADDER, 0)
        rates = law.rate(np.append(rungs, top))
        scale = rates[-1] * max(min(top, weaker) - turn, 1e-3 * abs(top - turn))
        # The rate is monotone, so this bounds the error of all that lies within a rung.
        within = abs((rungs - base) * (rates[:-1] - rates[-2]))
        levels.append(rungs[: np.count_nonzero(within > TOLERANCE * scale) + 1])
    return np.concatenate(levels)


def rough_flow(section: Section, law: Law, first: Reals) -> Flow:
    """A cheap flow, good to about eight digits."""
    return Flow(section, law, first, _levels(section, law, first, True), ROUGH_ORDER, [])


def _bracket(section: Section, law: Law) -> tuple[Reals, Reals]:
    slip = section.walls[1] - section.walls[0]
    is_turning = section.kind == "cylinders"
    reach = np.log1p(section.gap / section.start) if is_turning else section.gap
    drag = np.copysign(law.stress(abs(slip) / reach), slip) if slip else Real(0)
    return section.bracket(drag, law.yield_stress)


def _known_first(section: Section) -> Reals | None:
    if section.kind == "channel" and section.walls[0] == section.walls[1]:
        return section.drive * section.gap / 2
    return {"pipe": Real(0), "film": section.drive * section.gap}.get(section.kind)


def _balance(
    section: Section, law: Law, start: Start | None, make: Callable[[Reals], Flow], tolerance: float
) -> tuple[Flow, Start | None]:
    known = _known_first(section)
    if known is not None:
        return make(known), None
    tried = []

    def imbalance(first: Reals) -> Reals:
        tried.append(make(first))
        return tried[-1].imbalance()

    start = rising_root(imbalance, *_bracket(section, law), tolerance, start)
    if not abs(tried[-1].imbalance()) < 1e-11 + 1e4 * tolerance:
        raise NoReferenceError("the velocity does not meet the far wall's")
    return tried[-1], start


def solve_near(solved: Solved, section: Section, probes: Reals, order: int = ORDER) -> Solved:
    """Solve a section much like that of `solved`, on the same levels."""
    law, levels = solved.flow.law, solved.levels
    flow, start = _balance(
        section, law, solved.start, lambda x: Flow(section, law, x, levels, order, probes), 2e-17
    )
    return Solved(flow, levels, start)


def off_balance(solved: Solved, probes: Reals) -> Flow:
    """The flow with `first` moved by its own uncertainty."""
    flow, levels, start = solved
    if start is None:
        return flow
    uncertainty = (abs(flow.imbalance()) + NOISE) / start[1] + 2 * EPS * abs(flow.first)
    return Flow(flow.section, flow.law, flow.first + uncertainty, levels, ORDER, probes)


def solve_section(section: Section, law: Law, probes: Reals) -> Solved:
    """The flow that meets both walls. `probes` are offsets that must be panel edges."""
    flow, start = _balance(section, law, None, lambda x: rough_flow(section, law, x), 1e-9)
    levels = _levels(section, law, flow.first, False)
    is_balanced = False
    for _ in range(60):
        if not is_balanced:
            flow = Flow(section, law, flow.first, levels, ORDER, probes)
        missing = flow.missing_levels()
        if missing.size:
            levels, is_balanced = np.union1d(levels, missing), False
        elif is_balanced or start is None:
            return Solved(flow, levels, start)
        else:
            nearer = (flow.first - flow.imbalance() / start[1], start[1])
            start = nearer if np.isfinite(nearer[0]) else start
            flow, _, start = solve_near(Solved(flow, levels, start), section, probes)
            is_balanced = True
        if levels.size > 2000:
            break
    raise NoReferenceError("the panels did not settle")
