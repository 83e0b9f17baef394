"""Finds and follows people from above, and decides their states and falls. Start with `following`."""
