"""Investment and carbon budgets on a scenario tree."""

from pypsa_h2nh3.formulation.family import Family

FAMILY = Family()
