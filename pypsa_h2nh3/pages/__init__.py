"""Plots, the report page and the workbook."""
