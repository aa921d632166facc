"""The layout of a sweep in a saved run: each result at the top, with the sweep's shape."""

import math
import zlib
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from fdflow.io.case.saved import from_json
from fdflow.io.hdf5 import member_name, read_members, write_members
from fdflow.model.errors import InputError
from fdflow.studies.sweep.blocks import PIECE_CASES, STATUSES, Block, boxes, flat_slice
from fdflow.studies.sweep.setup import Setup
from fdflow.studies.sweep.table import SweepTable

# A larger file stays open, and each column is read when it is asked for.
READ_AT_ONCE_BYTES = 16 * 2**20
_WORDS = np.array(STATUSES, dtype="S")


def write_run(file: h5py.File, table: SweepTable) -> None:
    write_blocks(file, table._setup, tuple(table.error), table._blocks())


def write_blocks(
    file: h5py.File, setup: Setup, names: tuple[str, ...], blocks: Iterable[Block]
) -> None:
    write_members(file, {"problem": setup.problem, "rtol": setup.rtol, "inputs": setup.inputs})
    for name in setup.inputs:
        file["inputs"][member_name(name)].attrs["unit"] = setup.units[name]
    status = _Column(file.create_dataset("status", setup.shape, _WORDS.dtype))
    note = _Column(file.create_dataset("note", setup.shape, "i8"))
    notes = _Column(
        file.create_dataset("notes", (0,), h5py.string_dtype(), maxshape=(None,), chunks=(256,))
    )
    values, errors = (
        {n: _Column(group.create_dataset(member_name(n), setup.shape, "f8")) for n in names}
        for group in (file, file.create_group("error", track_order=True))
    )
    for name in names:
        values[name].dataset.attrs["unit"] = errors[name].dataset.attrs["unit"] = setup.units[name]
    notes.append_texts([""])
    for block in blocks:
        status.append(_WORDS[block.status])
        note.append(np.where(block.note, block.note + np.int64(notes.filled - 1), 0))
        notes.append_texts(block.notes[1:])
        absent = np.full(block.size, np.nan)
        for name in names:
            values[name].append(block.values.get(name, absent))
            errors[name].append(block.errors.get(name, absent))
    for column in (status, note, notes, *values.values(), *errors.values()):
        column.dataset.attrs["crc32"] = column.checksum


class _Column:
    """A dataset that is filled in the order of the cases."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.dataset, self.filled, self.checksum = dataset, 0, 0

    def append(self, items: Any) -> None:
        self.checksum = _checksum(items, self.checksum)
        start, self.filled = self.filled, self.filled + len(items)
        for box, shape in boxes(self.dataset.shape, start, self.filled):
            part, items = np.split(items, [math.prod(shape)])
            self.dataset[box] = part.reshape(shape)

    def append_texts(self, texts: list[str]) -> None:
        self.dataset.resize((self.filled + len(texts),))
        stored = [text.replace("\0", "\\x00").encode(errors="backslashreplace") for text in texts]
        self.append(np.array(stored, dtype=object))


def _checksum(items: Any, before: int) -> int:
    return zlib.crc32(b"".join(items) if items.dtype == object else items.tobytes(), before)


def _pieces(dataset: h5py.Dataset) -> Iterator[Any]:
    for start in range(0, dataset.size, PIECE_CASES):
        yield flat_slice(dataset, start, min(start + PIECE_CASES, dataset.size))


def read_run(file: h5py.File) -> SweepTable:
    size = file.id.get_filesize()
    small = size <= READ_AT_ONCE_BYTES
    if not small:
        file = h5py.File(file.filename, "r")
    problem, rtol = _member(file, "problem"), _member(file, "rtol")
    if problem.shape != () or rtol.shape != () or problem.nbytes + rtol.nbytes > size:
        raise InputError("its case is not one text")
    _verify(problem)
    _verify(rtol)
    shape, names = _member(file, "status").shape, tuple(map(unquote, _member(file, "error")))
    inputs = read_members(_member(file, "inputs"), {})
    inputs = {name: np.asarray(array, dtype=float) for name, array in inputs.items()}
    setup = Setup(from_json(problem.asstr()[()]), inputs, shape, float(rtol[()]), names)
    too_large = setup.size * (16 * len(names) + 8 + _WORDS.itemsize) > size
    if too_large or not (
        setup.size and setup.spread and names and set(names) <= setup.units.keys()
    ):
        raise InputError("its columns are not those of its sweep")

    def column(group: h5py.Group, name: str, dtype: Any) -> Any:
        dataset = _member(group, member_name(name))
        if dataset.shape != shape or dataset.dtype != dtype or dataset.chunks:
            raise InputError(f"{dataset.name!r:.60} is not a column of the sweep")
        _verify(dataset)
        return np.asarray(dataset) if small else dataset

    status, note = column(file, "status", _WORDS.dtype), column(file, "note", "i8")
    notes = _member(file, "notes")
    if notes.ndim != 1 or notes.nbytes > size:
        raise InputError("it claims more notes than it holds")
    _verify(notes)
    for words, places in zip(_pieces(status), _pieces(note), strict=True):
        if not np.isin(words, _WORDS).all() or places.min() < 0 or places.max() >= len(notes):
            raise InputError("a case has an unknown status or note")
    values, errors = (
        {name: column(group, name, "f8") for name in names}
        for group in (file, _member(file, "error"))
    )
    texts = notes.asstr(errors="replace")
    return SweepTable(setup, status, note, texts[:] if small else texts, values, errors)


def _verify(dataset: h5py.Dataset) -> None:
    checksum = 0
    for piece in _pieces(dataset):
        checksum = _checksum(piece, checksum)
    if checksum != dataset.attrs["crc32"]:
        raise InputError(f"{dataset.name!r:.60} has changed since it was saved")


def _member(group: h5py.Group, name: str) -> Any:
    """A member that is held in the file itself."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"{name!r:.40} is missing, or is a link")
    item = group[name]
    if isinstance(item, h5py.Dataset) and (item.is_virtual or item.external or item.compression):
        raise InputError(f"{name!r:.40} is not stored in plain form")
    return item
