"""Hydrogen, ammonia and carbon pathways for PyPSA networks, solved fast."""
