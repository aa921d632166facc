"""The Darcy friction factor in every regime, for single conduits and for networks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.fluid import Fluid
from fdflow.model.laws import PowerLaw

LAMINAR_UP_TO, TURBULENT_FROM = 2100.0, 4000.0
# A bound on the relative rounding error of a friction factor, and of a few products with it.
ROUNDING = 2e-14
# What is asked of the stress integral, where it stands in for a formula.
SOLVER_RTOL = 1e-11
CORRELATED_FLUIDS = "a newtonian fluid, or a power_law with no viscosity limits and 0.05 <= n < 2"
_MOODY_ROUGHNESS, _MOODY_REYNOLDS = 0.05, 1e8
_DODGE_METZNER_INDEX, _DODGE_METZNER_REYNOLDS = (0.36, 1.0), 36_000.0


def regime_at(reynolds: float) -> str:
    if reynolds <= LAMINAR_UP_TO:
        return "laminar"
    return "transitional" if reynolds < TURBULENT_FROM else "turbulent"


@dataclass(frozen=True)
class Friction:
    """Darcy's f against Re: Colebrook's, or with a `flow_index` Dodge and Metzner's.

    It is `laminar_product` / Re in laminar flow. A straight line on the Moody chart crosses the
    transition, so that the wall stress is continuous and rises with the speed.
    """

    relative_roughness: float = 0.0
    flow_index: float | None = None
    laminar_product: float = 64.0

    def __post_init__(self) -> None:
        if self.relative_roughness > 0.5:
            raise InputError("is above half the hydraulic diameter; check its unit", "roughness")

    @property
    def name(self) -> str:
        return "Colebrook" if self.flow_index is None else "Dodge-Metzner"

    def darcy(self, reynolds: float) -> float:
        if reynolds <= LAMINAR_UP_TO:
            return self.laminar_product / reynolds
        if reynolds >= TURBULENT_FROM:
            return self._turbulent(reynolds)
        share = math.log(reynolds / LAMINAR_UP_TO) / math.log(TURBULENT_FROM / LAMINAR_UP_TO)
        laminar = self.laminar_product / LAMINAR_UP_TO
        return laminar * (self._turbulent(TURBULENT_FROM) / laminar) ** share

    def stress(self, speed: float, unit_reynolds: float, density: float) -> float:
        """The wall stress at a mean speed, where `unit_reynolds` is Re at 1 m/s."""
        n = self.flow_index or 1.0
        reynolds = unit_reynolds * speed ** (2 - n)
        if reynolds <= LAMINAR_UP_TO:
            # The laminar factor, in a form that stays finite as the flow stops.
            return self.laminar_product * density * speed**n / (8 * unit_reynolds)
        return self.darcy(reynolds) * density * speed * speed / 8

    def _turbulent(self, reynolds: float) -> float:
        if self.flow_index is None:
            from fluids.friction import Clamond

            # Clamond's iteration solves Colebrook's equation to the last digits.
            return float(Clamond(reynolds, self.relative_roughness))
        # Far below its range of n, the correlation falls under the laminar line.
        return max(_dodge_metzner(reynolds, self.flow_index), self.laminar_product / reynolds)

    def cautions(self, reynolds: float) -> list[str]:
        """Why the factor may be poor at this Reynolds number, in words that hold for any case."""
        if reynolds <= LAMINAR_UP_TO:
            return []
        found = []
        if reynolds < TURBULENT_FROM:
            found.append(
                f"the flow is transitional (Re {LAMINAR_UP_TO:g} to {TURBULENT_FROM:g}), where the "
                f"Darcy factor is interpolated between the laminar and the {self.name} values; the "
                "real one may lie anywhere between those two laws"
            )
        if self.flow_index is None:
            if self.relative_roughness > _MOODY_ROUGHNESS or reynolds > _MOODY_REYNOLDS:
                limits = f"relative roughness {_MOODY_ROUGHNESS:g}, Re {_MOODY_REYNOLDS:.0e}"
                found.append(f"Colebrook is used beyond the Moody chart ({limits})")
            return found
        low, high = _DODGE_METZNER_INDEX
        if not low <= self.flow_index <= high or reynolds > _DODGE_METZNER_REYNOLDS:
            limits = f"n from {low:g} to {high:g}, Re up to {_DODGE_METZNER_REYNOLDS:,.0f}"
            found.append(f"Dodge-Metzner is used beyond its data ({limits})")
        if self.relative_roughness > 0:
            found.append("Dodge-Metzner is for smooth walls: the roughness is not counted")
        return found


def _dodge_metzner(reynolds: float, n: float) -> float:
    """Darcy's f, from 1/√F = 4 n^-0.75 log10(Re F^(1 - n/2)) - 0.4 n^-1.2 in Fanning's F."""
    from scipy.special import wrightomega

    # With x = 1/√F this is x + b ln x = a, which Wright's omega function solves.
    per_log = 4 / n**0.75 / math.log(10)
    a, b = per_log * math.log(reynolds) - 0.4 / n**1.2, per_log * (2 - n)
    return 4 / (b * float(wrightomega(a / b - math.log(b)))) ** 2


def pipe_reynolds(fluid: Fluid, diameter: float, speed: float) -> float:
    """Re of a fluid that has a correlation: Metzner and Reed's, so that laminar f is 64 / Re."""
    n = getattr(fluid, "flow_index", 1.0)
    consistency = fluid.consistency if isinstance(fluid, PowerLaw) else viscosity_of(fluid)
    laminar_stress_at_unit_speed = consistency * ((6 + 2 / n) / diameter) ** n
    return 8 * (fluid.density or math.nan) * speed ** (2 - n) / laminar_stress_at_unit_speed


def viscosity_of(fluid: Fluid) -> float:
    """A Newtonian fluid's viscosity, after any caps."""
    return float(fluid.stress(1.0))


def invert(rising: Callable[[float], float], target: float, guess: float) -> float:
    """Where a positive, rising function of a positive number reaches `target`, to rounding."""
    from scipy.optimize import brentq

    def residual(log_ratio: float) -> float:
        return math.log(max(rising(guess * math.exp(log_ratio)) / target, 1e-300))

    first = residual(0.0)
    if first == 0:
        return guess
    near, far = 0.0, -math.copysign(min(max(1.5 * abs(first), 1e-15), 4.0), first)
    while residual(far) * first > 0:
        near, far = far, far + math.copysign(min(2 * abs(far), 16.0), far)
        if abs(math.log(guess) + far) > 300:
            raise NotConvergedError("the flow is beyond the range of a float; check the units")
    root = guess * math.exp(brentq(residual, near, far, xtol=2e-16, maxiter=300))
    if abs(far) < 1 or abs(math.log(root / guess)) < 1:
        return root
    # A large logarithm has lost digits, so start again from close by.
    return invert(rising, target, root)
