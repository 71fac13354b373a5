"""Sites, voltage angles and attitudes to risk."""

from pypsa_h2nh3.formulation.family import Family

FAMILY = Family()
