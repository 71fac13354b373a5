"""The report's sections in order, each with its words, its plot and its tables."""

from __future__ import annotations

from functools import partial

import pandas as pd

from pypsa_h2nh3.reports import assumptions, listings, tornado
from pypsa_h2nh3.reports.plots import energy, investment, network_map, time_series
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Draw, Section, Table, of_features

_SECTIONS = (
    Section(
        "Map",
        "A larger disc can make more, and a darker one has a higher mean price. A wider line can carry more, "
        "and its arrow is the net flow. Point at either for its figures, and drag to zoom in.",
        plot=("map", network_map.network_map),
        tables=(Table("Pipelines and ships", network_map.routes, "routes"),),
    ),
    Section(
        "Capacities",
        "What is in service. What has no size of its own, such as trade, shows its greatest rate.",
        plot=("capacities", investment.capacities),
        tables=(Table("Capacities", listings.capacities),),
    ),
    Section(
        "Near-optimal sizes",
        "The least and the greatest size of each asset among the plans within the slack of the least cost. "
        "All other sizes are free, so the ends of two assets need not go together.",
        plot=("size_ranges", investment.size_ranges),
        tables=(Table("Near-optimal sizes", listings.size_ranges, "size_ranges"),),
    ),
    Section(
        "Retirements",
        "What closes before the end of its life, at the start of each period.",
        plot=("retirements", investment.retirements),
        tables=(Table("Retirements", listings.retirements),),
    ),
    Section(
        "Costs",
        "The parts of the total cost. Income and salvage are negative. Capacity of fixed size carries no "
        "investment.",
        plot=("costs", investment.costs),
        tables=(Table("Costs", listings.costs),),
    ),
    Section(
        "Levelised costs",
        "The constant price at which each product just pays for itself. The bars compare them by energy, on "
        "the lower heating value.",
        plot=("levelised_costs", investment.levelised_costs),
        tables=(
            Table("Levelised costs", listings.levelised_costs),
            Table("Levelised costs by bus", listings.levelised_by_bus, "levelised_costs_by_bus"),
        ),
    ),
    Section(
        "Cost of the product",
        "What each asset adds to the levelised cost. Power counts as the assets that supply it.",
        plot=("cost_breakdown", investment.cost_breakdown),
        tables=(Table("Cost breakdown", listings.cost_breakdown, "cost_breakdown"),),
    ),
    Section(
        "Tornado",
        "Each input moves down and up by itself, and the plan is sized anew. The line is the case as given.",
        plot=(tornado.KEY, tornado.plot),
        tables=(Table("Tornado", tornado.table, tornado.KEY),),
    ),
    Section(
        "Dispatch",
        "Who supplies and who uses each carrier, summed over its buses. Drag to zoom in.",
        plot=("dispatch", time_series.dispatch),
    ),
    Section(
        "Storage levels",
        "What each store holds, for up to eight that vary most. Representative days are laid out as a year.",
        plot=("storage", time_series.storage),
    ),
    Section(
        "Discharge durations",
        "Which store covers short gaps, and which long ones: the share of each one’s output that comes in "
        "unbroken runs of each length.",
        plot=("discharge", energy.discharge),
        tables=(Table("Discharge durations", listings.discharge),),
    ),
    Section(
        "Energy flows",
        "From sources to uses. A converter shows its input and output, and storage only its net loss.",
        plot=("flows", energy.flows),
        tables=(Table("Energy balance", listings.energy),),
    ),
    Section(
        "Convergence",
        "No plan can cost less than the lower bound. The gap is how far this plan may be above the best.",
        plot=("convergence", investment.convergence),
        tables=(Table("Solve", assumptions.solve), Table("Iterations", listings.convergence)),
    ),
    Section(
        "Assumptions",
        "What the plan rests on. A default applies only where no value was given for that plant.",
        tables=(
            Table("Time and money", assumptions.frame),
            Table("Case values and sources", assumptions.case_values),
            Table("Input files", assumptions.input_files),
            Table("How files were read", assumptions.reading),
            Table("Defaults and sources", assumptions.default_values),
            Table("Costs as modelled", assumptions.as_modelled),
        ),
    ),
)


def sections() -> list[Section]:
    """Return the built-in sections, with each feature's section inserted where its `before` says."""
    found = list(_SECTIONS)
    for added in of_features():
        found.insert(found.index({own.title: own for own in _SECTIONS}[added.before]), added)
    return found


def plots() -> dict[str, Draw]:
    return {"supply": energy.supply} | dict(section.plot for section in sections() if section.plot)


def sections_of(report: ReportData) -> list[Section]:
    """Return all sections, preceded by one with the case study's tables that no other section has."""
    later = {table.title for section in sections() for table in section.tables} | {"Summary"}
    own = listings.study_tables(report.result.get("study", {}))
    tables = tuple(Table(title, partial(_given, table)) for title, table in own.items() if title not in later)
    shown = [section for section in sections() if section.shown(report)]
    return [Section("The study", "The figures that this case adds.", tables=tables), *shown]


def _given(table: pd.DataFrame, _: ReportData) -> pd.DataFrame:
    return table
