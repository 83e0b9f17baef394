"""Starts, watches and logs the long-running processes. Start with `supervisor`."""
