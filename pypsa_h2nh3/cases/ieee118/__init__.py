"""The IEEE 118-bus study. It holds data and calls the public functions; see docs/ieee118.md."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from pypsa import Network

from pypsa_h2nh3.assets import fields
from pypsa_h2nh3.cases import sections
from pypsa_h2nh3.cases.ieee118.assembly import Assembly
from pypsa_h2nh3.cases.ieee118.nrel import nrel
from pypsa_h2nh3.cases.ieee118.schema import Case
from pypsa_h2nh3.cases.ieee118.system import ieee
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.network import tables
from pypsa_h2nh3.planning import Result, optimize
from pypsa_h2nh3.policies.tree import build_tree
from pypsa_h2nh3.series.brownian import brownian_tree

SHOWN = ("stages", "grid", "operation", "commitment", "storage", "uncertainty", "cofiring")
GAP = 0.005  # the paper's


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    """`edited` names the keys that differ from the shipped file's."""
    case = sections.validate(Case, content)
    if case.nrel118 is None:
        system = ieee(case)
    elif case.profiles is not None:
        raise InputError("profiles: the NREL-118 folder has its own series. Give one or the other.")
    else:
        with fields.naming("nrel118"):
            system = nrel(case.nrel118)
    n = Assembly(case, system).network()
    return _on_tree(n, case) if case.uncertainty else n


def _on_tree(n: Network, case: Case) -> Network:
    """Gas is the only running cost of those that burn it, so one factor serves them all."""
    volatility = {"Load.p_set": case.tree.demand_volatility, "gas": case.tree.gas_volatility}
    with fields.naming("tree"):
        nodes = brownian_tree(
            case.periods, volatility, correlation=case.tree.correlation, branches=case.tree.branches
        )
    gas = nodes.pop("gas factor")
    present = {*tables.static(n, "Generator")["carrier"], *tables.static(n, "StorageUnit")["carrier"]}
    for carrier in ("ccgt", "ocgt", "compressed air"):
        if carrier in present:
            nodes[f"Carrier:{carrier}.marginal_cost factor"] = gas
    return build_tree(n, nodes)


def solve(n: Network, **options: Any) -> Result:
    return optimize(n, **{"gap": GAP, **options})
