"""Solve a problem with special ordered sets (SOS), in which all non-convex rules are expressed."""
