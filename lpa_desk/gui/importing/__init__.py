"""Bringing a spreadsheet in, with a preview before anything is stored."""
