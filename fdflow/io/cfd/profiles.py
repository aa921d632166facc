"""Velocity profiles as OpenFOAM, Fluent, ParaView, COMSOL and spreadsheets write them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fdflow.io.cfd.columns import (
    SI_UNITS,
    along_line,
    is_magnitude,
    position_columns,
    velocity_columns,
)
from fdflow.io.files import StrPath
from fdflow.io.tables.columns import Array, curve_list, distinct, line_list, pick
from fdflow.io.tables.names import name_and_unit, size_in
from fdflow.io.tables.reader import Table, read_tables
from fdflow.model.errors import InputError
from fdflow.model.units.conversion import to_si

_LABEL = re.compile(r'(?:xy/key/label\s+|^\s*zone\s+t\s*=\s*)"?([^"]*)', re.IGNORECASE)
_LENGTH_UNIT = re.compile(r"length unit\W+(\S+)", re.IGNORECASE)
_FEWEST_IN_A_CURVE = 4
# Such as r/R, u*, u+, or a unit that is not known.
_SCALED = re.compile(r"\w ?/ ?\w|\s\([^=]{2,}\)$|[*+]$|(?i:normali[sz]|dimensionless|non.?dim)")
_EXAMPLES = {"position": "25 mm", "velocity": "0.2 m/s"}


@dataclass(frozen=True, eq=False)
class SampledProfile:
    """Another code's points, in SI, from its own origin and with its own sign."""

    name: str
    position: Array
    velocity: Array
    # The columns that were read, for the user to confirm.
    source: str = ""
    magnitude: bool = False
    notes: tuple[str, ...] = ()


class _Curve(NamedTuple):
    name: str
    table: Table
    coordinates: Sequence[int]
    velocity: int
    rows: slice


def read_profiles(
    path: StrPath,
    *,
    curves: Sequence[str | int] = (),
    position: str | int | None = None,
    velocity: str | int | None = None,
    position_unit: str | None = None,
    velocity_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> list[SampledProfile]:
    """The `curves` of a file, by name or number from 1; with none named, its only one.

    `position` and `velocity` name columns, or number them from 1. Two positions, as in "y,z",
    stand for the distance from the axis.
    """
    tables = read_tables(path, decimal=decimal, encoding=encoding, sheet=sheet)
    try:
        found, skipped = _all_curves(tables, position, velocity)
        names = distinct([curve.name or "curve" for curve in found])
        if not curves and len(found) > 1:
            choices = curve_list(names, range(len(names)))
            raise InputError(f"holds {len(found)} curves; pick with --curve: {choices}")
        profiles = []
        for index in [pick(names, wanted) for wanted in curves] or [0]:
            name = Path(path).name + (f": {names[index]}" if len(found) > 1 else "")
            units = position_unit, velocity_unit
            profiles.append(_read(name, found[index], units, position is not None, skipped))
    except InputError as error:
        raise error.within(file=path) from None
    return profiles


def _all_curves(
    tables: Sequence[Table], position: str | int | None, velocity: str | int | None
) -> tuple[list[_Curve], list[str]]:
    """The curves, and a note on each table that has none."""
    found: list[_Curve] = []
    faults: list[InputError] = []
    named = any(any(table.names) for table in tables)
    for table in tables:
        try:
            if named and not any(table.names):
                raise table.error("it has no header, as the others do")
            found += _curves_of(table, position, velocity)
        except InputError as error:
            faults.append(error)
    if not found:
        raise faults[0]
    return found, [f"skipped a table: {fault.key}: {fault.message}" for fault in faults[:3]]


def _curves_of(
    table: Table, position: str | int | None, velocity: str | int | None
) -> Iterator[_Curve]:
    if position is None:
        lines = position_columns(table)
    else:
        parts = [position] if table.named(str(position)) else str(position).split(",")
        lines = [[table.find(part, "--position") for part in parts]]
    taken = [index for line in lines for index in line]
    speeds = velocity_columns(table, taken) if velocity is None else []
    speeds = speeds if velocity is None else [table.find(velocity, "--velocity")]
    for option, columns in (("position", lines), ("velocity", speeds)):
        if not columns:
            remedy = f"name one with --{option}: {table.listing()}"
            raise table.error(f"cannot tell which column is the {option}; {remedy}")
    if set(speeds) & set(taken):
        raise table.error("the position and the velocity are one column; give --position another")
    title = _title(table)
    labels = [table.texts(at) for at in range(len(table.names)) if at not in table.numeric][:1]
    for speed in speeds:
        # Pairs side by side: a velocity goes with the nearest position on its left.
        line = next((line for line in reversed(lines) if line[0] < speed), lines[0])
        own = table.names[speed] or f"column {speed + 1}"
        for rows in _passes(table.column(line[0])) if len(line) == 1 else [slice(None)]:
            label = set(labels[0][rows]) if labels else set()
            name = own if len(speeds) > 1 else label.pop() if len(label) == 1 else ""
            yield _Curve(name or title, table, line, speed, rows)


def _title(table: Table) -> str:
    """The label of a Fluent curve or a Tecplot zone, or else the nearest line of text."""
    for row in table.above[:-8:-1]:
        if match := _LABEL.search(row.source or row.text):
            return match[1][:100]
    lines = [row.text for row in table.above[-2:] if not re.fullmatch(r"\[\w+\]", row.text)]
    return lines[-1][:100] if lines else table.sheet


def _passes(position: Array) -> list[slice]:
    """The rows of each pass across the gap: COMSOL writes its curves end to end."""
    rows = np.flatnonzero(np.isfinite(position))
    with np.errstate(all="ignore"):
        steps = np.diff(position[rows])
        if len(steps) < _FEWEST_IN_A_CURVE:
            return [slice(None)]
        backward = steps * np.sign(np.median(steps)) < 0
        restarts = np.abs(steps) > 0.5 * np.ptp(position[rows])
    edges = [0, *rows[1:][backward].tolist(), len(position)]
    if np.any(backward & ~restarts) or np.diff(edges).min() < _FEWEST_IN_A_CURVE:
        return [slice(None)]  # The points are in no order, as a mesh's cells are.
    return [slice(start, end) for start, end in pairwise(edges)]


def _read(
    name: str,
    curve: _Curve,
    units: tuple[str | None, str | None],
    radial: bool,
    skipped: Sequence[str],
) -> SampledProfile:
    table = curve.table
    points = np.column_stack(
        [_in_si(table, index, "position", units[0]) for index in curve.coordinates]
    )
    velocity = _in_si(table, curve.velocity, "velocity", units[1])
    if len(curve.coordinates) == 1:
        position = points[:, 0]
    elif radial:
        position = np.hypot.reduce(points, axis=1)
    else:
        position = along_line(table, curve.coordinates, points)
    empty = np.isnan(position) & np.isnan(velocity)
    for mask in table.named("vtkValidPointMask"):
        velocity[table.column(mask) == 0] = np.nan
    usable = (np.isfinite(position) & np.isfinite(velocity))[curve.rows]
    lost = table.lines[curve.rows][~usable & ~empty[curve.rows]].tolist()
    notes = [*table.notes, *skipped]
    if lost:
        notes.append(f"left out {line_list(lost)}, with no value")
    labels = " and ".join(table.label(index) for index in curve.coordinates)
    return SampledProfile(
        name,
        position[curve.rows][usable],
        velocity[curve.rows][usable],
        f"position from column {labels}, velocity from column {table.label(curve.velocity)}",
        is_magnitude(table, curve.velocity),
        tuple(notes),
    )


def _in_si(table: Table, index: int, quantity: str, given: str | None) -> Array:
    """A column in SI, as CFD codes write it unless the header or the user gives a unit."""
    name, unit = name_and_unit(table, index, SI_UNITS[quantity])
    if quantity == "position" and not unit:
        stated = (_LENGTH_UNIT.search(row.text) for row in table.above)
        unit = next((match[1] for match in stated if match), "")
    option = f"--{quantity}-unit"
    if given:
        size = unit_size(given, quantity)
    elif not unit and (_SCALED.search(name) or table.units[index] == "-"):
        remedy = f'give its unit or its scale with {option}, as in "{_EXAMPLES[quantity]}"'
        raise table.error(f"column {table.label(index)} may not be in SI; {remedy}")
    else:
        try:
            size = size_in(unit, SI_UNITS[quantity]) if unit else 1.0
        except InputError as error:
            message = f"column {table.label(index)}: {error.message} ({option}, or --{quantity})"
            raise table.error(message) from None
    with np.errstate(over="ignore"):
        return table.column(index) * size


def unit_size(text: str, quantity: str) -> float:
    """The size in SI of a unit, or of a scale such as "25 mm" for a column of r/R."""
    scaled = re.match(r"\s*[\d.]", text)
    size = to_si(text if scaled else f"1 {text}", SI_UNITS[quantity], f"--{quantity}-unit")
    if size <= 0:
        raise InputError("must be above zero", f"--{quantity}-unit")
    return size
