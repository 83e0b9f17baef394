"""Command line, configuration, supervision, schedule and alerts."""
