"""Unit commitment, storage modes, reserves and load shedding."""

from pypsa_h2nh3.formulation.commitment.operation import define_operation, drop_results, keep_named_apart
from pypsa_h2nh3.formulation.commitment.shedding import define_shedding
from pypsa_h2nh3.formulation.family import Family

FAMILY = Family(prepare=(drop_results, keep_named_apart), rules=(define_operation, define_shedding))
