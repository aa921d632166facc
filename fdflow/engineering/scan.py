"""Every root of a function with error bars, over an input's whole range, with no starting guess."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdflow.model.errors import FdflowError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.keys import SLOPE, Range

# A walk outward ends where this many points in a row are beyond the solver.
FAILURES_IN_A_ROW = 2
# Powers of ten, which lie closest where most inputs do.
_EXTREME = np.concatenate([np.arange(6.0, 13.0), np.arange(15.0, 46.0, 3.0)])
EVERY_MAGNITUDE = np.concatenate([np.arange(-5.5, 6.0, 0.5), _EXTREME, -_EXTREME])


class Sample(NamedTuple):
    x: float
    residual: float
    error: float

    @property
    def sign(self) -> int:
        """0 where the error bar covers zero."""
        return 0 if abs(self.residual) <= self.error else int(math.copysign(1, self.residual))


class Scan:
    """Samples of `function`, which returns (residual, error) or raises where it has no value."""

    def __init__(self, function: Callable[[float], tuple[float, float]]) -> None:
        self._function = function
        self.samples: dict[float, Sample | None] = {}
        self.failures: dict[float, FdflowError] = {}

    def at(self, x: float) -> Sample | None:
        if x not in self.samples:
            try:
                self.samples[x] = Sample(x, *self._function(x))
            except FdflowError as error:
                self.samples[x], self.failures[x] = None, error
        return self.samples[x]

    def ordered(self) -> list[Sample | None]:
        return [self.samples[x] for x in sorted(self.samples)]

    def cover(self, points: Sequence[float], edge_steps: int, outward: bool) -> None:
        """Sample the points, then the edges of where there are values, then each dip toward zero.

        A solver that is slow to fail is walked `outward`, and its limits are not closed in on.
        """
        if outward:
            for sign in (1, -1):
                self._walk_outward([x for x in points if x * sign > 0])
            points = [x for x in points if x in self.samples or not x]
        for x in points:
            self.at(x)
        for ends in itertools.pairwise(points):
            is_edge = (self.at(ends[0]) is None) != (self.at(ends[1]) is None)
            if is_edge and not (outward and any(map(self._is_beyond_reach, ends))):
                self.close_in(*ends, lambda sample: sample is None, edge_steps)
        self._sample_beside_zeros()
        self._follow_dips()

    def forget_limits(self) -> None:
        """Try again where the solver gave up."""
        for x in list(filter(self._is_beyond_reach, self.failures)):
            del self.samples[x], self.failures[x]

    def _is_beyond_reach(self, x: float) -> bool:
        return isinstance(self.failures.get(x), NotConvergedError)

    def _walk_outward(self, points: Sequence[float]) -> None:
        """From a magnitude of 1, up and down in turn, until the solver has given up each way."""
        larger = sorted((x for x in points if abs(x) >= 1), key=abs)
        smaller = sorted((x for x in points if abs(x) < 1), key=abs, reverse=True)
        failures, solved = [0, 0], False
        for pair in itertools.zip_longest(smaller, larger):
            for way, x in enumerate(pair):
                if x is not None and not (solved and failures[way] >= FAILURES_IN_A_ROW):
                    solved |= self.at(x) is not None
                    failures[way] = failures[way] + 1 if self._is_beyond_reach(x) else 0

    def _sample_beside_zeros(self) -> None:
        """A sample that happens to hit a root tells nothing of the sign on either side of it."""
        for before, level, after in list(self.crossings()):
            if level and before:
                self.at(level[0].x + 1e-3 * (before.x - level[0].x))
            if level and after:
                self.at(level[-1].x + 1e-3 * (after.x - level[-1].x))

    def _follow_dips(self) -> None:
        ordered = self.ordered()
        for before, middle, after in zip(ordered, ordered[1:], ordered[2:], strict=False):
            if before and middle and after and before.sign == middle.sign == after.sign != 0:
                clear = all(
                    abs(middle.residual) + middle.error < abs(side.residual) - side.error
                    for side in (before, after)
                )
                if clear:
                    self._descend(before, middle, after)

    def close_in(
        self, low: float, high: float, test: Callable[[Sample | None], object], steps: int = 200
    ) -> tuple[float, float]:
        """Bisect to where `test` changes."""
        at_low = test(self.at(low))
        for _ in range(steps):
            middle = midway(low, high)
            if middle in (low, high):
                break
            low, high = (middle, high) if test(self.at(middle)) == at_low else (low, middle)
        return low, high

    def _descend(self, before: Sample, best: Sample, after: Sample) -> None:
        """Follow a dip toward zero: two roots may hide in it."""
        for _ in range(60):
            wider = before if best.x - before.x > after.x - best.x else after
            trial = self.at(midway(*sorted([wider.x, best.x])))
            if trial is None or trial.sign != best.sign:
                return
            # Of the four points, keep the lower inner one and its two neighbours.
            ordered = sorted([before, best, trial, after])
            place = ordered.index(trial if abs(trial.residual) < abs(best.residual) else best)
            before, best, after = ordered[place - 1 : place + 2]
            depth = max(abs(before.residual), abs(after.residual)) - abs(best.residual)
            if depth < 1e-3 * abs(best.residual):
                return

    def crossings(self) -> Iterator[tuple[Sample | None, list[Sample], Sample | None]]:
        """(before, samples that cannot be told from zero, after) around each possible root."""
        before: Sample | None = None
        level: list[Sample] = []
        for sample in [*self.ordered(), None]:
            if sample and not sample.sign:
                level.append(sample)
                continue
            if level or (before and sample and before.sign != sample.sign):
                yield before, level, sample
            before, level = sample, []


def midway(low: float, high: float) -> float:
    """The middle in magnitude: geometric, and a long stride toward an end at zero."""
    if low * high > 0:
        return math.copysign(math.sqrt(low * high), low)
    return (low + high) / 2 if low * high < 0 else (low + high) * 1e-3


def points_in(allowed: Range, powers: Array) -> list[float]:
    """Zero, and these powers of ten with either sign, as far as the input may have them."""
    sizes = 10.0**powers
    if allowed is SLOPE:
        sizes = np.append(sizes[sizes < 0.1], np.linspace(0.1, math.pi / 2, 8))
    points = np.concatenate([-sizes, [0.0], sizes])
    return sorted(points[allowed.holds(points)].tolist())


def points_across(room: float) -> list[float]:
    """Thicknesses that a layer may have: evenly spread, and ever closer to none and to all."""
    thin = 10.0 ** np.arange(-9.0, -1.75, 0.5)
    return (room * np.concatenate([thin, np.arange(1, 40) / 40, 1 - thin[::-1]])).tolist()
