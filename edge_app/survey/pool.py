"""Runs jobs on this machine's cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, Protocol, TypeVar

from edge_app.errors import ElscanError
from edge_app.pipeline.cores import usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

# Enough to keep every worker busy; more would only fill the memory.
JOBS_PER_WORKER = 2


class Pool(Protocol):
    def run(
        self, work: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[Job, Result | None]]:
        """Each job with its result, as they finish. None means that the job kills its worker."""


class LocalPool:
    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers or usable_cores()
        self._executor = self._start()

    def __enter__(self) -> LocalPool:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure:  # an interrupted run should not wait for the jobs in hand
            for process in list(self._executor._processes.values()):
                process.terminate()
        self._executor.shutdown(cancel_futures=True)

    def run(
        self, work: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[Job, Result | None]]:
        waiting = iter(jobs)
        running: dict[Future[Result], Job] = {}
        while True:
            for job in islice(waiting, JOBS_PER_WORKER * self._workers - len(running)):
                running[self._submit(work, job)] = job
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            if any(map(_has_crashed, done)):
                done = wait(running).done
            crashed = [running.pop(future) for future in done if _has_crashed(future)]
            for future in done & running.keys():
                yield running.pop(future), future.result()
            if crashed:
                self._restart()
            # One dead worker fails every job in hand; alone, only the culprit fails again.
            for job in crashed:
                yield job, self._run_alone(work, job)

    def _submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        try:
            return self._executor.submit(work, *arguments)
        except BrokenProcessPool as error:
            failed: Future[Result] = Future()
            failed.set_exception(error)
            return failed

    def _run_alone(self, work: Callable[[Job], Result], job: Job) -> Result | None:
        future = self._submit(work, job)
        if not _has_crashed(future):
            return future.result()
        self._restart()
        return None

    def _restart(self) -> None:
        self._executor.shutdown()
        self._executor = self._start()
        if _has_crashed(self._submit(os.getpid)):
            raise ElscanError("worker processes end as soon as they start; is the memory full?")

    def _start(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(self._workers, context, _prepare_worker)


def _has_crashed(future: Future[Any]) -> bool:
    return isinstance(future.exception(), BrokenProcessPool)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
