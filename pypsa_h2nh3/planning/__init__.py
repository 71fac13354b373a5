"""`optimize`, and its steps between building a model and writing back a checked solution."""
