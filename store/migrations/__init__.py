"""Brings an older database up to date, through Alembic. The steps are in `versions`."""
