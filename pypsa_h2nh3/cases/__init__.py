"""Case files, turned into calls of the public functions."""
