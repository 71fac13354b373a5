"""Carbon caps, budgets and prices."""
