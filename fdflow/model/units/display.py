"""The units in which a user wants results shown."""

import contextlib
from collections.abc import Sequence

from fdflow.model.errors import InputError, suggest
from fdflow.model.network import PART_RESULTS
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.units.conversion import unit_factor

_UNIT_OF = {name: unit for units in PART_RESULTS.values() for name, unit in units.items()}
_UNIT_OF |= RESULT_UNITS | PROFILE_UNITS
# A "?" may be found in these too.
_INPUT_UNITS = ("kg/m^3", "m^2/s", "m/s^2", "rad", "rad/s", "s", "Pa*s^n")
_SI_UNITS = tuple(dict.fromkeys(filter(None, [*_UNIT_OF.values(), *_INPUT_UNITS])))


class DisplayUnits:
    """Units such as "gpm,psi,in": each serves its dimension, and "head_loss=ft" one result.

    >>> units = DisplayUnits("cm, head_loss=km")
    >>> units.of("plugs", "m"), units.of("head_loss", "m"), units.of("power", "W")
    (('cm', 0.01), ('km', 1000.0), ('W', 1.0))
    """

    def __init__(self, typed: str | Sequence[str] = ()) -> None:
        self._by_si_unit: dict[str, tuple[str, float]] = {}
        self._by_name: dict[str, tuple[str, float]] = {}
        entries = typed if isinstance(typed, list | tuple) else [typed]
        parts = [part.strip() for entry in entries for part in str(entry).split(",")]
        try:
            for part in filter(None, parts):
                name, _, unit = map(str.strip, part.rpartition("="))
                if name:
                    self._add_for_result(name, unit)
                else:
                    self._add_for_dimension(unit)
        except InputError as error:
            raise InputError(error.message, "units") from None

    def of(self, name: str, si_unit: str) -> tuple[str, float]:
        """The unit to show a result in, and that unit's size in SI."""
        return self._by_name.get(name) or self._by_si_unit.get(si_unit, (si_unit, 1.0))

    def _add_for_result(self, name: str, unit: str) -> None:
        if name not in _UNIT_OF:
            raise InputError(f"there is no result {name!r:.40}; {suggest(name, _UNIT_OF)}")
        self._by_name[name] = unit, unit_factor(unit, _UNIT_OF[name])

    def _add_for_dimension(self, unit: str) -> None:
        sizes = {}
        for si_unit in _SI_UNITS:
            with contextlib.suppress(InputError):
                sizes[si_unit] = unit_factor(unit, si_unit)
        if not sizes:
            raise InputError(_why_unusable(unit))
        for si_unit, size in sizes.items():
            earlier, _ = self._by_si_unit.setdefault(si_unit, (unit, size))
            if earlier != unit:
                names = [name for name, own in RESULT_UNITS.items() if own == si_unit]
                other = f", or name its result, as in {names[-1]}={unit}" if names else ""
                raise InputError(
                    f"'{earlier}' and '{unit}' both replace {si_unit}; drop one{other}"
                )


def _why_unusable(unit: str) -> str:
    """The reader's own words for a misspelt or ambiguous unit, or else that nothing has it."""
    for si_unit in _SI_UNITS:
        try:
            unit_factor(unit, si_unit)
        except InputError as error:
            if not any(words in error.message for words in ("; give a", "of consistency")):
                return error.message
    return f"no result is measured in {unit!r:.40}; list units such as gpm,psi,in"
