"""`optimize`, and all that it does between a built model and a proved plan."""
