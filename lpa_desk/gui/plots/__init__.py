"""The widgets that show a `Figure` with pyqtgraph, set its options and save it."""
