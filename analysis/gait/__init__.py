"""Walks, and the timing of each step. Start with `walks`; `thesis` has the published method."""
