"""What all fluids share: density, viscosity caps and Papanastasiou's regularisation."""

import functools
import importlib
import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, ClassVar, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from fdflow.model.editing import Editable
from fdflow.model.errors import InputError
from fdflow.model.keys import (
    LARGEST,
    NON_NEGATIVE,
    POSITIVE,
    Conflict,
    Key,
    OptionalScalar,
    Table,
    alias,
    key,
    read_number,
)
from fdflow.model.units.conversion import Numbers, array_to_si

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A specific gravity is on water of this density, in kg/m³.
WATER_DENSITY = 1000.0
Array: TypeAlias = NDArray[np.float64]
# A law is run on floats once it is compiled, and on arrays in Python.
Reals: TypeAlias = float | Array
FLUIDS: dict[str, type["Fluid"]] = {}
# A law that is the same at rates this far apart has reached its limit at rest.
NEAR_REST = (1e-290, 1e-240)

# The keys that cap or regularise a law.
LIMITS = ("min_viscosity", "max_viscosity", "papanastasiou_time")
_SHARED_HELP = """Other Parameters
----------------
density : float, optional
    In kg/m³. A slope, a mass flow rate, a head loss and a Reynolds number need it.
specific_gravity : float, optional
    The density over 1000 kg/m³, in place of `density`.
min_viscosity, max_viscosity : float, optional
    Caps on the viscosity, in Pa s, as a CFD code applies them. 0 and infinity are no cap.
    An elastic fluid takes none.
papanastasiou_time : float, optional
    m, in s, for a law with a yield stress: τy becomes τy (1 - exp(-m g)).

Raises
------
InputError
    If an argument is missing, unknown, out of range, or has a unit of the wrong kind.

Notes
-----
g is the shear rate in 1/s, τ the stress in Pa, and μ = τ/g. Each number may be given in SI, as
text with a unit, as a Pint quantity, or as "?" for the unknown. Its attribute is a float in SI.

"""


class Fluid(Editable):
    """The base of all fluids. `model` is its name in a case file.

    A law is a subclass with its own keys and a static `_law(rate, p)`, which returns the stress
    above the yield stress. `p` holds the values of those keys, in the order declared. The solver
    compiles `_law`, and `stress` runs it on arrays, so it may use NumPy's scalar functions only.
    """

    model: ClassVar[str]
    _tag = "model"
    _family = FLUIDS
    # True where `_law` gives the shear rate from the stress instead.
    _by_stress: ClassVar[bool] = False

    density: OptionalScalar = key("kg/m^3", POSITIVE, default=None)
    specific_gravity: OptionalScalar = alias("density", "", POSITIVE, WATER_DENSITY)
    min_viscosity: OptionalScalar = key("Pa*s", NON_NEGATIVE, default=None)
    max_viscosity: OptionalScalar = key("Pa*s", POSITIVE, default=None)
    papanastasiou_time: OptionalScalar = key("s", POSITIVE, default=None)

    def __init_subclass__(cls, more_keys: Mapping[str, Key] = MappingProxyType({})) -> None:
        super().__init_subclass__(more_keys)
        if "model" in vars(cls):
            FLUIDS[cls.model] = cls
            own_help = inspect.cleandoc(cls.__doc__ or "")
            cls.__doc__ = own_help.replace("Examples\n---", f"{_SHARED_HELP}Examples\n---")

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name == "max_viscosity" and isinstance(value, float) and value > LARGEST:
            return None
        declared = self._keys[name]
        if declared.unit == "Pa*s^n":
            return read_number(name, value, declared.unit, declared.allowed, _flow_index(given))
        checked = super()._checked(name, value, given)
        return None if name == "min_viscosity" and checked == 0 else checked

    @staticmethod
    def _law(rate: Reals, p: Sequence[Reals]) -> Reals:
        raise NotImplementedError

    @property
    def _always_rises(self) -> bool:
        """A law that cannot promise this is scanned for a dip over the range of each flow."""
        return False

    @property
    def _kinematic_only(self) -> bool:
        """Whether only μ/ρ is known, and so no stress."""
        return False

    @classmethod
    @functools.cache
    def _law_keys(cls) -> dict[str, Key]:
        """The keys of the law itself."""
        own = {name: k for name, k in cls._keys.items() if name not in Fluid._keys}
        return {name: declared for name, declared in own.items() if not declared.stands_for}

    def _parameters(self) -> list[float]:
        return [getattr(self, name) for name in self._law_keys()]

    def _evaluate(self, argument: Array) -> Array:
        return np.asarray(self._law(argument, self._parameters()))

    @property
    def _yield_term(self) -> float:
        """The law's yield stress before any regularisation."""
        return getattr(self, "yield_stress", 0.0)

    @property
    def _true_yield_stress(self) -> float:
        """The stress below which nothing moves: zero once the law is regularised or capped."""
        softened = self.papanastasiou_time is not None or self.max_viscosity is not None
        return 0.0 if softened else self._yield_term

    def _conflicts(self) -> Iterator[Conflict]:
        capped = self.min_viscosity is not None or self.max_viscosity is not None
        if capped and self._kinematic_only:
            yield True, "density", "is missing; a cap on a kinematic_viscosity needs it"
        if self.min_viscosity is not None and self.max_viscosity is not None:
            crossed = self.min_viscosity > self.max_viscosity
            yield crossed, "min_viscosity", "must not be above max_viscosity; swap them"
        if self.papanastasiou_time is not None and not hasattr(type(self), "yield_stress"):
            yield True, "papanastasiou_time", "needs a law with a yield stress; remove it"

    @overload
    def stress(self, shear_rate: float | str) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def stress(self, shear_rate: Numbers) -> Array: ...
    def stress(self, shear_rate: Numbers) -> Reals:
        """The shear stress at each shear rate, with its sign, caps and regularisation.

        Parameters
        ----------
        shear_rate : float or array_like
            In 1/s, or with a unit.

        Returns
        -------
        float or numpy.ndarray
            In Pa. At zero rate it is the yield stress.

        Raises
        ------
        InputError
            If the unit is not that of a rate.

        Examples
        --------
        >>> import fdflow
        >>> fdflow.Bingham(yield_stress=1, plastic_viscosity=0.5).stress([0, 4, "-120 1/min"])
        array([ 1.,  3., -2.])
        """
        signed = array_to_si(shear_rate, "1/s", "shear_rate")
        rate = np.abs(signed)
        with np.errstate(all="ignore"):
            if self._by_stress:
                stress = self._inverse(rate)
            elif self.papanastasiou_time is None:
                stress = self._yield_term + self._evaluate(rate)
            else:
                share = -np.expm1(-self.papanastasiou_time * rate)
                stress = self._yield_term * share + self._evaluate(rate)
            if self.min_viscosity is not None:
                stress = np.maximum(stress, self.min_viscosity * rate)
            if self.max_viscosity is not None:
                stress = np.minimum(stress, self.max_viscosity * rate)
        stress = np.where(rate == 0, self._true_yield_stress, stress)
        return np.where(signed < 0, -stress, stress)[()]

    @overload
    def viscosity_at(self, shear_rate: float | str) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def viscosity_at(self, shear_rate: Numbers) -> Array: ...
    def viscosity_at(self, shear_rate: Numbers) -> Reals:
        """The apparent viscosity, μ = τ/g, at each shear rate g, with caps and regularisation.

        Parameters
        ----------
        shear_rate : float or array_like
            In 1/s, or with a unit.

        Returns
        -------
        float or numpy.ndarray
            In Pa s. At zero rate it is the limit, which is infinite for a yield-stress fluid.

        Raises
        ------
        InputError
            If the unit is not that of a rate.

        Examples
        --------
        >>> import fdflow
        >>> fdflow.PowerLaw(consistency=3, flow_index=0.5).viscosity_at([0, 4, 100])
        array([inf, 1.5, 0.3])
        """
        rate = np.abs(array_to_si(shear_rate, "1/s", "shear_rate"))
        with np.errstate(all="ignore"):
            viscosity = self.stress(rate) / rate
            if (rate == 0).any():
                viscosity = np.where(rate == 0, self._viscosity_at_rest(), viscosity)
        return viscosity[()]

    def _viscosity_at_rest(self) -> float:
        nearest, near = (self.stress(rate) / rate for rate in NEAR_REST)
        if math.isnan(nearest) or math.isclose(nearest, near, rel_tol=1e-6):
            return nearest
        return math.inf if nearest > near else 0.0

    def plot(
        self, ax: "Axes | Iterable[Axes] | None" = None, *, shear_rate: Numbers | None = None
    ) -> "Figure":
        """Draw the flow curve: the stress and the viscosity against the shear rate.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Where to draw: one axes gets the stress, and a second the viscosity. Draw several
            fluids on the same axes to compare them. By default there is a new figure.
        shear_rate : array_like, optional
            The curve runs from the least to the greatest of these, in 1/s. By default it covers a
            table's data, or else 0.01 to 10,000 1/s and any bend at one over the time constant.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.

        Raises
        ------
        InputError
            If a key of the law is "?", or the rates do not span a range above zero.

        Examples
        --------
        >>> import fdflow
        >>> figure = fdflow.Bingham(yield_stress=5, plastic_viscosity=0.1).plot()
        >>> [axes.get_ylabel() for axes in figure.axes]
        ['shear stress (Pa)', 'viscosity (Pa s)']
        """
        # The drawing is done in a higher layer, which is imported only when it is asked for.
        plots = importlib.import_module("fdflow.report.plots.fluid")
        return plots.flow_curve_figure(self, ax, shear_rate)

    def _inverse(self, rate: Array) -> Array:
        """The largest stress whose rate is not above `rate`, by bisection on a float's bits."""
        shape = np.broadcast(rate, self._evaluate(np.ones(()))).shape
        low = np.zeros(shape, dtype=np.int64)
        high = np.full(shape, 1e300).view(np.int64)
        for _ in range(63):
            middle = np.asarray(low + (high - low) // 2)
            below = self._evaluate(middle.view(np.float64)) <= rate
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return low.view(np.float64)


def _flow_index(given: Table) -> float | None:
    """The n of a unit such as Pa s^n. One that is unknown or out of range cannot be that."""
    try:
        index = read_number("flow_index", given.get("flow_index"), "")
    except InputError:
        return None
    return index if isinstance(index, float) and 0 < index < 100 else None
