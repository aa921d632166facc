"""Elastic fluids: a Newtonian solvent, and a polymer whose stress T relaxes in a time λ.

x is along the flow, y across it and z neutral; g is the shear rate and Wi = λ g. In shear, the
upper-convected derivative T∇ is dT/dt less 2 g Txy in its xx part, and less g Tyy in its xy part.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import LIMITS, Array, Fluid, Reals
from fdflow.model.keys import NON_NEGATIVE, POSITIVE, Conflict, Key, Range, Scalar, Table, key
from fdflow.model.spelling import spelling
from fdflow.model.units.conversion import Numbers, array_to_si

# The xx, xy, yy and zz parts of a symmetric tensor.
Tensor: TypeAlias = tuple[Reals, Reals, Reals, Reals]
FORMS = ("linear", "exponential")
MOBILITY = Range("from 0 to 1", 0.0, 1.0)
EXTENSIBILITY = Range("above 3, since it is L² and tr A is 3 at rest", math.nextafter(3, 4))


class Elastic(Fluid):
    """The base of the elastic fluids. The shear stress is τ = ηs g + Txy.

    `_law` is the steady flow curve. In time, the polymer has a state: a tensor in Pa that is zero
    at rest, and is T itself unless the law says otherwise. The static `_evolution(state, rate, p)`
    gives its time derivative, and needs λ above zero; `_polymer_stress(state, p)` gives T. Numba
    can compile both, and `p` is `_parameters()`, which starts with ηs, ηp and λ.
    """

    solvent_viscosity: Scalar = key("Pa*s", NON_NEGATIVE, default=0.0)
    polymer_viscosity: Scalar = key("Pa*s", POSITIVE)
    relaxation_time: Scalar = key("s", NON_NEGATIVE)

    @staticmethod
    def _evolution(state: Tensor, rate: Reals, p: Sequence[Reals]) -> Tensor:
        raise NotImplementedError

    @staticmethod
    def _polymer_stress(state: Tensor, p: Sequence[Reals]) -> Tensor:
        return state[0], state[1], state[2], state[3]

    def _steady_stress(self, rate: Array) -> Tensor:
        """T in steady shear at each signed rate. Unless a law differs, Txx = 2 λ Txy²/ηp."""
        xy = np.sign(rate) * self._law(np.abs(rate), [0.0, *self._parameters()[1:]])
        xx = 2 * self.relaxation_time * xy * (xy / self.polymer_viscosity)
        return xx, xy, np.zeros_like(xy), np.zeros_like(xy)

    def _steady_state(self, rate: Array) -> Tensor:
        """The state at which `_evolution` is zero."""
        return self._steady_stress(rate)

    def _conflicts(self) -> Iterator[Conflict]:
        for name in LIMITS:
            yield name in self._inputs, name, "has no meaning for an elastic fluid; remove it"

    def normal_stresses(self, shear_rate: Numbers) -> tuple[Array, Array]:
        """The first and second normal stress differences in steady shear.

        Parameters
        ----------
        shear_rate : float or array_like
            In 1/s, or with a unit.

        Returns
        -------
        N1, N2 : numpy.ndarray
            Txx - Tyy and Tyy - Tzz, in Pa. x is along the flow, y across it; tension is positive.

        Raises
        ------
        InputError
            If the unit is not that of a rate.

        Examples
        --------
        >>> OldroydB(polymer_viscosity=3, relaxation_time=0.5).normal_stresses([1, -2])
        (array([ 3., 12.]), array([0., 0.]))
        """
        with np.errstate(all="ignore"):
            xx, _, yy, zz = self._steady_stress(array_to_si(shear_rate, "1/s", "shear_rate"))
        return np.subtract(xx, yy), np.subtract(yy, zz)


class OldroydB(Elastic):
    """The Oldroyd-B fluid: T + λ T∇ = 2 ηp D. With no solvent it is Maxwell's.

    T∇ is the upper-convected derivative of the polymer's stress, and D the rate of strain. In
    steady shear τ = (ηs + ηp) g, N1 = 2 ηp λ g² and N2 = 0.

    Parameters
    ----------
    solvent_viscosity : float, default 0
        ηs, in Pa s.
    polymer_viscosity : float
        ηp, in Pa s.
    relaxation_time : float
        λ, in s.

    Examples
    --------
    >>> fluid = OldroydB(solvent_viscosity=1, polymer_viscosity=2, relaxation_time="100 ms")
    >>> float(fluid.stress(4))
    12.0
    """

    model = "oldroyd_b"
    _always_rises = True

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        return (p[0] + p[1]) * rate

    @staticmethod
    def _evolution(state: Tensor, rate: Reals, p: Sequence[Reals]) -> Tensor:
        xx, xy, yy, zz = state[0], state[1], state[2], state[3]
        polymer, time = p[1], p[2]
        return (
            2 * rate * xy - xx / time,
            rate * yy + (polymer * rate - xy) / time,
            -yy / time,
            -zz / time,
        )


class PTT(Elastic):
    """The simplified Phan-Thien-Tanner fluid: F T + λ T∇ = 2 ηp D.

    F is 1 + z in the linear form and exp z in the exponential one, with z = ε λ tr T/ηp. T∇ is the
    upper-convected derivative, so the slip parameter ξ is 0. In steady shear z F² = 2 ε (λg)²,
    τ = (ηs + ηp/F) g, N1 = 2 ηp λ (g/F)² and N2 = 0.

    Parameters
    ----------
    solvent_viscosity : float, default 0
        ηs, in Pa s.
    polymer_viscosity : float
        ηp, in Pa s.
    relaxation_time : float
        λ, in s.
    epsilon : float
        ε, zero or more. At 0 the fluid is Oldroyd-B.
    form : {"linear", "exponential"}, default "linear"
        That of F.

    Examples
    --------
    >>> fluid = PTT(polymer_viscosity=3, relaxation_time=1, epsilon=0.5)
    >>> round(float(fluid.stress(2)), 9)  # F = 2
    3.0
    """

    model = "ptt"
    _always_rises = True
    epsilon: Scalar = key("", NON_NEGATIVE)
    form: Key[str, str] = key(None, default="linear")

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name != "form":
            return super()._checked(name, value, given)
        if (form := spelling(value, FORMS)) not in FORMS:
            raise InputError(f"unknown form; {suggest(value, FORMS)}", name)
        return form

    def _parameters(self) -> list[float]:
        return [*super()._parameters()[:4], float(self.form == "exponential")]

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        solvent, polymer, time, epsilon, exponential = p[0], p[1], p[2], p[3], p[4]
        s = np.sqrt(2 * epsilon) * time * rate
        if exponential:
            # F² ln F = s², so 2 ln F is Lambert's W(2 s²). Winitzki's approximation of W puts F
            # within 5 %, and Newton's method on ln F - (s/F)² takes that to round-off.
            log = 2 * np.log(np.hypot(1.0, math.sqrt(2) * s))
            factor = np.exp(log * (1 - np.log1p(log) / (2 + log)) / 2)
            for _ in range(4):
                z = (s / factor) ** 2
                factor = factor * (1 - (np.log(factor) - z) / (1 + 2 * z))
        else:
            # F² (F - 1) = s². Cardano: F = (1 + u² + 1/u²)/3, u³ = v + √(1 + v²), v = s √27/2.
            v = s * (math.sqrt(27) / 2)
            cube = v + np.hypot(1.0, v)
            u = cube ** (1 / 3)
            u = u - (u - cube / (u * u)) / 3  # A Newton step, since 1/3 is not a float.
            factor = (1 + u * u + 1 / (u * u)) / 3
        return solvent * rate + polymer * (rate / factor)

    @staticmethod
    def _evolution(state: Tensor, rate: Reals, p: Sequence[Reals]) -> Tensor:
        xx, xy, yy, zz = state[0], state[1], state[2], state[3]
        polymer, time, epsilon, exponential = p[1], p[2], p[3], p[4]
        z = epsilon * time * (xx + yy + zz) / polymer
        factor = np.exp(z) if exponential else 1 + z
        return (
            2 * rate * xy - factor * xx / time,
            rate * yy + (polymer * rate - factor * xy) / time,
            -factor * yy / time,
            -factor * zz / time,
        )


class Giesekus(Elastic):
    """The Giesekus fluid: T + λ T∇ + (α λ/ηp) T·T = 2 ηp D.

    T∇ is the upper-convected derivative. In steady shear, with χ² = 2/(1 + √(1 + 16 α (1 - α)
    (λg)²)) and f = (1 - χ)/(1 + (1 - 2α) χ), Txy = ηp g (1 - f)²/(1 + (1 - 2α) f),
    N1 = 2 (ηp/λ) f (1 - α f)/(α (1 - f)) and N2 = -(ηp/λ) f.

    Txy tends to (ηp/λ) √((1 - α)/α), and for α > 1/2 first passes a maximum of ηp/(2 α λ). A flow
    that needs a stress which the fluid does not reach on its way up is refused.

    Parameters
    ----------
    solvent_viscosity : float, default 0
        ηs, in Pa s.
    polymer_viscosity : float
        ηp, in Pa s.
    relaxation_time : float
        λ, in s.
    mobility : float
        α, from 0 to 1. At 0 the fluid is Oldroyd-B.

    Examples
    --------
    >>> float(Giesekus(polymer_viscosity=5, relaxation_time=1, mobility=1).stress(2))
    2.0
    """

    model = "giesekus"
    mobility: Scalar = key("", MOBILITY)

    @property
    def _always_rises(self) -> bool:
        unbounded = (self.mobility <= 0.5) & (self.solvent_viscosity > 0)
        return bool(np.all(unbounded | (self.mobility * self.relaxation_time == 0)))

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        solvent, polymer, time, mobility = p[0], p[1], p[2], p[3]
        # With no difference of near terms: f = m/(χ + m), and Txy = ηp g χ²/(χ + m), where
        # m = (1 - χ)/(2 (1 - α)) = 2 α (Wi χ²)²/(1 + χ).
        square = 2 / (1 + np.hypot(1.0, 4 * np.sqrt(mobility * (1 - mobility)) * time * rate))
        chi = np.sqrt(square)
        m = 2 * (np.sqrt(mobility) * time * rate * square) ** 2 / (1 + chi)
        return solvent * rate + polymer * (rate * square / (chi + m))

    def _steady_stress(self, rate: Array) -> Tensor:
        _, xy, _, zz = super()._steady_stress(rate)
        polymer, time, mobility = self.polymer_viscosity, self.relaxation_time, self.mobility
        square = 2 / (1 + np.hypot(1.0, 4 * np.sqrt(mobility * (1 - mobility)) * time * rate))
        chi = np.sqrt(square)
        # m/(α λ) and (ηp/λ) f/α, which stay finite as α and λ vanish.
        reduced = 2 * time * (rate * square) ** 2 / (1 + chi)
        m = mobility * time * reduced
        stretch = polymer * reduced / (chi + m)
        first = 2 * stretch * (chi + (1 - mobility) * m) / chi
        return first - mobility * stretch, xy, 0.0 - mobility * stretch, zz

    @staticmethod
    def _evolution(state: Tensor, rate: Reals, p: Sequence[Reals]) -> Tensor:
        xx, xy, yy, zz = state[0], state[1], state[2], state[3]
        polymer, time, mobility = p[1], p[2], p[3]
        drag = mobility / polymer
        return (
            2 * rate * xy - xx / time - drag * (xx * xx + xy * xy),
            rate * yy + (polymer * rate - xy) / time - drag * xy * (xx + yy),
            -yy / time - drag * (xy * xy + yy * yy),
            -zz / time - drag * zz * zz,
        )


class FeneP(Elastic):
    """The FENE-P fluid: λ A∇ = a I - F A, and T = (ηp/λ) (F A - a I).

    A is the conformation, which is I at rest, and A∇ its upper-convected derivative.
    F = L²/(L² - tr A) and a = L²/(L² - 3). In steady shear the flow curve is that of the linear
    PTT fluid with ε = 1/(a² L²), and N1 = 2 λ Txy²/(a ηp) and N2 = 0.

    Parameters
    ----------
    solvent_viscosity : float, default 0
        ηs, in Pa s.
    polymer_viscosity : float
        ηp, in Pa s: the polymer's viscosity at rest.
    relaxation_time : float
        λ, in s.
    extensibility : float
        L², above 3. As it grows, the fluid tends to Oldroyd-B.

    Examples
    --------
    >>> fluid = FeneP(polymer_viscosity=1, relaxation_time=1, extensibility=4)
    >>> round(float(fluid.stress(24)), 9)  # F = 3 a
    8.0
    """

    model = "fene_p"
    _always_rises = True
    extensibility: Scalar = key("", EXTENSIBILITY)

    _law = staticmethod(PTT._law)

    def _parameters(self) -> list[float]:
        """Those of the linear PTT fluid with the same flow curve, and then L²."""
        *shared, extensibility = super()._parameters()
        epsilon = ((extensibility - 3) / extensibility) ** 2 / extensibility
        return [*shared, epsilon, 0.0, extensibility]

    def _steady_stress(self, rate: Array) -> Tensor:
        xx, xy, yy, zz = super()._steady_stress(rate)
        return xx * ((self.extensibility - 3) / self.extensibility), xy, yy, zz

    # The state is S = (ηp/λ) (A - I). Then T = F (S + I tr S/(L² - 3)), and λ S∇ = 2 ηp D - T.

    def _steady_state(self, rate: Array) -> Tensor:
        xx, xy, _, _ = self._steady_stress(rate)
        # The inverse: S = (T - I tr T/L²)/F, with F = a + λ tr T/(ηp L²).
        shift, at_rest = xx / self.extensibility, self.extensibility / (self.extensibility - 3)
        factor = at_rest + self.relaxation_time * shift / self.polymer_viscosity
        return (xx - shift) / factor, xy / factor, -shift / factor, -shift / factor

    @staticmethod
    def _polymer_stress(state: Tensor, p: Sequence[Reals]) -> Tensor:
        xx, xy, yy, zz = state[0], state[1], state[2], state[3]
        polymer, time, extensibility = p[1], p[2], p[5]
        trace = xx + yy + zz
        # Infinite from tr A = L² on, which the polymer cannot pass.
        factor = extensibility / np.maximum(extensibility - 3 - time * trace / polymer, 0.0)
        shift = trace / (extensibility - 3)
        return factor * (xx + shift), factor * xy, factor * (yy + shift), factor * (zz + shift)

    @staticmethod
    def _evolution(state: Tensor, rate: Reals, p: Sequence[Reals]) -> Tensor:
        xx, xy, yy, zz = state[0], state[1], state[2], state[3]
        polymer, time, extensibility = p[1], p[2], p[5]
        trace = xx + yy + zz
        factor = extensibility / np.maximum(extensibility - 3 - time * trace / polymer, 0.0)
        shift = trace / (extensibility - 3)
        return (
            2 * rate * xy - factor * (xx + shift) / time,
            rate * yy + (polymer * rate - factor * xy) / time,
            -factor * (yy + shift) / time,
            -factor * (zz + shift) / time,
        )
