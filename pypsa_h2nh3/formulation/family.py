"""How a package of rules joins the build."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pypsa import Network

from pypsa_h2nh3.formulation.rows import Rows


@dataclass(frozen=True)
class Family:
    """Each step must return at once for a network that does not use it."""

    # Given the user's network, the reason why `n.optimize` cannot express these rules, or "".
    refusal: Callable[[Network], str] = lambda n: ""
    prepare: tuple[Callable[[Network], None], ...] = ()  # change the working copy, before vintages are pooled
    rules: tuple[Callable[[Rows], None], ...] = ()
    last: tuple[Callable[[Rows], None], ...] = ()  # after the user's rows and the link between stages
