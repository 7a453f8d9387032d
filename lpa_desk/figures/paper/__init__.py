"""Drawing a `Figure` for print, with matplotlib. Only `saving` and `style` are quick to import."""
