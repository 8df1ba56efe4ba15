import os

import pytest

from edge_app.errors import ConfigError
from edge_app.survey.pool import JOBS_PER_WORKER, LocalPool


def test_a_job_that_kills_its_worker_fails_alone():
    jobs = ["1", "2", "__import__('os')._exit(9)", "4", "5", "6"]
    with LocalPool(2) as pool:
        results = dict(pool.run(eval, jobs))
    assert [results[job] for job in jobs] == [1, 2, None, 4, 5, 6]


def test_jobs_are_taken_as_needed_and_run_in_other_processes():
    jobs = iter(["__import__('os').getpid()"] * 100)
    with LocalPool(2) as pool:
        assert next(pool.run(eval, jobs))[1] != os.getpid()
    assert len(list(jobs)) == 100 - 2 * JOBS_PER_WORKER


def test_a_workers_error_reaches_the_caller():
    job = "from edge_app.errors import ConfigError; raise ConfigError('no model')"
    with pytest.raises(ConfigError, match="no model"), LocalPool(1) as pool:
        list(pool.run(exec, [job]))
