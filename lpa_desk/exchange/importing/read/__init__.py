"""The first stage of an import, which turns a file or a DataFrame into grids of text. Start at `sheets`."""
