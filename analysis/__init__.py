"""Tracks to walks, stand-ups and the mobility model. No database, no HTTP."""
