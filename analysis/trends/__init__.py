"""Change against a person's own baseline. Start with `baseline`."""
