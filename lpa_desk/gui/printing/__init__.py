"""Paper: sheets, labels and reports, printed or saved as PDF."""
