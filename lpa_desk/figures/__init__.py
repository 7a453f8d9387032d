"""What each figure shows, as plain data and without Qt. The window draws them live, and `paper` for print."""
