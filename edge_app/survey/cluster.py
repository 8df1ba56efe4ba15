"""Runs jobs on a Dask cluster."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from edge_app.errors import ConfigError, ElscanError
from edge_app.survey.pool import JOBS_PER_WORKER, Job, Result

CONNECT_TIMEOUT_S = 15
# How often a wait is broken off to see whether workers have come or gone.
LOOK_AGAIN_S = 5

log = logging.getLogger(__name__)


class ClusterPool:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ConfigError("--scheduler needs Dask: pip install 'elscan[cluster]'") from None
        self._dask, self._address = distributed, address
        self._has_workers = True
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_TIMEOUT_S, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise ConfigError(f"no Dask scheduler answers at {address}: {error}") from None

    def __enter__(self) -> ClusterPool:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def run(
        self, work: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[Job, Result | None]]:
        waiting = iter(jobs)
        running: dict[Any, Job] = {}
        while True:
            for job in islice(waiting, max(0, self._room() - len(running))):
                running[self._client.submit(work, job, pure=False)] = job
            if not running:
                return
            try:
                with self._client.as_current():
                    done = self._dask.wait(list(running), LOOK_AGAIN_S, "FIRST_COMPLETED").done
                results = [(running.pop(future), self._result(future)) for future in done]
            except self._dask.TimeoutError:
                continue
            except (CancelledError, self._dask.comm.CommClosedError):
                raise self._lost() from None
            yield from results

    def _result(self, future: Any) -> Any:
        try:
            return future.result()
        except self._dask.KilledWorker:  # Dask has tried it on several workers by now
            return None

    def _room(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            threads = sum(self._client.nthreads().values())
        except OSError:
            raise self._lost() from None
        if self._has_workers and not threads:
            log.warning("The scheduler at %s has no workers; waiting for one.", self._address)
        self._has_workers = threads > 0
        return JOBS_PER_WORKER * max(threads, 1)

    def _lost(self) -> ElscanError:
        return ElscanError(f"the scheduler at {self._address} is gone; run again to resume")
