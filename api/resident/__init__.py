"""The resident's own pages, in plain words. Start with `page`, then `privacy`."""
