"""The choice of sites for a technology."""
