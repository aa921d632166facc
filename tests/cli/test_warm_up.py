"""The second core of a first run. A short process stands for the one that compiles."""

import logging
import subprocess
import sys

import pytest

from fdflow.cli import warm_up


@pytest.fixture
def started(monkeypatch):
    """The processes started. Each sleeps for as many seconds as `started.seconds` says."""

    class Started(list):
        seconds = 0

    processes, popen = Started(), subprocess.Popen

    def sleeper(command, **options):
        assert command == [sys.executable, "-m", "fdflow.cli.warm_up"]
        sleep = f"import time; time.sleep({processes.seconds})"
        processes.append(popen([sys.executable, "-c", sleep], **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", sleeper)
    monkeypatch.setattr(warm_up, "_cores", lambda: 2)
    return processes


def announce(will_be_cached=True):
    logging.getLogger("fdflow").warning("compiling", extra={"will_be_cached": will_be_cached})


def test_a_run_that_compiles_waits_for_its_worker(started):
    with warm_up.second_core():
        announce()
    assert [process.returncode for process in started] == [0]


def test_no_worker_is_started_where_it_would_not_help(started, monkeypatch):
    with warm_up.second_core():
        logging.getLogger("fdflow").warning("something else")
        announce(will_be_cached=False)
        monkeypatch.setattr(warm_up, "_cores", lambda: 1)
        announce()
    monkeypatch.setattr(warm_up, "_cores", lambda: 2)
    announce()
    assert not started


def test_an_interrupted_run_ends_its_worker(started):
    started.seconds = 600
    with pytest.raises(SystemExit), warm_up.second_core():
        announce()
        sys.exit(130)
    assert started[0].returncode not in (None, 0)


def test_the_workers_own_job_runs():
    warm_up._compile_the_rest()
    from fdflow.solver.finite_difference.time_stepping import mesh

    assert mesh._interpolate.signatures
