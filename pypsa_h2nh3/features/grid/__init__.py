"""A connection to a grid outside the network."""
