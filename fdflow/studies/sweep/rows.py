"""A sweep a row a case: as CSV, and as records for JSON."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fdflow.io.files import csv_text
from fdflow.model.fluid import Array
from fdflow.studies.sweep.blocks import BAD_INPUT, STATUSES, Block
from fdflow.studies.sweep.setup import Setup
from fdflow.studies.sweep.table import TEXTS, SweepTable

# Text takes several times the memory of the numbers that it spells.
TEXT_CASES = 4096


def csv_lines(setup: Setup, names: tuple[str, ...], blocks: Iterable[Block]) -> Iterator[bytes]:
    """The header, and then the lines of each block. Every number reads back exactly."""
    units = [(name, setup.units[name]) for name in setup.inputs]
    units += [(name + end, setup.units[name]) for name in names for end in ("", "_error")]
    header = [_cell(f"{name} ({unit})" if unit else name) for name, unit in units]
    yield _encoded([[*header, *TEXTS]])
    start = 0
    for block in blocks:
        columns = list(setup.rows(start, start + block.size).values())
        absent = np.full(block.size, np.nan)
        columns += [part.get(n, absent) for n in names for part in (block.values, block.errors)]
        notes = [_cell(text.replace("\n", " | ")) for text in block.notes]
        ends = [
            f"{STATUSES[status]},{notes[note]}," if status >= BAD_INPUT
            else f"{STATUSES[status]},,{notes[note]}"
            for status, note in zip(block.status.tolist(), block.note.tolist(), strict=True)
        ]  # fmt: skip
        yield _encoded(zip(*map(_spelt, columns), ends, strict=True))
        start += block.size


def _spelt(numbers: Array) -> list[str]:
    """Spelling a float costs more than solving for it, so each is spelt once."""
    distinct, places = np.unique(numbers, return_inverse=True)
    texts = np.array(list(map(repr, distinct.tolist())), dtype=object)
    texts[np.isnan(distinct)] = ""
    return texts[places].tolist()


def _cell(text: str) -> str:
    text = csv_text(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\r\n') else text


def _encoded(rows: Iterable[Iterable[str]]) -> bytes:
    return ("\r\n".join(map(",".join, rows)) + "\r\n").encode(errors="backslashreplace")


def records(table: SweepTable) -> Iterator[dict[str, Any]]:
    """Each case with the keys of a solution's JSON, and its `inputs`."""
    start = 0
    for block in table._blocks(TEXT_CASES):
        inputs = table._setup.rows(start, start + block.size)
        for row, status in enumerate(block.status.tolist()):
            given = {name: values.item(row) for name, values in inputs.items()}
            record = {"inputs": given, "status": STATUSES[status]}
            note = block.notes[block.note[row]]
            if status >= BAD_INPUT:
                yield {**record, "message": note}
                continue
            values, errors = (
                {name: x for name, column in part.items() if not math.isnan(x := column.item(row))}
                for part in (block.values, block.errors)
            )
            yield {**record, **values, "error": errors, "warnings": note.splitlines()}
        start += block.size
