"""The command line, the settings and the long-running services. Start with `cli`."""
