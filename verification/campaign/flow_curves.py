"""The laws in double precision, with their tangents; and the laws of slip and of elastic fluids."""

import numpy as np

from verification.campaign.extended import Reals, bracketed_roots
from verification.campaign.laws import Law, _formulas
from verification.campaign.random_fluids import Table

ELASTIC_MODELS = ("oldroyd_b", "ptt", "giesekus", "fene_p")
# Laws that are analytic at every rate, zero included.
SMOOTH_MODELS = ("newtonian", "carreau", "powell_eyring", *ELASTIC_MODELS)
_DEFAULTS = {"flow_index": 1.0, "infinite_shear_viscosity": 0.0, "exponent": 2.0}
_GRID = np.exp(np.arange(-90, 60, 0.05))
_TINY = 1e-300


class Polymer:
    """An elastic law in simple shear. Its stress S = λ T/ηp has the parts xx, xy and yy, and its
    rate is the Weissenberg number W = λ du/dy. For FENE-P, S is A - I."""

    def __init__(self, table: Table) -> None:
        self.model, self.time = table["model"], table["relaxation_time"]
        self.solvent = table.get("solvent_viscosity", 0.0)
        self.modulus = table["polymer_viscosity"] / self.time
        self.epsilon, self.mobility = table.get("epsilon", 0.0), table.get("mobility", 0.0)
        self.extensibility = table.get("extensibility", np.inf)
        self.is_exponential = table.get("form") == "exponential"

    def change(self, state: Reals, rate: Reals) -> Reals:
        """dS/dt."""
        xx, xy, yy = state
        if self.model == "fene_p":
            losses = self.stresses(state) / self.modulus
        elif self.model == "giesekus":
            square = np.array([xx * xx + xy * xy, xy * (xx + yy), xy * xy + yy * yy])
            losses = state + self.mobility * square
        else:
            z = self.epsilon * (xx + yy)
            losses = state * (np.exp(z) if self.is_exponential else 1 + z)
        change = -losses / self.time
        change[0] += 2 * rate * xy
        change[1] += rate * (1 + yy)
        return change

    def stresses(self, state: Reals) -> Reals:
        """T, in Pa."""
        if self.model != "fene_p":
            return self.modulus * state
        # A_zz follows the equation of A_yy, so the two are equal.
        xx, xy, yy = state
        limit = self.extensibility
        f, a = limit / (limit - 3 - xx - 2 * yy), limit / (limit - 3)
        return self.modulus * np.array([f * (1 + xx) - a, f * xy, f * (1 + yy) - a])

    def steady(self, rate: Reals) -> tuple[Reals, Reals]:
        """The whole shear stress, and N1."""
        w, a = self.time * rate, 1 / (1 - 3 / self.extensibility)
        if self.mobility:
            shear, normal = self._giesekus(w)
        else:
            shear = self._shear(w, 2 * self.epsilon + 2 / (a * a * self.extensibility))
            normal = 2 * shear * shear / a
        return self.solvent * rate + self.modulus * shear, self.modulus * normal

    def _shear(self, w: Reals, k: float) -> Reals:
        """The root s of s (1 + k s²) = W, or of s exp(k s²) = W."""
        if k == 0:
            return w
        if not self.is_exponential:
            return 2 / np.sqrt(3 * k) * np.sinh(np.arcsinh(1.5 * np.sqrt(3 * k) * w) / 3)
        # Newton's method on z + ln z = ln x, for z = 2 k s² and x = 2 k W².
        x = 2 * k * w * w + _TINY
        z = np.log1p(x)
        for _ in range(5):
            z = z * (1 + np.log(x / z)) / (1 + z)
        return w * np.exp(-z / 2)

    def _giesekus(self, w: Reals) -> tuple[Reals, Reals]:
        """Giesekus's solution in χ and f = -S_yy, arranged so that nothing cancels."""
        alpha = self.mobility
        root = 1 + np.sqrt(1 + 16 * alpha * (1 - alpha) * w * w)
        chi = np.sqrt(2 / root)
        below = 1 + (1 - 2 * alpha) * chi
        f = 16 * alpha * (1 - alpha) * (w / root) ** 2 / ((1 + chi) * below)
        rest = 2 * (1 - alpha) * chi / below
        return w * rest**2 / (1 + (1 - 2 * alpha) * f), 2 * f * (1 - alpha * f) / (alpha * rest)


class FlowCurve:
    """A [fluid] table of a named law. Rates and stresses are positive.

    `levels` are the stresses at which the curve has a kink, and `singular` those at which it is
    not analytic on either side, or turns sharply.
    """

    def __init__(self, table: Table) -> None:
        model = table["model"]
        self.polymer = polymer = Polymer(table) if model in ELASTIC_MODELS else None
        self._floor, self._ceiling = table.get("min_viscosity"), table.get("max_viscosity")
        self._table: Reals = None
        self.yield_term = table.get("yield_stress", 0.0)
        is_soft = "papanastasiou_time" in table or self._ceiling is not None
        self.yield_stress = 0.0 if is_soft else self.yield_term
        self._stress, self._rate = (
            (lambda rate: polymer.steady(rate)[0], None)
            if polymer
            else _formulas(model, _DEFAULTS | table)
        )
        kinks = map(float, Law(table).kinks) if self._floor or self._ceiling else ()
        self.levels = sorted({0.0, self.yield_term, *kinks})
        self.is_smooth = model in SMOOTH_MODELS and len(self.levels) == 1
        is_plain = model == "herschel_bulkley" and self.levels == [0.0]
        self.is_linear = is_plain and table["flow_index"] == 1
        self.singular = {self.yield_stress, self.yield_term}
        if model in SMOOTH_MODELS or (model == "bingham" and self._rate):
            self.singular = set()

    def rate(self, stress: Reals) -> Reals:
        rate = self._rate(stress) if self._rate else self._inverse(stress)
        if self._floor is not None:
            rate = np.minimum(rate, stress / self._floor)
        return rate if self._ceiling is None else np.maximum(rate, stress / self._ceiling)

    def stress(self, rate: Reals) -> Reals:
        rate = rate + _TINY
        stress = self._stress(rate) if self._stress else self._inverse(rate)
        if self._floor is not None:
            stress = np.maximum(stress, rate * self._floor)
        return stress if self._ceiling is None else np.minimum(stress, rate * self._ceiling)

    def reaches(self, stress: float) -> bool:
        """Whether `rate` holds up to this stress. Past its table, the inverse is clipped."""
        return bool(self._rate) or bool(stress < self.stress(_GRID[-1]))

    def tangent(self, stress: Reals, rate: Reals) -> Reals:
        """d rate/d stress, by a forward difference of whichever way is explicit."""
        if self._rate:
            step = 1e-7 * abs(stress - self.yield_stress) + 1e-14 * stress + _TINY
            return (self.rate(stress + step) - rate) / step
        rate = np.maximum(rate, _GRID[0])
        near = self.stress(rate)
        return 1e-6 * rate / np.maximum(self.stress(rate * (1 + 1e-6)) - near, 1e-15 * near)

    def _inverse(self, values: Reals) -> Reals:
        explicit: Reals = self._stress or self._rate
        if self._table is None:
            self._table = np.maximum.accumulate(explicit(_GRID))
        table = self._table
        targets = np.clip(np.ravel(values), table[0], table[-1])
        above = np.clip(np.searchsorted(table, targets), 1, table.size - 1)
        ends, end_values = (_GRID[above - 1], _GRID[above]), (table[above - 1], table[above])
        return bracketed_roots(explicit, targets, ends, end_values).reshape(np.shape(values))[()]


def slip_curve(table: Table) -> FlowCurve:
    """Speed = c (τ - threshold)^e, which is Herschel and Bulkley's law with a speed for a rate."""
    n = 1 / table.get("exponent", 1.0)
    law = {"consistency": table["coefficient"] ** -n, "yield_stress": table.get("threshold", 0.0)}
    return FlowCurve({"model": "herschel_bulkley", "flow_index": n, **law})
