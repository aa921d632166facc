"""The separate profiles in one table: at several stations or times, or written end to end."""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdflow.io.tables.columns import Array, Rows, Table
from fdflow.io.tables.names import coordinate_axis, is_time
from fdflow.io.tables.selection import column_word, distinct_values, rows_by_value

_FEWEST_IN_A_CURVE = 4
# Stations that differ by less than this share of the peak speed are one developed profile.
_SAME_VELOCITY = 1e-4


class Station(NamedTuple):
    """The rows of one profile. `where` is the condition that picks them, if one does."""

    name: str
    where: str
    rows: Rows


def stations(
    table: Table, position: Array, velocity: Array, used: Collection[int], end_to_end: bool
) -> list[Station]:
    """Each profile among the rows. `used` are the columns of the position and the velocity.

    With `end_to_end`, a position that starts again is a new profile, though no column says so.
    """
    whole = [Station("", "", np.arange(len(table)))]
    known = (np.abs(position) < 1e100) & (np.abs(velocity) < 1e100)
    steps = np.diff(position[known])
    if np.all(steps > 0) or np.all(steps < 0):
        return whole
    order = np.flatnonzero(known)[np.argsort(position[known], kind="stable")]
    repeats = np.diff(position[order]) == 0
    jumps = np.abs(np.diff(velocity[order]))[repeats]
    repeated = 4 * len(jumps) >= len(order)
    others = [index for index in range(len(table.names)) if index not in used]
    columns = [index for index in others if _names_stations(table, index)]
    labels = {index: found for index in columns if (found := _parting(table, index, order))}
    if repeated and jumps.max() <= _SAME_VELOCITY * np.abs(velocity[order]).max():
        if labels and all(coordinate_axis(table, index) for index in labels):
            return whole
    elif repeated and not labels:
        # Any other field may share a station's value, so the first that parts the rows is enough.
        parted = ((index, _parting(table, index, order)) for index in others)
        labels = next(({index: found} for index, found in parted if found), {})
    if labels:
        return _labelled(table, labels)
    return [Station("", "", rows) for rows in _passes(position)] if end_to_end else whole


def _names_stations(table: Table, index: int) -> bool:
    is_text = index not in table.numeric
    return is_text or coordinate_axis(table, index) is not None or is_time(table, index)


def _parting(table: Table, column: int, order: Rows) -> dict[str, Rows] | None:
    """The rows of each value of a column, if those are profiles that overlap across the gap."""
    if column in table.numeric and not 1 < len(distinct_values(table, column)) <= len(table) / 2:
        return None
    groups = rows_by_value(table, column)
    if not 1 < len(groups) <= len(table) / 2:
        return None
    group_of = np.empty(len(table), dtype=int)
    for number, rows in enumerate(groups.values()):
        group_of[rows] = number
    # In order of position, overlapping profiles take turns; the stretches of one profile do not.
    turns = np.count_nonzero(np.diff(group_of[order]))
    return groups if turns >= 2 * len(groups) - 1 else None


def _labelled(table: Table, labels: dict[int, dict[str, Rows]]) -> list[Station]:
    """A station for each combination of the columns' values."""
    values = np.empty((len(table), len(labels)), dtype=object)
    for place, groups in enumerate(labels.values()):
        for label, rows in groups.items():
            values[rows, place] = label
    combinations: dict[tuple[str, ...], list[int]] = {}
    for row, combination in enumerate(map(tuple, values)):
        combinations.setdefault(combination, []).append(row)
    words = [column_word(table, column) for column in labels]
    is_text = not any(column in table.numeric for column in labels)
    found = []
    for combination, members in combinations.items():
        where = ",".join(f"{word}={value}" for word, value in zip(words, combination, strict=True))
        found.append(
            Station(", ".join(combination) if is_text else where, where, np.array(members))
        )
    return found


def _passes(position: Array) -> list[Rows]:
    """The rows of each pass across the gap: COMSOL writes its curves end to end."""
    whole = np.arange(len(position))
    rows = np.flatnonzero(np.isfinite(position))
    with np.errstate(all="ignore"):
        steps = np.diff(position[rows])
        if len(steps) < _FEWEST_IN_A_CURVE:
            return [whole]
        backward = steps * np.sign(np.median(steps)) < 0
        restarts = np.abs(steps) > 0.5 * np.ptp(position[rows])
    edges = [0, *rows[1:][backward].tolist(), len(position)]
    if np.any(backward & ~restarts) or np.diff(edges).min() < _FEWEST_IN_A_CURVE:
        return [whole]  # The points are in no order, as a mesh's cells are.
    return [whole[start:end] for start, end in pairwise(edges)]
