"""Hydrogen, ammonia and carbon pathways for PyPSA networks, solved fast.

The public names load on first use, so that `h2nh3 --help` and solver processes never import PyPSA.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pypsa_h2nh3.analysis.compare import compare
    from pypsa_h2nh3.analysis.evaluate import evaluate
    from pypsa_h2nh3.analysis.information import value_of_information
    from pypsa_h2nh3.analysis.search import search
    from pypsa_h2nh3.analysis.verify import verify
    from pypsa_h2nh3.assets.ammonia import add_ammonia
    from pypsa_h2nh3.assets.battery import add_battery
    from pypsa_h2nh3.assets.cofiring import add_cofiring
    from pypsa_h2nh3.assets.commitment import add_commitment
    from pypsa_h2nh3.assets.curves import add_cost_curve, add_part_load_curve
    from pypsa_h2nh3.assets.defaults import defaults
    from pypsa_h2nh3.assets.economics import set_economics, set_stages
    from pypsa_h2nh3.assets.exclusive import add_exclusive_charging
    from pypsa_h2nh3.assets.grid import add_grid_connection
    from pypsa_h2nh3.assets.hydrogen import add_hydrogen
    from pypsa_h2nh3.assets.investment import add_pathway
    from pypsa_h2nh3.assets.ramps import add_ramp_limit
    from pypsa_h2nh3.assets.shedding import add_load_shedding
    from pypsa_h2nh3.assets.siting import add_siting
    from pypsa_h2nh3.assets.storage import add_storage
    from pypsa_h2nh3.assets.trade import add_offtake, add_trade
    from pypsa_h2nh3.assets.units import convert
    from pypsa_h2nh3.cases.case_file import build_case
    from pypsa_h2nh3.cases.sweep import sweep
    from pypsa_h2nh3.errors import InputError, ModelWarning
    from pypsa_h2nh3.formulation.build import extra_functionality
    from pypsa_h2nh3.pages.plots import plot
    from pypsa_h2nh3.pages.report import write_report
    from pypsa_h2nh3.planning import Result, optimize
    from pypsa_h2nh3.policies.angles import add_angle_limit
    from pypsa_h2nh3.policies.carbon import (
        add_carbon_budget,
        add_carbon_cap,
        add_carbon_path,
        add_carbon_price,
    )
    from pypsa_h2nh3.policies.curtailment import add_curtailment_limit, add_curtailment_penalty
    from pypsa_h2nh3.policies.flexibility import add_flexibility_reserve
    from pypsa_h2nh3.policies.green import add_green_rule
    from pypsa_h2nh3.policies.owners import set_owners
    from pypsa_h2nh3.policies.reserves import add_reserve
    from pypsa_h2nh3.policies.risk import set_risk
    from pypsa_h2nh3.policies.tree import build_tree
    from pypsa_h2nh3.reports.accounts import accounts
    from pypsa_h2nh3.reports.capacity import capacities, curtailment, retirements
    from pypsa_h2nh3.reports.carbon import carbon_prices, emissions
    from pypsa_h2nh3.reports.cash import cash_flows
    from pypsa_h2nh3.reports.cost import costs
    from pypsa_h2nh3.reports.levelised import cost_breakdown, levelised_costs
    from pypsa_h2nh3.reports.reserves import reserve_prices
    from pypsa_h2nh3.reports.sites import sites
    from pypsa_h2nh3.reports.storage import storage_levels
    from pypsa_h2nh3.reports.tree import tree_path
    from pypsa_h2nh3.series.align import align_profile
    from pypsa_h2nh3.series.brownian import brownian_tree
    from pypsa_h2nh3.series.generator import synthetic_years
    from pypsa_h2nh3.series.read import read_profile
    from pypsa_h2nh3.series.typical import set_representative_periods, typical_periods

_MODULES = {
    "analysis.compare": ("compare",),
    "analysis.evaluate": ("evaluate",),
    "analysis.information": ("value_of_information",),
    "analysis.search": ("search",),
    "analysis.verify": ("verify",),
    "assets.ammonia": ("add_ammonia",),
    "assets.battery": ("add_battery",),
    "assets.cofiring": ("add_cofiring",),
    "assets.commitment": ("add_commitment",),
    "assets.curves": ("add_cost_curve", "add_part_load_curve"),
    "assets.defaults": ("defaults",),
    "assets.economics": ("set_economics", "set_stages"),
    "assets.exclusive": ("add_exclusive_charging",),
    "assets.grid": ("add_grid_connection",),
    "assets.hydrogen": ("add_hydrogen",),
    "assets.investment": ("add_pathway",),
    "assets.ramps": ("add_ramp_limit",),
    "assets.shedding": ("add_load_shedding",),
    "assets.siting": ("add_siting",),
    "assets.storage": ("add_storage",),
    "assets.trade": ("add_offtake", "add_trade"),
    "assets.units": ("convert",),
    "cases.case_file": ("build_case",),
    "cases.sweep": ("sweep",),
    "errors": ("InputError", "ModelWarning"),
    "formulation.build": ("extra_functionality",),
    "pages.plots": ("plot",),
    "pages.report": ("write_report",),
    "planning": ("Result", "optimize"),
    "policies.angles": ("add_angle_limit",),
    "policies.carbon": ("add_carbon_budget", "add_carbon_cap", "add_carbon_path", "add_carbon_price"),
    "policies.curtailment": ("add_curtailment_limit", "add_curtailment_penalty"),
    "policies.flexibility": ("add_flexibility_reserve",),
    "policies.green": ("add_green_rule",),
    "policies.owners": ("set_owners",),
    "policies.reserves": ("add_reserve",),
    "policies.risk": ("set_risk",),
    "policies.tree": ("build_tree",),
    "reports.accounts": ("accounts",),
    "reports.capacity": ("capacities", "curtailment", "retirements"),
    "reports.carbon": ("carbon_prices", "emissions"),
    "reports.cash": ("cash_flows",),
    "reports.cost": ("costs",),
    "reports.levelised": ("cost_breakdown", "levelised_costs"),
    "reports.reserves": ("reserve_prices",),
    "reports.sites": ("sites",),
    "reports.storage": ("storage_levels",),
    "reports.tree": ("tree_path",),
    "series.align": ("align_profile",),
    "series.brownian": ("brownian_tree",),
    "series.generator": ("synthetic_years",),
    "series.read": ("read_profile",),
    "series.typical": ("typical_periods", "set_representative_periods"),
}

__all__ = [
    "InputError",
    "ModelWarning",
    "Result",
    "accounts",
    "add_ammonia",
    "add_angle_limit",
    "add_battery",
    "add_carbon_budget",
    "add_carbon_cap",
    "add_carbon_path",
    "add_carbon_price",
    "add_cofiring",
    "add_commitment",
    "add_cost_curve",
    "add_curtailment_limit",
    "add_curtailment_penalty",
    "add_exclusive_charging",
    "add_flexibility_reserve",
    "add_green_rule",
    "add_grid_connection",
    "add_hydrogen",
    "add_load_shedding",
    "add_offtake",
    "add_part_load_curve",
    "add_pathway",
    "add_ramp_limit",
    "add_reserve",
    "add_siting",
    "add_storage",
    "add_trade",
    "align_profile",
    "brownian_tree",
    "build_case",
    "build_tree",
    "capacities",
    "carbon_prices",
    "cash_flows",
    "compare",
    "convert",
    "cost_breakdown",
    "costs",
    "curtailment",
    "defaults",
    "emissions",
    "evaluate",
    "extra_functionality",
    "levelised_costs",
    "optimize",
    "plot",
    "read_profile",
    "reserve_prices",
    "retirements",
    "search",
    "set_economics",
    "set_owners",
    "set_representative_periods",
    "set_risk",
    "set_stages",
    "sites",
    "storage_levels",
    "sweep",
    "synthetic_years",
    "tree_path",
    "typical_periods",
    "value_of_information",
    "verify",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("pypsa-h2nh3")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
