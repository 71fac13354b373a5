"""Which problems consensus does not suit."""

from __future__ import annotations

from pypsa_h2nh3.methods import benders
from pypsa_h2nh3.methods.linking import Linked


def unsuitable(linked: Linked) -> str | None:
    """Why the method does not suit the problem, and which one does; None if it suits."""
    if benders.unsuitable(linked):
        return (
            "hedging and ADMM take integer investments, but no integers in operation such as unit "
            "commitment; use method='direct'"
        )
    return None
