"""The SQLite store, and what reads and writes each table. Start with `database` and `tables`."""
