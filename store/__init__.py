"""The SQLite store: tables, migrations, retention and backup."""
