"""Depth frames with time and lens: cameras, recordings and the simulated room."""
