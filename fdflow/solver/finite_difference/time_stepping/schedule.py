"""The times on which the steps land, and the signals between them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdflow.model.bounded import EPS
from fdflow.model.errors import InputError
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.signals import Signal, switches
from fdflow.model.time import Time
from fdflow.solver.jit import Record, RecordArray, pack, zeros
from fdflow.solver.rheology.compiled_law import CompiledExpression, compile_expression

# The drive or the given flow; the lower wall's speed; the upper wall's, or a surface's stress.
TARGET, LOWER, UPPER = range(3)
SCAN_POINTS = 16_385
MOST_LANDINGS = 200_000
SAME_TIME = 64 * EPS


class Landing(Record):
    time: float
    row: int  # where the state is kept, if this is above zero
    restart: bool  # a signal has a jump or a kink here


class Wave(Record):
    """A signal's curved part: `amplitude` times a compiled function of t, or else a cosine."""

    amplitude: float
    period: float  # or 0
    phase: float
    address: int
    parameters: int


class Input(NamedTuple):
    """scale × signal + shift, in the kernels' units."""

    signal: Signal | float
    scale: float = 1.0
    shift: float = 0.0

    def at(self, times: Array, before: bool = False) -> Array:
        if not isinstance(self.signal, Signal):
            return np.full(len(times), self.scale * self.signal + self.shift)
        return self.scale * self.signal.at(times, before=before) + self.shift


class Schedule:
    """Row 0 of a run's kept states is its start. `rows` has the row of each time of a result.

    `ramps[k, signal]` holds a signal's straight part at the two ends of the way to landing k.
    """

    def __init__(
        self, problem: Problem, inputs: Sequence[Input], to_the_end: bool, steps: int = 0
    ) -> None:
        """With `steps`, there are about that many landings, evenly spaced between the others."""
        time = problem.time
        assert time is not None
        wanted = time.times
        if time.period is not None:
            wanted = np.where(wanted == 0, time.period, wanted)
        end = time.duration if to_the_end or time.period or not wanted[-1] else wanted[-1]
        self.kept_times = times = np.unique(np.concatenate([[0.0], wanted, [end]]))
        self.rows = np.searchsorted(times, wanted)

        signals = [each.signal for each in inputs if isinstance(each.signal, Signal)]
        force = problem.forces and problem.forces.push
        breaks, turns = [], []
        for signal in signals:
            breaks += [signal.jumps(0.0, end), signal.kinks(0.0, end)]
            turns.append(_turning_points(signal, end))
        if isinstance(force, Expression) and "t" in force.names:
            breaks.append(_force_breaks(problem, force, end))
            turns.append(_force_turning_points(problem, end))
        restarts = np.unique(np.concatenate(breaks)) if breaks else np.empty(0)
        times = _with(times, restarts, SAME_TIME * restarts)
        if steps:
            times = _subdivided(times, steps)
        elif turns:
            # A step could pass over a pulse, or over a moment at which a gel yields.
            times = _with(times, np.unique(np.concatenate(turns)), 0.25 * end / SCAN_POINTS)
        if len(times) > MOST_LANDINGS + steps:
            remedy = "shorten the run, thin out the table, or give a period in place of the end"
            raise InputError(f"the signals turn over {MOST_LANDINGS:,} times; {remedy}", "time")

        self.times = times
        self.landings = pack(Landing, len(times), time=times, row=0, restart=False)
        self.landings["row"][np.searchsorted(times, self.kept_times)] = range(len(self.kept_times))
        if len(restarts):
            self.landings["restart"][_nearest(times, restarts)] = True
        self._formulas: list[CompiledExpression] = []
        self.ramps, self.waves = np.zeros((len(times), len(inputs), 2)), zeros(Wave, len(inputs))
        for index, each in enumerate(inputs):
            self._add(index, each, self.waves[index : index + 1])

    def _add(self, index: int, given: Input, wave: RecordArray) -> None:
        signal, scale, shift = given
        ramps = self.ramps[1:, index]
        if not isinstance(signal, Signal):
            ramps[:] = scale * signal + shift
        elif signal.kind == "table":
            # A landing may be a few roundings from a jump, so stand off from it.
            margin = np.minimum(2 * SAME_TIME * self.times[1:], np.diff(self.times) / 4)
            ramps[:, 0] = given.at(self.times[:-1] + margin)
            ramps[:, 1] = given.at(self.times[1:] - margin)
            ramps[np.abs(ramps) < 1e-12 * np.abs(ramps).max(axis=1, keepdims=True)] = 0.0
        elif signal.expression is None:
            ramps[:] = scale * signal.mean + shift
            wave["amplitude"], wave["phase"] = scale * signal.amplitude, signal.phase
            wave["period"] = signal.period or 0.0
        else:
            formula = compile_expression(signal.expression, "t", {})
            self._formulas.append(formula)
            ramps[:], wave["amplitude"], wave["period"] = shift, scale, signal.period or 0.0
            wave["address"], wave["parameters"] = formula.address, formula.parameters


def time_of(problem: Problem) -> Time:
    """The [time] table of a problem that is known to have one."""
    assert problem.time is not None
    return problem.time


def _nearest(times: Array, others: Array) -> NDArray[np.intp]:
    return np.searchsorted((times[1:] + times[:-1]) / 2, others)


def _with(times: Array, more: Array, margin: Array | float) -> Array:
    """`times`, and those of `more` that are not within the margin of another."""
    if not len(more):
        return times
    apart = np.abs(times[_nearest(times, more)] - more) > margin
    apart &= np.diff(more, prepend=-math.inf) > margin
    return np.union1d(times, more[apart])


def _subdivided(times: Array, steps: int) -> Array:
    """Doubling the steps halves each one, as far as their number allows."""
    coarsest = steps
    while coarsest % 2 == 0 and coarsest // 2 * np.diff(times).min() > times[-1] * (1 - 1e-9):
        coarsest //= 2
    counts = np.maximum(np.diff(np.round(coarsest * times / times[-1])), 1) * (steps // coarsest)
    ends = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(ends[-1] + 1), ends, times)


def _turning_points(signal: Signal, end: float) -> Array:
    if signal.kind == "cosine" and signal.period is not None:
        first = -signal.phase / math.pi % 1 * signal.period / 2
        return np.arange(first, end, signal.period / 2)
    if signal.expression is None:
        return np.empty(0)
    cycle = min(signal.period or end, end)
    times = np.linspace(0.0, cycle, SCAN_POINTS)
    turns = cycle * np.arange(math.ceil(end / cycle))[:, None] + _turns(times, signal.at(times))
    return turns[turns < end]


def _turns(times: Array, values: Array) -> Array:
    """Where sampled values stop rising or falling, be it onto a level stretch."""
    changes = np.diff(values)
    moves = np.flatnonzero(np.abs(changes) > 64 * EPS * np.abs(values).max())
    return times[moves[:-1][np.diff(changes[moves] > 0)] + 1]


def _across(problem: Problem) -> Iterator[float]:
    """Some positions in the gap, in m, spread by the golden ratio."""
    bottom, top = problem.strata[0].bottom, problem.strata[-1].top
    return (bottom + (top - bottom) * (k * (math.sqrt(5) - 1) / 2 % 1) for k in range(1, 6))


def _force_breaks(problem: Problem, force: Expression, end: float) -> Array:
    """The times at which the force switches everywhere at once."""
    first, second, *_ = (switches(force, "t", 0.0, end, y=x, r=x) for x in _across(problem))
    shared = np.intersect1d(first, second)
    return shared[(shared > SAME_TIME * end) & (shared < end * (1 - SAME_TIME))]


def _force_turning_points(problem: Problem, end: float) -> Array:
    assert problem.forces is not None
    times, forces = np.linspace(0.0, end, SCAN_POINTS), problem.forces
    return np.concatenate([_turns(times, forces.force_at(x, 1.0, times)) for x in _across(problem)])
