"""The numbers in a flow curve's columns, in SI. No unit is taken for granted in silence."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fdflow.io.rheometer.columns import SI_UNITS, UNITS, Column, declared_unit, unit_elsewhere
from fdflow.io.rheometer.fann import check_dial, spring_factor
from fdflow.io.tables.columns import Array, Table
from fdflow.io.tables.names import fits, size_in
from fdflow.model.errors import InputError

_AGREEMENT = 1.25
# The option that gives each role's unit: `rate_unit=`, and so on.
_OPTIONS = {
    "apparent_rate": "rate", "flow_rate": "rate", "mean_velocity": "rate",
    "pressure_drop": "stress", "pressure_gradient": "stress",
}  # fmt: skip
_POWER_OF_TEN = re.compile(r"(?:\bx|[×*·/]) ?10|10[\^⁻²³]|\b1e[-+]?\d|\b10+ ?[x×*·]")


@dataclass
class Values:
    """Reads columns, with the `units` that the user gave for the rate, stress and viscosity."""

    units: Mapping[str, str | None]
    # Whether the user said what the columns hold.
    assigned: bool
    # What holds for the whole file. It is said once, with the first curve.
    notes: list[str] = field(default_factory=list)
    # The file's lines of text, down to the table that is being read.
    settings: Sequence[str] = ()

    def read(self, table: Table, column: Column) -> Array:
        """A column in SI. A Fann 35's are in rpm, and in degrees of its standard spring."""
        numbers, role, label = table.column(column.place), column.role, table.label(column.place)
        if role == "rpm":
            if column.unit.lower() not in ("", "rpm", "1/min", "u/min", "tr/min"):
                remedy = f"give the rotor's speed in rpm, not {column.unit}"
                raise table.error(f"column {label}: {remedy}")
            return numbers
        if role == "dial":
            if not self.assigned:
                check_dial(table, column.place, column.unit)
                self.notes.append(f"column {label} was taken as the dial of a Fann 35")
            return numbers * spring_factor(table, self.settings, self.notes)
        if not column.named:
            self.notes.append(f"column {label} was taken as the {role}, from its unit")
        with np.errstate(over="ignore"):
            return numbers * self._size(table, column)

    def _size(self, table: Table, column: Column) -> float:
        """The size of a column's unit in SI."""
        role, label = column.role, table.label(column.place)
        if role in ("diameter", "length"):
            if not fits(column.unit, "m"):
                raise table.error(f"column {label} needs its unit, as in {role} (mm)")
            return size_in(column.unit, "m")
        quantity = _OPTIONS.get(role, role)
        keyword, given = f"{quantity}_unit", self.units[quantity]
        if given and column.unit and given != column.unit:
            self.notes.append(f"column {label} was read in {given}; the file says {column.unit}")
        unit = given or self._own_unit(table, column, keyword)
        try:
            return size_in(unit, UNITS[role])
        except InputError as error:
            if given:
                raise InputError(error.message, keyword) from None
            raise table.error(f"column {label}: {error.message} (`{keyword}=`)") from None

    def _stated_unit(self, column: Column) -> str:
        return column.unit or declared_unit(self.settings, column.role)

    def _lacks_unit(self, column: Column) -> bool:
        """Whether neither the file nor the user gives the unit of a rate, stress or viscosity."""
        return column.role in SI_UNITS and not (
            self._stated_unit(column) or self.units[column.role]
        )

    def _own_unit(self, table: Table, column: Column, keyword: str) -> str:
        role, name, label = column.role, table.names[column.place], table.label(column.place)
        si_unit, unit = UNITS[role], self._stated_unit(column)
        if _POWER_OF_TEN.search(name):
            remedy = f"give the unit that includes it with `{keyword}=`"
            raise table.error(f"column {label} is scaled by a power of ten; {remedy}")
        if re.match(r"M[Pp]a\W?[sS]", unit):
            remedy = f'give `{keyword}="mPa*s"`, or "MPa*s" if it is meant'
            raise table.error(f"column {label}: {unit} is a million Pa s; {remedy}")
        if unit and not column.unit:
            self.notes.append(f"the {role} was read in {unit}, as the file says above its table")
        if unit:
            return unit
        hinted = unit_elsewhere(table, self.settings, role) if role in SI_UNITS else ""
        may_hold_unit = "(" in name or "/" in name
        if (hinted and size_in(hinted, si_unit) != 1) or role == "viscosity" or may_hold_unit:
            remedy = f'give it, as in `{keyword}="{hinted or si_unit}"`'
            if role == "viscosity" and not hinted:
                remedy += ' or "mPa*s"'
            raise table.error(f"column {label} has no unit that is known; {remedy}")
        self.notes.append(f"the {role} has no unit: {si_unit} is assumed (`{keyword}=`)")
        return si_unit

    def cross_check(
        self, table: Table, pair: Sequence[Column], found: list[Column], rate: Array, stress: Array
    ) -> None:
        """Where all three are given, the viscosity shows up a wrong unit or a wrong column."""
        third = [column for column in found if column.role == "viscosity" and column not in pair]
        roles = [column.role for column in found]
        if len(third) != 1 or roles.count("stress") != 1 or roles.count("rate") != 1:
            return
        unit = self.units["viscosity"] or self._stated_unit(third[0])
        if unit and not fits(unit, "Pa*s"):
            return
        viscosity, size = table.hint(third[0].place), size_in(unit or "Pa*s", "Pa*s")
        with np.errstate(all="ignore"):
            ratio = _typical(stress / (rate * viscosity * size))
        # A viscosity with no unit may be in Pa s or in mPa s.
        if _is_near_one(ratio) or (not unit and _is_near_one(1000 * ratio)):
            return
        clash = f"the stress is {ratio:.3g} times the viscosity times the rate"
        for column in reversed(pair):
            if self._lacks_unit(column):
                raise table.error(f"{clash}; give the missing unit with `{column.role}_unit=`")
        if unit:
            self.notes.append(f"{table.place()}: {clash}; the stress was used, so check its unit")


def _typical(ratios: Array) -> float:
    """The median of those above zero; 1 if there are none."""
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.median(ratios)) if len(ratios) else 1.0


def _is_near_one(ratio: float) -> bool:
    return 1 / _AGREEMENT < ratio < _AGREEMENT


def points(values: Mapping[str, Array]) -> tuple[Array, Array]:
    """The shear rate and the stress, from the two columns of a pairing."""
    with np.errstate(all="ignore"):
        if "rate" not in values:
            return values["stress"] / values["viscosity"], values["stress"]
        if "stress" not in values:
            return values["rate"], values["rate"] * values["viscosity"]
    return values["rate"], values["stress"]
