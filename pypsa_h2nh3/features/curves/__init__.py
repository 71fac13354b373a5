"""Piecewise linear costs and efficiencies."""
