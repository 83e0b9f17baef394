"""Where the parts of one person's body are. Start with `measures`, and with `skeleton` for the joints."""
