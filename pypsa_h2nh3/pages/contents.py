"""The report's sections in order, each with its words, its plot and its tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from pypsa_h2nh3.pages import assumptions, listings
from pypsa_h2nh3.reports import limits
from pypsa_h2nh3.reports.facts import Facts


@dataclass(frozen=True)
class Section:
    title: str
    words: str
    plot: str = ""
    tables: dict[str, Callable[[Facts], pd.DataFrame]] = field(default_factory=dict)  # by sheet name


SECTIONS = (
    Section(
        "Scenario tree",
        "Each path from left to right is one future. A node shows the capacity in service there, and its "
        "size its probability.",
        "tree",
        {"Tree nodes": listings.nodes},
    ),
    Section("Sites", "Where the plan builds. A larger disc has more power.", "sites"),
    Section(
        "Capacities",
        "What is in service. A fuel cell, synthesis, a cracker and co-firing are measured by their output. "
        "Trade, and co-firing without a retrofit, show their greatest rate.",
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
    Section("Storage levels", "What each store holds, for the eight that vary most.", "storage"),
    Section(
        "Discharge durations",
        "Which store covers short gaps, and which long ones: the share of each one’s output that comes in "
        "unbroken runs of each length.",
        "discharge",
        {"Discharge durations": listings.discharge},
    ),
    Section(
        "Energy flows",
        "From sources to uses. Storage shows only what it loses or adds over the period.",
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
            "Defaults and sources": assumptions.default_values,
            "Costs as modelled": assumptions.as_modelled,
        },
    ),
)
