"""Depth frames to person tracks."""
