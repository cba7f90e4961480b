"""Every cluster here is the test's own, on the loopback address."""

import subprocess
import sys
import threading
import time

import pytest

from emgbench.cli.main import main
from emgbench.errors import InputError
from emgbench.project.recipe import Recipe
from emgbench.study import cluster as cluster_module
from emgbench.study.run import run_batch
from tests.study.helpers import rows_in, simulate


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, processes=True, host="127.0.0.1", **quiet) as own:
        yield own


@pytest.fixture
def start_worker(cluster, tmp_path):
    workers = []

    def start(*options):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        command += ["--local-directory", str(tmp_path), *options]
        workers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return workers[-1]

    yield start
    for worker in workers:
        worker.kill()
        worker.wait()


def batch(cluster, tmp_path, **more):
    files = [simulate(tmp_path / "a.npz", 4)]
    return run_batch(files, tmp_path / "out", Recipe(), scheduler=cluster.scheduler_address, **more)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    tmp_path, cluster, start_worker, quickly
):
    from distributed import Client

    files = [str(simulate(tmp_path / f"{n}.npz", cv_m_s)) for n, cv_m_s in enumerate((4, 4.5))]
    assert main(["batch", *files, "-o", str(tmp_path / "local")]) == 0
    workers, killed = [start_worker(), start_worker()], threading.Event()

    def kill_one_at_work():
        for _ in range(1200):
            if all(client.processing().values()):
                workers[0].kill()
                return killed.set()
            time.sleep(0.05)

    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=90)
        (killer := threading.Thread(target=kill_one_at_work)).start()
        where = ["-o", str(tmp_path / "cluster"), "--scheduler", cluster.scheduler_address]
        assert main(["batch", *files, *where]) == 0
        killer.join()
        assert killed.is_set() and len(client.nthreads()) == 1
    assert rows_in(tmp_path / "cluster") == rows_in(tmp_path / "local")


@pytest.mark.skipif(bool(sys.flags.isolated), reason="the zip's Python takes no other emgbench")
def test_a_worker_with_another_emgbench_or_none_is_named(tmp_path, cluster, start_worker):
    module = tmp_path / "site" / "emgbench.py"
    module.parent.mkdir()
    start_worker("--preload", f"import sys; sys.path.insert(0, {str(module.parent)!r})")
    for code, cause in (
        ("__version__ = '0.0.1'", "has emgbench 0.0.1; install"),
        ("raise ImportError", "has no emgbench; install"),
    ):
        module.write_text(code)
        with pytest.raises(InputError, match=cause):
            batch(cluster, tmp_path, wait_s=None)


def test_a_cluster_without_a_worker_is_reported_and_given_up(tmp_path, cluster):
    said = []
    with pytest.raises(InputError, match="has had no worker for 0 s"):
        batch(cluster, tmp_path, wait_s=0, notify=said.append)
    assert len(said) == 1 and "no worker; waiting" in said[0]


def test_a_lost_scheduler_is_named(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_TIMEOUT_S", 2)
    with pytest.raises(InputError, match="was lost"):
        batch(cluster, tmp_path, wait_s=None, progress=lambda done: cluster.close())


def test_a_missing_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["batch", "a.mat", "-o", str(tmp_path), "--scheduler", "unused"]) == 2
    assert "emgbench[dask]" in capsys.readouterr().err
