"""A fluid law of the user's own: an expression or a Python function."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeAlias, cast

import numpy as np

from fdflow.model.errors import InputError, suggest
from fdflow.model.expression import Expression, parsed
from fdflow.model.fluid import NEAR_REST, Array, Fluid, Reals
from fdflow.model.keys import ANY, Conflict, Key, Table, constructor, is_unknown, key, read_number
from fdflow.model.units.conversion import Number

Function: TypeAlias = Callable[..., float]

FORMS = ("stress", "viscosity", "shear_rate")
PARAMETER = "parameters."


class Custom(Fluid, more_keys={form: Key(None, default=None) for form in FORMS}):
    """A law of your own, as an expression or a Python function. All values in it are in SI.

    Give one of `stress`, `viscosity` and `shear_rate`. A function is used as Python would
    evaluate it at the time, with the present values of any globals that it reads.

    Parameters
    ----------
    stress : str or callable, optional
        τ in Pa: an expression in `shear_rate` and the parameters, or a function of the shear rate
        and then the parameters by name.
    viscosity : str or callable, optional
        μ in Pa s, in the same way.
    shear_rate : str or callable, optional
        g in 1/s: an expression in `stress`, or a function of the stress.
    parameters : mapping, optional
        The law's numbers, by name. One with a unit of any kind is converted to SI.

    Attributes
    ----------
    yield_stress : float
        The stress at zero rate, in Pa, which is found from the law.

    Examples
    --------
    >>> fluid = Custom(stress="a + b*sqrt(shear_rate)", parameters={"a": "10 dyn/cm2", "b": 3})
    >>> float(fluid.yield_stress), float(fluid.stress(4))
    (1.0, 7.0)
    """

    model = "custom"
    parameters: Key[Mapping[str, float], Mapping[str, Number]] = key(
        None, default=MappingProxyType({})
    )

    _definition: ClassVar[Any]  # An Expression or a Function.

    @constructor
    def __init__(
        self,
        *,
        stress: str | Function | None = None,
        viscosity: str | Function | None = None,
        shear_rate: str | Function | None = None,
        parameters: Mapping[str, Number] | None = None,
        density: Number | None = None,
        specific_gravity: Number | None = None,
        min_viscosity: Number | None = None,
        max_viscosity: Number | None = None,
        papanastasiou_time: Number | None = None,
    ) -> None: ...

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name in FORMS and not (isinstance(value, str) or callable(value)):
            raise InputError('must be an expression in quotes, such as "2*shear_rate^0.5"', name)
        if name != "parameters":
            return super()._checked(name, value, given)
        if not isinstance(value, Mapping):
            raise InputError("must be a table, such as { K = 2.0, n = 0.5 }", name)
        for label in value:
            if not (isinstance(label, str) and label.isidentifier()) or label in FORMS[::2]:
                raise InputError("cannot name a parameter; rename it", f"{PARAMETER}{label}")
        return {label: read_number(PARAMETER + label, v, None) for label, v in value.items()}

    def _assign(self, given: dict[str, object]) -> None:
        forms = [name for name in FORMS if name in given]
        if len(forms) != 1:
            raise InputError("give exactly one of stress, viscosity and shear_rate", "stress")
        super()._assign(given)
        self._unknowns.extend(PARAMETER + k for k, v in self.parameters.items() if is_unknown(v))
        values = {k: math.nan if is_unknown(v) else v for k, v in self.parameters.items()}
        # The definition is kept apart, so that `stress` stays the method that every fluid has.
        for name in FORMS:
            del self.__dict__[name]
        self.__dict__.update(parameters=MappingProxyType(values), _by_stress="shear_rate" in given)
        try:
            self.__dict__["_definition"] = self._define(given[forms[0]])
        except InputError as error:
            raise error.within(forms[0]) from None

    def _define(self, law: object) -> Expression | Function:
        if not callable(law):
            return parsed(str(law), (self._variable, *self.parameters))
        try:
            inspect.signature(law).bind(1.0, **self.parameters)
        except TypeError as error:
            remedy = f"it must take the {self._variable}, then each of `parameters` by name"
            raise InputError(f"{error}; {remedy}") from None
        except ValueError:
            pass  # A built-in function has no signature to check.
        return law

    @property
    def _variable(self) -> str:
        return "stress" if self._by_stress else "shear_rate"

    @property
    def _form(self) -> str:
        return next(name for name in FORMS if name in self._inputs)

    def _whole(self, argument: Array) -> Array:
        """The whole stress at each rate, or the rate at each stress."""
        law, parameters = self._definition, self.parameters
        with np.errstate(all="ignore"):
            if isinstance(law, Expression):
                value: Reals = law.evaluate({self._variable: argument, **parameters})
            elif np.ndim(argument) == 0 and all(type(v) is float for v in parameters.values()):
                value = call_safely(law, float(argument), **parameters)
            else:
                each = np.vectorize(functools.partial(call_safely, law), otypes=[float])
                value = each(argument, **parameters)
            return value * (argument if self._form == "viscosity" else np.ones_like(argument))

    def _evaluate(self, argument: Array) -> Array:
        if self._by_stress:
            # Below its yield stress such a law may well be negative or undefined.
            return np.fmax(self._whole(argument), 0.0)
        return self._whole(argument) - self.yield_stress

    @property
    def yield_stress(self) -> float:
        """The stress at zero rate, in Pa."""
        kept = self.__dict__.get("_yield_stress")
        # An expression cannot change. A function can, with any global or object that it reads.
        if kept is None or not isinstance(self._definition, Expression):
            found = self._last_stress_at_rest() if self._by_stress else self._stress_at_rest()
            kept = self.__dict__["_yield_stress"] = found[()]
        return cast(float, kept)  # In a sweep it is an array, as every attribute is.

    def _stress_at_rest(self) -> Array:
        nearest, near, at_rest = (self._whole(np.array(rate)) for rate in (*NEAR_REST, 0.0))
        with np.errstate(invalid="ignore"):
            level = np.isfinite(nearest) & (np.abs(near - nearest) < 1e-3 * nearest)
            exact = np.abs(at_rest - nearest) <= 1e-3 * nearest
        return np.where(level, np.where(exact, at_rest, nearest), 0.0)

    def _last_stress_at_rest(self) -> Array:
        """The largest stress that gives no shear rate."""
        # Bisection takes 63 calls of the law, and seeing that its last answer still holds, two.
        edge = self.__dict__.get("_edge")
        if (
            edge is None
            or np.any(self._evaluate(edge) > 0)
            or np.any(self._evaluate(np.nextafter(edge, np.inf)) <= 0)
        ):
            edge = self.__dict__["_edge"] = self._inverse(np.zeros(()))
        # A rate that only underflows is no yield: it would still be tiny at twice the stress.
        return np.where(self._evaluate(2 * edge) > 1e-200, edge, 0.0)

    def _viscosity_at_rest(self) -> float:
        limit = super()._viscosity_at_rest()
        # A term such as 1 - exp(-m g) rounds to zero long before rest, and takes the plateau with
        # it. Where there is a plateau at rates that keep some digits, that is the limit.
        slow, slower = (self.stress(rate) / rate for rate in (1e-8, 1e-10))
        level = math.isclose(slow, slower, rel_tol=1e-3)
        return slower if level and not math.isclose(slower, limit, rel_tol=1e-3) else limit

    def _conflicts(self) -> Iterator[Conflict]:
        yield from super()._conflicts()
        unusable = self._by_stress and self.papanastasiou_time is not None
        yield unusable, "papanastasiou_time", "needs the law as a stress or a viscosity"

    def replace(self, **changes: object) -> Self:
        """A copy with some keys or parameters changed.

        Parameters
        ----------
        **changes
            Any of the constructor's arguments, or any parameter by its name.

        Returns
        -------
        Custom
            A new fluid.

        Examples
        --------
        >>> float(Custom(stress="K*shear_rate", parameters={"K": 1}).replace(K=3).stress(2))
        6.0
        """
        short = self.parameters.keys() - self._keys.keys()
        return self._changed({PARAMETER + k if k in short else k: v for k, v in changes.items()})

    def _entries(self) -> dict[str, Table]:
        return {"parameters": self.__dict__["_given"].get("parameters", {})}

    def _entry_keys(self) -> dict[str, Mapping[str, Key]]:
        return {"parameters": {label: Key("", ANY) for label in self.parameters}}

    @classmethod
    def _edited_entries(cls, name: str, entries: Table, changes: Table) -> Table:
        for label in (label for label in changes if label not in entries):
            remedy = suggest(label, map(str, entries))
            raise InputError(f"unknown parameter; {remedy}", f"{name}.{label}")
        return super()._edited_entries(name, entries, changes)


def call_safely(function: Function, argument: float, /, **parameters: float) -> float:
    """A user's function at one point; NaN where it fails or is not real."""
    try:
        return float(function(np.float64(argument), **parameters))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
