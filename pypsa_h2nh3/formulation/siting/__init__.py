"""Sites, voltage angles and attitudes to risk."""

from pypsa_h2nh3.formulation.family import Family
from pypsa_h2nh3.formulation.siting import risk
from pypsa_h2nh3.formulation.siting.angles import define_angles
from pypsa_h2nh3.formulation.siting.sites import define_sites

FAMILY = Family(refusal=risk.refusal, rules=(define_sites, define_angles), last=(risk.define_risk,))
