"""Operating reserves."""
