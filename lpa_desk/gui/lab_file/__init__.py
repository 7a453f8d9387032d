"""Looking after the lab file from the window: backups, restoring and exports."""
