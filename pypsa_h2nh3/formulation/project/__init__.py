"""The rules of a single project: tariffs, equipment limits and green products."""

from pypsa_h2nh3.formulation.family import Family
from pypsa_h2nh3.formulation.project.equipment import define_c_rates, define_cycle_limits, define_flow_limits
from pypsa_h2nh3.formulation.project.flexibility import define_flexibility
from pypsa_h2nh3.formulation.project.green import define_green_rules
from pypsa_h2nh3.formulation.project.grid import define_demand_charges, define_import_limits

FAMILY = Family(
    rules=(
        define_c_rates,
        define_cycle_limits,
        define_flow_limits,
        define_demand_charges,
        define_import_limits,
        define_flexibility,
        define_green_rules,
    )
)
