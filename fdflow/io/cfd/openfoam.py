"""OpenFOAM's `postProcessing` folder, and the columns of its samples that have no header."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from fdflow.io.tables.columns import Table
from fdflow.model.errors import InputError

_SAMPLE_ENDINGS = (".xy", ".csv", ".raw")
_TIME = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?")
_SCALAR = re.compile(
    r"(p|p_rgh|T|k|nu|nut|nuEff|nuTilda|mu|rho|epsilon|omega|strainRate|alpha\.\w+|mag\(\w+\))(Mean)?"
)
_VECTOR = re.compile(r"U|UMean|U\.\w+|wallShearStress|vorticity|C|grad\(p\)")
_SYMMETRIC_TENSOR = re.compile(r"sigma|tau|R|shearStress|UPrime2Mean")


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
                elif _components(path.name) and _has_probes(path):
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


def _time_folders(folder: Path, depth: int) -> Iterator[Path]:
    below = [each for each in sorted(folder.iterdir()) if each.is_dir()] if depth else []
    if _TIME.fullmatch(folder.name) and not below:
        yield folder
    for each in below:
        yield from _time_folders(each, depth - 1)


def _has_probes(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(7) == b"# Probe"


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
