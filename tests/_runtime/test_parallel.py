import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from amfnet._runtime import parallel
from amfnet._runtime.parallel import WorkerLostError, run_tasks
from amfnet.errors import InputError
from tests.dask_cluster import local_cluster
from tests.parallel_tasks import square

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("the condition never came true")


@pytest.mark.parametrize("workers", [1, 2])
def test_results_and_exceptions_reach_their_items(workers):
    outcomes = dict(run_tasks(square, [3, "text", 4, 5], workers))
    assert isinstance(outcomes.pop("text"), TypeError)
    assert outcomes == {3: 9, 4: 16, 5: 25}


def test_a_killed_worker_costs_at_most_its_own_task(tmp_path):
    outcomes = dict(run_tasks(square, [1, tmp_path / "once", "poison", 2, 3], 2))
    assert isinstance(outcomes.pop("poison"), WorkerLostError)
    assert outcomes == {1: 1, 2: 4, 3: 9, tmp_path / "once": "survived"}


def test_closing_the_generator_stops_the_workers():
    before = set(multiprocessing.active_children())
    results = run_tasks(time.sleep, [0, 600, 600], 2)
    assert next(results) == (0, None)
    results.close()
    assert set(multiprocessing.active_children()) == before


@pytest.mark.parametrize("how", ["ctrl-c", "terminate", "kill"])
def test_no_worker_and_no_partial_file_outlives_the_parent(tmp_path, how):
    command = [sys.executable, "-m", "tests.parallel_tasks", tmp_path]
    root = Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, start_new_session=True, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: sum(path.stat().st_size > 0 for path in tmp_path.iterdir()) == 2)
            workers = [psutil.Process(int(path.read_text())) for path in tmp_path.iterdir()]
            os.killpg(parent.pid, signal.SIGINT) if how == "ctrl-c" else getattr(parent, how)()
            wait_until(lambda: parent.poll() is not None)
        finally:
            parent.kill()

    def ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, workers)))
    assert not list(tmp_path.iterdir())


def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    items = [1, tmp_path / "once", (len, "not a Dask task"), 2, 2]
    with local_cluster(tmp_path) as cluster:
        outcomes = list(run_tasks(square, items, 1, cluster.scheduler_address))
    assert len(outcomes) == 5
    results = dict(outcomes)
    assert isinstance(results.pop(items[2]), TypeError)
    assert results == {1: 1, 2: 4, tmp_path / "once": "survived"}


@pytest.mark.parametrize("address", ["bogus://127.0.0.1", "127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address_gives_one_line(address):
    with pytest.raises(InputError, match="no Dask scheduler answers there"):
        list(run_tasks(square, [1], 1, address))


def test_an_absent_scheduler_gives_one_line(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_S", 0.2)
    with socket.socket() as unused:  # Bound but not listening, so that the port is nobody else's.
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers there"):
            list(run_tasks(square, [1], 1, f"tcp://127.0.0.1:{unused.getsockname()[1]}"))


def test_a_swallowed_sigterm_still_ends_the_process_and_a_second_spares_the_clean_up():
    code = """
import signal, time
from amfnet._runtime.parallel import exit_on_sigterm
with exit_on_sigterm():
    try:
        try:
            signal.raise_signal(signal.SIGTERM)
        except BaseException:
            pass
        time.sleep(20)
        print("went on")
    finally:
        signal.raise_signal(signal.SIGTERM)
        time.sleep(0.1)
        print("cleaned up")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (143, "cleaned up\n", "")
