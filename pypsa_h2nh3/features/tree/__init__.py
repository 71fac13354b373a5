"""Multi-stage scenario trees."""
