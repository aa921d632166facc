"""The command in odd surroundings: broken backends, closed pipes, and its own failures."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import fdflow.api
from fdflow.cli.main import run
from fdflow.io.files import shipped
from fdflow.report.terminal import naming_flags, with_flags

PIPE = str(shipped("runs") / "pipe.toml")


@pytest.mark.parametrize("backend", ["module://no_such.backend_inline", "no_such_backend"])
def test_a_figure_needs_no_backend(backend, tmp_path):
    code = (
        "from fdflow.report.plots.figures import new_figure, save_figure;"
        "save_figure(new_figure()[0], 'out.png')"
    )
    root = str(Path(fdflow.__file__).parents[1])
    environment = {**os.environ, "MPLBACKEND": backend, "PYTHONPATH": root}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_needs_no_latex(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with matplotlib.rc_context({"text.usetex": True}):
        assert cli("solve", PIPE, "--plot", tmp_path / "out.svg").status == 0
        fdflow.solve(PIPE).plot().savefig(tmp_path / "own.png")
        assert matplotlib.rcParams["text.usetex"]
    assert "velocity (m/s)" in (tmp_path / "out.svg").read_text("utf-8")


@pytest.mark.parametrize("fault", [EOFError(), BrokenPipeError(errno.EPIPE, "x"), KeyError("a\nb")])
@pytest.mark.parametrize(
    ("arguments", "where"),
    [(["solve", PIPE], "fdflow.api.solve"), (["example"], "fdflow.cli.example.shipped")],
)
def test_an_internal_failure_is_one_line_and_never_status_1(
    cli, monkeypatch, fault, arguments, where
):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(where, fail)
    outcome = cli(*arguments, "--json")
    assert (outcome.status, outcome.err.count("\n")) == (4, 1)
    assert type(fault).__name__ in outcome.err
    assert outcome.records[0]["status"] == "internal_error"
    monkeypatch.setenv("FDFLOW_TRACEBACK", "1")
    assert "in fail" in cli(*arguments).err


class Failing(io.StringIO):
    def __init__(self, code):
        super().__init__()
        self.code = code

    def write(self, text):
        raise OSError(self.code, os.strerror(self.code))


@pytest.mark.parametrize("extra", [[], ["--json"]])
@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL])
def test_a_closed_pipe_costs_neither_the_files_nor_the_status(code, extra, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", Failing(code))
    assert run(["solve", PIPE, "--csv", str(tmp_path / "u.csv"), *extra]) == 0
    assert (tmp_path / "u.csv").exists()


def test_a_full_disk_is_not_taken_for_a_closed_pipe(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdout", Failing(errno.ENOSPC))
    assert run(["solve", PIPE]) == 4
    assert os.strerror(errno.ENOSPC) in capsys.readouterr().err


def test_redirected_output_is_utf8_whatever_the_code_page(monkeypatch):
    redirected = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stderr", redirected)
    assert run(["solve", "τ.toml"]) == 2
    assert "τ.toml" in redirected.buffer.getvalue().decode("utf-8")


def test_an_error_names_the_keyword_in_python_and_the_flag_here(cli):
    with pytest.raises(fdflow.InputError, match="^rtol: "):
        fdflow.solve(PIPE, rtol=5)
    assert ": --rtol: " in cli("solve", PIPE, "--rtol", 5).err
    assert ": rtol: " in cli("solve", PIPE, "--set", "rtol=1e-6").err


def test_advice_is_translated_for_the_commands_own_options():
    advice = 'give `min_rate=`, `sign=-1`, `json=True`, `sheet="Run 2"` or `other=1`'
    assert with_flags(advice) == advice
    flags = {name: "--" + name.replace("_", "-") for name in ("min_rate", "sign", "json", "sheet")}
    with naming_flags(flags):
        assert (
            with_flags(advice) == 'give --min-rate, --sign -1, --json, --sheet "Run 2" or `other=1`'
        )
