import csv
import errno
import itertools
import multiprocessing
import os
import re
import signal
import sys
import time
import tracemalloc
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import fdflow
from fdflow.cli import main
from fdflow.io.files import shipped
from fdflow.studies.saved import sweep as saved
from fdflow.studies.sweep import blocks, stream
from fdflow.studies.sweep.journal import Journal

CASE = shipped("runs") / "mud.toml"
INPUTS = {
    "given.flow_rate": np.linspace(0.001, 0.06, 3)[:, None],
    "fluid.yield_stress": np.linspace(-1, 20, 1100),
}
FEW = {"fluid.yield_stress": [-1, 2, 3]}
RESULTS = ["pressure_drop", "reynolds"]
FORMS = pytest.mark.parametrize("name", ["out.h5", "out.csv"])


def run(path, inputs=INPUTS, **options):
    return fdflow.sweep(CASE, inputs, output=path, **{"results": RESULTS, **options})


def content(path):
    """A file's bytes, but for the time at which it was saved."""
    return re.sub(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d", b"", path.read_bytes())


def assert_same(first, second):
    assert first.keys() == second.keys() and first.problem == second.problem
    assert first.to_dict() == second.to_dict()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], strict=True)
    for name in first.error:
        np.testing.assert_array_equal(first.error[name], second.error[name], strict=True)


class Stopping:
    """Solves `chunks` chunks, and is then interrupted."""

    def __init__(self, chunks=None):
        self.chunks, self.solved = chunks, 0

    def submit(self, task):
        future = Future()
        future.result = lambda: self.finish(task)
        return future

    def finish(self, task):
        if self.solved == self.chunks:
            raise KeyboardInterrupt
        self.solved += 1
        return task()


def interrupted(path, chunks=2, **options):
    with pytest.raises(KeyboardInterrupt, match="cases are kept in"):
        run(path, executor=Stopping(chunks), **options)
    return path.with_name(path.name + ".journal")


@FORMS
@pytest.mark.parametrize("large", [False, True])
def test_a_file_holds_what_memory_does(tmp_path, monkeypatch, name, large):
    if large:
        monkeypatch.setattr(saved, "READ_AT_ONCE_BYTES", 0)
        monkeypatch.setattr(blocks, "PIECE_CASES", 1000)
    in_memory, streamed = run(None), run(tmp_path / name)
    assert os.listdir(tmp_path) == [name]
    assert_same(streamed, in_memory)
    assert len(in_memory.warnings) == 2
    for table in (streamed, in_memory):
        fdflow.save(table, tmp_path / "copy.h5")
        assert_same(fdflow.load(tmp_path / "copy.h5"), in_memory)


@pytest.mark.parametrize(
    ("case", "inputs"),
    [
        (CASE, {"fluid.flow_index": 0.5}),
        (CASE, {"fluid.flow_index": [-1, -2]}),
        (CASE, {"fluid.flow_index": np.broadcast_to([0.5, 0.6], (3, 2))}),
        (shipped("runs") / "three-tanks.toml", {"pipe.a.length": [100, 300]}),
    ],
)
def test_odd_sweeps_load_back(tmp_path, case, inputs):
    assert_same(fdflow.sweep(case, inputs, output=tmp_path / "out.h5"), fdflow.sweep(case, inputs))


def test_h5py_alone_reads_a_sweep(tmp_path):
    table = run(tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        assert (file.attrs["kind"], file.attrs["format_version"]) == ("sweep", 2)
        assert file["pressure_drop"].attrs["unit"] == "Pa"
        assert file["error/pressure_drop"][2, 900] == table.error["pressure_drop"][2, 900] > 0
        assert file["inputs/given.flow_rate"].shape == (3, 1)
        assert file["status"][1, 0] == b"bad_input"
        assert b"zero or more" in file["notes"][file["note"][1, 0]]


def test_every_number_of_a_csv_reads_back_exactly(tmp_path):
    table = run(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    columns = {
        "given.flow_rate (m^3/s)": table["given.flow_rate"],
        "pressure_drop (Pa)": table["pressure_drop"],
        "reynolds_error": table.error["reynolds"],
    }
    for heading, column in columns.items():
        np.testing.assert_array_equal([float(r[heading] or "nan") for r in rows], column.ravel())
    for name in ("status", "message", "warning"):
        assert [row[name] for row in rows] == table[name].ravel().tolist()


@FORMS
def test_a_resumed_sweep_solves_only_the_rest_and_gives_the_same_file(tmp_path, name):
    whole, rest = Stopping(), Stopping()
    run(tmp_path / f"whole-{name}", executor=whole)
    interrupted(tmp_path / name)
    assert not (tmp_path / name).exists()
    run(tmp_path / name, executor=rest, overwrite=True)
    assert rest.solved == whole.solved - 2
    assert content(tmp_path / name) == content(tmp_path / f"whole-{name}")


def test_ctrl_c_is_one_line_that_says_what_is_kept(tmp_path, cli, caplog, monkeypatch):
    append = Journal.append

    def append_and_stop(journal, block):
        append(journal, block)
        if journal.done > 2000:
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "append", append_and_stop)
    outcome = cli(*COMMAND, "--save", tmp_path / "out.h5")
    assert (outcome.status, outcome.err.count("\n"), caplog.text) == (130, 1, "")
    assert "2,048 of 2,500 cases are kept in out.h5.journal" in outcome.err


def test_a_journal_that_is_cut_or_spoilt_anywhere_resumes(tmp_path):
    path = tmp_path / "out.h5"
    journal = interrupted(path)
    sound = journal.read_bytes()
    run(path)
    expected = content(path)
    cuts = [sound[:end] for end in (0, 40, 95, len(sound) - 1)]
    flips = [sound[:at] + bytes([sound[at] ^ 64]) + sound[at + 1 :] for at in (95, 60_000)]
    for spoilt in (*cuts, *flips, sound + bytes(100), sound + sound[88:]):
        path.unlink()
        journal.write_bytes(spoilt)
        run(path)
        assert content(path) == expected and not journal.exists()


@pytest.mark.parametrize(
    "change",
    [
        {"inputs": {**INPUTS, "fluid.yield_stress": np.linspace(-1, 20.001, 1100)}},
        {"inputs": {**INPUTS, "fluid.density": 900}},
        {"rtol": 1e-6},
        {"results": ["pressure_drop"]},
    ],
)
def test_another_sweep_does_not_resume_from_this_one(tmp_path, change):
    journal = interrupted(tmp_path / "out.h5", 1)
    before = journal.read_bytes()
    with pytest.raises(fdflow.InputError, match="another case, inputs"):
        run(tmp_path / "out.h5", **change)
    assert journal.read_bytes() == before
    assert_same(run(tmp_path / "out.h5", overwrite=True, **change), run(None, **change))


def test_an_edited_law_is_another_case(tmp_path):
    class Law:
        def __init__(self, viscosity):
            self.viscosity = viscosity

        def __call__(self, rate):
            return self.viscosity * rate

    def sweep(viscosity):
        fluid = fdflow.Custom(stress=Law(viscosity))
        problem = fdflow.Problem(fdflow.Pipe(radius=1), fluid, {"pressure_gradient": -1})
        return fdflow.sweep(problem, {"geometry.radius": [1, 2]}, output=tmp_path / "out.h5")

    assert_same(sweep(2.0), sweep(2.0))
    with pytest.raises(fdflow.InputError, match="not this sweep's"):
        sweep(2.001)


@FORMS
def test_a_finished_sweep_may_be_run_again_but_no_other_file_is_replaced(tmp_path, name):
    path = tmp_path / name
    assert_same(run(path, FEW), run(path, FEW))
    for other in ({"fluid.yield_stress": [1, 2, 3]}, {"fluid.yield_stress": [-1, 2, 4]}):
        before = path.read_bytes()
        with pytest.raises(fdflow.InputError, match="overwrite=True"):
            run(path, other)
        assert path.read_bytes() == before
    path.write_text("a thesis")
    with pytest.raises(fdflow.InputError, match="overwrite=True"):
        run(path, other)
    assert path.read_text() == "a thesis"
    assert_same(run(path, other, overwrite=True), run(None, other))


def test_a_file_that_appears_during_the_sweep_is_kept_and_so_is_the_work(tmp_path):
    path = tmp_path / "out.h5"

    class Intruding(Stopping):
        def finish(self, task):
            path.write_text("a thesis")
            return task()

    with pytest.raises(fdflow.InputError, match="overwrite=True"):
        run(path, FEW, executor=Intruding())
    assert path.read_text() == "a thesis"
    assert_same(run(path, FEW, executor=Stopping(0), overwrite=True), run(None, FEW))


def test_places_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "folder.h5").mkdir()
    (tmp_path / "mine.h5.journal").write_text("dear diary")
    refusals = {"absent/out.h5": "cannot be written", "folder.h5": "regular", "mine.h5": "move it"}
    for name, words in refusals.items():
        with pytest.raises(fdflow.InputError, match=words):
            run(tmp_path / name, FEW, overwrite=True)
    assert (tmp_path / "mine.h5.journal").read_text() == "dear diary"
    monkeypatch.setattr(stream.shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(fdflow.InputError, match="GB of disk"):
        run(tmp_path / "out.h5")


@pytest.fixture
def windows_rules(monkeypatch):
    """A file that is open can be neither replaced nor removed. Gives the names open elsewhere."""
    elsewhere = set()

    def refusing(action):
        def guarded(*paths, **options):
            files = h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE | h5py.h5f.OBJ_DATASET)
            held = {os.fsdecode(h5py.h5f.get_name(file)) for file in files} | elsewhere
            if any(str(path) in held and Path(path).exists() for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*paths, **options)

        return guarded

    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink))
    monkeypatch.setattr(saved, "READ_AT_ONCE_BYTES", 0)
    return elsewhere


@FORMS
def test_windows_replaces_a_file_that_an_earlier_table_holds(tmp_path, windows_rules, name):
    other = {"fluid.yield_stress": [4, 5]}
    first = run(tmp_path / name, FEW)
    second = run(tmp_path / name, other, overwrite=True)
    fdflow.save(first, tmp_path / "out.h5")
    assert_same(first, run(None, FEW))
    assert_same(second, run(None, other))
    assert_same(fdflow.load(tmp_path / "out.h5"), first)
    assert set(os.listdir(tmp_path)) == {name, "out.h5"}


def test_windows_keeps_the_work_when_another_program_holds_the_file(tmp_path, windows_rules):
    path = tmp_path / "out.csv"
    path.write_text("open in a spreadsheet")
    windows_rules.add(str(path))
    with pytest.raises(fdflow.InputError, match="close it and run the sweep again"):
        run(path, FEW, overwrite=True)
    windows_rules.clear()
    assert_same(run(path, FEW, overwrite=True, executor=Stopping(0)), run(None, FEW))


def test_windows_keeps_a_second_sweep_out_of_a_journal(tmp_path, monkeypatch):
    journal = interrupted(tmp_path / "out.h5", 1)
    before, locked_bytes = journal.read_bytes(), {0}

    def locking(descriptor, mode, count):
        if os.lseek(descriptor, 0, os.SEEK_CUR) in locked_bytes:
            raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    with pytest.raises(fdflow.InputError, match="in use by a running sweep"):
        run(tmp_path / "out.h5")
    assert journal.read_bytes() == before
    locked_bytes.clear()
    assert_same(run(tmp_path / "out.h5"), run(None))


def test_a_second_sweep_of_this_process_is_kept_out_too(tmp_path):
    class Meddling(Stopping):
        def finish(self, task):
            with pytest.raises(fdflow.InputError, match="in use by a running sweep"):
                run(tmp_path / "out.h5", FEW)
            return task()

    assert_same(run(tmp_path / "out.h5", FEW, executor=Meddling()), run(None, FEW))


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_run_that_is_open_elsewhere_is_not_called_damaged(tmp_path, mode):
    path = tmp_path / "out.h5"
    table = run(path, FEW)
    with h5py.File(path, mode, locking=False):
        for reading in (lambda: fdflow.load(path), lambda: run(path, FEW)):
            with pytest.raises(fdflow.InputError, match="out.h5: is open in .*close it"):
                reading()
    assert_same(fdflow.load(path), table)


def test_a_damaged_sweep_is_refused(tmp_path):
    path = tmp_path / "out.h5"
    number = run(path, FEW)["pressure_drop"][1].tobytes()
    sound = path.read_bytes()
    changed = sound.replace(number, bytes([number[0] ^ 1]) + number[1:])
    for spoilt in (sound[:-200], changed, sound.replace(b"zero or more", b"zero or less")):
        path.write_bytes(spoilt)
        with pytest.raises(fdflow.InputError, match="cut short or damaged"):
            fdflow.load(path)


def test_memory_does_not_grow_with_a_streamed_grid(tmp_path, monkeypatch):
    monkeypatch.setattr(saved, "READ_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(saved, "PIECE_CASES", 4096)
    monkeypatch.setattr(blocks, "PIECE_CASES", 4096)

    def peak(rows):
        # Invalid cases take the same room as any, and no time.
        inputs = {"fluid.flow_index": -np.ones((rows, 1)), "gravity": np.arange(1000)}
        tracemalloc.start()
        run(tmp_path / "out.csv", inputs, threads=1, overwrite=True).to_dict()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(10) + 8 * 40_000 > peak(50)


COMMAND = ["sweep", CASE, "--vary", "yield_stress=0:20:2500", "--result", "pressure_drop"]
MOMENTS = {
    "solving": (Journal, "append", 2),
    "saving": (saved._Writer, "append", 4),
    "placed": (stream._Stream, "put_in_place", 1),
}


def run_until(moment, reached, arguments):
    """The command, in a process of its own, held at one point until the test signals it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    owner, name, count = MOMENTS[moment]
    original, calls = getattr(owner, name), itertools.count(1)

    def held(*given):
        original(*given)
        if next(calls) == count:
            reached.set()
            time.sleep(120)

    setattr(owner, name, held)
    sys.exit(main.run([str(argument) for argument in arguments]))


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and sends POSIX signals")
@pytest.mark.parametrize(
    ("moment", "sign", "flag", "name"),
    [
        ("solving", "SIGINT", "--save", "out.h5"),
        ("solving", "SIGKILL", "--csv", "out.csv"),
        ("saving", "SIGKILL", "--save", "out.h5"),
        ("placed", "SIGKILL", "--csv", "out.csv"),
    ],
)
def test_a_killed_command_resumes(tmp_path, cli, caplog, moment, sign, flag, name):
    path, whole = tmp_path / name, tmp_path / f"whole-{name}"
    assert cli(*COMMAND, flag, whole).status == 0
    forked = multiprocessing.get_context("fork")
    reached = forked.Event()
    process = forked.Process(target=run_until, args=(moment, reached, [*COMMAND, flag, path]))
    process.start()
    try:
        assert reached.wait(100)
        assert "in use by a running sweep" in cli(*COMMAND, flag, path).err
    finally:
        os.kill(process.pid, getattr(signal, sign))
        process.join()
    assert process.exitcode == {"SIGINT": 130, "SIGKILL": -9}[sign]
    assert cli(*COMMAND, flag, path).status == 0
    assert f"resuming after {'2,048' if moment == 'solving' else '2,500'} of" in caplog.text
    assert content(path) == content(whole)
    assert sorted(os.listdir(tmp_path)) == [name, whole.name]
