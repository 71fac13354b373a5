"""Storage that may not charge and discharge at once."""
