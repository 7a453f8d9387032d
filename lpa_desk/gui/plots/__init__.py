"""Drawing a `Figure` live with pyqtgraph, and asking how to save it."""
