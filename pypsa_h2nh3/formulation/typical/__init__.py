"""Storage on representative days and weeks."""

from pypsa_h2nh3.formulation.family import Family
from pypsa_h2nh3.formulation.typical.balance import define_balances
from pypsa_h2nh3.formulation.typical.checks import check, mark_seasonal
from pypsa_h2nh3.formulation.typical.ramps import define_pypsa_ramps
from pypsa_h2nh3.formulation.typical.seasonal import define_seasonal

FAMILY = Family(
    prepare=(mark_seasonal,), rules=(check, define_balances, define_pypsa_ramps), last=(define_seasonal,)
)
