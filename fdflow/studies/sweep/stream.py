"""Sweeping into a file: through a journal, so that the same sweep resumes where it stopped."""

import contextlib
import filecmp
import logging
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np

from fdflow.io.files import StrPath, csv_text, remove, replace
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.studies.saved import runs
from fdflow.studies.saved.sweep import read_run, write_blocks
from fdflow.studies.sweep.blocks import BAD_INPUT, STATUSES, Block, joined, piece_size
from fdflow.studies.sweep.journal import Journal, journal_path, locked
from fdflow.studies.sweep.setup import Setup
from fdflow.studies.sweep.table import TEXT_CASES, TEXTS, SweepTable
from fdflow.studies.sweep.workers import Workers, tracked

HDF5_ENDINGS, CSV_ENDINGS = (".h5", ".hdf5", ".hdf"), (".csv",)
_log = logging.getLogger("fdflow")


def stream(
    setup: Setup, workers: Workers, output: StrPath, overwrite: bool, progress: bool | None
) -> SweepTable:
    """Solve what the journal lacks, then put the whole file in place in one step."""
    named = isinstance(output, str | os.PathLike) and "\0" not in str(output)
    if not named or Path(output).suffix.lower() not in HDF5_ENDINGS + CSV_ENDINGS:
        raise InputError(
            f"must be a file's name ending in .h5 or .csv, not {output!r:.80}", "output"
        )
    try:
        return _Stream(setup, output, overwrite, progress).run(workers)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        remedy = "check the folder and its free space, and run the sweep again to resume it"
        raise InputError(f"cannot be written ({reason:.200}); {remedy}", file=str(output)) from None


class _Stream:
    def __init__(
        self, setup: Setup, output: StrPath, overwrite: bool, progress: bool | None
    ) -> None:
        self.setup, self.overwrite, self.progress = setup, overwrite, progress
        self.name, self.path = os.fspath(output), Path(os.path.realpath(output))
        self.is_csv = Path(output).suffix.lower() in CSV_ENDINGS
        self.fingerprint = setup.fingerprint()
        # Fixed names, so that the next run clears away what a kill leaves behind.
        self.hdf5_draft = self.path.with_name(f".{self.path.name}.part.h5")
        self.csv_draft = self.path.with_name(f".{self.path.name}.part.csv")

    def run(self, workers: Workers) -> SweepTable:
        path, kept = self.path, journal_path(self.path)
        if path.exists() and not path.is_file():
            raise InputError("is not a regular file; give a file's name", file=self.name)
        if path.exists() and not self.overwrite:
            if not (self.starts_alike() if self.is_csv else self.is_this_sweep()):
                raise self.taken()
            if not (self.is_csv or kept.exists()):
                _log.warning("%s already holds this sweep", self.name)
                return _loaded(path)
        self.check_room(kept.stat().st_size if kept.exists() else 0)
        with locked(kept) as file:
            journal = Journal(file, self.fingerprint, self.overwrite)
            try:
                self.fill(journal, workers)
                table = self.publish(journal)
            except KeyboardInterrupt as stop:
                count = f"{journal.done:,} of {self.setup.size:,} cases"
                stop.add_note(f"{count} are kept in {kept.name}; run the sweep again to resume")
                raise
            finally:
                for draft in (self.hdf5_draft, self.csv_draft):
                    with contextlib.suppress(OSError):
                        remove(draft)
        # On Windows this fails while another sweep has it open, and that one will remove it.
        with contextlib.suppress(FileNotFoundError, PermissionError):
            kept.unlink()
        return table

    def fill(self, journal: Journal, workers: Workers) -> None:
        done, size = journal.done, self.setup.size
        if done:
            _log.warning("%s: resuming after %s of %s cases", self.name, f"{done:,}", f"{size:,}")
        with (
            contextlib.closing(workers.blocks(self.setup, done)) as solved,
            contextlib.closing(tracked(solved, self.progress, "solving", size, done)) as blocks,
        ):
            for block in blocks:
                journal.append(block)

    def publish(self, journal: Journal) -> SweepTable:
        setup, names = self.setup, self.setup.kept(journal.names)
        # An earlier table may still be reading a draft of this name.
        remove(self.hdf5_draft)
        with (
            h5py.File(self.hdf5_draft, "w", libver="v108", track_order=True) as file,
            contextlib.closing(
                tracked(self.pieces(journal), self.progress, "saving", setup.size)
            ) as pieces,
        ):
            runs.stamp(file, "sweep")
            file.attrs["fingerprint"] = self.fingerprint
            write_blocks(file, setup, names, pieces)
        if not self.is_csv:
            self.put_in_place(self.hdf5_draft)
            return _loaded(self.path)
        # The table that is returned reads from the draft, which outlives its name.
        table = _loaded(self.hdf5_draft)
        rows = tracked(table._blocks(TEXT_CASES), self.progress, "writing CSV", setup.size)
        with open(self.csv_draft, "wb") as text, contextlib.closing(rows):
            text.writelines(_csv_lines(setup, names, rows))
        self.put_in_place(self.csv_draft)
        return table

    def pieces(self, journal: Journal) -> Iterator[Block]:
        """The journal in larger blocks, since each write to HDF5 has its cost."""
        most, start, stop = piece_size(len(journal.names)), 0, 0
        group: list[Block] = []
        for block in journal.blocks():
            group.append(block)
            stop += block.size
            if stop - start >= most or stop == self.setup.size:
                yield joined(group, stop - start)
                group, start = [], stop
        if stop != self.setup.size:
            remedy = "run the sweep again to mend it"
            raise InputError(f"was changed while the sweep ran; {remedy}", file=journal.file.name)

    def put_in_place(self, draft: Path) -> None:
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if self.path.exists() and not self.overwrite:
            same = filecmp.cmp(draft, self.path, False) if self.is_csv else self.is_this_sweep()
            if not same:
                raise self.taken()
        try:
            replace(draft, self.path)
        except PermissionError:
            raise InputError(
                "cannot be replaced, as it is open in another program or is read-only; close it "
                "and run the sweep again. Nothing is lost: the cases are in its journal",
                file=self.name,
            ) from None

    def is_this_sweep(self) -> bool:
        try:
            with runs.opened(self.path) as file:
                return str(file.attrs.get("fingerprint")) == self.fingerprint
        except InputError as error:
            if error.message == runs.OPEN_ELSEWHERE:
                raise
            return False

    def starts_alike(self) -> bool:
        """Whether a CSV starts with this sweep's first case. The rest is compared at the end."""
        with contextlib.closing(Workers(1, None).blocks(self.setup)) as blocks:
            first = next(blocks)
        _, rows = _csv_lines(self.setup, self.setup.kept(first.values), [first])
        with open(self.path, "rb") as file:
            theirs = file.read(2**20).splitlines()[1:2]
        # Later cases may add columns, which are empty in this row.
        return [_filled(line) for line in theirs] == [_filled(rows.splitlines()[0])]

    def taken(self) -> InputError:
        remedy = "give another name, or use `overwrite=True` to replace it"
        return InputError(f"exists, and is not this sweep's result; {remedy}", file=self.name)

    def check_room(self, used: int) -> None:
        # The journal, the HDF5 file, and a CSV at about 20 letters a number.
        needed = self.setup.bytes * (4.5 if self.is_csv else 2) - used
        free = shutil.disk_usage(self.path.parent).free
        if needed > free:
            raise InputError(
                f"the sweep needs about {needed / 1e9:.3g} GB of disk, and {free / 1e9:.3g} GB is "
                "free; make room, or keep fewer results with `results=`",
                file=self.name,
            )


def _loaded(path: Path) -> SweepTable:
    with runs.opened(path) as file:
        return read_run(file)


def _filled(line: bytes) -> list[bytes]:
    return [cell for cell in line.split(b",") if cell]


def _csv_lines(setup: Setup, names: tuple[str, ...], blocks: Iterable[Block]) -> Iterator[bytes]:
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
