import os
import signal
import socket
import sys

import pytest
from distributed import LocalCluster

from edge_app.errors import ConfigError
from edge_app.survey import cluster
from edge_app.survey.cluster import ClusterPool
from edge_app.survey.jobs import Job
from tests.support.surveys import grainy_module, published, save_card, save_video, survey


class PoolThatLosesAWorker(ClusterPool):
    """The first worker to take `3.png` is killed with it in hand. Each taker notes its process."""

    def __init__(self, address, log):
        super().__init__(address)
        self.log = log

    def run(self, work, jobs):
        log = self.log

        def work_or_die(job):
            if isinstance(job, Job) and job.name == "3.png":
                is_first = not log.exists()
                with log.open("a") as file:
                    print(os.getpid(), file=file)
                if is_first:
                    os.kill(os.getpid(), signal.SIGKILL)
            return work(job)

        return super().run(work_or_die, jobs)


def test_a_cluster_that_loses_a_worker_gives_the_local_result(tmp_path):
    card = save_card(tmp_path / "card", 10)[0].parent
    save_video(card / "v.mp4", [grainy_module(20)] * 18)
    (card / "bad.png").write_bytes(b"no picture")
    survey(card, tmp_path / "local")
    options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        LocalCluster(n_workers=2, processes=True, scheduler_port=0, **options) as workers,
        PoolThatLosesAWorker(workers.scheduler_address, tmp_path / "takers") as pool,
    ):
        processes = {nanny.pid: nanny.process.process for nanny in workers.workers.values()}
        survey(card, tmp_path / "cluster", pool)
        victim, successor, *_ = map(int, pool.log.read_text().split())
        assert processes[victim].exitcode == -signal.SIGKILL
        assert successor != victim
    assert published(tmp_path / "cluster") == published(tmp_path / "local")


def test_a_silent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ConfigError, match="no Dask scheduler answers at tcp://127"):
            ClusterPool(f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ConfigError, match=r"elscan\[cluster\]"):
        ClusterPool("")
