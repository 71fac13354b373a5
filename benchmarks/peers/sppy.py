"""Run mpi-sppy on the scenarios that `export.py` wrote, and read its bounds from its log.

python benchmarks/peers/sppy.py METHOD FOLDER GAP LIMIT -o DIR
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
from pathlib import Path

import psutil

# The ranks, and the hub with its spokes.
METHODS = {
    "L-shaped": (2, "--lshaped-hub --xhatlshaped --solver-name highs"),
    "column generation": (2, "--cg-hub --solver-name appsi_highs"),
    "hedging": (
        3,
        "--lagrangian --xhatshuffle --linearize-proximal-terms --linearize-binary-proximal-terms "
        "--coeff-rho --default-rho 1 --solver-name appsi_highs",
    ),
}
RANK = Path(__file__).absolute().with_name("sppy_rank.py")
LINE = re.compile(r"\]\s+(\d+)\s+[A-Z*\s]*?(-?[\d.]+|-inf)\s+(-?[\d.]+|inf)\s+(?:-?[\d.]+|inf|nan)%")

if __name__ == "__main__":
    name, folder, gap, limit, _, out = sys.argv[1:]
    ranks, flags = METHODS[name]
    command = [str(Path(sys.executable).with_name("mpiexec")), "-np", str(ranks), sys.executable, "-u"]
    command += ["-m", "mpi4py", str(RANK), str(float(gap) / 2), "--mps-files-directory", folder]
    command += [*flags.split(), "--rel-gap", gap, "--max-iterations", "10000"]
    with (log := Path(out) / "log").open("w") as file:
        process = psutil.Popen(command, stdout=file, stderr=file, cwd=out)
        try:
            status = "ended" if process.wait(float(limit)) == 0 else "failed"
        except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
            status = "stopped"
            for member in [*process.children(recursive=True), process]:
                member.kill()
    print(text := log.read_text())
    iterations, bound, cost = map(float, ([(0, "-inf", "inf"), *LINE.findall(text)])[-1])
    found = (cost - bound) / abs(cost) if cost - bound < float("inf") else None
    if found is not None and found < -1e-6:
        status, found = "bound above its plan", None
    summary = {
        "status": "optimal" if status == "ended" and found is not None and found <= float(gap) else status,
        "total_cost": 1e6 * cost if cost < float("inf") else None,
        "iterations": int(iterations),
        "gap": found,
        "log": text[-4000:],
    }
    (Path(out) / "summary.json").write_text(json.dumps(summary))
