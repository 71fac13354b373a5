"""Which problems consensus does not suit."""

from __future__ import annotations

from pypsa_h2nh3.methods.linking import Linked


def unsuitable(linked: Linked) -> str | None:
    """Why the method does not suit the problem, and which one does; None if it suits."""
    if linked.parts.whole.integer.any():
        return (
            "hedging and ADMM need a model without integers; use method='direct', "
            "or method='benders' if only investments are integers"
        )
    return None
