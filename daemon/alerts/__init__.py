"""Raises alerts and sends them. Start with `rules`, then `dispatcher`."""
