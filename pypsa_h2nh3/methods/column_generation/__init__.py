"""Dantzig–Wolfe decomposition of a linear problem, by stabilised column generation."""
