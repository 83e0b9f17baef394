"""Tells residents from each other and from visitors. Start with `learning`, then `attribution`."""
