"""The numbers in a flow curve's columns, in SI. No unit is taken for granted in silence."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fdflow.io.rheometer.columns import SI_UNITS, Column, unit_elsewhere
from fdflow.io.rheometer.fann import check_dial, nominal_points
from fdflow.io.tables.columns import Array
from fdflow.io.tables.names import fits, size_in
from fdflow.io.tables.reader import Table
from fdflow.model.errors import InputError

_AGREEMENT = 1.25
_POWER_OF_TEN = re.compile(r"(?:\bx|[×*·/]) ?10|10[\^⁻²³]|\b1e[-+]?\d|\b10+ ?[x×*·]")


@dataclass
class Values:
    """The `units` that the user gave by role, and the `notes` to add to."""

    units: Mapping[str, str | None]
    notes: list[str]
    # Whether the user said what the columns hold.
    assigned: bool

    def read(self, table: Table, column: Column) -> Array:
        """A column in SI; rpm and dial readings stay as they are."""
        numbers, role, label = table.column(column.place), column.role, table.label(column.place)
        if role == "rpm" and column.unit.lower() not in ("", "rpm", "1/min", "u/min", "tr/min"):
            raise table.error(f"column {label}: give the rotor's speed in rpm, not {column.unit}")
        if role == "dial" and not self.assigned:
            check_dial(table, column.place, column.unit)
            self.notes.append(f"column {label} was taken as the dial of a Fann 35")
        if role not in SI_UNITS:
            return numbers
        if not column.named:
            self.notes.append(f"column {label} was taken as the {role}, from its unit")
        option, given = f"--{role}-unit", self.units[role]
        if given and column.unit and given != column.unit:
            self.notes.append(f"column {label} was read in {given}; the file says {column.unit}")
        unit = given or self._own_unit(table, column, option)
        try:
            size = size_in(unit, SI_UNITS[role])
        except InputError as error:
            if given:
                raise InputError(error.message, option) from None
            raise table.error(f"column {label}: {error.message} ({option})") from None
        with np.errstate(over="ignore"):
            return numbers * size

    def _own_unit(self, table: Table, column: Column, option: str) -> str:
        role, name, label = column.role, table.names[column.place], table.label(column.place)
        si_unit = SI_UNITS[role]
        if _POWER_OF_TEN.search(name):
            remedy = f"give the unit that includes it with {option}"
            raise table.error(f"column {label} is scaled by a power of ten; {remedy}")
        if re.match(r"M[Pp]a\W?[sS]", column.unit):
            remedy = f'give {option} "mPa*s", or "MPa*s" if it is meant'
            raise table.error(f"column {label}: {column.unit} is a million Pa s; {remedy}")
        if column.unit:
            return column.unit
        stated = unit_elsewhere(table, role)
        if (stated and size_in(stated, si_unit) != 1) or role == "viscosity" or {*"(/"} & {*name}:
            remedy = f'give it, as in {option} "{stated or si_unit}"'
            remedy += ' or "mPa*s"' * (role == "viscosity" and not stated)
            raise table.error(f"column {label} has no unit that is known; {remedy}")
        self.notes.append(f"the {role} has no unit: {si_unit} is assumed ({option})")
        return si_unit

    def cross_check(
        self, table: Table, pair: Sequence[Column], found: list[Column], rate: Array, stress: Array
    ) -> None:
        """Where all three are given, the viscosity shows up a wrong unit or a wrong column."""
        third = [column for column in found if column.role == "viscosity" and column not in pair]
        roles = [column.role for column in found]
        if len(third) != 1 or roles.count("stress") != 1 or roles.count("rate") != 1:
            return
        unit = self.units["viscosity"] or third[0].unit
        if unit and not fits(unit, "Pa*s"):
            return
        size, viscosity = size_in(unit or "Pa*s", "Pa*s"), table.hint(third[0].place)
        with np.errstate(all="ignore"):
            ratios = stress / (rate * viscosity * size)
            ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
            ratio = np.median(ratios) if len(ratios) else 1.0
        # A viscosity with no unit may be in Pa s or in mPa s.
        if any(1 / _AGREEMENT < ratio * each < _AGREEMENT for each in (1, 1 if unit else 1000)):
            return
        clash = f"the stress is {ratio:.3g} times the viscosity times the rate"
        for column in reversed(pair):
            if column.role in SI_UNITS and not (column.unit or self.units[column.role]):
                raise table.error(f"{clash}; give the missing unit with --{column.role}-unit")
        if unit:
            self.notes.append(f"{table.place()}: {clash}; the stress was used, so check its unit")


def points(values: Mapping[str, Array]) -> tuple[Array, Array]:
    """The shear rate and the stress, from the two columns of a pairing."""
    with np.errstate(all="ignore"):
        if "rpm" in values:
            return nominal_points(values["rpm"], values["dial"])
        if "rate" not in values:
            return values["stress"] / values["viscosity"], values["stress"]
        if "stress" not in values:
            return values["rate"], values["rate"] * values["viscosity"]
    return values["rate"], values["stress"]
