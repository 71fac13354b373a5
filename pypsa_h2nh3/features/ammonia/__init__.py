"""Ammonia plants."""
