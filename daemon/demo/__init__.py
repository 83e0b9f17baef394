"""The simulated home that `homegait demo` shows. Start with `build`."""
