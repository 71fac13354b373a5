"""Hydrogen plants."""
