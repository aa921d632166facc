"""Flow through a pipe or a capillary, as the apparent shear rate 8V/D and the wall stress."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fdflow.io.rheometer.columns import PIPE_UNITS, Column
from fdflow.io.tables.columns import Array, Table
from fdflow.io.tables.names import fits, measured, name_and_unit, words
from fdflow.model.errors import InputError

FLOWS, PRESSURES = ("flow_rate", "mean_velocity"), ("pressure_drop", "pressure_gradient")
_PRESSURE = r"pressure|druck|pression|presion|perte de charge|^(d|delta|δ)? ?p\b|^(d|delta|δ) ?p\d"
_NAMES = {
    "flow_rate": r"flow|^q\b|discharge|throughput|durchfluss|volumenstrom|debit|caudal",
    "mean_velocity": r"(mean|average|bulk|flow) (velocity|speed)|^(v|u|velocity)$",
    "pressure_gradient": r"gradient|^(d|delta|δ) ?p (d?[xzl])\b",
    "pressure_drop": _PRESSURE,
    "diameter": r"^((pipe|tube|die|capillary|inner|internal) )?(diameter|bore)$|^d$",
    "length": r"^((pipe|tube|die|capillary|test) )?length$|^l$",
}
_DIFFERENCE = re.compile(r"drop|diff|loss|verlust|abfall|perte|caida|gradient|^(d|delta|δ) ?p")
_ROUND = re.compile(r"capillar|kapillar|\bpipe|\btube|8 ?[vu] d\b|\b(4|32) ?q\b")


class Bore(NamedTuple):
    """The pipe's diameter, and the length over which its pressure falls, in m, where given."""

    diameter: float | None = None
    length: float | None = None


def pipe_columns(table: Table) -> list[Column]:
    """The columns of a flow, a pressure, and any of the pipe's sizes."""
    found = []
    for index in measured(table):
        for role, pattern in _NAMES.items():
            name, unit = name_and_unit(table, index, PIPE_UNITS[role])
            plain = words(name)
            # With no unit, only the whole name of the quantity will do.
            known = fits(unit, PIPE_UNITS[role]) if unit else plain == role.replace("_", " ")
            if known and re.search(pattern, plain):
                found.append(Column(index, role, unit))
                break
    differences = [each for each in found if _is_difference(table, each)]
    return [each for each in found if each.role not in PRESSURES or each in (differences or found)]


def _is_difference(table: Table, column: Column) -> bool:
    return column.role in PRESSURES and bool(_DIFFERENCE.search(words(table.names[column.place])))


def pipe_reading(table: Table, columns: list[Column], notes: list[str]) -> tuple[Column, ...]:
    """The flow, the pressure and any sizes of the pipe; nothing if either of the two is absent."""
    flow, pressure = (_only(table, columns, roles) for roles in (FLOWS, PRESSURES))
    if not (flow and pressure):
        return ()
    if not _is_difference(table, pressure):
        notes.append(f"column {table.label(pressure.place)} was taken as the pressure drop")
    sizes = (_only(table, columns, (role,)) for role in ("diameter", "length"))
    return flow, pressure, *filter(None, sizes)


def _only(table: Table, columns: list[Column], roles: tuple[str, ...]) -> Column | None:
    """The one column of the first of these roles that any has."""
    for role in roles:
        found = [column for column in columns if column.role == role]
        if len(found) > 1:
            labels = ", ".join(table.label(column.place) for column in found[:6])
            raise table.error(
                f"columns {labels} could each be the {role}; name the flow and the fall in "
                'pressure by their numbers, as in `columns="flow_rate=1,pressure_drop=2"`'
            )
        if found:
            return found[0]
    return None


def is_round(table: Table) -> bool:
    """Whether the file itself says that its apparent rates are those of a round bore."""
    text = words(" ".join([*table.names, *table.units, *(row.text for row in table.above)]))
    return bool(_ROUND.search(text)) and not re.search(r"slit|schlitz", text)


def pipe_points(values: Mapping[str, Array], bore: Bore) -> tuple[Array, Array, Array]:
    """The apparent shear rate 8V/D, the wall stress D Δp/(4L), and the mean velocity V."""
    for name, size in bore._asdict().items():
        if size is not None and name in values:
            raise InputError("is also a column of the table; leave it out", name)
    diameter, length = values.get("diameter", bore.diameter), values.get("length", bore.length)
    if diameter is None or (length is None and "pressure_drop" in values):
        raise InputError(
            "these are flows and pressures in a pipe; give its bore with `diameter=`, and the "
            "distance over which the pressure falls with `length=`"
        )
    with np.errstate(all="ignore"):
        if "flow_rate" in values:
            velocity = values["flow_rate"] / (math.pi / 4 * diameter**2)
        else:
            velocity = values["mean_velocity"]
        if length is not None and "pressure_drop" in values:
            gradient = values["pressure_drop"] / length
        else:
            gradient = values["pressure_gradient"]
        # dp/dx, and an outlet's pressure less an inlet's, are negative along the flow.
        if not np.any(gradient > 0):
            gradient = -gradient
        return 8 * velocity / diameter, gradient * diameter / 4, velocity
