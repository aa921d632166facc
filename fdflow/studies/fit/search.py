"""Where to look for a law's parameters, from nothing but their units and ranges and the data."""

import functools
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdflow.model import laws  # noqa: F401  (defining a law enters it in FLUIDS)
from fdflow.model.custom import PARAMETER, Custom
from fdflow.model.elastic import Elastic
from fdflow.model.fluid import FLUIDS, Array, Fluid
from fdflow.model.keys import SMALLEST, Key

# The exponents that starts are drawn from, and those that a fit may reach.
LIKELY_EXPONENTS, EXPONENT_LIMITS = (0.15, 3.0), (0.02, 20.0)
# Starts go this factor beyond the scales of the data, and a fit this factor beyond the starts.
START_MARGIN, LIMIT_MARGIN = 10.0, 1e5
DRAWS, STARTS, DESCENT_STEPS = 256, 16, 20
STEP = 1e-5
# The search for starts thins longer curves to about this many points.
SEARCH_POINTS = 200
# A custom law's starts go this factor beyond its first guesses, and its fit this far.
GUESS_MARGIN, GUESS_LIMIT = 1e3, 1e12
# The logarithmic residual at which Cauchy's loss starts to discount a point.
CAUCHY_SCALE = 0.03

# A named law, or a custom fluid whose parameters are first guesses.
Law = type[Fluid] | Custom
# The stress at each measured point (columns) for each set of parameters (rows).
Predictor = Callable[[Array], Array]


def named_laws() -> dict[str, type[Fluid]]:
    """The laws that can be fitted: those whose keys are all numbers, and that are not elastic.

    A flow curve does not tell an elastic fluid's relaxation time from its other keys.
    """
    return {
        name: law
        for name, law in FLUIDS.items()
        if all(declared.unit is not None for declared in law._law_keys().values())
        and not issubclass(law, Elastic)
    }


def parameter_names(law: Law) -> list[str]:
    return list(law.parameters if isinstance(law, Custom) else law._law_keys())


def fluid_of(law: Law, parameters: dict[str, float]) -> Fluid:
    if isinstance(law, Custom):
        return law.replace(parameters=parameters)
    return law(**parameters)


def thinned(rate: Array) -> NDArray[np.intp]:
    return np.argsort(rate)[:: max(rate.size // SEARCH_POINTS, 1)]


class Space:
    """Coordinates in which a step of 1 changes each parameter of a law about e-fold.

    A positive parameter is its scale times exp(u). One that may be zero or negative is its scale
    times sinh(u), which is the same far from zero, and can reach it. Starts are drawn from `least`
    to `most`, and a fit stays from `low` to `high`.
    """

    def __init__(self, law: Law, rate: Array, stress: Array) -> None:
        self.law, self.names = law, parameter_names(law)
        if isinstance(law, Custom):
            guesses = np.array([value or 1.0 for value in law.parameters.values()])
            self.scale, self.positive = np.abs(guesses) / GUESS_MARGIN, np.zeros(len(guesses), bool)
            self.stress_power = np.zeros(len(guesses))
            limit = GUESS_LIMIT * np.abs(guesses)
            spans = np.array([guesses / GUESS_MARGIN, guesses * GUESS_MARGIN, -limit, limit])
        else:
            keys = list(law._law_keys().values())
            spans = np.array([_spans(declared, rate, stress) for declared in keys]).T
            allowed = np.array([(key.allowed.low, key.allowed.high) for key in keys]).T
            self.scale, self.positive = spans[0].copy(), allowed[0] > 0
            self.stress_power = np.array([_powers(key.unit or "")[0] for key in keys])
            spans[2] = np.where(self.positive, spans[2], -spans[3])
            spans = np.clip(spans, *allowed)
        self.least, self.most, self.low, self.high = self.coordinates(spans)
        self._typical = float(np.median(stress))
        self.sample = law if isinstance(law, Custom) else self.fluid(self.values(self.most))

    def fluid(self, values: Array) -> Fluid:
        return fluid_of(self.law, dict(zip(self.names, values.tolist(), strict=True)))

    def by_key(self, values: Array) -> dict[str, Array]:
        """Sets of values along the last axis, as an array for each of the fluid's keys."""
        prefix = PARAMETER if isinstance(self.law, Custom) else ""
        return {prefix + name: values[..., index] for index, name in enumerate(self.names)}

    def draws(self) -> Array:
        """Sets of values that are spread over the likely ones."""
        shares = _draws(len(self.names))
        if isinstance(self.law, Custom):
            # A cube crowds them about the first guesses, the very first of which is the centre.
            shares = 0.5 + 4 * (shares - 0.5) ** 3
        return self.values(self.least + shares * (self.most - self.least))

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
        fluid = self.sample._spread(self.by_key(values[..., None, :]))[0]
        if fluid._by_stress:
            return _inverted(fluid, rate, self._typical)
        return fluid.stress(rate)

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
    if isinstance(space.law, Custom):
        # A first guess may be off by decades, where a relative residual is flat at -1.
        u, cost = descend(space, predict, stress, robust_starts(space, rate, stress, 1.0))
        return u[np.argsort(cost)]
    values = space.draws()
    # The keys in Pa scale the stress together, and Σ (c r - 1)² is least at c = Σ r/Σ r².
    ratio = predict(values) / stress
    factor = np.abs(ratio.sum(axis=1) / (ratio * ratio).sum(axis=1))[:, None]
    best = np.argsort(_cost(factor * ratio - 1))[:STARTS]
    u = space.coordinates(values[best] * np.nan_to_num(factor[best], nan=1.0) ** space.stress_power)
    u, cost = descend(space, predict, stress, u)
    return u[np.argsort(cost)]


def robust_starts(space: Space, rate: Array, stress: Array, scale: float) -> Array:
    """Points near the minima of Cauchy's loss, Σ ln(1 + (r/scale)²) with r = ln(fit/measured)."""

    def damped(values: Array, scale: float) -> Array:
        """Stresses whose relative residuals have that loss as their sum of squares."""
        residuals = np.log(space.stress(values, rate) / stress) / scale
        return stress * (1 + np.sign(residuals) * np.sqrt(np.log1p(residuals**2)))

    values = space.draws()
    factor = np.median(stress / space.stress(values, rate), axis=1)[:, None]
    values = values * np.nan_to_num(factor, nan=1.0) ** space.stress_power
    u = space.coordinates(values[np.argsort(_cost(damped(values, 1.0) / stress - 1))[:STARTS]])
    # The loss has more local minima at a small scale, so it is reached from a larger one.
    for each in (10 * scale, scale):
        u, cost = descend(space, functools.partial(damped, scale=each), stress, u)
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
    # Point i is frac(1/2 + i/φ^j) for j = 1 to d, where φ^(d + 1) = φ + 1.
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
