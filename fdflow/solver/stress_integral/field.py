"""Where the zones, the plugs and the peak of a converged flow lie."""

from typing import Any

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.solver.stress_integral.gap import Gap
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.zone import Zone, extent


class Field:
    def __init__(self, problem: Any, gap: Gap, out: Array) -> None:
        self.problem, self.gap, self.out = problem, gap, out
        fields = out[at.ZONES : at.EXCESS_ERRORS].tolist()
        self.zones = Zone(*fields[: at.ZONE_SIZE]), Zone(*fields[at.ZONE_SIZE :])
        self.flows = out[at.STATUS] != at.NO_FLOW
        self.rotating = gap.shape == at.ROTATING
        self.extents = [extent(zone) if self.flows else 0.0 for zone in self.zones]

    def position(self, side: int, distance: Any) -> Any:
        inner, outer = self.gap.span
        if self.rotating and side == 0:
            return np.minimum(inner * np.exp(self.gap.curvature * distance), outer)
        return outer - self.gap.width * distance if side else inner + self.gap.width * distance

    def edge(self, side: int) -> Bounded:
        """Where a zone ends."""
        zone, distance = self.zones[side], self.extents[side]
        error = 0.0
        if self.flows:
            change = self.out[at.EXCESS_ERRORS + side] + 8 * EPS * abs(zone.wall_excess)
            drive_change = self.out[at.OUT_DRIVE + 1]
            if self.gap.shape in (at.PIPE, at.FILM):
                error = zone.yield_stress / zone.drive**2 * 2 * drive_change if zone.drive else 0.0
            elif zone.wall_excess > -change and zone.end_excess < change:
                for sign in (-1, 1):
                    moved = zone._replace(
                        wall_excess=zone.wall_excess + sign * change,
                        end_excess=-1.0,
                        drive=zone.drive - sign * drive_change,
                        reach=zone.reach or 1.0,
                    )
                    with np.errstate(divide="ignore"):
                        error = max(error, 1.5 * abs(extent(moved) - distance))
        position = float(self.position(side, distance))
        scale = self.gap.curvature * position if self.rotating else self.gap.width
        return Bounded(position, error * scale + 8 * EPS * self.gap.span[1])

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
        inner, outer = self.gap.span
        if self.gap.shape in (at.PIPE, at.FILM):
            return Bounded(inner if self.gap.shape == at.PIPE else outer)
        walls = self.problem.geometry.side_velocities
        first, second = self.zones
        # A crest inside the gap is above the wall's speed, even if by less than a rounding.
        crest = min(self.extents) > 0 and first.sign == second.sign and first.sign * peak > 0
        if peak in walls and not crest:
            side = walls.index(peak)
            return Bounded(
                self.gap.span[side], 0.0 if self.extents[side] else self.edge(side).error
            )
        return (self.edge(0) + self.edge(1)) * 0.5
