import gc
import logging
import os
import signal
from pathlib import Path

import pytest
from hypothesis import Phase, settings

# Set through the environment, so that tests of the solvers alone need not import PyPSA.
os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"

for library in ("pypsa", "linopy"):
    logging.getLogger(library).setLevel(logging.ERROR)

# A runner in the background ignores Ctrl-C. The tests that send one need it back, here and in their children.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Building a model makes many short-lived objects, and collecting them less often saves a sixth of the time.
gc.set_threshold(200_000, 20, 100)

# Most examples are a seed and a solve, so shrinking takes minutes and explains nothing.
settings.register_profile("quick", phases=[Phase.explicit, Phase.generate], deadline=None, derandomize=True)
settings.load_profile("quick")


@pytest.fixture(scope="module")
def client():
    """A user's cluster of worker processes."""
    from distributed import Client, LocalCluster

    addresses = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whole cases, reports, decompositions and trees are slow, so all their tests are thorough ones."""
    slow = [Path(__file__).parent / folder for folder in ("cases", "reports", "methods", "features/tree")]
    for item in items:
        if any(map(item.path.is_relative_to, slow)):
            item.add_marker("thorough")
