"""Access to a PyPSA network's tables, periods and stored rules, shared by the model and the reports."""
