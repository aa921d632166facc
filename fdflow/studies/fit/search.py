"""Where to look for a law's parameters, from nothing but their units and ranges and the data."""

import functools
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fdflow.model import laws  # noqa: F401  (defining a law enters it in FLUIDS)
from fdflow.model.fluid import FLUIDS, Array, Fluid
from fdflow.model.keys import SMALLEST, Key

# The exponents that starts are drawn from, and those that a fit may reach.
LIKELY_EXPONENTS, EXPONENT_LIMITS = (0.15, 3.0), (0.02, 20.0)
# Starts go this factor beyond the scales of the data, and a fit this factor beyond the starts.
START_MARGIN, LIMIT_MARGIN = 10.0, 1e5
DRAWS, STARTS, DESCENT_STEPS = 256, 16, 20
STEP = 1e-5

# The stress at each measured point (columns) for each set of parameters (rows).
Predictor = Callable[[Array], Array]


def named_laws() -> dict[str, type[Fluid]]:
    """The laws that can be fitted: those whose keys are all numbers."""
    return {
        name: law
        for name, law in FLUIDS.items()
        if all(declared.unit is not None for declared in law._law_keys().values())
    }


class Space:
    """Coordinates in which a step of 1 changes each parameter of a law about e-fold.

    A positive parameter is its scale times exp(u). One that may be zero is its scale times
    sinh(u), which is the same far from zero, and can reach it.
    """

    def __init__(self, law: type[Fluid], rate: Array, stress: Array) -> None:
        self.law, self.keys = law, law._law_keys()
        keys = list(self.keys.values())
        spans = np.array([_spans(declared, rate, stress) for declared in keys]).T
        allowed = np.array([(key.allowed.low, key.allowed.high) for key in keys]).T
        self.scale = spans[0].copy()
        self.positive = allowed[0] > 0
        self.stress_power = np.array([_powers(key.unit or "")[0] for key in keys])
        spans[2] = np.where(self.positive, spans[2], -spans[3])
        self.least, self.most, self.low, self.high = self.coordinates(np.clip(spans, *allowed))
        self._typical = float(np.median(stress))
        self._sample = law(**dict(zip(self.keys, self.values(self.most).tolist(), strict=True)))

    def values(self, u: Array) -> Array:
        values = self.scale * np.where(self.positive, np.exp(u), np.sinh(u))
        return np.where(np.abs(values) < SMALLEST, 0.0, values)

    def slopes(self, u: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return self.scale * np.where(self.positive, np.exp(u), np.cosh(u))

    def coordinates(self, values: Array) -> Array:
        ratio = values / self.scale
        return np.where(self.positive, np.log(np.maximum(ratio, 1e-300)), np.arcsinh(ratio))

    def stress(self, values: Array, rate: Array) -> Array:
        """The law at each rate, for each set of values along the last axis."""
        columns = {name: values[..., index, None] for index, name in enumerate(self.keys)}
        fluid = self._sample._spread(columns)[0]
        return _inverted(fluid, rate, self._typical) if fluid._by_stress else fluid.stress(rate)

    def linearised(self, predict: Predictor, stress: Array, u: Array) -> tuple[Array, Array]:
        """The relative residuals at `u` (one set or many), and their derivatives, a row a key."""
        count = u.shape[-1]
        offsets = STEP * np.concatenate([np.zeros((1, count)), np.eye(count), -np.eye(count)])
        around = np.clip(u[..., None, :] + offsets, self.low, self.high)
        residuals = predict(self.values(around)) / stress - 1
        above, below = slice(1, count + 1), slice(count + 1, None)
        widths = (around[..., above, :] - around[..., below, :]).sum(axis=-1, keepdims=True)
        slopes = (residuals[..., above, :] - residuals[..., below, :]) / widths
        return residuals[..., 0, :], np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def starts(space: Space, rate: Array, stress: Array) -> Array:
    """Points near the law's local minima, the lowest first."""
    predict = functools.partial(space.stress, rate=rate)
    values = space.values(space.least + _draws(len(space.keys)) * (space.most - space.least))
    # The keys in Pa scale the stress together, so the best common factor has a closed form.
    ratio = predict(values) / stress
    factor = np.abs(ratio.sum(axis=1) / (ratio * ratio).sum(axis=1))[:, None]
    best = np.argsort(_cost(factor * ratio - 1))[:STARTS]
    u = space.coordinates(values[best] * np.nan_to_num(factor[best], nan=1.0) ** space.stress_power)
    u, cost = descend(space, predict, stress, u)
    return u[np.argsort(cost)]


def descend(
    space: Space, predict: Predictor, stress: Array, u: Array, pinned: ArrayLike = False
) -> tuple[Array, Array]:
    """Damped Gauss-Newton steps from many starts at once, for about the cost of one start.

    It gives the points reached and their sums of squares. `pinned` coordinates do not move.
    """
    u = np.clip(u, space.low, space.high)
    residuals, slopes = space.linearised(predict, stress, u)
    cost, damping = _cost(residuals), np.full(len(u), 1e-2)
    for _ in range(DESCENT_STEPS):
        downhill = -np.nan_to_num(slopes @ residuals[..., None])
        held = np.where(downhill[..., 0] < 0, u <= space.low, u >= space.high)
        held = np.logical_or(held, pinned)[..., None]
        free = np.where(held, 0.0, np.clip(slopes, -1e6, 1e6))
        normal = free @ free.swapaxes(1, 2)
        ridge = damping * (np.trace(normal, axis1=1, axis2=2) + 1e-12)
        normal += ridge[:, None, None] * np.eye(u.shape[1])
        step = np.nan_to_num(np.linalg.solve(normal, np.where(held, 0.0, downhill))[..., 0])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
        trial = np.clip(u + step, space.low, space.high)
        trial_residuals, trial_slopes = space.linearised(predict, stress, trial)
        trial_cost = _cost(trial_residuals)
        if (np.abs(trial_cost - cost) <= 1e-6 * cost).all():
            break
        better = trial_cost < cost
        u[better], cost[better] = trial[better], trial_cost[better]
        residuals[better], slopes[better] = trial_residuals[better], trial_slopes[better]
        damping = np.maximum(damping * np.where(better, 0.1, 5.0), 1e-13)
    return u, cost


def _inverted(fluid: Fluid, rate: Array, guess: float) -> Array:
    """The stress of a law that gives the rate. Newton in logs is far quicker than bisection."""
    stress: Array = np.full(rate.shape, guess)
    for _ in range(20):
        reached = fluid._evaluate(stress)
        slope = np.log(fluid._evaluate(stress * (1 + STEP)) / reached) / np.log1p(STEP)
        step = np.log(rate / reached) / slope
        stress = stress * np.exp(np.clip(step, -10, 10))
        if (np.abs(step) < 1e-9).all():
            return stress
    return fluid.stress(rate)


def _cost(residuals: Array) -> Array:
    return np.nan_to_num((residuals * residuals).sum(axis=-1), nan=1e300, posinf=1e300)


@functools.cache
def _draws(dimensions: int) -> Array:
    """Points spread evenly in the unit cube, the same in every run (a Kronecker sequence)."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimensions + 1))
    return (0.5 + np.arange(DRAWS)[:, None] / root ** np.arange(1, dimensions + 1)) % 1


def _spans(declared: Key, rate: Array, stress: Array) -> tuple[float, ...]:
    """The least and the most that a start gives a key, then the same for the fit."""
    if not declared.unit:
        return (*LIKELY_EXPONENTS, *EXPONENT_LIMITS)
    pascals, seconds, with_exponent = _powers(declared.unit)

    def sizes(*exponents: float) -> Array:
        times = seconds + with_exponent * np.array(exponents)[:, None]
        return np.clip(stress**pascals / rate**times, 1e-40, 1e40)

    likely, possible = sizes(0.3, 1.0), sizes(0.0, 4.0)
    margin = START_MARGIN * LIMIT_MARGIN
    return (
        likely.min() / START_MARGIN,
        likely.max() * START_MARGIN,
        possible.min() / margin,
        possible.max() * margin,
    )


@functools.cache
def _powers(unit: str) -> tuple[float, float, float]:
    """The powers of Pa, of s and of s^n in a unit such as "Pa*s^n" or "1/s"."""
    powers = {"Pa": 0.0, "s": 0.0, "s^n": 0.0}
    for divided, base, power in re.findall(r"(/?)(Pa|s\^n|s)(?:\^(-?[\d.]+))?", unit):
        powers[base] += float(power or 1) * (-1 if divided else 1)
    return powers["Pa"], powers["s"], powers["s^n"]
