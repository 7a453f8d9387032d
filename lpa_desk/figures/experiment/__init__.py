"""The figures of a lab's own counts, fits and designs. Most follow a figure in the published papers."""
