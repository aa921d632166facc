"""The answer of the finite-difference method, refined to its tolerance."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.model.geometry import Film, Pipe
from fdflow.model.solution import Profile
from fdflow.solver.answer import PROFILE_CELLS
from fdflow.solver.finite_difference import kernel
from fdflow.solver.finite_difference.profile import CUBES, FLOW, POSITION, SQUARES, Field
from fdflow.solver.finite_difference.results import FiniteDifferenceAnswer
from fdflow.solver.finite_difference.setup import Lagging, Setup, borrowed_workspace
from fdflow.solver.positions import inside
from fdflow.solver.summary import NO_FLOW, Summary


class RefinedAnswer(FiniteDifferenceAnswer):
    """It keeps only the summary. The refinement is repeated for the history and the profile."""

    def __init__(
        self, setup: Setup, summary: Summary, rtol: float, lagging: Lagging | None
    ) -> None:
        super().__init__(setup, summary, lagging)
        self.rtol = self._refined_to = rtol

    @cached_property
    def history(self) -> Sequence[float]:
        with borrowed_workspace() as work:
            work = work._replace(history=np.zeros(self.iterations))
            self.setup.run(kernel.REFINE, work, self.lagging, self._refined_to)
            return work.history.tolist()

    @cached_property
    def field(self) -> Field:
        return Field(self.setup, self._refined_to, abs(self.summary.peak) or 1.0)

    def kinks(self) -> set[float]:
        field, breaks = self.field, self.field.breaks
        # A table's knots are too mild, and too many, to shape a single grid.
        yields = np.abs(breaks["stress"]) == self.setup.arrays.laws["yield_stress"][breaks["layer"]]
        sharp = (breaks["crossing"] != 0) & (yields | (breaks["clustering"] > 1))
        sharp[1:] |= np.diff(breaks["layer"]) != 0
        sharp[0] = isinstance(self.geometry, Pipe) and not breaks["rigid"][0]
        sharp[-1] = isinstance(self.geometry, Film) and not breaks["rigid"][-2]
        return {field.position(k).value for k in np.flatnonzero(sharp).tolist()}

    def _default_positions(self) -> Array:
        """A drag or a force may make thin layers, which the solver's own nodes have found."""
        usual = super()._default_positions()
        if self.problem.forces is None:
            return usual
        found = self.field.values[POSITION]
        own = np.clip(found[:: max(len(found) // (2 * PROFILE_CELLS), 1)], 0.0, 1.0)
        own = self.setup.origin + self.width * own
        apart = np.abs(own[:, None] - usual).min(axis=1) > 1e-9 * self.width
        return np.union1d(usual, own[apart])

    def plugs(self) -> Bounded:
        if not any(law.fields.yield_stress for law in self.setup.laws):
            return Bounded([], 0.0)
        edges = [[self._position(k) for k in plug] for plug in self.field.plugs()]
        error = max((edge.error for plug in edges for edge in plug), default=0.0)
        return Bounded([[edge.value for edge in plug] for plug in edges], error)

    def _position(self, k: int) -> Bounded:
        last = k == len(self.field.breaks) - 1
        return Bounded(self.geometry.span[1]) if last else self.field.position(k)

    def max_velocity_position(self) -> Bounded | None:
        """In a plug: its middle, or the axis, the surface or the wall that it is attached to."""
        if self.summary.status == NO_FLOW:
            return None
        places = []
        for first, last in self.field.crests():
            if first == 0 or last == len(self.field.breaks) - 1:
                places.append(self._position(0 if first == 0 else last))
            else:
                places.append((self._position(first) + self._position(last)) * 0.5)
        if not places:
            return None
        best = places[0].value
        return Bounded(best, max(abs(place.value - best) + place.error for place in places))

    def layer_means(self) -> list[Bounded]:
        return self.field.layer_means()

    def volume_mean(self) -> Bounded:
        return self.field.mean(FLOW)

    def stress_error(self, profile: Profile) -> Array:
        found = self.field.at((profile.position - self.setup.origin) / self.width)
        return found.stress_error + 8 * EPS * np.abs(profile.stress)

    def velocity_moment(self, power: int) -> Bounded:
        return self.field.mean(SQUARES if power == 2 else CUBES)

    def profile_at(self, positions: Array) -> Profile:
        positions, field = inside(positions, self.geometry.span), self.field
        found = field.at((positions - self.setup.origin) / self.width)
        segments = field.breaks[found.segment.astype(int)]
        yield_stress = self.setup.arrays.laws["yield_stress"][segments["layer"]]
        stress = np.where(
            segments["rigid"], np.clip(found.stress, -yield_stress, yield_stress), found.stress
        )
        scale = self._speed_scale(positions)
        velocity, error = found.velocity * scale, found.velocity_error * scale
        profile = self._profile(positions, velocity, stress, segments["layer"], error)
        error += np.abs(profile.shear_rate) * found.position_error * self.width
        error += 4 * EPS * np.abs(velocity)
        return profile


def distance_between(first: float | list[list[float]], second: float | list[list[float]]) -> float:
    """Between two values of a result. Of two lists of plugs, one may lack the thinnest."""
    if not isinstance(first, list) or not isinstance(second, list):
        return float(np.abs(np.subtract(first, second)))
    more, fewer = sorted((first, second), key=len, reverse=True)
    by_width = sorted(more, key=lambda plug: plug[0] - plug[1])
    widths = [end - start for start, end in by_width[len(fewer) :]]
    moves = np.abs(np.subtract(sorted(by_width[: len(fewer)]), fewer))
    return max([float(np.max(moves, initial=0.0)), *widths])
