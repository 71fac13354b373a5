"""Hydrogen, ammonia and carbon pathways for PyPSA networks, solved fast.

The public names load on first use, so that `h2nh3 --help` and solver processes never import PyPSA.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pypsa_h2nh3.assets.ammonia import add_ammonia
    from pypsa_h2nh3.assets.battery import add_battery
    from pypsa_h2nh3.assets.cofiring import add_cofiring
    from pypsa_h2nh3.assets.defaults import defaults
    from pypsa_h2nh3.assets.economics import set_economics, set_stages
    from pypsa_h2nh3.assets.hydrogen import add_hydrogen
    from pypsa_h2nh3.assets.investment import add_pathway
    from pypsa_h2nh3.assets.ramps import add_ramp_limit
    from pypsa_h2nh3.assets.trade import add_offtake, add_trade
    from pypsa_h2nh3.assets.units import convert
    from pypsa_h2nh3.cases.case_file import build_case
    from pypsa_h2nh3.errors import InputError, ModelWarning
    from pypsa_h2nh3.formulation.build import extra_functionality
    from pypsa_h2nh3.planning import Result, optimize
    from pypsa_h2nh3.policies.carbon import (
        add_carbon_budget,
        add_carbon_cap,
        add_carbon_path,
        add_carbon_price,
    )
    from pypsa_h2nh3.reports.capacity import capacities, curtailment, retirements
    from pypsa_h2nh3.reports.carbon import carbon_prices, emissions
    from pypsa_h2nh3.reports.cost import costs
    from pypsa_h2nh3.reports.levelised import levelised_costs
    from pypsa_h2nh3.series.read import read_profile

_MODULES = {
    "assets.ammonia": ("add_ammonia",),
    "assets.battery": ("add_battery",),
    "assets.cofiring": ("add_cofiring",),
    "assets.defaults": ("defaults",),
    "assets.economics": ("set_economics", "set_stages"),
    "assets.hydrogen": ("add_hydrogen",),
    "assets.investment": ("add_pathway",),
    "assets.ramps": ("add_ramp_limit",),
    "assets.trade": ("add_offtake", "add_trade"),
    "assets.units": ("convert",),
    "cases.case_file": ("build_case",),
    "errors": ("InputError", "ModelWarning"),
    "formulation.build": ("extra_functionality",),
    "planning": ("Result", "optimize"),
    "policies.carbon": ("add_carbon_budget", "add_carbon_cap", "add_carbon_path", "add_carbon_price"),
    "reports.capacity": ("capacities", "curtailment", "retirements"),
    "reports.carbon": ("carbon_prices", "emissions"),
    "reports.cost": ("costs",),
    "reports.levelised": ("levelised_costs",),
    "series.read": ("read_profile",),
    "assets.commitment": ("add_commitment",),
    "assets.storage": ("add_storage",),
    "assets.shedding": ("add_load_shedding",),
    "policies.reserves": ("add_reserve",),
    "reports.reserves": ("reserve_prices",),
    "policies.tree": ("build_tree",),
    "series.brownian": ("brownian_tree",),
    "reports.tree": ("tree_path",),
    "analysis.information": ("value_of_information",),
    "series.typical": ("typical_periods", "set_representative_periods"),
    "series.generator": ("synthetic_years",),
    "reports.storage": ("storage_levels",),
    "analysis.evaluate": ("evaluate",),
    "assets.siting": ("add_siting",),
    "policies.angles": ("add_angle_limit",),
    "policies.risk": ("set_risk",),
    "reports.sites": ("sites",),
    "assets.exclusive": ("add_exclusive_charging",),
    "policies.curtailment": ("add_curtailment_limit", "add_curtailment_penalty"),
    "assets.curves": ("add_cost_curve", "add_part_load_curve"),
    "analysis.search": ("search",),
    "assets.grid": ("add_grid_connection",),
    "policies.flexibility": ("add_flexibility_reserve",),
    "policies.green": ("add_green_rule",),
    "policies.owners": ("set_owners",),
    "reports.accounts": ("accounts",),
    "reports.cash": ("cash_flows",),
    "reports.breakdown": ("cost_breakdown",),
    "series.align": ("align_profile",),
    "cases.sweep": ("sweep",),
    "pages.report": ("write_report",),
    "pages.plots": ("plot",),
    "analysis.compare": ("compare",),
    "analysis.verify": ("verify",),
}

__all__ = [
    "InputError",
    "ModelWarning",
    "Result",
    "add_ammonia",
    "add_battery",
    "add_carbon_budget",
    "add_carbon_cap",
    "add_carbon_path",
    "add_carbon_price",
    "add_cofiring",
    "add_hydrogen",
    "add_offtake",
    "add_pathway",
    "add_ramp_limit",
    "add_trade",
    "build_case",
    "capacities",
    "carbon_prices",
    "convert",
    "costs",
    "curtailment",
    "defaults",
    "emissions",
    "extra_functionality",
    "levelised_costs",
    "optimize",
    "read_profile",
    "retirements",
    "set_economics",
    "set_stages",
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
