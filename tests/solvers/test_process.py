import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from pypsa_h2nh3.solvers.process import SolverCrash, SolverProcess

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def process():
    with SolverProcess() as started:
        yield started


def ends(pid):
    """Whether the process goes within a generous wait. An orphan may stay as a zombie in a container."""
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_values_errors_and_prints_leave_one_child_working(process):
    assert process.call(np.negative, np.ones(500_000)).sum() == -500_000
    with pytest.raises(ValueError, match="invalid literal"):
        process.call(int, "x")
    with pytest.raises(TypeError, match="pickle"):
        process.call(eval, "(x for x in ())")
    assert process.call(os.write, 1, b"a solver's log\n") == 15
    assert process.call(os.getenv, "OPENBLAS_NUM_THREADS") == "1"
    assert process.call(os.getpid) == process.pid != os.getpid()


def test_the_child_imports_no_heavy_library(process):
    modules = process.call(eval, "set(__import__('sys').modules)")
    assert "pypsa_h2nh3.solvers.solve" in modules
    assert not modules & {"pandas", "pypsa", "dask", "distributed"}


def test_state_lasts_in_a_module_from_an_edited_path(process, tmp_path, monkeypatch):
    (tmp_path / "tally.py").write_text("seen = []\ndef add(x):\n    seen.append(x)\n    return seen\n")
    monkeypatch.syspath_prepend(tmp_path)
    import tally

    process.call(tally.add, 1)
    assert process.call(tally.add, 2) == [1, 2]
    assert tally.seen == []


def test_a_deadline_or_a_crash_ends_the_child_and_the_next_call_restarts_it(process):
    first = process.pid
    with pytest.raises(TimeoutError):
        process.call(time.sleep, 600, deadline=time.monotonic() + 0.1)
    assert not psutil.pid_exists(first)
    with pytest.raises(SolverCrash, match="exit code 3.*memory"):
        process.call(os._exit, 3)
    assert process.call(abs, -1) == 1


def test_closing_from_another_thread_aborts_a_call_for_good(process):
    pid = process.pid
    threading.Timer(0.2, process.close).start()
    with pytest.raises(SolverCrash, match="closed"):
        process.call(time.sleep, 600)
    with pytest.raises(SolverCrash, match="closed"):
        process.call(abs, -1)
    assert not psutil.pid_exists(pid)


def test_the_child_outlives_the_thread_that_started_it():
    with ThreadPoolExecutor(1) as pool:
        process = pool.submit(SolverProcess).result()
        pid = pool.submit(process.call, os.getpid).result()
    with process:
        process.call(time.sleep, 0.1)
        assert process.call(os.getpid) == pid


def test_a_forgotten_process_is_ended():
    pid = SolverProcess().pid
    assert ends(pid)


@posix
def test_ctrl_c_is_ignored_by_the_child_and_kills_it_from_the_caller(process):
    pid = process.call(os.getpid)
    os.kill(pid, signal.SIGINT)
    assert process.call(os.getpid) == pid
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            process.call(exec, f"import os, time; os.kill({os.getpid()}, 2); time.sleep(600)")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not psutil.pid_exists(pid)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end a child that holds the GIL")
def test_a_busy_child_dies_with_a_killed_script_that_has_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from pypsa_h2nh3.solvers.process import SolverProcess\n"
        "SolverProcess().call(exec, 'import os; print(os.getpid(), flush=True); sum(range(10**11))')\n"
    )
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE) as parent:
        try:
            child = int(parent.stderr.readline())
        finally:
            parent.kill()
    assert ends(child)
