"""Solve a problem with ordered sets, the one form that every non-convex rule takes."""
