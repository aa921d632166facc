import gc
import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from fdflow.cli.main import run

pytest_plugins = ["file_fixtures"]

# As the command does: Numba's millions of objects make each full collection slow.
gc.set_threshold(100_000)

SHARED_FILES = Path(__file__).resolve().parents[2] / "shared" / "files"


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command line in this process, 80 columns wide."""
    monkeypatch.setenv("COLUMNS", "80")

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture
def real_files():
    """Other people's files, which are kept beside the project and not in it."""
    if not SHARED_FILES.is_dir():
        pytest.skip("the folder of real users' files is absent")
    return SHARED_FILES
