"""Supervised clinical tests and their scores. Start with `timed` or `forms`."""
