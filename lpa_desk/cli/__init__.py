"""Thin commands. Each imports what it needs when it runs, so that the window opens fast."""
