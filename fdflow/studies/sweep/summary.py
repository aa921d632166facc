"""A sweep in brief: its counts, the range of each column, and each kind of warning."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.fluid import Array
from fdflow.studies.sweep.blocks import BAD_INPUT, STATUSES, Block
from fdflow.studies.sweep.setup import Setup

MOST_KINDS = 8
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?")
Extremes = dict[str, tuple[Bounded, Bounded]]


class Summary(NamedTuple):
    counts: dict[str, int]
    inputs: Extremes
    results: Extremes
    warnings: list[str]


@dataclass
class _NoteKind:
    """Notes that differ only in their numbers, and the first case with one."""

    text: str
    status: int
    case: int
    count: int = 0


def summarise(setup: Setup, names: tuple[str, ...], blocks: Iterable[Block]) -> Summary:
    inputs: Extremes = {}
    results: Extremes = {}
    kinds: dict[str, _NoteKind] = {}
    counts = np.zeros(len(STATUSES), dtype=int)
    start, unlisted = 0, False
    for name, array in setup.inputs.items():
        finite = np.where(np.isfinite(array), array, np.nan).ravel()
        _widen(inputs, name, finite, np.broadcast_to(0.0, finite.shape))
    for block in blocks:
        counts += np.bincount(block.status, minlength=len(STATUSES))
        for name, values in block.values.items():
            _widen(results, name, values, block.errors[name])
        unlisted |= not _tally(kinds, block, start)
        start += block.size
    warnings = [_line(setup, kind) for kind in kinds.values()]
    if unlisted:
        warnings.append("there are more kinds; see each case's message and warning")
    if results or counts[:BAD_INPUT].any():
        absent = "has no value in any case: it does not apply, or needs a length or a density"
        warnings += [f"{name} {absent}" for name in names if name not in results]
    ordered = {name: results[name] for name in names if name in results}
    return Summary(dict(zip(STATUSES, counts.tolist(), strict=True)), inputs, ordered, warnings)


def _tally(kinds: dict[str, _NoteKind], block: Block, start: int) -> bool:
    """Count a block's notes by kind. False if there were more kinds than are kept."""
    notes, rows, counts = np.unique(block.note, return_index=True, return_counts=True)
    all_kept = True
    for row, count, note in sorted(
        zip(rows.tolist(), counts.tolist(), notes.tolist(), strict=True)
    ):
        for line in block.notes[note].splitlines():
            pattern = _NUMBER.sub("", line)
            if pattern not in kinds and len(kinds) == MOST_KINDS:
                all_kept = False
                continue
            first = _NoteKind(line, int(block.status[row]), start + row)
            kinds.setdefault(pattern, first).count += count
    return all_kept


def _widen(extremes: Extremes, name: str, values: Array, errors: Array) -> None:
    ends = np.fmin.reduce(values), np.fmax.reduce(values)
    if np.isnan(ends[0]):
        return
    found = [Bounded(float(end), float(errors[np.argmax(values == end)])) for end in ends]
    known = sorted([*extremes.get(name, ()), *found], key=lambda number: number.value)
    extremes[name] = known[0], known[-1]


def _line(setup: Setup, kind: _NoteKind) -> str:
    rows = setup.rows(kind.case, kind.case + 1)
    where = ", ".join(f"{n} = {v[0]:.6g} {setup.units[n]}".rstrip() for n, v in rows.items())
    failed = f" failed as {STATUSES[kind.status]}" if kind.status >= BAD_INPUT else ""
    if kind.count == 1:
        return f"1 case{failed} (at {where:.200}): {kind.text}"
    return f"{kind.count:,} cases{failed} (first at {where:.200}): {kind.text}"
