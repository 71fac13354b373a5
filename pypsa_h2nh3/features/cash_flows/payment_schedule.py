"""When a plan's costs are paid: investments as lump sums, and all else year by year."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pypsa import Network
from pypsa.costs import annuity

from pypsa_h2nh3.errors import ModelWarning
from pypsa_h2nh3.features.finance import capital, credits
from pypsa_h2nh3.features.grid import bills
from pypsa_h2nh3.features.grid.rows import GRIDS
from pypsa_h2nh3.features.hydrogen import stacks
from pypsa_h2nh3.features.tree.rows import stages
from pypsa_h2nh3.model.rows import Rows
from pypsa_h2nh3.network import meta, plan, tables, vintages
from pypsa_h2nh3.network.fixed_costs import capital_cost, fixed_costs
from pypsa_h2nh3.network.horizon import LEAD_TIME, ONLY, Horizon
from pypsa_h2nh3.reports import cost, ledger
from pypsa_h2nh3.reports.report_data import recorded_result

INVESTMENT, RESIDUAL = "investment", "residual value"
_CAPITAL = capital.KINDS
_NOT_YEARLY = (*_CAPITAL, capital.GRANT, capital.FINANCING)
Floats = NDArray[np.float64]
Outlay = tuple[str, str, str, Floats]  # component, asset, kind, and the cost in each year


@dataclass(frozen=True)
class Calendar:
    """The years of a cash flow: `unserved` years of ordering and construction, then the years of service."""

    horizon: Horizon
    years: NDArray[np.int64]
    rate: float
    unserved: int = 1

    def each_year(self, by_stage: Floats) -> Floats:
        stage = np.searchsorted(self.horizon.periods, self.years[self.unserved :], side="right") - 1
        return np.concatenate([np.zeros(self.unserved), by_stage[stage]])

    def serving(self, row: pd.Series) -> Floats:
        return self.each_year(self.horizon.in_service(row.to_frame().T.infer_objects())[:, 0].astype(float))

    def ordered(self, time: float, amount: float, lead: float) -> Floats:
        """Return by year the payment, `lead` years before `time`, that grows to `amount` with interest."""
        return self.once(time - lead, amount / (1 + self.rate) ** lead)

    def once(self, time: float, amount: float) -> Floats:
        """Return by year a single payment at `time`, discounted to the whole year before if fractional."""
        year = math.floor(time + 1e-9)
        return np.where(self.years == year, amount * (1 + self.rate) ** (year - time), 0.0)

    def worth(self, years: float) -> float:
        """Return the present value of 1 paid at the end of each of that many years."""
        return 1 / float(annuity(self.rate, years)) if years > 1e-9 else 0.0


@dataclass(frozen=True)
class Purchase:
    """A component that the plan builds. A part that retires early has the costs of its `source` vintage."""

    component: str
    asset: str
    row: pd.Series
    source: pd.Series
    size: float
    annuity: float  # in each year of service
    scale: float  # the factor on `capital_cost` that adds a cost curve, and undoes a grant and own financing

    @property
    def life(self) -> float:
        stated = self.source.get(tables.LIFETIME, math.nan)
        return float(self.source["lifetime"] if math.isnan(stated) else stated)

    @property
    def lead(self) -> float:
        return float(np.nan_to_num(self.source.get(LEAD_TIME, 0.0)))

    @property
    def grant(self) -> float:
        return float(np.nan_to_num(self.source.get(tables.GRANT, 0.0)))

    def overnight(self, rate: float) -> float:
        """Return the overnight cost of the whole purchase, including interest over its lead time."""
        if not math.isnan(own := self.source["overnight_cost"]):
            return float(own * self.size * self.scale)
        return self.annuity / float(annuity(rate, self.life))


def purchases(n: Network, horizon: Horizon) -> list[Purchase]:
    paid = ledger.payments(n)[list(_CAPITAL)].sum(axis=1)
    assets, found = {component: plan.assets(n, component) for component in tables.NOMINAL}, []
    added = [*capital.booked(n), *capital.items(n, horizon)]
    plain, curved = (capital.by_vintage(n, items) for items in (cost.fixed_items(n, horizon), added))
    scales = {row: 1 + curved[row] / value for row, value in plain.items() if value}
    placed: dict[tuple[str, str], float] = defaultdict(float)  # what belongs to no vintage is shared by all
    for (component, name), scale in scales.items():
        placed[component, assets[component][name]] += scale * plain[component, name]
    for component, nominal in tables.NOMINAL.items():
        table, yearly = tables.static(n, component), capital_cost(n, component)
        sources = tables.text(table, tables.RETIRED_FROM)
        for name, row in table[table[f"{nominal}_opt"] > 0].iterrows():
            key, source = (component, assets[component][name]), table.loc[sources[name] or name]
            if placed[key] and source[f"{nominal}_extendable"] and source["active"]:
                size = row[f"{nominal}_opt"]
                scale = scales.get((component, source.name), 1.0) * paid.get(key, 0.0) / placed[key]
                each = tables.probabilities(n) @ yearly.loc[tables.keys(n, [source.name])].to_numpy(float)
                found.append(Purchase(*key, row, source, size, each * size * scale, scale))
    return [purchase for purchase in found if purchase.annuity]


def keep_dates(rows: Rows) -> None:
    """Have the result record the operating costs that features booked, by period."""

    def read() -> dict[str, Any]:
        stage, found = stages(rows), []
        for entry in rows.booked:
            at = stage[entry.labels].reshape(-1, len(entry.names))
            paid = (entry.coefficients * rows.solved(entry.labels)).reshape(at.shape)
            if (
                entry.component in tables.NOMINAL
                and entry.part not in (*_CAPITAL, "fixed O&M")
                and not paid[at < 0].any()
            ):
                for name, when, amounts in zip(entry.names, at.T.clip(0), paid.T, strict=True):
                    found.append(
                        [
                            entry.component,
                            name,
                            entry.part,
                            np.bincount(when, amounts, len(rows.horizon.periods)).tolist(),
                        ]
                    )
        return {"booked_by_stage": found}

    if rows.booked and rows.horizon.staged and not rows.horizon.nodes:
        rows.readers.append(read)


def outlays(n: Network, calendar: Calendar, bought: list[Purchase]) -> Iterator[Outlay]:
    horizon = calendar.horizon
    for (component, asset, kind), by_stage in _recurring(n, horizon, bought).items():
        paid = calendar.each_year(by_stage)
        if kind in credits.KINDS and not horizon.staged:
            paid = paid * credits.timing(n, component, asset, calendar.years)
        yield component, asset, kind, paid
    for purchase in bought:
        earlier = horizon.staged and purchase.source["build_year"] < horizon.periods[0]
        paying = (
            _rented if earlier or math.isinf(purchase.life) else _by_vintage if horizon.staged else _renewed
        )
        for kind, paid in paying(n, calendar, purchase):
            if paying is _by_vintage and kind == INVESTMENT:
                yield purchase.component, purchase.asset, capital.GRANT, -purchase.grant * paid
            elif paying is _by_vintage:
                paid = paid * (1 - purchase.grant)
            yield purchase.component, purchase.asset, kind, paid
    for component in tables.PLANTS if horizon.staged else ():
        table, assets = tables.static(n, component), plan.assets(n, component)
        for name, row in vintages.retired(n, component).iterrows():
            price = table.at[row[tables.RETIRED_FROM], tables.RETIREMENT_COST]
            paid = calendar.once(row[tables.RETIRED_IN], price * row[f"{tables.NOMINAL[component]}_opt"])
            yield component, assets[name], "retirement", paid


def _rented(n: Network, calendar: Calendar, purchase: Purchase) -> Iterator[tuple[str, Floats]]:
    message = (
        f"{purchase.component} {purchase.row.name!r} has no finite lifetime or was built earlier, so "
        "its capital_cost is paid year by year. That leaves it out of the sum invested."
    )
    warnings.warn(message, ModelWarning, stacklevel=4)
    yield INVESTMENT, (paid := purchase.annuity * calendar.serving(purchase.source))
    yield capital.GRANT, -purchase.grant * paid


def _renewed(n: Network, calendar: Calendar, purchase: Purchase) -> Iterator[tuple[str, Floats]]:
    """Yield the investments, stack replacements and residual value of a purchase, without periods.

    It is built for year 0 and again after each lifetime. Its remaining annuities are the residual value.
    Only the first purchase gets a grant, and what is left of that one counts net of it.
    """
    end, life, overnight = int(calendar.years[-1]), purchase.life, purchase.overnight(calendar.rate)
    starts = life * np.arange(math.ceil(end / life - 1e-9))
    for start in starts:
        yield INVESTMENT, calendar.ordered(start, overnight, purchase.lead)
    yield capital.GRANT, calendar.ordered(0, -purchase.grant * overnight, purchase.lead)
    left = overnight * calendar.worth(starts[-1] + life - end) / calendar.worth(life)
    left *= 1 - purchase.grant * (len(starts) == 1)
    if stack := meta.asset(n, purchase.component, purchase.asset).get("stack"):
        changes = stack["life"] * np.arange(1, math.ceil(life / stack["life"] - 1e-9))
        times = (starts[:, None] + changes).ravel()
        price, yearly = (stack[key][str(ONLY)] * purchase.size for key in ("cost", "yearly"))
        for time in times[times < end]:
            yield stacks.STACKS, calendar.once(time, price)
        yield stacks.STACKS, calendar.each_year(np.array([-yearly]))  # in place of the level charge
        due = price * ((1 + calendar.rate) ** (end - times[times >= end])).sum()
        left += yearly * calendar.worth(starts[-1] + life - end) - due
    yield RESIDUAL, calendar.once(end, -left)


def _by_vintage(n: Network, calendar: Calendar, purchase: Purchase) -> Iterator[tuple[str, Floats]]:
    """Yield a vintage's investment and residual value, by the network's accounting. See docs/pathways.md."""
    horizon, source, last = calendar.horizon, purchase.source, int(calendar.years[-1])
    built, ours = int(source["build_year"]), not math.isnan(source.get(tables.SALVAGE, math.nan))
    if ours and meta.read(n, "economics").get("accounting") == "salvage":
        each = fixed_costs(n, horizon, purchase.component, [source.name]).build
        gross, salvage = (purchase.size * purchase.scale * each[key][0] for key in _CAPITAL)
        opening, overrun = horizon.opening_discount(calendar.rate), (gross + salvage) * source[tables.OVERRUN]
        overnight = (gross - overrun) / opening[horizon.index.get_loc(built)]
        yield INVESTMENT, calendar.ordered(built, overnight, purchase.lead)
        if purchase.row.name == source.name:  # what retires early forfeits it
            closing = opening[-1] * (1 + horizon.timing_rate(calendar.rate)) ** (1 - horizon.years[-1])
            yield RESIDUAL, calendar.once(last, salvage / closing)
        rent = overnight / calendar.worth(purchase.life) / (1 + calendar.rate)
    else:
        overnight = purchase.overnight(calendar.rate)
        rent = overnight / calendar.worth(purchase.life)
        yield INVESTMENT, calendar.ordered(built - 1, overnight, purchase.lead)
        yield RESIDUAL, calendar.once(last, -rent * calendar.worth(built + purchase.life - 1 - last))
    past_life = np.clip(calendar.years + 1 - built - purchase.life, 0.0, 1.0)
    yield INVESTMENT, rent * past_life * calendar.serving(purchase.row)


def _recurring(n: Network, horizon: Horizon, bought: list[Purchase]) -> dict[tuple[str, str, str], Floats]:
    """Return the yearly costs by stage. Any part of `costs` that cannot be dated is spread evenly."""
    found: dict[tuple[str, str, str], Floats] = defaultdict(lambda: np.zeros(len(horizon.periods)))
    if horizon.staged:
        assets = {component: plan.assets(n, component) for component in tables.NOMINAL}
        for only in np.eye(len(horizon.periods)):
            one = replace(horizon, weight=only)
            fixed = (item for item in cost.fixed_items(n, one) if item[2] == "fixed O&M")
            added = (item for item in cost.feature_items(n, one) if item[2] not in _NOT_YEARLY)
            running = (*cost.running_items(n, one), *added)
            for component, row, kind, value in (*fixed, *running):
                found[component, assets[component][row] if component in assets else row, kind] += value * only
        for component, row, kind, value in capital.booked(n):
            serving = horizon.in_service(tables.static(n, component).loc[[row]])[:, 0]
            if kind not in _CAPITAL and (years := horizon.weight @ serving):
                found[component, assets[component][row], kind] += value / years * serving
        for component, row, kind, paid in recorded_result(n).get("booked_by_stage", ()):
            if kind != "demand charge":
                found[component, assets[component][row], kind] += np.divide(paid, horizon.weight)
        for grid, entry in meta.read(n, GRIDS).items():
            charged = bills.demand_charge(n, horizon, grid, bills.net_import(n, grid))
            found["Generator", entry["import"], "demand charge"] += charged
    dated = {(p.component, p.asset, kind) for p in bought for kind in _NOT_YEARLY}
    for key, value in ledger.payments(n).stack().items():
        if value and key not in dated and not (horizon.staged and key[2] == "retirement"):
            found[key] += (value - horizon.weight @ found[key]) / horizon.weight.sum()
    return found
