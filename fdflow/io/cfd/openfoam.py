"""OpenFOAM's `postProcessing` folder, and the columns of its samples that have no header."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fdflow.io.files import read_bytes
from fdflow.io.tables.columns import Array, Table
from fdflow.model.errors import InputError

_SAMPLE_ENDINGS = (".xy", ".csv", ".raw")
_TIME = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?")
_SCALAR = re.compile(
    r"(p|p_rgh|T|k|nu|nut|nuEff|nuTilda|mu|rho|epsilon|omega|strainRate|alpha\.\w+|mag\(\w+\))(Mean)?"
)
_VECTOR = re.compile(r"U|UMean|U\.\w+|wallShearStress|vorticity|C|grad\(p\)")
_SYMMETRIC_TENSOR = re.compile(r"sigma|tau|R|shearStress|UPrime2Mean")
_PROBE = re.compile(r"#\s*Probe \d+ \(([^()]*)\)")
_MOST_BYTES = 200_000_000


class SampleFile(NamedTuple):
    """One file of a sampled line at one time. With no `fields`, its header names them."""

    line: str
    time: float
    fields: tuple[str, ...]
    path: Path


@dataclass(frozen=True)
class PostProcessing:
    """What a run wrote. `samples` are in order of time; `probes` has a file a field and restart."""

    folder: Path
    samples: tuple[SampleFile, ...]
    probes: tuple[Path, ...]

    def lines(self, field: str = "U") -> dict[str, list[SampleFile]]:
        """For each line, the files that may hold a field, from the first time to the last."""
        found: dict[str, list[SampleFile]] = {}
        for sample in self.samples:
            if field in sample.fields or not sample.fields:
                found.setdefault(sample.line, []).append(sample)
        return dict(sorted(found.items()))

    def probe_sets(self) -> dict[str, list[Path]]:
        """For each set of probes, its files of U: one for each restart, in order."""
        found: dict[str, list[Path]] = {}
        for path in sorted(self.probes, key=lambda path: float(path.parent.name)):
            if path.name == "U":
                found.setdefault(path.parent.parent.name, []).append(path)
        return found


def scan(folder: Path) -> PostProcessing:
    """List a case's folder, its `postProcessing`, one function's folder in that, or one time's."""
    root = folder / "postProcessing" if (folder / "postProcessing").is_dir() else folder
    samples, probes = [], []
    try:
        for time_folder in _time_folders(root.resolve(), depth=3):
            for path in sorted(filter(Path.is_file, time_folder.iterdir())):
                if path.suffix in _SAMPLE_ENDINGS:
                    name, fields = _line_and_fields(path.stem)
                    line = f"{time_folder.parent.name}/{name}"
                    samples.append(SampleFile(line, float(time_folder.name), fields, path))
                elif _components(path.name) and has_probes(path):
                    probes.append(path)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", file=str(folder)) from None
    return PostProcessing(folder, tuple(sorted(samples, key=lambda s: s.time)), tuple(probes))


def with_field_names(table: Table) -> Table:
    """A raw sample with the names that its file's name gives, as in line_p_U.xy.

    Its columns are a distance or x, y and z, and then each field's components.
    """
    path = Path(table.file)
    if any(table.names) or path.suffix not in _SAMPLE_ENDINGS:
        return table
    _, fields = _line_and_fields(path.stem)
    names = [field + part for field in fields for part in _components(field)]
    positions = {1: ["distance"], 3: ["x", "y", "z"]}.get(len(table.names) - len(names))
    return replace(table, names=(*positions, *names)) if names and positions else table


def time_of(path: Path) -> float | None:
    """The time of a sample that lies where OpenFOAM wrote it."""
    folders = [each.name for each in path.resolve().parents[:4]]
    written = "postProcessing" in folders and _TIME.fullmatch(folders[0])
    return float(folders[0]) if written else None


def is_sample(path: Path) -> bool:
    """Whether OpenFOAM wrote this file, by its name or its place."""
    named = bool(_line_and_fields(path.stem)[1])
    return path.suffix in _SAMPLE_ENDINGS and (named or time_of(path) is not None)


def is_stress_alone(path: Path) -> bool:
    fields = _line_and_fields(path.stem)[1]
    return "U" not in fields and any(map(_SYMMETRIC_TENSOR.fullmatch, fields))


def beside(path: Path, field: str) -> Path | None:
    """The file that has another field on the same line at the same time."""
    line = _line_and_fields(path.stem)[0]
    for other in sorted(path.parent.glob(f"*{path.suffix}")) if is_sample(path) else ():
        own, fields = _line_and_fields(other.stem)
        if own == line and field in fields:
            return other
    return None


def read_probes(paths: Sequence[Path], components: int) -> tuple[Array, Array, Array]:
    """The probes' points, the times, and the values by time, probe and component.

    Each file is a restart, which takes the place of any later rows of the one before.
    """
    points, rows = _probe_file(paths[0], components)
    for path in paths[1:]:
        own, more = _probe_file(path, components)
        if not np.array_equal(own, points):
            raise InputError("has other probes than the run before it; give one", file=str(path))
        rows = np.vstack([rows[rows[:, 0] < more[:, 0].min(initial=np.inf)], more])
    if not len(rows):
        raise InputError("has no rows; let the run go on", file=str(paths[0]))
    return points, rows[:, 0], rows[:, 1:].reshape(len(rows), len(points), components)


def _probe_file(path: Path, components: int) -> tuple[Array, Array]:
    *lines, last = read_bytes(path, _MOST_BYTES).decode("utf-8-sig", "replace").split("\n")
    # What follows the last newline may be a row that a running solver has only begun.
    if lines and last.count(")") == lines[-1].count(")"):
        lines.append(last)
    points: list[list[float]] = []
    rows: list[list[float]] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        probe = _PROBE.match(line)
        if not probe and (not line or line.startswith("#")):
            continue
        count = 3 if probe else 1 + components * len(points)
        try:
            values = [float(word) for word in re.findall(r"[^\s()]+", probe[1] if probe else line)]
        except ValueError:
            values = []
        if len(values) != count or (probe and (rows or not np.isfinite(values).all())):
            what = "a probe's point" if probe else f"a time and {components} numbers for each probe"
            raise InputError(f"is not {what}; copy the file again", f"line {number}", str(path))
        (points if probe else rows).append(values)
    return np.array(points), np.reshape(rows, (len(rows), 1 + components * len(points)))


def _time_folders(folder: Path, depth: int) -> Iterator[Path]:
    below = [each for each in sorted(folder.iterdir()) if each.is_dir()] if depth else []
    if _TIME.fullmatch(folder.name) and not below:
        yield folder
    for each in below:
        yield from _time_folders(each, depth - 1)


def has_probes(path: Path) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return b"# Probe 0 (" in file.read(14)


def _components(field: str) -> tuple[str, ...]:
    """The endings of a known field's columns."""
    if _VECTOR.fullmatch(field):
        return "_x", "_y", "_z"
    if _SYMMETRIC_TENSOR.fullmatch(field):
        return "_xx", "_xy", "_xz", "_yy", "_yz", "_zz"
    return ("",) if _SCALAR.fullmatch(field) else ()


def _line_and_fields(stem: str) -> tuple[str, tuple[str, ...]]:
    """The known fields that end a file's name, and the rest, which may hold underscores too."""
    parts = re.split(r"_(?!rgh)", stem)
    start = len(parts)
    while start > 1 and _components(parts[start - 1]):
        start -= 1
    return "_".join(parts[:start]), tuple(parts[start:])
