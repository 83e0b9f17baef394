"""What commands share at a terminal: options, progress, and results as text. Start with `options`."""
