"""The siting study on the IEEE 300-bus system. Only its case file differs from that of `ieee39`."""

from pypsa_h2nh3.cases.ieee39 import SHOWN, build, figures, solve

__all__ = ["SHOWN", "build", "figures", "solve"]
