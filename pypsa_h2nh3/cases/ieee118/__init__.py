"""The IEEE 118-bus study. It holds data and calls the public functions; see docs/ieee118.md."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_h2nh3.cases import sections
from pypsa_h2nh3.cases.ieee118.assembly import Assembly
from pypsa_h2nh3.cases.ieee118.nrel import read_nrel
from pypsa_h2nh3.cases.ieee118.schema import STORES, Case
from pypsa_h2nh3.cases.ieee118.system import ieee
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import shedding
from pypsa_h2nh3.features.tree.feature import build_tree
from pypsa_h2nh3.inputs import fields
from pypsa_h2nh3.network import plan, tables
from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.planning.optimize import optimize
from pypsa_h2nh3.planning.result import Result
from pypsa_h2nh3.reports.cost import costs
from pypsa_h2nh3.series.brownian import brownian_tree

SHOWN = ("stages", "grid", "operation", "commitment", "storage", "uncertainty", "cofiring")
FOLDERS = ("nrel118",)
GAP = 0.005  # the paper's


def build(content: Mapping[str, Any], edited: Collection[str]) -> Network:
    case = sections.validate(Case, content)
    if case.nrel118 is None:
        system = ieee(case)
    elif case.profiles is not None:
        raise InputError("profiles: the NREL-118 folder has its own series. Give one or the other.")
    else:
        with fields.naming("nrel118"):
            system = read_nrel(case.nrel118)
    n = Assembly(case, system).network()
    return _on_tree(n, case) if case.uncertainty else n


def unused(content: Mapping[str, Any]) -> dict[str, str]:
    needs = {"fuels": "cofiring", "tree": "uncertainty"} | dict.fromkeys(STORES, "storage")
    found = {key: f"{switch} is false" for key, switch in needs.items() if not content[switch]}
    found |= {"reserves": "commitment is none"} if content["commitment"] == "none" else {}
    found |= {"weather": "nrel118 is given"} if content["nrel118"] is not None else {}
    return found | ({} if content["wind"].get("max_units") else {"wind.investment": "wind.max_units is 0"})


def _on_tree(n: Network, case: Case) -> Network:
    """Build the scenario tree. Gas is a gas plant's only running cost, so one factor scales them all."""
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


def figures(n: Network) -> dict[str, float]:
    """The columns of the paper's Table 1, as expected values over the horizon, and congestion."""
    horizon, table = plan.horizon_of(n), tables.static(n, "Generator")
    years = horizon.years * horizon.probability

    def terawatt_hours(power: Any) -> float:
        return float(years @ horizon.yearly(power).sum(axis=(0, 2))) / 1e6

    paid = costs(n).sum() / 1e9
    investment = float(paid[["investment", "fixed O&M", "salvage"]].sum())
    renewable = table["carrier"].isin(["wind", "solar"]).to_numpy()
    size = plan.sizes(n, "Generator")[horizon.stage][:, renewable]
    available, used = (
        tables.series(n, "Generator", key, table.index[renewable]) for key in ("p_max_pu", "p")
    )
    shed = tables.series(n, "Generator", "p", table.index[table["carrier"] == shedding.CARRIER])
    return {
        "investment, billion": investment,
        "operation, billion": float(paid.sum()) - investment,
        "unserved load, TWh": terawatt_hours(shed),
        "curtailment, TWh": terawatt_hours(np.nan_to_num(available * size - used)),
        "congested lines": _congested(n, horizon),
    }


def _congested(n: Network, horizon: Horizon) -> float:
    """Count the lines that are ever full with different prices at their ends, which excludes loop flows."""
    if n.c.buses.dynamic["marginal_price"].dropna(axis=1, how="all").empty:
        return np.nan
    component, count = "Line" if len(n.c.lines.static) else "Link", 0
    lines, sizes = tables.static(n, component), plan.sizes(n, component)[horizon.stage]
    for _, rows in lines[lines["carrier"] == "AC"].groupby(plan.assets(n, component)):
        rating = sizes[:, lines.index.get_indexer(rows.index)].sum(axis=1)
        flow = np.abs(tables.series(n, component, "p0", rows.index)[0].sum(axis=1))
        prices = tables.series(n, "Bus", "marginal_price", rows.iloc[0][["bus0", "bus1"]])[0]
        count += bool(((flow >= 0.999 * rating) & (np.ptp(prices, axis=1) > 0.01)).any())
    return count
