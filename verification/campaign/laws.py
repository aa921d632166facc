"""The fluid laws, written again from their equations so that they share nothing with fdflow."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from verification.campaign.extended import Real, Reals, bracketed_roots

Function = Callable[[Reals], Reals]
YIELD_LAWS = ("bingham", "herschel_bulkley", "casson")
# Brackets for inverting a law. Rates outside them count as the nearest end.
_GRID = np.exp(np.arange(-300, 300, 0.5, dtype=Real))


def _power(base: Reals, exponent: Reals) -> Reals:
    """Several times faster than the long double `pow`."""
    return np.exp(exponent * np.log(base))


def _viscoplastic(p: Mapping[str, Reals]) -> tuple[Function | None, Function | None]:
    """Herschel-Bulkley's law, which holds the Newtonian, power and Bingham laws."""
    k = next(p[name] for name in ("viscosity", "plastic_viscosity", "consistency") if name in p)
    n, y, m = p.get("flow_index", Real(1)), p.get("yield_stress", 0), p.get("papanastasiou_time")
    if m is not None:
        return lambda g: k * _power(g, n) - y * np.expm1(-m * g), None
    return lambda g: y + k * _power(g, n), lambda t: _power(np.maximum(t - y, 0) / k, 1 / n)


def _casson(p: Mapping[str, Reals]) -> tuple[Function | None, Function | None]:
    mu, root, m = p["plastic_viscosity"], np.sqrt(p["yield_stress"]), p.get("papanastasiou_time")
    if m is not None:
        return lambda g: (np.sqrt(mu * g) - root * np.expm1(-np.sqrt(m * g))) ** 2, None
    return (
        lambda g: (root + np.sqrt(mu * g)) ** 2,
        lambda t: np.maximum(np.sqrt(t) - root, 0) ** 2 / mu,
    )


def _formulas(model: str, p: Mapping[str, Reals]) -> tuple[Function | None, Function | None]:
    """The stress from the rate and the rate from the stress, without caps, where explicit."""
    if model in ("newtonian", "power_law", "bingham", "herschel_bulkley"):
        return _viscoplastic(p)
    if model == "casson":
        return _casson(p)
    rest, fast = p.get("zero_shear_viscosity"), p.get("infinite_shear_viscosity", Real(0))
    n, a = p.get("flow_index", Real(1)), p.get("exponent", Real(2))
    if model == "ellis":
        return None, lambda t: (t + p["half_stress"] * _power(t / p["half_stress"], a)) / rest
    if model == "sisko":
        return lambda g: fast * g + p["consistency"] * _power(g, n), None
    shares: dict[str, Function] = {
        "carreau": lambda x: _power(1 + x * x, (n - 1) / 2),
        "carreau_yasuda": lambda x: _power(1 + _power(x, a), (n - 1) / a),
        "cross": lambda x: 1 / (1 + _power(x, a)),
        "powell_eyring": lambda x: np.arcsinh(x) / x,
    }
    share = shares[model]
    return lambda g: g * (fast + (rest - fast) * share(p["time_constant"] * g)), None


class Law:
    """A [fluid] table of a named law, in extended precision. Rates and stresses are positive."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        p = {name: Real(value) for name, value in table.items() if name != "model"}
        self._stress, self._rate = _formulas(table["model"], p)
        self._explicit: Any = self._stress or self._rate
        self._table: Reals = None
        self._floor, self._ceiling = p.get("min_viscosity"), p.get("max_viscosity")
        # Where the law turns sharply, even when it is regularised.
        self.yield_term = p.get("yield_stress", Real(0))
        is_soft = "papanastasiou_time" in p or self._ceiling is not None
        self.yield_stress = Real(0) if is_soft else self.yield_term
        caps = [cap for cap in (self._floor, self._ceiling) if cap is not None]
        self.kinks = [stress for cap in caps for stress in self._crossings(cap)]

    def rate(self, stress: Reals) -> Reals:
        rate = self._rate(stress) if self._rate else self._inverse(stress)
        if self._floor is not None:
            rate = np.minimum(rate, stress / self._floor)
        return rate if self._ceiling is None else np.maximum(rate, stress / self._ceiling)

    def stress(self, rate: Reals) -> Reals:
        stress = self._stress(rate) if self._stress else self._inverse(rate)
        if self._floor is not None:
            stress = np.maximum(stress, rate * self._floor)
        return stress if self._ceiling is None else np.minimum(stress, rate * self._ceiling)

    def _tabulated(self) -> Reals:
        if self._table is None:
            self._table = np.maximum.accumulate(self._explicit(_GRID))
        return self._table

    def _inverse(self, values: Reals) -> Reals:
        table = self._tabulated()
        targets = np.clip(np.ravel(values), table[0], table[-1])
        above = np.clip(np.searchsorted(table, targets), 1, table.size - 1)
        ends, end_values = (_GRID[above - 1], _GRID[above]), (table[above - 1], table[above])
        roots = bracketed_roots(self._explicit, targets, ends, end_values)
        return roots.reshape(np.shape(values))[()]

    def _crossings(self, viscosity: Reals) -> Reals:
        """The stresses at which the uncapped law has this viscosity."""
        ratios = self._tabulated() / _GRID
        target = viscosity if self._stress else 1 / viscosity
        before = np.flatnonzero(np.diff(ratios > target))
        if not before.size:
            return _GRID[:0]
        roots = bracketed_roots(
            lambda x: self._explicit(x) / x,
            np.full(before.size, target),
            (_GRID[before], _GRID[before + 1]),
            (ratios[before], ratios[before + 1]),
        )
        return roots * viscosity if self._stress else roots
