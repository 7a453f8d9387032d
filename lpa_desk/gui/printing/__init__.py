"""Bench sheets, labels and reports, sent to a printer or saved as PDF."""
