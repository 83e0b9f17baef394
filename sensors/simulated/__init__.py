"""A furnished room with jointed bodies, seen through a noisy depth sensor, with known truth."""
