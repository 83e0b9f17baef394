"""Trains the networks that find joints, on rendered bodies. Start at rebuild.py."""
