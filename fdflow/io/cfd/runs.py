"""All that a run gives: a steady profile, or profiles at several times and probes' histories."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fdflow.io.cfd import openfoam, projection, stresses
from fdflow.io.cfd.columns import AXES, velocities
from fdflow.io.cfd.profiles import (
    Reading,
    SampledProfile,
    chosen_tables,
    column_in_si,
    profiles_in,
    read_profiles,
)
from fdflow.io.tables.columns import Array, Table, curve_list, pick
from fdflow.io.tables.names import column_in, name_and_unit, words
from fdflow.io.tables.reader import TableSource
from fdflow.io.tables.selection import rows_by_value, value_list
from fdflow.model.errors import InputError

Curves = Sequence[str | int]
# A probe's velocity is about -1e300 where it lies in no cell.
_NOT_FOUND = 1e100


def read_run(
    source: TableSource, reading: Reading, curves: Curves = (), probes: Sequence[float] = ()
) -> list[SampledProfile]:
    """The profiles of a file, a frame or an OpenFOAM folder; in time, each with its `time`.

    With `probes`, which are positions in m, a table holds the velocity at each against the time.
    """
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path and os.path.isdir(path):
        return _folder(path, reading, curves)
    if path and openfoam.is_stress_alone(path):
        source = path = openfoam.beside(path, "U") or path
    if not reading.in_time:
        return read_profiles(source, reading, curves)
    if path and openfoam.has_probes(path):
        return _probes(path.name, [path], reading)
    name, tables = chosen_tables(source, reading)
    if probes:
        return [each for table in tables for each in _histories(name, table, reading, probes)]
    timed = [(table, column) for table in tables if (column := _time_column(table)) is not None]
    if len(timed) == len(tables):
        return [each for pair in timed for each in _snapshots(name, *pair, reading, curves)]
    written = openfoam.time_of(path) if path else None
    return [replace(each, time=written) for each in profiles_in(name, tables, reading, curves)]


def _folder(folder: Path, reading: Reading, curves: Curves) -> list[SampledProfile]:
    """A steady run's line at its last time; or a line at every time, with the probes."""
    written = openfoam.scan(folder)
    lines, probes = written.lines(), written.probe_sets() if reading.in_time else {}
    try:
        chosen = _chosen_names(list(lines), list(probes), reading.table)
    except InputError as error:
        raise error.within(file=folder) from None
    run = folder.resolve()
    run = run.parent if run.name == "postProcessing" else run
    found: list[SampledProfile] = []
    for name in chosen:
        if name in probes:
            found += _probes(run.name, probes[name], reading)
            continue
        # A file that is named after its fields is surer to hold U than one that is not.
        by_time = {s.time: s for s in sorted(lines[name], key=lambda s: (s.time, bool(s.fields)))}
        samples, notes = list(by_time.values()), []
        if not reading.in_time and len(samples) > 1:
            notes = [f"took the last of {len(samples)} times as the steady flow"]
        for sample in samples if reading.in_time else samples[-1:]:
            file = sample.path.name
            found += [
                replace(
                    profile,
                    name=f"{run.name}, t = {sample.time:g}{profile.name.removeprefix(file)}",
                    source=f"{file}: {profile.source}",
                    notes=(*notes, *profile.notes),
                    time=sample.time if reading.in_time else None,
                )
                for profile in read_profiles(sample.path, replace(reading, table=None), curves)
            ]
    return found


def _chosen_names(lines: list[str], probes: list[str], table: str | int | None) -> list[str]:
    names = [*lines, *probes]
    if not names:
        remedy = "sample U on a line across the gap, with a `sets` function in raw or csv format"
        raise InputError(f"holds no OpenFOAM sample of U; give a file, or {remedy}")
    if table is not None:
        return [names[pick(names, table, "table")]]
    if len(lines) > 1:
        choices = curve_list(names, range(len(names)))
        raise InputError(f"holds {len(lines)} lines; pick one with `table=`: {choices}")
    return names


@np.errstate(all="ignore")
def _probes(run: str, paths: Sequence[Path], reading: Reading) -> list[SampledProfile]:
    """The history at each of OpenFOAM's probes. `paths` has the file of U for each restart."""
    points, times, vectors = openfoam.read_probes(paths, 3)
    tensors = None
    for field in stresses.tensor_fields(reading.stress, reading.elastic):
        if all(os.path.isfile(path.with_name(field)) for path in paths):
            _, own, values = openfoam.read_probes([path.with_name(field) for path in paths], 6)
            if np.array_equal(own, times) and values.shape[1] == len(points):
                tensors = field, values
    if tensors is None and reading.stress not in (None, stresses.NONE):
        remedy = "probe sigma or tau beside it, or pick a line with `table=`"
        raise InputError(f"has no such stress; {remedy}", "stress", str(paths[0]))
    (found,) = np.nonzero(~(vectors[0] < -_NOT_FOUND).all(axis=1))
    if not len(found):
        raise InputError("no probe lies in the mesh; move them", file=str(paths[0]))
    try:
        frames = _probe_frames(points[found], vectors[:, found], reading)
    except InputError as error:
        raise error.within(file=paths[0]) from None
    histories = []
    for index, (position, flow, across) in zip(found.tolist(), frames, strict=True):
        speed = vectors[:, index] @ flow
        sideways = np.linalg.norm(vectors[:, index] - np.outer(speed, flow), axis=1)
        sampled = stresses.NO_STRESSES
        if tensors:
            sampled = stresses.resolved(tensors[0], tensors[1][:, index], flow, across)
        probe = replace(
            history(f"{run}, probe {index}", position, times, speed, sampled),
            source=f"{paths[0].parent.parent.name}: the history of U at each probe",
            cross_flow=float(np.fmax.reduce(sideways, initial=0.0)),
        )
        histories.append(probe)
    return histories


def _probe_frames(
    points: Array, vectors: Array, reading: Reading
) -> list[tuple[float, Array, Array]]:
    """Each probe's position across the flow, and the unit vectors along and across it there."""
    speeds = np.nan_to_num(np.abs(vectors)).max(axis=(0, 1))
    flow = projection.flow_direction(vectors.reshape(-1, 3), None)
    if reading.round:
        # The axis passes through the origin. Cylinders' flow circles it, and a pipe's follows it.
        axis = flow
        if reading.rotating:
            still = speeds <= max(speeds.min(), 0.02 * speeds.max())
            axis = np.eye(3)[np.argmin(np.where(still, np.abs(points).max(axis=0), np.inf))]
        outward = points - np.outer(points @ axis, axis)
        radii = np.linalg.norm(outward, axis=1)
        outward /= np.where(radii > 0, radii, 1.0)[:, None]
        flows = np.cross(axis, outward) if reading.rotating else [flow] * len(points)
        return list(zip(radii.tolist(), flows, outward, strict=True))
    # Any velocity across a mesh's own axes is the code's error, and not a tilt.
    flow = np.eye(3)[np.argmax(flow)] if flow.max() > 0.999 else flow
    sides = [axis for axis in range(3) if abs(flow[axis]) < 0.02]
    if reading.position in AXES:
        sides = [AXES.index(reading.position)]
    for evidence in (np.ptp(points, axis=0), np.abs(points).max(axis=0)):
        sides = [axis for axis in sides if evidence[axis]] or sides
    if len(sides) != 1 or flow.max() < 1:
        remedy = 'name it, as with `position="y"`, or sample a line'
        raise InputError(f"cannot tell which coordinate of the probes crosses the gap; {remedy}")
    return [(float(point[sides[0]]), flow, np.eye(3)[sides[0]]) for point in points]


def history(
    name: str,
    position: float,
    times: Array,
    velocity: Array,
    sampled: stresses.SampledStresses = stresses.NO_STRESSES,
) -> SampledProfile:
    """The velocity at one position against the time."""
    usable = np.isfinite(times) & np.isfinite(velocity)
    places = np.full(len(times), position)
    return SampledProfile(
        name,
        places[usable],
        velocity[usable],
        notes=() if usable.all() else (f"{np.sum(~usable)} of its values are NaN or infinite",),
        missing=places[~usable],
        times=times[usable],
        stresses=sampled.take(usable),
    )


def _time_column(table: Table) -> int | None:
    """By its name. A step's number is no time, and a capital T is a temperature."""
    names = {index: name_and_unit(table, index, "s")[0] for index in table.numeric}
    timed = (
        index
        for index, name in names.items()
        if name == "t" or re.fullmatch(r"(flow |physical |solution )?time|zeit|temps", words(name))
    )
    return next(timed, None)


def _snapshots(
    name: str, table: Table, column: int, reading: Reading, curves: Curves
) -> Iterator[SampledProfile]:
    """A profile for each value of the time column."""
    groups, seconds = rows_by_value(table, column).values(), column_in(table, column, "s")
    if max(map(len, groups)) < 2:
        raise table.error("has one row for each time; give that point's position as `probe=`")
    for rows in groups:
        part = replace(table.take(rows), chosen_by=(*table.chosen_by, column))
        time = float(seconds[rows[0]])
        for profile in profiles_in(name, [part], reading, curves):
            label = profile.name if table.grouped_by == column else f"{profile.name}, t = {time:g}"
            yield replace(profile, name=label, time=time)


def _histories(
    name: str, table: Table, reading: Reading, probes: Sequence[float]
) -> Iterator[SampledProfile]:
    """A column of velocities for each probe, in their order."""
    column = _time_column(table)
    if column is None and any(table.names):
        raise table.error(f"has no column named t or time, among: {table.listing()}")
    column = table.numeric[0] if column is None else column
    if reading.stress not in (None, stresses.NONE):
        raise table.error("`stress=`: a history with `probe=` is of the velocity; leave one out")
    columns = [index for index in table.numeric if index not in (column, *table.chosen_by)]
    if reading.velocity is not None:
        columns = table.find_each(reading.velocity, "velocity")
    elif any(table.names) and (found := velocities(table, [column])):
        columns = [index for each in found for index in each.columns]
    if len(columns) != len(probes):
        listed = value_list([table.label(index) for index in columns])
        counts = f"has {len(columns)} columns ({listed}) for {len(probes)} position(s) in `probe=`"
        raise table.error(f"{counts}; name the one along the flow at each with `velocity=`")
    times = column_in(table, column, "s")
    for position, index in zip(probes, columns, strict=True):
        velocity = column_in_si(table, index, "velocity", reading.velocity_unit)
        source = f"time from column {table.label(column)}, velocity from {table.label(index)}"
        label = f"{name}, probe at {position:g} m"
        yield replace(history(label, position, times, velocity), source=source)
