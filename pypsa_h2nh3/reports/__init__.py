"""Figures and files from a solved network."""
