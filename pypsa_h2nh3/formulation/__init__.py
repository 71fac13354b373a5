"""The linopy model: one file for each family of rows, and the way to arrays and back."""
