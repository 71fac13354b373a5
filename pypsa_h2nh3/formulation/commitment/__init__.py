"""Unit commitment, storage modes and reserves."""

from pypsa_h2nh3.formulation.commitment.shedding import define_shedding
from pypsa_h2nh3.formulation.family import Family

FAMILY = Family(rules=(define_shedding,))
