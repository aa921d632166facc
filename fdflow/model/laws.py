"""The named fluid laws. In the equations g is the shear rate (1/s) and τ the stress (Pa)."""

from collections.abc import Sequence

import numpy as np

from fdflow.model.fluid import Fluid, Reals
from fdflow.model.keys import (
    NON_NEGATIVE,
    POSITIVE,
    REQUIRED,
    OptionalScalar,
    Scalar,
    Truth,
    alias,
    key,
)


def _everywhere(holds: Truth) -> bool:
    """`np.all`, without its microseconds where there is only one value."""
    return holds if type(holds) is bool else bool(np.all(holds))


class Newtonian(Fluid):
    """A fluid of constant viscosity: τ = μ g.

    Parameters
    ----------
    viscosity : float
        μ, in Pa s.
    kinematic_viscosity : float, optional
        μ/ρ, in m²/s, in place of `viscosity`. Without a density it gives the velocities, the head
        loss and the Reynolds number of a conduit, but no pressure or stress.

    Examples
    --------
    >>> oil = Newtonian(viscosity="500 cP", density=1000)
    >>> float(oil.stress(4)), oil.kinematic_viscosity
    (2.0, 0.0005)
    """

    model = "newtonian"
    _always_rises = True
    viscosity: Scalar = key("Pa*s", POSITIVE, default=REQUIRED)
    kinematic_viscosity: OptionalScalar = alias("viscosity", "m^2/s", POSITIVE, times="density")

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        return p[0] * rate

    @property
    def _kinematic_only(self) -> bool:
        return "viscosity" not in self.__dict__


class PowerLaw(Fluid):
    """The Ostwald-de Waele law: τ = K gⁿ.

    It thins for n < 1, where the viscosity at rest is infinite.

    Parameters
    ----------
    consistency : float
        K, in Pa sⁿ.
    flow_index : float
        n, above zero.

    Examples
    --------
    >>> float(PowerLaw(consistency=3, flow_index=0.5).stress(4))
    6.0
    """

    model = "power_law"
    _always_rises = True
    consistency: Scalar = key("Pa*s^n", POSITIVE)
    flow_index: Scalar = key("", POSITIVE)

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        consistency, flow_index = p[0], p[1]
        return consistency * rate**flow_index


class Bingham(Fluid):
    """A Bingham plastic: τ = τy + μp g above the yield stress, and rigid below it.

    Parameters
    ----------
    yield_stress : float
        τy, in Pa.
    plastic_viscosity : float
        μp, in Pa s.

    Examples
    --------
    >>> float(Bingham(yield_stress=1, plastic_viscosity=0.5).stress(4))
    3.0
    """

    model = "bingham"
    _always_rises = True
    yield_stress: Scalar = key("Pa", NON_NEGATIVE)
    plastic_viscosity: Scalar = key("Pa*s", POSITIVE)

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        plastic_viscosity = p[1]
        return plastic_viscosity * rate


class HerschelBulkley(Fluid):
    """The yield power law: τ = τy + K gⁿ above the yield stress, and rigid below it.

    Parameters
    ----------
    yield_stress : float
        τy, in Pa.
    consistency : float
        K, in Pa sⁿ.
    flow_index : float
        n, above zero.

    Examples
    --------
    >>> float(HerschelBulkley(yield_stress=1, consistency=3, flow_index=0.5).stress(4))
    7.0
    """

    model = "herschel_bulkley"
    _always_rises = True
    yield_stress: Scalar = key("Pa", NON_NEGATIVE)
    consistency: Scalar = key("Pa*s^n", POSITIVE)
    flow_index: Scalar = key("", POSITIVE)

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        consistency, flow_index = p[1], p[2]
        return consistency * rate**flow_index


class Casson(Fluid):
    """Casson's law: √τ = √τy + √(μp g) above the yield stress, and rigid below it.

    Papanastasiou's form of it turns √τy into √τy (1 - exp(-√(m g))).

    Parameters
    ----------
    yield_stress : float
        τy, in Pa.
    plastic_viscosity : float
        μp, in Pa s.

    Examples
    --------
    >>> float(Casson(yield_stress=1, plastic_viscosity=1).stress(4))
    9.0
    """

    model = "casson"
    _always_rises = True
    yield_stress: Scalar = key("Pa", NON_NEGATIVE)
    plastic_viscosity: Scalar = key("Pa*s", POSITIVE)

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        yield_stress, plastic_viscosity, time = p[0], p[1], p[2]
        viscous = plastic_viscosity * rate
        share = -np.expm1(-np.sqrt(time * rate))
        # The caller adds τy (1 - exp(-m g)), as for every other law, so take that off here.
        yield_part = yield_stress * (share * share + np.expm1(-time * rate))
        return viscous + 2 * share * np.sqrt(yield_stress * viscous) + yield_part

    def _parameters(self) -> list[float]:
        time = self.papanastasiou_time
        # With so long a time, the regularised law is the true one at any rate above zero.
        return [*super()._parameters(), 1e300 if time is None else time]


class Plateaus(Fluid):
    """A law that runs from μ0 at rest to μ∞ at high rate (Pa s), turning near g = 1/λ (λ in s)."""

    zero_shear_viscosity: Scalar = key("Pa*s", POSITIVE)
    infinite_shear_viscosity: Scalar = key("Pa*s", NON_NEGATIVE, default=0.0)
    time_constant: Scalar = key("s", NON_NEGATIVE)


class PowerPlateaus(Plateaus):
    """One that turns into a power law with this `flow_index`."""

    flow_index: Scalar = key("", NON_NEGATIVE)

    @property
    def _always_rises(self) -> bool:
        thins = self.infinite_shear_viscosity <= self.zero_shear_viscosity
        return _everywhere(thins | (self.flow_index <= 1))


class Carreau(PowerPlateaus):
    """Carreau's law: μ = μ∞ + (μ0 - μ∞) (1 + (λg)²)^((n - 1)/2).

    Parameters
    ----------
    zero_shear_viscosity : float
        μ0, in Pa s.
    infinite_shear_viscosity : float, default 0
        μ∞, in Pa s.
    time_constant : float
        λ, in s.
    flow_index : float
        n, zero or more. The fluid thins for n < 1.

    Examples
    --------
    >>> fluid = Carreau(zero_shear_viscosity=5, time_constant=1, flow_index=3)
    >>> round(float(fluid.stress(2)), 9)
    50.0
    """

    model = "carreau"

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        at_rest, at_infinity, time, flow_index = p[0], p[1], p[2], p[3]
        # hypot(1, λg), as safe from overflow but cheaper.
        reduced = time * rate
        root = np.maximum(np.sqrt(1 + np.minimum(reduced, 1e100) ** 2), reduced)
        share = root ** (flow_index - 1)
        return rate * (at_rest * share + at_infinity * (1 - share))


class CarreauYasuda(PowerPlateaus):
    """The Carreau-Yasuda law: μ = μ∞ + (μ0 - μ∞) (1 + (λg)^a)^((n - 1)/a).

    Parameters
    ----------
    zero_shear_viscosity : float
        μ0, in Pa s.
    infinite_shear_viscosity : float, default 0
        μ∞, in Pa s.
    time_constant : float
        λ, in s.
    flow_index : float
        n, zero or more. The fluid thins for n < 1.
    exponent : float
        a, above zero.

    Examples
    --------
    >>> fluid = CarreauYasuda(zero_shear_viscosity=4, time_constant=1, flow_index=0.5, exponent=1)
    >>> round(float(fluid.stress(3)), 9)
    6.0
    """

    model = "carreau_yasuda"
    exponent: Scalar = key("", POSITIVE)

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        at_rest, at_infinity, time, flow_index, exponent = p[0], p[1], p[2], p[3], p[4]
        # Factor out the larger of 1 and λg, so that (λg)^a cannot overflow.
        larger, smaller = np.maximum(time * rate, 1.0), np.minimum(time * rate, 1.0)
        bend = (1 + (smaller / larger) ** exponent) ** ((flow_index - 1) / exponent)
        share = larger ** (flow_index - 1) * bend
        return rate * (at_rest * share + at_infinity * (1 - share))


class Cross(Plateaus):
    """Cross's law: μ = μ∞ + (μ0 - μ∞)/(1 + (λg)^a).

    For a > 1 the stress may fall with the rate, and a flow that needs those rates is refused.

    Parameters
    ----------
    zero_shear_viscosity : float
        μ0, in Pa s.
    infinite_shear_viscosity : float, default 0
        μ∞, in Pa s.
    time_constant : float
        λ, in s.
    exponent : float
        a, above zero.

    Examples
    --------
    >>> float(Cross(zero_shear_viscosity=6, time_constant=1, exponent=0.5).stress(4))
    8.0
    """

    model = "cross"
    exponent: Scalar = key("", POSITIVE)

    @property
    def _always_rises(self) -> bool:
        return _everywhere(self.exponent <= 1)

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        at_rest, at_infinity, time, exponent = p[0], p[1], p[2], p[3]
        power = (time * rate) ** exponent
        return rate * (at_rest / (1 + power) + at_infinity / (1 + 1 / power))


class PowellEyring(Plateaus):
    """The Powell-Eyring law: μ = μ∞ + (μ0 - μ∞) asinh(λg)/(λg).

    Parameters
    ----------
    zero_shear_viscosity : float
        μ0, in Pa s.
    infinite_shear_viscosity : float, default 0
        μ∞, in Pa s.
    time_constant : float
        λ, in s.

    Examples
    --------
    >>> fluid = PowellEyring(zero_shear_viscosity=1, time_constant=1)
    >>> round(float(fluid.stress(0.75)), 9)  # ln 2
    0.693147181
    """

    model = "powell_eyring"
    _always_rises = True

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        at_rest, at_infinity, time = p[0], p[1], p[2]
        # Below 1e-100 the share is 1 to every digit; the floor avoids 0/0.
        reduced = np.maximum(time * rate, 1e-100)
        share = np.arcsinh(reduced) / reduced
        return rate * (at_rest * share + at_infinity * (1 - share))


class Ellis(Fluid):
    """Ellis's law, which is written in the stress: μ = μ0/(1 + (τ/τ½)^(a - 1)).

    Parameters
    ----------
    zero_shear_viscosity : float
        μ0, in Pa s.
    half_stress : float
        τ½, in Pa: the stress at which μ is half of μ0.
    exponent : float
        a, above zero.

    Examples
    --------
    >>> round(float(Ellis(zero_shear_viscosity=1, half_stress=1, exponent=3).stress(10)), 9)
    2.0
    """

    model = "ellis"
    _always_rises = True
    _by_stress = True
    zero_shear_viscosity: Scalar = key("Pa*s", POSITIVE)
    half_stress: Scalar = key("Pa", POSITIVE)
    exponent: Scalar = key("", POSITIVE)

    @staticmethod
    def _law(stress: Reals, p: Sequence[Reals]) -> Reals:
        at_rest, half_stress, exponent = p[0], p[1], p[2]
        return (stress + half_stress * (stress / half_stress) ** exponent) / at_rest


class Sisko(Fluid):
    """Sisko's law: τ = μ∞ g + K gⁿ.

    Parameters
    ----------
    infinite_shear_viscosity : float, default 0
        μ∞, in Pa s.
    consistency : float
        K, in Pa sⁿ.
    flow_index : float
        n, above zero.

    Examples
    --------
    >>> float(Sisko(infinite_shear_viscosity=1, consistency=3, flow_index=0.5).stress(4))
    10.0
    """

    model = "sisko"
    _always_rises = True
    infinite_shear_viscosity: Scalar = key("Pa*s", NON_NEGATIVE, default=0.0)
    consistency: Scalar = key("Pa*s^n", POSITIVE)
    flow_index: Scalar = key("", POSITIVE)

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        at_infinity, consistency, flow_index = p[0], p[1], p[2]
        return at_infinity * rate + consistency * rate**flow_index
