"""Curves, curtailment and exclusive charging: rules that need integers only where they bind."""

from pypsa_h2nh3.formulation.family import Family

FAMILY = Family()
