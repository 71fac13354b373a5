"""Solution methods. They see arrays, an executor and a solver, and nothing of PyPSA."""
