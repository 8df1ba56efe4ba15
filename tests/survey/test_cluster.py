import os
import signal
import socket
import sys

import pytest
from distributed import Client, LocalCluster

from edge_app.errors import ConfigError
from edge_app.survey import cluster
from edge_app.survey.cluster import ClusterPool
from edge_app.survey.jobs import Job
from tests.support.surveys import grainy_module, published, save_card, save_video, survey


class PoolThatLosesAWorker(ClusterPool):
    """Kills a worker as the first result comes in, while both have jobs in hand."""

    victim = None

    def run(self, work, jobs):
        for job, result in super().run(work, jobs):
            if isinstance(job, Job) and self.victim:
                os.kill(self.victim, signal.SIGKILL)
                self.victim = None
            yield job, result


def test_a_cluster_that_loses_a_worker_gives_the_local_result(tmp_path):
    card = save_card(tmp_path / "card", 10)[0].parent
    save_video(card / "v.mp4", [grainy_module(20)] * 18)
    (card / "bad.png").write_bytes(b"no picture")
    survey(card, tmp_path / "local")
    options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        LocalCluster(n_workers=2, processes=True, scheduler_port=0, **options) as workers,
        Client(workers, set_as_default=False) as observer,
        PoolThatLosesAWorker(workers.scheduler_address) as pool,
    ):
        pool.victim = min(observer.run(os.getpid).values())
        survey(card, tmp_path / "cluster", pool)
        assert pool.victim is None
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
