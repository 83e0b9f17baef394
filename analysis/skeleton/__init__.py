"""Skeleton recordings with named joints, and their file formats."""
