"""Limits and prices that apply to a whole system."""
