"""How the fluid slides along a wall."""

from collections.abc import Iterator, Mapping
from typing import Literal, TypeAlias

from fdflow.model.editing import Editable
from fdflow.model.errors import InputError
from fdflow.model.fluid import Fluid
from fdflow.model.keys import (
    NON_NEGATIVE,
    POSITIVE,
    Conflict,
    Key,
    OptionalScalar,
    Scalar,
    Table,
    key,
)
from fdflow.model.laws import HerschelBulkley
from fdflow.model.spelling import letters

FREE, NO_SLIP = "free", "none"
_WORDS = {"free": FREE, "freeslip": FREE, "none": NO_SLIP, "noslip": NO_SLIP}


class Slip(Editable):
    """The fluid's speed relative to a wall, by one of two laws. In SI, it is

    `length` × the shear rate at the wall (Navier's law), or
    `coefficient` × (|τ| - `threshold`)^`exponent` where the wall's stress τ is above the threshold.
    """

    _synonyms = {"slip_length": "length"}
    _in_place_of = {"coefficient": "length"}
    length: OptionalScalar = key("m", NON_NEGATIVE, default=None)
    # Its unit, m/(s Pa^exponent), depends on the exponent, so it is a bare number.
    coefficient: OptionalScalar = key("", NON_NEGATIVE, default=None)
    exponent: Scalar = key("", POSITIVE, default=1.0)
    threshold: Scalar = key("Pa", NON_NEGATIVE, default=0.0)

    def _checked(self, name: str, value: object, given: Table) -> object:
        try:
            return super()._checked(name, value, given)
        except InputError as error:
            if name != "coefficient" or "unit" not in error.message:
                raise
            raise InputError("must be a bare number in SI: m/s for a stress in Pa", name) from None

    def _conflicts(self) -> Iterator[Conflict]:
        if self.length is not None and self.coefficient is not None:
            yield True, "coefficient", "give this or length, not both"
        for name in ("exponent", "threshold"):
            if name in self._inputs and self.coefficient is None:
                yield True, name, "goes with a coefficient, and not with a length; give one"

    def _as_shear_rate(self) -> tuple[float, Fluid | None]:
        """The b and the law for which the slip speed is b × that law's shear rate at the wall's τ.

        None stands for the fluid beside the wall. The solvers know a slip law only by this.
        """
        if self.coefficient is None:
            return self.length or 0.0, None
        # (|τ| - threshold)^exponent is the shear rate of a Herschel-Bulkley fluid.
        law = HerschelBulkley(
            yield_stress=self.threshold, consistency=1.0, flow_index=1 / self.exponent
        )
        return self.coefficient, law

    @classmethod
    def _as_table(cls, value: object) -> object:
        return None if isinstance(value, str) else value


WallSlip: TypeAlias = Slip | Literal["free"] | None
SlipKey: TypeAlias = Key[Slip | str | None, Table | str | None]


def read_slip(name: str, value: object) -> Slip | str | None:
    """A slip key's table, "free" or "none". An empty table is as good as no key."""
    if isinstance(value, Slip | Mapping):
        slip = Slip._read(value, name)
        return slip if slip._inputs else None
    if isinstance(value, str) and letters(value) in _WORDS:
        return _WORDS[letters(value)]
    forms = '{ length = "5 um" }, { coefficient = 1e-3 }, "free" or "none"'
    raise InputError(f"cannot read {value!r:.40}; write one of {forms}", name)
