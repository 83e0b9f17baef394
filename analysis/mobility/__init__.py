"""The mobility model of an hour, a day or any span. Start with `counting`, then `summary`."""
