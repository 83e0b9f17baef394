"""The nightly analysis of stored tracks. Start with `run`."""
