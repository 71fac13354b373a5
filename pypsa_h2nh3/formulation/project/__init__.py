"""The rules of a single project: tariffs, equipment limits and green products."""

from pypsa_h2nh3.formulation.family import Family

FAMILY = Family()
