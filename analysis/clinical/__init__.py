"""Supervised clinical tests and their scores."""
