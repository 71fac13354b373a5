"""Consensus ADMM, which is called progressive hedging when the blocks are scenarios."""

from pypsa_h2nh3.methods.admm.algorithm import consensus
from pypsa_h2nh3.methods.admm.classic import classic_hedging
from pypsa_h2nh3.methods.admm.suitability import unsuitable

__all__ = ["classic_hedging", "consensus", "unsuitable"]
