"""What the user hands to `compare`, read and sorted into meshes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdflow.io.cfd.columns import SI_UNITS
from fdflow.io.cfd.profiles import Reading, SampledProfile, unit_size
from fdflow.io.cfd.runs import Curves, history, read_run
from fdflow.io.tables.frames import Frame
from fdflow.io.tables.reader import TableSource
from fdflow.io.tables.selection import value_list
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.keys import LARGEST
from fdflow.model.solution import Profile
from fdflow.model.time import Time
from fdflow.model.units.conversion import Number, Numbers, array_to_si

Source = TableSource | Sequence[Numbers] | Array
# The profiles and histories of one run, on one mesh.
Mesh = list[SampledProfile]

# The solver must land on each time, so a longer history is thinned.
MOST_TIMES = 200
# OpenFOAM writes a time to six digits.
_SAME_TIME = 1e-5


@dataclass(frozen=True)
class Timing:
    """The case's [time], with the times (s) and the probes' positions (m) that the user gave."""

    table: Time | None
    times: Sequence[float]
    probes: Sequence[float]


def checked_timing(table: Time | None, time: Numbers | None, probe: Numbers | None) -> Timing:
    lists = []
    for key, unit, given in (("time", "s", time), ("probe", "m", probe)):
        values = np.empty(0) if given is None else array_to_si(given, unit, key).ravel()
        if given is not None and table is None:
            raise InputError("is for a flow in time; add [time] to the case, or remove this", key)
        if not np.isfinite(values).all():
            raise InputError("must be finite", key)
        lists.append(values.tolist())
    return Timing(table, *lists)


def read_meshes(
    sources: Sequence[Source], curve: str | int | Curves | None, reading: Reading, timing: Timing
) -> list[Mesh]:
    """A steady flow has a mesh for each profile. In time, a mesh has one for each of its times."""
    if not sources:
        raise InputError("give at least one: a file, or (position, velocity)", "profiles")
    curves = [curve] if isinstance(curve, str | int) else list(curve or ())
    runs = []
    for index, source in enumerate(sources):
        wanted = [curves[index]] if len(curves) == len(sources) else curves
        runs.append(_read(f"profile {index + 1}", source, wanted, reading, timing))
    names = [sample.name for run in runs for sample in run]
    if len(set(names)) < len(names) == len(sources):
        # OpenFOAM gives each mesh's sample the same name, in a folder of its own.
        runs = [
            [replace(run[0], name=str(source))] if isinstance(source, str | os.PathLike) else run
            for run, source in zip(runs, sources, strict=True)
        ]
    if timing.table is not None:
        runs = [_judged_times(run, timing.table) for run in _timed(runs, timing, timing.table)]
    for sample in (sample for run in runs for sample in run):
        _check_values(sample)
    if timing.table is None:
        return [[sample] for run in runs for sample in run]
    if not any(runs):
        raise InputError("all are at t = 0, where the flow is given; give later ones", "profiles")
    return _by_mesh(runs)


def _read(
    name: str, source: Source, curves: Curves, reading: Reading, timing: Timing
) -> list[SampledProfile]:
    if isinstance(source, str | os.PathLike):
        return read_run(source, reading, curves, timing.probes)
    # A pandas Series has items too, but is one column.
    if isinstance(source, Frame) and getattr(source, "ndim", 2) == 2:
        found = read_run(source, reading, curves, timing.probes)
        return [replace(each, name=each.name.replace("table", name, 1)) for each in found]
    if reading.stress not in (None, "none"):
        raise InputError(f"needs columns; give {name} as a dict, a DataFrame or a file", "stress")
    if isinstance(source, Profile):
        source = source.position, source.velocity
    elif isinstance(source, np.ndarray) and source.shape[1:] == (2,) and len(source) > 2:
        source = source.T  # A row for each point, as np.loadtxt gives.
    return _from_arrays(name, source, reading, timing)


def _from_arrays(name: str, pair: Source, reading: Reading, timing: Timing) -> list[SampledProfile]:
    """(position, velocity), or for probes (time, velocity). A row of velocities serves each."""
    first = "time" if timing.probes else "position"
    remedy = f"must be a file, or ({first}, velocity): two lists of numbers of one length"
    if (
        not isinstance(pair, Sequence | np.ndarray)
        or not getattr(pair, "ndim", 1)
        or len(pair) != 2
    ):
        raise InputError(remedy, name)
    if timing.probes:
        along = array_to_si(pair[0], "s", f"{name}, time")
    else:
        along = _array_in_si(pair[0], "position", reading.position_unit, name)
    velocity = _array_in_si(pair[1], "velocity", reading.velocity_unit, name)
    rows = len(timing.probes or timing.times)
    if along.ndim != 1 or velocity.shape not in (along.shape, (rows or -1, len(along))):
        raise InputError(remedy, name)
    if timing.probes:
        if velocity.size != rows * len(along):
            raise InputError("needs a row of velocities for each position in `probe=`", name)
        histories = zip(timing.probes, np.atleast_2d(velocity), strict=True)
        return [history(f"{name}, probe at {x:g} m", x, along, row) for x, row in histories]
    if velocity.ndim == 1:
        return [_profile(name, along, velocity)]
    snapshots = zip(timing.times, velocity, strict=True)
    return [replace(_profile(f"{name}, t = {t:g}", along, row), time=t) for t, row in snapshots]


def _profile(name: str, position: Array, velocity: Array) -> SampledProfile:
    usable = np.isfinite(position) & np.isfinite(velocity)
    notes = () if usable.all() else (f"{np.sum(~usable)} of its points are NaN or infinite",)
    missing = position[~usable]
    return SampledProfile(name, position[usable], velocity[usable], notes=notes, missing=missing)


def _array_in_si(values: Numbers, quantity: str, unit: Number | None, name: str) -> Array:
    key = f"{name}, {quantity}"
    converted = array_to_si(values, SI_UNITS[quantity], key)
    if unit is None:
        return converted
    try:
        array_to_si(values, "", key)
    except InputError:
        fault = f"the {quantity} of {name} has a unit of its own; drop one of the two"
        raise InputError(fault, f"{quantity}_unit") from None
    return converted * unit_size(unit, quantity)


def _check_values(sample: SampledProfile) -> None:
    if len(np.unique(sample.position if sample.times is None else sample.times)) < 2:
        remedy = "sample a line across the gap, or name its column with `position=`"
        if len(sample.missing):
            remedy = "the rest are NaN or infinite, so check that run"
        elif sample.times is not None:
            remedy = "give a longer history"
        what = "places" if sample.times is None else "times"
        raise InputError(f"has values at fewer than two {what}; {remedy}", file=sample.name)
    if max(np.abs(sample.position).max(), np.abs(sample.velocity).max()) > LARGEST:
        raise InputError(f"has values over {LARGEST:g}; check that run", file=sample.name)


def _timed(runs: list[Mesh], timing: Timing, table: Time) -> list[Mesh]:
    """The user's times go to the profiles that have none; or else they choose among the others."""
    untimed = [each for run in runs for each in run if each.time is None and each.times is None]
    if not untimed:
        return [_at_times(run, timing.times) for run in runs] if timing.times else runs
    times = list(timing.times or (table.times if len(table.times) == 1 else ()))
    if len(times) not in (1, len(untimed)):
        remedy = "give one for all, or one for each" if times else "give it"
        raise InputError(f"{len(untimed)} profile(s) do not say their time; {remedy}", "time")
    given = dict(zip(untimed, np.resize(times, len(untimed)).tolist(), strict=True))
    return [[replace(each, time=given.get(each, each.time)) for each in run] for run in runs]


def _at_times(run: Mesh, times: Sequence[float]) -> Mesh:
    own = {each: each.time for each in run if each.time is not None}
    kept = []
    for time in times:
        found = [each for each, at in own.items() if abs(at - time) <= _SAME_TIME * abs(time)]
        if not found:
            listed = value_list([f"{at:g}" for at in dict.fromkeys(own.values())])
            remedy = f"its times are {listed}" if own else "it has only probes, so remove this"
            raise InputError(f"has no profile at {time:g} s; {remedy}", "time", run[0].name)
        kept += found
    return list(dict.fromkeys(kept))


def _judged_times(run: Mesh, table: Time) -> Mesh:
    """All after the start, which is given; or of a flow that repeats, the run's last period."""
    times = np.concatenate([times_of(each) for each in run])
    if not len(times):
        return run
    if not (times.min() >= 0 and times.max() <= LARGEST):
        raise InputError("has a time before 0, or none; check its times", file=run[0].name)
    start, notes = 0.0, []
    if table.period is not None:
        start = times.max() - table.period * (1 + _SAME_TIME)
        if times.min() <= start:
            notes = ["only its last period was compared with the flow that repeats"]
    kept = [_thinned(each, start) for each in run if each.time is None or each.time > start]
    return [replace(each, notes=(*notes, *each.notes)) for each in kept]


def times_of(sample: SampledProfile) -> Array:
    """The time of each value of a history, or the one time of a profile."""
    return np.array([sample.time], dtype=float) if sample.times is None else sample.times


def _thinned(sample: SampledProfile, start: float) -> SampledProfile:
    """A history after `start`. Any rows left out are evenly spread, and spare its extremes."""
    if sample.times is None:
        return sample
    kept, notes = sample.times > start, sample.notes
    (rows,) = np.nonzero(kept)
    if len(rows) > MOST_TIMES:
        spread = np.linspace(0, len(rows) - 1, MOST_TIMES).astype(int)
        velocity = sample.velocity[rows]
        roughest = 1 + np.argmax(np.abs(np.diff(velocity, 2)))
        chosen = rows[np.append(spread, [velocity.argmin(), velocity.argmax(), roughest])]
        kept = np.isin(np.arange(len(kept)), chosen)
        notes = (*notes, f"about {MOST_TIMES} of its {len(rows):,} times were compared")
    return replace(
        sample,
        position=sample.position[kept],
        velocity=sample.velocity[kept],
        times=sample.times[kept],
        stresses=sample.stresses.take(kept),
        notes=notes,
    )


def _by_mesh(runs: list[Mesh]) -> list[Mesh]:
    """A source of several times is a run of its own. Lone profiles are one until a time repeats."""
    meshes: list[Mesh] = []
    shared: list[Mesh] = []
    for run in runs:
        is_lone = all(each.times is None for each in run) and len({s.time for s in run}) == 1
        pool = shared if is_lone else []
        for sample in run:
            lacking = (m for m in pool if all(_identity(s) != _identity(sample) for s in m))
            if (mesh := next(lacking, None)) is None:
                pool.append(mesh := [])
                meshes.append(mesh)
            mesh.append(sample)
    return [sorted(mesh, key=lambda s: np.inf if s.time is None else s.time) for mesh in meshes]


def _identity(sample: SampledProfile) -> object:
    return sample if sample.time is None else sample.time
