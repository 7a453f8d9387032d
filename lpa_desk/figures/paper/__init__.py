"""Draw a `Figure` for print. Only `page`, `artists` and `lettering` import matplotlib, which is slow to load."""
