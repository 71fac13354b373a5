"""Analyses of plans: comparison, verification, out-of-sample evaluation, parameter search, EVPI and VSS."""
