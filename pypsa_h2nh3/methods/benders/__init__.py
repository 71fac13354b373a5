"""Benders decomposition, regularised by a level method."""

from pypsa_h2nh3.methods.benders.method import PATIENCE, benders, unsuitable

__all__ = ["PATIENCE", "benders", "unsuitable"]
