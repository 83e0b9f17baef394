"""Rebuilds the shipped models from labelled recordings. Start with `fit`."""
