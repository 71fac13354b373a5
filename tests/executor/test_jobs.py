import math
import operator
import os
import time

import psutil
import pytest
from solvers.examples import INF, problem

from pypsa_h2nh3.executor import ExecutorError
from pypsa_h2nh3.executor.jobs import open_jobs
from pypsa_h2nh3.methods.direct import direct
from pypsa_h2nh3.methods.types import Options


def test_jobs_survive_each_others_failures_and_are_killed_at_the_end():
    with open_jobs(workers=1) as jobs:
        calls = [(math.sqrt, -1), (os._exit, 3), (math.sqrt, 9), (os.getpid,)]
        outcomes = dict(jobs.each(operator.call, calls))
        assert isinstance(outcomes[0], ValueError)
        assert isinstance(outcomes[1], ExecutorError)
        assert outcomes[2] == 3
        assert jobs.map(os.getpid, [(), ()]) == [outcomes[3]] * 2
        with pytest.raises(ValueError, match="math domain|nonnegative"):
            jobs.map(math.sqrt, [(-1,)])
        assert next(jobs.each(time.sleep, [(0,), (600,)])) == (0, None)
    assert not psutil.pid_exists(outcomes[3])


def test_a_deadline_ends_the_wait():
    with pytest.raises(TimeoutError), open_jobs(1, deadline=time.monotonic()) as jobs:
        jobs.map(time.sleep, [(600,)])


def test_a_jobs_solver_process_ends_with_its_solve():
    task = problem([2, 5], [(9.5, [1, 1], INF)], upper=6, integer=True), Options()
    with open_jobs(workers=1) as jobs:
        worker = psutil.Process(jobs.map(os.getpid, [()])[0])
        for _ in range(2):
            assert jobs.map(direct, [task])[0].objective == 32
            assert worker.children() == []
