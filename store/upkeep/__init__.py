"""Backup, recovery, retention and erasure. Start with `recovery`."""
