"""The answers so far, in a file that a kill at any moment cannot spoil.

An HDF5 file that is killed in mid-write may be lost whole. A journal is only ever appended to: a
line with the sweep's fingerprint, then a checksummed record for each block. It holds good up to
the first record that fails its check.
"""

import contextlib
import errno
import importlib.util
import json
import os
import struct
import threading
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fdflow.model.errors import InputError
from fdflow.studies.sweep.blocks import Block

MAGIC = b"fdflow sweep journal 1 "
# A kill loses nothing that was written. A power cut loses what has not reached the disk.
SYNC_SECONDS = 5.0
_FRAME = struct.Struct("<QI")
# A POSIX lock belongs to a whole process, so it does not keep two threads apart.
_in_use: set[Path] = set()
_in_use_guard = threading.Lock()


class Journal:
    """`done` counts the cases that it holds, and `names` the results that any of them has."""

    def __init__(self, file: BinaryIO, fingerprint: str, overwrite: bool) -> None:
        self.file, self.done, self.names = file, 0, set[str]()
        self.header = MAGIC + fingerprint.encode() + b"\n"
        self.synced = time.monotonic()
        file.seek(0)
        found = file.read(len(self.header))
        if not self.header.startswith(found):
            if not found.startswith(MAGIC):
                raise InputError("is in the way of the sweep's journal; move it", file=file.name)
            if file.read(1) and not overwrite:
                raise InputError(
                    "holds part of a sweep with another case, inputs, options or fdflow version; "
                    "run that one to finish it, give another name, or drop it: `overwrite=True`",
                    file=file.name,
                )
        if found != self.header:
            file.truncate(0)
            file.write(self.header)
        end = len(self.header)
        for block in self.blocks():
            self._count(block)
            end = file.tell()
        file.truncate(end)

    def append(self, block: Block) -> None:
        about = json.dumps([self.done, block.size, list(block.values), block.notes]).encode()
        numbers = [part[name] for name in block.values for part in (block.values, block.errors)]
        arrays = [block.status, block.note, *numbers]
        record = b"".join([about, b"\n", *(np.ascontiguousarray(array).data for array in arrays)])
        self.file.write(_FRAME.pack(len(record), zlib.crc32(record)))
        self.file.write(record)
        self.file.flush()
        self._count(block)
        if time.monotonic() > self.synced + SYNC_SECONDS:
            os.fsync(self.file.fileno())
            self.synced = time.monotonic()

    def blocks(self) -> Iterator[Block]:
        """Each sound record, in order."""
        file, done = self.file, 0
        end = file.seek(0, os.SEEK_END)
        file.seek(len(self.header))
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if not 0 < length <= end - file.tell():
                return
            record = file.read(length)
            if zlib.crc32(record) != checksum:
                return
            about, _, data = record.partition(b"\n")
            start, size, names, notes = json.loads(about)
            if start != done:
                return
            status, note = np.frombuffer(data, "u1", size), np.frombuffer(data, "i4", size, size)
            numbers = np.frombuffer(data[5 * size :]).reshape(len(names), 2, size)
            values, errors = (dict(zip(names, numbers[:, at], strict=True)) for at in (0, 1))
            yield Block(status, note, notes, values, errors)
            done += size

    def _count(self, block: Block) -> None:
        self.done += block.size
        self.names.update(block.values)


def journal_path(output: Path) -> Path:
    return output.with_name(output.name + ".journal")


@contextlib.contextmanager
def locked(path: Path) -> Iterator[BinaryIO]:
    """A journal's file, kept from every other sweep. The lock ends with this process, at latest."""
    remedy = "wait for it, or give another name"
    refusal = InputError(f"is in use by a running sweep; {remedy}", file=str(path))
    with _in_use_guard:
        if path in _in_use:
            raise refusal
        _in_use.add(path)
    try:
        with open(path, "a+b") as file:
            if not _lock(file):
                raise refusal
            yield file
    finally:
        _in_use.discard(path)


def _lock(file: BinaryIO) -> bool:
    """False if another process holds the lock. Closing the file releases it."""
    try:
        if importlib.util.find_spec("fcntl"):
            fcntl = importlib.import_module("fcntl")
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        else:
            # Windows locks a range of bytes from the current position: here, the first byte.
            msvcrt = importlib.import_module("msvcrt")
            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    except OSError as error:
        # Some network file systems have no locks at all.
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
