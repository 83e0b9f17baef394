"""Runs a supervised test on a recording, stored tracks or a skeleton. Start with `timed_tests`."""
