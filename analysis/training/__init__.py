"""Rebuilds the shipped models from labelled recordings."""
