"""The SQLite file itself: opening it, the one way to write to it, its tables and its backups."""
