"""An elastic cell's law over one implicit step.

The polymer's state S obeys α (S - base) = f(S, g). One Newton step on that gives S, and with it the
shear stress ηs g + Txy(S) as a straight line in the rate g: the frozen law that the scheme needs.
"""

import functools
from collections.abc import Callable

from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from fdflow.model.elastic import Elastic
from fdflow.solver.jit import OPTIONS, Floats, inner, law_function, scratch

Parts = tuple[float, float, float, float]
PARTS = 4  # xx, xy, yy and zz
# The memory that a kernel shares with `newton_step`. The fluid's parameters come first.
ALPHA, TANGENT, STATE, BASE, SLOPE, MEMORY = 8, 9, 10, 14, 18, 22
_COLUMNS = PARTS + 2  # the Jacobian, and two right-hand sides
_ENTRIES = PARTS * _COLUMNS
_NUDGE = 1e-7


def newton_step(fluid: Elastic | type[Elastic]) -> CFunc:
    """Compiled code that improves STATE at a rate, sets SLOPE = dS/dg and TANGENT = dτ/dg, and
    returns τ."""
    return _compiled(fluid._evolution, fluid._polymer_stress)


@functools.cache
def _compiled(evolution: Callable[..., Parts], polymer_stress: Callable[..., Parts]) -> CFunc:
    register_jitable(**OPTIONS)(evolution)
    register_jitable(**OPTIONS)(polymer_stress)

    def step(rate: float, p: Floats) -> float:
        solvent, modulus, alpha = p[0], p[1] / p[2], p[ALPHA]
        state, system = _state(p, SLOPE, 0.0), scratch(_ENTRIES)
        nudge = _NUDGE * (modulus + abs(state[0]) + abs(state[1]))
        change = evolution(state, rate, p)
        for column in range(PARTS):
            for row in range(PARTS):
                p[SLOPE + row] = 1.0 if row == column else 0.0
            nudged = evolution(_state(p, SLOPE, nudge), rate, p)
            for row in range(PARTS):
                derivative = (nudged[row] - change[row]) / nudge
                system[row * _COLUMNS + column] = alpha * p[SLOPE + row] - derivative
        # f is linear in the rate, so a difference of any size is its derivative.
        more = abs(rate) + 1 / p[2]
        faster = evolution(state, rate + more, p)
        for row in range(PARTS):
            system[row * _COLUMNS + PARTS] = change[row] - alpha * (state[row] - p[BASE + row])
            system[row * _COLUMNS + PARTS + 1] = (faster[row] - change[row]) / more
        _eliminate(system)

        size = 0.0
        for row in range(PARTS):
            p[STATE + row] += system[row * _COLUMNS + PARTS]
            p[SLOPE + row] = system[row * _COLUMNS + PARTS + 1]
            size += abs(p[SLOPE + row])
        shear = polymer_stress(_state(p, SLOPE, 0.0), p)[1]
        ahead = polymer_stress(_state(p, SLOPE, nudge / size), p)[1]
        p[TANGENT] = solvent + (ahead - shear) * size / nudge
        return solvent * rate + shear

    return law_function(step)


@inner
def _state(p: Floats, direction: int, distance: float) -> Parts:
    """STATE, moved along the four numbers at `direction`."""
    if distance == 0:
        return p[STATE], p[STATE + 1], p[STATE + 2], p[STATE + 3]
    return (
        p[STATE] + distance * p[direction],
        p[STATE + 1] + distance * p[direction + 1],
        p[STATE + 2] + distance * p[direction + 2],
        p[STATE + 3] + distance * p[direction + 3],
    )


@inner
def _eliminate(system: Floats) -> None:
    """Gauss-Jordan elimination. α on the diagonal makes pivoting needless."""
    for pivot in range(PARTS):
        scale = 1 / system[pivot * _COLUMNS + pivot]
        for column in range(_COLUMNS):
            system[pivot * _COLUMNS + column] *= scale
        for row in range(PARTS):
            if row != pivot:
                share = system[row * _COLUMNS + pivot]
                for column in range(_COLUMNS):
                    system[row * _COLUMNS + column] -= share * system[pivot * _COLUMNS + column]
