"""Compiled code on disk: reused, never stale, and not needed. Each test runs a copy of fdflow."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fdflow

PACKAGE = Path(fdflow.__file__).parent
CASE = {
    "geometry": {"kind": "pipe", "radius": 1},
    "fluid": {"model": "newtonian", "viscosity": 1},
    "given": {"pressure_gradient": -4},
}
SOLVE = f"""
import fdflow
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    print(fdflow.solve({CASE}).max_velocity, len(compiled.buffer))
"""
RATE = f"""
import fdflow, numpy
from fdflow.solver.rheology.compiled_law import compile_law
print(compile_law(fdflow.load_case({CASE}).fluid).rates(6.0))
"""


@pytest.fixture
def copy(tmp_path):
    """The package with its cache warm. Copying keeps the times that Numba goes by."""
    fdflow.solve(CASE).to_dict()
    return Path(shutil.copytree(PACKAGE, tmp_path / "fdflow"))


def python(copy, *arguments, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=copy.parent,
        env=inherited | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_a_second_process_compiles_nothing_until_a_law_is_edited(copy):
    python(copy, "-c", SOLVE)
    second = python(copy, "-c", SOLVE)
    peak, compiled = map(float, second.stdout.split())
    assert (peak, compiled, second.stderr) == (pytest.approx(1), 0, "")
    edit(copy / "model" / "laws.py", "return p[0] * rate", "return 2 * p[0] * rate")
    assert float(python(copy, "-c", SOLVE).stdout.split()[0]) == pytest.approx(0.5)


def test_an_edit_to_a_callee_in_another_file_is_noticed(copy):
    assert float(python(copy, "-c", RATE).stdout) == pytest.approx(6)
    edit(
        copy / "solver" / "rheology" / "flow_curve.py",
        "excess = call_address(",
        "excess = 3 * call_address(",
    )
    assert float(python(copy, "-c", RATE).stdout) == pytest.approx(2)


def test_it_runs_where_no_cache_can_be_written(copy):
    # A file in the folder's place stops even root, whom permissions would not.
    for folder in {path.parent for path in copy.rglob("*.py")}:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    (copy.parent / "case.json").write_text(json.dumps(CASE))
    nowhere = str(copy / "__pycache__")
    done = python(
        copy, "-m", "fdflow", "solve", "case.json", "--json", HOME=nowhere, XDG_CACHE_HOME=nowhere
    )
    assert json.loads(done.stdout)["max_velocity"] == pytest.approx(1)
    assert done.stderr.count("compiling the kernels") == 1
    assert not list(copy.parent.rglob("*.nbi"))


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]])
def test_help_loads_no_slow_library(arguments):
    imports = python(PACKAGE, "-X", "importtime", "-m", "fdflow", *arguments).stderr
    loaded = set(re.findall(r"\| +(\w+)$", imports, re.M))
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "pint", "matplotlib", "h5py"}
