"""A converged flow across the gap: its zones, plugs and peak, and its profile."""

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.model.solution import Profile
from fdflow.solver.jit import RecordArray, unpack, zeros
from fdflow.solver.positions import inside
from fdflow.solver.rheology.compiled_law import CompiledLaw
from fdflow.solver.stress_integral.error_bounds import Outcome
from fdflow.solver.stress_integral.gap import Gap
from fdflow.solver.stress_integral.profile import solved_zones, trace_profile
from fdflow.solver.stress_integral.romberg import NODES, Guess
from fdflow.solver.stress_integral.zones import FILM, PIPE, ROTATING, Case, extent, locate
from fdflow.solver.summary import NO_FLOW

TABLE_ROWS = len(Profile._fields) + 1
_NO_BLOCKS = np.empty((0, 2, NODES))


def converged_profile(
    gap: Gap, law: CompiledLaw, outcomes: RecordArray, positions: Array
) -> Profile:
    """The profile at positions in any order."""
    flow = law.records, gap.cases, outcomes, zeros(Guess), gap.span, gap.walls
    table = np.empty((TABLE_ROWS, len(positions)))
    table[0] = positions
    if not trace_profile(*flow, table, _NO_BLOCKS):
        positions = inside(positions, gap.span)
        order = np.argsort(positions)
        table[0] = positions[order]
        trace_profile(*flow, table, _NO_BLOCKS)
        table[:, order] = table.copy()
    law.raise_pending()
    return Profile(*table[:-1])


class Field:
    """Where the zones of a converged flow lie, in m."""

    def __init__(self, gap: Gap, law: CompiledLaw, outcomes: RecordArray) -> None:
        self.gap, self.law, self.outcomes = gap, law, outcomes
        self.case, self.outcome = unpack(Case, gap.cases), unpack(Outcome, outcomes)
        self.zones = [
            zone._replace(sign=zone.sign * self.outcome.direction)
            for zone in solved_zones(law.fields, self.case, self.outcome)
        ]
        self.flows = self.outcome.summary.status != NO_FLOW
        self.extents = [extent(zone) if self.flows else 0.0 for zone in self.zones]

    def position(self, side: int, distance: float) -> float:
        gap = self.gap
        inner, outer = gap.span
        if side:
            return outer - gap.width * distance
        if gap.shape == ROTATING:
            return min(inner * float(np.exp(gap.curvature * distance)), outer)
        return inner + gap.width * distance

    def edge(self, side: int) -> Bounded:
        """Where a zone ends."""
        gap, position = self.gap, self.position(side, self.extents[side])
        error = self._extent_error(side) if self.flows else 0.0
        scale = gap.curvature * position if gap.shape == ROTATING else gap.width
        return Bounded(position, error * scale + 8 * EPS * gap.span[1])

    def _extent_error(self, side: int) -> float:
        zone, outcome = self.zones[side], self.outcome
        drive_error = outcome.summary.drive_error
        if self.gap.shape in (PIPE, FILM):
            # The plug reaches to 2 τy/P in a pipe, and half as far in a film.
            return zone.yield_stress / zone.drive**2 * 2 * drive_error if zone.drive else 0.0
        stress_error = outcome.excess_error_1 if side else outcome.excess_error_0
        stress_error += 8 * EPS * abs(zone.wall_excess)
        if not (zone.wall_excess > -stress_error and zone.end_excess < stress_error):
            return 0.0
        error = 0.0
        for sign in (-1, 1):
            moved = zone._replace(
                wall_excess=np.float64(zone.wall_excess + sign * stress_error),
                end_excess=-1.0,
                drive=zone.drive - sign * drive_error,
                reach=zone.reach or 1.0,
            )
            with np.errstate(divide="ignore"):
                error = max(error, 1.5 * abs(extent(moved) - self.extents[side]))
        return error

    def plugs(self) -> Bounded:
        """The rigid stretches as [from, to], and one bound for all their edges."""
        if not self.zones[0].yield_stress:
            return Bounded([], 0.0)
        first, second = self.edge(0), self.edge(1)
        sheared = any(z.wall_excess > 0 and z.end_excess >= 0 for z in self.zones) and self.flows
        plugs = [] if sheared else [[first.value, max(first.value, second.value)]]
        return Bounded(plugs, max(first.error, second.error))

    def peak_position(self, peak: float) -> Bounded:
        """Where the velocity is `peak`. In a plug: its middle, or the axis, or the free surface."""
        gap = self.gap
        if gap.shape in (PIPE, FILM):
            return Bounded(gap.span[0] if gap.shape == PIPE else gap.span[1])
        first, second = self.zones
        # A crest inside the gap is above the wall's speed, even if by less than a rounding.
        crest = min(self.extents) > 0 and first.sign == second.sign and first.sign * peak > 0
        if peak in gap.walls and not crest:
            side = gap.walls.index(peak)
            return Bounded(gap.span[side], 0.0 if self.extents[side] else self.edge(side).error)
        return (self.edge(0) + self.edge(1)) * 0.5

    def kinks(self) -> set[float]:
        """The positions at which the rate is not a smooth function of position."""
        law = self.law.fields
        excesses = [0.0, law.yield_term - law.yield_stress, *self._cap_excesses()]
        found = [
            self.position(side, locate(zone, excess)[0] if excess else self.extents[side])
            for side, zone in enumerate(self.zones)
            for excess in excesses
            if self.extents[side] and zone.end_excess <= excess < zone.wall_excess
        ]
        return set(found)

    def _cap_excesses(self) -> list[float]:
        """The excess stresses in the flow at which a viscosity cap sets in."""
        law = self.law.fields
        caps = [cap for cap in (law.min_viscosity, law.max_viscosity) if 0 < cap < np.inf]
        if not caps or not any(self.extents):
            return []
        from scipy.optimize import brentq

        free = self.law.changed(min_viscosity=0.0, max_viscosity=np.inf)

        def above_cap(stress: Array, cap: float) -> Array:
            return stress - cap * np.minimum(free.rates(stress), 2 * stress / cap)

        wall_stress = law.yield_stress + max(zone.wall_excess for zone in self.zones)
        stresses = wall_stress * np.logspace(-40, 0, 801)
        return [
            brentq(above_cap, *stresses[i : i + 2], args=(cap,), xtol=1e-300, disp=False)
            - law.yield_stress
            for cap in caps
            for i in np.flatnonzero(np.diff(np.sign(above_cap(stresses, cap))))[:4]
            if above_cap(stresses[i], cap) * above_cap(stresses[i + 1], cap) <= 0
        ]
