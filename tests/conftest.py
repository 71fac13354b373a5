import logging
import os

# Set through the environment, so that tests of the solvers alone need not import PyPSA.
os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"

for library in ("pypsa", "linopy"):
    logging.getLogger(library).setLevel(logging.ERROR)
