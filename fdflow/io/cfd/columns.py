"""Which columns of a CFD code's sample hold the position and the velocity."""

import re
from collections.abc import Sequence

import numpy as np

from fdflow.io.tables.columns import Array
from fdflow.io.tables.names import fits, measured, name_and_unit, words
from fdflow.io.tables.reader import Table

SI_UNITS = {"position": "m", "velocity": "m/s"}
# A radius says most, then coordinates; a distance along the line has lost its origin.
_POSITIONS = (
    re.compile(r"r|r r|radius|rayon|r coord\w*|radial( (position|coord\w*|distance|location))?"),
    re.compile(
        r"[xyz]( [hdr])?|[xyz] ?(c|coord\w*|koord\w*|pos\w*|cent\w*)"
        r"|(points|cell ?centers?|cc?|coord\w*|position|pos|centroid) ?[012xyz]"
    ),
    re.compile(
        r"(\w+ )?(position|pos|distance|direction|height|length|coordinate)\b.*"
        r"|(\w+ )?(abstand|hohe|hauteur)\b.*|s"
    ),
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
    r"|^(time|iter|step)"
)
_MAGNITUDE = re.compile(r"mag|speed|betrag|norm")
# Beside the flow's own component and the line's own direction, the others are this small.
_MINOR = 0.2
_STRAIGHT = 1e-3


def _name(table: Table, index: int) -> str:
    """A column's name, without that of the line which STAR-CCM+ puts in front."""
    name = name_and_unit(table, index, *SI_UNITS.values())[0]
    return words(re.sub(r"(?i)^(?!velocity:)[^:]*: ", "", name))


def _measures(table: Table, index: int, quantity: str) -> bool:
    return fits(name_and_unit(table, index, *SI_UNITS.values())[1], SI_UNITS[quantity])


def is_magnitude(table: Table, index: int) -> bool:
    """By its name; a plain "Velocity" is one where "Velocity u" stands beside it."""
    name = table.names[index]
    parted = any(re.fullmatch(rf"{re.escape(name)}[ _:][uvwxyz012]", each) for each in table.names)
    return parted or bool(_MAGNITUDE.search(words(name)) or re.match(r"\||spf\d?\.U\b", name))


def _extent(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.max()) - float(finite.min()) if len(finite) else 0.0


def _peak(values: Array) -> float:
    return float(np.abs(np.nan_to_num(values)).max())


def _unnamed_layout(table: Table) -> tuple[Sequence[int], Sequence[int]]:
    """Positions and velocities with no header: a pair, or OpenFOAM's raw sample of U."""
    count = {2: 1, 4: 1, 6: 3}.get(len(table.numeric), 0) * (not any(table.names))
    return (table.numeric[:count], table.numeric[count:]) if count else ((), ())


def position_columns(table: Table) -> list[list[int]]:
    """Each choice of position: one column, or the coordinates that change along a slanted line."""
    columns = measured(table)
    tiers = [
        [index for index in columns if pattern.fullmatch(_name(table, index))]
        for pattern in _POSITIONS
    ]
    tiers.append([index for index in columns if _measures(table, index, "position")])
    for tier in [*tiers, _unnamed_layout(table)[0]]:
        extents = {index: _extent(table.column(index)) for index in tier}
        longest = max(extents.values(), default=0.0)
        varying = [index for index in tier if extents[index] > _STRAIGHT * longest]
        names = [_name(table, index) for index in varying]
        if len(varying) > 1 and any(names) and len(set(names)) < len(names):
            return [[index] for index in varying]
        if varying:
            return [varying] if tier is tiers[1] or not any(names) else [varying[:1]]
    if len(table.numeric) != 2:
        return []
    first = _name(table, table.numeric[0])
    return [] if _VELOCITY.search(first) or _OTHER_FIELD.search(first) else [[table.numeric[0]]]


def velocity_columns(table: Table, positions: Sequence[int]) -> list[int]:
    """The columns that may be the velocity along the flow; of a vector, its main component."""
    others = [index for index in table.numeric if index not in positions]
    if len(others) > 1:
        others = [index for index in others if not _NOT_VELOCITY.search(_name(table, index))]
    found = [index for index in others if _VELOCITY.search(_name(table, index))]
    found = found or [index for index in others if _measures(table, index, "velocity")]
    found = found or [index for index in _unnamed_layout(table)[1] if index in others]
    if not found and len({_name(table, index) for index in others}) == 1 and any(table.names):
        return [index for index in others if not _OTHER_FIELD.search(_name(table, index))]
    if not found and len(others) == 1:
        return others
    peaks = {index: _peak(table.column(index)) for index in found}
    main = [index for index in found if peaks[index] >= _MINOR * max(peaks.values())]
    return [index for index in main if not is_magnitude(table, index)] or main


def along_line(table: Table, coordinates: Sequence[int], points: Array) -> Array:
    """The place of each point on their straight line, from its nearest approach to the origin."""
    known = points[np.isfinite(points).all(axis=1)]
    if len(known) > 1 and 0 < (size := np.abs(known).max()) < 1e100:
        centred = (known - known.mean(axis=0)) / size
        _, spread, directions = np.linalg.svd(centred, full_matrices=False)
        if spread[1] <= 10 * _STRAIGHT * spread[0]:
            main = directions[0]
            return points @ (main * np.sign(main[np.argmax(np.abs(main))]))
    labels = ", ".join(table.label(index) for index in coordinates)
    remedy = "name one with --position, or two (as in y,z) for the distance from the axis"
    raise table.error(f"the points in columns {labels} are not on one line; {remedy}")
