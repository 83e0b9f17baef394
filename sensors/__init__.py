"""Depth frames with time and lens, from cameras, recordings and the simulated room. Start with `frame`."""
