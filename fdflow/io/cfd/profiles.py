"""Profiles as OpenFOAM, Fluent, ParaView, COMSOL and spreadsheets write them."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fdflow.io.cfd import openfoam, projection, stresses
from fdflow.io.cfd.columns import (
    SI_UNITS,
    Velocity,
    as_vectors,
    cartesian_columns,
    extent,
    is_magnitude,
    position_columns,
    velocities,
    with_evident_names,
)
from fdflow.io.cfd.stations import Station, stations
from fdflow.io.cfd.stresses import NO_STRESSES, SampledStresses, StressChoice
from fdflow.io.tables.cells import text_of
from fdflow.io.tables.columns import Array, Table, curve_list, distinct, line_list, pick
from fdflow.io.tables.names import name_and_unit, size_in
from fdflow.io.tables.reader import TableSource, read_tables
from fdflow.io.tables.selection import Where, column_word, select, value_list
from fdflow.model.errors import InputError
from fdflow.model.units.conversion import Number, to_si

_LENGTH_UNIT = re.compile(r"length unit\W+(\S+)", re.IGNORECASE)
# Such as r/R, u*, u+, or a unit that is not known.
_SCALED = re.compile(r"\w ?/ ?\w|\s\([^=]{2,}\)$|[*+]$|(?i:normali[sz]|dimensionless|non.?dim)")
_EXAMPLES = {"position": "25 mm", "velocity": "0.2 m/s"}
# Another component, or a scatter, is pointed out above this share of the peak speed.
_NOTABLE = 0.01


@dataclass(frozen=True, eq=False)
class SampledProfile:
    """Another code's points, in SI, from its own origin and with its own sign.

    `source` names the columns that were read, for the user to confirm. `missing` has the position
    of each point with no velocity, or NaN. `cross_flow` is the largest speed across the flow.
    A probe's history has `times`, and its one position for each. Without `has_velocity`, only the
    stresses were sampled, and the velocity is zero.
    """

    name: str
    position: Array
    velocity: Array
    source: str = ""
    magnitude: bool = False
    notes: tuple[str, ...] = ()
    missing: Array = field(default_factory=lambda: np.empty(0))
    cross_flow: float = 0.0
    group: str | None = None
    from_file: bool = False
    time: float | None = None
    times: Array | None = None
    stresses: SampledStresses = NO_STRESSES
    has_velocity: bool = True


@dataclass(frozen=True)
class Reading:
    """How to read profiles: `compare`'s keywords, and what kind of case it is."""

    position: str | int | None = None
    velocity: str | int | None = None
    position_unit: Number | None = None
    velocity_unit: Number | None = None
    table: str | int | None = None
    where: Where = None
    group: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    round: bool = False
    rotating: bool = False
    in_time: bool = False
    elastic: bool = False
    stress: StressChoice = None


class _Position(NamedTuple):
    """The position of every row, in SI, and the columns that gave it."""

    values: Array
    columns: Sequence[int]
    notes: tuple[str, ...] = ()


class _Flow(NamedTuple):
    """The velocity along the flow, the largest speed across it, and its direction if known."""

    velocity: Array
    cross_flow: float
    wording: str
    direction: Array | None = None


class _Curve(NamedTuple):
    name: str
    table: Table
    position: _Position
    velocity: Velocity
    station: Station


def read_profiles(
    source: TableSource, reading: Reading | None = None, curves: Sequence[str | int] = ()
) -> list[SampledProfile]:
    """The `curves` of a file or a frame; with none named, its only one.

    With a `group`, that holds for each group.
    """
    reading = reading or Reading()
    return profiles_in(*chosen_tables(source, reading), reading, curves)


def chosen_tables(source: TableSource, reading: Reading) -> tuple[str, list[Table]]:
    """A source's name, and the parts of it that the user has chosen."""
    tables = read_tables(
        source, decimal=reading.decimal, encoding=reading.encoding, sheet=reading.sheet
    )
    tables = [with_evident_names(openfoam.with_field_names(table)) for table in tables]
    name = Path(tables[0].file).name if isinstance(source, str | os.PathLike) else "table"
    return name, select(tables, table=reading.table, where=reading.where, group=reading.group)


def profiles_in(
    name: str, parts: Sequence[Table], reading: Reading, curves: Sequence[str | int]
) -> list[SampledProfile]:
    batches = [parts] if reading.group is None else [[part] for part in parts]
    try:
        # Values that overflow become infinite, and are then counted as missing.
        with np.errstate(all="ignore"):
            return [each for batch in batches for each in _chosen(name, batch, reading, curves)]
    except InputError as error:
        raise error.within(file=parts[0].file) from None


def _chosen(
    file: str, tables: Sequence[Table], reading: Reading, wanted: Sequence[str | int]
) -> list[SampledProfile]:
    found, skipped = _all_curves(tables, reading)
    names = distinct([curve.name or "curve" for curve in found])
    if not wanted and len(found) > 1:
        raise InputError(_question(found, names))
    profiles = []
    for index in [pick(names, each) for each in wanted] or [0]:
        curve = found[index]
        label = names[index] if len(found) > 1 else curve.table.group
        if (column := curve.table.grouped_by) is not None and label == curve.table.group:
            label = f"{curve.table.name(column)} = {label}"
        profile = _read(f"{file}: {label}" if label else file, curve, reading)
        profiles.append(replace(profile, notes=(*profile.notes, *skipped)))
    return profiles


def _question(curves: Sequence[_Curve], names: Sequence[str]) -> str:
    """The choices among several curves, with the option that takes one."""
    conditions = [curve.station.where for curve in curves]
    if all(conditions) and len(set(conditions)) == len(curves):
        pick_one = f'pick one, as with `where="{conditions[-1]}"`'
        if "," not in conditions[-1]:
            pick_one += f', or take each with `group="{conditions[-1].partition("=")[0]}"`'
        return f"holds {len(curves)} profiles, at {value_list(conditions)}; {pick_one}"
    choices = curve_list(names, range(len(names)))
    return f"holds {len(curves)} curves; pick with `curve=`: {choices}"


def _all_curves(tables: Sequence[Table], reading: Reading) -> tuple[list[_Curve], list[str]]:
    """The curves, and a note on each table that has none."""
    found: list[_Curve] = []
    faults: list[InputError] = []
    named = any(any(table.names) for table in tables)
    for table in tables:
        try:
            if named and not any(table.names):
                raise table.error("it has no header, as the others do")
            found += list(_curves_of(table, reading))
        except InputError as error:
            faults.append(error)
    if not found:
        raise faults[0]
    return found, [f"skipped a table: {fault.key}: {fault.message}" for fault in faults[:3]]


def _curves_of(table: Table, reading: Reading) -> Iterator[_Curve]:
    lines, choices = _columns(table, reading)
    own_names = [", ".join(table.name(index) for index in each.columns) for each in choices]
    for velocity, own, numbered in zip(choices, own_names, distinct(own_names), strict=True):
        first = velocity.columns[0]
        # Pairs side by side: a velocity goes with the nearest position on its left.
        line = next((line for line in reversed(lines) if line[0] < first), lines[0])
        position = _position(table, line, velocity, reading)
        speed = np.hypot.reduce([table.column(index) for index in velocity.columns])
        label = "" if len(choices) == 1 else numbered
        if own_names.count(own) > 1 and (heading := _heading_over(table, first)):
            label = f"{heading}, {label}"
        used = (*position.columns, *velocity.columns)
        for station in stations(table, position.values, speed, used, len(position.columns) == 1):
            name = ", ".join(filter(None, (table.group, station.name, label)))
            yield _Curve(name or table.title, table, position, velocity, station)


def _columns(table: Table, reading: Reading) -> tuple[list[list[int]], list[Velocity]]:
    """The choices of position and of velocity: the user's, or those that the names give."""
    if reading.position is None:
        lines = position_columns(table)
    else:
        lines = [table.find_each(reading.position, "position")]
    taken = [index for line in lines for index in line]
    stressed = [index for index, _ in _stress_columns(table, reading).values()]
    if reading.velocity is None:
        # With stresses alone, the first stands in for the velocity until the profile is read.
        choices = velocities(table, [*taken, *stressed]) or [Velocity((i,)) for i in stressed[:1]]
    else:
        choices = _named_velocity(table, reading.velocity)
    if not lines or not choices:
        unknown = [key for key, found in (("position", lines), ("velocity", choices)) if not found]
        keywords = " and ".join(f"`{key}=`" for key in unknown)
        fault = f"cannot tell which column is the {' and which the '.join(unknown)}"
        raise table.error(f"{fault}; give {keywords} from: {_listing(table)}")
    if set(choices[0].columns) & set(taken):
        raise table.error("the position and the velocity are one column; give another `position=`")
    return lines, choices


def _stress_columns(table: Table, reading: Reading) -> dict[str, tuple[int, int]]:
    return stresses.named_columns(table, reading.stress, reading.elastic)


def _named_velocity(table: Table, wanted: str | int) -> list[Velocity]:
    """A column; or the components that a list names, as in "u,v"."""
    columns = tuple(table.find_each(wanted, "velocity"))
    if len(columns) == 1:
        return [Velocity(columns)]
    if len(columns) > 3:
        raise table.error("`velocity=`: a vector has at most three components")
    vector, *others = as_vectors(table, columns)
    return [Velocity(columns, tuple(range(len(columns)))) if others else vector]


def _listing(table: Table) -> str:
    """The columns; with no names, by the range of each."""
    if any(table.names):
        return table.listing()
    columns = {index + 1: table.hint(index) for index in table.numeric[:12]}
    return ", ".join(
        f"{number} ({np.fmin.reduce(values):.3g} to {np.fmax.reduce(values):.3g})"
        for number, values in columns.items()
    )


def _heading_over(table: Table, index: int) -> str:
    """The label over a group of columns, in the upper row of a header of two."""
    cells = [text_of(cell) for row in table.above[-1:] for cell in row.cells]
    over = [cell for cell in cells[: index + 1] if cell]
    return over[-1] if over and sum(map(bool, cells)) > 1 else ""


def _position(table: Table, line: list[int], velocity: Velocity, reading: Reading) -> _Position:
    """One column; the radius, from several that the user names; or the place across the flow."""
    values = [column_in_si(table, index, "position", reading.position_unit) for index in line]
    if reading.position is not None and len(line) > 1:
        return _Position(np.hypot.reduce(values), line)
    axes = cartesian_columns(table)
    if reading.position is not None or line[0] not in axes.values():
        return _Position(values[0], line)
    points = _points(table, axes, reading.position_unit)
    is_rotating = velocity.axes and reading.rotating
    if is_rotating and (frame := projection.rotation(points, _vectors(table, velocity), axes)):
        centre = "({:.6g}, {:.6g}) m".format(*frame.centre)
        notes = (f"the flow circles {centre}, which was taken as the axis",)
        return _Position(frame.radius, line, notes if any(frame.centre) else ())
    if len(line) == 1:
        return _Position(values[0], line, tuple(_chord(table, line[0], velocity, reading)))
    if velocity.axes and not reading.rotating:
        direction = projection.flow_direction(_vectors(table, velocity), points)
        points = projection.across_flow(points, direction)
    extents = {index: extent(points[:, axis]) for axis, index in axes.items()}
    varying = [index for index in line if extents[index] > 1e-3 * max(extents.values())]
    if len(varying) == 1:
        return _Position(values[line.index(varying[0])], varying)
    along = projection.line_direction(points)
    if along is None:
        raise table.error(_off_line(table, varying or line, reading))
    return _Position(points @ along, varying)


def _chord(table: Table, column: int, velocity: Velocity, reading: Reading) -> Iterator[str]:
    """A word on a line across a round duct that misses the origin: it may miss the axis too."""
    if not (reading.round and velocity.axes) or reading.rotating:
        return
    along = np.argmax(projection.flow_direction(_vectors(table, velocity), None))
    for axis, index in cartesian_columns(table).items():
        is_offset = np.fmin.reduce(np.abs(table.hint(index))) > 0.02 * extent(table.hint(column))
        if axis != along and index != column and is_offset:
            pair = f"{column_word(table, column)},{column_word(table, index)}"
            taken = f"the line was taken to cross the axis, though {table.names[index]} is not 0"
            yield f'{taken}; if the axis is at 0, give `position="{pair}"`'


def _off_line(table: Table, columns: Sequence[int], reading: Reading) -> str:
    labels = ", ".join(table.label(index) for index in columns)
    remedy = "give the one that runs across the gap as `position=`"
    if reading.round:
        pair = ",".join(column_word(table, index) for index in columns[-2:])
        remedy = f'give the radius as `position=`, or two about the axis, as in `position="{pair}"`'
    return f"the points in columns {labels} are not on one line; {remedy}"


def _points(table: Table, axes: dict[int, int], unit: Number | None = "m") -> Array:
    """The coordinates, from the column of each axis. For directions, their unit does not matter."""
    points = np.zeros((len(table), 3))
    for axis, index in axes.items():
        points[:, axis] = column_in_si(table, index, "position", unit)
    return points


def _vectors(table: Table, velocity: Velocity, unit: Number | None = "m/s") -> Array:
    """A vector's components. For its direction alone, their unit does not matter."""
    vectors = np.zeros((len(table), 3))
    for axis, index in zip(velocity.axes, velocity.columns, strict=True):
        vectors[:, axis] = column_in_si(table, index, "velocity", unit)
    return vectors


def _along_flow(table: Table, curve: _Curve, reading: Reading) -> _Flow:
    velocity = curve.velocity
    if not velocity.axes:
        (column,) = velocity.columns
        speed = column_in_si(table, column, "velocity", reading.velocity_unit)
        return _Flow(speed, 0.0, f"column {table.label(column)}")
    vectors = _vectors(table, velocity, reading.velocity_unit)
    axes = cartesian_columns(table)
    if not axes and len(curve.position.columns) == 2:
        axes = dict(zip(velocity.axes, curve.position.columns, strict=False))
    points = _points(table, axes) if axes else None
    frame = None
    if points is not None and reading.rotating:
        frame = projection.rotation(points, vectors, axes)
    direction = frame.direction if frame else projection.flow_direction(vectors, points)
    speed = np.sum(vectors * direction, axis=1)
    across = np.linalg.norm(vectors - speed[:, None] * direction, axis=1)
    columns = "columns " + ", ".join(table.label(index) for index in velocity.columns)
    cross_flow = float(np.fmax.reduce(across, initial=0.0))
    if reading.rotating and not frame and cross_flow > 0.2 * np.fmax.reduce(np.abs(speed)):
        remedy = "add the coordinates of the points, or give the tangential one as `velocity=`"
        raise table.error(f"the velocities in {columns} turn about the axis; {remedy}")
    if frame:
        wording = f"{columns}, about the axis"
    elif direction.max() > 1 - 1e-6 and (axis := int(np.argmax(direction))) in velocity.axes:
        wording = f"column {table.label(velocity.columns[velocity.axes.index(axis)])}"
    else:
        wording = "{}, along ({:.3f}, {:.3f}, {:.3f})".format(columns, *direction.round(3) + 0.0)
    return _Flow(speed, cross_flow, wording, direction)


def _stresses(table: Table, flow: _Flow, reading: Reading) -> SampledStresses:
    if columns := _stress_columns(table, reading):
        return stresses.from_columns(table, columns)
    tensor = stresses.find_tensor(table, reading.stress, reading.elastic)
    if tensor is None:
        return NO_STRESSES
    axes = cartesian_columns(table)
    across = projection.line_direction(_points(table, axes)) if axes else None
    directions = np.atleast_2d(np.nan if flow.direction is None else flow.direction)
    along, is_line = directions[0], across is not None or not axes
    if not (is_line and np.allclose(directions, along, atol=0.02)):
        remedy = 'name columns, as in `stress="Txy=3, N1=4"`, or give `stress="none"`'
        raise table.error(
            f"a stress tensor needs the vector U on one line across the gap; {remedy}"
        )
    if across is not None:
        across = projection.principal_axis(np.array([across - (across @ along) * along]))
    return stresses.resolved(*tensor, along, across)


def _read(name: str, curve: _Curve, reading: Reading) -> SampledProfile:
    table, position = (
        curve.table.take(curve.station.rows),
        curve.position.values[curve.station.rows],
    )
    stressed = [index for index, _ in _stress_columns(table, reading).values()]
    has_velocity = curve.velocity.columns[0] not in stressed
    flow = _Flow(np.zeros(len(table)), 0.0, "")
    if has_velocity:
        flow = _along_flow(table, curve, reading)
    velocity, sampled = flow.velocity, _stresses(table, flow, reading)
    for mask in table.named("vtkValidPointMask"):
        velocity[table.column(mask) == 0] = np.nan
    usable = np.isfinite(position) & np.isfinite(velocity)
    missing = ~usable
    if np.isnan(position[missing]).any():
        # Empty cells only pad the shorter of two curves that stand side by side.
        missing &= ~np.isnan(position) | (np.array(table.texts(curve.velocity.columns[0])) != "")
    notes = [*table.notes, *curve.position.notes]
    if missing.any():
        notes.append(f"left out {line_list(table.lines[missing].tolist())}, with no value")
    notes += _pooling(table, curve.position.columns)
    notes += _scatter(position[usable], velocity[usable])
    if reading.velocity is not None:
        notes += _other_components(table, curve.velocity)
    if reading.elastic and reading.stress is None and not sampled.values:
        notes += stresses.unread_note(table)
    labels = " and ".join(table.label(index) for index in curve.position.columns)
    sources = [f"position from column {labels}"]
    sources += [f"velocity from {flow.wording}"] if has_velocity else []
    return SampledProfile(
        name,
        position[usable],
        velocity[usable],
        "; ".join(filter(None, [", ".join(sources), sampled.source])),
        magnitude=not curve.velocity.axes and is_magnitude(table, curve.velocity.columns[0]),
        notes=tuple(notes),
        missing=np.append(position[missing], np.full(table.void_rows, np.nan)),
        cross_flow=flow.cross_flow,
        group=table.group or None,
        from_file=bool(table.file),
        stresses=sampled.take(usable),
        has_velocity=has_velocity,
    )


def _pooling(table: Table, used: Sequence[int]) -> Iterator[str]:
    """A word on points that are spread along the flow, and not sampled on a line."""
    axes = cartesian_columns(table)
    size = extent(table.hint(used[0]))
    others = [i for i in axes.values() if i not in (*used, *table.chosen_by)]
    spread = [table.names[index] for index in others if extent(table.hint(index)) > 1e-3 * size]
    if spread and projection.line_direction(_points(table, axes)) is None:
        yield f"points at every {' and '.join(spread)} were pooled, as suits a fully developed flow"


def _scatter(position: Array, velocity: Array) -> Iterator[str]:
    """A word on points in no order that stray from the line between their two neighbours."""
    steps = np.diff(position)
    if len(steps) < 15 or np.all(steps > 0) or np.all(steps < 0):
        return
    order = np.argsort(position, kind="stable")
    x, u = position[order], velocity[order]
    between = u[:-2] + (u[2:] - u[:-2]) * np.nan_to_num((x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))
    scatter = np.median(np.abs(u[1:-1] - between)) / np.abs(u).max()
    if scatter > 2 * _NOTABLE:
        yield (
            f"neighbouring points scatter by {100 * scatter:.2g} % of the peak; if they come from"
            " several stations or times, keep one with `where=`"
        )


def _other_components(table: Table, velocity: Velocity) -> Iterator[str]:
    """A word on a column that the user named, if it is only a part of the velocity."""
    for vector in [] if velocity.axes else as_vectors(table, table.numeric):
        if vector.axes and velocity.columns[0] in vector.columns:
            peaks = {i: np.fmax.reduce(np.abs(table.hint(i))) for i in vector.columns}
            own = peaks.pop(velocity.columns[0])
            if max(peaks.values()) > 5 * _NOTABLE * own:
                names = ",".join(column_word(table, index) for index in vector.columns)
                yield f'this is one component; `velocity="{names}"` takes the one along the flow'


def column_in_si(table: Table, index: int, quantity: str, given: Number | None) -> Array:
    """A column in SI, as CFD codes write it unless the header or the user gives a unit."""
    name, unit = name_and_unit(table, index, SI_UNITS[quantity])
    if quantity == "position" and not unit:
        stated = (_LENGTH_UNIT.search(row.text) for row in table.above)
        unit = next((match[1] for match in stated if match), "")
    option = f"`{quantity}_unit=`"
    if given is not None:
        size = unit_size(given, quantity)
    elif not unit and (_SCALED.search(name) or table.units[index] == "-"):
        remedy = f'give its unit or its scale with {option}, as in "{_EXAMPLES[quantity]}"'
        raise table.error(f"column {table.label(index)} may not be in SI; {remedy}")
    else:
        try:
            size = size_in(unit, SI_UNITS[quantity]) if unit else 1.0
        except InputError as error:
            message = f"column {table.label(index)}: {error.message} ({option}, or `{quantity}=`)"
            raise table.error(message) from None
    return table.column(index) * size


def unit_size(scale: Number, quantity: str) -> float:
    """The size in SI of a unit, or of a scale such as "25 mm" for a column of r/R."""
    if isinstance(scale, str) and not re.match(r"\s*[\d.]", scale):
        scale = f"1 {scale}"
    size = to_si(scale, SI_UNITS[quantity], f"{quantity}_unit")
    if size <= 0:
        raise InputError("must be above zero", f"{quantity}_unit")
    return size
