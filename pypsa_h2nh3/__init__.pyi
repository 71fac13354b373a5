# The public names, and the one list of the features. These join the build and the report in this order.
# ruff: noqa: E501, I001
# fmt: off
from .features.ramps import add_ramp_limit as add_ramp_limit
from .features.availability import add_availability as add_availability
from .features.ammonia.feature import add_ammonia as add_ammonia
from .features.hydrogen.feature import add_hydrogen as add_hydrogen
from .features.battery import add_battery as add_battery
from .features.trade import add_offtake as add_offtake, add_trade as add_trade
from .features.cavern import add_cavern as add_cavern
from .features.reforming import add_reforming as add_reforming
from .features.transport.pipelines import add_pipeline as add_pipeline, add_pipelines as add_pipelines
from .features.transport.shipping import add_shipping as add_shipping
from .features.pathway import add_pathway as add_pathway
from .features.typical.feature import set_representative_periods as set_representative_periods
from .features.typical.selection import typical_periods as typical_periods
from .features.commitment.feature import add_commitment as add_commitment
from .features.storage import add_storage as add_storage
from .features.reserves.feature import add_reserve as add_reserve, reserve_prices as reserve_prices
from .features.shedding import add_load_shedding as add_load_shedding
from .features.curtailment import add_curtailment_limit as add_curtailment_limit, add_curtailment_penalty as add_curtailment_penalty
from .features.exclusive.feature import add_exclusive_charging as add_exclusive_charging
from .features.curves.feature import add_cost_curve as add_cost_curve, add_part_load_curve as add_part_load_curve
from .features.grid.feature import add_grid_connection as add_grid_connection
from .features.flexibility import add_flexibility_reserve as add_flexibility_reserve
from .features.green import add_green_rule as add_green_rule
from .features.siting.feature import add_siting as add_siting, sites as sites
from .features.angles import add_angle_limit as add_angle_limit
from .features.cash_flows.feature import cash_flows as cash_flows
from .features.finance.terms import set_finance as set_finance
from .features.finance.credits import add_production_credit as add_production_credit
from .features.finance.feature import appraise as appraise
from .features.owners.feature import accounts as accounts, set_owners as set_owners
from .features.cofiring import add_cofiring as add_cofiring
from .features.carbon.feature import add_carbon_budget as add_carbon_budget, add_carbon_cap as add_carbon_cap, add_carbon_path as add_carbon_path, add_carbon_price as add_carbon_price, carbon_prices as carbon_prices, emissions as emissions
from .features.tree.feature import build_tree as build_tree, tree_path as tree_path
from .features.risk.feature import set_risk as set_risk

from .analysis.compare import compare as compare
from .analysis.evaluate import evaluate as evaluate
from .analysis.information import value_of_information as value_of_information
from .analysis.near_optimal import size_ranges as size_ranges
from .analysis.search import search as search
from .analysis.verify import verify as verify
from .analysis.weather_years import weather_years as weather_years
from .cases.case_file import build_case as build_case
from .cases.sweep import sweep as sweep
from .cases.ranking import rank_sites as rank_sites
from .cases.tornado import tornado as tornado
from .dropin.accessor import attach as attach
from .dropin.models import solve as solve, solve_model as solve_model
from .errors import InputError as InputError, ModelWarning as ModelWarning
from .inputs.defaults import defaults as defaults
from .inputs.economics import set_economics as set_economics, set_stages as set_stages
from .inputs.units import convert as convert
from .inputs.weather.read import read_weather as read_weather
from .model.build import extra_functionality as extra_functionality
from .planning.optimize import optimize as optimize
from .planning.result import Result as Result
from .reports.capacity import capacities as capacities, curtailment as curtailment, retirements as retirements
from .reports.cost import costs as costs
from .reports.levelised import cost_breakdown as cost_breakdown, levelised_costs as levelised_costs
from .reports.plots.by_name import plot as plot
from .reports.report import write_report as write_report
from .reports.storage import storage_levels as storage_levels
from .series.align import align_profile as align_profile
from .series.brownian import brownian_tree as brownian_tree
from .series.generator import synthetic_years as synthetic_years
from .series.read import read_profile as read_profile

__all__: list[str]
__version__: str
