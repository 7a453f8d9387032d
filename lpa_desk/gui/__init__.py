"""The window, with a folder for each page. No other package uses Qt."""
