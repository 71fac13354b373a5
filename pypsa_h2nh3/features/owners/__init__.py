"""Owners who trade with each other."""
