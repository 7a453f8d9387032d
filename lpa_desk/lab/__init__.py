"""The lab file: schema, history and backups. The only SQL, and the only way to write."""
