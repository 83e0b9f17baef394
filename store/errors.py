"""Faults of the store. They are InputErrors so that every command reports them in one line."""

from ..inputs.errors import InputError


class StoreError(InputError):
    """The database could not be used. The transaction changed nothing, and may be tried again."""


class DiskFullError(StoreError):
    """There was no room to write; `retention.make_room` may help."""


class DamagedError(StoreError):
    """A database file failed its integrity check."""


class NewerSchemaError(StoreError):
    """The database was written by a later version of homegait."""
