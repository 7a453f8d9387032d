"""The first stage of an import: a file or a DataFrame becomes grids of text, with nothing understood yet."""
