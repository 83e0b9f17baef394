"""Frames to stored tracks, live or from a recording. Start with `loop`."""
