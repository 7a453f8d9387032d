"""Drawing a `Figure` for print, with matplotlib. Only `press`, `saving` and `style` are quick to import."""
