"""Build the linopy model, turn it into arrays, and write a plan back. Nothing here solves."""
