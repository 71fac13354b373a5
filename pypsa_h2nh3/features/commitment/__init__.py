"""Clustered unit commitment."""
