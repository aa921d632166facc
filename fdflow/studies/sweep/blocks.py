"""Runs of consecutive cases. Cases are numbered in C order over the sweep's shape."""

import math
from collections.abc import Iterable, Iterator
from types import EllipsisType
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fdflow.model.fluid import Array

STATUSES = ("converged", "no_flow", "bad_input", "no_solution", "not_converged")
CONVERGED, NO_FLOW, BAD_INPUT, NO_SOLUTION, NOT_CONVERGED = range(len(STATUSES))
# How many cases are read from a table, or written to a file, at a time.
PIECE_CASES, PIECE_NUMBERS = 2**16, 2**21
Box = tuple[int | slice | EllipsisType, ...]


class Column(Protocol):
    """An array, a broadcast view, or a dataset that is read a part at a time."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Box | NDArray[np.intp], /) -> np.ndarray: ...


class Block(NamedTuple):
    """The answers to consecutive cases. A result that none of them has is left out.

    `note` points into `notes`, whose first is "": why a case failed, or its warnings, a line each.
    """

    status: NDArray[np.uint8]
    note: NDArray[np.int32]
    notes: list[str]
    values: dict[str, Array]
    errors: dict[str, Array]

    @property
    def size(self) -> int:
        return len(self.status)


def joined(blocks: Iterable[Block], size: int) -> Block:
    """One block from several that hold `size` cases in all. Each is let go once it is copied."""
    whole = Block(np.empty(size, np.uint8), np.empty(size, np.int32), [], {}, {})
    places = {"": 0}
    start = 0
    for block in blocks:
        rows = slice(start, start + block.size)
        whole.status[rows] = block.status
        renumbered = [places.setdefault(text, len(places)) for text in block.notes]
        whole.note[rows] = np.take(renumbered, block.note)
        for columns, parts in ((whole.values, block.values), (whole.errors, block.errors)):
            for name in parts.keys() - columns.keys():
                columns[name] = np.empty(size)
                columns[name][:start] = np.nan
            for name, column in columns.items():
                column[rows] = parts.get(name, np.nan)
        start = rows.stop
    whole.notes.extend(places)
    return whole


def piece_size(results: int) -> int:
    return min(PIECE_CASES, PIECE_NUMBERS // max(results, 1))


def flat_slice(array: Column, start: int, stop: int) -> np.ndarray:
    """Cases `start` to `stop` of a column, touching no others."""
    return np.concatenate([np.ravel(array[box]) for box, _ in boxes(array.shape, start, stop)])


def boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[tuple[Box, tuple[int, ...]]]:
    """The index and the shape of each of the few boxes that make up a run of cases, in order."""
    if not shape:
        yield (...,), ()
        return
    layer = math.prod(shape[1:])
    while start < stop:
        first, offset = divmod(start, layer)
        count = 0 if offset else (stop - start) // layer
        if count:
            yield (slice(first, first + count),), (count, *shape[1:])
        else:
            for index, size in boxes(shape[1:], offset, min(layer, offset + stop - start)):
                yield (first, *index), size
        start = (first + max(count, 1)) * layer
