"""The layout of a sweep in a saved run: each result at the top, with the sweep's shape."""

import math
import os
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterable, Iterator
from typing import IO
from urllib.parse import unquote

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from fdflow.io.case.saved import from_json
from fdflow.io.files import hold
from fdflow.io.hdf5 import member_name, read_members, write_members
from fdflow.model.errors import InputError
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.studies.sweep.blocks import PIECE_CASES, STATUSES, Block, Box, Column, boxes, flat_slice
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
    status = _Writer(file.create_dataset("status", setup.shape, _WORDS.dtype))
    note = _Writer(file.create_dataset("note", setup.shape, "i8"))
    notes = _Writer(
        file.create_dataset("notes", (0,), h5py.string_dtype(), maxshape=(None,), chunks=(256,))
    )
    values, errors = (
        {n: _Writer(group.create_dataset(member_name(n), setup.shape, "f8")) for n in names}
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


class _Writer:
    """A dataset that is filled in the order of the cases."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.dataset, self.filled, self.checksum = dataset, 0, 0

    def append(self, items: np.ndarray) -> None:
        self.checksum = _checksum(items, self.checksum)
        start, self.filled = self.filled, self.filled + len(items)
        for box, shape in boxes(self.dataset.shape, start, self.filled):
            part, items = np.split(items, [math.prod(shape)])
            self.dataset[box] = part.reshape(shape)

    def append_texts(self, texts: list[str]) -> None:
        self.dataset.resize((self.filled + len(texts),))
        stored = [text.replace("\0", "\\x00").encode(errors="backslashreplace") for text in texts]
        self.append(np.array(stored, dtype=object))


def _checksum(items: np.ndarray, before: int) -> int:
    return zlib.crc32(b"".join(items) if items.dtype == object else items.tobytes(), before)


def _pieces(column: Column) -> Iterator[np.ndarray]:
    size = math.prod(column.shape)
    for start in range(0, size, PIECE_CASES):
        yield flat_slice(column, start, min(start + PIECE_CASES, size))


class _OpenRun:
    """A large sweep's file, which stays open for as long as its table lives."""

    def __init__(self, name: str) -> None:
        self.file, self.folder = h5py.File(name, "r"), os.path.dirname(os.path.abspath(name))
        hold(name, self)

    def release(self, path: str) -> None:
        """Go on from a private copy, so that Windows lets the file be replaced."""
        copy = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115  (it lives as `file` does)
        with open(path, "rb") as original:
            shutil.copyfileobj(original, copy)
        self.file.close()
        self.file = h5py.File(copy, "r")
        weakref.finalize(self, _close, self.file, copy)


def _close(file: h5py.File, copy: IO[bytes]) -> None:
    file.close()
    copy.close()


class _StoredColumn:
    """A dataset of a large sweep, read when it is asked for."""

    def __init__(self, run: _OpenRun, dataset: h5py.Dataset) -> None:
        self.run, self.name, self.shape = run, dataset.name, dataset.shape

    def __getitem__(self, index: Box | NDArray[np.intp]) -> np.ndarray:
        return _readable(self.run.file[self.name])[index]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[(...,)], dtype)


def _readable(dataset: h5py.Dataset) -> Column:
    return dataset.asstr(errors="replace") if dataset.dtype == object else dataset


def read_run(file: h5py.File) -> SweepTable:
    size = file.id.get_filesize()
    setup = _read_setup(file, size)
    status = _checked_column(file, "status", setup.shape, _WORDS.dtype)
    note = _checked_column(file, "note", setup.shape, "i8")
    notes = _member(file, "notes")
    if notes.ndim != 1 or notes.nbytes > size:
        raise InputError("it claims more notes than it holds")
    _verify(notes)
    for words, places in zip(_pieces(status), _pieces(note), strict=True):
        if not np.isin(words, _WORDS).all() or places.min() < 0 or places.max() >= len(notes):
            raise InputError("a case has an unknown status or note")
    run = _OpenRun(file.filename) if size > READ_AT_ONCE_BYTES else None

    def kept(dataset: h5py.Dataset) -> Column:
        return _StoredColumn(run, dataset) if run else _readable(dataset)[(...,)]

    values, errors = (
        {name: kept(_checked_column(group, name, setup.shape, "f8")) for name in setup.names}
        for group in (file, _member(file, "error"))
    )
    return SweepTable(setup, kept(status), kept(note), kept(notes), values, errors)


def _read_setup(file: h5py.File, size: int) -> Setup:
    problem, rtol = _member(file, "problem"), _member(file, "rtol")
    if problem.shape != () or rtol.shape != () or problem.nbytes + rtol.nbytes > size:
        raise InputError("its case is not one text")
    _verify(problem)
    _verify(rtol)
    shape, names = _member(file, "status").shape, tuple(map(unquote, _member(file, "error")))
    inputs = read_members(_member(file, "inputs"), {})
    inputs = {name: np.asarray(array, dtype=float) for name, array in inputs.items()}
    case = from_json(problem.asstr()[()])
    if not isinstance(case, Problem | Network):
        raise InputError("its case is no problem or network")
    setup = Setup(case, inputs, shape, float(rtol[()]), names)
    too_large = setup.size * (16 * len(names) + 8 + _WORDS.itemsize) > size
    if too_large or not (
        setup.size and setup.spread and names and set(names) <= setup.units.keys()
    ):
        raise InputError("its columns are not those of its sweep")
    return setup


def _checked_column(
    group: h5py.Group, name: str, shape: tuple[int, ...], dtype: DTypeLike
) -> h5py.Dataset:
    dataset = _member(group, member_name(name))
    if dataset.shape != shape or dataset.dtype != dtype or dataset.chunks:
        raise InputError(f"{dataset.name!r:.60} is not a column of the sweep")
    _verify(dataset)
    return dataset


def _verify(dataset: h5py.Dataset) -> None:
    checksum = 0
    for piece in _pieces(dataset):
        checksum = _checksum(piece, checksum)
    if checksum != dataset.attrs["crc32"]:
        raise InputError(f"{dataset.name!r:.60} has changed since it was saved")


def _member(group: h5py.Group, name: str) -> h5py.Dataset | h5py.Group:
    """A member that is held in the file itself."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"{name!r:.40} is missing, or is a link")
    item = group[name]
    if isinstance(item, h5py.Dataset) and (item.is_virtual or item.external or item.compression):
        raise InputError(f"{name!r:.40} is not stored in plain form")
    return item
