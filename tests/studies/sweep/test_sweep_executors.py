import os
import socket
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import fdflow
from fdflow.io.files import shipped
from fdflow.studies.sweep import workers

CASE = shipped("runs") / "mud.toml"
INPUTS = {"fluid.yield_stress": np.linspace(-1, 20, 3000)}
COMMAND = ["sweep", CASE, "--vary", "yield_stress=0:20:3000", "--result", "pressure_drop"]


def assert_as_local(table):
    local = fdflow.sweep(CASE, INPUTS, threads=1)
    assert table.keys() == local.keys()
    for name in local:
        np.testing.assert_array_equal(table[name], local[name])
    for name in local.error:
        np.testing.assert_array_equal(table.error[name], local.error[name])


def test_a_thread_pool_is_used_and_left_open():
    with ThreadPoolExecutor(2) as pool:
        assert_as_local(fdflow.sweep(CASE, INPUTS, executor=pool))
        assert pool.submit(abs, -1).result() == 1


def test_a_process_pool_and_a_law_that_cannot_be_sent_to_it():
    local_law = fdflow.Custom(stress=lambda rate: 2 * rate, density=900)
    with ProcessPoolExecutor(1) as pool:
        assert_as_local(fdflow.sweep(CASE, INPUTS, executor=pool))
        problem = fdflow.load_case(CASE).replace(fluid=local_law)
        with pytest.raises(fdflow.FdflowError, match="the executor failed"):
            fdflow.sweep(problem, {"gravity": [1, 2]}, executor=pool)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **loopback
    ) as running:
        yield running


def test_a_scheduler_gives_the_same_file(cluster, cli, tmp_path):
    there = cli(*COMMAND, "--csv", tmp_path / "there.csv", "--scheduler", cluster.scheduler_address)
    assert there.status == cli(*COMMAND, "--csv", tmp_path / "here.csv").status == 0
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()
    assert cluster.scheduler.n_tasks >= 3


def test_a_worker_that_dies_changes_nothing(cluster, tmp_path):
    from distributed import Client

    mark = str(tmp_path / "died")

    def die_once(task):
        block = task()
        if not os.path.exists(mark):
            open(mark, "w").close()
            os._exit(1)
        return block

    with Client(cluster, set_as_default=False) as client:
        executor = client.get_executor()

        class Dying:
            def submit(self, task):
                return executor.submit(die_once, task)

        assert_as_local(fdflow.sweep(CASE, INPUTS, executor=Dying()))
    assert os.path.exists(mark)


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    outcome = cli(*COMMAND, "--scheduler", address)
    assert outcome.status == 2 and f"no Dask scheduler answers at '{address}'" in outcome.err


def test_a_scheduler_without_dask(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli(*COMMAND, "--scheduler", "unused")
    assert outcome.status == 2 and "pip install distributed" in outcome.err
