import json
import os
import pickle
import socket
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import fdflow
from fdflow.io.files import shipped
from fdflow.studies.sweep import workers
from fdflow.studies.sweep.python_law import captured_digest, pickled_with_its_values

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
    lock = threading.Lock()
    local_law = fdflow.Custom(stress=lambda rate: (2 + lock.locked()) * rate, density=900)
    with ProcessPoolExecutor(1) as pool:
        assert_as_local(fdflow.sweep(CASE, INPUTS, executor=pool))
        problem = fdflow.load_case(CASE).replace(fluid=local_law)
        with pytest.raises(fdflow.FdflowError, match="the executor failed"):
            fdflow.sweep(problem, {"gravity": [1, 2]}, executor=pool)


SCRIPT = """
import json, multiprocessing, numpy as np, fdflow, settings
from concurrent.futures import ProcessPoolExecutor

VISCOSITY = 1.0

def own(rate):
    return VISCOSITY * rate

def borrowed(rate):
    # This differs only between two of the rates at which a worker's law is probed.
    return (settings.VISCOSITY if 0.448 < rate < 0.456 else 1.0) * rate

def peaks(law, pool):
    fluid = fdflow.Custom(stress=law)
    problem = fdflow.Problem(fdflow.Pipe(radius=1), fluid, {"pressure_gradient": -4})
    try:
        table = fdflow.sweep(problem, {"geometry.radius": [1, 2]}, executor=pool)
    except fdflow.InputError as error:
        return str(error)
    return table["max_velocity"].tolist()

if __name__ == "__main__":
    VISCOSITY = settings.VISCOSITY = 4.0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print(json.dumps([peaks(law, pool) for law in (own, settings.law, borrowed)]))
"""


def test_a_spawned_worker_solves_the_callers_law_or_refuses(tmp_path):
    (tmp_path / "settings.py").write_text("VISCOSITY = 1.0\nlaw = lambda rate: VISCOSITY * rate\n")
    (tmp_path / "study.py").write_text(SCRIPT)
    output = subprocess.check_output([sys.executable, tmp_path / "study.py"])
    own, imported, borrowed = json.loads(output)
    assert own == pytest.approx([0.25, 1]) and imported == pytest.approx([0.25, 1])
    assert "not the same on a worker" in borrowed


def test_a_worker_keeps_one_copy_of_a_law_for_all_its_chunks():
    laws = []

    class Pickling(ThreadPoolExecutor):
        def submit(self, task):
            received = pickle.loads(pickle.dumps(task))
            laws.append(received.func.problem.fluid._definition)
            return super().submit(received)

    fluid = fdflow.Custom(stress=lambda rate: 2 * rate)
    problem = fdflow.Problem(fdflow.Pipe(radius=1), fluid, {"pressure_gradient": -8})
    radius = np.linspace(1, 2, 2500)
    with Pickling(1) as pool:
        table = fdflow.sweep(problem, {"geometry.radius": radius}, executor=pool)
    assert table["max_velocity"] == pytest.approx(radius**2, rel=1e-8)
    assert len(laws) > 2 and len(set(map(id, laws))) == 1


def test_any_value_that_a_law_reads_changes_its_digest():
    class Gel:
        scale = 1.0

        def __call__(self, rate):
            return self.scale * helper(rate) + self.offset

    def helper(rate, power=0.5):
        return np.interp(rate, [0, 1], table["stress"]) ** power

    table, gel = {"stress": np.array([0.0, 1.0])}, Gel()
    gel.offset = 0.0
    digests = [captured_digest(gel), captured_digest(gel)]
    for edit in (
        lambda: table["stress"].put(1, 2),
        lambda: setattr(gel, "offset", 1.0),
        lambda: setattr(Gel, "scale", 2.0),
        lambda: setattr(helper, "__defaults__", (0.6,)),
    ):
        edit()
        digests.append(captured_digest(gel))
    sent = pickle.loads(pickled_with_its_values(gel.__call__, [gel]))
    assert captured_digest(sent) == captured_digest(gel.__call__)
    assert digests[0] == digests[1] and len(set(digests)) == 5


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
