"""Check whether ADMM and progressive hedging can solve a problem."""

from __future__ import annotations

from pypsa_h2nh3.methods import benders
from pypsa_h2nh3.methods.linking import Linked


def unsuitable(linked: Linked) -> str | None:
    """Return why the method cannot solve the problem and what to use instead, or None if it can."""
    if benders.unsuitable(linked):
        return (
            "hedging and ADMM take integer investments, but no integers in operation such as unit "
            "commitment; use method='direct'"
        )
    return None
