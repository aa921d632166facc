"""Which columns of a CFD code's sample hold the position and the velocity."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdflow.io.cfd.projection import line_direction
from fdflow.io.tables.columns import Array, Table
from fdflow.io.tables.names import coordinate_axis, fits, measured, name_and_unit, plain_name, words

SI_UNITS = {"position": "m", "velocity": "m/s"}
AXES = ("x", "y", "z")
_RADIUS = re.compile(
    r"r|r r|radius|rayon|r coord\w*|radial( (position|coord\w*|distance|location))?"
)
_DISTANCE = re.compile(
    r"(\w+ )?(position|pos|distance|direction|height|length|coordinate)\b.*"
    r"|(\w+ )?(abstand|hohe|hauteur)\b.*|s|coord\d"
)
_VELOCITY = re.compile(
    r"^(spf\d? )?[uvw](mean|mag|[xyzr012]|theta|phi|θ|ax)?\b|veloc|\bvel\b|speed|geschw|vitesse"
    r"|^mag u$|\b[uv][xyz]$"
)
_NOT_VELOCITY = re.compile(
    r"grad|exact|analy|theor|err|resid|diff|rms|prime|fluct|friction|plus|mesh velo|grid velo"
    r"|angular|angle|sound|diverg|\b(tau|ana|ref|reference)\b|^rel"
)
_OTHER_FIELD = re.compile(
    r"^(p|t|k|nu|nut|mu|rho|tau|epsilon|omega)\b|press|temp|stress|visco|rate|dens|energy|druck"
    r"|^(time|iter|step|sigma)|^n[12]\b"
)
_MAGNITUDE = re.compile(r"mag|speed|betrag|norm")
# The letter of a Cartesian component, as in U_x, vx, x-velocity, Velocity[i], U:0, or u, v and w.
_COMPONENTS = (
    (re.compile(r"(?:\b|(?<=\b[uv])|(?<=vel))[xyz]\b"), "xyz"),
    (re.compile(r"(?<=velocity )[ijk]$"), "ijk"),
    (re.compile(r"(?<=\D )[012]$"), "012"),
    (re.compile(r"\b[uvw](?=mean\b|\b)"), "uvw"),
)
# Beside the velocity along the flow, one in another direction is this small.
_MINOR = 0.2
# With no header, columns are taken for the other components of U only if they are this small.
_NEGLIGIBLE = 0.02


class Velocity(NamedTuple):
    """One column, or the Cartesian components of a vector with the axis of each (x is 0)."""

    columns: tuple[int, ...]
    axes: tuple[int, ...] = ()


def _measures(table: Table, index: int, quantity: str) -> bool:
    return fits(name_and_unit(table, index, *SI_UNITS.values())[1], SI_UNITS[quantity])


def is_magnitude(table: Table, index: int) -> bool:
    """By its name; a plain "Velocity" is one where "Velocity u" stands beside it."""
    name = table.names[index]
    parted = any(re.fullmatch(rf"{re.escape(name)}[ _:][uvwxyz012]", each) for each in table.names)
    return parted or bool(_MAGNITUDE.search(words(name)) or re.match(r"\||spf\d?\.U\b", name))


def extent(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.max()) - float(finite.min()) if len(finite) else 0.0


def _peak(values: Array) -> float:
    return float(np.abs(np.nan_to_num(values)).max())


def with_evident_names(table: Table) -> Table:
    """With no header, 4 or 6 columns are a line and U, if the numbers can be nothing else.

    The points must run along a line, and one component must be smooth and dwarf the others.
    Particles' x, y, u and v pass neither test.
    """
    if any(table.names) or len(table.numeric) != len(table.names) or len(table.names) not in (4, 6):
        return table
    values = np.column_stack([table.hint(index) for index in table.numeric])
    values = values[(np.abs(values) < 1e100).all(axis=1)]
    points, vectors = values[:, :-3], values[:, -3:]
    line = np.ones(1) if points.shape[1] == 1 else line_direction(points)
    if line is None or len(values) < 2:
        return table
    steps, peaks = np.diff(points @ line), np.abs(vectors).max(axis=0)
    main = vectors[:, np.argmax(peaks)]
    is_ordered = np.all(steps >= 0) or np.all(steps <= 0)
    is_smooth = (
        np.abs(np.diff(main)).sum() <= 4 * np.ptp(main) and np.ptp(main) > _MINOR * peaks.max()
    )
    if not (is_ordered and is_smooth and np.sort(peaks)[1] <= _NEGLIGIBLE * peaks.max()):
        return table
    positions = AXES if points.shape[1] == 3 else ("distance",)
    return replace(table, names=(*positions, "U_x", "U_y", "U_z"))


def cartesian_columns(table: Table) -> dict[int, int]:
    """The column of each coordinate (x is 0). None, if several lines stand side by side."""
    found = [
        (AXES.index(axis), index)
        for index in table.numeric
        if (axis := coordinate_axis(table, index)) in AXES
    ]
    return dict(found) if len(dict(found)) == len(found) else {}


def position_columns(table: Table) -> list[list[int]]:
    """Each choice of position: one column, or all the Cartesian coordinates that change.

    A radius says most, then coordinates; a distance along the line has lost its origin.
    """
    columns = [index for index in measured(table) if index not in table.chosen_by]
    names = {index: plain_name(table, index) for index in columns}
    tiers = (
        [index for index in columns if _RADIUS.fullmatch(names[index])],
        [index for index in columns if coordinate_axis(table, index) in AXES],
        [index for index in columns if _DISTANCE.fullmatch(names[index])],
        [index for index in columns if _measures(table, index, "position")],
    )
    for tier in tiers:
        varying = [index for index in tier if _varies(table.column(index))]
        if len({names[index] for index in varying}) < len(varying):
            return [[index] for index in varying]
        if varying and tier is tiers[1]:
            return [varying] if cartesian_columns(table) else [[index] for index in varying]
        if varying:
            return [varying[:1]]
    if len(table.numeric) != 2:
        return []
    first = names[table.numeric[0]]
    return [] if _VELOCITY.search(first) or _OTHER_FIELD.search(first) else [[table.numeric[0]]]


def _varies(values: Array) -> bool:
    return extent(values) > 1e-9 * _peak(values)


def velocities(table: Table, positions: Sequence[int]) -> list[Velocity]:
    """The vectors and columns that may be the velocity, without those that are far smaller."""
    others = [i for i in table.numeric if i not in positions and not coordinate_axis(table, i)]
    # A component that is all damaged or NaN must not leave the others to pass for the velocity.
    others += [i for i in range(len(table.names)) if _is_lost_component(table, i)]
    names = {index: plain_name(table, index) for index in others}
    if len(others) > 1:
        others = [index for index in others if not _NOT_VELOCITY.search(names[index])]
    found = [index for index in others if _VELOCITY.search(names[index])]
    found = found or [index for index in others if _measures(table, index, "velocity")]
    if not found:
        # All that is left must be one quantity, and not a known other one.
        alike = len(others) == 1 or (any(table.names) and len({names[i] for i in others}) == 1)
        return [Velocity((i,)) for i in others if alike and not _OTHER_FIELD.search(names[i])]
    choices = as_vectors(table, found)
    peaks = {each: max(_peak(table.column(i)) for i in each.columns) for each in choices}
    main = [each for each in choices if peaks[each] >= _MINOR * max(peaks.values())]
    return [each for each in main if not is_magnitude(table, each.columns[0])] or main


def _is_lost_component(table: Table, index: int) -> bool:
    if index in table.numeric or not _VELOCITY.search(plain_name(table, index)):
        return False
    return any(re.match(r"(?i)[(+-]?(\d|nan|inf)", text) for text in table.texts(index))


def as_vectors(table: Table, columns: Sequence[int]) -> list[Velocity]:
    """The columns, with the components of each vector put together."""
    vectors: list[Velocity] = []
    left = list(columns)
    for pattern, letters in _COMPONENTS:
        by_stem: dict[str, list[tuple[int, int]]] = {}
        for index in left:
            name = plain_name(table, index)
            if match := pattern.search(name):
                stem = f"{name[: match.start()]}*{name[match.end() :]}"
                by_stem.setdefault(stem, []).append((index, letters.index(match[0])))
        for parts in by_stem.values():
            vector = Velocity(*zip(*parts, strict=True))
            if _is_vector(table, vector, numbered=letters == "012"):
                vectors.append(vector)
                left = [index for index in left if index not in vector.columns]
    return sorted([*vectors, *(Velocity((index,)) for index in left)])


def _is_vector(table: Table, vector: Velocity, numbered: bool) -> bool:
    if not 1 < len(set(vector.axes)) == len(vector.axes):
        return False
    # A script's u_0, u_1 and u_2 are more often three meshes than ParaView's U:0 or OpenFOAM's U_0.
    name = table.names[vector.columns[0]]
    return not numbered or (0 in vector.axes and bool(re.search(r"^U|:|(?i:vel)", name)))
