"""The one-page summary: the figures that a decision rests on, what they mean, and how far to trust them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pypsa_h2nh3.network import record, tables
from pypsa_h2nh3.pages import energy_plots
from pypsa_h2nh3.reports import extras, levelised, limits, wording
from pypsa_h2nh3.reports.facts import Facts

_MOST_SIZES, _MOST_OF_STUDY = 12, 10
_BINDING = 1e-4  # a limit is reached within this share of it


@dataclass(frozen=True)
class Figure:
    title: str
    value: float
    unit: str
    remark: str = ""
    scaled: bool = False  # whether it may be shown in thousands or millions

    @property
    def shown(self) -> tuple[str, str]:
        if self.unit == "%":
            return f"{self.value:.1f}", self.unit
        if self.scaled:
            return wording.amount(self.value, self.unit)
        return f"{self.value:,}" if isinstance(self.value, int) else wording.number(self.value), self.unit


def cost(facts: Facts) -> list[Figure]:
    horizon = facts.horizon
    expected = ", expected" if facts.uncertain else ""
    if not horizon.staged:
        return [Figure("Total cost", facts.total_cost, facts.money, f"{facts.a_year}{expected}", True)]
    span = f"{facts.years[0]}–{facts.years[-1] + horizon.years[-1] - 1:g}"
    return [Figure("Net present cost", facts.total_cost, facts.money, f"over {span}{expected}", True)]


def prices(facts: Facts) -> list[Figure]:
    """What is delivered comes first. Hydrogen and ammonia may only be a store for electricity."""
    keys = [key for key in ("lcoa", "lcoh", "lcoe") if key in facts.levelised]
    if "lcoe" in keys:
        keys.reverse()
    return [
        Figure(wording.LEVELISED[key][2].capitalize(), *facts.levelised[key], "levelised") for key in keys
    ]


def emissions(facts: Facts) -> list[Figure]:
    if not limits.emitted(facts):
        return []
    tonnes = facts.expected(limits.total(facts))
    tonnes[np.abs(tonnes) < 1e-6 * np.abs(tonnes).max()] = 0.0
    if len(tonnes) == 1:
        return [Figure("CO₂ emitted", tonnes[0], "t", facts.a_year, True)]
    start = " ".join(wording.amount(tonnes[0], "t"))
    remark = f"{facts.a_year}; {start} in {facts.years[0]}"
    return [Figure(f"CO₂ in {facts.years[-1]}", tonnes[-1], "t", remark, True)]


def curtailment(facts: Facts) -> list[Figure]:
    share = facts.curtailment
    return [] if share is None else [Figure("Curtailed", 100 * share, "%", "of renewable energy")]


def of_study(facts: Facts) -> list[Figure]:
    """A study's single numbers, whose keys end in their units."""
    found = []
    for key, value in facts.result.get("study", {}).items():
        if isinstance(value, int | float) and not isinstance(value, bool):
            title, comma, unit = key.rpartition(", ")
            found.append(Figure(title, value, unit) if comma else Figure(key, value, ""))
    return found[:_MOST_OF_STUDY]


def figures(facts: Facts) -> list[Figure]:
    parts = {"Cost": cost, "Levelised costs": prices, "Emissions": emissions, "Curtailment": curtailment}
    return [figure for title, part in parts.items() for figure in facts.attempt(title, part) or []]


def sizes(facts: Facts) -> list[list[str]]:
    """Capacities as text: a heading, and a row for each group, in five years at most."""
    table = facts.sizes_by_year(facts.capacities)
    table = table.iloc[:, np.unique(np.linspace(0, table.shape[1] - 1, 5).round().astype(int))]
    rows = []
    for (name, unit), row in table.iterrows():
        divisor, shown = wording.scale(table.xs(unit, level="unit").max(axis=1).median(), unit)
        if row.max() < divisor:
            divisor, shown = wording.scale(row.max(), unit)
        rows.append([name, *(wording.number(value / divisor, row.max() / divisor) for value in row), shown])
    if len(rows) > _MOST_SIZES:
        largest = np.sort(np.argsort(-table.max(axis=1).to_numpy())[:_MOST_SIZES])
        more = [f"and {len(rows) - _MOST_SIZES} more", *[""] * (table.shape[1] + 1)]
        rows = [*(rows[i] for i in largest), more]
    return [["", *(table.columns if facts.horizon.staged else [""]), ""], *rows] if rows else []


def _shares(parts: dict[str, float]) -> str:
    whole = sum(parts.values())
    largest = [name for name in sorted(parts, key=lambda k: -parts[k])[:3] if parts[name] >= 0.005 * whole]
    words = [f"{name} ({100 * parts[name] / whole:.0f} %)" for name in largest]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _sources(facts: Facts) -> Iterator[str]:
    last = {name: energy[-1] for name, energy in energy_plots.sources(facts).items()}
    if len(last) > 1 and sum(last.values()) > 0:
        when = f"In {facts.years[-1]}, electricity" if facts.horizon.staged else "Electricity"
        yield f"{when} comes mainly from {_shares(last)}."


def _spending(facts: Facts) -> Iterator[str]:
    spent = (
        facts.costs.drop(columns="risk premium", errors="ignore")
        .sum(axis=1)
        .groupby(facts.grouped(facts.costs))
        .sum()
    )
    if (spent > 0.005 * spent.abs().sum()).sum() > 1:
        yield f"The largest costs are {_shares(spent[spent > 0].to_dict())}."


def _sites(facts: Facts) -> Iterator[str]:
    table = extras.sites(facts)
    for name, buses in table.groupby("technology", sort=False)["bus"].unique().items() if len(table) else ():
        where = ", ".join(buses[:8]) + ", …" * (len(buses) > 8)
        yield f"The plan builds {name} at {len(buses)} site{'s' * (len(buses) > 1)}: {where}."


def _retiring(facts: Facts) -> Iterator[str]:
    for (name, unit), row in facts.sizes_by_year(facts.retirements).head(3).iterrows():
        first = f", starting in {row.index[row > 1e-4 * row.max()][0]}" if facts.horizon.staged else ""
        average = " on average" if facts.horizon.nodes else ""
        yield f"{' '.join(wording.amount(row.sum(), unit))} of {name} retires early{average}{first}."


def _carbon(facts: Facts) -> Iterator[str]:
    table, prices = limits.limits(facts), limits.prices(facts)
    for name, own in list(table.groupby("rule", sort=False))[:3] if len(table) else ():
        margin = _BINDING * max(own["limit"].abs().max(), own["emissions"].abs().max())
        reached = int((own["emissions"] >= own["limit"] - margin).sum())
        if not reached:
            yield f"Emissions stay below the limit “{name}”."
            continue
        where = f" in {reached} of {len(own)} {'cases' if facts.uncertain else 'periods'}" * (len(own) > 1)
        price = np.nanmax(prices[name]) if name in prices else 0.0
        up_to = "up to " * (name in prices and prices[name].size > 1)
        worth = f", at a carbon price of {up_to}{wording.number(price)} {facts.money}/t" * bool(price > 0)
        yield f"Emissions reach the limit “{name}”{where}{worth}."


def findings(facts: Facts) -> list[str]:
    parts = {
        "Electricity supply": _sources,
        "Costs": _spending,
        "Sites": _sites,
        "Retirements": _retiring,
        "Emissions": _carbon,
    }
    return [
        sentence
        for title, part in parts.items()
        for sentence in facts.attempt(title, lambda own, part=part: list(part(own))) or []  # type: ignore[misc]
    ]


def cautions(facts: Facts) -> Iterator[str]:
    """What a reader must know before quoting a figure."""
    n, horizon = facts.n, facts.horizon
    if facts.result.get("message"):
        yield facts.result["message"]
    shed = [g.label for g in facts.groups if any(_sheds(facts, g.component, asset) for asset in g.assets)]
    unserved = sum(facts.expected(facts.yearly(f.gives)) for f in facts.flows if f.group.label in shed)
    if np.any(unserved):
        most = " ".join(wording.amount(np.max(unserved), "MWh"))
        yield f"Not all demand is served: {'up to ' * (len(facts.years) > 1)}{most} {facts.a_year} is shed."
    if lost := facts.result.get("simultaneous_charging"):
        amount = " ".join(wording.amount(sum(lost.values()), "MWh"))
        yield (
            f"Storage loses {amount} {facts.a_year} by charging and discharging at once, "
            f"which does not count as curtailed: {tables.some(sorted(lost, key=lost.get, reverse=True))}."
        )
    if unpaid := facts.attempt("Levelised costs", lambda own: levelised.left_out(own.n)):
        yield unpaid
    if "risk premium" in facts.costs:
        premium = " ".join(wording.amount(facts.costs["risk premium"].sum(), facts.money))
        yield f"The total cost includes a risk premium of {premium}, which nobody pays."
    if record.read(n, "case").get("profiles") == "synthetic":
        yield "The weather is synthetic, not measured."
    sources = [source for _, _, source in record.read(n, "inputs").get("values", [])]
    if assumed := sum("assumed" in source.lower() for source in sources):
        yield f"{assumed} of the case’s {len(sources)} values are assumed: see Assumptions."
    if not facts.whole_year:
        hours = " or ".join(dict.fromkeys(f"{hours:,g} h" for hours in facts.hours))
        yield f"The snapshots stand for {hours}, not for a year."
    elif (passed := np.bincount(horizon.stage, horizon.step).max()) < 0.95 * facts.hours.max():
        yield f"{passed:,g} modelled hours are weighted to stand for a year."
    if facts.uncertain:
        count = f"{len(horizon.nodes)} nodes of a tree" if horizon.nodes else f"{len(n.scenarios)} scenarios"
        yield f"Figures are expected values over {count}, unless they name one."
    if not any(tables.static(n, c)[f"{size}_extendable"].any() for c, size in tables.NOMINAL.items()):
        yield "No investment is counted: the costs are those of running what already stands."


def _sheds(facts: Facts, component: str, asset: str) -> bool:
    return record.asset(facts.n, component, asset).get("role") == "shedding"
