"""What this computer remembers, and how the window looks on it."""
