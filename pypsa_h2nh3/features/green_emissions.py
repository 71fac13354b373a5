"""A green rule's limits on the emissions of hydrogen and of ammonia, and what a plan achieves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network

from pypsa_h2nh3.features import green_windows
from pypsa_h2nh3.features.made import made, made_in_plan
from pypsa_h2nh3.model import sums
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.network import emissions, meta, plan, selection, tables
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Section, Table

GREEN = "green"  # the section of `n.meta`
# For each product: the keys of its limit and of the links that make it, and the role of those.
PRODUCTS = {
    "hydrogen": ("max_emissions", "electrolysers", "electrolyser"),
    "ammonia": ("max_ammonia_emissions", "synthesis", "ammonia synthesis"),
}
_GRAMS_PER_MJ = 1e6 / 3600  # in a tonne per MWh
_ROUNDING = 1e-5  # of the greatest output in a window: less is a solver's rounding
Floats = NDArray[np.float64]
Rule = Mapping[str, Any]


def define_emissions(rows: Rows, name: str, rule: Rule) -> None:
    """Σ hours[t] · emissions[t] ≤ limit · Σ hours[t] · product made[t], in tonnes in each averaging period.

    All emissions fall on each product. What is lost in tanks or listed by `_uncounted` is taken off the
    product, or a plan would vent it, or buy hydrogen, to dilute the figure.
    """
    windows = green_windows.by_stage(rule.get("averaging", "yearly"), rows.horizon, "yearly")
    for product, (key, makers, _) in PRODUCTS.items():
        if key not in rule:
            continue
        links = selection.rows_of(rows.n, "Link", rule[makers], name)
        limit = rows.horizon.unpack(rule[key], np.nan)[rows.horizon.stage, None]
        flows = made(rows, links, -limit)
        for component, row, share in _uncounted(rows.n, rule, links) if product == "ammonia" else ():
            flows += sums.flow(rows, component, "p", [row], limit * share)
        for (component, attr, row), rate in _rates(rows.n, rule).items():
            flows += sums.flow(rows, component, attr, [row], rate[:, rows.horizon.rows, None])
        label = f"{'ammonia ' * (product == 'ammonia')}emissions of {name!r}"
        green_windows.add_limit(rows, label, flows, windows)


def _rates(n: Network, rule: Rule) -> dict[tuple[str, str, str], Floats]:
    """Return the tonnes for a MWh as `[scenario, snapshot]`, by component, attribute and row."""
    assets, rates = rule.get("emitters"), {}
    asset_of = {component: tables.asset_of(n, component) for component in tables.PLANTS}
    for s, scenario in enumerate(tables.scenarios(n)):
        for e in emissions.emitters(n, scenario):
            if e.component in asset_of and (assets is None or asset_of[e.component][e.name] in assets):
                key = (e.component, e.attr, e.name)
                if key not in rates:
                    rates[key] = np.zeros((len(tables.scenarios(n)), len(n.snapshots)))
                rates[key][s] = e.rate
    return rates


def _uncounted(n: Network, rule: Rule, synthesis: list[str]) -> Iterator[tuple[str, str, float]]:
    """Yield the rows whose flow is taken off the ammonia made, each with the MWh of it for one of theirs.

    They are supplies of hydrogen whose emissions do not count, and crackers that feed the synthesis back.
    """
    links, generators = tables.static(n, "Link"), tables.static(n, "Generator")
    own, counted = links.loc[synthesis], {(component, row) for component, _, row in _rates(n, rule)}
    supplies = generators["active"] & (generators["p_max_pu"] * generators["sign"] > 0)
    for row, bus in generators.loc[supplies & generators["bus"].isin(own["bus0"]), "bus"].items():
        fed = own.loc[own["bus0"] == bus, "efficiency"]
        # A supply's factor may make its bus one of a fuel, whose emissions count where it is taken.
        if ("Generator", row) not in counted and not (
            ("Link", fed.index[0]) in counted and emissions.content(n, bus)
        ):
            yield "Generator", row, fed.max()
    back = links["bus0"].isin(own["bus1"]) & links["bus1"].isin(own["bus0"]) & links["active"]
    yield from (("Link", row, 1.0) for row in links.index[back])


def doubts(n: Network, name: str, rule: Rule) -> Iterator[str]:
    """Yield the ways in which trade in hydrogen makes the limit on ammonia stricter than it seems."""
    if "max_ammonia_emissions" not in rule:
        return
    synthesis = selection.rows_of(n, "Link", rule["synthesis"], name)
    if bought := [row for component, row, _ in _uncounted(n, rule, synthesis) if component == "Generator"]:
        yield (
            f"no emissions are counted for {tables.some(bought)}, so ammonia from that hydrogen is left out "
            "of max_ammonia_emissions. To count it, give its carrier co2_emissions."
        )
    buses = tables.static(n, "Link").loc[synthesis, "bus0"]
    takers = [tables.static(n, "Load"), tables.static(n, "Generator").query("p_min_pu < 0")]
    if sold := [row for table in takers for row in table.index[table["bus"].isin(buses) & table["active"]]]:
        yield f"the ammonia bears the emissions of the hydrogen for {tables.some(sold)} too."


def _makers(n: Network, rule: Rule, product: str) -> list[str]:
    """Return the assets that make a product. Unnamed ones count only if the rule covers the whole network."""
    (_, key, role), (_, other, its_role) = sorted(PRODUCTS.values(), key=lambda own: own != PRODUCTS[product])
    if key in rule:
        return list(rule[key])
    return selection.with_role(n, role) if set(rule[other]) >= set(selection.with_role(n, its_role)) else []


def _worst(emitted: Floats, output: Floats, window: NDArray[np.intp]) -> float:
    """Return the greatest tonnes per MWh over the scenarios and windows, from `[scenario, snapshot]`."""
    tonnes, energy = (np.array([np.bincount(window, own) for own in flow]) for flow in (emitted, output))
    making = energy > _ROUNDING * energy.max()
    if (tonnes[~making] > _ROUNDING * energy.max()).any():
        return np.inf
    return float((tonnes[making] / energy[making]).max()) if making.any() else np.nan


def intensities(report: ReportData) -> pd.DataFrame:
    """Tabulate each rule's limits, and the g/MJ in the worst averaging period of any scenario or node."""
    n, horizon, found = report.n, report.horizon, []
    for name, rule in meta.read(n, GREEN).items():
        if not any(key in rule for key, *_ in PRODUCTS.values()):
            continue
        emitted = np.zeros((len(tables.scenarios(n)), len(n.snapshots)))
        for (component, attr, row), rate in _rates(n, rule).items():
            emitted += np.nan_to_num(rate * tables.series(n, component, attr, [row])[..., 0])
        windows, assets = (
            green_windows.by_stage(rule.get("averaging", "yearly"), horizon, "yearly"),
            plan.assets(n, "Link"),
        )
        for product, (key, *_) in PRODUCTS.items():
            if not (links := list(assets.index[assets.isin(_makers(n, rule, product))])):
                continue
            output, limits = made_in_plan(n, links), horizon.unpack(rule.get(key, {}), np.nan)
            for component, row, share in _uncounted(n, rule, links) if product == "ammonia" else ():
                output -= share * tables.series(n, component, "p", [row])[..., 0]
            for stage, year in enumerate(horizon.dates.tolist()):
                own, window = horizon.stage == stage, str(windows[stage])
                flows = [(flow * horizon.hours)[:, own] for flow in (emitted, output)]
                worst = _worst(flows[0], flows[1], green_windows.numbered(n, window)[own])
                found.append(
                    (name, product, year, window, limits[stage] * _GRAMS_PER_MJ, worst * _GRAMS_PER_MJ)
                )
    keys = ["rule", "product", "period", "averaging"]
    table = pd.DataFrame(found, columns=[*keys, "limit", "achieved"])
    table = table.groupby(keys, sort=False, as_index=False).max().assign(unit="g/MJ")
    return table if horizon.staged else table.drop(columns="period")


SECTION = Section(
    "Green rules",
    "Carbon dioxide for a MJ of each product, on its lower heating value, in the worst averaging period. "
    "Each product bears all the emissions that the rule counts.",
    tables=(Table("Emission intensity", intensities, "emission_intensity"),),
)
