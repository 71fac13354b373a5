"""The report's sections in order, each with its words, its plot and its tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from pypsa_h2nh3.pages import assumptions, listings
from pypsa_h2nh3.reports import extras, limits
from pypsa_h2nh3.reports.facts import Facts


@dataclass(frozen=True)
class Section:
    title: str
    words: str
    plot: str = ""
    tables: dict[str, Callable[[Facts], pd.DataFrame]] = field(default_factory=dict)  # by sheet name


_SECTIONS = (
    Section(
        "Scenario tree",
        "Each path from left to right is one future. Each node shows the capacity in service there, and "
        "is larger the likelier it is.",
        "tree",
        {"Tree nodes": extras.nodes},
    ),
    Section(
        "Sites", "Where the plan builds. A larger disc has more power.", "sites", {"Sites": extras.sites}
    ),
    Section(
        "Capacities",
        "What is in service. What has no size of its own, such as trade, shows its greatest rate.",
        "capacities",
        {"Capacities": listings.capacities},
    ),
    Section(
        "Retirements",
        "What closes before the end of its life, at the start of each period.",
        "retirements",
        {"Retirements": listings.retirements},
    ),
    Section(
        "Costs",
        "The parts of the total cost. Income and salvage are negative. Capacity of fixed size carries no "
        "investment.",
        "costs",
        {"Costs": listings.costs},
    ),
    Section(
        "Levelised costs",
        "The constant price at which each product just pays for itself. The bars compare them by energy, on "
        "the lower heating value.",
        "levelised_costs",
        {"Levelised costs": listings.levelised_costs},
    ),
    Section(
        "Cost of the product",
        "What each asset adds to the levelised cost. Power counts as the assets that supply it.",
        "cost_breakdown",
        {"Cost breakdown": extras.cost_breakdown},
    ),
    Section(
        "Cash flows",
        "Payments by year, in constant money, before tax and without debt. Demand brings revenue only where "
        "the case gives it a price.",
        "cash_flows",
        {"Cash flows": extras.cash_flows},
    ),
    Section(
        "Owners",
        "Each owner’s costs, with income negative, and the trading prices at which none of them loses.",
        tables={"Owners": extras.owners, "Trading prices": extras.trading_prices},
    ),
    Section(
        "Emissions",
        "Carbon dioxide by source, with any yearly limit. A limit may cover only some sources: the table of "
        "limits sets each against its own.",
        "emissions",
        {"Carbon limits": limits.limits, "Emissions": listings.emissions},
    ),
    Section(
        "Carbon prices",
        "What one more tonne of allowance would save, in each period’s own money, or the price that was set. "
        "At a limit of zero it need not be unique.",
        "carbon_prices",
        {"Carbon prices": listings.carbon_prices},
    ),
    Section(
        "Dispatch",
        "Who supplies and who uses each carrier, summed over its buses. Drag to zoom in.",
        "dispatch",
    ),
    Section(
        "Reserves",
        "The price of holding power back, with the units’ commitment fixed.",
        tables={"Reserve prices": extras.reserve_prices},
    ),
    Section(
        "Storage levels",
        "What each store holds, for up to eight that vary most. Representative days are laid out as a year.",
        "storage",
        {"Simultaneous charging": extras.simultaneous_charging},
    ),
    Section(
        "Discharge durations",
        "Which store covers short gaps, and which long ones: the share of each one’s output that comes in "
        "unbroken runs of each length.",
        "discharge",
        {"Discharge durations": listings.discharge},
    ),
    Section(
        "Energy flows",
        "From sources to uses. A converter shows its input and output, and storage only its net loss.",
        "flows",
        {"Energy balance": listings.energy},
    ),
    Section(
        "Convergence",
        "No plan can cost less than the lower bound. The gap is how far this plan may be above the best.",
        "convergence",
        {"Solve": assumptions.solve, "Iterations": listings.convergence},
    ),
    Section(
        "Assumptions",
        "What the plan rests on. A default applies only where no value was given for that plant.",
        tables={
            "Time and money": assumptions.frame,
            "Case values and sources": assumptions.case_values,
            "Input files": assumptions.input_files,
            "How files were read": assumptions.reading,
            "Defaults and sources": assumptions.default_values,
            "Costs as modelled": assumptions.as_modelled,
        },
    ),
)


def sections_of(facts: Facts) -> list[Section]:
    """A study's own figures come first, except those that a later section has too."""
    later = {title for section in _SECTIONS for title in section.tables} | {"Summary"}
    own = extras.study_tables(facts.result.get("study", {}))
    tables = {title: partial(_given, table) for title, table in own.items() if title not in later}
    return [Section("The study", "The figures that this case adds.", tables=dict(tables)), *_SECTIONS]


def _given(table: pd.DataFrame, _: Facts) -> pd.DataFrame:
    return table
