"""The classic method: the viscosity is lagged on the last shear rate, as CFD codes run it."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.keys import Range, checked_number

# Where the stress is zero a viscosity may be 0 or infinite, so rates stop at this share of the top.
RATE_FLOOR = 1e-15
# Anderson's steps can wander on a yield-stress law; after this many with no new best, pause them.
PATIENCE = 100
# In ln(viscosity). A few nearly rigid cells would otherwise be thrown further at each step.
LARGEST_JUMP = 20.0


@dataclass(frozen=True)
class Lagging:
    tolerance: float = 1e-10
    relaxation: float = 1.0  # of the logarithm of the viscosity
    anderson: int = 5  # how many earlier steps are mixed in; 0 gives the plain method
    max_iterations: int = 20_000

    def __post_init__(self) -> None:
        checked_number("relaxation", self.relaxation, Range("above 0 and at most 2", 1e-6, 2.0))
        for name, low, high in (("anderson", 0, 50), ("max_iterations", 1, 10**7)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or not low <= value <= high:
                raise InputError(f"must be a whole number from {low} to {high}", name)


def lagged_viscosity(balance: Any, settings: Lagging) -> tuple[float, Array, tuple[float, ...]]:
    """The constant C, the rates on the faces, and the history.

    Each step solves the linear system for the velocity. That is done in resistances, which gives
    the same iterate as elimination, without its round-off at large ratios of viscosity.

    A small step is not a small error, so the test is on the law: the rates are compared with
    those that the law gives for the same stresses. As those stresses balance and the law rises,
    twice that mismatch bounds the error of every velocity.
    """
    widths = balance.scheme.widths
    start_stress = balance.stress(balance.first_constant())
    top_rate = np.max(np.abs(balance.gap.law.rates(start_stress)))
    top_rate = top_rate if 0 < top_rate < np.inf else 1.0
    log_viscosity = np.full(len(widths), np.log(balance.fluid.stress(top_rate) / top_rate))
    past: deque[tuple[Array, Array]] = deque(maxlen=settings.anderson + 1)
    history: list[float] = []
    best, since_best, plain_steps, pause = np.inf, 0, 0, PATIENCE
    for _ in range(settings.max_iterations):
        fluidity = np.exp(-log_viscosity)
        constant = balance.linear_constant(fluidity)
        stress = balance.stress(constant)
        rates, lawful = fluidity * stress, balance.gap.law.rates(stress)
        if not lawful.any() and not balance.slip:
            return constant, lawful, (*history, 0.0)
        gains = widths * np.abs(rates)
        history.append(float(2 * np.sum(widths * np.abs(lawful - rates)) / np.sum(gains)))
        if history[-1] <= settings.tolerance:
            return constant, rates, tuple(history)
        lagged = np.maximum(np.abs(rates), RATE_FLOOR * np.max(np.abs(rates)))
        change = np.log(balance.fluid.stress(lagged) / lagged) - log_viscosity
        if not np.isfinite(change).all() or np.max(np.abs(change)) > 300:
            break
        best, since_best = (history[-1], 0) if history[-1] < best else (best, since_best + 1)
        if since_best > PATIENCE and not plain_steps:
            plain_steps, pause, best, since_best = pause, 2 * pause, np.inf, 0
        if plain_steps:
            plain_steps -= 1
            past.clear()
        past.append((log_viscosity + settings.relaxation * change, change))
        log_viscosity = _mixed(past, np.sqrt(gains / np.sum(gains)))
    remedy = "lower the relaxation, raise anderson, regularise a yield stress, or use picard"
    how = "diverged" if len(history) < settings.max_iterations else "had not settled"
    raise NotConvergedError(
        f"picard_lagged {how} after {len(history)} steps (residual {history[-1]:.1e}); {remedy}",
        history=history,
    )


def _mixed(past: deque[tuple[Array, Array]], weights: Array) -> Array:
    """Anderson's mixture of the last steps: the one with the least weighted change."""
    ahead, change = past[-1]
    if len(past) == 1:
        return ahead
    aheads, changes = (np.diff(np.array(column), axis=0).T for column in zip(*past, strict=True))
    mixture = np.linalg.lstsq(changes * weights[:, None], change * weights, rcond=1e-10)[0]
    limit = np.clip(2 * np.max(np.abs(change)), 2.0, LARGEST_JUMP)
    return ahead - np.clip(aheads @ mixture, -limit, limit)
