import gc
import logging
import os
import signal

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
