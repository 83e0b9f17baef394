"""Depth frames to person tracks. Start with `tracker.Tracker`; `tracks` has what it puts out."""
