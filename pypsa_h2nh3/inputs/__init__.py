"""What a feature needs to read a user's options: units, defaults, tariffs and the economic settings."""
