"""Project finance, grants, production credits and each asset's own cost of capital."""
