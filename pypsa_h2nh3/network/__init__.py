"""What every layer above needs to know of a PyPSA network: its tables, periods and stored rules."""
