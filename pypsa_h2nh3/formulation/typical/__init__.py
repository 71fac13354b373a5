"""Storage on representative days and weeks."""

from pypsa_h2nh3.formulation.family import Family

FAMILY = Family()
