"""The state that repeats, by Anderson's method on the map from a period's start to its end.

A mode that decays at the rate a changes by 1 - exp(-aT) of its error in a period T, which is very
little if it is slow. Adding (T A)⁻¹ of the change mends that: (1 - e^-z)(1 + 1/z) is between 1 and
1.3 for every z = aT. So a few periods do, whatever the Womersley number.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import Array
from fdflow.solver.finite_difference.one_grid import midpoints
from fdflow.solver.finite_difference.time_stepping.mesh import Mesh
from fdflow.solver.finite_difference.time_stepping.run import OutOfWorkError, Run, Stepper
from fdflow.solver.finite_difference.time_stepping.setup import has_memory

MEMORY, MOST_PERIODS = 25, 150
NOISE = 300  # tolerances, by which controlled steps may make two periods differ


class Shooting:
    """`amplification` is the largest ratio of error to residual that any grid has shown.

    The steps' errors in one period add up over `periods_to_settle` of them.
    """

    def __init__(self) -> None:
        self.amplification = self.periods_to_settle = 1.0

    def periodic_run(self, stepper: Stepper, state: Array, target: float) -> Run:
        """From a guess, until the state's relative error is below `target` or stops falling."""
        setup, count = stepper.setup, len(stepper.weights)
        scale = stepper.weights * len(stepper.x)
        if setup.is_elastic:
            memory = max(fluid._parameters()[2] for fluid in setup.fluids if has_memory(fluid))
            self.amplification = max(self.amplification, memory / setup.time.duration)
        starts: list[Array] = []
        residuals: list[Array] = []
        best, best_aim, waited, damping = None, state, 0, 1.0
        for _ in range(MOST_PERIODS):
            try:
                run = stepper.run(state)
            except NotConvergedError as failure:
                if best is None or not starts or isinstance(failure, OutOfWorkError):
                    raise
                # The extrapolated state may be one that the fluid cannot have.
                state, starts, residuals = best.kept[-1].copy(), [], []
                continue
            end = run.kept[-1].copy()
            residual = end[:count] - state[:count]
            residual[: len(run.x)] += stepper.slow_modes(residual[: len(run.x)])
            starts = [*starts[-MEMORY:], state[:count] * scale]
            residuals = [*residuals[-MEMORY:], residual * scale]
            noise = NOISE * stepper.tolerance * (stepper.sizes.speed or run.largest_speed)
            step = self._step(np.array(starts), np.array(residuals), noise)
            error = max(self.amplification * np.abs(residuals[-1]).max(), np.abs(step).max())
            unsettled = 2 * error / (stepper.sizes.speed or run.largest_speed) if error else 0.0
            gained = best is None or unsettled < (1 - 0.3 * damping) * best.unsettled
            waited, aim = 0 if gained else waited + 1, end.copy()
            aim[:count] = state[:count] + step / scale
            if best is None or unsettled < best.unsettled:
                best = dataclasses.replace(run, kept=run.kept.copy(), unsettled=unsettled)
                best_aim = aim
            if unsettled <= target or waited > self._patience(stepper, best):
                break
            if waited % 2 and setup.can_stop:
                # Plugs make the map far from linear. A plain period always brings it closer.
                state, starts, residuals = end, [], []
            elif waited and waited % 2 == 0 and not setup.is_elastic:
                # A slow mode has been overshot, which no plain period would mend. So go back.
                damping, starts, residuals = damping / 3, [], []
                state = best.kept[-1] + damping * (best_aim - best.kept[-1])
            else:
                damping = min(1.5 * damping, 1.0) if gained else damping
                state = end + damping * (aim - end)
        assert best is not None
        self.periods_to_settle = 1 + float(np.abs(stepper.slow_modes(np.ones(len(best.x)))).max())
        return best

    def _patience(self, stepper: Stepper, best: Run) -> int:
        """Near the noise of the controlled steps there is nothing to wait for."""
        if best.unsettled < 100 * self.amplification * self.periods_to_settle * stepper.tolerance:
            return 1
        return MEMORY if stepper.setup.is_elastic else 6

    def _step(self, starts: Array, residuals: Array, noise: float) -> Array:
        if len(starts) == 1:
            return residuals[0]
        moves, changes = (starts[:-1] - starts[-1]).T, (residuals[:-1] - residuals[-1]).T
        sizes = np.linalg.norm(changes, axis=0) + 1e-300
        seen = float(np.linalg.norm(moves[:, -1]) / sizes[-1])
        # A change that is only the steps' noise says nothing of the map.
        if math.isfinite(seen) and np.abs(moves[:, -1]).max() > noise:
            self.amplification = max(self.amplification, min(seen, 1e6))
        mix = np.linalg.lstsq(changes / sizes, residuals[-1], rcond=1e-8)[0] / sizes
        return residuals[-1] - (moves + changes) @ mix


def predicted_start(mesh: Mesh, runs: Sequence[Run], x: Array) -> Array:
    """The last run's last state on finer nodes, plus a quarter of the change that it made."""
    if len(runs) < 3:
        return _carried_over(runs[-1], x)
    before, last = starts = [_carried_over(run, x) for run in runs[-2:]]
    for start, run in zip(starts, runs[-2:], strict=True):
        start[: len(x)] = mesh.interpolate(run.velocity[-1:], mesh.place_of(x)[None], 4)[0]
    return last + (last - before) / 4


def _carried_over(run: Run, x: Array) -> Array:
    old, new = (np.concatenate([each[:1], midpoints(each), each[-1:]]) for each in (run.x, x))
    on_cells = [np.interp(new, old, part) for part in (*run.polymer[-1], run.stress[-1])]
    return np.concatenate([np.interp(x, run.x, run.velocity[-1]), *on_cells, run.drive[-1:]])
