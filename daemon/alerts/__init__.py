"""Raises alerts and gets them to people. Start with `dispatcher`, which ties `rules`, `outbox` and the rest together.

A fall comes from capture through the spool, with no disk on its way. The other kinds are read from the store.
"""
