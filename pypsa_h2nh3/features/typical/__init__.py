"""Representative days and weeks."""
