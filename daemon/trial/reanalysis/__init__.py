"""Analyses many homes' backups again, so that all of a trial's years share one analysis version. Start with `run`."""
