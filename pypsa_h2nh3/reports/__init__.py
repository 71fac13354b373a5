"""Figures, plots and output files computed from a solved network."""
