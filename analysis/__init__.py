"""Tracks to measures, the mobility model and trends. No database, no HTTP. Start with `track`."""
