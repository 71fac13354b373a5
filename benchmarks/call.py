"""Time one call on a network that is already loaded, for benchmarks/networks.py.

python benchmarks/call.py FILE pypsa|METHOD[,METHOD...] [TIME_LIMIT] -o DIR
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

import pypsa

import pypsa_h2nh3 as h2

path, methods, *limit, _, folder = sys.argv[1:]
pypsa.options.general.allow_network_requests = False
n = pypsa.Network(path)


def call(method: str) -> dict[str, Any]:
    start = time.perf_counter()
    if method == "pypsa":
        options = {"multi_investment_periods": n.has_periods, "include_objective_constant": True}
        found = {"status": n.optimize(log_to_console=False, **options)[1], "objective": n.objective}
    else:
        try:
            found = h2.optimize(n, method=method, time_limit=float(limit[0]) if limit else None).to_dict()
        except h2.InputError as error:
            found = {"status": "refused", "message": str(error)}
    return found | {"seconds": time.perf_counter() - start}


runs = [call(method) for method in methods.split(",")]
(Path(folder) / "summary.json").write_text(json.dumps({**runs[0], "runs": runs}))
