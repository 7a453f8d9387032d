"""Figures as plain data, without Qt. The window draws them on screen, and `paper` draws them for print."""
