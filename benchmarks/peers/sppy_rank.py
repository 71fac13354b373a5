"""One rank of mpi-sppy's own command, with HiGHS silent and stopping at a given gap.

    python sppy_rank.py GAP [OPTION ...]

Pyomo reads HiGHS's messages from a pipe, in a thread. On a large model HiGHS fills the pipe while it holds
Python's lock, and both then wait for ever. The gap is set here since it then holds for every solve of every
method; HiGHS's own is far tighter than the whole run needs.
"""

import runpy
import sys

import highspy


class Highs(highspy.Highs):
    def __init__(self) -> None:
        super().__init__()
        self.setOptionValue("output_flag", False)
        self.setOptionValue("mip_rel_gap", GAP)


GAP = float(sys.argv.pop(1))
highspy.Highs = Highs
runpy.run_module("mpisppy.generic_cylinders", run_name="__main__", alter_sys=True)
