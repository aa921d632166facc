"""Compiled code on disk: reused, never stale, and not needed. A tiny kernel stands for them all."""

import errno
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

import fdflow

FILES = {
    "tiny_constants.py": "OFFSET = 1.0\nUNUSED = 0\n",
    "tiny_callee.py": """
from fdflow.solver.jit import inner
from tiny_constants import OFFSET

@inner
def shifted(x):
    return doubled(x) + OFFSET

@inner
def doubled(x):
    return 2 * x

def plain():
    return "unused"
""",
    "tiny_kernel.py": """
from fdflow.solver.jit import entry
from tiny_callee import shifted

@entry
def kernel(x):
    return shifted(x)
""",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path


def run():
    """The kernel's value at 10 after a fresh import, and whether it came from the disk."""
    for name in FILES:
        sys.modules.pop(name.removesuffix(".py"), None)
    kernel = importlib.import_module("tiny_kernel").kernel
    return kernel(10.0), bool(kernel.stats.cache_hits)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("tiny_callee.py", "2 * x", "3 * x", (31, False)),
        ("tiny_constants.py", "1.0", "5.0", (25, False)),
        ("tiny_callee.py", "unused", "edited", (21, True)),
        ("tiny_constants.py", "UNUSED = 0", "UNUSED = 7", (21, True)),
    ],
)
def test_only_an_edit_to_what_a_kernel_uses_compiles_it_again(folder, file, old, new, expected):
    assert run() == (21, False)
    edit(folder / file, old, new)
    assert run() == expected


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("spoil", [lambda _: b"", lambda content: content[:-40], flip_a_bit])
def test_a_spoilt_file_is_replaced(folder, pattern, spoil):
    run()
    [path] = folder.rglob(pattern)
    path.write_bytes(spoil(path.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]


def test_a_full_disk_neither_stops_a_run_nor_leaves_old_code_in_use(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run()
    edit(folder / "tiny_kernel.py", "return shifted(x)", "return -shifted(x)")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full)
    assert [run(), run()] == [(-21, False), (-21, False)]


def test_it_runs_where_no_cache_can_be_written(folder, monkeypatch):
    # A file in the folder's place stops even root, whom permissions would not.
    (folder / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(folder / "__pycache__"))
    assert run() == (21, False)


def python(*arguments, **variables):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=Path(fdflow.__file__).parents[1],
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )


def test_a_second_process_compiles_nothing():
    case = {
        "geometry": {"kind": "pipe", "radius": 1},
        "fluid": {"model": "newtonian", "viscosity": 1},
        "given": {"pressure_gradient": -4},
    }
    fdflow.solve(case).to_dict()
    program = f"""
import fdflow
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    print(fdflow.solve({case}).to_dict()["max_velocity"], len(compiled.buffer))
"""
    done = python("-c", program, PYTHONHASHSEED="1")
    assert (done.stderr, *map(float, done.stdout.split())) == ("", pytest.approx(1), 0)


def test_with_the_compiler_turned_off_one_line_says_so():
    done = python("-m", "fdflow", "solve", "runs/mud.toml", NUMBA_DISABLE_JIT="1")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]])
def test_help_loads_no_slow_library(arguments):
    imports = python("-X", "importtime", "-m", "fdflow", *arguments).stderr
    loaded = set(re.findall(r"\| +(\w+)$", imports, re.M))
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "pint", "matplotlib", "h5py"}
